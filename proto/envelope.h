/* The frames on a wire that are not the post office's. Their first byte tells them apart: a packed
 * protobuf message never begins with one below 8. */
#ifndef FLO_PROTO_ENVELOPE_H
#define FLO_PROTO_ENVELOPE_H

#include "proto/servers.h"

typedef enum {
    FLO_ENVELOPE_NONE,    /* A frame of the post office. */
    FLO_ENVELOPE_SIGNAL,  /* A Signal, between a server and one who is connected to it. */
    FLO_ENVELOPE_RELAY,   /* A key, and a sealed body: to a server, for that key; from one, from it. */
    FLO_ENVELOPE_FORWARD, /* Between servers: the keys that a sealed body is from and for, and that. */
    FLO_ENVELOPE_SERVERS, /* A frame of the servers' own post offices. */
    FLO_ENVELOPE_COUNCIL, /* A frame of the post offices of the coordinators' council. */
} flo_envelope_kind;

/* The body is borrowed. */
typedef struct {
    flo_envelope_kind kind;
    flo_key keys[2];
    const uint8_t *body;
    size_t size;
} flo_envelope;

/* False if it is cut short or of no known kind. */
bool flo_envelope_read(const flo_bytes *frame, flo_envelope *envelope);
/* The caller owns the frame. */
flo_bytes flo_envelope_write(const flo_envelope *envelope);

/* A frame with this signal, and with the list unless that is NULL. The caller owns it. */
flo_bytes flo_signal_write(Flo__Signal signal, const flo_servers *servers);
/* NULL if it is malformed. Release it with flo_unpack_free. */
Flo__Signal *flo_signal_read(const flo_envelope *envelope);

#endif
