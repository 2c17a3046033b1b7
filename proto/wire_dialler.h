/* Our connection to one listener: a DEALER that is made anew after every failure. ZeroMQ's own
 * reconnection stops for good after a refusal, and never notices a peer that has vanished. */
#ifndef FLO_PROTO_WIRE_DIALLER_H
#define FLO_PROTO_WIRE_DIALLER_H

#include <netinet/in.h>

#include "proto/wire_resolve.h"
#include "proto/wire_socket.h"

typedef struct {
    flo_key key;
    flo_address address;
    flo_dial_state state;
    uint8_t routing_id[FLO_ROUTING_ID_BYTES]; /* Secret; a new connection takes over from the old. */
    flo_lookup *lookup;
    flo_socket socket, monitor;
    struct sockaddr_in6 local; /* Our end of the connection, of either family; zeros if unknown. */
    double local_checked_at;
    bool reached;      /* TCP has connected in this attempt. */
    bool closing;      /* The connection has ended, and its last frames are being read. */
    unsigned failures; /* Picks among a name's addresses. */
    double began, retry_at, backoff;
    double heard;            /* The last frame, or the handshake. */
    double answered;         /* The last frame by any route. */
    double unanswered_since; /* Infinity when we wait for nothing. */
    double patience;         /* A multiple of the allowed silence, which grows while it lasts. */
} flo_dialler;

flo_dialler *flo_dialler_create(const flo_carrier *carrier, const flo_key *key, const flo_address *address);
void flo_dialler_destroy(flo_dialler **dialler);
/* Drops the connection, and dials again at the next flo_dialler_tend. */
void flo_dialler_restart(flo_dialler *dialler);
/* The next frame; false when there is none. */
bool flo_dialler_read(flo_dialler *dialler, flo_carrier *carrier, flo_bytes *frame, double now);
/* The key has sent us a frame, by whatever route. */
void flo_dialler_note_answer(flo_dialler *dialler, double now);
/* Takes the bytes if it returns true. */
bool flo_dialler_write(flo_dialler *dialler, const flo_carrier *carrier, flo_bytes *frame, double now);
/* Follows events and timers; call it after reading. Returns when to call it again at the latest. */
double flo_dialler_tend(flo_dialler *dialler, flo_carrier *carrier, double now);

#endif
