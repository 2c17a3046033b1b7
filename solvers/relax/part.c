#include "solvers/relax/part.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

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

    flo_field first; /* The band's end state after the first sweep, to see how deep changes go. */
    bool has_first;
    int64_t changed_depth; /* Into the core. */
    uint32_t sweeps, reach;
    double *measures, scale[FLO_VARIABLES_MAX], tolerance[FLO_VARIABLES_MAX];
};

static flo_status create_fields(flo_part *part, const flo_box *box, flo_error *err)
{
    const size_t variables = part->site.problem->variable_count;
    flo_field *const fields[] = {&part->start,  &part->now->end, &part->ahead->end,     &part->site.spare,
                                 &part->anchor, &part->first,    &part->site.band_spare};
    enum {
        ALWAYS_USED = 4
    };
    const double bytes = 8 * (double)flo_box_points(box) * (double)variables;
    flo_status status = flo_memory_check((ALWAYS_USED + 1) * bytes, "a subdomain", err);
    for (size_t i = 0; status == FLO_OK && i < sizeof fields / sizeof *fields; i++) {
        status = flo_field_create(box, variables, fields[i], err);
        if (status == FLO_OK && i < ALWAYS_USED) /* Takes the page faults now, not within a window. */
            memset(fields[i]->values, 0,
                   fields[i]->volume * (variables - 1) * sizeof(double) +
                       (size_t)flo_box_length(box, 2) * fields[i]->plane * sizeof(double));
    }
    return status;
}

flo_status flo_part_create(flo_stepper *stepper, const flo_problem *problem, const flo_settings *settings,
                           const flo_layout *layout, size_t index, flo_part **out, flo_error *err)
{
    flo_part *part = *out = flo_alloc(1, sizeof *part);
    flo_site *site = &part->site;
    *site = (flo_site){
        .stepper = stepper, .problem = problem, .settings = settings, .core = layout->boxes[index]};
    site->measure_count = flo_pacer_measure_count(flo_stepper_pacer(stepper));
    const uint32_t limit = flo_layout_overlap_limit(layout, problem, settings);
    uint32_t *neighbours = flo_layout_neighbours(layout, problem, index, limit, &site->neighbour_count);
    site->neighbours = flo_alloc(site->neighbour_count, sizeof(flo_box));
    for (size_t i = 0; i < site->neighbour_count; i++)
        site->neighbours[i] = layout->boxes[neighbours[i]];
    free(neighbours);

    part->inputs = flo_alloc(site->neighbour_count, sizeof(flo_port));
    part->outputs = flo_alloc(site->neighbour_count, sizeof(flo_port));
    part->heard = flo_alloc(site->neighbour_count, sizeof(bool));
    part->measures = flo_alloc(site->measure_count, sizeof(double));
    for (size_t i = 0; i < 2; i++) {
        part->windows[i].hole_measures = flo_alloc(site->measure_count, sizeof(double));
        part->windows[i].band_errors = flo_alloc(site->measure_count, sizeof(double));
    }
    part->now = &part->windows[0];
    part->ahead = &part->windows[1];
    part->start_is_anchor = true;

    const flo_box room = flo_core_grow(problem, &site->core, (int64_t)limit + 1);
    const flo_status status = create_fields(part, &room, err);
    if (status != FLO_OK)
        flo_part_destroy(out);
    return status;
}

void flo_part_destroy(flo_part **handle)
{
    flo_part *part = *handle;
    if (!part)
        return;
    for (size_t i = 0; i < part->site.neighbour_count; i++) {
        free(part->inputs[i].items);
        free(part->outputs[i].items);
    }
    flo_window_clear(&part->windows[0]);
    flo_window_clear(&part->windows[1]);
    flo_field_clear(&part->start);
    flo_field_clear(&part->anchor);
    flo_field_clear(&part->first);
    flo_field_clear(&part->site.spare);
    flo_field_clear(&part->site.band_spare);
    flo_tape_clear(&part->site.check);
    flo_tape_clear(&part->strips_in);
    flo_tape_clear(&part->strips_out);
    free(part->site.neighbours);
    free(part->inputs);
    free(part->outputs);
    free(part->heard);
    free(part->measures);
    free(part);
    *handle = NULL;
}

flo_field *flo_part_state(flo_part *part)
{
    return &part->start;
}

static void swap_fields(flo_field *a, flo_field *b)
{
    const flo_field kept = *a;
    *a = *b;
    *b = kept;
}

void flo_part_turn(flo_part *part, const flo_pace *next)
{
    if (next->rewind) {
        if (!part->start_is_anchor)
            swap_fields(&part->start, &part->anchor);
        part->ahead_is_void = true;
    } else {
        if (part->start_is_anchor && !next->anchor)
            swap_fields(&part->start, &part->anchor);
        swap_fields(&part->start, &part->now->end);
    }
    part->start_is_anchor = next->anchor;
}

