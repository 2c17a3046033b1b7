/* Many cases of one network, which differ in its open parameters. Where it can, each vector lane
 * takes a case with rodas4. A case's values do not depend on its lane, on the other cases or on the
 * threads. */
#ifndef FLO_SOLVERS_SWEEP_ENSEMBLE_H
#define FLO_SOLVERS_SWEEP_ENSEMBLE_H

#include "common/pool.h"
#include "solvers/sweep/outcome.h"

/* Immutable. */
typedef struct flo_ensemble flo_ensemble;

/* Borrows the model, of which it reads only the network and the settings. FLO_EINVAL: this processor
 * lacks the backend. The caller owns *out. */
flo_status flo_ensemble_create(const flo_model *model, flo_ensemble **out, flo_error *err);
void flo_ensemble_destroy(flo_ensemble **ensemble);
/* NULL, or why the cases are taken one at a time. */
const char *flo_ensemble_excuse(const flo_ensemble *ensemble);
/* Without an excuse: what runs, and the cases that one thread has in hand. */
flo_backend flo_ensemble_backend(const flo_ensemble *ensemble);
size_t flo_ensemble_width(const flo_ensemble *ensemble);

/* Solves parameters[case][parameter] into outcomes that are empty but for their `values`. If go_on
 * stops it, they are worthless. */
void flo_ensemble_run(const flo_ensemble *ensemble, flo_pool *pool, const double *parameters, size_t count,
                      const flo_go_on *go_on, flo_case_outcome *outcomes);

#endif
