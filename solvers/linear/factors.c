#include "solvers/linear/factors.h"

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"

/* The permuted matrix is block upper triangular, and only the diagonal blocks are factored. */
struct flo_factors {
    int size, blocks;
    int *bounds;           /* Of the blocks. */
    int *places, *columns; /* Each row's pivot, and each pivot's column. */
    flo_columns lower;     /* Neither has its diagonal. */
    flo_columns upper;     /* Rows rise, from those that lie above the block. */
    double *inverses;      /* Of the pivots. */
    double *scales, *work; /* By row; and by pivot. */
};

static flo_columns make_columns(int size, int entries, double *values)
{
    return (flo_columns){flo_alloc((size_t)size + 1, sizeof(int)), flo_alloc((size_t)entries, sizeof(int)),
                         values};
}

static void clear_columns(flo_columns *matrix)
{
    free(matrix->starts);
    free(matrix->rows);
    free(matrix->values);
}

/* The pattern of the matrices together, without the diagonal. */
static flo_columns join(int size, const flo_columns *matrices, size_t count)
{
    int used = -size;
    for (size_t i = 0; i < count; i++)
        used += matrices[i].starts[size];
    const flo_columns joined = make_columns(size, used, flo_alloc((size_t)used, sizeof(double)));
    used = 0;
    for (int k = 0; k < size; joined.starts[++k] = used)
        for (const flo_columns *matrix = matrices; matrix < matrices + count; matrix++)
            for (int at = matrix->starts[k]; at < matrix->starts[k + 1]; at++)
                if (matrix->rows[at] != k)
                    joined.rows[used++] = matrix->rows[at];
    return joined;
}

flo_factors *flo_factors_create(klu_symbolic *symbolic, klu_numeric *numeric, klu_common *common)
{
    const int size = symbolic->n;
    const size_t count = (size_t)size;
    flo_factors *self = flo_alloc(1, sizeof *self);
    *self = (flo_factors){.size = size,
                          .blocks = symbolic->nblocks,
                          .bounds = flo_alloc(count + 1, sizeof(int)),
                          .places = flo_alloc(count, sizeof(int)),
                          .columns = flo_alloc(count, sizeof(int)),
                          .inverses = flo_alloc(count, sizeof(double)),
                          .scales = flo_alloc(count, sizeof(double)),
                          .work = flo_alloc(count, sizeof(double))};
    /* KLU gives no pattern without its values. */
    const int most = numeric->lnz > numeric->unz ? numeric->lnz : numeric->unz;
    double *unwanted = flo_alloc((size_t)(most > numeric->nzoff ? most : numeric->nzoff), sizeof *unwanted);
    flo_columns found[] = {make_columns(size, numeric->lnz, unwanted),
                           make_columns(size, numeric->nzoff, unwanted),
                           make_columns(size, numeric->unz, unwanted)};
    const flo_columns *lower = &found[0], *above = &found[1], *upper = &found[2];
    int *rows = flo_alloc(count, sizeof *rows);
    if (klu_sort(symbolic, numeric, common) &&
        klu_extract(numeric, symbolic, lower->starts, lower->rows, lower->values, upper->starts, upper->rows,
                    upper->values, above->starts, above->rows, above->values, rows, self->columns, NULL,
                    self->bounds, common)) {
        for (int k = 0; k < size; k++)
            self->places[rows[k]] = k;
        self->lower = join(size, lower, 1);
        self->upper = join(size, above, 2);
    } else {
        flo_factors_destroy(&self);
    }
    for (size_t i = 0; i < sizeof found / sizeof *found; i++) {
        free(found[i].starts);
        free(found[i].rows);
    }
    free(unwanted);
    free(rows);
    return self;
}

void flo_factors_destroy(flo_factors **factors)
{
    flo_factors *self = *factors;
    if (!self)
        return;
    clear_columns(&self->lower);
    clear_columns(&self->upper);
    void *const owned[] = {self->bounds, self->places, self->columns, self->inverses,
                           self->scales, self->work,   self};
    for (size_t i = 0; i < sizeof owned / sizeof *owned; i++)
        free(owned[i]);
    *factors = NULL;
}

