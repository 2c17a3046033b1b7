/* The inside of a desk, for desk.c and its assay. */
#ifndef FLO_CLIENT_DESK_GRID_H
#define FLO_CLIENT_DESK_GRID_H

#include "client/desk.h"
#include "solvers/relax/part.h"

struct flo_desk {
    flo_stepper *stepper;
    const flo_job *job;
    flo_part *part;
    flo_box core, frame; /* The second is what this window starts from. */
    flo_pace pace;
    uint32_t overlap_limit;
    flo_trade trade;
    double *measures;
    bool is_last_round; /* A residual that is still too large fails the span. */
    bool has_span;
    flo_window_shape next_shape;
    flo_span next_span;
    bool has_guess;
};

#endif
