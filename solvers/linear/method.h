/* The ways to invert a stencil, exactly or roughly, behind one operations table. */
#ifndef FLO_SOLVERS_LINEAR_METHOD_H
#define FLO_SOLVERS_LINEAR_METHOD_H

#include "solvers/linear/stencil.h"

typedef struct {
    /* Borrows the stencil and the pool. *out is to be destroyed even after FLO_ENOMEM. */
    flo_status (*create)(const flo_stencil_matrix *stencil, flo_pool *pool, void **out, flo_error *err);
    void (*destroy)(void *method);
    /* For the stencil's present values. False if they are singular, or unfit for the method. */
    bool (*setup)(void *method);
    /* In place. */
    void (*apply)(void *method, const flo_field *vector);
    /* About what each takes, in units of a product with the stencil. */
    double (*cost)(const void *method, bool setup);
} flo_method_table;

extern const flo_method_table flo_lines_method, flo_multigrid_method, flo_direct_method;

#endif
