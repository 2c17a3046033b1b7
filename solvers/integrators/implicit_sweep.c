/* An implicit sweep: one step after another on one region, with its probes and gauges. */
#include <float.h>
#include <math.h>

#include "solvers/integrators/cache.h"
#include "solvers/integrators/choice.h"
#include "solvers/integrators/peak.h"

/* In updates for each unknown: a step's predictor and history, and an iteration beside its residual. */
#define STEP_COST 3.
#define ITERATION_COST 1.
#define TAPS_PER_UPDATE 4.
#define SETTLING_SHARE 0.01

typedef struct {
    flo_stepper *stepper;
    flo_sweep *sweep;
    flo_cache *cache;
    const flo_problem *problem;
    flo_step step;
} sweeping;

static bool settles(const flo_stepper *stepper)
{
    return stepper->settings.integrator == FLO_INTEGRATOR_IRK4 && flo_first_algebraic(stepper->problem);
}

size_t flo_stepper_levels(const flo_stepper *stepper, const flo_span *span)
{
    return span->starting
               ? 1
               : (size_t)span->steps * (flo_integrator_stages(&stepper->settings) + settles(stepper));
}

static void raise_all(const sweeping *self, size_t measure, double value)
{
    for (size_t i = 0; i < self->sweep->gauge_count; i++)
        flo_measure_raise(&self->sweep->gauges[i].measures[measure], value);
}

/* Where an error may be too large its very point is found; elsewhere the row's first stands for it. */
static void gauge_piece(const sweeping *self, double *measure, const flo_row *piece, const double *errors,
                        double factor, const double *solution)
{
    const flo_settings *settings = &self->stepper->settings;
    const double magnitude = flo_row_magnitude(errors, piece->length);
    const double error = magnitude < DBL_MAX ? factor * magnitude : DBL_MAX;
    int64_t point[FLO_AXES] = {piece->x, piece->y, piece->z};
    double peak;
    __atomic_load(measure, &peak, __ATOMIC_RELAXED);
    if (error < 0.999 * peak)
        return;
    if (error > flo_allowance(settings->rtol, settings->atol, 1, flo_row_magnitude(solution, piece->length)))
        while (fabs(errors[point[0] - piece->x]) < magnitude)
            point[0]++;
    flo_measure_raise(measure, flo_peak_make(self->problem, error, point));
}

/* Algebraic fields have no error of their own with irk4, and none that is known just after a start. */
static void gauge(void *context, size_t variable, const flo_row *row, const double *solution,
                  const double *const estimates[FLO_ESTIMATES])
{
    const sweeping *self = context;
    if (self->problem->variables[variable].algebraic &&
        (self->step.result || flo_history_is_fresh(&self->step.history)))
        return;
    const flo_box line = {{row->x, row->y, row->z}, {row->x + (int64_t)row->length, row->y + 1, row->z + 1}};
    const flo_box free = flo_edges_free(self->problem, variable, &line);
    for (const flo_gauge *each = self->sweep->gauges; each < self->sweep->gauges + self->sweep->gauge_count;
         each++) {
        const flo_box box = flo_box_intersect(&free, &each->box);
        const flo_row piece = {box.low[0], row->y, row->z, flo_box_points(&box), 0};
        for (unsigned i = 0; piece.length > 0 && i < FLO_ESTIMATES; i++)
            if (estimates[i])
                gauge_piece(self, &each->measures[flo_measure_estimates(self->problem, i) + variable], &piece,
                            estimates[i] + (piece.x - row->x), self->step.formula.factors[i],
                            solution + (piece.x - row->x));
    }
}

static void record(const sweeping *self, size_t level, const flo_field *values)
{
    const flo_sweep *sweep = self->sweep;
    for (size_t i = 0; i < sweep->probe_count; i++) {
        flo_field to = flo_trace_level(&sweep->probes[i], self->problem->variable_count,
                                       flo_stepper_levels(self->stepper, &sweep->span), level);
        flo_field_copy(&to, values, &to.box);
    }
}

