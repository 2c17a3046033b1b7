/* Tries a division on one step of the linearised equations, to see how well its cuts converge. */
#ifndef FLO_SOLVERS_PARTITION_REHEARSAL_H
#define FLO_SOLVERS_PARTITION_REHEARSAL_H

#include "solvers/network/pencil.h"
#include "solvers/partition/division.h"

/* Whether accelerated rounds on J + cM cut a residual ten thousandfold within so many. `whole` must be
 * linearised at the division's initial values, whose rates these are. True too if memory is short or a
 * part is singular, which is for the run to report. */
bool flo_rehearsal_converges(flo_pencil *whole, const flo_division *division, const double *rate, double c,
                             unsigned rounds);

#endif
