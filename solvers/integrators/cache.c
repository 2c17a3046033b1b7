/* Making and sizing caches. */
#include "solvers/integrators/cache.h"

#include <stdlib.h>
#include <string.h>

#include "solvers/integrators/choice.h"
#include "solvers/integrators/rosenbrock.h"

enum {
    USUAL_KRYLOV = 4,
};

flo_cache *flo_cache_create(flo_stepper *stepper)
{
    flo_cache *cache = flo_alloc(1, sizeof *cache);
    cache->stepper = stepper;
    return cache;
}

static void empty(flo_cache *cache)
{
    for (unsigned i = 0; i < FLO_BENCHES; i++) {
        flo_bench *bench = cache->benches[i];
        if (!bench)
            continue;
        for (size_t k = 0; k < bench->hand_count; k++)
            flo_workspace_destroy(&bench->hands[k].workspace);
        flo_linear_destroy(&bench->linear);
        flo_stencil_release(&bench->stencil);
        flo_lane_clear(&bench->lane);
        flo_field_clear(&bench->side);
        free(bench->pieces.items);
        free(bench->hands);
        free(bench);
    }
    *cache = (flo_cache){.stepper = cache->stepper};
}

void flo_cache_destroy(flo_cache **cache)
{
    if (*cache)
        empty(*cache);
    free(*cache);
    *cache = NULL;
}

static flo_status add_bench(flo_cache *cache, unsigned number, unsigned stages, bool solves, flo_error *err)
{
    const flo_stepper *stepper = cache->stepper;
    const size_t variables = stepper->problem->variable_count;
    flo_bench *bench = cache->benches[number] = flo_alloc(1, sizeof *bench);
    flo_pool *pool = cache->paired && number != FLO_SETTLING ? stepper->halves[number] : stepper->pool;
    bench->cache = cache;
    bench->lane = (flo_step_lane){
        .space = &flo_grid_space, .context = bench, .number = number, .pool = pool, .box = cache->region};
    bench->hand_count = flo_pool_size(pool);
    bench->hands = flo_alloc(bench->hand_count, sizeof *bench->hands);
    bench->stencil.box = cache->region;
    bench->stencil.variables = variables;
    memcpy(bench->stencil.wraps, cache->wraps, sizeof cache->wraps);
    bench->linear = flo_linear_create(&bench->stencil, pool, FLO_LINEAR_AUTO);
    flo_status status = flo_lane_allot(&bench->lane, &cache->frame, variables, stages, err);
    if (status == FLO_OK)
        status = flo_field_create(&cache->region, stepper->implicit.side_arrays, &bench->side, err);
    if (status == FLO_OK && solves)
        status = flo_stencil_allot(&bench->stencil, &stepper->implicit.taps, err);
    if (status == FLO_OK && number == 0 && stepper->settings.integrator == FLO_INTEGRATOR_RODAS4) {
        flo_linear_insist(bench->linear);
        status =
            flo_field_create(&cache->region, FLO_RODAS_VECTORS * variables, &bench->lane.increments, err);
    }
    if (status != FLO_OK)
        return status;
    flo_field_clear(&bench->lane.base);
    bench->lane.base = flo_field_slice(&bench->side, 0, variables);
    flo_bench_prepare(bench);
    return FLO_OK;
}

/* The region with its neighbours, and the room that vector code needs beside each row. */
static flo_box frame_of(const flo_problem *problem, const flo_box *region)
{
    /* A pin may lie on an edge of the grid, and then has an outside point of its own. */
    const flo_box grown = flo_box_grow(problem, region, 1), known = flo_box_clip(problem, &grown);
    flo_box frame = flo_box_frame(problem, &known, region->low[0]);
    frame.high[0] = region->low[0] + (flo_box_length(region, 0) + 2 * FLO_LINE - 1) / FLO_LINE * FLO_LINE;
    return frame;
}

flo_status flo_cache_fit(flo_cache *cache, const flo_box *region, const flo_box *box, flo_error *err)
{
    const flo_stepper *stepper = cache->stepper;
    const flo_problem *problem = stepper->problem;
    bool wraps[FLO_AXES];
    for (unsigned axis = 0; axis < FLO_AXES; axis++)
        wraps[axis] = flo_box_wraps(problem, region, axis) && flo_box_wraps(problem, box, axis);
    if (cache->benches[0] && flo_box_equal(region, &cache->region) &&
        !memcmp(wraps, cache->wraps, sizeof wraps))
        return FLO_OK;
    empty(cache);
    const bool blocks = stepper->settings.integrator == FLO_INTEGRATOR_IRK4,
               algebraic = flo_first_algebraic(problem);
    cache->region = *region;
    cache->frame = frame_of(problem, region);
    cache->paired =
        stepper->halves[0] && flo_box_points(region) * problem->variable_count >= FLO_PAIR_UNKNOWNS_MIN;
    memcpy(cache->wraps, wraps, sizeof wraps);
    flo_status status =
        flo_memory_check(flo_cache_bytes(problem, &stepper->settings, region), "the Jacobian", err);
    for (unsigned i = 0; status == FLO_OK && i < 1U + blocks; i++)
        status = add_bench(cache, i, 1U + blocks, true, err);
    if (status == FLO_OK && (blocks || algebraic))
        status = add_bench(cache, FLO_SETTLING, 1, algebraic, err);
    if (status != FLO_OK)
        empty(cache);
    return status;
}

double flo_cache_bytes(const flo_problem *problem, const flo_settings *settings, const flo_box *region)
{
    if (!flo_integrator_is_implicit(settings->integrator))
        return 0;
    const size_t variables = problem->variable_count, axes = problem->dimensions;
    const size_t stages = settings->integrator == FLO_INTEGRATOR_IRK4 ? 2 : 1;
    const size_t matrix = 2 * axes + variables,
                 factors = axes == 1 ? 3 * variables + 3 : variables + 2 * axes + USUAL_KRYLOV;
    const double benches = (double)stages + (flo_first_algebraic(problem) != NULL);
    const flo_box frame = frame_of(problem, region);
    const size_t increments = settings->integrator == FLO_INTEGRATOR_RODAS4 ? FLO_RODAS_VECTORS : 0;
    return flo_field_bytes(region, increments * variables) +
           benches * (flo_field_bytes(&frame, stages * variables) +
                      flo_field_bytes(region, (3 * stages + matrix + factors) * variables));
}

flo_cache_counts flo_cache_count(const flo_cache *cache)
{
    flo_cache_counts counts = {0};
    for (unsigned i = 0; i < FLO_BENCHES; i++) {
        const flo_bench *bench = cache->benches[i];
        if (!bench)
            continue;
        counts.newton_iterations += bench->lane.iterations;
        counts.setups += bench->lane.setups;
        counts.linear_iterations += flo_linear_report(bench->linear).iterations;
    }
    return counts;
}
