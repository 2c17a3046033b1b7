/* The survey measures the initial values a part at a time, without a field. Of a huge grid it takes
 * parts spread evenly along each axis, both ends included; the run's first span measures the rest. */
#include "solvers/integrators/survey.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "solvers/integrators/choice.h"
#include "solvers/integrators/engine.h"
#include "solvers/integrators/peak.h"
#include "solvers/integrators/stability.h"
#include "solvers/kernel/subnormal.h"

enum {
    PARTS_MAX = 1 << 12
};

typedef struct {
    flo_look look;
    flo_cut cut;
    int64_t taken[FLO_AXES]; /* Parts along each axis. */
    size_t side_arrays;
    double *measures;
    double rate_faults[FLO_VARIABLES_MAX];
    flo_survey *survey;
} job;

/* The derivative along the same pair and axis as term `which`, on the other side; or 0. */
static flo_ref opposite(flo_graph *graph, const flo_jacobian *jacobian, size_t which, unsigned axis)
{
    const flo_jacobian_term *term = &jacobian->terms.items[which];
    for (size_t i = 0; i < jacobian->terms.count; i++) {
        const flo_jacobian_term *other = &jacobian->terms.items[i];
        if (other->pair.row == term->pair.row && other->pair.column == term->pair.column &&
            other->shift[axis] == -term->shift[axis] && !other->shift[(axis + 1) % FLO_AXES] &&
            !other->shift[(axis + 2) % FLO_AXES])
            return other->value;
    }
    return flo_graph_constant(graph, 0);
}

/* The largest |ahead + behind| or |ahead - behind| over the pairs. */
static flo_ref transport(flo_graph *graph, const flo_jacobian *jacobian, unsigned axis, flo_op op)
{
    enum {
        COUNTED_MAX = 1024
    };
    flo_ref largest = flo_graph_constant(graph, 0);
    for (size_t i = 0, counted = 0; i < jacobian->terms.count && counted < COUNTED_MAX; i++) {
        const flo_jacobian_term *term = &jacobian->terms.items[i];
        if (!term->shift[axis] || term->shift[(axis + 1) % FLO_AXES] || term->shift[(axis + 2) % FLO_AXES])
            continue;
        counted++;
        const flo_ref other = opposite(graph, jacobian, i, axis);
        if (term->shift[axis] < 0 && !flo_graph_is(graph, other, 0))
            continue;
        const flo_ref both =
            flo_graph_finite_magnitude(graph, flo_graph_binary(graph, op, term->value, other));
        largest = flo_graph_binary(graph, FLO_OP_MAX, largest, both);
    }
    return largest;
}

size_t flo_survey_add(flo_program *program, flo_routine_kind kind, const flo_jacobian *jacobian)
{
    flo_store stores[FLO_VARIABLES_MAX + 2 * FLO_AXES];
    uint32_t count = 0;
    for (; count < program->problem->variable_count; count++)
        stores[count] = (flo_store){program->problem->variables[count].rate, {FLO_BANK_SIDE, count, {0}}};
    for (unsigned i = 0; i < 2 * program->problem->dimensions; i++, count++)
        stores[count] =
            (flo_store){transport(&program->graph, jacobian, i / 2, i % 2 ? FLO_OP_SUBTRACT : FLO_OP_ADD),
                        {FLO_BANK_SIDE, count, {0}}};
    return flo_program_add(program, kind, stores, count);
}

static flo_box part_taken(const job *self, size_t number)
{
    size_t among_all = 0, stride = 1;
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        const size_t taken = (size_t)self->taken[axis], parts = (size_t)self->cut.parts[axis];
        among_all += taken > 1 ? number % taken * (parts - 1) / (taken - 1) * stride : 0;
        number /= taken;
        stride *= parts;
    }
    return flo_cut_part(&self->cut, among_all);
}

static void survey_part(void *context, size_t worker_number, size_t number)
{
    job *self = context;
    const flo_problem *problem = self->look.stepper->problem;
    flo_tile_worker *worker = flo_stepper_worker(self->look.stepper, worker_number);
    const flo_field *side = &worker->side.field;
    const flo_box part = part_taken(self, number);
    const unsigned mode = flo_subnormals_flush();
    flo_look_load(&self->look, worker, &part, self->side_arrays);
    flo_look_measure(&self->look, worker, &part, self->measures);
    flo_workspace_run(worker->workspace, self->look.stepper->survey, 0, &part, &worker->state.field, side,
                      NULL);
    for (size_t v = 0; v < problem->variable_count; v++) {
        const flo_box free = flo_edges_free(problem, v, &part);
        if (flo_field_magnitude(side, v, &free) == DBL_MAX)
            flo_measure_peak(&self->rate_faults[v], problem, side, v, &free);
    }
    for (unsigned axis = 0; axis < problem->dimensions; axis++) {
        const size_t array = problem->variable_count + 2 * axis;
        flo_measure_raise(&self->survey->diffusion[axis], flo_field_magnitude(side, array, &part) / 2);
        flo_measure_raise(&self->survey->advection[axis], flo_field_magnitude(side, array + 1, &part));
    }
    flo_subnormals_restore(mode);
}

