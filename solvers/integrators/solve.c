/* Spans are never cut within a block here, so each starts at an anchor, and three fields suffice.
 * An implicit span is one step, and needs two. */
#include "solvers/integrators/solve.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solvers/integrators/engine.h"

enum {
    FIELDS = 3,
    /* Fixed steps between two checks of stability. */
    WATCH_MIN = 16,
    WATCH_MAX = 512,
};

typedef struct {
    flo_stepper *stepper;
    const flo_solve_hooks *hooks;
    flo_solve_figures *figures;
    flo_field anchor, end, spare;
    double *measures;
    double time; /* Reached. */
} run;

static double now(const run *self)
{
    return self->hooks->now ? self->hooks->now(self->hooks->context) : 0;
}

static bool report_progress(void *context)
{
    const run *self = context;
    return self->hooks->progress(self->hooks->context, self->time);
}

static flo_status take_span(run *self, const flo_span *span, flo_error *err)
{
    const flo_box whole = self->anchor.box;
    const flo_gauge gauge = {whole, self->measures};
    flo_sweep sweep = {.span = *span,
                       .from = &self->anchor,
                       .to = &self->end,
                       .spare = &self->spare,
                       .regions = &whole,
                       .region_count = 1,
                       .gauges = &gauge,
                       .gauge_count = 1};
    memset(self->measures, 0, flo_pacer_measure_count(&self->stepper->pacer) * sizeof(double));
    do {
        self->figures->updates += flo_stepper_sweep(self->stepper, &sweep, 1);
        self->time = flo_span_time(span, sweep.steps_done);
    } while (sweep.steps_done < span->steps && !self->stepper->abandoned);
    self->figures->cost += sweep.cost;
    flo_stepper_measure(self->stepper, &self->end, &whole, self->time, self->measures);
    return self->stepper->abandoned ? flo_fail(err, FLO_EFAILED, "interrupted") : FLO_OK;
}

/* A fixed step is watched more closely while the Jacobian is moving towards or from the limit. */
static uint32_t next_watch(uint32_t watch, double strain, double earlier_strain)
{
    if (fabs(strain - earlier_strain) > fmax(1 - strain, 0.01) / 4)
        return watch / 2 < WATCH_MIN ? WATCH_MIN : watch / 2;
    return watch * 4 > WATCH_MAX ? WATCH_MAX : watch * 4;
}

static flo_status give_frame(run *self, const flo_pace *pace, flo_error *err)
{
    const size_t variables = self->stepper->problem->variable_count;
    const bool interpolated = self->anchor.variables > variables;
    flo_field frame = flo_field_slice(interpolated ? &self->end : &self->anchor, 0, variables);
    if (interpolated)
        flo_stepper_frame(self->stepper, &self->anchor, pace, &frame.box, &frame);
    return self->hooks->frame(self->hooks->context, flo_pace_frame_time(&self->stepper->pacer, pace), &frame,
                              err);
}

static flo_status follow_chain(run *self, flo_error *err)
{
    const flo_pacer *pacer = &self->stepper->pacer;
    const bool fixed = self->stepper->settings.step > 0;
    const bool implicit = flo_integrator_is_implicit(self->stepper->settings.integrator);
    uint32_t watch = WATCH_MIN;
    flo_pace pace;
    flo_pace_begin(pacer, &pace);
    flo_status status = FLO_OK;
    while (status == FLO_OK && !pace.done) {
        const bool stepping = pace.span.steps > 0;
        const double start = now(self), earlier_strain = pace.strain;
        status = take_span(self, &pace.span, err);
        if (status == FLO_OK)
            status = flo_pace_next(pacer, &pace, self->measures,
                                   implicit ? 1
                                   : fixed  ? watch
                                            : UINT32_MAX,
                                   &pace, err);
        self->figures->solve_seconds += stepping ? now(self) - start : 0;
        if (status != FLO_OK || pace.rewind)
            continue;
        const flo_field old = self->anchor;
        self->anchor = self->end;
        self->end = old;
        self->figures->steps = pace.steps_taken;
        watch = next_watch(watch, pace.strain, stepping ? earlier_strain : pace.strain);
        if (pace.frame >= 0 && self->hooks->frame)
            status = give_frame(self, &pace, err);
    }
    return status;
}

static size_t field_count(const flo_settings *settings)
{
    return flo_integrator_is_implicit(settings->integrator) ? FIELDS - 1 : FIELDS;
}

flo_status flo_solve_check_memory(const flo_problem *problem, const flo_settings *settings, flo_error *err)
{
    const flo_box whole = flo_box_whole(problem);
    const double state =
        flo_field_bytes(&whole, flo_integrator_layers(settings->integrator) * problem->variable_count);
    return flo_memory_check(
        (double)field_count(settings) * state + flo_cache_bytes(problem, settings, &whole), "the model", err);
}

flo_status flo_solve(flo_stepper *stepper, const flo_solve_hooks *hooks, flo_solve_figures *figures,
                     flo_error *err)
{
    const flo_box whole = flo_box_whole(stepper->problem);
    *figures = (flo_solve_figures){0};
    run self = {
        .stepper = stepper, .hooks = hooks, .figures = figures, .time = stepper->problem->stops[0].time};
    stepper->pulse = hooks->progress ? report_progress : NULL;
    stepper->pulse_context = &self;
    flo_field *const fields[FIELDS] = {&self.anchor, &self.end, &self.spare};
    flo_status status = flo_solve_check_memory(stepper->problem, &stepper->settings, err);
    for (size_t i = 0; status == FLO_OK && i < field_count(&stepper->settings); i++)
        status = flo_field_create(&whole, flo_stepper_layers(stepper) * stepper->problem->variable_count,
                                  fields[i], err);
    if (status == FLO_OK) {
        flo_stepper_initial(stepper, &self.anchor);
        flo_field_copy(&self.spare, &self.anchor,
                       &whole); /* Its pages are then there when the clock starts. */
        self.measures = flo_alloc(flo_pacer_measure_count(&stepper->pacer), sizeof(double));
        status = follow_chain(&self, err);
    }
    if (stepper->cache)
        figures->counts = flo_cache_count(stepper->cache);
    flo_cache_destroy(&stepper->cache);
    stepper->pulse = NULL;
    stepper->pulse_context = NULL;
    stepper->abandoned = false;
    free(self.measures);
    for (size_t i = 0; i < FIELDS; i++)
        flo_field_clear(fields[i]);
    return status;
}
