/* The other peers that a client exchanges frames with: it dials them where the roster says, and
 * gives each frame to the wire or to a relay as its route (proto/route.h) decides. Private to the uplink. */
#ifndef FLO_CLIENT_NEIGHBOURS_H
#define FLO_CLIENT_NEIGHBOURS_H

#include "client/volunteer.h"
#include "proto/envelope.h"
#include "proto/route.h"

typedef struct {
    flo_key key;
    flo_route *route;
} flo_neighbour;

/* A key that was refused, and may only be early or late. */
typedef struct {
    flo_key key;
    uint64_t refusals;
    double judged_at;
    bool former; /* It was a neighbour. */
} flo_suspect;

/* Set the first three, which it borrows, and zero the rest. */
typedef struct {
    const flo_volunteer_options *options;
    flo_wire *wire;
    flo_peer *peer;
    FLO_LIST(flo_neighbour) all;
    FLO_LIST(flo_suspect) suspects;
    uint64_t relayed_bytes; /* That relays carry on. */
    uint64_t extra_bytes;   /* Sent beyond the post office's frames. */
    uint64_t dropped;
    bool need_relay;
    double due;
} flo_neighbours;

void flo_neighbours_clear(flo_neighbours *self);
/* For the wire. A key that is refused counts as dropped, unless a roster soon has it or lately had. */
bool flo_neighbours_admit(flo_neighbours *self, const flo_key *key, double now);
/* Takes a frame of the post office. */
void flo_neighbours_send(flo_neighbours *self, const flo_key *to, flo_bytes *frame, double now);
/* Give the peer a frame that came over a connection, or what a relay's envelope holds. */
void flo_neighbours_take(flo_neighbours *self, const flo_key *from, const flo_bytes *frame, double now);
void flo_neighbours_take_relayed(flo_neighbours *self, const flo_envelope *envelope, double now);
/* Dials, hangs up and sends. `home` is the server that relays, or NULL. Sets `need_relay` and `due`. */
void flo_neighbours_tend(flo_neighbours *self, const flo_key *home, double now);

#endif
