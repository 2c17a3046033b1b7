/* An approximate factorisation, for chemistry with mild transport:
 *
 *     A = B + Lx + Ly + Lz  ~  (1 + Lx/D)(1 + Ly/D)(1 + Lz/D) B
 *
 * B is the block at each point, each L moves one variable along one axis and leaves uniform values
 * alone, and 1/D is the diagonal of B's inverse. It errs only on what is rough along two axes at
 * once. An axis with next to no transport is left out; with none it is the point-block method. */
#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solvers/linear/method.h"

#define FAINT 2e-3 /* Transport over D, below which a line is left out. */
/* How far the product may exceed the matrix: its corrections fall short by as much. */
#define EXCESS_MAX 12.
enum {
    ROWS_ABREAST = 8, /* Lines along x, taken together to hide each other's latency. */
    POINTS_ABREAST = 256,
};

/* The factors of one variable's lines along one axis, laid out as a field. */
typedef struct {
    const double *behind, *ahead; /* The taps; or zeros. */
    float *scale, *lower, *upper;
    double strength;
} family;

typedef struct {
    const flo_stencil_matrix *stencil;
    flo_pool *pool;
    flo_field inverses, zeros, factors;
    family families[FLO_AXES][FLO_VARIABLES_MAX];
    /* Of the pass at hand. */
    unsigned axis;
    const flo_field *vector;
} lines;

static const double *tap_along(const lines *self, uint32_t variable, unsigned axis, int8_t shift)
{
    flo_tap tap = {variable, variable, {0}};
    tap.shift[axis] = shift;
    const size_t found = flo_taps_find(&self->stencil->taps, tap);
    const flo_field *values = &self->stencil->values;
    return found < self->stencil->taps.count ? values->values + found * values->volume : self->zeros.values;
}

static flo_status create(const flo_stencil_matrix *stencil, flo_pool *pool, void **out, flo_error *err)
{
    lines *self = *out = flo_alloc(1, sizeof *self);
    self->stencil = stencil;
    self->pool = pool;
    const size_t variables = stencil->variables;
    flo_status status = flo_field_create(&stencil->box, variables * variables, &self->inverses, err);
    if (status == FLO_OK)
        status = flo_field_create(&stencil->box, 1, &self->zeros, err);
    size_t count = 0;
    for (size_t i = 0; status == FLO_OK && i < FLO_AXES * variables; i++) {
        family *each = &self->families[i / variables][i % variables];
        each->behind = tap_along(self, (uint32_t)(i % variables), (unsigned)(i / variables), -1);
        each->ahead = tap_along(self, (uint32_t)(i % variables), (unsigned)(i / variables), 1);
        count += each->behind != each->ahead;
    }
    if (status == FLO_OK) /* Its arrays hold two of floats each. */
        status = flo_field_create(&stencil->box, (3 * count + 1) / 2, &self->factors, err);
    float *next = (float *)self->factors.values;
    for (size_t i = 0; status == FLO_OK && i < FLO_AXES * variables; i++) {
        family *each = &self->families[i / variables][i % variables];
        if (each->behind == each->ahead)
            continue;
        each->scale = next;
        each->lower = each->scale + self->factors.volume;
        each->upper = each->lower + self->factors.volume;
        next = each->upper + self->factors.volume;
    }
    return status;
}

static void destroy(void *method)
{
    lines *self = method;
    flo_field_clear(&self->inverses);
    flo_field_clear(&self->zeros);
    flo_field_clear(&self->factors);
    free(self);
}

/* Lines side by side: the first point, and the strides and counts along and across them. */
typedef struct {
    size_t first, along, length, across, lanes;
    bool wraps;
} bundle;

static bundle bundle_of(const lines *self, const flo_box *part)
{
    const flo_field *field = &self->zeros;
    const size_t strides[FLO_AXES] = {1, field->row, field->plane};
    const unsigned across = self->axis == 0;
    return (bundle){
        (size_t)(flo_field_at(field, 0, part->low[0], part->low[1], part->low[2]) - field->values),
        strides[self->axis],
        (size_t)flo_box_length(part, self->axis),
        strides[across],
        (size_t)flo_box_length(part, across),
        self->stencil->wraps[self->axis]};
}

