/* Solves with a stencil by the cheapest method that works. It climbs to the next when one is unfit
 * or slow, and now and then tries the one below again. */
#ifndef FLO_SOLVERS_LINEAR_SOLVER_H
#define FLO_SOLVERS_LINEAR_SOLVER_H

#include "solvers/linear/stencil.h"

typedef enum {
    FLO_LINEAR_LINES,       /* The approximate factorisation alone: Newton's method does the iterating. */
    FLO_LINEAR_LINES_GMRES, /* As a preconditioner. */
    FLO_LINEAR_MULTIGRID,   /* Likewise. Small grids pass over it. */
    FLO_LINEAR_DIRECT,      /* Always on a line of points; otherwise only if it is affordable. */
    FLO_LINEAR_AUTO
} flo_linear_kind;

/* One thread uses it at a time. */
typedef struct flo_linear flo_linear;

/* Borrows the stencil and the pool, which may be NULL. The caller owns the result. */
flo_linear *flo_linear_create(const flo_stencil_matrix *stencil, flo_pool *pool, flo_linear_kind kind);
void flo_linear_destroy(flo_linear **linear);
/* From now on every solve goes all the way to its tolerances, for a caller that does not iterate. */
void flo_linear_insist(flo_linear *linear);

/* For the stencil's present values. `ease` is larger when they are nearer to the identity, as 1/step.
 * With `exact`, every solve is iterated. False if they are singular, or memory is short. */
bool flo_linear_setup(flo_linear *linear, double ease, bool exact);
/* In place, to about these errors in each variable. Returns about what share of the error is left: 1
 * if it failed, and 0 if it did not look. */
double flo_linear_solve(flo_linear *linear, const flo_field *vector, const double *tolerances);
/* Whether solves have not been iterated. From the next setup on, they will be. */
bool flo_linear_sharpen(flo_linear *linear);

typedef struct {
    flo_linear_kind kind; /* In use. */
    uint64_t iterations;
    double products; /* All its work, in units of a product with the stencil. */
    bool starved;    /* A method could not be had for want of memory. */
} flo_linear_figures;
flo_linear_figures flo_linear_report(const flo_linear *linear);

#endif
