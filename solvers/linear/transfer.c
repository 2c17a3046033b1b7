/* The weights follow each variable's own coupling along the axis, as cyclic reduction would: so
 * they lean upwind and respect jumps in a coefficient. Without such coupling they go by distance.
 * The coarse matrix is Galerkin's product, except that no tap spreads to a corner that was
 * empty. That keeps five or seven taps as they are, and an upwind difference dissipative. */
#include "solvers/linear/transfer.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define BY_DISTANCE 1e-3 /* Of the diagonal: the coupling that distance stands for. */

/* For each variable, at each coarse point, about the point dropped after it. */
enum {
    FROM_LEFT, /* Its value. */
    FROM_RIGHT,
    TO_LEFT, /* Its residual. */
    TO_RIGHT,
    LEFT_IN_LAST,  /* The left point's weight in the fine one just before the right point, */
    RIGHT_IN_NEXT, /* and the right point's in the one just after the left. */
    WEIGHTS,
    ONE = WEIGHTS
};

/* For each fine tap: the coarse one for each shift along the axis, and then those without its shift across.
 */
enum {
    UNSHIFTED = 3,
    TARGETS = 6
};

static bool is_closed(const flo_stencil_matrix *stencil, size_t variable, unsigned axis)
{
    const uint8_t *ends = stencil->ends[variable][axis];
    return stencil->wraps[axis] || (ends[0] == FLO_END_MIRROR && ends[1] == FLO_END_MIRROR);
}

/* Gaps merge in pairs, so both ends are kept. Of an odd number the widest that can is left alone. */
static int64_t choose_points(flo_transfer *self, double *gaps)
{
    const flo_stencil_matrix *fine = self->fine;
    const int64_t low = fine->box.low[self->axis], points = flo_box_length(&fine->box, self->axis);
    const bool wraps = fine->wraps[self->axis];
    const int64_t count = wraps ? points : points - 1;
    self->kept = flo_alloc((size_t)points, sizeof *self->kept);
    self->nearness = flo_alloc((size_t)points, sizeof *self->nearness);
    if (count == 1) {
        self->kept[0] = low;
        self->nearness[0] = 1;
        return 1;
    }
    int64_t alone = count % 2 ? 0 : -1, made = 0;
    for (int64_t i = 2; count % 2 && i < count; i += 2)
        alone = gaps[i] >= gaps[alone] ? i : alone;
    for (int64_t i = 0; i < points; made++) {
        const bool merges = i != alone && i + 1 < count;
        self->kept[made] = low + i;
        self->nearness[made] = merges ? gaps[i + 1] / (gaps[i] + gaps[i + 1]) : -1;
        gaps[made] = gaps[i] + (merges ? gaps[i + 1] : 0);
        i += 1 + merges;
    }
    return made;
}

static bool stays_put(const flo_transfer *self, const flo_tap *tap)
{
    return !tap->shift[self->axis] && !flo_tap_is_local(tap);
}

static flo_tap coarse_tap(const flo_transfer *self, const bool *spreads, size_t number)
{
    flo_tap tap = self->fine->taps.items[number / TARGETS];
    if (number % TARGETS >= UNSHIFTED && stays_put(self, &tap))
        memset(tap.shift, 0, sizeof tap.shift);
    const bool point = self->coarse.box.high[self->axis] == 1 && self->coarse.wraps[self->axis];
    const bool spread =
        spreads[tap.row * self->fine->variables + tap.column] && !point && !stays_put(self, &tap);
    tap.shift[self->axis] = (int8_t)(spread ? (int)(number % 3) - 1 : 0);
    return tap;
}

flo_status flo_transfer_create(const flo_stencil_matrix *fine, flo_pool *pool, unsigned axis, double *gaps,
                               flo_transfer *transfer, flo_error *err)
{
    *transfer = (flo_transfer){.fine = fine, .pool = pool, .axis = axis, .coarse.variables = fine->variables};
    flo_stencil_matrix *coarse = &transfer->coarse;
    memcpy(coarse->wraps, fine->wraps, sizeof fine->wraps);
    memcpy(coarse->ends, fine->ends, sizeof fine->ends);
    for (unsigned each = 0; each < FLO_AXES; each++)
        coarse->box.high[each] =
            each == axis ? choose_points(transfer, gaps) : flo_box_length(&fine->box, each);
    bool *spreads = flo_alloc(fine->variables * fine->variables, sizeof *spreads);
    for (const flo_tap *tap = fine->taps.items; tap < fine->taps.items + fine->taps.count; tap++)
        spreads[tap->row * fine->variables + tap->column] |= tap->shift[axis] != 0;
    flo_taps taps = {0};
    for (size_t i = 0; i < TARGETS * fine->taps.count; i++)
        *FLO_PUSH(taps) = coarse_tap(transfer, spreads, i);
    flo_taps_arrange(&taps, fine->variables);
    transfer->targets = flo_alloc(TARGETS * fine->taps.count, sizeof *transfer->targets);
    for (size_t i = 0; i < TARGETS * fine->taps.count; i++)
        transfer->targets[i] = flo_taps_find(&taps, coarse_tap(transfer, spreads, i));
    const flo_status status = flo_stencil_allot(coarse, &taps, err);
    free(taps.items);
    free(spreads);
    if (status != FLO_OK)
        return status;
    return flo_field_create(&coarse->box, WEIGHTS * fine->variables, &transfer->weights, err);
}

