#include "solvers/partition/box.h"

#include <string.h>

flo_box flo_box_whole(const flo_problem *problem)
{
    return (flo_box){.high = {problem->axes[0].points, problem->axes[1].points, problem->axes[2].points}};
}

size_t flo_box_points(const flo_box *box)
{
    return (size_t)flo_box_length(box, 0) * (size_t)flo_box_length(box, 1) * (size_t)flo_box_length(box, 2);
}

flo_box flo_box_intersect(const flo_box *a, const flo_box *b)
{
    flo_box both;
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        both.low[axis] = a->low[axis] > b->low[axis] ? a->low[axis] : b->low[axis];
        both.high[axis] = a->high[axis] < b->high[axis] ? a->high[axis] : b->high[axis];
    }
    return both;
}

flo_box flo_box_shift(const flo_box *box, const int64_t by[FLO_AXES])
{
    flo_box moved = *box;
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        moved.low[axis] += by[axis];
        moved.high[axis] += by[axis];
    }
    return moved;
}

bool flo_box_equal(const flo_box *a, const flo_box *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

bool flo_box_contains(const flo_box *outer, const flo_box *inner)
{
    const flo_box both = flo_box_intersect(outer, inner);
    return flo_box_points(&both) == flo_box_points(inner);
}

size_t flo_box_subtract(const flo_box *a, const flo_box *b, flo_box pieces[2 * FLO_AXES])
{
    const flo_box hole = flo_box_intersect(a, b);
    if (flo_box_points(&hole) == 0) {
        pieces[0] = *a;
        return flo_box_points(a) > 0;
    }
    size_t count = 0;
    flo_box rest = *a;
    for (unsigned axis = FLO_AXES; axis-- > 0;) {
        if (rest.low[axis] < hole.low[axis]) {
            pieces[count] = rest;
            pieces[count++].high[axis] = rest.low[axis] = hole.low[axis];
        }
        if (rest.high[axis] > hole.high[axis]) {
            pieces[count] = rest;
            pieces[count++].low[axis] = rest.high[axis] = hole.high[axis];
        }
    }
    return count;
}
