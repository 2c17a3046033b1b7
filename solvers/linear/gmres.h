/* Restarted GMRES, preconditioned on the left so that its residual is about the error. */
#ifndef FLO_SOLVERS_LINEAR_GMRES_H
#define FLO_SOLVERS_LINEAR_GMRES_H

#include "solvers/linear/method.h"

enum {
    FLO_KRYLOV_MAX = 12
};

/* Set the first two, and zero the rest. Its vectors are made as it comes to need them. */
typedef struct {
    const flo_stencil_matrix *stencil;
    flo_pool *pool;
    flo_field basis[FLO_KRYLOV_MAX + 1];
    double *partials;
    bool thorough; /* Otherwise a solve gains at most four digits. */
    bool starved;  /* Memory for a vector was refused. */
} flo_gmres;

void flo_gmres_clear(flo_gmres *gmres);

typedef struct {
    const flo_method_table *table;
    void *method;
    const double *tolerances; /* The error wanted in each variable. */
    unsigned most;            /* Iterations. */
} flo_gmres_task;

/* Replaces a right-hand side by the solution. It stops at the tolerances, or when a ten-thousandth
 * of the error is left. Returns about what share is left, and adds to *iterations. If that share is 1,
 * it has failed, and the vector is as it was. */
double flo_gmres_solve(flo_gmres *gmres, const flo_gmres_task *task, const flo_field *vector,
                       uint64_t *iterations);

#endif
