/* A coordinator and a fleet in one process: the real state machines, numerics, codec and shelves,
 * with modelled links and a virtual clock. The same fleet and calls give the same run. */
#ifndef FLO_COORDINATOR_LAB_SIMULATOR_H
#define FLO_COORDINATOR_LAB_SIMULATOR_H

#include "coordinator/hub.h"
#include "coordinator/lab/fleet.h"
#include "solvers/integrators/stepper.h"

typedef struct flo_simulator flo_simulator;

/* Starts the hub and the peers. Borrows *fleet and the coordinator's shelf; and the stepper, made
 * for the one job that will be submitted. The fleet's churn is left to the caller. */
flo_status flo_simulator_create(const flo_fleet *fleet, flo_shelf *shelf, flo_stepper *stepper,
                                flo_simulator **out, flo_error *err);
void flo_simulator_destroy(flo_simulator **handle);

/* Borrowed, and NULL while the coordinator is down. After a request, the next advance steps it. */
flo_hub *flo_simulator_hub(flo_simulator *simulator);
double flo_simulator_now(const flo_simulator *simulator);
/* Handles the next event, or moves the clock to `until` if that is sooner. FLO_EIO from the shelf. */
flo_status flo_simulator_advance(flo_simulator *simulator, double until, flo_error *err);

/* Faults. Peers go by their place in the fleet, and the coordinator's place is the one after the last. */
/* The place of a key; false if no live peer has it. */
bool flo_simulator_find(const flo_simulator *simulator, const flo_key *key, size_t *place);
bool flo_simulator_lives(const flo_simulator *simulator, size_t place);
/* What the peer there has computed since it started; 0 for an empty place. */
double flo_simulator_compute_seconds(const flo_simulator *simulator, size_t place);
/* A node's disk, borrowed until a fresh peer starts there. */
flo_shelf *flo_simulator_shelf(const flo_simulator *simulator, size_t place);
/* The coordinator sees a peer's connection close, although the peer goes on. */
void flo_simulator_hang_up(flo_simulator *simulator, size_t place);
/* With `noticed`, its connection closes, as when a process is killed; otherwise it falls silent. */
void flo_simulator_kill(flo_simulator *simulator, size_t place, bool noticed);
/* Starts a peer in an empty place: a fresh one, or the last one again with its key and disk. */
flo_status flo_simulator_start(flo_simulator *simulator, size_t place, bool fresh, flo_error *err);
/* Suspends a node, which then gets what was sent to it meanwhile. */
void flo_simulator_suspend(flo_simulator *simulator, size_t place, double seconds);
/* Changes a peer's speed without telling it. */
void flo_simulator_set_speed(flo_simulator *simulator, size_t place, double speed);
/* As flo_peer_rest and flo_peer_is_free. An empty place is free. */
void flo_simulator_rest(flo_simulator *simulator, size_t place, bool resting);
bool flo_simulator_is_free(const flo_simulator *simulator, size_t place);
/* The peer falsifies so many of its next windows, batches and verdicts, as flo_task_falsify does. Audits
 * go by two of three, so they stand up to one liar at a time. */
void flo_simulator_lie(flo_simulator *simulator, size_t place, uint64_t lies, double tolerances);
/* Gives a place another processor, before the job starts. It borrows the stepper. */
void flo_simulator_set_stepper(flo_simulator *simulator, size_t place, flo_stepper *stepper);
void flo_simulator_kill_hub(flo_simulator *simulator);
flo_status flo_simulator_start_hub(flo_simulator *simulator, flo_error *err);

#define FLO_EVERYONE SIZE_MAX
typedef enum {
    FLO_CUT_LOSES,  /* As when a connection is made anew. */
    FLO_CUT_HOLDS,  /* As when one stalls: they come when the cut ends. */
    FLO_CUT_ECHOES, /* They come both on time and then. */
} flo_cut_kind;
/* What becomes of the frames from one place to another for a while. Either may be FLO_EVERYONE. */
void flo_simulator_cut(flo_simulator *simulator, size_t from, size_t to, flo_cut_kind kind, double seconds);

#endif
