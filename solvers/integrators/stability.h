/* Von Neumann's analysis at one point: the Jacobian is frozen there, and the step is tried on
 * waves of several lengths and directions. It heeds signs, so it is sharper than a bound. */
#ifndef FLO_SOLVERS_INTEGRATORS_STABILITY_H
#define FLO_SOLVERS_INTEGRATORS_STABILITY_H

#include "solvers/integrators/jacobian.h"
#include "solvers/integrators/tableau.h"

/* How many points can be analysed in good time; at least 1. */
size_t flo_stability_points(const flo_problem *problem);

/* The largest stable step at a point, or `most` if that is stable; it may be infinite. values[] has
 * each term of the Jacobian, finite, and 0 if it does not apply there. */
double flo_stable_step(const flo_problem *problem, const flo_tableau *tableau, const flo_jacobian *jacobian,
                       const double *values, double most);

/* Three significant digits, and no larger. */
double flo_step_round_down(double step);

#endif
