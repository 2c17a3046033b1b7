#include "solvers/linear/sparse.h"

#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "solvers/linear/dense.h"
#include "solvers/linear/factors.h"

#define PIVOT_THRESHOLD 0.01
#define MULTIPLIER_MAX 1e4 /* Old pivots serve until they make a larger one. */
#define DENSE_GAIN 12      /* The operations that the dense code may make for each of KLU's. */
enum {
    DENSE_SIZE_MIN = 32
};

struct flo_sparse {
    int size;
    size_t count;
    int *starts, *rows; /* By columns, without repeats. */
    int *slots;         /* Where each entry goes. */
    double *values;
    klu_common common;
    klu_symbolic *symbolic;
    flo_factors *factors;
    size_t culprit;
    flo_dense_matrix dense; /* Empty if KLU is used. */
};

/* A counting sort by column, in which each row's latest slot shows the repeats. */
static void compress(flo_sparse *self, const flo_sparse_entry *entries)
{
    const size_t size = (size_t)self->size;
    size_t *ends = flo_alloc(size + 1, sizeof *ends), *order = flo_alloc(self->count, sizeof *order);
    int *latest = flo_alloc(size, sizeof *latest), used = 0; /* Slots plus one. */
    for (size_t i = 0; i < self->count; i++)
        ends[entries[i].column + 1]++;
    for (size_t column = 0; column < size; column++)
        ends[column + 1] += ends[column];
    for (size_t i = 0; i < self->count; i++)
        order[ends[entries[i].column]++] = i;
    for (size_t column = 0, at = 0; column < size; column++) {
        for (; at < ends[column]; at++) {
            const uint32_t row = entries[order[at]].row;
            if (latest[row] <= self->starts[column]) {
                self->rows[used] = (int)row;
                latest[row] = ++used;
            }
            self->slots[order[at]] = latest[row] - 1;
        }
        self->starts[column + 1] = used;
    }
    free(latest);
    free(order);
    free(ends);
}

static flo_status choose_factors(flo_sparse *self, flo_error *err)
{
    const double size = self->size;
    if (size >= DENSE_SIZE_MIN && DENSE_GAIN * flo_sparse_flops(self) > 2 * size * size * size / 3 &&
        flo_dense_create((size_t)self->size, &self->dense, NULL) == FLO_OK)
        return FLO_OK;
    return flo_memory_check(32 * flo_sparse_fill(self), "the Jacobian's factors", err);
}

flo_status flo_sparse_create(size_t size, const flo_sparse_entry *entries, size_t count, flo_sparse **out,
                             flo_error *err)
{
    *out = NULL;
    if (size >= INT_MAX / 16 || count >= INT_MAX / 4)
        return flo_fail(err, FLO_ENOMEM, "the Jacobian is too large to factor");
    flo_status status = flo_memory_check(48. * (double)count + 200. * (double)size, "the Jacobian", err);
    if (status != FLO_OK)
        return status;
    flo_sparse *self = flo_alloc(1, sizeof *self);
    *self = (flo_sparse){.size = (int)size,
                         .count = count,
                         .starts = flo_alloc(size + 1, sizeof(int)),
                         .rows = flo_alloc(count, sizeof(int)),
                         .slots = flo_alloc(count, sizeof(int)),
                         .values = flo_alloc(count, sizeof(double))};
    compress(self, entries);
    klu_defaults(&self->common);
    self->common.tol = PIVOT_THRESHOLD;
    self->symbolic = klu_analyze(self->size, self->starts, self->rows, &self->common);
    if (self->symbolic)
        status = choose_factors(self, err);
    else
        status = flo_fail(err, FLO_ENOMEM, "the Jacobian could not be ordered");
    if (status != FLO_OK)
        flo_sparse_destroy(&self);
    *out = self;
    return status;
}

void flo_sparse_destroy(flo_sparse **sparse)
{
    flo_sparse *self = *sparse;
    if (!self)
        return;
    flo_factors_destroy(&self->factors);
    klu_free_symbolic(&self->symbolic, &self->common);
    flo_dense_clear(&self->dense);
    free(self->starts);
    free(self->rows);
    free(self->slots);
    free(self->values);
    free(self);
    *sparse = NULL;
}

static bool gather(flo_sparse *self, const double *values)
{
    memset(self->values, 0, (size_t)self->starts[self->size] * sizeof *self->values);
    for (size_t i = 0; i < self->count; i++)
        self->values[self->slots[i]] += values[i];
    for (int column = 0; column < self->size; column++)
        for (int at = self->starts[column]; at < self->starts[column + 1]; at++)
            if (!isfinite(self->values[at])) {
                self->culprit = (size_t)column;
                return false;
            }
    return true;
}

static bool factor_dense(flo_sparse *self)
{
    flo_dense_zero(&self->dense);
    for (int column = 0; column < self->size; column++)
        for (int at = self->starts[column]; at < self->starts[column + 1]; at++)
            self->dense.values[(size_t)self->rows[at] * self->dense.stride + (size_t)column] =
                self->values[at];
    return flo_dense_factor(&self->dense, &self->culprit);
}

static bool factor_afresh(flo_sparse *self, const flo_columns *matrix)
{
    klu_common *common = &self->common;
    flo_factors_destroy(&self->factors);
    klu_numeric *numeric = klu_factor(self->starts, self->rows, self->values, self->symbolic, common);
    int culprit = common->singular_col;
    if (numeric)
        self->factors = flo_factors_create(self->symbolic, numeric, common);
    klu_free_numeric(&numeric, common);
    if (self->factors && isfinite(flo_factors_fill(self->factors, matrix, &culprit)))
        return true;
    self->culprit = culprit >= 0 && culprit < self->size ? (size_t)culprit : 0;
    return false;
}

bool flo_sparse_factor(flo_sparse *sparse, const double *values)
{
    if (!gather(sparse, values))
        return false;
    if (sparse->dense.values)
        return factor_dense(sparse);
    const flo_columns matrix = {sparse->starts, sparse->rows, sparse->values};
    return (sparse->factors && flo_factors_fill(sparse->factors, &matrix, &(int){0}) <= MULTIPLIER_MAX) ||
           factor_afresh(sparse, &matrix);
}

size_t flo_sparse_culprit(const flo_sparse *sparse)
{
    return sparse->culprit;
}

void flo_sparse_solve(flo_sparse *sparse, double *vector)
{
    if (sparse->dense.values)
        flo_dense_solve(&sparse->dense, vector);
    else
        flo_factors_solve(sparse->factors, vector);
}

double flo_sparse_fill(const flo_sparse *sparse)
{
    return fmax(sparse->symbolic->lnz + sparse->symbolic->unz, 0) + sparse->symbolic->nzoff;
}

double flo_sparse_flops(const flo_sparse *sparse)
{
    return fmax(sparse->symbolic->est_flops, 0);
}