static void record_lane(const sweeping *self, const flo_bench *bench)
{
    for (unsigned stage = 0; stage < bench->lane.stage_count; stage++)
        record(self, bench->levels[stage], &bench->lane.stages[stage]);
}

static void blame(const sweeping *self, const flo_step_lane *lane)
{
    const flo_problem *problem = self->problem;
    const flo_bench *bench = lane->context;
    for (size_t v = 0; v < problem->variable_count; v++) {
        double peak = 0;
        for (unsigned stage = 0; stage < lane->stage_count; stage++)
            peak = flo_peak_raise(peak, problem, &lane->corrections[stage], v, &lane->box);
        int64_t point[FLO_AXES];
        flo_peak_point(problem, peak, point);
        const double magnitude = flo_peak_magnitude(peak);
        /* Never 0, so that the failure shows. */
        const double share = fmin(1e-300 + magnitude / flo_bench_tolerance(bench, v), 1e300);
        if (magnitude == DBL_MAX)
            raise_all(self, flo_measure_faults(problem) + v, peak);
        if (lane->number != FLO_SETTLING || problem->variables[v].algebraic)
            raise_all(self, flo_measure_stalls(problem) + v, flo_peak_make(problem, share, point));
    }
    raise_all(self, flo_measure_flags(problem) + FLO_FLAG_SINGULAR, lane->trouble == FLO_TROUBLE_SINGULAR);
    raise_all(self, flo_measure_flags(problem) + FLO_FLAG_STARVED, flo_linear_report(bench->linear).starved);
}

/* Ends the sweep with the last good state. */
static void give_up(const sweeping *self, const flo_field *good)
{
    flo_sweep *sweep = self->sweep;
    const size_t steps = sweep->span.steps ? sweep->span.steps : 1;
    if (good != sweep->to)
        flo_field_copy(sweep->to, good, sweep->regions);
    for (size_t level = 0; level < flo_stepper_levels(self->stepper, &sweep->span); level++)
        if (level % steps >= sweep->steps_done)
            record(self, level, good);
    sweep->steps_done = sweep->span.steps;
    sweep->converged = self->cache->has_attempt = false;
    sweep->failed = true;
}

/* Notes how Newton's method ended, and returns whether the sweep goes on. */
static bool survives(const sweeping *self, flo_convergence result, const flo_step_lane *lane,
                     const flo_field *from)
{
    self->sweep->converged &= result == FLO_NEWTON_CONVERGED;
    if (result != FLO_NEWTON_FAILED)
        return true;
    blame(self, lane);
    give_up(self, from);
    return false;
}

/* Finds the algebraic fields that go with `start`, in the stage of the settling lane, which holds a guess. */
static bool settle(const sweeping *self, const flo_field *start, double time, size_t level,
                   const flo_field *from)
{
    flo_bench *bench = self->cache->benches[FLO_SETTLING];
    bench->lane.times[0] = time;
    bench->levels[0] = level;
    self->cache->share = SETTLING_SHARE;
    const bool stubborn = self->sweep->span.starting || self->stepper->settings.step > 0;
    const flo_newton newton = {.start = start, .stubborn = stubborn, .most = self->sweep->iterations};
    return survives(self, flo_newton_run(&bench->lane, &newton), &bench->lane, from);
}

