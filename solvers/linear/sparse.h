/* Direct solves with a sparse real matrix whose pattern stays and whose values change, by KLU, or
 * as a full matrix where its factors would be nearly full anyway. */
#ifndef FLO_SOLVERS_LINEAR_SPARSE_H
#define FLO_SOLVERS_LINEAR_SPARSE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/error.h"

/* One thread uses it at a time. */
typedef struct flo_sparse flo_sparse;

typedef struct {
    uint32_t row, column;
} flo_sparse_entry;

/* Orders a square matrix with these entries, which may come in any order and may repeat; repeated
 * ones add up. Nothing is borrowed. FLO_ENOMEM if it or its factors would not fit. The caller owns *out. */
flo_status flo_sparse_create(size_t size, const flo_sparse_entry *entries, size_t count, flo_sparse **out,
                             flo_error *err);
void flo_sparse_destroy(flo_sparse **sparse);

/* Factors the matrix with values[i] at entries[i], keeping the last pivots while they are sound.
 * False if it is singular or not finite, or memory ran out; then nothing may be solved. */
bool flo_sparse_factor(flo_sparse *sparse, const double *values);
/* After a failed factoring: a column that is to blame. */
size_t flo_sparse_culprit(const flo_sparse *sparse);
/* Replaces the right-hand side by the solution. */
void flo_sparse_solve(flo_sparse *sparse, double *vector);
/* About how many entries the factors have, and how many operations it takes to find them. */
double flo_sparse_fill(const flo_sparse *sparse);
double flo_sparse_flops(const flo_sparse *sparse);

#endif
