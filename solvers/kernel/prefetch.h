/* Brings a box of a field into the cache a share at a time, so that memory works while the
 * processor computes. */
#ifndef FLO_SOLVERS_KERNEL_PREFETCH_H
#define FLO_SOLVERS_KERNEL_PREFETCH_H

#include "solvers/kernel/field.h"

typedef struct {
    const flo_field *field;
    flo_box box;
    size_t share;    /* Lines. */
    size_t variable; /* With `at`, the next line. */
    int64_t at[FLO_AXES];
} flo_prefetch;

/* What lies outside the field is left out. */
flo_prefetch flo_prefetch_begin(const flo_field *field, const flo_box *box, size_t shares);
void flo_prefetch_some(flo_prefetch *prefetch);

#endif
