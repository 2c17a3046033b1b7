/* Direct solves with a full real matrix: blocked LU with partial pivoting. */
#ifndef FLO_SOLVERS_LINEAR_DENSE_H
#define FLO_SOLVERS_LINEAR_DENSE_H

#include <stdbool.h>
#include <stddef.h>

#include "common/error.h"

/* Zero is empty; release with flo_dense_clear. Entry (i, j) is values[i*stride + j]. */
typedef struct {
    size_t size, stride;
    double *values, *strip, *scales;
    size_t *swaps;
} flo_dense_matrix;

/* FLO_ENOMEM leaves it empty. */
flo_status flo_dense_create(size_t size, flo_dense_matrix *dense, flo_error *err);
void flo_dense_clear(flo_dense_matrix *dense);
void flo_dense_zero(flo_dense_matrix *dense);

/* In place. False if it is singular, and *culprit is then a column to blame. No result depends on
 * the processor. */
bool flo_dense_factor(flo_dense_matrix *dense, size_t *culprit);
/* Replaces the right-hand side by the solution. */
void flo_dense_solve(const flo_dense_matrix *dense, double *vector);

#endif
