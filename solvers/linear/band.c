/* The multipliers stay where they were made, and the diagonal holds the pivots' reciprocals. */
#include "solvers/linear/band.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"

static size_t entries(const flo_band_matrix *band)
{
    return band->size * (3 * band->reach + 1);
}

flo_status flo_band_create(size_t size, size_t reach, flo_band_matrix *band, flo_error *err)
{
    *band = (flo_band_matrix){0};
    const flo_status status = flo_memory_check((double)size * (24 * (double)reach + 10), "the Jacobian", err);
    if (status != FLO_OK)
        return status;
    *band = (flo_band_matrix){size, reach, NULL, flo_alloc(size, sizeof *band->swaps)};
    band->values = flo_alloc(entries(band), sizeof *band->values);
    return FLO_OK;
}

void flo_band_clear(flo_band_matrix *band)
{
    free(band->values);
    free(band->swaps);
    *band = (flo_band_matrix){0};
}

void flo_band_zero(flo_band_matrix *band)
{
    memset(band->values, 0, entries(band) * sizeof *band->values);
}

/* How many of the `most` after number k exist. */
static size_t after(const flo_band_matrix *band, size_t k, size_t most)
{
    return band->size - 1 - k < most ? band->size - 1 - k : most;
}

bool flo_band_factor(flo_band_matrix *band)
{
    const size_t down = 3 * band->reach;
    for (size_t k = 0; k < band->size; k++) {
        const size_t below = after(band, k, band->reach), beside = after(band, k, 2 * band->reach);
        double *pivot = flo_band_at(band, k, k);
        size_t best = 0;
        for (size_t i = 1; i <= below; i++)
            best = fabs(pivot[i * down]) > fabs(pivot[best * down]) ? i : best;
        band->swaps[k] = (uint16_t)best;
        for (size_t j = 0; best && j <= beside; j++) {
            const double kept = pivot[j];
            pivot[j] = pivot[best * down + j];
            pivot[best * down + j] = kept;
        }
        const double inverse = *pivot = 1 / *pivot;
        if (!isfinite(inverse) || inverse == 0)
            return false;
        for (size_t i = 1; i <= below; i++) {
            double *row = pivot + i * down;
            const double by = *row *= inverse;
            for (size_t j = 1; by != 0 && j <= beside; j++)
                row[j] -= by * pivot[j];
        }
    }
    return true;
}

void flo_band_solve(const flo_band_matrix *band, double *vector)
{
    const size_t down = 3 * band->reach;
    for (size_t k = 0; k < band->size; k++) {
        const double *column = flo_band_at(band, k, k), value = vector[k + band->swaps[k]];
        vector[k + band->swaps[k]] = vector[k];
        vector[k] = value;
        for (size_t i = 1, below = after(band, k, band->reach); i <= below; i++)
            vector[k + i] -= column[i * down] * value;
    }
    for (size_t k = band->size; k-- > 0;) {
        const double *row = flo_band_at(band, k, k);
        double sum = vector[k];
        for (size_t j = after(band, k, 2 * band->reach); j > 0; j--) /* The newest value is needed last. */
            sum -= row[j] * vector[k + j];
        vector[k] = sum * row[0];
    }
}
