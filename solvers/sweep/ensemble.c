/* The driver of the lanes. Between steps it only looks at one flag for each; it does more when a lane
 * reaches a stop, ends its case and takes the next, or gives up. */
#include "solvers/sweep/ensemble.h"

#include <math.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "solvers/integrators/rodas.h"
#include "solvers/kernel/subnormal.h"
#include "solvers/network/settle.h"
#include "solvers/sweep/flat.h"
#include "solvers/sweep/recipe.h"

static const double FIRST_STEP = 1e-4; /* Of the way to the next stop. */
enum {
    STEPS_BETWEEN_CHECKS = 1024
};

struct flo_ensemble {
    const flo_model *model;
    flo_recipe recipe;
    flo_error excuse;
    flo_evaluator *evaluator; /* For consistent values. */
    uint32_t *cells;          /* Of the outputs, if all are variables; else NULL. */
};

typedef struct {
    const flo_ensemble *ensemble;
    const double *parameters;
    size_t count;
    const flo_go_on *go_on;
    flo_case_outcome *outcomes;
    atomic_size_t taken;
} workload;

typedef struct {
    flo_case_outcome *outcome; /* NULL if it is idle. */
    const double *parameters;
    const flo_stop *stop; /* The next. */
    double *row;          /* The next. */
} lane_case;

/* One thread's lanes. */
typedef struct {
    workload *work;
    const flo_network *network;
    const flo_recipe *recipe;
    size_t width, outputs, busy;
    double *slots, *scratch;
    lane_case lanes[FLO_LINE];
} lane_set;

static uint32_t *list_output_variables(const flo_network *network)
{
    uint32_t *cells = flo_alloc(flo_network_outputs(network), sizeof *cells);
    for (size_t i = 0, at = 0; i < network->output_array_count; i++)
        for (size_t k = 0; k < flo_shape_size(&network->outputs[i].shape); k++, at++) {
            cells[at] = network->outputs[i].cells[k];
            if (cells[at] >= network->variable_count) {
                free(cells);
                return NULL;
            }
        }
    return cells;
}

flo_status flo_ensemble_create(const flo_model *model, flo_ensemble **out, flo_error *err)
{
    const flo_settings *settings = &model->settings;
    *out = NULL;
    if (flo_outcome_check_backend(settings, err) != FLO_OK)
        return FLO_EINVAL;
    flo_ensemble *self = *out = flo_alloc(1, sizeof *self);
    self->model = model;
    if (settings->step > 0 ||
        (settings->integrator != FLO_INTEGRATOR_AUTO && settings->integrator != FLO_INTEGRATOR_RODAS4)) {
        flo_error_set(&self->excuse, "lanes take only rodas4 with automatic steps");
    } else if (flo_recipe_make(&model->network, settings, &self->recipe, &self->excuse)) {
        self->evaluator = flo_evaluator_create(&model->network, FLO_BACKEND_REFERENCE);
        self->cells = list_output_variables(&model->network);
    }
    return FLO_OK;
}

void flo_ensemble_destroy(flo_ensemble **ensemble)
{
    if (!*ensemble)
        return;
    flo_lane_code_destroy(&(*ensemble)->recipe.code);
    flo_evaluator_destroy(&(*ensemble)->evaluator);
    free((*ensemble)->cells);
    free(*ensemble);
    *ensemble = NULL;
}

const char *flo_ensemble_excuse(const flo_ensemble *ensemble)
{
    return ensemble->recipe.code ? NULL : ensemble->excuse.text;
}

flo_backend flo_ensemble_backend(const flo_ensemble *ensemble)
{
    return flo_lane_code_backend(ensemble->recipe.code);
}

size_t flo_ensemble_width(const flo_ensemble *ensemble)
{
    return flo_lane_code_width(ensemble->recipe.code);
}

static double *slot_of(const lane_set *self, size_t slot, size_t lane)
{
    return &self->slots[slot * self->width + lane];
}

static void run_routine(const lane_set *self, size_t routine)
{
    flo_lane_code_run(self->recipe->code, routine, self->slots, self->scratch);
}