/* The consistent solution, and its slope. */
static void start(sweeping *self, bool warm)
{
    const flo_sweep *sweep = self->sweep;
    const flo_box *region = &self->cache->region;
    const size_t variables = self->problem->variable_count;
    flo_bench *bench = self->cache->benches[0], *settling = self->cache->benches[FLO_SETTLING];
    flo_step_lane *lane = &bench->lane;
    const flo_field before = flo_field_slice(sweep->from, 0, variables), *solution = &before;
    if (flo_first_algebraic(self->problem)) {
        flo_field_copy(&settling->lane.stages[0], warm ? sweep->to : sweep->from, region);
        if (!warm)
            flo_lane_forget(&settling->lane);
        if (!settle(self, &before, sweep->span.earliest, 0, sweep->from))
            return;
        solution = &settling->lane.stages[0];
    }
    flo_field_copy(&lane->stages[0], solution, region);
    flo_mix_run(lane->pool, region, &(flo_mix){0}, &lane->base);
    lane->times[0] = sweep->span.earliest;
    bench->levels[0] = 0;
    lane->residuals++;
    flo_grid_space.residual(lane, 0, 0);
    flo_field now = flo_field_slice(sweep->to, 0, variables);
    const flo_field slope = flo_field_slice(sweep->to, variables, variables),
                    rest = flo_field_slice(sweep->to, 2 * variables, sweep->to->variables - 2 * variables);
    flo_field_copy(&now, &lane->stages[0], region);
    flo_grid_space.mass(lane, &lane->corrections[0], &slope);
    flo_mix_run(lane->pool, region, &(flo_mix){1, {&slope}, {self->stepper->pacer.rules.unit}}, &slope);
    flo_mix_run(lane->pool, region, &(flo_mix){0}, &rest);
    record(self, 0, &now);
    for (size_t v = 0; v < variables; v++)
        if (flo_field_magnitude(&slope, v, region) == DBL_MAX) {
            raise_all(self, flo_measure_faults(self->problem) + v,
                      flo_peak_raise(0, self->problem, &slope, v, region));
            give_up(self, sweep->from);
        }
}

static bool passes_a_stop(const flo_problem *problem, double time, double end)
{
    size_t low = 0, high = problem->stop_count - 1;
    while (low < high) {
        const size_t middle = (low + high) / 2;
        if (problem->stops[middle].time > time)
            high = middle;
        else
            low = middle + 1;
    }
    return problem->stops[low].time < end;
}

static void describe_step(sweeping *self, const flo_history *history, bool warm)
{
    const flo_sweep *sweep = self->sweep;
    const flo_span *span = &sweep->span;
    flo_cache *cache = self->cache;
    const uint32_t done = sweep->steps_done, left = span->steps - done;
    const flo_field *const fields[2] = {sweep->spare, sweep->to};
    flo_step *step = &self->step;
    *step = (flo_step){.rules = &self->stepper->pacer.rules,
                       .history = *history,
                       .time = flo_span_time(span, done),
                       .end = flo_span_time(span, done + 1),
                       .earliest = span->earliest,
                       .latest = span->latest,
                       .from = done == 0 ? sweep->from : fields[1 - left % 2],
                       .to = fields[left % 2],
                       .pair = cache->paired ? self->stepper->pool : NULL,
                       .result = cache->benches[1] ? &cache->benches[FLO_SETTLING]->lane.stages[0] : NULL,
                       .warm = warm,
                       .strict = warm || sweep->accuracy || sweep->iterations > 0,
                       .most = sweep->iterations,
                       .gauge = gauge,
                       .context = self};
    step->interpolated = passes_a_stop(self->problem, step->time, step->end);
    step->formula = flo_formula_make(step->rules, history, step->end - step->time);
    cache->share = step->formula.newton_share;
    for (unsigned i = 0; i < 2 && cache->benches[i]; i++) {
        step->lanes[i] = &cache->benches[i]->lane;
        for (unsigned stage = 0; stage < 2; stage++)
            cache->benches[i]->levels[stage] = (size_t)(2 * i + stage) * span->steps + done;
    }
}

/* The solution of irk4 is no stage, so its held and algebraic values are still to be found. */
static bool close_blocks(const sweeping *self)
{
    const flo_step *step = &self->step;
    flo_bench *bench = self->cache->benches[FLO_SETTLING];
    const double time = fmin(fmax(step->end, step->earliest), step->latest);
    record_lane(self, self->cache->benches[1]);
    bench->lane.times[0] = time;
    flo_bench_hold(bench, 0);
    if (!settles(self->stepper))
        return true;
    flo_field *kept = &step->lanes[0]->spare;
    flo_field_copy(kept, step->result, &kept->box);
    if (!settle(self, kept, time, 4 * (size_t)self->sweep->span.steps + self->sweep->steps_done, step->from))
        return false;
    record_lane(self, bench);
    return true;
}