static void run_bundles(lines *self, unsigned axis, flo_part_job *job)
{
    const flo_box *box = &self->stencil->box;
    const bool shared = self->pool && flo_pool_size(self->pool) > 1;
    int64_t most[FLO_AXES] = {shared ? POINTS_ABREAST / 2 : POINTS_ABREAST, axis == 0 ? ROWS_ABREAST : 1, 1};
    most[axis] = flo_box_length(box, axis);
    const flo_cut cut = flo_cut_exactly(box, most);
    self->axis = axis;
    flo_parts_run(self->pool, &cut, job, self);
}

/* A periodic line is cut open at its seam. Returns the largest transport over D. */
static inline __attribute__((always_inline)) double factor(const family *each, const double *yield, bundle at,
                                                           size_t across)
{
    const double *behind = each->behind, *ahead = each->ahead;
    float *scale = each->scale, *lower = each->lower, *upper = each->upper;
    double carried[POINTS_ABREAST] = {0}, strengths[POINTS_ABREAST] = {0};
    for (size_t i = 0; i < at.length; i++) {
        const bool first = i == 0, last = i + 1 == at.length;
        const size_t back = first ? 0 : at.along, on = last ? 0 : at.along;
        const double has_behind = !(first && at.wraps), has_ahead = !(last && at.wraps);
        const double inner_behind = !first, inner_ahead = !last;
#pragma omp simd
        for (size_t lane = 0; lane < at.lanes; lane++) {
            const size_t p = at.first + i * at.along + lane * across;
            const double l = has_behind * behind[p], u = has_ahead * ahead[p];
            const double below = inner_behind * l * yield[p - back];
            const double inverse = 1 / (1 - (l + u) * yield[p] - below * carried[lane]);
            const double strength = (fabs(l) + fabs(u)) * fabs(yield[p]);
            carried[lane] = inner_ahead * u * yield[p + on] * inverse;
            scale[p] = (float)inverse;
            lower[p] = (float)(below * inverse);
            upper[p] = (float)carried[lane];
            /* A pivot this small means transport against the grain. */
            const double seen = fabs(inverse - 1) < 1 ? strength : DBL_MAX;
            strengths[lane] = seen > strengths[lane] ? seen : strengths[lane];
        }
    }
    return flo_row_magnitude(strengths, at.lanes);
}

FLO_VECTORISED static double factor_bundle(const family *each, const double *yield, bundle at)
{
    return at.across == 1 ? factor(each, yield, at, 1) : factor(each, yield, at, at.across);
}

static void factor_part(void *context, size_t worker, size_t number, const flo_box *part)
{
    (void)worker, (void)number;
    lines *self = context;
    const size_t variables = self->stencil->variables;
    for (size_t v = 0; v < variables; v++) {
        family *each = &self->families[self->axis][v];
        const double *yield = self->inverses.values + (v * variables + v) * self->inverses.volume;
        if (each->scale)
            flo_measure_raise(&each->strength, factor_bundle(each, yield, bundle_of(self, part)));
    }
}

static bool setup(void *method)
{
    lines *self = method;
    const size_t variables = self->stencil->variables;
    if (!flo_blocks_invert(self->pool, self->stencil, FLO_BLOCKS_SUMMED, &self->inverses))
        return false;
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        bool any = false;
        for (size_t v = 0; v < variables; v++) {
            self->families[axis][v].strength = 0;
            any |= self->families[axis][v].scale != NULL;
        }
        if (any)
            run_bundles(self, axis, factor_part);
    }
    for (size_t v = 0; v < variables; v++) {
        double product = 1, sum = 1;
        for (unsigned axis = 0; axis < FLO_AXES; axis++) {
            product *= 1 + self->families[axis][v].strength;
            sum += self->families[axis][v].strength;
        }
        if (!(sum < 1e6 && product <= EXCESS_MAX * sum))
            return false;
    }
    return true;
}

