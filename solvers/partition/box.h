/* Boxes of grid points. Along a periodic axis a box may reach outside 0..points, where it names
 * the images of the points inside. */
#ifndef FLO_SOLVERS_PARTITION_BOX_H
#define FLO_SOLVERS_PARTITION_BOX_H

#include "solvers/model/problem.h"

/* The points with low <= i < high along each axis. */
typedef struct {
    int64_t low[FLO_AXES], high[FLO_AXES];
} flo_box;

flo_box flo_box_whole(const flo_problem *problem);
static inline int64_t flo_box_length(const flo_box *box, unsigned axis)
{
    return box->high[axis] > box->low[axis] ? box->high[axis] - box->low[axis] : 0;
}
size_t flo_box_points(const flo_box *box);
flo_box flo_box_intersect(const flo_box *a, const flo_box *b);
flo_box flo_box_shift(const flo_box *box, const int64_t by[FLO_AXES]);
bool flo_box_equal(const flo_box *a, const flo_box *b);
/* True too when inner is empty. */
bool flo_box_contains(const flo_box *outer, const flo_box *inner);
/* Writes disjoint boxes, none empty, that cover a without b, and returns how many. Those that are
 * longest along x come first. */
size_t flo_box_subtract(const flo_box *a, const flo_box *b, flo_box pieces[2 * FLO_AXES]);

#endif
