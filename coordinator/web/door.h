/* Where the page listens, and under which names it may be asked for. */
#ifndef FLO_COORDINATOR_WEB_DOOR_H
#define FLO_COORDINATOR_WEB_DOOR_H

#include "proto/key.h"

typedef struct {
    int socket; /* Listening; the caller closes it. */
    flo_address address;
    bool is_loopback;
} flo_door;

/* `text` is as for flo_web_create. FLO_EINVAL or FLO_EIO. */
flo_status flo_door_open(const char *text, flo_door *door, flo_error *err);
/* Whether to answer a request with this Host header, which may be NULL. A site elsewhere can point its
 * own name at loopback, and so have the operator's browser read the page for it. */
bool flo_door_admits(const flo_door *door, const char *host);

#endif
