#include "solvers/linear/rows.h"

#include <float.h>
#include <string.h>

#include "solvers/kernel/subnormal.h"

enum {
    PART_POINTS = 4096
};

typedef struct {
    const flo_cut *cut;
    flo_part_job *job;
    void *context;
} parts;

static void run_part(void *context, size_t worker, size_t number)
{
    const parts *self = context;
    const flo_box part = flo_cut_part(self->cut, number);
    const unsigned mode = flo_subnormals_flush();
    self->job(self->context, worker, number, &part);
    flo_subnormals_restore(mode);
}

void flo_parts_run(flo_pool *pool, const flo_cut *cut, flo_part_job *job, void *context)
{
    parts self = {cut, job, context};
    const size_t count = flo_cut_count(cut);
    if (pool && flo_box_points(&cut->box) >= FLO_THREAD_POINTS)
        flo_pool_run(pool, count, run_part, &self);
    else
        for (size_t number = 0; number < count; number++)
            run_part(&self, 0, number);
}

flo_cut flo_cut_exactly(const flo_box *box, const int64_t most[FLO_AXES])
{
    flo_cut cut = {.box = *box};
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        const int64_t length = flo_box_length(box, axis);
        cut.size[axis] = length > most[axis] ? most[axis] : length + (length == 0);
        cut.parts[axis] = (length + cut.size[axis] - 1) / cut.size[axis];
    }
    return cut;
}

flo_cut flo_rows_cut(const flo_box *box)
{
    const int64_t length = flo_box_length(box, 0),
                  rows = PART_POINTS / (length < FLO_ROW_MAX ? length + 1 : FLO_ROW_MAX);
    return flo_cut_exactly(box, (int64_t[]){FLO_ROW_MAX, rows, 1 + rows / (flo_box_length(box, 1) + 1)});
}

typedef struct {
    flo_row_job *job;
    void *context;
} rows_of_parts;

static void run_rows(void *context, size_t worker, size_t number, const flo_box *part)
{
    (void)worker;
    const rows_of_parts *self = context;
    flo_row row = {.x = part->low[0], .length = (size_t)flo_box_length(part, 0), .part = number};
    for (row.z = part->low[2]; row.z < part->high[2]; row.z++)
        for (row.y = part->low[1]; row.y < part->high[1]; row.y++)
            self->job(self->context, &row);
}

void flo_rows_run(flo_pool *pool, const flo_box *box, flo_row_job *job, void *context)
{
    const int64_t length = box->high[0] - box->low[0];
    /* A small system is one row, on which cutting would cost more than the job. */
    if (length > 0 && length <= FLO_ROW_MAX && box->high[1] - box->low[1] == 1 &&
        box->high[2] - box->low[2] == 1) {
        const unsigned mode = flo_subnormals_flush();
        job(context, &(flo_row){box->low[0], box->low[1], box->low[2], (size_t)length, 0});
        flo_subnormals_restore(mode);
        return;
    }
    const flo_cut cut = flo_rows_cut(box);
    flo_parts_run(pool, &cut, run_rows, &(rows_of_parts){job, context});
}

/* With a constant count, the inner loop unrolls. */
static inline __attribute__((always_inline)) void mix(double *out, size_t length, const double *const *rows,
                                                      const double *weights, size_t count)
{
    const double *from[FLO_MIX_MAX];
    double by[FLO_MIX_MAX];
    from[0] = rows[0];
    by[0] = weights[0];
    for (size_t i = 1; i < count; i++) {
        from[i] = rows[i];
        by[i] = weights[i];
    }
#pragma omp simd
    for (size_t x = 0; x < length; x++) {
        double sum = by[0] * from[0][x];
#pragma GCC unroll 6
        for (size_t i = 1; i < count; i++)
            sum += by[i] * from[i][x];
        out[x] = sum;
    }
}

