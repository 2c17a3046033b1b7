/* Choosing between an explicit and an implicit integrator, from the initial values. */
#ifndef FLO_SOLVERS_INTEGRATORS_CHOICE_H
#define FLO_SOLVERS_INTEGRATORS_CHOICE_H

#include "solvers/model/problem.h"
#include "solvers/model/settings.h"

typedef struct {
    char text[256];
} flo_reason;

/* Turns FLO_INTEGRATOR_AUTO into rk4 or bdf, and writes one line that says which and why. Any other
 * integrator stays, and the line is empty. It compiles nothing, and looks at a bounded sample of the
 * grid. Faults in the model are left for the survey to report. */
flo_reason flo_integrator_choose(const flo_problem *problem, flo_settings *settings);

/* The name of the first algebraic field; or NULL. */
const char *flo_first_algebraic(const flo_problem *problem);
/* A guess at how many automatic steps an implicit integrator takes, from the tolerance and the jumps. */
double flo_likely_steps(const flo_problem *problem, const flo_settings *settings);

#endif
