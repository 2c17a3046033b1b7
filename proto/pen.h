/* Signatures on work. A peer signs its checkpoints, frames and boundaries with an Ed25519 key that
 * follows from its identity, and the roster tells everyone which key that is. */
#ifndef FLO_PROTO_PEN_H
#define FLO_PROTO_PEN_H

#include "proto/identity.h"
#include "proto/message.h"

typedef struct {
    uint8_t bytes[32];
} flo_digest;

typedef struct {
    flo_key signer;
    uint8_t secret[64];
} flo_pen;

flo_pen flo_pen_make(const uint8_t identity_secret[32]);
flo_signature flo_pen_sign(const flo_pen *pen, const flo_digest *digest);
/* The signature is hostile, and may be of any length. */
bool flo_signature_holds(const flo_key *signer, const flo_digest *digest,
                         const ProtobufCBinaryData *signature);

/* Of all but its signature. */
flo_digest flo_piece_digest(const Flo__Piece *piece);

/* Adds a version to the digest of a boundary. One that stands on its own begins it anew, and an
 * empty one changes nothing. */
void flo_boundary_digest_add(flo_digest *digest, const uint8_t *payload, size_t size);

/* What the sender of a boundary signs. */
typedef struct {
    uint64_t job, epoch, window;
    uint32_t from, to;
    bool vouched; /* This is what its inputs give: it stands by it in an audit. */
    flo_digest versions;
} flo_statement;
flo_digest flo_statement_digest(const flo_statement *statement);

#endif
