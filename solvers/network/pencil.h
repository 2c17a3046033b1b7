/* One thread's use of a network: its residual F, and the pencil J + cM, where J = dF/dy and
 * M = dF/dy'. Row i is the equation that is matched to variable i. */
#ifndef FLO_SOLVERS_NETWORK_PENCIL_H
#define FLO_SOLVERS_NETWORK_PENCIL_H

#include "solvers/network/evaluator.h"

typedef struct flo_pencil flo_pencil;

/* Borrows the evaluator. Without `implicit`, it may save itself the sparse solver. FLO_ENOMEM if the
 * factors would not fit. The caller owns *out. */
flo_status flo_pencil_create(const flo_evaluator *evaluator, bool implicit, flo_pencil **out, flo_error *err);
void flo_pencil_destroy(flo_pencil **pencil);
const flo_evaluator *flo_pencil_evaluator(const flo_pencil *pencil);
/* Whether flo_pencil_factor may be called. */
bool flo_pencil_is_implicit(const flo_pencil *pencil);
/* For each variable, whether F lacks its rate. */
const bool *flo_pencil_algebraic(const flo_pencil *pencil);
/* The open parameters, which start as the model's and may be changed. */
double *flo_pencil_parameters(flo_pencil *pencil);

/* The initial values and guesses. */
void flo_pencil_initial(flo_pencil *pencil, double *y);
/* One row of the result. */
void flo_pencil_outputs(flo_pencil *pencil, double time, const double *y, double *row);
void flo_pencil_residual(flo_pencil *pencil, double time, const double *y, const double *rate,
                         double *residual);

/* Takes J and M at a point, for all that follows. */
void flo_pencil_linearise(flo_pencil *pencil, double time, const double *y, const double *rate);
/* product = J dy + M drate, where either may be NULL for 0. With `absolute`, the sum of the terms'
 * magnitudes instead. */
void flo_pencil_multiply(flo_pencil *pencil, const double *dy, const double *drate, bool absolute,
                         double *product);
/* Factors J + cM. False if it is singular, and *culprit is then a variable to blame. */
bool flo_pencil_factor(flo_pencil *pencil, double c, size_t *culprit);
/* The same for the matrix with J's columns for algebraic variables, and M's for the others. */
bool flo_pencil_factor_leading(flo_pencil *pencil, size_t *culprit);
/* Replaces a right-hand side by the solution with the last factors. */
void flo_pencil_solve(flo_pencil *pencil, double *vector);

#endif
