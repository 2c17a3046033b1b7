/* The benchmark of Gallois, Brac and Soriano, "Benchmark of adjustable size and coupling to test
 * ODEs solvers": a rod of length 1 as x' = A x + b, with its coupling widened by rotations. Rotation
 * k turns axes k and k + 1 by 60 degrees. The diffusivity is 0.25, the ends are held at 100 and 40,
 * and all nodes start at 20. */
#ifndef FLO_SOLVERS_NETWORK_HEAT_H
#define FLO_SOLVERS_NETWORK_HEAT_H

#include "solvers/model/market.h"

enum {
    FLO_HEAT_NODES_MAX = 1000000,
    FLO_HEAT_ROTATIONS_MAX = 2999,
};

typedef struct {
    size_t nodes, rotations; /* There are fewer rotations than nodes. */
} flo_heat;

/* The lower triangle of A, which is symmetric. The caller frees its entries. */
flo_matrix flo_heat_matrix(const flo_heat *heat);
/* Each of these writes a value for each node. */
void flo_heat_source(const flo_heat *heat, double *b);
/* The exact solution of the discrete system, from its eigenvectors. */
void flo_heat_solution(const flo_heat *heat, double time, double *x);

#endif
