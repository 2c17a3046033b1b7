/* The waveforms of several boxes in one buffer, which is kept from window to window. */
#ifndef FLO_SOLVERS_RELAX_TAPE_H
#define FLO_SOLVERS_RELAX_TAPE_H

#include <math.h>

#include "common/memory.h"
#include "solvers/integrators/stepper.h"

/* Zero is empty. Release with flo_tape_clear. */
typedef struct {
    FLO_LIST(flo_trace) traces;
    FLO_LIST(size_t) owners; /* For each trace, the neighbour that it comes from or goes to. */
    size_t variables, levels;
    flo_field store;
} flo_tape;

/* Forgets the boxes. Those added next hold `levels` values of each variable at each point. */
void flo_tape_rewind(flo_tape *tape, size_t variables, size_t levels);
/* An empty box is passed over. */
void flo_tape_add(flo_tape *tape, const flo_box *box, size_t owner);
/* Adds the points of outer that are not in inner. */
void flo_tape_add_shell(flo_tape *tape, const flo_box *outer, const flo_box *inner);
/* Gives the traces their memory, of any content: FLO_ENOMEM. */
flo_status flo_tape_allot(flo_tape *tape, flo_error *err);
void flo_tape_clear(flo_tape *tape);

/* One variable's values in one trace, and how many they are. */
double *flo_tape_values(const flo_tape *tape, size_t trace, size_t variable, size_t *count);
/* Fills every level with the field's values: a waveform that stands still. */
void flo_tape_hold(flo_tape *tape, const flo_field *field);

/* Makes room for `count` doubles at store->values, which may lose its content: FLO_ENOMEM. */
flo_status flo_store_reserve(flo_field *store, size_t count, flo_error *err);

/* Whether two values are more than `bound` apart. NaN equals NaN, so that an iteration can settle
 * on it and then be reported. */
static inline bool flo_value_differs(double a, double b, double bound)
{
    return !(fabs(a - b) <= bound) && a != b && !(isnan(a) && isnan(b));
}
bool flo_values_differ(const double *a, const double *b, size_t count, double bound);

#endif
