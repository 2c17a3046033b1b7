/* Cheapens rates before they are compiled. The sum at the top of a rate is multiplied out, so that
 * each value of the stencil meets one coefficient that is the same along a row:
 *
 *     u + h*(d*(u[-1] - 2*u + u[1])/dx^2 - k*u*v)   becomes   a*(u[-1] + u[1]) + (b + c*v)*u
 *
 * The result differs by about what a change of u in its last bit would do. Arguments of functions,
 * conditions and divisors are left as they are: sign(u[1] - u) must see an exact 0. */
#ifndef FLO_SOLVERS_KERNEL_FOLD_H
#define FLO_SOLVERS_KERNEL_FOLD_H

#include "solvers/kernel/kernel.h"

/* Rewrites rates[v] for each variable v, as itself or, with `euler`, as u + step*rates[v]. */
void flo_program_fold(flo_program *program, flo_ref *rates, bool euler);

#endif