FLO_VECTORISED static void mix_few(double *out, size_t length, const double *const *rows,
                                   const double *weights, size_t count)
{
    if (count == 1)
        mix(out, length, rows, weights, 1);
    else if (count == 2)
        mix(out, length, rows, weights, 2);
    else if (count == 3)
        mix(out, length, rows, weights, 3);
    else if (count == 4)
        mix(out, length, rows, weights, 4);
    else if (count == 5)
        mix(out, length, rows, weights, 5);
    else
        mix(out, length, rows, weights, 6);
}

void flo_row_mix(double *out, size_t length, const double *const *rows, const double *weights, size_t count)
{
    enum {
        FEW = 6
    };
    if (count == 0) {
        memset(out, 0, length * sizeof *out);
    } else if (count <= FEW) {
        mix_few(out, length, rows, weights, count);
    } else {
        double sum[FLO_ROW_MAX];
        mix_few(sum, length, rows, weights, FEW);
        for (size_t i = FEW; i < count; i++)
            mix_few(i + 1 < count ? sum : out, length, (const double *[FEW]){sum, rows[i]},
                    (double[FEW]){1, weights[i]}, 2);
    }
}

FLO_VECTORISED void flo_row_add_product(double *out, size_t length, const double *a, const double *b)
{
#pragma omp simd
    for (size_t x = 0; x < length; x++)
        out[x] += a[x] * b[x];
}

FLO_VECTORISED void flo_row_two_products(double *out, size_t length, const double *a, const double *b,
                                         const double *c, const double *d)
{
#pragma omp simd
    for (size_t x = 0; x < length; x++)
        out[x] = a[x] * b[x] + c[x] * d[x];
}

/* By their bits, which puts NaN above infinity. */
FLO_VECTORISED double flo_row_magnitude(const double *values, size_t length)
{
    typedef int64_t __attribute__((may_alias)) word;
    const word *words = (const word *)values;
    int64_t largest = 0;
#pragma omp simd reduction(max : largest)
    for (size_t x = 0; x < length; x++) {
        const int64_t bits = words[x] & INT64_MAX;
        largest = bits > largest ? bits : largest;
    }
    double magnitude;
    memcpy(&magnitude, &largest, sizeof magnitude);
    return magnitude < DBL_MAX ? magnitude : DBL_MAX;
}

/* In lanes of a fixed width, so that every processor adds in the same order. */
FLO_VECTORISED double flo_row_dot(const double *a, const double *b, size_t length)
{
    double lanes[FLO_LINE] = {0}, sum = 0;
    size_t x = 0;
    for (; x + FLO_LINE <= length; x += FLO_LINE)
        for (size_t lane = 0; lane < FLO_LINE; lane++)
            lanes[lane] += a[x + lane] * b[x + lane];
    for (; x < length; x++)
        sum += a[x] * b[x];
    for (size_t lane = 0; lane < FLO_LINE; lane++)
        sum += lanes[lane];
    return sum;
}

void flo_mix_row(const flo_mix *mix, size_t array, const flo_row *row, double *out)
{
    const double *rows[FLO_MIX_MAX];
    for (size_t i = 0; i < mix->count; i++)
        rows[i] = flo_row_in(mix->fields[i], array, row);
    flo_row_mix(out, row->length, rows, mix->weights, mix->count);
}

typedef struct {
    const flo_mix *mix;
    const flo_field *out;
} mixing;

static void mix_arrays(void *context, const flo_row *row)
{
    const mixing *self = context;
    for (size_t array = 0; array < self->out->variables; array++)
        flo_mix_row(self->mix, array, row, flo_row_in(self->out, array, row));
}

void flo_mix_run(flo_pool *pool, const flo_box *box, const flo_mix *mix, const flo_field *out)
{
    flo_rows_run(pool, box, mix_arrays, &(mixing){mix, out});
}

void flo_measure_raise(double *measure, double value)
{
    double old;
    __atomic_load(measure, &old, __ATOMIC_RELAXED);
    while (value > old &&
           !__atomic_compare_exchange(measure, &old, &value, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED))
        continue;
}