void flo_transfer_clear(flo_transfer *transfer)
{
    flo_stencil_release(&transfer->coarse);
    flo_field_clear(&transfer->weights);
    free(transfer->kept);
    free(transfer->nearness);
    free(transfer->targets);
    *transfer = (flo_transfer){0};
}

static const double zeros[FLO_ROW_MAX];

static int64_t index_of(const flo_transfer *self, const flo_row *row, size_t x)
{
    return self->axis == 0 ? row->x + (int64_t)x : self->axis == 1 ? row->y : row->z;
}

/* Across x: the fine row `offset` from a coarse one, or NULL. Along x: the fine line, from its start. */
static double *fine_line(const flo_transfer *self, const flo_field *field, size_t array, const flo_row *row,
                         int offset)
{
    const int64_t *low = field->box.low;
    int64_t at[FLO_AXES] = {low[0] + row->x, low[1] + row->y, low[2] + row->z};
    at[self->axis] = self->axis ? self->kept[index_of(self, row, 0)] + offset : low[0];
    if (!flo_stencil_locate(self->fine, self->axis, &at[self->axis]))
        return NULL;
    return flo_field_at(field, array, at[0], at[1], at[2]);
}

/* The fine values `offset` along the axis from the points of a coarse row; 0 outside the box. */
static const double *fine_row(const flo_transfer *self, const flo_field *field, size_t array,
                              const flo_row *row, int offset, double *buffer)
{
    const double *line = fine_line(self, field, array, row, offset);
    if (self->axis > 0 || !line)
        return line ? line : zeros;
    const int64_t *kept = self->kept + row->x, low = field->box.low[0];
    for (size_t x = 0; x < row->length; x++) {
        int64_t at = kept[x] + offset;
        buffer[x] =
            (x > 0 && x + 2 < row->length) || flo_stencil_locate(self->fine, 0, &at) ? line[at - low] : 0;
    }
    return buffer;
}

/* Coarse values, `shift` from a row and a further `offset` along the axis; 0 outside the box. */
static const double *coarse_row(const flo_transfer *self, const flo_field *field, size_t array,
                                const flo_row *row, const int8_t *shift, int offset, double *buffer)
{
    int64_t at[FLO_AXES] = {row->x, row->y, row->z};
    for (unsigned axis = 0; axis < FLO_AXES; axis++)
        at[axis] += axis == self->axis ? offset : shift ? shift[axis] : 0;
    if (!flo_stencil_locate(&self->coarse, 1, &at[1]) || !flo_stencil_locate(&self->coarse, 2, &at[2]))
        return zeros;
    const double *line = flo_field_at(field, array, 0, at[1], at[2]);
    const int64_t points = field->box.high[0];
    const size_t before = at[0]<0, after = at[0] + (int64_t)row->length> points;
    if (!before && !after)
        return line + at[0];
    memcpy(buffer + before, line + (at[0] + (int64_t)before), (row->length - 1) * sizeof *buffer);
    buffer[before ? 0 : row->length - 1] = self->coarse.wraps[0] ? line[before ? points - 1 : 0] : 0;
    return buffer;
}

/* A variable's coupling to itself one way along the axis, summed across it. */
static void collapse(const flo_transfer *self, size_t variable, const flo_row *row, int offset, int way,
                     double *sum)
{
    const flo_stencil_matrix *fine = self->fine;
    double buffer[FLO_ROW_MAX];
    memset(sum, 0, row->length * sizeof *sum);
    for (size_t i = fine->starts[variable]; i < fine->starts[variable + 1]; i++)
        if (fine->taps.items[i].column == variable && fine->taps.items[i].shift[self->axis] == way)
            flo_row_mix(sum, row->length,
                        (const double *[]){sum, fine_row(self, &fine->values, i, row, offset, buffer)},
                        (double[]){1, 1}, 2);
}

static double larger(double a, double b)
{
    return a > b ? a : b;
}

