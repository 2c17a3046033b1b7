/* What a running client tells its owner: a few lines on standard error, and a small file for
 * `flotilla-client status`, rewritten only when there is news. */
#ifndef FLO_CLIENT_BULLETIN_H
#define FLO_CLIENT_BULLETIN_H

#include <jansson.h>

#include "client/peer.h"

/* Set the first three and leave the rest zero. */
typedef struct {
    const char *folder; /* NULL: keep no file. */
    const char *name;
    uint16_t port;
    flo_peer_status told; /* Without its warning, which is next. */
    char warning[sizeof(flo_error)];
    double written;
    bool stale;
} flo_bulletin;

/* Returns when it wants to be called again at the latest. With `last`, nothing is put off. */
double flo_bulletin_update(flo_bulletin *bulletin, const flo_peer_status *status, double now, bool last);

/* The status of the client in this folder, running or not, with the fields of docs/commands.md.
 * The caller owns *status. FLO_EINVAL or FLO_EIO: the membership is damaged. */
flo_status flo_bulletin_read(const char *folder, json_t **status, flo_error *err);

#endif
