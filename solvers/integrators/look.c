/* Passes over a state that take no step: filling in the initial values, and measuring. They go
 * through small parts, each copied with its neighbours into a worker's patch. */
#include <float.h>
#include <stdlib.h>

#include "solvers/integrators/engine.h"
#include "solvers/integrators/peak.h"
#include "solvers/kernel/subnormal.h"

enum {
    PART_DOUBLES = 1 << 15,
    PART_POINTS_MIN = 64,
    FEW_VARIABLES = 16, /* Their eigenvalues are cheap enough to find at every measure. */
};

typedef struct {
    flo_look look;
    flo_cut cut;
    flo_field *target; /* To fill, if there are no measures to raise. */
    double *measures;
} job;

flo_cut flo_look_cut(const flo_look *look, const flo_box *box, size_t side_arrays)
{
    const size_t points = PART_DOUBLES / (look->stepper->problem->variable_count + side_arrays);
    return flo_cut_by_points(box, points < PART_POINTS_MIN ? PART_POINTS_MIN : points);
}

void flo_look_load(const flo_look *look, flo_tile_worker *worker, const flo_box *part, size_t side_arrays)
{
    const flo_stepper *stepper = look->stepper;
    const flo_problem *problem = stepper->problem;
    const flo_box grown = flo_box_grow(problem, part, 1), known = flo_box_clip(problem, &grown);
    const flo_box frame = flo_box_frame(problem, &known, part->low[0]);
    flo_patch_shape(&worker->state, &frame, problem->variable_count, 2);
    flo_patch_shape(&worker->side, part, side_arrays, 2);
    flo_field *state = &worker->state.field;
    const flo_moment moments[] = {{.time = look->time}, {.time = problem->stops[0].time}};
    flo_workspace_schedule(worker->workspace, moments, 2);
    worker->schedule = 0;
    flo_workspace_place(worker->workspace, &frame);
    if (look->field) {
        flo_field_copy_wrapped(state, problem, look->field, &known);
    } else {
        const flo_box aligned = flo_box_align(&known, state);
        flo_workspace_run(worker->workspace, stepper->initial, 1, &aligned, NULL, NULL, state);
        flo_edges_hold(&stepper->scheme.edges, worker->workspace, 1, &known, state);
    }
    flo_edges_surround(&stepper->scheme.edges, worker->workspace, 0, &known, state);
}

static void look_at_part(void *context, size_t worker_number, size_t number)
{
    const job *self = context;
    flo_tile_worker *worker = flo_stepper_worker(self->look.stepper, worker_number);
    if (!flo_stepper_goes_on(self->look.stepper, worker))
        return;
    const flo_box part = flo_cut_part(&self->cut, number);
    const unsigned mode = flo_subnormals_flush();
    flo_look_load(&self->look, worker, &part, self->measures ? self->look.stepper->jacobian.pairs.count : 0);
    if (self->measures)
        flo_look_measure(&self->look, worker, &part, self->measures);
    else
        flo_field_copy(self->target, &worker->state.field, &part);
    flo_subnormals_restore(mode);
}

void flo_stepper_initial(flo_stepper *stepper, flo_field *field)
{
    const size_t variables = stepper->problem->variable_count;
    flo_field solution = flo_field_slice(field, 0, variables);
    const flo_field history = flo_field_slice(field, variables, field->variables - variables);
    if (history.variables > 0)
        flo_mix_run(stepper->pool, &field->box, &(flo_mix){0}, &history);
    job self = {.look = {stepper, NULL, stepper->problem->stops[0].time}, .target = &solution};
    const flo_box box = flo_box_clip(stepper->problem, &field->box);
    self.cut = flo_look_cut(&self.look, &box, 0);
    flo_pool_run(stepper->pool, flo_cut_count(&self.cut), look_at_part, &self);
}

void flo_measure_peak(double *measure, const flo_problem *problem, const flo_field *field, size_t array,
                      const flo_box *box)
{
    double peak;
    __atomic_load(measure, &peak, __ATOMIC_RELAXED);
    flo_measure_raise(measure, flo_peak_raise(peak, problem, field, array, box));
}

