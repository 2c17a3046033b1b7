/* Which steps to take. A run is a chain of spans, and each follows from the one before and from
 * measures taken over the whole grid. Whoever drives the chain may cut the spans as short as it
 * likes: the steps stay the same, so `solve` and every split of a fleet agree. (With an
 * implicit integrator and automatic steps, they agree only to the tolerance.) */
#ifndef FLO_SOLVERS_INTEGRATORS_PACE_H
#define FLO_SOLVERS_INTEGRATORS_PACE_H

#include "solvers/integrators/gait.h"
#include "solvers/model/problem.h"

/* Steps first..first + steps of a series in which step k starts at origin + k*step. Step `last`
 * ends at `limit` exactly, and may be shorter. The equations are evaluated at times kept within
 * earliest..latest. */
typedef struct {
    double origin, step, limit, earliest, latest;
    uint64_t first, last;
    uint32_t steps;
    /* With an implicit integrator: */
    bool starting;       /* No steps, but the history begins anew: at the start, and after a jump. */
    flo_history history; /* Of the state that it starts from. */
} flo_span;

/* The time after `steps` steps of the span. */
double flo_span_time(const flo_span *span, uint32_t steps);
bool flo_span_equal(const flo_span *a, const flo_span *b);

/* The rules for one problem and its settings. Immutable. */
typedef struct flo_pacer flo_pacer;

/* Plain data. Everything but `span` is about the state that the span starts from. */
typedef struct {
    flo_span span;
    bool anchor;          /* The state is accepted for good. Keep it: a later span may rewind to it. */
    bool rewind;          /* Start from the last anchor, not from the end of the last span. Also an anchor. */
    bool done;            /* The run is over, and the span is empty. Also an anchor. */
    int64_t frame;        /* This output, counted from 0, is due; or -1. Only at an anchor, and once. */
    uint64_t steps_taken; /* Accepted steps so far. */
    double scale[FLO_VARIABLES_MAX]; /* Each variable's largest magnitude at the anchors so far. */
    double strain;                   /* About the step over the largest stable one, as last measured. */
    /* The controller's own state follows. */
    uint32_t stop;    /* That the span heads for. */
    int32_t rung;     /* Of the automatic step. */
    uint32_t block;   /* Automatic steps from the anchor to the next, unless a stop comes first. */
    uint32_t suspect; /* A value stopped being finite within this many fixed steps; or 0. */
    double magnitude[FLO_VARIABLES_MAX]; /* At the anchor. */
    double error[FLO_VARIABLES_MAX];     /* Since the anchor. */
    flo_gait gait; /* With an implicit integrator, for which every span starts at an anchor. */
} flo_pace;

/* The time of pace->frame. Only with bdf may it be earlier than the state's: see flo_stepper_frame. */
double flo_pace_frame_time(const flo_pacer *pacer, const flo_pace *pace);

/* Measures are this many doubles, none negative or NaN. They start at 0 and combine by taking the
 * larger, in any order. The first variable_count are the variables' largest magnitudes. */
size_t flo_pacer_measure_count(const flo_pacer *pacer);

/* Raises the measures of an implicit span to say that it did not converge at this point. */
void flo_pacer_blame(const flo_pacer *pacer, size_t variable, const int64_t point[FLO_AXES], double excess,
                     double *measures);

/* The first span has no steps, and its frame is -1: it only measures the initial values, and
 * makes algebraic fields consistent. */
void flo_pace_begin(const flo_pacer *pacer, flo_pace *pace);
/* The span after *pace, of at most `most_steps` (at least 1), given the measures of its errors and
 * its end state. FLO_EFAILED: the run blew up or the step collapsed, and err names the variable,
 * the place and the time. */
flo_status flo_pace_next(const flo_pacer *pacer, const flo_pace *pace, const double *measures,
                         uint32_t most_steps, flo_pace *next, flo_error *err);
/* The span that flo_pace_next will most likely give. False if there is no good guess or no span. */
bool flo_pace_guess(const flo_pacer *pacer, const flo_pace *pace, uint32_t most_steps, flo_span *next);

/* Writes a pace as at most FLO_PACE_WORDS_MAX doubles, and returns how many. */
enum {
    FLO_PACE_WORDS_MAX = 32 + 4 * FLO_VARIABLES_MAX
};
size_t flo_pace_pack(const flo_pacer *pacer, const flo_pace *pace, double *words);
/* Reads it back, as hostile input: FLO_EINVAL. */
flo_status flo_pace_unpack(const flo_pacer *pacer, const double *words, size_t count, flo_pace *pace,
                           flo_error *err);

#endif
