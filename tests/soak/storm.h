/* One seed: its job, under its schedule of faults. */
#ifndef FLO_TESTS_SOAK_STORM_H
#define FLO_TESTS_SOAK_STORM_H

#include <stdbool.h>
#include <stdint.h>

/* Added up over seeds, to show that the faults strike while there is something to lose. */
typedef struct {
    uint64_t faults, reassignments, rollbacks, resplits, checkpoints, banned;
} flo_storm_tally;

/* Fails the test unless the job ends with the answer of `solve`. The seed must have been prepared
 * (scenario.h). With `trace`, it prints each fault and each change in the job. */
void flo_storm_run(uint64_t seed, bool trace, flo_storm_tally *tally);

#endif
