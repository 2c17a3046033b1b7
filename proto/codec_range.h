/* The codec's entropy coder: a binary range coder with adaptive odds, and on top of it a code for
 * sparse runs of integers. It has no tables to send, so a payload of ten bytes gains as much as one
 * of a megabyte, and its time goes with the bytes coded rather than with the zeros skipped.
 *
 * Each flo_code function serves both ends, so that they cannot disagree: writing, it codes its last
 * argument and returns it; reading, it ignores that argument and returns what was written. Any
 * bytes at all read as something in range, and zeros follow the last of them. */
#ifndef FLO_PROTO_CODEC_RANGE_H
#define FLO_PROTO_CODEC_RANGE_H

#include <stdbool.h>

#include "common/bytes.h"

/* How likely one kind of decision is, learnt as it goes; zero is even odds. */
typedef struct {
    int16_t lean;
    uint16_t seen;
} flo_odds;

/* A writer may be copied, and later restored from the copy, to take back what it wrote. */
typedef struct {
    uint32_t range;
    /* Writing. The last byte and any 0xff after it are owed until no carry can reach them. */
    flo_bytes *out;
    size_t start, written, owed;
    uint64_t low;
    uint8_t first_owed;
    /* Reading. */
    const uint8_t *in;
    size_t size, taken;
    uint32_t code;
} flo_coder;

/* Appends to *out, whose size is right only after flo_coder_finish. */
flo_coder flo_coder_writer(flo_bytes *out);
void flo_coder_finish(flo_coder *coder);
flo_coder flo_coder_reader(const uint8_t *data, size_t size);
/* The bytes written so far. */
size_t flo_coder_size(const flo_coder *coder);

bool flo_code_flag(flo_coder *coder, flo_odds *odds, bool flag);
/* A number from 0 to 3. */
unsigned flo_code_pair(flo_coder *coder, flo_odds odds[3], unsigned pair);
/* The low `count` bits, at even odds. */
uint64_t flo_code_bits(flo_coder *coder, unsigned count, uint64_t bits);

/* What has been learnt about one kind of sparse sequence; zero is nothing. */
typedef struct {
    flo_odds any_gap[13], ends[3], gap_length[6][16], gap_top[8], gap_repeats;
    flo_odds longer[16], length[16][2][6], top[8], negative[2][4];
    unsigned recent; /* The recent misses' length, in sixteenths of a bit. */
    unsigned signs, last_gap_length;
    size_t last_long_gap;
} flo_miss_odds;

/* A sequence of `count` places, of which few may hold anything. */
typedef struct {
    flo_coder *coder;
    flo_miss_odds *odds;
    size_t count, done;
} flo_places;

/* The next place that holds something, or `count` when no more do, which ends the sequence. */
size_t flo_code_place(flo_places *sparse, size_t place);
/* Any integer but zero. */
int64_t flo_code_miss(flo_coder *coder, flo_miss_odds *odds, int64_t miss);

#endif
