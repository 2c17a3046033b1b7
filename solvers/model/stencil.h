/* Differential operators written out as second-order differences (first order when upwind). */
#ifndef FLO_SOLVERS_MODEL_STENCIL_H
#define FLO_SOLVERS_MODEL_STENCIL_H

#include "common/memory.h"
#include "solvers/model/problem.h"

/* Set `problem`, whose graph grows and whose axes give the spacings, and leave the rest zero.
 * Release with flo_stencil_clear. */
typedef struct {
    flo_problem *problem;
    /* Private: for each axis and shift of -2 to 2 half spacings, each node's moved copy plus one. */
    FLO_LIST(flo_ref) moved[FLO_AXES][5];
} flo_stencil;

/* `u` and `k` hold nothing shifted. `velocity` and `k` may be FLO_NO_REF. */
flo_ref flo_stencil_first(flo_stencil *stencil, unsigned axis, flo_ref u, flo_ref velocity);
flo_ref flo_stencil_second(flo_stencil *stencil, unsigned axis, flo_ref u, flo_ref k);
/* The central difference along two different axes. */
flo_ref flo_stencil_mixed(flo_stencil *stencil, unsigned first, unsigned second, flo_ref u);
void flo_stencil_clear(flo_stencil *stencil);

#endif
