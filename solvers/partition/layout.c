#include "solvers/partition/layout.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "common/memory.h"

flo_status flo_split_check(const flo_problem *problem, const uint32_t split[FLO_AXES], flo_error *err)
{
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        if (split[axis] > 1 && axis >= problem->dimensions)
            return flo_fail(err, FLO_EINVAL, "split: the model has no %c axis to cut", "xyz"[axis]);
        if (split[axis] == 0 || split[axis] > problem->axes[axis].points)
            return flo_fail(err, FLO_EINVAL,
                            "split: %c has %" PRId64 " points, and cannot be cut into %u parts", "xyz"[axis],
                            problem -> axes[axis].points, split[axis]);
    }
    if ((double)split[0] * split[1] * split[2] > FLO_PARTS_MAX)
        return flo_fail(err, FLO_EINVAL, "split: a job has at most %d parts", FLO_PARTS_MAX);
    return FLO_OK;
}

/* The cost of a part's faces for each of its points; infinite if the split does not fit. */
static double face_cost(const flo_problem *problem, const uint32_t split[FLO_AXES],
                        const double depth[FLO_AXES])
{
    if (flo_split_check(problem, split, NULL) != FLO_OK)
        return INFINITY;
    double cost = 0;
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        const unsigned faces = split[axis] == 1                                    ? 0
                               : split[axis] == 2 && !problem->axes[axis].periodic ? 1
                                                                                   : 2;
        cost += faces * depth[axis] * split[axis] / (double)problem->axes[axis].points;
    }
    return cost;
}

void flo_split_choose(const flo_problem *problem, size_t parts, const double depth[FLO_AXES],
                      uint32_t split[FLO_AXES])
{
    double least = INFINITY;
    split[0] = split[1] = split[2] = 1;
    for (uint32_t count = parts < FLO_PARTS_MAX ? (uint32_t)parts : FLO_PARTS_MAX; count > 1 && isinf(least);
         count--)
        for (uint32_t x = 1; x <= count; x++)
            for (uint32_t y = 1; count % x == 0 && y <= count / x; y++) {
                const uint32_t candidate[FLO_AXES] = {x, y, count / x / y};
                const double cost = count / x % y == 0 ? face_cost(problem, candidate, depth) : INFINITY;
                if (cost < least) {
                    least = cost;
                    split[0] = x, split[1] = y, split[2] = candidate[2];
                }
            }
}

static double total_weight(const double *weights, size_t first, size_t count)
{
    double total = 0;
    for (size_t part = first; part < first + count; part++)
        total += weights ? weights[part] : 1;
    return total;
}

/* Shares one axis among `slices` runs of `run` parts, from part `first` on. */
static void cut_axis(flo_layout *layout, const double *weights, unsigned axis, int64_t points, size_t first,
                     uint32_t slices, size_t run)
{
    const double total = total_weight(weights, first, slices * run);
    double before = 0;
    int64_t low = 0;
    for (uint32_t slice = 0; slice < slices; slice++, first += run) {
        before += total_weight(weights, first, run);
        const int64_t furthest = points - (slices - 1 - slice);
        int64_t high = slice + 1 == slices ? points : llround((double)points * before / total);
        high = high <= low ? low + 1 : high > furthest ? furthest : high;
        for (size_t part = first; part < first + run; part++) {
            layout->boxes[part].low[axis] = low;
            layout->boxes[part].high[axis] = high;
        }
        low = high;
    }
}

flo_layout flo_layout_make(const flo_problem *problem, const uint32_t split[FLO_AXES], const double *weights)
{
    const size_t count = (size_t)split[0] * split[1] * split[2];
    flo_layout layout = {flo_alloc(count, sizeof(flo_box)), count};
    size_t run = 1;
    for (unsigned axis = 0; axis < FLO_AXES; run *= split[axis++])
        for (size_t first = 0; first < count; first += run * split[axis])
            cut_axis(&layout, weights, axis, problem->axes[axis].points, first, split[axis], run);
    return layout;
}

flo_layout flo_layout_copy(const flo_layout *layout)
{
    return (flo_layout){flo_copy(layout->boxes, layout->count, sizeof(flo_box)), layout->count};
}

void flo_layout_clear(flo_layout *layout)
{
    free(layout->boxes);
    *layout = (flo_layout){0};
}

bool flo_layout_equal(const flo_layout *a, const flo_layout *b)
{
    for (size_t part = 0; a->count == b->count && part < a->count; part++)
        if (!flo_box_equal(&a->boxes[part], &b->boxes[part]))
            return false;
    return a->count == b->count;
}

typedef struct {
    size_t point; /* Numbered on a grid that is one longer each way. */
    int sign;
} corner;

static void list_corners(const flo_box *box, const flo_box *whole, unsigned axes, int sign, corner *corners)
{
    for (unsigned highs = 0; highs < 1U << axes; highs++) {
        corners[highs] = (corner){0, sign};
        for (unsigned axis = 0; axis < axes; axis++) {
            const bool high = highs >> axis & 1;
            corners[highs].point = corners[highs].point * ((size_t)whole->high[axis] + 1) +
                                   (size_t)(high ? box->high[axis] : box->low[axis]);
            corners[highs].sign *= high ? -1 : 1;
        }
    }
}

