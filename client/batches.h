/* A peer's part in a sweep: the batches that it has been leased, taken one at a time as tasks. Private
 * to client/. */
#ifndef FLO_CLIENT_BATCHES_H
#define FLO_CLIENT_BATCHES_H

#include <stdatomic.h>

#include "proto/batch.h"
#include "proto/message.h"
#include "solvers/sweep/ensemble.h"

/* Zero is without a sweep; release with flo_batches_clear. */
typedef struct {
    uint64_t job;
    FLO_LIST(Flo__Message *) waiting;
    atomic_bool abandoned; /* The batch in hand is no longer wanted. */
    /* The task's while it is out. */
    Flo__Message *in_hand;
    flo_bytes harvest; /* A packed Message; empty if the work was cut short. */
    flo_model model;
    flo_ensemble *ensemble;
    flo_pool *pool;
} flo_batches;

/* Takes a Batch from the coordinator. False, leaving it to the caller, if it has no place here. */
bool flo_batches_add(flo_batches *batches, Flo__Message *message);
/* Takes the next batch in hand; false if there is none. */
bool flo_batches_begin(flo_batches *batches);
/* The task: solves it, and returns the updates made. */
uint64_t flo_batches_solve(flo_batches *batches, uint32_t threads);
/* As flo_task_falsify. */
bool flo_batches_falsify(flo_batches *batches, double tolerances);
/* After the task: sends what came of it. */
void flo_batches_finish(flo_batches *batches, flo_post *post, const flo_key *coordinator);
/* Not while the task runs. */
void flo_batches_clear(flo_batches *batches);

#endif
