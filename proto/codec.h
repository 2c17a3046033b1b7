/* The one codec for waveforms, overlaps, checkpoints and results: arrays of doubles to within an
 * absolute error bound. Both ends rebuild the same bits on any processor. */
#ifndef FLO_PROTO_CODEC_H
#define FLO_PROTO_CODEC_H

#include <stdbool.h>

#include "common/bytes.h"
#include "common/error.h"

/* One array. Both ends know its shape beforehand; the payload does not say it. */
typedef struct {
    size_t shape[4];      /* Slowest first; any may be 1, or 0 for an empty array. */
    double *held;         /* What the receiver holds. Both encoding and decoding update it. */
    const double *values; /* To encode. Never the same memory as held. */
    double bound;         /* To encode: the most that held may then be off; 0 is lossless. */
} flo_block;

typedef enum {
    FLO_CODEC_FRESH,      /* What was held is not read. */
    FLO_CODEC_CORRECTION, /* Builds on what is held, which must be the same at both ends. */
    FLO_CODEC_RAW,        /* Plain doubles, whatever the bound: the classic baseline. */
} flo_codec_mode;

enum {
    FLO_CODEC_HEADER_MAX = 16
};

/* Appends one payload for all the blocks. Every held value is then within the bound, has the sign
 * of the true one, and is zero exactly where that is; infinities and NaN come through. The payload
 * is at most FLO_CODEC_HEADER_MAX bytes longer than the plain doubles. */
void flo_codec_encode(const flo_block *blocks, size_t count, flo_codec_mode mode, flo_bytes *payload);

/* Decodes a hostile payload into the blocks' held values, allocating only in proportion to their
 * shapes. FLO_EINVAL if it is cut, corrupt, of another version or made for other shapes. Damage
 * is noticed before anything is written; a payload forged to pass the checksum may leave anything. */
flo_status flo_codec_decode(const flo_block *blocks, size_t count, const uint8_t *payload, size_t size,
                            flo_error *err);
/* Whether the payload is whole, by its version and checksum alone. */
bool flo_codec_intact(const uint8_t *payload, size_t size);
/* Whether it builds on what is held. A correction that had to go as plain doubles does not. */
bool flo_codec_is_correction(const uint8_t *payload, size_t size);
/* Rewrites the checksum to suit the other bytes, so that tests can reach what lies behind it. */
void flo_codec_seal(uint8_t *payload, size_t size);

#endif
