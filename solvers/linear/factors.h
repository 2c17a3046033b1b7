/* Sparse LU factors with a fixed pattern and fixed pivots, which KLU found. KLU keeps the columns of L
 * and U mixed in one array, so that each half of a solve reads both. Here each triangle is one stream,
 * and a solve stays as fast for each entry when the factors outgrow the cache. */
#ifndef FLO_SOLVERS_LINEAR_FACTORS_H
#define FLO_SOLVERS_LINEAR_FACTORS_H

#include <stdbool.h>
#include <suitesparse/klu.h>

/* A square matrix by columns. */
typedef struct {
    int *starts, *rows;
    double *values;
} flo_columns;

typedef struct flo_factors flo_factors;

/* Copies the pattern and the pivots, but no values. NULL if KLU ran out of memory. The caller owns the
 * result. */
flo_factors *flo_factors_create(klu_symbolic *symbolic, klu_numeric *numeric, klu_common *common);
void flo_factors_destroy(flo_factors **factors);

/* Factors a finite matrix with the pattern that KLU saw. Returns the largest multiplier, with rows scaled
 * to 1, which says how sound the pivots still are. It is infinite if one vanishes; then *culprit is its
 * column, and nothing may be solved. */
double flo_factors_fill(flo_factors *factors, const flo_columns *matrix, int *culprit);
/* Replaces the right-hand side by the solution. */
void flo_factors_solve(flo_factors *factors, double *vector);

#endif
