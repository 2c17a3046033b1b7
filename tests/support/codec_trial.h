/* Sample data for the codec, and both ends of a link that checks every promise at each payload. */
#ifndef FLO_TESTS_CODEC_TRIAL_H
#define FLO_TESTS_CODEC_TRIAL_H

#include "common/random.h"
#include "proto/codec.h"

typedef enum {
    FLO_SAMPLE_SMOOTH,
    FLO_SAMPLE_WAVES, /* Smooth, and of both signs. */
    FLO_SAMPLE_ROUGH,
    FLO_SAMPLE_CONSTANT,
    FLO_SAMPLE_FRONT,  /* With an exponential tail that underflows to zero. */
    FLO_SAMPLE_PATCHY, /* Smooth, but zero of either sign or 1e-300 over half the domain. */
    FLO_SAMPLE_FAINT_NOISE,
    FLO_SAMPLE_TINY,
    FLO_SAMPLE_HUGE,
    FLO_SAMPLE_SPIKED, /* Smooth, with a few infinite, NaN, huge, subnormal and zero values. */
    FLO_SAMPLE_ANY_BITS,
    FLO_SAMPLE_KINDS,
} flo_sample;

enum {
    FLO_TRIAL_BLOCKS_MAX = 40
};

/* Zero is a trial with no blocks. */
typedef struct {
    size_t count, points[FLO_TRIAL_BLOCKS_MAX];
    double *values[FLO_TRIAL_BLOCKS_MAX];
    flo_block sender[FLO_TRIAL_BLOCKS_MAX], receiver[FLO_TRIAL_BLOCKS_MAX];
    flo_bytes payload; /* The last one sent. */
    flo_random random;
} flo_trial;

/* Adds a block, which the two ends hold differently at first, and returns its values. */
double *flo_trial_add(flo_trial *trial, const size_t shape[4], flo_sample kind, double bound);
/* Sets a block's values to the sample as it is at some time, from 0 to 1. */
void flo_trial_fill(flo_trial *trial, size_t block, flo_sample kind, double time);
/* Encodes and decodes, fails the test if a promise is broken, and returns the payload's size. */
size_t flo_trial_send(flo_trial *trial, flo_codec_mode mode);
void flo_trial_clear(flo_trial *trial);

#endif
