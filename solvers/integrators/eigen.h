/* Eigenvalues of small matrices, as many rows as a problem has variables. */
#ifndef FLO_SOLVERS_INTEGRATORS_EIGEN_H
#define FLO_SOLVERS_INTEGRATORS_EIGEN_H

#include <complex.h>

#include "solvers/integrators/jacobian.h"

/* An upper bound, usually close, on the spectral radius of the matrix whose entry at pairs[i] is
 * the magnitude of peaks[i]. It takes only operations that round alike on every machine. */
double flo_perron_root(const flo_pair *pairs, const double *peaks, size_t count, size_t size);

/* The eigenvalues of a finite matrix, stored by rows, which is overwritten. */
void flo_eigenvalues(double complex *matrix, size_t size, double complex *values);

#endif
