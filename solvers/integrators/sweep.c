/* A sweep is a series of passes over memory, each of several steps. They go back and forth between
 * `to` and `spare`, and end in `to`. The tiles of a pass are independent, and threads share them. */
#include <math.h>

#include "solvers/integrators/engine.h"
#include "solvers/kernel/subnormal.h"

static void schedule(flo_stepper *stepper, const flo_span *span, uint32_t first, uint32_t steps)
{
    const flo_tableau *tableau = stepper->scheme.tableau;
    stepper->moments.count = 0;
    for (uint32_t i = first; i < first + steps; i++) {
        const double start = flo_span_time(span, i), end = flo_span_time(span, i + 1);
        const double step = span->first + i == span->last ? end - start : span->step;
        for (unsigned stage = 0; stage < tableau->stages; stage++) {
            const double time = tableau->c[stage] == 1 ? end : start + tableau->c[stage] * step;
            *FLO_PUSH(stepper->moments) = (flo_moment){fmin(fmax(time, span->earliest), span->latest), step};
        }
    }
    /* Only held edges use this one. It shows in outputs, and the next stage holds them anew. */
    *FLO_PUSH(stepper->moments) = (flo_moment){flo_span_time(span, first + steps), span->step};
    stepper->passes++;
}

static void run_tile(void *context, size_t worker_number, size_t number)
{
    const flo_pass *pass = context;
    flo_stepper *stepper = pass->stepper;
    flo_tile_worker *worker = flo_stepper_worker(stepper, worker_number);
    if (!flo_stepper_goes_on(stepper, worker))
        return;
    const flo_cut *cut = stepper->cuts.items;
    for (; number >= flo_cut_count(cut); cut++)
        number -= flo_cut_count(cut);
    const flo_box own = flo_cut_part(cut, number);
    const unsigned mode = flo_subnormals_flush();
    if (worker->schedule != stepper->passes)
        flo_workspace_schedule(worker->workspace, stepper->moments.items, stepper->moments.count);
    worker->schedule = stepper->passes;
    flo_tile_run(pass, worker, &own);
    flo_subnormals_restore(mode);
}

static size_t cut_tiles(const flo_pass *pass, const flo_load *load, const flo_box *hull)
{
    flo_stepper *stepper = pass->stepper;
    stepper->cuts.count = 0;
    if (pass->whole) {
        *FLO_PUSH(stepper->cuts) = flo_cut_by_points(hull, flo_box_points(hull));
        return 1;
    }
    size_t tiles = 0;
    for (size_t i = 0; i < pass->sweep->region_count; i++) {
        const flo_cut cut = flo_tiling_cut(&stepper->tiling, load, pass->depth, &pass->sweep->regions[i],
                                           flo_pool_size(stepper->pool));
        *FLO_PUSH(stepper->cuts) = cut;
        tiles += flo_cut_count(&cut);
    }
    return tiles;
}

uint64_t flo_explicit_sweep(flo_stepper *stepper, flo_sweep *sweep, uint64_t updates)
{
    const flo_load load = {stepper->problem->dimensions, stepper->scheme.tableau->stages,
                           stepper->problem->variable_count, stepper->scheme.side_arrays};
    const uint32_t steps = sweep->span.steps;
    flo_box hull = {0};
    uint64_t unknowns = 0, made = 0;
    for (size_t i = 0; i < sweep->region_count; i++) {
        hull = flo_box_join(&hull, &sweep->regions[i]);
        unknowns += flo_box_points(&sweep->regions[i]) * load.variables;
        if (steps == 0)
            flo_field_copy(sweep->to, sweep->from, &sweep->regions[i]);
    }
    if (unknowns == 0)
        sweep->steps_done = steps;
    const bool whole = flo_tiling_is_whole(&stepper->tiling, &load, &hull);
    const uint32_t most = flo_tiling_steps(&stepper->tiling, &load, whole);
    while (sweep->steps_done < steps && (made == 0 || made < updates)) {
        /* Passes of about equal depth. The number left says which field holds the state. */
        const uint32_t left = steps - sweep->steps_done, passes = (left - 1) / most + 1,
                       now = (left - 1) / passes + 1;
        flo_field *const fields[2] = {sweep->spare, sweep->to};
        flo_pass pass = {.stepper = stepper,
                         .sweep = sweep,
                         .from = sweep->steps_done == 0 ? sweep->from : fields[1 - passes % 2],
                         .to = fields[passes % 2],
                         .first_step = sweep->steps_done,
                         .depth = now * load.stages,
                         .whole = whole,
                         .interpreted = flo_stepper_backend(stepper) == FLO_BACKEND_REFERENCE};
        schedule(stepper, &sweep->span, sweep->steps_done, now);
        const size_t tiles = cut_tiles(&pass, &load, &hull);
        if (unknowns * pass.depth >= stepper->tiling.thread_updates)
            flo_pool_run(stepper->pool, tiles, run_tile, &pass);
        else
            for (size_t i = 0; i < tiles; i++)
                run_tile(&pass, 0, i);
        sweep->steps_done += now;
        made += unknowns * pass.depth;
    }
    sweep->cost += (double)made;
    sweep->converged = true;
    return made;
}
