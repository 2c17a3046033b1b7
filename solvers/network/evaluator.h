/* A network's templates as code, for their values and for their derivatives by each input. */
#ifndef FLO_SOLVERS_NETWORK_EVALUATOR_H
#define FLO_SOLVERS_NETWORK_EVALUATOR_H

#include "solvers/model/settings.h"
#include "solvers/network/network.h"

/* Immutable, so threads may share it. */
typedef struct flo_evaluator flo_evaluator;

/* Borrows the network. The backend must be available; what cannot be compiled is interpreted. The
 * caller owns the result. */
flo_evaluator *flo_evaluator_create(const flo_network *network, flo_backend backend);
void flo_evaluator_destroy(flo_evaluator **evaluator);
const flo_network *flo_evaluator_network(const flo_evaluator *evaluator);
/* As from flo_network_uses. */
const uint8_t *flo_evaluator_uses(const flo_evaluator *evaluator);
/* What really runs; never FLO_BACKEND_AUTO. */
flo_backend flo_evaluator_backend(const flo_evaluator *evaluator);
/* NULL, or why something that should have been compiled was not. */
const char *flo_evaluator_excuse(const flo_evaluator *evaluator);
/* Whether the equations are linear in the rates, with constant factors. */
bool flo_evaluator_has_constant_mass(const flo_evaluator *evaluator);
/* Whether they are linear in the state too, with constant factors. */
bool flo_evaluator_has_constant_slopes(const flo_evaluator *evaluator);

/* The doubles of scratch that one thread needs. */
size_t flo_evaluator_room(const flo_evaluator *evaluator);
/* Writes each instance's value to out[target]; for lets, `out` is `cells`. */
void flo_evaluate(const flo_evaluator *evaluator, const flo_batch *batch, const double *cells, double *out,
                  double *scratch);
/* For each instance in turn, writes its derivative by each input whose cell depends on the state or
 * the rates, and returns the end of what it wrote. One that is not finite is written as 0: Newton's
 * iteration gets away from sqrt(0) without it. */
double *flo_evaluate_slopes(const flo_evaluator *evaluator, const flo_batch *batch, const double *cells,
                            double *slopes, double *scratch);

#endif
