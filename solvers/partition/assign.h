/* Assigns equations to variables so that the product of the pivots is largest, by shortest augmenting
 * paths on the logarithms of the entries. */
#ifndef FLO_SOLVERS_PARTITION_ASSIGN_H
#define FLO_SOLVERS_PARTITION_ASSIGN_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
    uint32_t column;
    float size; /* Finite, and above 0. */
} flo_candidate;

/* Row i of a square matrix is candidates[starts[i]..starts[i + 1]), and is not empty. Returns each row's
 * pivot, as a place among the candidates, for the caller to free. A row that can get no column of its
 * own, or not within a bounded effort, shares that of its largest entry. */
size_t *flo_assign(size_t rows, const size_t *starts, const flo_candidate *candidates);

#endif
