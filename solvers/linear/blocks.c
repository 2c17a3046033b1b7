/* The small matrix at each point, inverted by Gauss-Jordan elimination with a point in each vector
 * lane. That cannot pivot, so a point at which it fails is done again on its own. */
#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solvers/linear/stencil.h"

typedef struct {
    const flo_stencil_matrix *stencil;
    flo_blocks kind;
    const flo_field *inverses;
    _Atomic bool singular;
} inverting;

FLO_VECTORISED static void outweigh(const flo_stencil_matrix *stencil, size_t variable, const flo_row *row,
                                    double *diagonal)
{
    double sum[FLO_ROW_MAX];
    const size_t length = row->length;
    memset(sum, 0, length * sizeof *sum);
    for (size_t i = stencil->starts[variable] + 1; i < stencil->starts[variable + 1]; i++) {
        const double *values = flo_row_in(&stencil->values, i, row);
        if (stencil->taps.items[i].column != variable)
            continue;
#pragma omp simd
        for (size_t x = 0; x < length; x++)
            sum[x] += fabs(values[x]);
    }
#pragma omp simd
    for (size_t x = 0; x < length; x++)
        diagonal[x] = copysign(sum[x] > fabs(diagonal[x]) ? sum[x] : fabs(diagonal[x]), diagonal[x]);
}

static void assemble(const inverting *self, const flo_row *row)
{
    const flo_stencil_matrix *stencil = self->stencil;
    const size_t size = stencil->variables;
    for (size_t i = 0; i < size * size; i++)
        memset(flo_row_in(self->inverses, i, row), 0, row->length * sizeof(double));
    for (size_t i = 0; i < stencil->taps.count; i++) {
        const flo_tap *tap = &stencil->taps.items[i];
        double *sum = flo_row_in(self->inverses, tap->row * size + tap->column, row);
        if (self->kind == FLO_BLOCKS_SUMMED || flo_tap_is_local(tap))
            flo_row_mix(sum, row->length, (const double *[]){sum, flo_row_in(&stencil->values, i, row)},
                        (double[]){1, 1}, 2);
    }
    for (size_t v = 0; self->kind == FLO_BLOCKS_LOCAL && v < size; v++)
        outweigh(stencil, v, row, flo_row_in(self->inverses, v * size + v, row));
}

/* One elimination. Entry (i, j) of the points is at matrix + (i*size + j)*stride. */
FLO_VECTORISED static void eliminate(double *matrix, size_t size, size_t stride, size_t length, size_t k)
{
    double by[FLO_ROW_MAX], *pivots = matrix + k * size * stride, *pivot = pivots + k * stride;
#pragma omp simd
    for (size_t x = 0; x < length; x++) {
        by[x] = 1 / pivot[x];
        pivot[x] = 1;
    }
    for (size_t j = 0; j < size; j++)
#pragma omp simd
        for (size_t x = 0; x < length; x++)
            pivots[j * stride + x] *= by[x];
    for (size_t i = 0; i < size; i++) {
        double *others = matrix + i * size * stride;
        if (i == k)
            continue;
        memcpy(by, others + k * stride, length * sizeof *by);
        memset(others + k * stride, 0, length * sizeof *by);
        for (size_t j = 0; j < size; j++)
#pragma omp simd
            for (size_t x = 0; x < length; x++)
                others[j * stride + x] -= by[x] * pivots[j * stride + x];
    }
}

static void swap_lines(double *a, double *b, size_t count, size_t stride)
{
    for (size_t i = 0; i < count; i++) {
        const double kept = a[i * stride];
        a[i * stride] = b[i * stride];
        b[i * stride] = kept;
    }
}

static void invert_with_pivots(double *matrix, size_t size, size_t stride)
{
    size_t chosen[FLO_VARIABLES_MAX];
    for (size_t k = 0; k < size; k++) {
        chosen[k] = k;
        for (size_t i = k + 1; i < size; i++)
            if (fabs(matrix[(i * size + k) * stride]) > fabs(matrix[(chosen[k] * size + k) * stride]))
                chosen[k] = i;
        swap_lines(matrix + k * size * stride, matrix + chosen[k] * size * stride, size, stride);
        eliminate(matrix, size, stride, 1, k);
    }
    for (size_t k = size; k-- > 0;)
        swap_lines(matrix + k * stride, matrix + chosen[k] * stride, size, size * stride);
}

static bool is_finite(const flo_field *inverses, const flo_row *row)
{
    bool finite = true;
    for (size_t i = 0; finite && i < inverses->variables; i++)
        finite = flo_row_magnitude(flo_row_in(inverses, i, row), row->length) < DBL_MAX;
    return finite;
}

static void invert_row(void *context, const flo_row *row)
{
    inverting *self = context;
    const size_t size = self->stencil->variables, stride = self->inverses->volume;
    assemble(self, row);
    for (size_t k = 0; k < size; k++)
        eliminate(flo_row_in(self->inverses, 0, row), size, stride, row->length, k);
    if (is_finite(self->inverses, row))
        return;
    for (flo_row point = {row->x, row->y, row->z, 1, 0};
         point.x < row->x + (int64_t)row->length && !self->singular; point.x++) {
        if (is_finite(self->inverses, &point))
            continue;
        assemble(self, &point);
        invert_with_pivots(flo_row_in(self->inverses, 0, &point), size, stride);
        if (!is_finite(self->inverses, &point))
            self->singular = true;
    }
}

bool flo_blocks_invert(flo_pool *pool, const flo_stencil_matrix *stencil, flo_blocks kind,
                       const flo_field *inverses)
{
    inverting self = {stencil, kind, inverses, false};
    flo_rows_run(pool, &stencil->box, invert_row, &self);
    return !self.singular;
}

void flo_blocks_row(const flo_field *inverses, const flo_field *vector, size_t variable, const flo_row *row,
                    double *out)
{
    const size_t first = variable * vector->variables, done = vector->variables > 1 ? 2 : 0;
    if (done)
        flo_row_two_products(out, row->length, flo_row_in(inverses, first, row), flo_row_in(vector, 0, row),
                             flo_row_in(inverses, first + 1, row), flo_row_in(vector, 1, row));
    else
        memset(out, 0, row->length * sizeof *out);
    for (size_t j = done; j < vector->variables; j++)
        flo_row_add_product(out, row->length, flo_row_in(inverses, first + j, row),
                            flo_row_in(vector, j, row));
}
