/* The bound ROUTER, the ZAP handler that guards it, and the way back to each key that came in. */
#ifndef FLO_PROTO_WIRE_LISTENER_H
#define FLO_PROTO_WIRE_LISTENER_H

#include "common/memory.h"
#include "proto/keymap.h"
#include "proto/wire_socket.h"

typedef struct {
    flo_key key;
    flo_key id; /* The routing id, padded with zeros. */
    bool routed;
    int descriptor; /* Of the connection that the route takes. */
    bool hung_up;   /* That has closed, and the key is among the leavers. */
    double heard, banned_until;
    flo_key rival;        /* The routing id of another wire with this key, */
    double challenged_at; /* and when this one was asked whether it is still there. */
    char origin[46];
} flo_caller;

/* Zero does not listen. */
typedef struct {
    flo_socket router, monitor, zap;
    uint16_t port;
    flo_keymap by_key, by_id; /* Of flo_caller, which the first owns. */
    FLO_LIST(flo_caller *) by_descriptor;
    uint64_t arrivals;       /* Connections that have become a route. */
    size_t shaking;          /* Connections whose handshake has not ended. */
    size_t refusals_closing; /* Connections that we refused and that have yet to close. */
    FLO_LIST(int) closed;    /* Descriptors whose last messages may be unread. */
    FLO_LIST(flo_key) leavers;
} flo_listener;

/* Call flo_listener_close afterwards, even on failure. */
flo_status flo_listener_open(flo_listener *listener, flo_carrier *carrier, const flo_address *address,
                             flo_error *err);
void flo_listener_close(flo_listener *listener);
/* Answers those who ask to come in, and counts handshakes. */
void flo_listener_tend(flo_listener *listener, flo_carrier *carrier, double now);
/* Reads one message; false when there is none. *frame is left empty if there is nothing to pass on. */
bool flo_listener_read(flo_listener *listener, flo_carrier *carrier, flo_key *from, flo_bytes *frame,
                       double now);
/* Call after reading. Adds the keys whose connections have closed to the leavers; true if any have. */
bool flo_listener_find_leavers(flo_listener *listener);
/* As flo_wire_next_hang_up. */
bool flo_listener_next_leaver(flo_listener *listener, flo_key *key);
/* As flo_wire_expel. */
void flo_listener_expel(flo_listener *listener, const flo_key *key);
/* Takes the bytes if it returns true. */
bool flo_listener_write(flo_listener *listener, flo_caller *caller, flo_bytes *frame);

#endif
