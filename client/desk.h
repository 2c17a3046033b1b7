/* The worker's side of one part: its numerics, and the codec between them and the network. Only
 * tasks touch it. */
#ifndef FLO_CLIENT_DESK_H
#define FLO_CLIENT_DESK_H

#include "client/trade.h"
#include "proto/job.h"
#include "proto/roster.h"
#include "solvers/relax/planner.h"

typedef struct flo_desk flo_desk;

/* Borrows the stepper and the job. The state holds the initial values if `initial`. FLO_ENOMEM. */
flo_status flo_desk_create(flo_stepper *stepper, const flo_job *job, const flo_layout *layout, uint32_t part,
                           bool initial, flo_desk **out, flo_error *err);
void flo_desk_destroy(flo_desk **handle);

/* Takes what it needs of the state from the checkpoint of part `index` of the set. With `own`, that
 * was this very part, and gives its whole frame. FLO_EINVAL if it is not that checkpoint. */
flo_status flo_desk_restore(flo_desk *desk, const flo_set *set, uint32_t index, bool own,
                            const Flo__Piece *piece, flo_effort *effort, flo_error *err);

typedef struct {
    const flo_plan *plan;
    bool first;           /* The state is already that of this window's start. */
    uint32_t frames_done; /* Frames below this are not wanted. */
    /* Out. The taker owns the payloads, which are empty if not due. */
    flo_bytes frame, checkpoint;
    uint32_t frame_number;
    flo_box frame_box, checkpoint_box;
} flo_opening;
/* Leaves the last window and begins the plan's, unless that ends the job. FLO_EINVAL, FLO_ENOMEM. */
flo_status flo_desk_open(flo_desk *desk, flo_opening *opening, flo_effort *effort, flo_error *err);

/* Applies the next version of a neighbour's boundary: FLO_EINVAL. */
flo_status flo_desk_receive(flo_desk *desk, size_t neighbour, const flo_bytes *payload, flo_effort *effort,
                            flo_error *err);
/* Works towards the outputs for about `budget` updates, and says if it got there. FLO_ENOMEM. */
flo_status flo_desk_advance(flo_desk *desk, uint64_t budget, bool *settled, flo_effort *effort,
                            flo_error *err);
/* Appends the next version of our boundary to *payload if the neighbour's copy is too far off. With
 * *coarse, an early version may be rough, and *coarse then says that a finer one is still owed.
 * The part must be settled. FLO_ENOMEM. */
flo_status flo_desk_publish(flo_desk *desk, size_t neighbour, bool *coarse, flo_bytes *payload,
                            flo_effort *effort, flo_error *err);

/* What a settled part has to report. */
typedef struct {
    bool restless;          /* It wants another sweep, new inputs or not. */
    bool adrift;            /* It has stopped publishing, although the neighbours' copies are off. */
    const double *measures; /* Borrowed until the desk is next used. */
    double sums[FLO_SUMS_MAX];
    size_t sum_count;
    float loads[FLO_LOADS]; /* Those that the numerics know. */
} flo_summary;
/* Call it after publishing. */
void flo_desk_sum_up(flo_desk *desk, flo_summary *summary);

bool flo_desk_can_work_ahead(const flo_desk *desk);
void flo_desk_work_ahead(flo_desk *desk, uint64_t budget, flo_effort *effort);

#endif
