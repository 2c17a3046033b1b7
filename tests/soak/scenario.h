/* The job and the fleet that a seed stands for. */
#ifndef FLO_TESTS_SOAK_SCENARIO_H
#define FLO_TESTS_SOAK_SCENARIO_H

#include "tests/support/voyage.h"

typedef struct {
    flo_voyage *voyage;            /* Borrowed, with its peers hired. */
    size_t peers;                  /* How many of them the job asks for. */
    double within;                 /* How far from the answer of `solve` it may end. */
    bool is_audited, bears_a_liar; /* The latter if all of it is. */
    char text[400];
} flo_scenario;

/* Compiles and solves the seed's model, unless that was done for another seed. */
void flo_scenario_prepare(uint64_t seed);
/* Alters the prepared voyage, so each seed needs a process of its own. */
flo_scenario flo_scenario_make(uint64_t seed, flo_random *random);

static inline size_t flo_random_below(flo_random *random, size_t bound)
{
    return bound ? (size_t)(flo_random_next(random) % bound) : 0;
}

#endif