static void weigh_variable(const flo_transfer *self, size_t variable, const flo_row *row)
{
    const flo_stencil_matrix *fine = self->fine;
    const int64_t last = self->coarse.box.high[self->axis] - 1;
    const bool wraps = fine->wraps[self->axis], alone = last == 0 && !wraps;
    const uint8_t *ends = fine->ends[variable][self->axis];
    double west[FLO_ROW_MAX], east[FLO_ROW_MAX], left[FLO_ROW_MAX], right[FLO_ROW_MAX], buffer[FLO_ROW_MAX];
    collapse(self, variable, row, 1, -1, west);
    collapse(self, variable, row, 1, 1, east);
    collapse(self, variable, row, 0, 1, left);
    collapse(self, variable, row, 2, -1, right);
    const double *diagonal = fine_row(self, &fine->values, fine->starts[variable], row, 1, buffer);
    double *out = flo_row_in(&self->weights, WEIGHTS * variable, row);
    const size_t stride = self->weights.volume;
    for (size_t x = 0; x < row->length; x++) {
        const int64_t index = index_of(self, row, x);
        const double near = self->nearness[index], sign = diagonal[x] < 0 ? 1 : -1;
        const double slack = BY_DISTANCE * fabs(diagonal[x]) + 1e-200;
        const double w = larger(sign * west[x], 0) + slack * near,
                     e = larger(sign * east[x], 0) + slack * (1 - near);
        const double l = larger(sign * left[x], 0) + slack * near * (index == 0 && !wraps ? ends[0] : 1);
        const double r =
            larger(sign * right[x], 0) + slack * (1 - near) * (index + 1 == last && !wraps ? ends[1] : 1);
        double weights[WEIGHTS] = {0};
        if (alone) { /* Of two points, both move together, unless an end holds them. */
            weights[FROM_LEFT] = weights[TO_LEFT] = is_closed(fine, variable, self->axis);
        } else if (near >= 0) {
            weights[FROM_LEFT] = weights[LEFT_IN_LAST] = w / (w + e);
            weights[FROM_RIGHT] = weights[RIGHT_IN_NEXT] = 1 - weights[FROM_LEFT];
            weights[TO_LEFT] = l / larger(w + e, l / 2);
            weights[TO_RIGHT] = r / larger(w + e, r / 2);
        } else {
            weights[LEFT_IN_LAST] = weights[RIGHT_IN_NEXT] = 1;
        }
        for (size_t i = 0; i < WEIGHTS; i++)
            out[i * stride + x] = weights[i];
    }
}

static void weigh_row(void *context, const flo_row *row)
{
    const flo_transfer *self = context;
    for (size_t v = 0; v < self->fine->variables; v++)
        weigh_variable(self, v, row);
}

/* The equation `offset` from a kept point has a tap `shift` along the axis. It reaches the coarse
 * point `target` away, by the weight that is stored `home` away. */
static const struct {
    int offset, shift, target, weight, home;
} paths[] = {
    {-1, -1, -1, ONE, 0}, {-1, 0, -1, FROM_LEFT, -1},    {-1, 0, 0, FROM_RIGHT, -1},
    {-1, 1, 0, ONE, 0},   {0, -1, -1, LEFT_IN_LAST, -1}, {0, -1, 0, FROM_RIGHT, -1},
    {0, 0, 0, ONE, 0},    {0, 1, 0, FROM_LEFT, 0},       {0, 1, 1, RIGHT_IN_NEXT, 0},
    {1, -1, 0, ONE, 0},   {1, 0, 0, FROM_LEFT, 0},       {1, 0, 1, FROM_RIGHT, 0},
    {1, 1, 1, ONE, 0},
};

/* One array of the fine equations `offset` from the kept points, times their weight in the coarse ones. */
static const double *restricted(const flo_transfer *self, const flo_field *field, size_t array,
                                size_t variable, const flo_row *row, int offset, double *out)
{
    double buffers[2][FLO_ROW_MAX];
    if (offset == 0)
        return fine_row(self, field, array, row, 0, out);
    const size_t weight = WEIGHTS * variable + (offset < 0 ? TO_RIGHT : TO_LEFT);
    memset(out, 0, row->length * sizeof *out);
    flo_row_add_product(out, row->length, fine_row(self, field, array, row, offset, buffers[0]),
                        coarse_row(self, &self->weights, weight, row, NULL, offset < 0 ? -1 : 0, buffers[1]));
    return out;
}

static void add_to_tap(const flo_transfer *self, size_t tap, const flo_row *row, double by,
                       const double *share)
{
    double *sum = flo_row_in(&self->coarse.values, tap, row);
    flo_row_mix(sum, row->length, (const double *[]){sum, share}, (double[]){1, by}, 2);
}

