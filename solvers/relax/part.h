/* Relaxation on one subdomain: Waveform Relaxation, or with windows of one implicit step
 * Multisplitting-Newton. Boundaries in, boundaries out. It knows nothing of
 * messages or of when a window is over.
 *
 * What passes between two parts in a window is a *boundary*: the waveform of the layer just
 * outside the receiver's overlap, and the end state of the strip that the receiver's next window
 * starts from. Where the overlap is so wide that no change can cross it, the waveform is left out. */
#ifndef FLO_SOLVERS_RELAX_PART_H
#define FLO_SOLVERS_RELAX_PART_H

#include "solvers/integrators/stepper.h"
#include "solvers/partition/layout.h"
#include "solvers/relax/port.h"
#include "solvers/relax/shape.h"

/* One thread uses it at a time. */
typedef struct flo_part flo_part;

/* Borrows the first three. Neighbours are numbered as flo_layout_neighbours lists them at the
 * layout's overlap limit, which no shape may exceed. FLO_ENOMEM. The caller owns *out. */
flo_status flo_part_create(flo_stepper *stepper, const flo_problem *problem, const flo_settings *settings,
                           const flo_layout *layout, size_t index, flo_part **out, flo_error *err);
void flo_part_destroy(flo_part **handle);

/* The state that the window starts from. Before flo_part_open it must hold the part's frame. */
flo_field *flo_part_state(flo_part *part);
/* The output that the pace says is due, in the core. It lasts until flo_part_open. */
flo_field flo_part_frame(flo_part *part, const flo_pace *pace);
/* Two places as large as the state, which are free until flo_part_open. Work done ahead is lost. */
void flo_part_lend(flo_part *part, double *room[2]);
/* Leaves a settled window: the state becomes its end, or the anchor if `next` rewinds. */
void flo_part_turn(flo_part *part, const flo_pace *next);
/* Begins a window, guessing that the boundaries stand still. FLO_ENOMEM. */
flo_status flo_part_open(flo_part *part, const flo_pace *pace, const flo_window_shape *shape,
                         uint32_t next_overlap, flo_error *err);

/* One port for each neighbour. Their slabs are valid until the next flo_part_open. */
const flo_port *flo_part_inputs(const flo_part *part);
const flo_port *flo_part_outputs(const flo_part *part);
/* Says that a neighbour's boundary has been written to its input port. */
void flo_part_receive(flo_part *part, size_t neighbour);
/* Takes the window as unheard of again, and sweeps no more until every neighbour is. */
void flo_part_reopen(flo_part *part);

/* Work done. The cost is in updates, and includes linear algebra. */
typedef struct {
    uint64_t updates;
    double cost;
} flo_labour;
/* Works towards the outputs for the present inputs, and adds to *labour. A sweep of the whole
 * region pauses after about `budget` updates. FLO_ENOMEM. */
flo_status flo_part_advance(flo_part *part, uint64_t budget, flo_labour *labour, flo_error *err);
/* Whether the outputs, and all that follows here, are those of the present inputs. */
bool flo_part_is_settled(const flo_part *part);
/* Settled, but its own Newton iteration has further to go: advance it again, new inputs or not. */
bool flo_part_is_restless(const flo_part *part);

/* For flo_pace_next; complete once every neighbour has been heard. */
const double *flo_part_measures(const flo_part *part);
/* Since it was opened or reopened. */
uint32_t flo_part_sweeps(const flo_part *part);
/* How often the window's first sweep evaluated the right-hand side at each point. */
double flo_part_evaluations(const flo_part *part);
/* How many points deep the guessed boundaries turned out to matter; 0 if that cannot be told. */
uint32_t flo_part_reach(const flo_part *part);

/* Whether flo_part_work_ahead has anything to do. */
bool flo_part_can_work_ahead(const flo_part *part);
/* Sweeps the likely next window from this one's end as it stands, for about `budget` updates, and
 * returns those made. If the guess holds, that window only has to mend its band. */
uint64_t flo_part_work_ahead(flo_part *part, const flo_span *span, const flo_window_shape *shape,
                             uint64_t budget);

#endif
