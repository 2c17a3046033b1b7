/* Exact solves with a stencil: as a band matrix on a line of points, and by KLU otherwise. Unknowns
 * are numbered point by point. A periodic line is folded in two, so that its seam lies in the band. */
#include <math.h>
#include <stdlib.h>

#include "solvers/linear/band.h"
#include "solvers/linear/method.h"
#include "solvers/linear/sparse.h"

typedef struct {
    const flo_stencil_matrix *stencil;
    bool folded;
    flo_band_matrix band;
    flo_sparse *sparse;
    flo_sparse_entry *entries; /* Only while they are listed. */
    double *values, *vector;
    size_t count, reach;
} direct;

static inline size_t number_of(const direct *self, size_t variable, int64_t x, int64_t y, int64_t z)
{
    const flo_box *box = &self->stencil->box;
    const int64_t length = box->high[0] - box->low[0];
    x -= box->low[0];
    if (self->folded)
        x = 2 * x < length ? 2 * x : 2 * (length - x) - 1;
    const int64_t line = (z - box->low[2]) * (box->high[1] - box->low[1]) + y - box->low[1];
    return (size_t)(line * length + x) * self->stencil->variables + variable;
}

/* Notes an entry in whatever is being filled. */
static inline void note(direct *self, size_t row, size_t column, double value)
{
    const size_t distance = row > column ? row - column : column - row;
    if (self->band.values)
        *flo_band_at(&self->band, row, column) += value;
    else if (self->values)
        self->values[self->count] = value;
    else if (self->entries)
        self->entries[self->count] = (flo_sparse_entry){(uint32_t)row, (uint32_t)column};
    else
        self->reach = distance > self->reach ? distance : self->reach;
    self->count++;
}

static void list_row(void *context, const flo_row *row)
{
    direct *self = context;
    const flo_stencil_matrix *stencil = self->stencil;
    for (size_t i = 0; i < stencil->taps.count; i++) {
        const flo_tap *tap = &stencil->taps.items[i];
        const double *values = flo_row_in(&stencil->values, i, row);
        int64_t y = row->y + tap->shift[1], z = row->z + tap->shift[2];
        if (!flo_stencil_locate(stencil, 1, &y) || !flo_stencil_locate(stencil, 2, &z))
            continue;
        for (size_t k = 0; k < row->length; k++) {
            int64_t x = row->x + (int64_t)k + tap->shift[0];
            if ((k > 0 && k + 1 < row->length) || flo_stencil_locate(stencil, 0, &x))
                note(self, number_of(self, tap->row, row->x + (int64_t)k, row->y, row->z),
                     number_of(self, tap->column, x, y, z), values[k]);
        }
    }
}

static void list_entries(direct *self)
{
    self->count = 0;
    flo_rows_run(NULL, &self->stencil->box, list_row, self);
}

static flo_status create(const flo_stencil_matrix *stencil, flo_pool *pool, void **out, flo_error *err)
{
    (void)pool;
    direct *self = *out = flo_alloc(1, sizeof *self);
    const size_t points = flo_box_points(&stencil->box), size = points * stencil->variables;
    const bool line = points == (size_t)flo_box_length(&stencil->box, 0);
    self->stencil = stencil;
    self->folded = line && stencil->wraps[0];
    list_entries(self);
    flo_status status = flo_memory_check(8. * (double)(size + (line ? 0 : self->count)), "the Jacobian", err);
    if (status != FLO_OK)
        return status;
    self->vector = flo_alloc(size, sizeof *self->vector);
    if (line)
        return flo_band_create(size, self->reach, &self->band, err);
    self->entries = flo_alloc(self->count, sizeof *self->entries);
    list_entries(self);
    status = flo_sparse_create(size, self->entries, self->count, &self->sparse, err);
    free(self->entries);
    self->entries = NULL;
    self->values = flo_alloc(self->count, sizeof *self->values);
    return status;
}

static void destroy(void *method)
{
    direct *self = method;
    flo_band_clear(&self->band);
    flo_sparse_destroy(&self->sparse);
    free(self->values);
    free(self->vector);
    free(self);
}

static bool setup(void *method)
{
    direct *self = method;
    if (!self->sparse)
        flo_band_zero(&self->band);
    list_entries(self);
    return self->sparse ? flo_sparse_factor(self->sparse, self->values) : flo_band_factor(&self->band);
}

typedef struct {
    const direct *method;
    const flo_field *vector;
    bool back;
} moving;

static void move_row(void *context, const flo_row *row)
{
    const moving *self = context;
    for (size_t v = 0; v < self->vector->variables; v++) {
        double *values = flo_row_in(self->vector, v, row);
        for (size_t k = 0; k < row->length; k++) {
            double *flat =
                &self->method->vector[number_of(self->method, v, row->x + (int64_t)k, row->y, row->z)];
            *(self->back ? &values[k] : flat) = self->back ? *flat : values[k];
        }
    }
}

static void apply(void *method, const flo_field *vector)
{
    direct *self = method;
    flo_rows_run(NULL, &self->stencil->box, move_row, &(moving){self, vector, false});
    if (self->sparse)
        flo_sparse_solve(self->sparse, self->vector);
    else
        flo_band_solve(&self->band, self->vector);
    flo_rows_run(NULL, &self->stencil->box, move_row, &(moving){self, vector, true});
}

static double cost(const void *method, bool of_setup)
{
    const direct *self = method;
    const double scalar = 4, size = (double)self->band.size, reach = (double)self->reach;
    if (self->sparse)
        return scalar *
               (2 + (of_setup ? flo_sparse_flops : flo_sparse_fill)(self->sparse) / (double)self->count);
    return scalar * (2 + size * reach * (of_setup ? 2 * reach : 3) / (double)self->count);
}

const flo_method_table flo_direct_method = {create, destroy, setup, apply, cost};
