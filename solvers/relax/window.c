#include "solvers/relax/window.h"

#include <stdlib.h>
#include <string.h>

/* Adds where the images of the sender's core meet one box of the receiver's. */
static void trace_box(const flo_site *site, bool outgoing, size_t neighbour, const flo_box *wanted,
                      flo_tape *tape)
{
    int64_t shifts[FLO_IMAGES_MAX][FLO_AXES];
    const size_t images = flo_grid_images(site->problem, shifts);
    for (size_t image = 0; image < images; image++) {
        const int64_t *shift = shifts[image], back[FLO_AXES] = {-shift[0], -shift[1], -shift[2]};
        const flo_box moved = flo_box_shift(outgoing ? &site->core : &site->neighbours[neighbour], shift);
        const flo_box shared = flo_box_intersect(&moved, wanted), ours = flo_box_shift(&shared, back);
        flo_tape_add(tape, outgoing ? &ours : &shared, neighbour);
    }
}

void flo_site_trace(const flo_site *site, bool outgoing, int64_t inner, int64_t outer, flo_tape *tape)
{
    for (size_t neighbour = 0; neighbour < site->neighbour_count; neighbour++) {
        const flo_box *receiver = outgoing ? &site->neighbours[neighbour] : &site->core;
        const flo_box inside = flo_core_grow(site->problem, receiver, inner);
        const flo_box outside = flo_core_grow(site->problem, receiver, outer);
        flo_box pieces[2 * FLO_AXES] = {outside}; /* No other core meets the receiver's own. */
        const size_t count = inner == 0 ? 1 : flo_box_subtract(&outside, &inside, pieces);
        for (size_t piece = 0; piece < count; piece++)
            trace_box(site, outgoing, neighbour, &pieces[piece], tape);
    }
}

/* Makes the tape the layer that is the `depth`th inside the core's cut faces, or empty for 0. */
static flo_status trace_layer(flo_tape *tape, const flo_window *window, const flo_site *site, int64_t depth,
                              flo_error *err)
{
    flo_tape_rewind(tape, window->pins.variables, window->pins.levels);
    const flo_box outer = flo_core_grow(site->problem, &site->core, 1 - depth);
    const flo_box inner = flo_core_grow(site->problem, &site->core, -depth);
    if (depth > 0)
        flo_tape_add_shell(tape, &outer, &inner);
    return flo_tape_allot(tape, err);
}

/* Whether the hole holds all the probes, which then keep their first waveforms. */
static bool probes_are_in_hole(const flo_window *window, const flo_site *site, const flo_band *band)
{
    const flo_box hole = flo_core_grow(site->problem, &site->core, -band->depth);
    for (size_t trace = 0; trace < window->probes.traces.count; trace++)
        if (!flo_box_contains(&hole, &window->probes.traces.items[trace].box))
            return false;
    return true;
}

static flo_status set_band(flo_window *window, flo_site *site, flo_band band, flo_error *err)
{
    window->shallow = probes_are_in_hole(window, site, &band);
    if (band.depth > 0 && !window->shallow && band.depth <= window->shape.overlap)
        band = flo_shape_band(&window->shape, true);
    window->hole = flo_core_grow(site->problem, &site->core, -band.depth);
    const double share = 1 - (double)flo_box_points(&window->hole) / (double)flo_box_points(&window->region);
    if (band.depth == 0 || share > FLO_BAND_SHARE_MAX) {
        band = (flo_band){0};
        window->hole = (flo_box){0};
    }
    window->band = band;
    window->begun = window->swept = false;
    const flo_status status =
        trace_layer(&window->surface, window, site, band.depth ? band.depth + 1 : 0, err);
    return status == FLO_OK ? trace_layer(&window->check, window, site, band.check, err) : status;
}

flo_status flo_window_lay_out(flo_window *window, flo_site *site, const flo_span *span,
                              const flo_window_shape *shape, flo_error *err)
{
    const size_t levels = flo_stepper_levels(site->stepper, span);
    window->warm = false;
    window->span = *span;
    window->shape = *shape;
    window->region = flo_core_grow(site->problem, &site->core, shape->overlap);
    flo_tape_rewind(&window->pins, site->problem->variable_count, levels);
    flo_tape_rewind(&window->probes, site->problem->variable_count, levels);
    flo_site_trace(site, false, shape->overlap, (int64_t)shape->overlap + 1, &window->pins);
    flo_site_trace(site, true, shape->overlap, (int64_t)shape->overlap + 1, &window->probes);
    flo_status status = flo_tape_allot(&window->pins, err);
    if (status == FLO_OK)
        status = flo_tape_allot(&window->probes, err);
    /* The classic method sweeps everything every time; and an implicit step reaches everywhere. */
    const bool banded =
        site->settings->exchange != FLO_EXCHANGE_RAW && site->neighbour_count > 0 && !site->cache;
    return status == FLO_OK
               ? set_band(window, site, banded ? flo_shape_band(shape, false) : (flo_band){0}, err)
               : status;
}

