/* Boundary conditions, as routines that work in place on a patch. */
#ifndef FLO_SOLVERS_KERNEL_EDGES_H
#define FLO_SOLVERS_KERNEL_EDGES_H

#include "solvers/kernel/kernel.h"

typedef struct {
    const flo_problem *problem;
    size_t hold[FLO_AXES][2], outside[FLO_AXES][2]; /* Routines, low and high. */
    bool diagonals;                                 /* Whether points beyond two edges are needed. */
} flo_edges;

/* Adds the routines that `count` roots need. */
flo_edges flo_edges_add(flo_program *program, const flo_ref *roots, size_t count);

/* The points of `box` on one edge of the grid; perhaps none. */
flo_box flo_edge_face(const flo_problem *problem, const flo_box *box, unsigned axis, unsigned side);
/* The points of `box` at which a variable is not held. */
flo_box flo_edges_free(const flo_problem *problem, size_t variable, const flo_box *box);

/* Gives the held points in `box` their values. It may also write beside the rows of `box`. */
void flo_edges_hold(const flo_edges *edges, flo_workspace *workspace, size_t moment, const flo_box *box,
                    const flo_field *state);
/* Fills the points just beyond the edges along one axis. `fresh` is the part of `known` that has
 * just got its values, and an edge is done when the later of its two slices is fresh. Take the
 * axes in order: the corners beyond two edges come from those beyond one. */
void flo_edges_reflect(const flo_edges *edges, flo_workspace *workspace, size_t moment, unsigned axis,
                       const flo_box *known, const flo_box *fresh, const flo_field *state);
/* All axes, for a box that is wholly known. */
void flo_edges_surround(const flo_edges *edges, flo_workspace *workspace, size_t moment, const flo_box *known,
                        const flo_field *state);
/* Instead of reflecting, along a periodic axis of which `fresh` is exactly 0..points. */
void flo_edges_wrap(const flo_edges *edges, unsigned axis, const flo_box *fresh, const flo_field *state);

#endif
