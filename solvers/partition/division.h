/* A network divided into parts. A part owns the variables of its *core*, and also computes a *halo*
 * of others' variables around it, which does what the overlap does on a grid. It is plain data. */
#ifndef FLO_SOLVERS_PARTITION_DIVISION_H
#define FLO_SOLVERS_PARTITION_DIVISION_H

#include "solvers/network/network.h"
#include "solvers/partition/layout.h"

enum {
    FLO_STEP_OPERATIONS = 40,   /* What the integrator spends on an unknown for each residual. */
    FLO_TALLIED_PARTS_MAX = 128 /* Up to so many, the work of each is known at the root. */
};

/* Owns its arrays. Zero is empty; release with flo_division_clear. */
typedef struct {
    size_t parts;
    uint32_t *order, *starts;     /* Part p's core is order[starts[p]..starts[p + 1]), and never empty. */
    uint32_t *halo, *halo_starts; /* The same for its halo. */
    double *initial;              /* For each variable, its consistent initial value. */
    double cut_rate; /* How fast a change crosses the tightest cut and comes back, at the start. */
} flo_division;

/* Checks hostile arrays that are as long as `variables`, `parts` and the last halo start say. */
bool flo_division_is_sound(const flo_division *division, size_t variables);
void flo_division_clear(flo_division *division);

/* A line that stands in for whatever has no grid, so that rosters, frames and checkpoints need not
 * know the difference. It has this many points (but at least two), one algebraic field, and these
 * stops. The caller owns it. */
flo_problem flo_stand_in(size_t points, const flo_stop *stops, size_t stop_count);
/* The cores on the stand-in, whose point i is the variable order[i]. The caller owns the layout. */
flo_layout flo_division_layout(const flo_division *division);

#endif
