/* A client's way to the network: it carries a peer's frames (peer.h) to the leading coordinator
 * (compass.h) and to the other holders (neighbours.h), and says when something is wrong with that.
 * One thread uses it. */
#ifndef FLO_CLIENT_UPLINK_H
#define FLO_CLIENT_UPLINK_H

#include <poll.h>

#include "client/volunteer.h"

typedef struct flo_uplink flo_uplink;

/* Borrows *options. The caller owns *out, which is NULL on FLO_EIO or FLO_EINVAL. */
flo_status flo_uplink_create(const flo_volunteer_options *options, flo_uplink **out, flo_error *err);
void flo_uplink_destroy(flo_uplink **handle);
/* Where it listens; 0 if it does not. */
uint16_t flo_uplink_port(const flo_uplink *self);
/* Borrows the peer, and dials the coordinator. Call it once, before any of the following. */
void flo_uplink_serve(flo_uplink *self, flo_peer *peer);

/* Sends the frames that the peer has ready. */
void flo_uplink_give_out(flo_uplink *self);
/* Waits as flo_wire_wait does, and gives the peer what has come. */
void flo_uplink_wait(flo_uplink *self, double deadline, struct pollfd *fds, size_t count);
/* Whether the coordinator is reached, given that the peer `hears` it. Says so when that changes. */
bool flo_uplink_watch(flo_uplink *self, bool hears);

/* What only the owner can mend, which the watch leaves to its caller to say: a revoked key, a copied
 * one, or another protocol version. Otherwise "". Valid until the next watch. */
const char *flo_uplink_complaint(const flo_uplink *self);

#endif