static void take_step(sweeping *self, flo_history *history, bool warm)
{
    const flo_step *step = &self->step;
    flo_stepper_goes_on(self->stepper, self->stepper->workers); /* If not, its solves fail at once. */
    describe_step(self, history, warm);
    if (warm && !step->result)
        flo_field_copy(&step->lanes[0]->stages[0], step->to, &self->cache->region);
    flo_step_lane *failed = NULL;
    const flo_convergence result = flo_step_solve(step, &failed);
    if (!survives(self, result, failed, step->from) || (step->result && !close_blocks(self)))
        return;
    record_lane(self, self->cache->benches[0]);
    flo_step_finish(step);
    flo_history_advance(step->rules, history, step->end - step->time);
    self->sweep->steps_done++;
}

typedef struct {
    uint64_t updates;
    double cost;
} work;

static work work_so_far(const sweeping *self)
{
    const uint64_t unknowns = flo_box_points(&self->cache->region) * self->problem->variable_count;
    const double product =
        (double)self->stepper->implicit.taps.count / (double)self->problem->variable_count / TAPS_PER_UPDATE;
    work done = {0, STEP_COST * self->sweep->steps_done};
    for (unsigned i = 0; i < FLO_BENCHES; i++) {
        const flo_bench *bench = self->cache->benches[i];
        if (!bench)
            continue;
        done.updates += bench->lane.residuals * unknowns;
        done.cost += (1 + ITERATION_COST) * (double)bench->lane.residuals +
                     product * (2 * (double)bench->lane.setups + flo_linear_report(bench->linear).products);
    }
    done.cost *= (double)unknowns;
    return done;
}

static void take_steps(sweeping *self, bool warm, uint64_t until)
{
    const flo_span *span = &self->sweep->span;
    const flo_stride stride = flo_span_stride(span);
    flo_history history = span->history;
    for (uint32_t i = 0; i < self->sweep->steps_done; i++)
        flo_history_advance(&self->stepper->pacer.rules, &history, flo_stride_step(&stride, i));
    do
        take_step(self, &history, warm);
    while (self->sweep->steps_done < span->steps && work_so_far(self).updates < until);
}

uint64_t flo_implicit_sweep(flo_stepper *stepper, flo_sweep *sweep, uint64_t updates)
{
    const flo_span *span = &sweep->span;
    if (sweep->steps_done == 0) {
        sweep->converged = true;
        sweep->failed = false;
    }
    if (sweep->region_count == 0 || flo_box_points(sweep->regions) == 0)
        sweep->steps_done = span->steps;
    if (sweep->region_count > 0 && span->steps == 0 && !span->starting)
        flo_field_copy(sweep->to, sweep->from, sweep->regions);
    if (sweep->region_count == 0 || flo_box_points(sweep->regions) == 0 ||
        (sweep->steps_done == span->steps && !span->starting))
        return 0;
    if (!sweep->cache && !stepper->cache)
        stepper->cache = flo_cache_create(stepper);
    flo_cache *cache = sweep->cache ? sweep->cache : stepper->cache;
    sweeping self = {.stepper = stepper, .sweep = sweep, .cache = cache, .problem = stepper->problem};
    if (flo_cache_fit(cache, sweep->regions, &sweep->to->box, NULL) != FLO_OK) {
        raise_all(&self, flo_measure_flags(self.problem) + FLO_FLAG_STARVED, 1);
        give_up(&self, sweep->from);
        return 0;
    }
    const bool warm =
        sweep->warm && span->steps <= 1 && cache->has_attempt && flo_span_equal(span, &cache->swept);
    const work before = work_so_far(&self);
    cache->sweep = sweep;
    cache->level_count = flo_stepper_levels(stepper, span);
    cache->swept = *span;
    cache->has_attempt = true;
    if (span->starting)
        start(&self, warm);
    else
        take_steps(&self, warm,
                   updates < UINT64_MAX - before.updates ? before.updates + updates : UINT64_MAX);
    cache->sweep = NULL;
    const work after = work_so_far(&self);
    sweep->cost += after.cost - before.cost;
    return after.updates - before.updates;
}
