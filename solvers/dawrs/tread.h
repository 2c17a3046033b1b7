/* Steers a marcher of bdf from outside, through the history that it exports: the step and the order
 * may come from an earlier sweep, or from all the parts together. */
#ifndef FLO_SOLVERS_DAWRS_TREAD_H
#define FLO_SOLVERS_DAWRS_TREAD_H

#include "solvers/integrators/gait.h"
#include "solvers/integrators/system.h"

/* Borrows the marcher. Release with free(words). */
typedef struct {
    flo_marcher *marcher;
    flo_rules rules; /* Of automatic steps, even if the marcher's are fixed. */
    size_t size;
    double *words; /* The history, as last looked at. */
} flo_tread;

flo_tread flo_tread_make(flo_marcher *marcher, const flo_settings *settings, double duration, size_t size);
/* The marcher's gait as it is now. */
flo_gait flo_tread_look(flo_tread *tread);
/* Makes the next step try to reach `end` at this order, as far as the history allows that order. */
void flo_tread_aim(flo_tread *tread, double end, uint32_t order);
/* After such a step: the errors of the differential unknowns, as for a flo_outcome. Returns the unknown with
 * the largest. */
size_t flo_tread_gauge(const flo_tread *tread, const flo_settings *settings, const bool *algebraic,
                       double errors[FLO_ESTIMATES]);

#endif