static int by_point(const void *a, const void *b)
{
    const corner *first = a, *second = b;
    return (first->point > second->point) - (first->point < second->point);
}

/* Boxes cover another once each exactly when, at every point, the signs of their corners add up to its own.
 */
bool flo_layout_covers(const flo_layout *layout, const flo_problem *problem)
{
    const flo_box whole = flo_box_whole(problem);
    for (size_t part = 0; part < layout->count; part++) {
        const flo_box *box = &layout->boxes[part], inside = flo_box_intersect(box, &whole);
        if (!flo_box_equal(box, &inside) || flo_box_points(box) == 0)
            return false;
    }
    const unsigned axes = whole.high[2] > 1 ? 3 : whole.high[1] > 1 ? 2 : 1;
    const size_t count = (layout->count + 1) << axes;
    corner *corners = flo_alloc(count, sizeof *corners);
    for (size_t part = 0; part < layout->count; part++)
        list_corners(&layout->boxes[part], &whole, axes, 1, corners + (part << axes));
    list_corners(&whole, &whole, axes, -1, corners + (layout->count << axes));
    qsort(corners, count, sizeof *corners, by_point);
    int sum = 0;
    for (size_t i = 0; i < count && (sum == 0 || corners[i].point == corners[i - 1].point); i++)
        sum += corners[i].sign;
    free(corners);
    return sum == 0;
}

static int64_t least(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

uint32_t flo_layout_overlap_limit(const flo_layout *layout, const flo_problem *problem,
                                  const flo_settings *settings)
{
    /* Every field has room for the limit, which in three dimensions is dear. */
    static const int64_t adapted_most[] = {0, 1024, 128, 16};
    const bool fixed = settings->overlap >= 0;
    int64_t limit = fixed ? settings->overlap : adapted_most[problem->dimensions];
    for (size_t part = 0; part < layout->count; part++)
        for (unsigned axis = 0; axis < FLO_AXES; axis++) {
            const int64_t length = flo_box_length(&layout->boxes[part], axis),
                          points = problem->axes[axis].points;
            if (length < points &&
                problem->axes[axis].periodic) /* A frame must not meet its own core's image. */
                limit = least(limit, points - length - 1);
            if (length < points && !fixed) /* Keeps to the parts next door. */
                limit = least(limit, length - 1);
        }
    return layout->count > 1 ? (uint32_t)limit : 0;
}

uint32_t *flo_layout_neighbours(const flo_layout *layout, const flo_problem *problem, size_t part,
                                uint32_t overlap, size_t *count)
{
    const flo_box frame = flo_core_grow(problem, &layout->boxes[part], (int64_t)overlap + 1);
    FLO_LIST(uint32_t) found = {0};
    for (uint32_t other = 0; other < layout->count; other++)
        if (other != part && flo_core_meets(problem, &layout->boxes[other], &frame))
            *FLO_PUSH(found) = other;
    *count = found.count;
    return found.items;
}

bool flo_core_is_cut(const flo_problem *problem, const flo_box *core, unsigned axis, unsigned side)
{
    const flo_axis *along = &problem->axes[axis];
    if (along->periodic)
        return flo_box_length(core, axis) < along->points;
    return side == 0 ? core->low[axis] > 0 : core->high[axis] < along->points;
}

flo_box flo_core_grow(const flo_problem *problem, const flo_box *core, int64_t by)
{
    flo_box grown = *core;
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        const flo_axis *along = &problem->axes[axis];
        if (flo_core_is_cut(problem, core, axis, 0))
            grown.low[axis] -= along->periodic ? by : least(by, core->low[axis]);
        if (flo_core_is_cut(problem, core, axis, 1))
            grown.high[axis] += along->periodic ? by : least(by, along->points - core->high[axis]);
    }
    return grown;
}

size_t flo_grid_images(const flo_problem *problem, int64_t shifts[FLO_IMAGES_MAX][FLO_AXES])
{
    size_t count = 0;
    for (int code = 0; code < FLO_IMAGES_MAX; code++) {
        const int turns[FLO_AXES] = {code % 3 - 1, code / 3 % 3 - 1, code / 9 - 1};
        bool exists = true;
        for (unsigned axis = 0; axis < FLO_AXES; axis++) {
            exists = exists && (turns[axis] == 0 || problem->axes[axis].periodic);
            shifts[count][axis] = turns[axis] * problem->axes[axis].points;
        }
        count += exists;
    }
    return count;
}

bool flo_core_meets(const flo_problem *problem, const flo_box *core, const flo_box *box)
{
    int64_t shifts[FLO_IMAGES_MAX][FLO_AXES];
    for (size_t image = flo_grid_images(problem, shifts); image-- > 0;) {
        const flo_box moved = flo_box_shift(core, shifts[image]), shared = flo_box_intersect(&moved, box);
        if (flo_box_points(&shared) > 0)
            return true;
    }
    return false;
}
