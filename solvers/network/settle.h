/* Consistent values: the rates, and the part of the state that no rate holds, such that F = 0. */
#ifndef FLO_SOLVERS_NETWORK_SETTLE_H
#define FLO_SOLVERS_NETWORK_SETTLE_H

#include "solvers/network/pencil.h"

typedef struct flo_settler flo_settler;

/* Borrows the pencil, whose factors each call replaces. The caller owns the result. */
flo_settler *flo_settler_create(flo_pencil *pencil, const flo_settings *settings);
void flo_settler_destroy(flo_settler **settler);

/* Turns guesses into consistent values. The state moves only within the null space of dF/dy', so
 * charges and holdups are kept. FLO_EFAILED names an equation and its variable, and leaves the
 * guesses as they were. */
flo_status flo_settle(flo_settler *settler, double time, double *y, double *rate, flo_error *err);
/* The same from the model's initial values and guesses, and a guess of the rates. FLO_EINVAL if one is not
 * finite, or none are consistent. */
flo_status flo_settle_start(flo_settler *settler, double *y, double *rate, flo_error *err);

/* These take consistent values. */
/* Whether dF/dy' is regular. If not, *culprit is a variable whose rate cannot be solved for. */
bool flo_settler_is_ode(flo_settler *settler, double time, const double *y, const double *rate,
                        size_t *culprit);
/* An estimate of the largest magnitude among the system's finite eigenvalues. */
double flo_settler_radius(flo_settler *settler, double time, const double *y, const double *rate);

/* For an ODE: turns a guess of the rates into the rates. False if there are none. */
bool flo_settle_rates(flo_settler *settler, double time, const double *y, double *rate);

#endif
