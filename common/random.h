/* Seeded pseudo-random numbers (SplitMix64), for simulations and jitter. Never for secrets. */
#ifndef FLO_COMMON_RANDOM_H
#define FLO_COMMON_RANDOM_H

#include <stdint.h>

typedef struct {
    uint64_t state; /* The seed; any value will do. */
} flo_random;

/* Scrambles a word so that every bit of it moves every bit of the result. */
static inline uint64_t flo_mix(uint64_t word)
{
    word = (word ^ word >> 30) * 0xbf58476d1ce4e5b9U;
    word = (word ^ word >> 27) * 0x94d049bb133111ebU;
    return word ^ word >> 31;
}

static inline uint64_t flo_random_next(flo_random *random)
{
    return flo_mix(random->state += 0x9e3779b97f4a7c15U);
}

/* Uniform in [0, 1). */
static inline double flo_random_unit(flo_random *random)
{
    return (double)(flo_random_next(random) >> 11) * 0x1p-53;
}

#endif
