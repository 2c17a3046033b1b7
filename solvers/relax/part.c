#include "solvers/relax/part.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solvers/linear/rows.h"
#include "solvers/relax/history.h"
#include "solvers/relax/part_inside.h"

/* The classic Multisplitting-Newton takes one iteration a sweep, but not for ever without news. */
enum {
    LONE_ITERATIONS_MAX = 12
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
        status = flo_part_lay_out_ports(part, false, err);
    if (status == FLO_OK)
        status = flo_part_lay_out_ports(part, true, err);
    if (status != FLO_OK)
        return status;
    flo_part_set_tolerances(part, pace->magnitude);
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
    for (size_t trace = 0; part->now->begun && flo_part_pins_matter(part) && trace < pins->traces.count;
         trace++)
        part->stale = part->stale || pins->owners.items[trace] == neighbour;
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
        flo_part_raise_reach(part, (part->now->shape.overlap + part->now->band.depth) * 2 / 3);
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
    if (part->gathering && !flo_part_heard_all(part))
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
        flo_part_settle(part);
    return FLO_OK;
}

bool flo_part_is_settled(const flo_part *part)
{
    return !part->unsettled || (part->gathering && !flo_part_heard_all(part));
}

bool flo_part_is_restless(const flo_part *part)
{
    const flo_sweep *sweep = &part->now->sweep;
    return !part->unsettled && sweep->cache && sweep->iterations > 0 && flo_part_pins_matter(part) &&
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
           (part->next_overlap <= part->now->shape.overlap || flo_part_heard_all(part));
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
