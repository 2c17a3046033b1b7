/* One end of a channel between two peers that passes through relays, which may read, drop, repeat,
 * alter or turn back whatever they carry. CURVE protects only each hop.
 *
 * The two exchange hails, under a key that follows from their identities, to agree on ephemeral keys.
 * From those come a key for each direction. Bodies are numbered, and a number opens once. A state
 * machine without I/O or clock: whoever waits for it to be ready hails again from time to time. */
#ifndef FLO_PROTO_SEAL_H
#define FLO_PROTO_SEAL_H

#include "common/bytes.h"
#include "proto/identity.h"

/* The first byte of a body, which a relay can see and cannot change. */
typedef enum {
    FLO_SEALED_HAIL = 1,
    FLO_SEALED_NOTE,  /* About the route. */
    FLO_SEALED_FRAME, /* Of the post office. */
} flo_sealed_kind;

enum {
    FLO_SEAL_BYTES = 25 /* That sealing adds. */
};

typedef struct {
    uint8_t bytes[32];
} flo_secret;

/* A plain value, with secrets in it: end it with flo_seal_clear. */
typedef struct {
    flo_key self, other;
    flo_secret shared; /* By the two identities. */
    flo_secret chain;  /* From which the next ephemeral pairs are drawn. */
    flo_identity next; /* On offer. It is used for one session only, so a hail that quotes it is fresh. */
    bool ready;
    flo_key mine, theirs; /* The ephemeral keys of the session. */
    flo_secret sending, receiving;
    uint64_t sent, highest, window; /* Bit i of the window: number `highest - i` has been opened. */
} flo_seal;

/* `seed` is secret and never used again. False if the other key is of low order. */
bool flo_seal_begin(flo_seal *seal, const flo_identity *self, const flo_key *other, const flo_secret *seed);
void flo_seal_clear(flo_seal *seal);

/* Asks for a session, or for proof that the other still has ours. The caller owns all bodies. */
flo_bytes flo_seal_hail(const flo_seal *seal);
/* The seal must be ready. */
flo_bytes flo_seal_close(flo_seal *seal, flo_sealed_kind kind, const uint8_t *data, size_t size);

typedef struct {
    enum {
        FLO_OPENED_NOTHING, /* Forged, damaged, turned back, or of a session that we do not have. */
        FLO_OPENED_REPEAT,
        FLO_OPENED_HAIL, /* `bytes` is the answer to send, or empty. */
        FLO_OPENED_NOTE,
        FLO_OPENED_FRAME,
    } what;
    flo_bytes bytes; /* The caller owns them. */
} flo_opened;
flo_opened flo_seal_open(flo_seal *seal, const uint8_t *body, size_t size);

#endif
