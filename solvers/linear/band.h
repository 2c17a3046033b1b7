/* Gaussian elimination with partial pivoting on a band matrix. */
#ifndef FLO_SOLVERS_LINEAR_BAND_H
#define FLO_SOLVERS_LINEAR_BAND_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/error.h"

/* Zero is empty. */
typedef struct {
    size_t size, reach; /* No entry is further than `reach` from the diagonal. */
    double *values;     /* By rows, from `reach` before the diagonal to twice that after it. */
    uint16_t *swaps;    /* How far below each pivot was found. */
} flo_band_matrix;

/* A matrix of zeros. On FLO_ENOMEM it is empty. */
flo_status flo_band_create(size_t size, size_t reach, flo_band_matrix *band, flo_error *err);
void flo_band_clear(flo_band_matrix *band);
void flo_band_zero(flo_band_matrix *band);

static inline double *flo_band_at(const flo_band_matrix *band, size_t row, size_t column)
{
    return band->values + row * 3 * band->reach + band->reach + column;
}

/* In place. False if it is singular or not finite. */
bool flo_band_factor(flo_band_matrix *band);
void flo_band_solve(const flo_band_matrix *band, double *vector);

#endif
