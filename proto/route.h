/* How frames get to one neighbour: over a connection, whichever of the two could make it, or else
 * sealed (seal.h) through a relay. While there is no connection they hail each other through the
 * relay, so that each knows to dial; and they relay frames only when both have found that they cannot.
 * A state machine without I/O. */
#ifndef FLO_PROTO_ROUTE_H
#define FLO_PROTO_ROUTE_H

#include "proto/seal.h"
#include "proto/wire.h"

typedef struct flo_route flo_route;

/* What the driver's wire knows of the neighbour. */
typedef struct {
    bool connected;
    flo_dial_state dial; /* FLO_DIAL_NONE if it has no address. */
} flo_route_view;

/* As flo_seal_begin, and NULL where that is false. The caller owns it. */
flo_route *flo_route_create(const flo_identity *self, const flo_key *other, const flo_secret *seed,
                            double now);
void flo_route_destroy(flo_route **route);

/* Takes a frame of the post office. It may be lost. */
void flo_route_send(flo_route *route, flo_bytes *frame, double now);
/* A frame has come over a connection. */
void flo_route_hear(flo_route *route, double now);
/* Takes in a hostile body from a relay. False if it is not the neighbour's, or is a repeat. *frame,
 * which the caller owns, is for the post office, or empty. */
bool flo_route_receive(flo_route *route, const uint8_t *body, size_t size, double now, flo_bytes *frame);

typedef enum {
    FLO_WAY_NONE,
    FLO_WAY_DIRECT, /* A frame for the wire. */
    FLO_WAY_RELAY,  /* A sealed body. */
} flo_way;
/* The next thing to send, which the caller owns, and how. Call it until there is none. */
flo_way flo_route_next(flo_route *route, flo_route_view view, double now, flo_bytes *bytes);
/* When there may next be something, if nothing happens before. */
double flo_route_deadline(const flo_route *route);

/* As of the last flo_route_next: whether frames are relayed; and whether it needs a relay at all. */
bool flo_route_is_relayed(const flo_route *route);
bool flo_route_is_indirect(const flo_route *route);

#endif
