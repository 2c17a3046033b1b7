/* When each peer of an experiment lived and how much it had computed, sampled ever more thinly so that
 * a run of any length keeps a few hundred samples of each. Times are from its start. */
#ifndef FLO_COORDINATOR_LAB_TIMELINE_H
#define FLO_COORDINATOR_LAB_TIMELINE_H

#include <jansson.h>

#include "coordinator/lab/fleet.h"

typedef struct flo_timeline flo_timeline;

/* Every place starts a life at `now`. Borrows *fleet. */
flo_timeline *flo_timeline_create(const flo_fleet *fleet, double now);
void flo_timeline_destroy(flo_timeline **timeline);

/* When the next round of samples is wanted. */
double flo_timeline_due(const flo_timeline *timeline);
/* Call before the samples of a round, which may come early. */
void flo_timeline_begin_round(flo_timeline *timeline, double now);
void flo_timeline_sample(flo_timeline *timeline, size_t place, double now, double compute_seconds);
/* End the life in this place, or start another, or both. */
void flo_timeline_end_life(flo_timeline *timeline, size_t place, double now);
void flo_timeline_start_life(flo_timeline *timeline, size_t place, double now);
void flo_timeline_replace(flo_timeline *timeline, size_t place, double now);
/* As docs/commands.md describes it. The caller owns it. */
json_t *flo_timeline_describe(const flo_timeline *timeline);

#endif
