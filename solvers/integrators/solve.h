/* A whole run in this process: the chain of spans, swept over the whole grid. */
#ifndef FLO_SOLVERS_INTEGRATORS_SOLVE_H
#define FLO_SOLVERS_INTEGRATORS_SOLVE_H

#include "solvers/integrators/stepper.h"

/* Each is called on the caller's thread, and may be NULL. */
typedef struct {
    void *context;
    /* The state at each output time, in order. The field is borrowed for the call. Any status but
     * FLO_OK ends the run with it. */
    flo_status (*frame)(void *context, double time, const flo_field *field, flo_error *err);
    /* The time reached, which may fall back when steps are taken again. Called at least a few
     * times a second, and perhaps far more often. False ends the run: FLO_EFAILED, "interrupted". */
    bool (*progress)(void *context, double time);
    /* A clock, in seconds. */
    double (*now)(void *context);
} flo_solve_hooks;

typedef struct {
    uint64_t steps;       /* Accepted. */
    uint64_t updates;     /* One unknown's right-hand side evaluated once; rejected steps count. */
    double solve_seconds; /* From the first step to the last, without the frames. */
    double cost;          /* As a sweep's. */
    flo_cache_counts counts;
} flo_solve_figures;

/* FLO_ENOMEM unless flo_solve's fields would fit in memory. Allocates nothing. */
flo_status flo_solve_check_memory(const flo_problem *problem, const flo_settings *settings, flo_error *err);

/* FLO_ENOMEM before anything is allocated, or FLO_EFAILED as for flo_pace_next. *figures is filled
 * in either way. Take the survey first: it tells bad input from a run that fails. */
flo_status flo_solve(flo_stepper *stepper, const flo_solve_hooks *hooks, flo_solve_figures *figures,
                     flo_error *err);

#endif
