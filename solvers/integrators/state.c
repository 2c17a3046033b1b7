/* Reading a state with a history, outside of any step. */
#include <float.h>

#include "solvers/integrators/engine.h"
#include "solvers/integrators/peak.h"
#include "solvers/integrators/step.h"

unsigned flo_stepper_layers(const flo_stepper *stepper)
{
    return stepper->pacer.rules.layers;
}

typedef struct {
    const flo_problem *problem;
    const flo_field *field;
    double *measures;
} measuring;

static void measure_part(void *context, size_t worker, size_t number, const flo_box *part)
{
    (void)worker, (void)number;
    const measuring *self = context;
    for (size_t v = 0; v < self->problem->variable_count; v++) {
        const double magnitude = flo_field_magnitude(self->field, v, part);
        flo_measure_raise(&self->measures[v], magnitude);
        if (magnitude == DBL_MAX)
            flo_measure_peak(&self->measures[flo_measure_faults(self->problem) + v], self->problem,
                             self->field, v, part);
    }
}

void flo_implicit_measure(flo_stepper *stepper, const flo_field *field, const flo_box *box, double time,
                          double *measures)
{
    (void)time;
    const flo_cut cut = flo_rows_cut(box);
    flo_parts_run(stepper->pool, &cut, measure_part, &(measuring){stepper->problem, field, measures});
}

typedef struct {
    flo_stepper *stepper;
    flo_mix mix;
    flo_moment moment;
    flo_field out;
} framing;

/* Held values are exact at the frame's own time. Their code needs the room of a patch. */
static void frame_part(void *context, size_t worker_number, size_t number, const flo_box *part)
{
    (void)number;
    framing *self = context;
    const flo_problem *problem = self->stepper->problem;
    flo_tile_worker *worker = flo_stepper_worker(self->stepper, worker_number);
    const flo_box frame = flo_box_frame(problem, part, part->low[0]);
    flo_patch_shape(&worker->state, &frame, problem->variable_count, 2);
    flo_mix_run(NULL, part, &self->mix, &worker->state.field);
    flo_workspace_schedule(worker->workspace, &self->moment, 1);
    worker->schedule = 0;
    flo_workspace_place(worker->workspace, &frame);
    flo_edges_hold(&self->stepper->scheme.edges, worker->workspace, 0, part, &worker->state.field);
    flo_field_copy(&self->out, &worker->state.field, part);
}

void flo_stepper_frame(flo_stepper *stepper, const flo_field *state, const flo_pace *pace, const flo_box *box,
                       flo_field *out)
{
    const size_t variables = stepper->problem->variable_count;
    framing self = {.stepper = stepper,
                    .moment = {.time = flo_pace_frame_time(&stepper->pacer, pace)},
                    .out = flo_field_slice(out, 0, variables)};
    if (flo_stepper_layers(stepper) == 1) {
        flo_field_copy(&self.out, state, box);
        return;
    }
    const flo_history *history = &pace->span.history;
    const double ahead = self.moment.time - flo_span_time(&pace->span, 0);
    const unsigned degree = ahead == 0 ? 0 : history->degree;
    double values[FLO_LAYERS_MAX], slopes[FLO_LAYERS_MAX];
    flo_field layers[FLO_LAYERS_MAX];
    flo_history_weigh(&stepper->pacer.rules, history, degree, ahead, values, slopes);
    self.mix = flo_layers_mix(state, variables, values, degree + 1, layers);
    const flo_cut cut = flo_rows_cut(box);
    flo_parts_run(stepper->pool, &cut, frame_part, &self);
}