/* A share that is kept from a corner goes to the two taps beside it, less the centre. */
static void deposit(const flo_transfer *self, size_t tap, int target, const flo_row *row, const double *share)
{
    const size_t *targets = self->targets + TARGETS * tap + 1, *unshifted = targets + UNSHIFTED;
    add_to_tap(self, targets[target], row, 1, share);
    if (!stays_put(self, &self->fine->taps.items[tap]) || unshifted[target] == unshifted[0])
        return;
    add_to_tap(self, unshifted[target], row, 1, share);
    add_to_tap(self, unshifted[0], row, -1, share);
}

static void multiply_row(void *context, const flo_row *row)
{
    const flo_transfer *self = context;
    const flo_stencil_matrix *fine = self->fine;
    double buffers[3][FLO_ROW_MAX];
    for (size_t i = 0; i < self->coarse.taps.count; i++)
        memset(flo_row_in(&self->coarse.values, i, row), 0, row->length * sizeof(double));
    for (size_t i = 0; i < fine->taps.count; i++) {
        const flo_tap *tap = &fine->taps.items[i];
        const double *values = NULL;
        for (size_t k = 0, taken = 0; k < sizeof paths / sizeof *paths; k++) {
            if (paths[k].shift != tap->shift[self->axis])
                continue;
            if (!values || paths[k].offset != paths[taken].offset)
                values = restricted(self, &fine->values, i, tap->row, row, paths[k].offset, buffers[0]);
            taken = k;
            const double *share = values;
            if (paths[k].weight != ONE) {
                const size_t weight = WEIGHTS * tap->column + (size_t)paths[k].weight;
                memset(buffers[2], 0, row->length * sizeof *share);
                flo_row_add_product(
                    buffers[2], row->length, values,
                    coarse_row(self, &self->weights, weight, row, tap->shift, paths[k].home, buffers[1]));
                share = buffers[2];
            }
            deposit(self, i, paths[k].target, row, share);
        }
    }
}

void flo_transfer_setup(flo_transfer *transfer)
{
    flo_rows_run(transfer->pool, &transfer->coarse.box, weigh_row, transfer);
    flo_rows_run(transfer->pool, &transfer->coarse.box, multiply_row, transfer);
}

typedef struct {
    const flo_transfer *transfer;
    const flo_field *fine, *coarse;
} moving;

static void restrict_row(void *context, const flo_row *row)
{
    const moving *self = context;
    double buffers[3][FLO_ROW_MAX];
    for (size_t v = 0; v < self->fine->variables; v++) {
        const double *parts[3];
        for (int i = 0; i < 3; i++)
            parts[i] = restricted(self->transfer, self->fine, v, v, row, i - 1, buffers[i]);
        flo_row_mix(flo_row_in(self->coarse, v, row), row->length, parts, (double[]){1, 1, 1}, 3);
    }
}

void flo_transfer_restrict(const flo_transfer *transfer, const flo_field *fine, const flo_field *coarse)
{
    flo_rows_run(transfer->pool, &coarse->box, restrict_row, &(moving){transfer, fine, coarse});
}

/* Adds to the kept points (offset 0) or to those dropped after them (1). */
static void add_to_fine(const moving *self, size_t variable, const flo_row *row, int offset,
                        const double *values)
{
    const flo_transfer *transfer = self->transfer;
    double *line = fine_line(transfer, self->fine, variable, row, offset);
    if (transfer->axis == 0) {
        const int64_t *kept = transfer->kept + row->x, start = offset - self->fine->box.low[0];
        for (size_t x = 0; x < row->length; x++)
            if (offset == 0 || transfer->nearness[(size_t)row->x + x] >= 0)
                line[kept[x] + start] += values[x];
    } else if (offset == 0 || transfer->nearness[index_of(transfer, row, 0)] >= 0) {
        flo_row_mix(line, row->length, (const double *[]){line, values}, (double[]){1, 1}, 2);
    }
}

static void prolong_row(void *context, const flo_row *row)
{
    const moving *self = context;
    const flo_field *weights = &self->transfer->weights;
    double between[FLO_ROW_MAX], buffer[FLO_ROW_MAX];
    for (size_t v = 0; v < self->fine->variables; v++) {
        const double *left = flo_row_in(self->coarse, v, row);
        memset(between, 0, row->length * sizeof *between);
        flo_row_add_product(between, row->length, flo_row_in(weights, WEIGHTS * v + FROM_LEFT, row), left);
        flo_row_add_product(between, row->length, flo_row_in(weights, WEIGHTS * v + FROM_RIGHT, row),
                            coarse_row(self->transfer, self->coarse, v, row, NULL, 1, buffer));
        add_to_fine(self, v, row, 0, left);
        add_to_fine(self, v, row, 1, between);
    }
}

void flo_transfer_prolong(const flo_transfer *transfer, const flo_field *coarse, const flo_field *fine)
{
    flo_rows_run(transfer->pool, &coarse->box, prolong_row, &(moving){transfer, fine, coarse});
}
