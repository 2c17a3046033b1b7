#include "solvers/relax/part.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solvers/linear/rows.h"
#include "solvers/relax/history.h"
#include "solvers/relax/window.h"

/* The classic Multisplitting-Newton takes one iteration a sweep, but not for ever without news. */
enum {
    LONE_ITERATIONS_MAX = 12
};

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

static flo_status create_fields(flo_part *part, const flo_box *box, flo_error *err)
{
    const flo_site *site = &part->site;
    const size_t arrays = site->problem->variable_count * part->rules.layers;
    flo_field *const fields[] = {&part->start,  &part->now->end, &part->site.spare,     &part->ahead->end,
                                 &part->anchor, &part->first,    &part->site.band_spare};
    const size_t always_used = site->cache ? 2 : 4;
    const double bytes = (double)(always_used + 1) * flo_field_bytes(box, arrays);
    flo_status status = flo_memory_check(bytes + flo_cache_bytes(site->problem, site->settings, &site->core),
                                         "a subdomain", err);
    for (size_t i = 0; status == FLO_OK && i < sizeof fields / sizeof *fields; i++) {
        status = flo_field_create(box, fields[i] == &part->first ? site->problem->variable_count : arrays,
                                  fields[i], err);
        if (status == FLO_OK && i > 0 &&
            i < always_used) /* Takes the page faults now, not within a window. */
            flo_field_copy(fields[i], &part->start, box);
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
    part->rules =
        flo_rules_make(settings, problem->stops[problem->stop_count - 1].time - problem->stops[0].time);
    site->cache = flo_integrator_is_implicit(settings->integrator) ? flo_cache_create(stepper) : NULL;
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
    flo_cache_destroy(&part->site.cache);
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

flo_field flo_part_frame(flo_part *part, const flo_pace *pace)
{
    flo_field frame = flo_field_slice(part->site.cache ? &part->now->end : &part->start, 0,
                                      part->site.problem->variable_count);
    if (part->site.cache)
        flo_stepper_frame(part->site.stepper, &part->start, pace, &part->site.core, &frame);
    return frame;
}

void flo_part_lend(flo_part *part, double *room[2])
{
    room[0] = part->now->end.values;
    room[1] = part->site.spare.values;
    part->ahead_is_void = true;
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
    if (part->site.cache)
        return part->now->pins.levels > 0;
    return part->now->pins.levels > part->now->shape.overlap;
}

/* Whether the history in the strips follows from their solution, and need not be sent. */
static bool history_follows(const flo_part *part)
{
    return part->site.cache && part->now->span.steps == 1 && part->next_overlap <= part->now->shape.overlap;
}

static void add_slabs(const flo_part *part, flo_port *ports, const flo_tape *tape, bool is_waveform)
{
    const size_t steps = is_waveform && part->now->span.steps > 0 ? part->now->span.steps : 1;
    for (size_t trace = 0; trace < tape->traces.count; trace++)
        for (size_t variable = 0; variable < tape->variables; variable++) {
            const flo_box *box = &tape->traces.items[trace].box;
            flo_slab slab = {.shape = {steps},
                             .count = steps * flo_box_points(box),
                             .variable = variable % part->site.problem->variable_count,
                             .box = *box,
                             .is_waveform = is_waveform};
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
    flo_tape_rewind(strips,
                    history_follows(part) ? part->site.problem->variable_count : part->start.variables, 1);
    flo_site_trace(&part->site, outgoing, 0, (int64_t)part->next_overlap + 1, strips);
    const flo_status status = flo_tape_allot(strips, err);
    for (size_t i = 0; i < part->site.neighbour_count; i++)
        ports[i].count = 0;
    if (status == FLO_OK && pins_matter(part))
        add_slabs(part, ports, outgoing ? &part->now->probes : &part->now->pins, true);
    if (status == FLO_OK)
        add_slabs(part, ports, strips, false);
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
           ahead->shape.overlap == overlap && part->changed_depth < ahead->band.check;
}

/* How far a neighbour's copy of an output may be off for this error. Errors at a boundary are passed back
 * and forth: in an explicit window, at most as often as it takes versions. */
static double slack_for(const flo_part *part, size_t variable, double error)
{
    if (part->site.cache)
        return fmax(error / part->shape.gain, 16 * DBL_EPSILON * part->magnitude[variable]);
    return error / (1 + (double)part->shape.reach / (2.0 * part->shape.overlap + 1));
}

/* Takes in the variables' present magnitudes, which only ever raise those of the pace. */
static void set_tolerances(flo_part *part, const double *magnitudes)
{
    const flo_settings *settings = part->site.settings;
    for (size_t variable = 0; variable < part->site.problem->variable_count; variable++) {
        const double here = magnitudes[variable] < DBL_MAX ? magnitudes[variable] : 0;
        part->tolerance[variable] = flo_window_tolerance(settings, fmax(part->scale[variable], here),
                                                         fmax(part->magnitude[variable], here));
        const double tolerance =
            part->tolerance[variable] > 0 ? part->tolerance[variable] : settings->atol / 16;
        part->site.accuracy[variable] = slack_for(part, variable, FLO_SHARE_BOUNDARIES * tolerance) / 4;
    }
    for (size_t i = 0; i < part->site.neighbour_count; i++)
        for (flo_slab *slab = part->outputs[i].items; slab < part->outputs[i].items + part->outputs[i].count;
             slab++) {
            const size_t variable = slab->variable;
            const double magnitude =
                fmax(part->magnitude[variable], magnitudes[variable] < DBL_MAX ? magnitudes[variable] : 0);
            slab->slack = slack_for(part, variable, FLO_SHARE_BOUNDARIES * part->tolerance[variable]);
            slab->limit =
                fmax(slab->slack, slack_for(part, variable, settings->atol + settings->rtol * magnitude));
        }
}

flo_status flo_part_open(flo_part *part, const flo_pace *pace, const flo_window_shape *shape,
                         uint32_t next_overlap, flo_error *err)
{
    flo_status status = FLO_OK;
    part->stale = ahead_is_usable(part, &pace->span, shape->overlap);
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
    part->gathering = false;
    part->lone_sweeps = 0;
    part->evaluations = 0;
    memcpy(part->scale, pace->scale, part->site.problem->variable_count * sizeof(double));
    memcpy(part->magnitude, pace->magnitude, part->site.problem->variable_count * sizeof(double));
    if (status == FLO_OK)
        status = lay_out_ports(part, false, err);
    if (status == FLO_OK)
        status = lay_out_ports(part, true, err);
    if (status != FLO_OK)
        return status;
    set_tolerances(part, pace->magnitude);
    if (part->site.cache && pace->span.steps > 0)
        flo_history_foresee(&part->rules, &pace->span, &part->start, &part->now->pins);
    else
        flo_tape_hold(&part->now->pins, &part->start);
    return FLO_OK;
}

void flo_part_reopen(flo_part *part)
{
    memset(part->heard, 0, part->site.neighbour_count * sizeof(bool));
    part->gathering = true;
    part->sweeps = 0;
}

const flo_port *flo_part_inputs(const flo_part *part)
{
    return part->inputs;
}

const flo_port *flo_part_outputs(const flo_part *part)
{
    return part->outputs;
}

void flo_part_receive(flo_part *part, size_t neighbour)
{
    const flo_tape *pins = &part->now->pins;
    part->heard[neighbour] = part->unsettled = true;
    part->lone_sweeps = 0;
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
    const int64_t overlap = now->shape.overlap;
    if (now->band.depth > 0)
        part->changed_depth = deepest_change(part, &part->site.core, FLO_SHARE_BAND, part->changed_depth);
    /* Without a second sweep, only the strips show what the pins did. */
    if (!heard_all(part) || part->site.neighbour_count == 0 ||
        (!pins_matter(part) && part->next_overlap < now->shape.overlap))
        return;
    const int64_t depth = deepest_change(part, &now->region, FLO_SHARE_BOUNDARIES, -overlap);
    raise_reach(part, overlap + depth > 1 ? overlap + depth : 1);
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
    set_tolerances(part, part->measures);
}

/* Completes the end state with the neighbours' strips, and draws all that follows from it. */
static void settle(flo_part *part)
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
    for (size_t trace = 0; history_follows(part) && trace < strips->traces.count; trace++)
        flo_history_follow(&part->rules, &now->span, &part->start, &strips->traces.items[trace].box,
                           &now->end);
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
        raise_reach(part, (part->now->shape.overlap + part->now->band.depth) * 2 / 3);
        part->has_first = false;
    }
    part->ahead->begun = part->ahead->swept = false; /* The whole end state is about to change. */
    part->changed_depth = 0;
    return flo_window_restart(part->now, &part->site, err);
}

static void sweep_whole(flo_part *part, uint64_t budget, flo_labour *labour)
{
    flo_window *now = part->now;
    const bool classic = part->site.settings->exchange == FLO_EXCHANGE_RAW && part->site.neighbour_count > 0;
    part->site.iterations = classic && part->lone_sweeps < LONE_ITERATIONS_MAX;
    const double cost = now->begun ? now->sweep.cost : 0;
    const uint64_t updates = flo_window_sweep(now, &part->site, &part->start, budget);
    labour->updates += updates;
    labour->cost += part->site.cache ? now->sweep.cost - cost : (double)updates;
    if (!part->has_first)
        part->evaluations += (double)updates / (double)(flo_box_points(&now->region) * part->first.variables);
    part->sweeps += now->swept && !part->stale;
    part->lone_sweeps += now->swept;
}

flo_status flo_part_advance(flo_part *part, uint64_t budget, flo_labour *labour, flo_error *err)
{
    if (part->gathering && !heard_all(part))
        return FLO_OK;
    if (flo_part_is_restless(part))
        part->stale = part->unsettled = true;
    if (part->now->swept && part->stale) {
        uint64_t updates = 0;
        const flo_status status = sweep_again(part, &updates, err);
        labour->updates += updates;
        labour->cost += (double)updates;
        if (status != FLO_OK)
            return status;
    }
    if (!part->now->swept)
        sweep_whole(part, budget, labour);
    if (part->now->swept && !part->stale && part->unsettled)
        settle(part);
    return FLO_OK;
}

bool flo_part_is_settled(const flo_part *part)
{
    return !part->unsettled || (part->gathering && !heard_all(part));
}

bool flo_part_is_restless(const flo_part *part)
{
    const flo_sweep *sweep = &part->now->sweep;
    return !part->unsettled && sweep->cache && sweep->iterations > 0 && pins_matter(part) &&
           !sweep->converged && !sweep->failed;
}

double flo_part_evaluations(const flo_part *part)
{
    return part->site.cache ? part->evaluations : (double)part->now->pins.levels;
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
           (part->next_overlap <= part->now->shape.overlap || heard_all(part));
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
