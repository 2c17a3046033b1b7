/* One case on its own, from nothing but its model, so that no other case can leave a trace in it. */
#include "solvers/sweep/outcome.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "common/text.h"
#include "solvers/integrators/choice.h"
#include "solvers/integrators/survey.h"
#include "solvers/kernel/kernel.h"
#include "solvers/kernel/outputs.h"
#include "solvers/network/runner.h"

enum {
    COMPILED_CELLS_MIN = 500 /* A smaller network is solved in less time than it takes to compile. */
};

typedef struct {
    const flo_model *model;
    flo_extent extent;
    const flo_go_on *go_on;
    double *values;
    size_t reached;
} taker;

flo_status flo_outcome_check_backend(const flo_settings *settings, flo_error *err)
{
    if (flo_backend_available(settings->backend))
        return FLO_OK;
    return flo_fail(err, FLO_EINVAL, "this processor cannot run the backend %s; leave out --backend",
                    flo_backend_name(settings->backend));
}

size_t flo_outcome_size(const flo_model *model)
{
    const flo_extent extent = flo_model_extent(model);
    return (size_t)fmin((double)extent.frames * (double)extent.outputs * (double)extent.points, 1e17);
}

void flo_outcome_fail(flo_case_outcome *outcome, const char *cause, size_t reached, size_t size)
{
    outcome->cause = flo_copy_text(cause);
    flo_text_make_printable(outcome->cause);
    for (size_t i = reached; i < size; i++)
        outcome->values[i] = NAN;
}

void flo_outcome_clear(flo_case_outcome *outcome)
{
    free(outcome->cause);
    *outcome = (flo_case_outcome){0};
}

static flo_status take_row(void *context, double time, const double *row, flo_error *err)
{
    (void)time;
    (void)err;
    taker *self = context;
    memcpy(self->values + self->reached, row, self->extent.outputs * sizeof *row);
    self->reached += self->extent.outputs;
    return FLO_OK;
}

static flo_status take_frame(void *context, double time, const flo_field *field, flo_error *err)
{
    (void)err;
    taker *self = context;
    const flo_box whole = flo_box_whole(&self->model->problem);
    for (size_t i = 0; i < self->extent.outputs; i++, self->reached += self->extent.points)
        flo_output_evaluate(&self->model->problem, i, field, time, &whole, self->values + self->reached);
    return FLO_OK;
}

static bool may_go_on(void *context, double time)
{
    (void)time;
    const taker *self = context;
    return flo_goes_on(self->go_on);
}

static flo_status solve_network(const flo_model *model, const double *parameters,
                                const flo_solve_hooks *hooks, flo_solve_figures *figures, flo_error *err)
{
    flo_network network = model->network;
    flo_settings settings = model->settings;
    network.parameters = parameters ? (double *)parameters : network.parameters;
    if (flo_network_cells(&network) < COMPILED_CELLS_MIN)
        settings.backend = FLO_BACKEND_REFERENCE;
    flo_runner *runner;
    flo_status status = flo_runner_create(&network, &settings, &runner, err);
    if (status == FLO_OK)
        status = flo_runner_run(runner, hooks, take_row, figures, err);
    flo_runner_destroy(&runner);
    return status;
}

static flo_status solve_grid(const flo_model *model, const flo_solve_hooks *hooks, flo_solve_figures *figures,
                             flo_error *err)
{
    flo_settings settings = model->settings;
    flo_stepper *stepper = NULL;
    flo_survey survey;
    flo_integrator_choose(&model->problem, &settings);
    flo_status status = flo_solve_check_memory(&model->problem, &settings, err);
    if (status == FLO_OK)
        status = flo_stepper_create(&model->problem, &settings, &stepper, err);
    if (status == FLO_OK)
        status = flo_survey_take(stepper, &survey, err);
    if (status == FLO_OK)
        status = flo_solve(stepper, hooks, figures, err);
    flo_stepper_destroy(&stepper);
    return status;
}

void flo_outcome_solve(const flo_model *model, const double *parameters, const flo_go_on *go_on,
                       flo_case_outcome *outcome)
{
    taker self = {model, flo_model_extent(model), go_on, outcome->values, 0};
    const flo_solve_hooks hooks = {&self, take_frame, may_go_on, NULL};
    flo_solve_figures figures = {0};
    flo_error error;
    const flo_status status = flo_model_is_gridless(model)
                                  ? solve_network(model, parameters, &hooks, &figures, &error)
                                  : solve_grid(model, &hooks, &figures, &error);
    outcome->steps += figures.steps;
    outcome->updates += figures.updates;
    if (status != FLO_OK)
        flo_outcome_fail(outcome, error.text, self.reached, flo_outcome_size(model));
}
