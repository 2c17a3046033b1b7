/* The values of every variable on a box of points. */
#ifndef FLO_SOLVERS_KERNEL_FIELD_H
#define FLO_SOLVERS_KERNEL_FIELD_H

#include "solvers/partition/box.h"

enum {
    FLO_LINE = 8 /* Doubles in a cache line, and in the widest vector. */
};

/* x varies fastest, then y, z and the variable. Rows may be padded. Zero is empty. */
typedef struct {
    flo_box box;
    size_t variables;
    size_t row, plane, volume; /* Doubles from one y, z and variable to the next. */
    double *values;            /* At the box's low corner. */
    void *memory;              /* Private. */
    size_t memory_size;
} flo_field;

/* A field of zeros; release it with flo_field_clear. On FLO_ENOMEM it is empty. */
flo_status flo_field_create(const flo_box *box, size_t variables, flo_field *field, flo_error *err);
void flo_field_clear(flo_field *field);
/* About the memory that flo_field_create takes. */
double flo_field_bytes(const flo_box *box, size_t variables);
/* A view of values without padding. It owns nothing. */
flo_field flo_field_packed(const flo_box *box, size_t variables, double *values);
/* The least odd number of cache lines that holds this many doubles, in doubles. */
size_t flo_field_stride(size_t doubles);

static inline double *flo_field_at(const flo_field *field, size_t variable, int64_t x, int64_t y, int64_t z)
{
    return field->values + variable * field->volume + (size_t)(z - field->box.low[2]) * field->plane +
           (size_t)(y - field->box.low[1]) * field->row + (size_t)(x - field->box.low[0]);
}

/* Each of these needs `box` to lie in the fields. */
void flo_field_copy(flo_field *to, const flo_field *from, const flo_box *box);
/* To and from one variable's values without padding, x fastest. */
void flo_field_gather(const flo_field *field, size_t variable, const flo_box *box, double *packed);
void flo_field_scatter(flo_field *field, size_t variable, const flo_box *box, const double *packed);

#endif
