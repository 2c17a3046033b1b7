/* One life of a peer (peer.h), with its real network, shelf and worker. A client ends one and begins
 * another when its owner's limits call for that. One thread uses it, and there is one at a time. */
#ifndef FLO_CLIENT_SHIFT_H
#define FLO_CLIENT_SHIFT_H

#include "client/owner/logbook.h"
#include "client/owner/policy.h"
#include "client/volunteer.h"

enum {
    FLO_SHIFT_WATCHES_MAX = 7
};

typedef struct flo_shift flo_shift;

typedef struct {
    flo_peer_status peer;
    const char *complaint; /* About the coordinator, or "". Valid until the next turn. */
    bool holds_work;
    uint16_t port;
    flo_contribution fresh; /* Since the last turn. */
} flo_shift_news;

/* Copies *options. The caller owns *out, which is NULL on FLO_EIO or FLO_EINVAL. */
flo_status flo_shift_begin(const flo_volunteer_options *options, flo_priority_class priority, flo_shift **out,
                           flo_error *err);
/* Hangs up at once, so that its work is given to another, and calls off a running task. False, and
 * it must be called again before anything else, if that task is not over within `seconds`. */
bool flo_shift_end(flo_shift **handle, double seconds);

/* Lets the peer act within the decree. */
flo_shift_news flo_shift_turn(flo_shift *self, const flo_decree *decree);
/* Waits until the peer has something to do, one of the descriptors is ready, or the deadline. */
void flo_shift_wait(flo_shift *self, double deadline, struct pollfd *watches, size_t count);

#endif
