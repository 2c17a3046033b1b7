/* How the owner's commands reach a client, running or not: through files in its folder. These calls
 * wait for the disk. */
#ifndef FLO_CLIENT_OWNER_ORDERS_H
#define FLO_CLIENT_OWNER_ORDERS_H

#include "client/owner/limits.h"

#define FLO_CLIENT_SETTINGS "settings.conf"

typedef struct {
    flo_limits limits; /* The defaults, then variables such as FLOTILLA_ONLY_WHEN_IDLE, then the file. */
    flo_error fault;   /* The first in those, or "". */
    bool paused, joined;
    uint32_t revision; /* Changes with any of the files. */
} flo_orders;

void flo_orders_read(const char *folder, flo_orders *orders);

/* Writes the commented settings file if there is none. FLO_EIO. */
flo_status flo_orders_prepare(const char *folder, flo_error *err);
/* The value "default" unsets the key. FLO_EINVAL or FLO_EIO, and then nothing has changed. */
flo_status flo_orders_set(const char *folder, const char *key, const char *value, flo_error *err);
flo_status flo_orders_pause(const char *folder, bool paused, flo_error *err);
/* Ends the membership, and keeps the identity. */
flo_status flo_orders_leave(const char *folder, flo_error *err);

/* A descriptor, for the caller to close, that is ready when a file of the folder has changed; or -1. Some
 * file systems never tell, so read the orders now and then as well. */
int flo_orders_watch(const char *folder);
/* Empties it without waiting, and says whether the orders may have changed. */
bool flo_orders_changed(int watch);

#endif