/* Makes the state consistent. The solver is a new one, as an old one would remember its pivots. */
static bool settle(const lane_set *self, size_t lane, double time)
{
    const flo_ensemble *ensemble = self->work->ensemble;
    if (*slot_of(self, FLO_SLOT_IS_DAE, lane) == 0)
        return true;
    flo_pencil *pencil;
    flo_error error;
    if (flo_pencil_create(ensemble->evaluator, true, &pencil, &error) != FLO_OK)
        return false;
    double y[FLO_FLAT_VARIABLES_MAX], rate[FLO_FLAT_VARIABLES_MAX] = {0};
    for (size_t i = 0; i < self->network->parameter_count; i++)
        flo_pencil_parameters(pencil)[i] = self->lanes[lane].parameters[i];
    for (size_t i = 0; i < self->network->variable_count; i++)
        y[i] = *slot_of(self, self->recipe->y + i, lane);
    flo_settler *settler = flo_settler_create(pencil, &ensemble->model->settings);
    const bool settled = flo_settle(settler, time, y, rate, &error) == FLO_OK;
    for (size_t i = 0; i < self->network->variable_count; i++)
        *slot_of(self, self->recipe->y + i, lane) = y[i];
    flo_settler_destroy(&settler);
    flo_pencil_destroy(&pencil);
    return settled;
}

/* Returns the first slot of the state at a time within the last step. */
static size_t state_at(const lane_set *self, size_t lane, double time)
{
    const flo_recipe *recipe = self->recipe;
    const double from = *slot_of(self, FLO_SLOT_FROM, lane), to = *slot_of(self, FLO_SLOT_TIME, lane);
    if (time == to)
        return recipe->y;
    const double s = (time - from) / (to - from);
    for (size_t i = 0; i < self->network->variable_count; i++) {
        const double old = *slot_of(self, recipe->old + i, lane),
                     bend = *slot_of(self, recipe->dense[0] + i, lane) +
                            s * *slot_of(self, recipe->dense[1] + i, lane);
        *slot_of(self, recipe->sample + i, lane) =
            old + s * (*slot_of(self, recipe->y + i, lane) - old + (1 - s) * bend);
    }
    return recipe->sample;
}

static void write_row(lane_set *self, size_t lane, double time)
{
    const uint32_t *cells = self->work->ensemble->cells;
    const size_t state = state_at(self, lane, time);
    if (!cells) {
        for (size_t i = 0; i < self->network->variable_count; i++)
            *slot_of(self, self->recipe->sample + i, lane) = *slot_of(self, state + i, lane);
        *slot_of(self, FLO_SLOT_AT, lane) = time;
        run_routine(self, FLO_RECIPE_OUTPUT);
    }
    for (size_t i = 0; i < self->outputs; i++)
        self->lanes[lane].row[i] = *slot_of(self, cells ? state + cells[i] : self->recipe->outputs + i, lane);
    self->lanes[lane].row += self->outputs;
}

static const flo_stop *last_stop(const lane_set *self)
{
    return self->network->stops + self->network->stop_count - 1;
}

/* From the first stop or a jump, up to the next jump. */
static void start_afresh(const lane_set *self, size_t lane, const flo_stop *stop)
{
    const flo_stop *jump = stop + 1;
    while (jump < last_stop(self) && jump->before == jump->after)
        jump++;
    const double step = fmax(FIRST_STEP * (stop[1].time - stop->time), 1e-12 * fabs(stop->time));
    *slot_of(self, FLO_SLOT_STEP, lane) = fmin(step, self->work->ensemble->model->settings.max_step);
    *slot_of(self, FLO_SLOT_LIMIT, lane) = jump->time;
    *slot_of(self, FLO_SLOT_EARLIEST, lane) = stop->after;
    *slot_of(self, FLO_SLOT_LATEST, lane) = jump->before;
    *slot_of(self, FLO_SLOT_OLD_STEP, lane) = *slot_of(self, FLO_SLOT_REJECTIONS, lane) = 0;
    *slot_of(self, FLO_SLOT_OLD_ROOT, lane) = 1;
}

/* As in solvers/network/runner.c, a row shows the equations as they are at its own time. */
static bool pass_stop(lane_set *self, size_t lane, const flo_stop *stop)
{
    const bool first = stop == self->network->stops;
    if ((first || (stop->output && stop->before < stop->time)) && !settle(self, lane, stop->time))
        return false;
    if (stop->output)
        write_row(self, lane, stop->time);
    if (stop == last_stop(self) || (!first && stop->before == stop->after))
        return true;
    start_afresh(self, lane, stop);
    return (stop->output && stop->time == stop->after) || settle(self, lane, stop->after);
}

static void count_work(const lane_set *self, size_t lane)
{
    flo_case_outcome *outcome = self->lanes[lane].outcome;
    outcome->steps += (uint64_t)*slot_of(self, FLO_SLOT_STEPS, lane);
    outcome->updates +=
        (uint64_t)*slot_of(self, FLO_SLOT_ATTEMPTS, lane) * FLO_RODAS_STAGES * self->network->variable_count;
    *slot_of(self, FLO_SLOT_STEPS, lane) = *slot_of(self, FLO_SLOT_ATTEMPTS, lane) = 0;
}