void flo_look_measure(const flo_look *look, flo_tile_worker *worker, const flo_box *part, double *measures)
{
    const flo_problem *problem = look->stepper->problem;
    const flo_jacobian *jacobian = &look->stepper->jacobian;
    const flo_field *state = &worker->state.field, *sums = &worker->side.field;
    for (size_t v = 0; v < problem->variable_count; v++) {
        const double magnitude = flo_field_magnitude(state, v, part);
        flo_measure_raise(&measures[v], magnitude);
        if (magnitude == DBL_MAX)
            flo_measure_peak(&measures[flo_measure_faults(problem) + v], problem, state, v, part);
    }
    flo_workspace_run(worker->workspace, jacobian->sums, 0, part, state, sums, NULL);
    for (unsigned face = 0; face < FLO_FACES; face++) {
        const flo_box points = flo_edge_face(problem, part, face / 2, face % 2);
        flo_workspace_run(worker->workspace, jacobian->face_sums[face], 0, &points, state, sums, NULL);
    }
    for (size_t i = 0; i < jacobian->pairs.count; i++) {
        const flo_box free = flo_edges_free(problem, jacobian->pairs.items[i].row, part);
        flo_measure_peak(&measures[flo_measure_sums(problem) + i], problem, sums, i, &free);
    }
}

/* A fixed step has no error estimate. Its place holds the step over the stable one, if above 1. */
static void check_fixed_step(const flo_look *look, const flo_box *box, double *measures)
{
    const flo_pacer *pacer = &look->stepper->pacer;
    const flo_problem *problem = pacer->problem;
    for (size_t v = 0; v < problem->variable_count; v++)
        if (measures[flo_measure_faults(problem) + v] > 0)
            return;
    /* Within its reach only Euler's method can be unstable, and only slowly. */
    const bool bound_suffices = pacer->tableau->order >= 3 || problem->variable_count > FEW_VARIABLES;
    if (bound_suffices && pacer->longest * flo_pacer_radius(pacer, measures) <= pacer->tableau->reach)
        return;
    const flo_limit limit = flo_look_limit(look, box, measures, pacer->longest);
    if (limit.step < pacer->longest)
        flo_measure_raise(&measures[flo_measure_errors(problem) + limit.variable],
                          flo_peak_make(problem, pacer->longest / limit.step, limit.point));
}

static void measure_at(const flo_look *look, const flo_box *box, double *measures)
{
    flo_stepper *stepper = look->stepper;
    const size_t count = flo_pacer_measure_count(&stepper->pacer);
    job self = {.look = *look,
                .cut = flo_look_cut(look, box, stepper->jacobian.pairs.count),
                .measures = flo_alloc(count, sizeof(double))};
    flo_pool_run(stepper->pool, flo_cut_count(&self.cut), look_at_part, &self);
    if (stepper->settings.step > 0)
        check_fixed_step(look, box, self.measures);
    for (size_t i = 0; i < count; i++)
        flo_measure_raise(&measures[i], self.measures[i]);
    free(self.measures);
}

static int compare_with_stop(const void *time, const void *stop)
{
    const double a = *(const double *)time, b = ((const flo_stop *)stop)->time;
    return (a > b) - (a < b);
}

void flo_explicit_measure(flo_stepper *stepper, const flo_field *field, const flo_box *box, double time,
                          double *measures)
{
    /* At a jump, the steps behind and those ahead each had or will have their own Jacobian. */
    const flo_problem *problem = stepper->problem;
    const flo_stop *stop =
        bsearch(&time, problem->stops, problem->stop_count, sizeof *stop, compare_with_stop);
    const double before = !stop ? time : stop == problem->stops ? stop->after : stop->before;
    measure_at(&(flo_look){stepper, field, before}, box, measures);
    if (stop && stop->after != before && stop != &problem->stops[problem->stop_count - 1])
        measure_at(&(flo_look){stepper, field, stop->after}, box, measures);
}
