/* A whole run of a network in this process. */
#ifndef FLO_SOLVERS_NETWORK_RUNNER_H
#define FLO_SOLVERS_NETWORK_RUNNER_H

#include "solvers/integrators/solve.h"
#include "solvers/network/evaluator.h"

typedef struct flo_runner flo_runner;

/* Compiles the network, which it borrows, and finds its consistent initial values. FLO_EINVAL: there
 * are none, or the backend, the integrator or the step does not suit. FLO_ENOMEM. The caller owns *out. */
flo_status flo_runner_create(const flo_network *network, const flo_settings *settings, flo_runner **out,
                             flo_error *err);
void flo_runner_destroy(flo_runner **runner);

const flo_evaluator *flo_runner_evaluator(const flo_runner *runner);
/* Never FLO_INTEGRATOR_AUTO. */
flo_integrator flo_runner_integrator(const flo_runner *runner);
/* NULL, or one line on why it was chosen. */
const char *flo_runner_reason(const flo_runner *runner);

/* At the initial values. */
typedef struct {
    size_t algebraic;   /* Variables without der(). */
    bool is_ode;        /* The equations can be solved for all rates. */
    double radius;      /* The fastest rate, estimated. */
    double stable_step; /* For euler if that is the integrator, else for rk4. */
} flo_network_survey;

/* Before the run. */
flo_network_survey flo_runner_survey(flo_runner *runner);

/* As flo_marcher_watch; the integrator must be implicit. */
void flo_runner_watch(flo_runner *runner, double *errors);

/* Gets the outputs at each output time, in order. Any status but FLO_OK ends the run with it. */
typedef flo_status flo_row_hook(void *context, double time, const double *row, flo_error *err);

/* Runs once. `row` takes the place of the hooks' frame. FLO_EFAILED names a variable and the time.
 * *figures is filled in either way. */
flo_status flo_runner_run(flo_runner *runner, const flo_solve_hooks *hooks, flo_row_hook *row,
                          flo_solve_figures *figures, flo_error *err);

#endif
