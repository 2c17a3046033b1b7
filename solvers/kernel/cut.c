#include "solvers/kernel/cut.h"

/* Of positive numbers. */
static int64_t divide_up(int64_t a, int64_t b)
{
    return (a - 1) / b + 1;
}

flo_cut flo_cut_by_size(const flo_box *box, const int64_t most[FLO_AXES])
{
    flo_cut cut = {.box = *box};
    if (flo_box_points(box) == 0)
        return cut;
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        const int64_t length = flo_box_length(box, axis), unit = axis == 0 ? FLO_LINE : 1;
        const int64_t even = divide_up(length, length > most[axis] ? divide_up(length, most[axis]) : 1);
        cut.size[axis] = even > unit ? divide_up(even, unit) * unit : unit;
        cut.parts[axis] = divide_up(length, cut.size[axis]);
    }
    return cut;
}

flo_cut flo_cut_by_points(const flo_box *box, size_t points)
{
    int64_t most[FLO_AXES];
    for (unsigned axis = 0; axis < FLO_AXES; axis++)
        most[axis] = flo_box_length(box, axis);
    while ((size_t)most[0] * (size_t)most[1] * (size_t)most[2] > points) {
        const unsigned across = most[1] > most[2] ? 1 : 2;
        const unsigned axis = most[0] > 16 * most[across] || most[across] == 1 ? 0 : across;
        most[axis] = divide_up(most[axis], 2);
    }
    return flo_cut_by_size(box, most);
}

size_t flo_cut_count(const flo_cut *cut)
{
    return (size_t)(cut->parts[0] * cut->parts[1] * cut->parts[2]);
}

flo_box flo_cut_part(const flo_cut *cut, size_t number)
{
    flo_box part;
    int64_t rest = (int64_t)number;
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        part.low[axis] = cut->box.low[axis] + rest % cut->parts[axis] * cut->size[axis];
        part.high[axis] = part.low[axis] + cut->size[axis];
        rest /= cut->parts[axis];
    }
    return flo_box_intersect(&part, &cut->box);
}