/* Whether a change at the pins can get to the core within the window. */
static bool pins_matter(const flo_part *part)
{
    return part->now->pins.levels > part->now->overlap;
}

static void add_slabs(flo_port *ports, const flo_tape *tape, size_t steps)
{
    for (size_t trace = 0; trace < tape->traces.count; trace++)
        for (size_t variable = 0; variable < tape->variables; variable++) {
            const flo_box *box = &tape->traces.items[trace].box;
            flo_slab slab = {.shape = {steps}, .count = steps * flo_box_points(box), .variable = variable};
            for (unsigned axis = 0; axis < FLO_AXES; axis++)
                slab.shape[FLO_AXES - axis] = (size_t)flo_box_length(box, axis);
            size_t count;
            double *values = flo_tape_values(tape, trace, variable, &count);
            for (size_t stage = 0; stage < tape->levels / steps; stage++) {
                slab.values = values + stage * slab.count;
                *FLO_PUSH(ports[tape->owners.items[trace]]) = slab;
            }
        }
}

static flo_status lay_out_ports(flo_part *part, bool outgoing, flo_error *err)
{
    flo_port *ports = outgoing ? part->outputs : part->inputs;
    flo_tape *strips = outgoing ? &part->strips_out : &part->strips_in;
    flo_tape_rewind(strips, part->site.problem->variable_count, 1);
    flo_site_trace(&part->site, outgoing, 0, (int64_t)part->next_overlap + 1, strips);
    const flo_status status = flo_tape_allot(strips, err);
    for (size_t i = 0; i < part->site.neighbour_count; i++)
        ports[i].count = 0;
    if (status == FLO_OK && pins_matter(part))
        add_slabs(ports, outgoing ? &part->now->probes : &part->now->pins, part->now->span.steps);
    if (status == FLO_OK)
        add_slabs(ports, strips, 1);
    return status;
}

/* Whether the sweep begun ahead is of this window, from a state that has since changed only in
 * its band, and has got further than mending that would cost. */
static bool ahead_is_usable(const flo_part *part, const flo_span *span, uint32_t overlap)
{
    const flo_window *ahead = part->ahead;
    const double done = (double)ahead->sweep.steps_done / fmax(1, ahead->span.steps);
    const double band = 1 - (double)flo_box_points(&ahead->hole) / (double)flo_box_points(&ahead->region);
    return ahead->begun && done > band && !part->ahead_is_void && flo_span_equal(&ahead->span, span) &&
           ahead->overlap == overlap && part->changed_depth < ahead->band.check;
}

flo_status flo_part_open(flo_part *part, const flo_pace *pace, const flo_window_shape *shape,
                         uint32_t next_overlap, bool altered, flo_error *err)
{
    flo_status status = FLO_OK;
    part->stale = !altered && ahead_is_usable(part, &pace->span, shape->overlap);
    if (part->stale) {
        flo_window *over = part->now;
        part->now = part->ahead;
        part->ahead = over;
    } else {
        status = flo_window_lay_out(part->now, &part->site, &pace->span, shape, err);
    }
    part->shape = *shape;
    part->next_overlap = next_overlap;
    part->ahead->begun = part->ahead->swept = part->ahead_is_void = part->has_first = false;
    part->unsettled = true;
    part->sweeps = part->reach = 0;
    part->changed_depth = 0;
    memset(part->heard, 0, part->site.neighbour_count * sizeof(bool));
    for (size_t variable = 0; variable < part->site.problem->variable_count; variable++) {
        part->scale[variable] = pace->scale[variable];
        part->tolerance[variable] = flo_window_tolerance(part->site.settings) * pace->scale[variable];
    }
    if (status == FLO_OK)
        status = lay_out_ports(part, false, err);
    if (status == FLO_OK)
        status = lay_out_ports(part, true, err);
    if (status == FLO_OK)
        flo_tape_hold(&part->now->pins, &part->start);
    return status;
}

const flo_port *flo_part_input(const flo_part *part, size_t neighbour)
{
    return &part->inputs[neighbour];
}

const flo_port *flo_part_output(const flo_part *part, size_t neighbour)
{
    return &part->outputs[neighbour];
}

void flo_part_receive(flo_part *part, size_t neighbour)
{
    const flo_tape *pins = &part->now->pins;
    part->heard[neighbour] = part->unsettled = true;
    for (size_t trace = 0; part->now->begun && pins_matter(part) && trace < pins->traces.count; trace++)
        part->stale = part->stale || pins->owners.items[trace] == neighbour;
}

static bool heard_all(const flo_part *part)
{
    for (size_t i = 0; i < part->site.neighbour_count; i++)
        if (!part->heard[i])
            return false;
    return true;
}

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