static size_t join(flo_window *window, const flo_tape *tape)
{
    for (size_t trace = 0; trace < tape->traces.count; trace++)
        *FLO_PUSH(window->joined) = tape->traces.items[trace];
    return window->joined.count;
}

/* Sets up a sweep of the whole region, or of the band around the hole. */
static void prepare(flo_window *window, flo_site *site, const flo_field *start, bool whole)
{
    window->joined.count = 0;
    size_t pins = join(window, &window->pins);
    const size_t with_surface = join(window, &window->surface);
    pins = whole ? pins : with_surface;
    if (whole || !window->shallow)
        join(window, &window->probes);
    const size_t all = join(window, whole ? &window->check : &site->check);

    flo_box pieces[2 * FLO_AXES];
    size_t gauges = flo_box_subtract(&site->core, &window->hole, pieces);
    for (size_t piece = 0; piece < gauges; piece++)
        window->gauges[piece] = (flo_gauge){pieces[piece], window->band_errors};
    memset(window->band_errors, 0, site->measure_count * sizeof(double));
    if (whole)
        memset(window->hole_measures, 0, site->measure_count * sizeof(double));
    if (whole && window->band.depth > 0)
        window->gauges[gauges++] = (flo_gauge){window->hole, window->hole_measures};

    const flo_box none = {0};
    window->sweep = (flo_sweep){
        .span = window->span,
        .from = start,
        .to = &window->end,
        .spare = whole ? &site->spare : &site->band_spare,
        .regions = window->regions,
        .region_count = flo_box_subtract(&window->region, whole ? &none : &window->hole, window->regions),
        .pins = window->joined.items,
        .pin_count = pins,
        .probes = all > pins ? window->joined.items + pins : NULL,
        .probe_count = all - pins,
        .gauges = window->gauges,
        .gauge_count = gauges,
        .cache = site->cache,
        .warm = window->warm && window->span.steps <= 1,
        .accuracy = site->cache && site->neighbour_count > 0 ? site->accuracy : NULL,
        .iterations = window->span.steps <= 1 ? site->iterations : 0,
    };
}

uint64_t flo_window_sweep(flo_window *window, flo_site *site, const flo_field *start, uint64_t budget)
{
    if (!window->begun)
        prepare(window, site, start, true);
    window->begun = true;
    window->sweep.from = start;
    const uint64_t updates = flo_stepper_sweep(site->stepper, &window->sweep, budget);
    window->swept = window->sweep.steps_done == window->span.steps;
    window->warm = window->swept && !window->sweep.failed;
    if (window->swept && window->band.depth > 0)
        flo_stepper_measure(site->stepper, &window->end, &window->hole,
                            flo_span_time(&window->span, window->span.steps), window->hole_measures);
    return updates;
}

bool flo_window_sweep_band(flo_window *window, flo_site *site, const flo_field *start, const double *bounds,
                           uint64_t *updates)
{
    if (window->band.depth == 0 ||
        trace_layer(&site->check, window, site, window->band.check, NULL) != FLO_OK)
        return false;
    prepare(window, site, start, false);
    *updates += flo_stepper_sweep(site->stepper, &window->sweep, UINT64_MAX);
    for (size_t trace = 0; trace < window->check.traces.count; trace++)
        for (size_t variable = 0; variable < window->check.variables; variable++) {
            size_t count;
            const double *was = flo_tape_values(&window->check, trace, variable, &count);
            const double *is = flo_tape_values(&site->check, trace, variable, &count);
            if (flo_values_differ(was, is, count, bounds[variable]))
                return false;
        }
    return true;
}

flo_status flo_window_restart(flo_window *window, flo_site *site, flo_error *err)
{
    return set_band(window, site, (flo_band){2 * window->band.depth, 2 * window->band.check}, err);
}

void flo_window_clear(flo_window *window)
{
    flo_tape_clear(&window->pins);
    flo_tape_clear(&window->probes);
    flo_tape_clear(&window->surface);
    flo_tape_clear(&window->check);
    flo_field_clear(&window->end);
    free(window->hole_measures);
    free(window->band_errors);
    free(window->joined.items);
    *window = (flo_window){0};
}
