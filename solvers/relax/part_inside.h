/* What the three files behind part.h share: part.c sweeps, part_ports.c lays out the boundaries and
 * their tolerances, and part_settle.c draws what follows from a sweep. Private to solvers/relax. */
#ifndef FLO_SOLVERS_RELAX_PART_INSIDE_H
#define FLO_SOLVERS_RELAX_PART_INSIDE_H

#include "solvers/relax/part.h"
#include "solvers/relax/window.h"

struct flo_part {
    flo_site site;
    flo_window windows[2], *now, *ahead;
    flo_field start, anchor;
    bool start_is_anchor;

    flo_window_shape shape;
    uint32_t next_overlap;
    flo_tape strips_in, strips_out;
    flo_port *inputs, *outputs;
    bool *heard;
    bool stale;     /* The pins or the start changed since the last sweep began. */
    bool unsettled; /* The strips and measures are behind the last sweep or input. */
    bool ahead_is_void;
    bool gathering; /* No sweep until every neighbour is heard. */
    flo_rules rules;
    uint32_t lone_sweeps;
    double evaluations;

    flo_field first; /* The band's end state after the first sweep, to see how deep changes go. */
    bool has_first;
    int64_t changed_depth; /* Into the core. */
    uint32_t sweeps, reach;
    double *measures, scale[FLO_VARIABLES_MAX], magnitude[FLO_VARIABLES_MAX], tolerance[FLO_VARIABLES_MAX];
};

/* Whether a change at the pins can get to the core within the window. */
static inline bool flo_part_pins_matter(const flo_part *part)
{
    if (part->site.cache)
        return part->now->pins.levels > 0;
    return part->now->pins.levels > part->now->shape.overlap;
}

/* Whether the history in the strips follows from their solution, and need not be sent. */
static inline bool flo_part_history_follows(const flo_part *part)
{
    return part->site.cache && part->now->span.steps == 1 && part->next_overlap <= part->now->shape.overlap;
}

static inline bool flo_part_heard_all(const flo_part *part)
{
    for (size_t i = 0; i < part->site.neighbour_count; i++)
        if (!part->heard[i])
            return false;
    return true;
}

static inline void flo_part_raise_reach(flo_part *part, int64_t reach)
{
    if (reach > part->reach)
        part->reach = reach < INT32_MAX ? (uint32_t)reach : INT32_MAX;
}

/* Makes the output or the input ports those of the present window. FLO_ENOMEM. */
flo_status flo_part_lay_out_ports(flo_part *part, bool outgoing, flo_error *err);
/* Takes in the variables' present magnitudes, which only ever raise those of the pace. */
void flo_part_set_tolerances(flo_part *part, const double *magnitudes);
/* Completes the end state with the neighbours' strips, and draws all that follows from it. */
void flo_part_settle(flo_part *part);

#endif
