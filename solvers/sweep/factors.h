/* A sparse LU factorisation written as nodes of a graph, so that it compiles to straight-line code.
 * The pivots are the diagonal's, in an order chosen from the pattern. Private to solvers/sweep. */
#ifndef FLO_SOLVERS_SWEEP_FACTORS_H
#define FLO_SOLVERS_SWEEP_FACTORS_H

#include "solvers/sweep/flat.h"

typedef struct {
    size_t size, order[FLO_FLAT_VARIABLES_MAX];
    /* On the diagonal, the pivots' reciprocals. Off it, -L, and -U over its row's pivot. */
    flo_ref entries[FLO_FLAT_VARIABLES_MAX][FLO_FLAT_VARIABLES_MAX];
} flo_lane_factors;

/* a*b + c, where a factor that is the constant 0 wipes out the other. */
flo_ref flo_sparse_fused(flo_graph *graph, flo_ref a, flo_ref b, flo_ref c);

/* matrix[row][column] holds the constant 0 outside its pattern. */
void flo_lane_factor(flo_graph *graph, const flo_ref *matrix, size_t size, flo_lane_factors *factors);
/* Replaces a right-hand side by the solution. */
void flo_lane_solve(flo_graph *graph, const flo_lane_factors *factors, flo_ref *vector);

#endif