/* By powers of two, which round nothing. */
static void find_scales(flo_factors *self, const flo_columns *matrix)
{
    double *scales = memset(self->scales, 0, (size_t)self->size * sizeof *scales);
    for (int at = 0; at < matrix->starts[self->size]; at++) {
        const double size = fabs(matrix->values[at]);
        scales[matrix->rows[at]] = size > scales[matrix->rows[at]] ? size : scales[matrix->rows[at]];
    }
    for (int row = 0; row < self->size; row++) {
        uint64_t bits;
        memcpy(&bits, &scales[row], sizeof bits);
        const uint64_t exponent = bits >> 52;
        bits = (exponent < 2045 ? 2046 - exponent : 1) << 52;
        memcpy(&scales[row], &bits, sizeof bits);
    }
}

static inline void subtract_column(const flo_columns *matrix, int k, double factor, double *restrict x)
{
    const int *rows = matrix->rows;
    const double *values = matrix->values;
    for (int at = matrix->starts[k], end = matrix->starts[k + 1]; at < end; at++)
        x[rows[at]] -= values[at] * factor;
}

/* Takes column k from the work vector, which it leaves zero. Returns its largest multiplier. */
static double eliminate(flo_factors *self, int block_start, int k)
{
    const flo_columns *lower = &self->lower, *upper = &self->upper;
    double *x = self->work, largest = 0;
    for (int at = upper->starts[k]; at < upper->starts[k + 1]; at++) {
        const int row = upper->rows[at];
        const double value = upper->values[at] = x[row];
        x[row] = 0;
        if (row >= block_start)
            subtract_column(lower, row, value, x);
    }
    const double inverse = self->inverses[k] = 1 / x[k];
    x[k] = 0;
    for (int at = lower->starts[k]; at < lower->starts[k + 1]; at++) {
        const double size = fabs(lower->values[at] = x[lower->rows[at]] * inverse);
        x[lower->rows[at]] = 0;
        largest = size <= largest ? largest : size;
    }
    return isfinite(inverse) && isfinite(largest) ? largest : INFINITY;
}

double flo_factors_fill(flo_factors *factors, const flo_columns *matrix, int *culprit)
{
    double largest = 0;
    find_scales(factors, matrix);
    memset(factors->work, 0, (size_t)factors->size * sizeof *factors->work);
    for (const int *block = factors->bounds; block < factors->bounds + factors->blocks; block++)
        for (int k = block[0]; k < block[1]; k++) {
            const int column = factors->columns[k];
            for (int at = matrix->starts[column]; at < matrix->starts[column + 1]; at++) {
                const int row = matrix->rows[at];
                factors->work[factors->places[row]] = matrix->values[at] * factors->scales[row];
            }
            const double multiplier = eliminate(factors, block[0], k);
            largest = multiplier > largest ? multiplier : largest;
            if (isinf(largest)) {
                *culprit = column;
                return largest;
            }
        }
    return largest;
}

void flo_factors_solve(flo_factors *factors, double *vector)
{
    double *restrict x = factors->work;
    const int *starts = factors->upper.starts, *rows = factors->upper.rows;
    const double *values = factors->upper.values;
    for (int row = 0; row < factors->size; row++)
        x[factors->places[row]] = vector[row] * factors->scales[row];
    for (const int *block = factors->bounds + factors->blocks; block-- > factors->bounds;) {
        for (int k = block[0]; k < block[1]; k++)
            subtract_column(&factors->lower, k, x[k], x);
        for (int k = block[1]; k-- > block[0];) {
            const double solved = vector[factors->columns[k]] = x[k] * factors->inverses[k];
            for (int at = starts[k + 1]; at-- > starts[k];)
                x[rows[at]] -= values[at] * solved;
        }
    }
}
