#include "solvers/linear/stencil.h"

#include <stdlib.h>
#include <string.h>

static int64_t rank_of(const flo_tap *tap)
{
    const int64_t shift = 13 + tap->shift[0] + 3 * tap->shift[1] + 9 * tap->shift[2];
    const bool diagonal = tap->row == tap->column && flo_tap_is_local(tap);
    return ((int64_t)tap->row << 32) + (diagonal ? 0 : 1 + 27 * (int64_t)tap->column + shift);
}

static int compare_taps(const void *left, const void *right)
{
    const int64_t a = rank_of(left), b = rank_of(right);
    return (a > b) - (a < b);
}

void flo_taps_arrange(flo_taps *taps, size_t variables)
{
    uint32_t v = 0;
    do
        *FLO_PUSH(*taps) = (flo_tap){v, v, {0}};
    while (++v < variables);
    qsort(taps->items, taps->count, sizeof *taps->items, compare_taps);
    size_t kept = 1;
    for (size_t i = 1; i < taps->count; i++)
        if (compare_taps(&taps->items[kept - 1], &taps->items[i]) != 0)
            taps->items[kept++] = taps->items[i];
    taps->count = kept;
}

size_t flo_taps_find(const flo_taps *taps, flo_tap tap)
{
    const flo_tap *found = bsearch(&tap, taps->items, taps->count, sizeof tap, compare_taps);
    return found ? (size_t)(found - taps->items) : taps->count;
}

flo_status flo_stencil_allot(flo_stencil_matrix *stencil, const flo_taps *taps, flo_error *err)
{
    stencil->taps =
        (flo_taps){flo_copy(taps->items, taps->count, sizeof *taps->items), taps->count, taps->count};
    stencil->starts[0] = 0;
    for (size_t i = 0; i < taps->count; i++)
        stencil->starts[taps->items[i].row + 1] = i + 1;
    return flo_field_create(&stencil->box, taps->count, &stencil->values, err);
}

void flo_stencil_release(flo_stencil_matrix *stencil)
{
    free(stencil->taps.items);
    stencil->taps = (flo_taps){0};
    flo_field_clear(&stencil->values);
}

bool flo_stencil_locate(const flo_stencil_matrix *stencil, unsigned axis, int64_t *index)
{
    const int64_t low = stencil->box.low[axis], length = flo_box_length(&stencil->box, axis);
    if (*index >= low && *index < low + length)
        return true;
    if (!stencil->wraps[axis] || length == 0)
        return false;
    *index = low + ((*index - low) % length + length) % length;
    return true;
}

void flo_stencil_row(const flo_stencil_matrix *stencil, const flo_field *vector, size_t variable,
                     const flo_row *row, double *out)
{
    const int64_t low = stencil->box.low[0], high = stencil->box.high[0];
    memset(out, 0, row->length * sizeof *out);
    for (size_t i = stencil->starts[variable]; i < stencil->starts[variable + 1]; i++) {
        const flo_tap *tap = &stencil->taps.items[i];
        int64_t y = row->y + tap->shift[1], z = row->z + tap->shift[2];
        if (!flo_stencil_locate(stencil, 1, &y) || !flo_stencil_locate(stencil, 2, &z))
            continue;
        const double *by = flo_row_in(&stencil->values, i, row),
                     *line = flo_field_at(vector, tap->column, low, y, z);
        const size_t before =
            row->x + tap->shift[0]<low, after = row->x + (int64_t)row->length + tap->shift[0]> high;
        flo_row_add_product(out + before, row->length - before - after, by + before,
                            line + (row->x - low + tap->shift[0] + (int64_t)before));
        if (stencil->wraps[0] && before)
            out[0] += by[0] * line[high - low - 1];
        if (stencil->wraps[0] && after)
            out[row->length - 1] += by[row->length - 1] * line[0];
    }
}

typedef struct {
    const flo_stencil_matrix *stencil;
    const flo_field *vector, *product;
} applying;

static void apply_row(void *context, const flo_row *row)
{
    const applying *self = context;
    for (size_t v = 0; v < self->stencil->variables; v++)
        flo_stencil_row(self->stencil, self->vector, v, row, flo_row_in(self->product, v, row));
}

void flo_stencil_apply(flo_pool *pool, const flo_stencil_matrix *stencil, const flo_field *vector,
                       const flo_field *product)
{
    flo_rows_run(pool, &stencil->box, apply_row, &(applying){stencil, vector, product});
}
