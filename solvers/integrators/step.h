/* One implicit step on any space: predict, solve the stages, and move the history on. */
#ifndef FLO_SOLVERS_INTEGRATORS_STEP_H
#define FLO_SOLVERS_INTEGRATORS_STEP_H

#include "solvers/integrators/newton.h"

enum {
    FLO_PAIR_UNKNOWNS_MIN = 128 /* A block of irk4 with fewer is over before a second thread hears of it. */
};

/* Sees one row of the new solution and of each estimate, before its factor; NULL where there is
 * none. It is called from any thread. */
typedef void flo_step_gauge(void *context, size_t variable, const flo_row *row, const double *solution,
                            const double *const estimates[FLO_ESTIMATES]);

typedef struct {
    const flo_rules *rules;
    flo_history history;
    double time, end, earliest, latest;
    flo_formula formula;
    const flo_field *from, *to; /* Two different fields, with all the layers. */
    flo_step_lane *lanes[2];    /* The second is for irk4, */
    flo_pool *pair;             /* and this runs them side by side; may be NULL. */
    const flo_field *result;    /* Where irk4 puts its solution. The others leave it in their stage. */
    bool warm;                  /* The stages hold a better guess than the predictor. */
    bool strict;                /* Newton's convergence must be seen, not foreseen. */
    uint32_t most;              /* As in flo_newton. */
    bool interpolated;          /* For rodas4: its dense output will be used. */
    bool varying_mass;          /* For rodas4. The states then have one more layer: the rates. */
    /* For irk4; may be NULL. Makes the second lane's first stage consistent, with the base as a guess
     * of the rates, which it may change. False if it cannot. */
    bool (*settle)(flo_step_lane *lane);
    flo_step_gauge *gauge;
    void *context;
} flo_step;

/* Solves the stages. After FLO_NEWTON_FAILED, *failed is the lane to ask why. */
flo_convergence flo_step_solve(const flo_step *step, flo_step_lane **failed);
/* Writes all layers of `to`, and shows the gauge every row. */
void flo_step_finish(const flo_step *step);

/* The polynomial of a history as a mix; layers[] is for the views that it points to. */
flo_mix flo_layers_mix(const flo_field *state, size_t variables, const double *weights, size_t count,
                       flo_field layers[FLO_LAYERS_MAX]);

#endif
