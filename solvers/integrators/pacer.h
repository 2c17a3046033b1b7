/* The inside of a pacer, and the layout of its measures. */
#ifndef FLO_SOLVERS_INTEGRATORS_PACER_H
#define FLO_SOLVERS_INTEGRATORS_PACER_H

#include "solvers/integrators/family.h"
#include "solvers/integrators/jacobian.h"
#include "solvers/integrators/tableau.h"

enum {
    FLO_BLOCK_MIN = 4,
    FLO_BLOCK_MAX = 1024,
    FLO_RUNG_MAX = 4200, /* Rung k is the step 2^(k/4), and these span the doubles. */
};

struct flo_pacer {
    const flo_problem *problem;
    const flo_settings *settings;
    const flo_jacobian *jacobian;
    const flo_tableau *tableau;
    double duration;
    double longest;  /* No step is longer. */
    int64_t *frames; /* Each stop's frame, or -1. */
    flo_rules rules;
    uint32_t *landings; /* For each stop, the first from it on that an implicit step must land on. */
};

/* Borrows all three. */
flo_pacer flo_pacer_make(const flo_problem *problem, const flo_settings *settings,
                         const flo_jacobian *jacobian);
void flo_pacer_clear(flo_pacer *pacer);

/* After the magnitudes come three lists of peaks (peak.h). For each variable, its error over the
 * step; with a fixed step, the step over the stable one, if that is above 1. */
static inline size_t flo_measure_errors(const flo_problem *problem)
{
    return problem->variable_count;
}

/* For each variable, where it is not finite; or 0. */
static inline size_t flo_measure_faults(const flo_problem *problem)
{
    return 2 * problem->variable_count;
}

/* For each pair of the Jacobian, its sum. */
static inline size_t flo_measure_sums(const flo_problem *problem)
{
    return 3 * problem->variable_count;
}

/* With an implicit integrator these take the place of the sums: for each variable, the peaks of the
 * other estimates and of a failed Newton iteration; and then two flags. */
static inline size_t flo_measure_estimates(const flo_problem *problem, unsigned which)
{
    return which == FLO_OWN ? flo_measure_errors(problem) : (2 + which) * problem->variable_count;
}

static inline size_t flo_measure_stalls(const flo_problem *problem)
{
    return 5 * problem->variable_count;
}

enum {
    FLO_FLAG_SINGULAR,
    FLO_FLAG_STARVED,
    FLO_FLAGS
};

static inline size_t flo_measure_flags(const flo_problem *problem)
{
    return 6 * problem->variable_count;
}

/* Whether the equations may jump at a stop, which the start counts as. */
bool flo_stop_jumps(const flo_problem *problem, size_t stop);
flo_stride flo_span_stride(const flo_span *span);

/* The position of the first of the largest. */
size_t flo_largest_of(const double *values, size_t count);
/* A bound on the Jacobian's spectral radius. */
double flo_pacer_radius(const flo_pacer *pacer, const double *measures);
/* The longest automatic step that the bound and the settings allow. */
double flo_pacer_cap(const flo_pacer *pacer, const double *measures);
/* A step below this has collapsed. */
double flo_pacer_shortest(const flo_pacer *pacer, double time);
/* The automatic step on a rung, or the fixed one. */
double flo_pacer_step(const flo_pacer *pacer, int32_t rung);
/* A whole number, at least 1. A last step that only rounding would leave is not taken. */
double flo_steps_between(double from, double to, double step);
/* The series from `origin` to a stop, with no steps yet. Stop 0 is the start, and stop_count the end. */
flo_span flo_pacer_series(const flo_pacer *pacer, size_t stop, double origin, int32_t rung);

/* Whether all are finite, the first `wholes` are whole numbers in their ranges, and all those after
 * the next are not negative. */
bool flo_words_are_sound(const double *words, size_t count, const double ranges[][2], size_t wholes);

/* What automatic steps do after a block. */
typedef struct {
    bool accepted;
    int32_t rung;
    uint32_t block;
} flo_verdict;

/* Judges the block that ends with pace->span, or the initial values. errors[] covers the whole
 * block. FLO_EFAILED if the step collapses. */
flo_status flo_control_judge(const flo_pacer *pacer, const flo_pace *pace, const double *measures,
                             const double *errors, flo_verdict *verdict, flo_error *err);
/* The length of the block after pace's, if the step holds. */
uint32_t flo_control_longer_block(const flo_pace *pace);

#endif
