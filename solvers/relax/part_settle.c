/* What follows from a part's sweep: its whole end state, its measures, and how deep the changes at its
 * boundaries went. */
#include <math.h>

#include "solvers/linear/rows.h"
#include "solvers/relax/history.h"
#include "solvers/relax/part_inside.h"

static void copy_shell(flo_field *to, const flo_field *from, const flo_box *outer, const flo_box *inner)
{
    flo_box pieces[2 * FLO_AXES];
    for (size_t piece = flo_box_subtract(outer, inner, pieces); piece-- > 0;)
        flo_field_copy(to, from, &pieces[piece]);
}

/* How far a point is inside the core's cut faces: 1 for the outermost layer, 0 or less outside. */
static int64_t depth_of(const flo_site *site, const int64_t point[FLO_AXES])
{
    int64_t depth = INT32_MAX;
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        const int64_t from[2] = {point[axis] - site->core.low[axis] + 1, site->core.high[axis] - point[axis]};
        for (unsigned side = 0; side < 2; side++)
            if (from[side] < depth && flo_core_is_cut(site->problem, &site->core, axis, side))
                depth = from[side];
    }
    return depth;
}

/* The deepest point of the band in `outer` that has moved by more than a share of the tolerance
 * since the first sweep, or `floor` if none is deeper. */
static int64_t deepest_change(const flo_part *part, const flo_box *outer, double share, int64_t floor)
{
    flo_box pieces[2 * FLO_AXES];
    for (size_t piece = flo_box_subtract(outer, &part->now->hole, pieces); piece-- > 0;) {
        const flo_box *box = &pieces[piece];
        const int64_t rows = flo_box_length(box, 1), length = flo_box_length(box, 0);
        for (size_t variable = 0; variable < part->first.variables; variable++)
            for (int64_t row = 0; row < rows * flo_box_length(box, 2); row++) {
                const int64_t y = box->low[1] + row % rows, z = box->low[2] + row / rows;
                const double *was = flo_field_at(&part->first, variable, box->low[0], y, z);
                const double *is = flo_field_at(&part->now->end, variable, box->low[0], y, z);
                const double bound = share * part->tolerance[variable];
                for (int64_t x = 0; x < length; x++)
                    if (flo_value_differs(was[x], is[x], bound)) {
                        const int64_t depth = depth_of(&part->site, (int64_t[]){box->low[0] + x, y, z});
                        floor = depth > floor ? depth : floor;
                    }
            }
    }
    return floor;
}

static void note_changes(flo_part *part)
{
    const flo_window *now = part->now;
    const int64_t overlap = now->shape.overlap;
    if (now->band.depth > 0)
        part->changed_depth = deepest_change(part, &part->site.core, FLO_SHARE_BAND, part->changed_depth);
    /* Without a second sweep, only the strips show what the pins did. */
    if (!flo_part_heard_all(part) || part->site.neighbour_count == 0 ||
        (!flo_part_pins_matter(part) && part->next_overlap < now->shape.overlap))
        return;
    const int64_t depth = deepest_change(part, &now->region, FLO_SHARE_BOUNDARIES, -overlap);
    flo_part_raise_reach(part, overlap + depth > 1 ? overlap + depth : 1);
    /* A change that fills the core went further than can be seen: the sweeps tell how far. */
    const flo_box untouched = flo_core_grow(part->site.problem, &part->site.core, -depth);
    if (flo_box_points(&untouched) == 0 && part->sweeps > 2)
        flo_part_raise_reach(part, overlap + (part->sweeps - 2) * (2 * overlap + 1));
}

static void take_measures(flo_part *part)
{
    const flo_window *now = part->now;
    for (size_t i = 0; i < part->site.measure_count; i++)
        part->measures[i] = fmax(now->hole_measures[i], now->band_errors[i]);
    flo_box pieces[2 * FLO_AXES];
    for (size_t piece = flo_box_subtract(&part->site.core, &now->hole, pieces); piece-- > 0;)
        flo_stepper_measure(part->site.stepper, &now->end, &pieces[piece],
                            flo_span_time(&now->span, now->span.steps), part->measures);
    flo_part_set_tolerances(part, part->measures);
}

void flo_part_settle(flo_part *part)
{
    flo_window *now = part->now;
    if (!part->has_first) {
        const flo_box frame =
            flo_core_grow(part->site.problem, &part->site.core, (int64_t)now->shape.overlap + 1);
        copy_shell(&now->end, &part->start, &frame, &now->region);
        const flo_field solution = flo_field_slice(&now->end, 0, part->first.variables);
        copy_shell(&part->first, &solution, &now->region, &now->hole);
        part->has_first = true;
    }
    const flo_tape *strips = &part->strips_in;
    for (size_t trace = 0; trace < strips->traces.count; trace++)
        for (size_t variable = 0; part->heard[strips->owners.items[trace]] && variable < strips->variables;
             variable++) {
            size_t count;
            flo_field_scatter(&now->end, variable, &strips->traces.items[trace].box,
                              flo_tape_values(strips, trace, variable, &count));
        }
    for (size_t trace = 0; flo_part_history_follows(part) && trace < strips->traces.count; trace++)
        flo_history_follow(&part->rules, &now->span, &part->start, &strips->traces.items[trace].box,
                           &now->end);
    flo_tape_hold(&part->strips_out, &now->end);
    take_measures(part);
    note_changes(part);
    part->unsettled = false;
}
