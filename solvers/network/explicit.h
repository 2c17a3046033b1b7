/* Euler's method and the classical Runge-Kutta method on a network that is an ODE. Without a fixed
 * step, each is taken whole and in two halves, and their difference is kept within the tolerances;
 * that also keeps it stable. A fixed step that turns unstable ends the run. */
#ifndef FLO_SOLVERS_NETWORK_EXPLICIT_H
#define FLO_SOLVERS_NETWORK_EXPLICIT_H

#include "solvers/integrators/system.h"
#include "solvers/network/settle.h"

/* Set the first three, and leave the rest zero. It borrows them. Release with free(work). */
typedef struct {
    const flo_network *network;
    const flo_settings *settings;
    flo_settler *settler;
    uint64_t steps, evaluations;
    double step, origin, limit; /* The next automatic step; where the fixed ones count from, and to. */
    uint64_t taken;
    uint64_t looks, next_look; /* At stability: how many so far, and the first step that may take another. */
    double *work;
} flo_explicit;

#define FLO_STABILITY_MARGIN 1.1 /* On the stable step, since the fastest rate is only estimated. */

/* The largest stable product of the step and a rate of decay. */
double flo_explicit_stability(flo_integrator integrator);
/* One step towards the limit. `rate` is only a guess, before and after. FLO_EFAILED names a variable. */
flo_status flo_explicit_step(flo_explicit *self, const flo_reach *reach, double *time, double *y,
                             double *rate, flo_error *err);

#endif