/* Passes the stops that the lane has reached. False if its case is over: done, or to be redone. */
static bool attend(lane_set *self, size_t lane, bool troubled)
{
    lane_case *held = &self->lanes[lane];
    count_work(self, lane);
    while (!troubled && held->stop <= last_stop(self) &&
           held->stop->time <= *slot_of(self, FLO_SLOT_TIME, lane))
        troubled = !pass_stop(self, lane, held->stop++);
    held->outcome->redone = troubled;
    if (troubled || held->stop > last_stop(self))
        return false;
    *slot_of(self, FLO_SLOT_NEXT, lane) = held->stop->time;
    return true;
}

static bool begin_case(lane_set *self, size_t lane, size_t index)
{
    const flo_network *network = self->network;
    const workload *work = self->work;
    const double *parameters = work->parameters + index * network->parameter_count;
    self->lanes[lane] =
        (lane_case){&work->outcomes[index], parameters, network->stops, work->outcomes[index].values};
    for (size_t i = 0; i < network->parameter_count; i++)
        *slot_of(self, self->recipe->parameters + i, lane) = parameters[i];
    *slot_of(self, FLO_SLOT_AT, lane) = *slot_of(self, FLO_SLOT_TIME, lane) = network->stops[0].time;
    *slot_of(self, FLO_SLOT_STEPS, lane) = *slot_of(self, FLO_SLOT_ATTEMPTS, lane) = 0;
    run_routine(self, FLO_RECIPE_START);
    bool finite = true;
    for (size_t i = 0; i < network->variable_count; i++) {
        const double value = *slot_of(self, self->recipe->y + i, lane) =
            *slot_of(self, self->recipe->sample + i, lane);
        finite &= isfinite(value) != 0;
    }
    return attend(self, lane, !finite);
}

static void refill(lane_set *self, size_t lane)
{
    for (size_t index; (index = self->work->taken++) < self->work->count;)
        if (begin_case(self, lane, index))
            return;
    self->lanes[lane].outcome = NULL;
    self->busy--;
}

static void drive_lanes(void *context, size_t worker, size_t number)
{
    (void)worker;
    (void)number;
    workload *work = context;
    const flo_recipe *recipe = &work->ensemble->recipe;
    const flo_network *network = &work->ensemble->model->network;
    const size_t width = flo_lane_code_width(recipe->code);
    double *memory = flo_alloc((recipe->slots + 2) * FLO_LINE, sizeof *memory);
    lane_set self = {.work = work,
                     .network = network,
                     .recipe = recipe,
                     .width = width,
                     .outputs = flo_network_outputs(network),
                     .busy = width,
                     .slots = memory + FLO_LINE - (uintptr_t)memory / sizeof *memory % FLO_LINE,
                     .scratch = flo_alloc(flo_lane_code_room(recipe->code), sizeof(double))};
    const double *events = slot_of(&self, FLO_SLOT_EVENT, 0);
    const unsigned mode = flo_subnormals_flush();
    for (size_t lane = 0; lane < width; lane++)
        refill(&self, lane);
    for (size_t turn = 1; self.busy > 0 && (turn % STEPS_BETWEEN_CHECKS || flo_goes_on(work->go_on));
         turn++) {
        run_routine(&self, FLO_RECIPE_STEP);
        for (size_t lane = 0; lane < width; lane++)
            if (events[lane] > 0 && self.lanes[lane].outcome &&
                !attend(&self, lane, events[lane] == FLO_EVENT_TROUBLE))
                refill(&self, lane);
    }
    flo_subnormals_restore(mode);
    free(self.scratch);
    free(memory);
}

static void solve_the_rest(void *context, size_t worker, size_t number)
{
    (void)worker;
    (void)number;
    workload *work = context;
    const flo_model *model = work->ensemble->model;
    for (size_t index; (index = work->taken++) < work->count;)
        if ((work->outcomes[index].redone || !work->ensemble->recipe.code) && flo_goes_on(work->go_on))
            flo_outcome_solve(model, work->parameters + index * model->network.parameter_count, work->go_on,
                              &work->outcomes[index]);
}

void flo_ensemble_run(const flo_ensemble *ensemble, flo_pool *pool, const double *parameters, size_t count,
                      const flo_go_on *go_on, flo_case_outcome *outcomes)
{
    workload work = {ensemble, parameters, count, go_on, outcomes, 0};
    bool any_left = !ensemble->recipe.code;
    if (ensemble->recipe.code)
        flo_pool_run(pool, flo_pool_size(pool), drive_lanes, &work);
    for (size_t i = 0; i < count; i++)
        any_left |= outcomes[i].redone;
    work.taken = 0;
    if (any_left)
        flo_pool_run(pool, flo_pool_size(pool), solve_the_rest, &work);
}
