/* The inside of a pacer, and the layout of its measures. */
#ifndef FLO_SOLVERS_INTEGRATORS_PACER_H
#define FLO_SOLVERS_INTEGRATORS_PACER_H

#include "solvers/integrators/jacobian.h"
#include "solvers/integrators/pace.h"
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
