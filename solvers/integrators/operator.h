/* A problem's residual and iteration matrix as routines. In both, the moment's step is the c of
 * rate = c*u + base, and neither heeds held edges. */
#ifndef FLO_SOLVERS_INTEGRATORS_OPERATOR_H
#define FLO_SOLVERS_INTEGRATORS_OPERATOR_H

#include "solvers/integrators/jacobian.h"
#include "solvers/kernel/edges.h"
#include "solvers/linear/stencil.h"

typedef struct {
    size_t residual; /* Writes f(u) - rate to `out`; for an algebraic field, f(u). */
    size_t prepare;  /* Fills its side arrays after the first variable_count, which are the base. */
    size_t side_arrays;
    flo_taps taps;           /* With their mirror images. The caller frees them. */
    size_t matrix;           /* Writes each tap to a side array. */
    size_t faces[FLO_FACES]; /* Add what comes through the slope on one face. */
} flo_operator;

flo_operator flo_operator_add(flo_program *program, flo_edges *edges);
void flo_operator_add_matrix(flo_program *program, const flo_jacobian *jacobian, flo_operator *made);

#endif
