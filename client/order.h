/* What a task is to do and what came of it. Private to client/. Whatever a task borrows stays put
 * while it is out, because a peer changes its roster only between tasks. */
#ifndef FLO_CLIENT_ORDER_H
#define FLO_CLIENT_ORDER_H

#include "client/craft.h"
#include "client/task.h"

typedef enum {
    FLO_TASK_COMPILE, /* The job's engine. */
    FLO_TASK_PREPARE, /* A part's desk. */
    FLO_TASK_RESTORE, /* One checkpoint into a desk: `piece`, or else that on our own shelf. */
    FLO_TASK_OPEN,    /* A window; a checkpoint goes to our own shelf too. */
    FLO_TASK_SWEEP,   /* Take in boundaries, sweep, and publish. */
    FLO_TASK_AHEAD,
    FLO_TASK_KEEP,  /* Another's checkpoint. */
    FLO_TASK_FETCH, /* A checkpoint that another wants. */
    FLO_TASK_PRUNE, /* Checkpoints before the safe set. */
    FLO_TASK_TIDY,  /* Those of other jobs. */
    FLO_TASK_BATCH, /* The batch in hand; `desk` is the flo_batches. */
    FLO_TASK_AUDIT, /* `desk` is the flo_inquest. */
} flo_task_kind;

typedef struct {
    size_t neighbour;
    flo_bytes payload; /* Borrowed. */
    bool refused;      /* Out. */
} flo_arrival;

typedef struct {
    size_t neighbour;
    bool coarse;       /* In and out, as for flo_desk_publish. */
    flo_bytes payload; /* Out. */
} flo_departure;

struct flo_task {
    flo_task_kind kind;
    const flo_job *job;
    const flo_roster *roster;
    const flo_craft *craft;
    void *engine; /* Out for compile. */
    bool owns_engine;
    uint32_t part;
    void *desk; /* Out for prepare. */
    uint64_t budget;

    flo_piece_id id;
    flo_piece_range range;
    flo_bytes piece; /* A packed Piece: in for restore and keep, out for fetch. */
    bool own;
    const flo_fingerprint *digest; /* That it must have; or NULL. */
    const flo_pen *pen;            /* To sign pieces with. */

    flo_plan plan; /* Borrowed. */
    flo_opening opening;
    flo_bytes frame, checkpoint; /* Out for open: packed Messages. */
    FLO_LIST(flo_arrival) arrivals;
    FLO_LIST(flo_departure) departures;

    bool settled; /* Out for sweep; and then the summary. */
    flo_summary summary;

    flo_effort effort;
    flo_status status;
    flo_error error;
    flo_error warning; /* Something that stops nothing, or "". */
};

/* The engine for a job, which the caller releases if *owned. As the craft's `compile`. */
flo_status flo_workshop_engine(const flo_workshop *workshop, const flo_job *job, void **engine, bool *owned,
                               flo_error *warning, flo_error *err);
/* Frees what the task still owns, and zeroes it. */
void flo_task_clear(flo_task *task);

#endif
