/* The explicit Runge-Kutta methods. Stage i evaluates k[i] at time t + c[i]*h, and then
 * u + h*sum(next[i][j]*k[j]) is the next stage's state or, after the last, the step's result. */
#ifndef FLO_SOLVERS_INTEGRATORS_TABLEAU_H
#define FLO_SOLVERS_INTEGRATORS_TABLEAU_H

#include "solvers/model/settings.h"

enum {
    FLO_STAGES_MAX = 5
};

typedef struct {
    unsigned order, stages;
    double c[FLO_STAGES_MAX], next[FLO_STAGES_MAX][FLO_STAGES_MAX];
    /* h*sum(error[j]*k[j]) estimates a step's error, and falls as h^error_order; 0: no estimate. */
    double error[FLO_STAGES_MAX];
    unsigned error_order;
    /* Steps are kept to h*|eigenvalue| <= reach. From order 3 on, the whole left half of that disc is stable.
     */
    double reach;
} flo_tableau;

/* With an error estimate unless the step is fixed. */
const flo_tableau *flo_tableau_of(const flo_settings *settings);

#endif