static size_t choose_parts(job *self, int64_t most)
{
    int64_t *taken = self->taken;
    for (unsigned axis = 0; axis < FLO_AXES; axis++)
        taken[axis] = self->cut.parts[axis];
    while (taken[0] * taken[1] * taken[2] > most) {
        const unsigned across = taken[1] > taken[2] ? 1 : 2;
        taken[taken[0] > taken[across] ? 0 : across] /= 2;
    }
    return (size_t)(taken[0] * taken[1] * taken[2]);
}

static flo_status refuse_faults(const flo_problem *problem, const double *faults, const char *what,
                                flo_error *err)
{
    const size_t worst = flo_largest_of(faults, problem->variable_count);
    if (faults[worst] == 0)
        return FLO_OK;
    return flo_fail(err, FLO_EINVAL, "the initial %s of %s is not finite at %s", what,
                    problem->variables[worst].name, flo_peak_place(problem, faults[worst]).text);
}

static flo_status judge(const job *self, flo_error *err)
{
    const flo_stepper *stepper = self->look.stepper;
    const flo_problem *problem = stepper->problem;
    const flo_pacer *pacer = &stepper->pacer;
    flo_survey *survey = self->survey;
    const bool implicit = flo_integrator_is_implicit(pacer->rules.integrator);
    const flo_limit limit = implicit ? (flo_limit){.step = INFINITY}
                                     : flo_look_limit(&self->look, &self->cut.box, self->measures, INFINITY);
    const double fixed = stepper->settings.step;
    survey->spectral_radius = flo_pacer_radius(pacer, self->measures);
    survey->stable_step = limit.step;
    survey->step = fixed > 0 ? fixed : flo_pacer_cap(pacer, self->measures);
    if (implicit && fixed == 0)
        survey->step = fmin(pacer->longest, pacer->duration / flo_likely_steps(problem, &stepper->settings));
    for (size_t stop = 1; stop < problem->stop_count; stop++)
        survey->steps +=
            flo_steps_between(problem->stops[stop - 1].time, problem->stops[stop].time, survey->step);
    if (fixed > 0 && fixed < flo_pacer_shortest(pacer, problem->stops[problem->stop_count - 1].time))
        return flo_fail(err, FLO_EINVAL, "a step of %g is too small to move the time on", fixed);
    if (fixed == 0 || pacer->longest <= limit.step)
        return FLO_OK;
    return flo_fail(err, FLO_EINVAL,
                    "a step of %g is unstable with %s (%s at %s); the largest stable step is %g. Use that, "
                    "or leave out --step",
                    fixed, flo_integrator_name(flo_integrator_chosen(&stepper->settings)),
                    problem->variables[limit.variable].name,
                    flo_peak_place(problem, flo_peak_make(problem, 1, limit.point)).text,
                    flo_step_round_down(limit.step));
}

flo_status flo_survey_sample(flo_stepper *stepper, int64_t parts, flo_survey *survey, flo_error *err)
{
    const flo_problem *problem = stepper->problem;
    const flo_box whole = flo_box_whole(problem);
    const size_t arrays = problem->variable_count + 2 * (size_t)problem->dimensions,
                 pairs = stepper->jacobian.pairs.count;
    *survey = (flo_survey){0};
    job self = {.look = {stepper, NULL, problem->stops[0].after},
                .side_arrays = arrays > pairs ? arrays : pairs,
                .measures = flo_alloc(flo_pacer_measure_count(&stepper->pacer), sizeof(double)),
                .survey = survey};
    self.cut = flo_look_cut(&self.look, &whole, self.side_arrays);
    flo_pool_run(stepper->pool, choose_parts(&self, parts), survey_part, &self);
    flo_status status = refuse_faults(problem, self.measures + flo_measure_faults(problem), "value", err);
    if (status == FLO_OK)
        status = refuse_faults(problem, self.rate_faults, "rate", err);
    if (status == FLO_OK)
        status = judge(&self, err);
    free(self.measures);
    return status;
}

flo_status flo_survey_take(flo_stepper *stepper, flo_survey *survey, flo_error *err)
{
    return flo_survey_sample(stepper, PARTS_MAX, survey, err);
}
