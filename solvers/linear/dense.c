/* A panel of columns is eliminated at a time. Nearly all the work is then the update of the rest,
 * which goes in tiles that stay in registers. Rows are first scaled to a largest entry of 1. */
#include "solvers/linear/dense.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "solvers/kernel/subnormal.h"
#include "solvers/linear/rows.h"

enum {
    PANEL = 32, /* A multiple of a tile's sides. */
    TILE_ROWS = 4,
    TILE_COLUMNS = 16,
};

static size_t padded(size_t size)
{
    return (size + TILE_COLUMNS - 1) / TILE_COLUMNS * TILE_COLUMNS;
}

flo_status flo_dense_create(size_t size, flo_dense_matrix *dense, flo_error *err)
{
    /* An odd number of cache lines, so that a column does not crowd into one set. */
    const size_t stride = padded(size) + FLO_LINE;
    *dense = (flo_dense_matrix){0};
    const flo_status status =
        flo_memory_check(8. * (double)stride * (double)(stride + PANEL), "the Jacobian's factors", err);
    if (status == FLO_OK)
        *dense = (flo_dense_matrix){size,
                                    stride,
                                    flo_alloc(padded(size) * stride, sizeof(double)),
                                    flo_alloc(PANEL * stride, sizeof(double)),
                                    flo_alloc(size, sizeof(double)),
                                    flo_alloc(size, sizeof(size_t))};
    return status;
}

void flo_dense_clear(flo_dense_matrix *dense)
{
    free(dense->values);
    free(dense->strip);
    free(dense->scales);
    free(dense->swaps);
    *dense = (flo_dense_matrix){0};
}

void flo_dense_zero(flo_dense_matrix *dense)
{
    memset(dense->values, 0, padded(dense->size) * dense->stride * sizeof *dense->values);
}

static double *row_of(const flo_dense_matrix *dense, size_t i)
{
    return dense->values + i * dense->stride;
}

static inline void subtract(double *out, const double *row, double by, size_t from, size_t to)
{
#pragma omp simd
    for (size_t j = from; j < to; j++)
        out[j] -= by * row[j];
}

/* Returns the column without a pivot, or `end`. */
FLO_VECTORISED static size_t eliminate_panel(const flo_dense_matrix *dense, size_t first, size_t end)
{
    for (size_t k = first; k < end; k++) {
        size_t best = k;
        for (size_t i = k + 1; i < dense->size; i++)
            best = fabs(row_of(dense, i)[k]) > fabs(row_of(dense, best)[k]) ? i : best;
        double *pivots = row_of(dense, k), *chosen = row_of(dense, best);
        dense->swaps[k] = best;
        for (size_t j = 0; best != k && j < dense->size; j++) {
            const double kept = pivots[j];
            pivots[j] = chosen[j];
            chosen[j] = kept;
        }
        if (!isnormal(pivots[k]))
            return k;
        for (size_t i = k + 1; i < dense->size; i++) {
            double *row = row_of(dense, i);
            row[k] /= pivots[k];
            subtract(row, pivots, row[k], k + 1, end);
        }
    }
    return end;
}

/* Finishes the panel's rows, and copies them to the strip in the order that the tiles read them. */
FLO_VECTORISED static void finish_rows(const flo_dense_matrix *dense, size_t first)
{
    const size_t end = first + PANEL, width = padded(dense->size);
    for (size_t i = first; i < end; i++) {
        double *row = row_of(dense, i);
        for (size_t k = first; k < i; k++)
            subtract(row, row_of(dense, k), row[k], end, width);
        for (size_t j = end; j < width; j += TILE_COLUMNS)
            memcpy(dense->strip + j * PANEL + (i - first) * TILE_COLUMNS, row + j,
                   TILE_COLUMNS * sizeof *row);
    }
}

FLO_VECTORISED static void update_tile(double *tile, const double *left, size_t stride, const double *above)
{
    typedef double __attribute__((vector_size(FLO_LINE * sizeof(double)), aligned(8), may_alias)) line;
    line sums[TILE_ROWS][2] = {0};
    for (size_t k = 0; k < PANEL; k++) {
        const line *pair = (const line *)(above + k * TILE_COLUMNS);
#pragma GCC unroll 4
        for (size_t i = 0; i < TILE_ROWS; i++) {
            sums[i][0] += left[i * stride + k] * pair[0];
            sums[i][1] += left[i * stride + k] * pair[1];
        }
    }
#pragma GCC unroll 4
    for (size_t i = 0; i < TILE_ROWS; i++) {
        line *pair = (line *)(tile + i * stride);
        pair[0] -= sums[i][0];
        pair[1] -= sums[i][1];
    }
}

static void update_rest(const flo_dense_matrix *dense, size_t first)
{
    finish_rows(dense, first);
    for (size_t i = first + PANEL; i < dense->size; i += TILE_ROWS)
        for (size_t j = first + PANEL; j < dense->size; j += TILE_COLUMNS)
            update_tile(row_of(dense, i) + j, row_of(dense, i) + first, dense->stride,
                        dense->strip + j * PANEL);
}

bool flo_dense_factor(flo_dense_matrix *dense, size_t *culprit)
{
    const unsigned mode = flo_subnormals_flush();
    for (size_t i = 0; i < dense->size; i++) {
        double *row = row_of(dense, i);
        dense->scales[i] = 1 / fmax(flo_row_magnitude(row, dense->size), DBL_MIN);
        flo_row_mix(row, dense->size, (const double *[]){row}, &dense->scales[i], 1);
    }
    size_t done = 0;
    for (size_t first = 0; first < dense->size && done == first; first += PANEL) {
        done = eliminate_panel(dense, first, first + PANEL < dense->size ? first + PANEL : dense->size);
        if (done == first + PANEL && done < dense->size)
            update_rest(dense, first);
    }
    flo_subnormals_restore(mode);
    *culprit = done < dense->size ? done : 0;
    return done == dense->size;
}

void flo_dense_solve(const flo_dense_matrix *dense, double *vector)
{
    const size_t size = dense->size;
    for (size_t i = 0; i < size; i++)
        vector[i] *= dense->scales[i];
    for (size_t i = 0; i < size; i++) {
        const double value = vector[dense->swaps[i]];
        vector[dense->swaps[i]] = vector[i];
        vector[i] = value - flo_row_dot(row_of(dense, i), vector, i);
    }
    for (size_t i = size; i-- > 0;) {
        const double *row = row_of(dense, i);
        vector[i] = (vector[i] - flo_row_dot(row + i + 1, vector + i + 1, size - i - 1)) / row[i];
    }
}
