/* Work that the peer's state machine hands out: computing, coding and the disk. A driver runs it
 * wherever it likes, so heartbeats never wait for any of these. */
#ifndef FLO_CLIENT_TASK_H
#define FLO_CLIENT_TASK_H

#include "common/random.h"
#include "solvers/integrators/stepper.h"
#include "store/shelf.h"

typedef struct flo_task flo_task;

/* What tasks work with. The driver owns it and all it points to. */
typedef struct {
    flo_shelf *shelf;
    uint32_t threads;
    /* NULL, or a stepper for the only job there will be: simulated peers share one. */
    flo_stepper *stepper;
} flo_workshop;

/* Touches nothing that the state machine uses meanwhile. Failures are kept in the task. */
void flo_task_run(flo_task *task, const flo_workshop *workshop);
/* After it has run: what it cost, in updates. Coding values counts too. */
double flo_task_cost(const flo_task *task);
/* For experiments, after it has run: makes a window or a batch wrong by up to so many times the tolerance,
 * or an audit accuse its subject. False if it was no such task. */
bool flo_task_falsify(flo_task *task, double tolerances, flo_random *random);

#endif
