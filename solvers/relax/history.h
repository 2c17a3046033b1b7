/* An implicit integrator's history at points that are not swept: those of the neighbours. It gives
 * a far better first guess at the pins than standing still, and follows from their solution alone. */
#ifndef FLO_SOLVERS_RELAX_HISTORY_H
#define FLO_SOLVERS_RELAX_HISTORY_H

#include "solvers/relax/tape.h"

/* Fills the pins of a span of at least one step by extrapolating the state that it starts from. */
void flo_history_foresee(const flo_rules *rules, const flo_span *span, const flo_field *start,
                         flo_tape *pins);
/* After a span of one step, works out the history in `box` of the end state from its solution. */
void flo_history_follow(const flo_rules *rules, const flo_span *span, const flo_field *start,
                        const flo_box *box, flo_field *end);

#endif
