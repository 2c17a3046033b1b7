/* What a part knows of the variables that it reads of one neighbour, and its guess at them for a leg
 * in which it has yet to hear. */
#ifndef FLO_SOLVERS_DAWRS_FEED_H
#define FLO_SOLVERS_DAWRS_FEED_H

#include "solvers/dawrs/leg.h"
#include "solvers/dawrs/wave.h"

/* Owns its waves, which have one width. */
typedef struct {
    flo_wave now;   /* For this leg. */
    flo_wave past;  /* Up to its start. */
    flo_wave spare; /* Of a leg that was split; may be empty. */
} flo_feed;

/* Forgets all but these values at this time. */
void flo_feed_reset(flo_feed *feed, double time, const double *values);
/* Takes `now` as what happened in the leg that ended. */
void flo_feed_accept(flo_feed *feed, const flo_settings *settings, const flo_leg *ended);
/* Makes `now` a guess. With mn, it has one time. */
void flo_feed_guess(flo_feed *feed, const flo_settings *settings, const flo_leg *leg);
/* Makes `now` a new version. Returns its change, in what a step may be off by. */
double flo_feed_take(flo_feed *feed, const flo_settings *settings, const flo_leg *leg, const flo_wave *wave);
void flo_feed_clear(flo_feed *feed);

#endif