static void raise_reach(flo_part *part, int64_t reach)
{
    if (reach > part->reach)
        part->reach = reach < INT32_MAX ? (uint32_t)reach : INT32_MAX;
}

static void note_changes(flo_part *part)
{
    const flo_window *now = part->now;
    const int64_t overlap = now->overlap;
    if (now->band.depth > 0)
        part->changed_depth = deepest_change(part, &part->site.core, FLO_SHARE_BAND, part->changed_depth);
    if (!heard_all(part) || part->site.neighbour_count == 0)
        return;
    const int64_t depth = deepest_change(part, &now->region, FLO_SHARE_BOUNDARIES, -overlap);
    raise_reach(part, overlap + depth);
    /* A change that fills the core went further than can be seen: the sweeps tell how far. */
    const flo_box untouched = flo_core_grow(part->site.problem, &part->site.core, -depth);
    if (flo_box_points(&untouched) == 0 && part->sweeps > 2)
        raise_reach(part, overlap + (part->sweeps - 2) * (2 * overlap + 1));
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
    for (size_t variable = 0; variable < part->site.problem->variable_count; variable++) {
        const double here = isfinite(part->measures[variable]) ? part->measures[variable] : 0;
        part->tolerance[variable] =
            flo_window_tolerance(part->site.settings) * fmax(part->scale[variable], here);
    }
}

/* Completes the end state with the neighbours' strips, and draws all that follows from it. */
static void settle(flo_part *part)
{
    flo_window *now = part->now;
    if (!part->has_first) {
        const flo_box frame = flo_core_grow(part->site.problem, &part->site.core, (int64_t)now->overlap + 1);
        copy_shell(&now->end, &part->start, &frame, &now->region);
        copy_shell(&part->first, &now->end, &now->region, &now->hole);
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
    flo_tape_hold(&part->strips_out, &now->end);
    take_measures(part);
    note_changes(part);
    part->unsettled = false;
}

static flo_status sweep_again(flo_part *part, uint64_t *updates, flo_error *err)
{
    double bounds[FLO_VARIABLES_MAX];
    for (size_t variable = 0; variable < part->site.problem->variable_count; variable++)
        bounds[variable] = FLO_SHARE_BAND * part->tolerance[variable];
    part->stale = false;
    if (flo_window_sweep_band(part->now, &part->site, &part->start, bounds, updates)) {
        part->sweeps++;
        return FLO_OK;
    }
    if (part->now->band.depth > 0) {
        raise_reach(part, (part->now->overlap + part->now->band.depth) * 2 / 3);
        part->has_first = false;
    }
    part->ahead->begun = part->ahead->swept = false; /* The whole end state is about to change. */
    part->changed_depth = 0;
    return flo_window_restart(part->now, &part->site, err);
}

flo_status flo_part_advance(flo_part *part, uint64_t budget, uint64_t *updates, flo_error *err)
{
    if (part->now->swept && part->stale) {
        const flo_status status = sweep_again(part, updates, err);
        if (status != FLO_OK)
            return status;
    }
    if (!part->now->swept) {
        *updates += flo_window_sweep(part->now, &part->site, &part->start, budget);
        part->sweeps += part->now->swept && !part->stale;
    }
    if (part->now->swept && !part->stale && part->unsettled)
        settle(part);
    return FLO_OK;
}

bool flo_part_is_settled(const flo_part *part)
{
    return !part->unsettled;
}

double flo_part_tolerance(const flo_part *part, size_t variable)
{
    return part->tolerance[variable];
}

double flo_part_slack(const flo_part *part, size_t variable)
{
    const double versions = 1 + (double)part->shape.reach / (2.0 * part->shape.overlap + 1);
    return FLO_SHARE_BOUNDARIES * part->tolerance[variable] / versions;
}

const double *flo_part_measures(const flo_part *part)
{
    return part->measures;
}

uint32_t flo_part_sweeps(const flo_part *part)
{
    return part->sweeps;
}

uint32_t flo_part_reach(const flo_part *part)
{
    return part->reach;
}

bool flo_part_can_work_ahead(const flo_part *part)
{
    /* A wider overlap needs values that only the neighbours have. */
    return !part->unsettled && part->now->band.depth > 0 && !part->ahead->swept && !part->ahead_is_void &&
           (part->next_overlap <= part->now->overlap || heard_all(part));
}

uint64_t flo_part_work_ahead(flo_part *part, const flo_span *span, const flo_window_shape *shape,
                             uint64_t budget)
{
    flo_window *ahead = part->ahead;
    if (!ahead->begun) {
        part->ahead_is_void =
            flo_window_lay_out(ahead, &part->site, span, shape, NULL) != FLO_OK || ahead->band.depth == 0;
        if (part->ahead_is_void)
            return 0;
        flo_tape_hold(&ahead->pins, &part->now->end);
    }
    return flo_window_sweep(ahead, &part->site, &part->now->end, budget);
}
