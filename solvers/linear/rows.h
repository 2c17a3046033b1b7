/* Passes over fields, a short row at a time. What a job does to one row stays in the first cache,
 * so a chain of simple loops costs one pass over memory. No result depends on the threads. */
#ifndef FLO_SOLVERS_LINEAR_ROWS_H
#define FLO_SOLVERS_LINEAR_ROWS_H

#include "common/pool.h"
#include "solvers/kernel/cut.h"

#ifdef __x86_64__
#define FLO_VECTORISED __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define FLO_VECTORISED
#endif

enum {
    FLO_ROW_MAX = 1024,
    FLO_MIX_MAX = 16,
    FLO_THREAD_POINTS = 1 << 14, /* Fewer are not worth a second thread. */
};

typedef struct {
    int64_t x, y, z;
    size_t length;
    size_t part; /* Its number in flo_rows_cut. A part's rows are taken in order, by one thread. */
} flo_row;

static inline double *flo_row_in(const flo_field *field, size_t array, const flo_row *row)
{
    return flo_field_at(field, array, row->x, row->y, row->z);
}

/* A view of some arrays of a field. */
static inline flo_field flo_field_slice(const flo_field *field, size_t first, size_t count)
{
    return (flo_field){
        field->box, count, field->row, field->plane, field->volume, field->values + first * field->volume,
        NULL,       0};
}

typedef void flo_part_job(void *context, size_t worker, size_t number, const flo_box *part);
typedef void flo_row_job(void *context, const flo_row *row);

/* Here and below, a pool may be NULL. Jobs run with subnormals flushed. */
void flo_parts_run(flo_pool *pool, const flo_cut *cut, flo_part_job *job, void *context);
/* Parts of just these sizes, but for the last along each axis. */
flo_cut flo_cut_exactly(const flo_box *box, const int64_t most[FLO_AXES]);
flo_cut flo_rows_cut(const flo_box *box);
void flo_rows_run(flo_pool *pool, const flo_box *box, flo_row_job *job, void *context);

/* out = sum(weights[i]*rows[i]), which is 0 for a count of 0. out may be one of the rows. */
void flo_row_mix(double *out, size_t length, const double *const *rows, const double *weights, size_t count);
/* out = a*b + c*d. */
void flo_row_two_products(double *out, size_t length, const double *a, const double *b, const double *c,
                          const double *d);
/* out += a*b. */
void flo_row_add_product(double *out, size_t length, const double *a, const double *b);
/* The largest magnitude; DBL_MAX if a value is not finite. */
double flo_row_magnitude(const double *values, size_t length);
double flo_row_dot(const double *a, const double *b, size_t length);

/* A linear combination of fields. */
typedef struct {
    size_t count;
    const flo_field *fields[FLO_MIX_MAX];
    double weights[FLO_MIX_MAX];
} flo_mix;

void flo_mix_row(const flo_mix *mix, size_t array, const flo_row *row, double *out);
/* Writes it to all arrays of `out`, which may be one of its fields. */
void flo_mix_run(flo_pool *pool, const flo_box *box, const flo_mix *mix, const flo_field *out);

/* Raises a number that other threads raise too. */
void flo_measure_raise(double *measure, double value);

#endif