FLO_VECTORISED static void solve_abreast(const family *each, double *values, bundle at)
{
    const float *scale = each->scale, *lower = each->lower, *upper = each->upper;
    size_t start = at.first;
#pragma omp simd
    for (size_t p = start; p < start + at.lanes; p++)
        values[p] *= scale[p];
    for (size_t i = 1; i < at.length; i++) {
        start += at.along;
#pragma omp simd
        for (size_t p = start; p < start + at.lanes; p++)
            values[p] = scale[p] * values[p] - lower[p] * values[p - at.along];
    }
    for (size_t i = 1; i < at.length; i++) {
        start -= at.along;
#pragma omp simd
        for (size_t p = start; p < start + at.lanes; p++)
            values[p] -= upper[p] * values[p + at.along];
    }
}

/* With a constant number of rows, what each carries along stays in a register. */
static inline __attribute__((always_inline)) void solve_rows(const family *each, double *values, bundle at,
                                                             size_t rows)
{
    const float *scale = each->scale, *lower = each->lower, *upper = each->upper;
    double carried[ROWS_ABREAST] = {0};
    for (size_t i = 0; i < at.length; i++)
#pragma GCC unroll 8
        for (size_t lane = 0; lane < rows; lane++) {
            const size_t p = at.first + lane * at.across + i;
            values[p] = carried[lane] = scale[p] * values[p] - lower[p] * carried[lane];
        }
    for (size_t i = at.length - 1; i-- > 0;)
#pragma GCC unroll 8
        for (size_t lane = 0; lane < rows; lane++) {
            const size_t p = at.first + lane * at.across + i;
            values[p] = carried[lane] = values[p] - upper[p] * carried[lane];
        }
}

FLO_VECTORISED static void solve_along_x(const family *each, double *values, bundle at)
{
    for (; at.lanes >= 4; at.lanes -= 4, at.first += 4 * at.across)
        solve_rows(each, values, at, 4);
    for (; at.lanes > 0; at.lanes--, at.first += at.across)
        solve_rows(each, values, at, 1);
}

static void solve_part(void *context, size_t worker, size_t number, const flo_box *part)
{
    (void)worker, (void)number;
    const lines *self = context;
    for (size_t v = 0; v < self->stencil->variables; v++) {
        const family *each = &self->families[self->axis][v];
        if (each->strength > FAINT)
            (self->axis ? solve_abreast : solve_along_x)(
                each, self->vector->values + v * self->vector->volume, bundle_of(self, part));
    }
}

/* Each piece of the row is copied aside, since every variable is both read and written. */
static void solve_blocks(void *context, const flo_row *row)
{
    enum {
        ROOM = FLO_VARIABLES_MAX * 16
    };
    const lines *self = context;
    const size_t variables = self->stencil->variables, most = ROOM / variables / FLO_LINE * FLO_LINE;
    _Alignas(64) double kept[ROOM];
    for (size_t done = 0; done < row->length; done += most) {
        const flo_row piece = {row->x + (int64_t)done, row->y, row->z,
                               row->length - done < most ? row->length - done : most, 0};
        const size_t stride = (piece.length + FLO_LINE - 1) / FLO_LINE * FLO_LINE;
        for (size_t v = 0; v < variables; v++)
            flo_blocks_row(&self->inverses, self->vector, v, &piece, kept + v * stride);
        for (size_t v = 0; v < variables; v++)
            memcpy(flo_row_in(self->vector, v, &piece), kept + v * stride, piece.length * sizeof *kept);
    }
}

static bool has_lines(const lines *self, unsigned axis)
{
    bool any = false;
    for (size_t v = 0; v < self->stencil->variables; v++)
        any |= self->families[axis][v].strength > FAINT;
    return any;
}

static void apply(void *method, const flo_field *vector)
{
    lines *self = method;
    self->vector = vector;
    for (unsigned axis = 0; axis < FLO_AXES; axis++)
        if (has_lines(self, axis))
            run_bundles(self, axis, solve_part);
    flo_rows_run(self->pool, &self->stencil->box, solve_blocks, self);
}

static double cost(const void *method, bool of_setup)
{
    const lines *self = method;
    const double variables = (double)self->stencil->variables;
    const double blocks = variables * variables / (double)self->stencil->taps.count;
    const double along = 0.5 * (has_lines(self, 0) + has_lines(self, 1) + has_lines(self, 2));
    return of_setup ? 1 + blocks * variables + 3 * along : blocks + along;
}

const flo_method_table flo_lines_method = {create, destroy, setup, apply, cost};
