/* flotilla solve --sweep: the cases go through in rounds, each solved by all threads and then written
 * in order, so that memory does not grow with their number. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/clock.h"
#include "common/memory.h"
#include "common/process.h"
#include "common/terminal.h"
#include "coordinator/commands/commands.h"
#include "coordinator/sweep_input.h"
#include "solvers/sweep/ensemble.h"

static const double ROUND_BYTES = 32e6, ROUND_SECONDS = 0.25;
enum {
    ROUND_CASES_PER_THREAD = 2048
};

typedef struct {
    flo_sweep_input input;
    flo_ensemble *ensemble; /* NULL if each case is a model. */
    flo_pool *pool;
    flo_result *result;
    /* For the cases of a round. */
    size_t room;
    double *parameters, *values;
    flo_case_outcome *outcomes;
    flo_model *models;

    size_t done, failed, redone;
    flo_solve_figures figures;
    flo_error first_failure;
} sweeping;

static bool is_wanted(const void *context)
{
    (void)context;
    return !flo_interrupted();
}

static const flo_go_on until_interrupted = {is_wanted, NULL};

static bool uses_lanes(const sweeping *self)
{
    return self->ensemble && !flo_ensemble_excuse(self->ensemble);
}

/* A grid shares its points among the threads instead. */
static flo_status prepare(sweeping *self, flo_error *err)
{
    const flo_sweep_input *input = &self->input;
    const size_t width = input->cases.swept.count;
    self->pool = flo_pool_create(flo_model_is_gridless(&input->model) ? input->model.settings.threads : 1);
    const double threads = (double)flo_pool_size(self->pool),
                 case_bytes = (double)(input->size_max + width) * sizeof(double);
    const double wanted = threads * (input->is_open ? ROUND_CASES_PER_THREAD : 8);
    self->room =
        (size_t)fmin(fmax(fmin(wanted, ROUND_BYTES / case_bytes), threads), (double)input->cases.count);
    flo_status status =
        flo_memory_check((double)self->room * case_bytes, "the results of a case for each thread", err);
    if (status != FLO_OK)
        return status;
    self->parameters = flo_alloc(self->room * width, sizeof(double));
    self->values = flo_alloc(self->room * input->size_max, sizeof(double));
    self->outcomes = flo_alloc(self->room, sizeof(flo_case_outcome));
    self->models = flo_alloc(input->is_open ? 0 : self->room, sizeof(flo_model));
    if (input->is_open)
        return flo_ensemble_create(&input->model, &self->ensemble, err);
    return flo_outcome_check_backend(&input->model.settings, err);
}

static void say_choices(const sweeping *self)
{
    const flo_sweep_input *input = &self->input;
    const size_t count = input->cases.count, threads = flo_pool_size(self->pool);
    if (uses_lanes(self))
        flo_say("%s: %zu case%s, rodas4 with %zu at a time, %s on %zu thread%s", input->model.title, count,
                flo_plural((double)count), flo_ensemble_width(self->ensemble),
                flo_backend_name(flo_ensemble_backend(self->ensemble)), threads, flo_plural((double)threads));
    else
        flo_say("%s: %zu case%s, one at a time: %s", input->model.title, count, flo_plural((double)count),
                self->ensemble ? flo_ensemble_excuse(self->ensemble) : input->excuse.text);
}

static void solve_as_model(void *context, size_t worker, size_t index)
{
    (void)worker;
    sweeping *self = context;
    const flo_sweep_input *input = &self->input;
    flo_error cause = {"interrupted"};
    if (!flo_interrupted() &&
        flo_sweep_input_lower(input, self->parameters + index * input->cases.swept.count,
                              &self->models[index], &cause) == FLO_OK)
        flo_outcome_solve(&self->models[index], NULL, &until_interrupted, &self->outcomes[index]);
    else
        flo_outcome_fail(&self->outcomes[index], cause.text, 0, input->size_max);
}

static flo_status write_case(sweeping *self, size_t index, flo_error *err)
{
    const flo_sweep_input *input = &self->input;
    const flo_case_outcome *outcome = &self->outcomes[index];
    const flo_case one = {++self->done, self->parameters + index * input->cases.swept.count,
                          !input->is_open && self->models[index].text ? &self->models[index] : &input->model,
                          outcome->values, outcome->cause};
    self->figures.steps += outcome->steps;
    self->figures.updates += outcome->updates;
    self->redone += outcome->redone;
    if (outcome->cause && self->failed++ == 0)
        flo_error_set(&self->first_failure, "case %zu: %s", self->done, outcome->cause);
    return flo_result_write_case(self->result, &one, err);
}

static flo_status take_round(sweeping *self, size_t count, flo_error *err)
{
    flo_status status = flo_cases_read(&self->input.cases, self->done, count, self->parameters, err);
    if (status != FLO_OK)
        return status;
    for (size_t i = 0; i < count; i++)
        self->outcomes[i].values = self->values + i * self->input.size_max;
    const double began = flo_clock_now();
    if (self->ensemble)
        flo_ensemble_run(self->ensemble, self->pool, self->parameters, count, &until_interrupted,
                         self->outcomes);
    else
        flo_pool_run(self->pool, count, solve_as_model, self);
    self->figures.solve_seconds += flo_clock_now() - began;
    status = flo_interrupted() ? flo_fail(err, FLO_EFAILED, "interrupted") : FLO_OK;
    for (size_t i = 0; i < count; i++) {
        status = status == FLO_OK ? write_case(self, i, err) : status;
        flo_outcome_clear(&self->outcomes[i]);
        if (!self->ensemble)
            flo_model_clear(&self->models[i]);
    }
    return status;
}

/* Rounds start small and grow while they are quick, so that slow cases show progress too. */
static flo_status take_rounds(sweeping *self, bool to_stdout, flo_error *err)
{
    const size_t total = self->input.cases.count;
    const double began = flo_clock_now();
    size_t size = flo_pool_size(self->pool) * (uses_lanes(self) ? 128 : 1);
    flo_status status = FLO_OK;
    while (status == FLO_OK && self->done < total) {
        const double before = flo_clock_now();
        size = size < self->room ? size : self->room;
        status = take_round(self, size < total - self->done ? size : total - self->done, err);
        size *= flo_clock_now() - before < ROUND_SECONDS ? 4 : 1;
        if (status == FLO_OK && to_stdout && flo_process_lost_reader())
            return flo_fail(err, FLO_EIO, "nobody reads standard output any more");
        const double share = (double)self->done / (double)total;
        char detail[64];
        snprintf(detail, sizeof detail, "%zu of %zu case%s", self->done, total, flo_plural((double)total));
        flo_progress_show(share, (flo_clock_now() - began) * (1 - share) / share, detail);
    }
    return status;
}

static flo_status conclude(const sweeping *self, const flo_arguments *arguments, const char *output,
                           flo_error *err)
{
    const flo_model *model = &self->input.model;
    const flo_integrator integrator = uses_lanes(self) ? FLO_INTEGRATOR_RODAS4 : model->settings.integrator;
    json_t *report = flo_solve_report(integrator, flo_model_unknowns(model), &self->figures,
                                      flo_clock_now() - arguments->began);
    json_object_set_new(report, "cases", json_integer((json_int_t)self->done));
    json_object_set_new(report, "failed_cases", json_integer((json_int_t)self->failed));
    json_object_set_new(report, "redone_cases", json_integer((json_int_t)self->redone));
    json_object_set_new(report, "first_failure", json_string(self->first_failure.text));
    const flo_status status = flo_options_conclude(arguments, output, report, err);
    json_decref(report);
    return status;
}

flo_status flo_solve_sweep(const flo_arguments *arguments, const char *output, flo_error *err)
{
    sweeping self = {0};
    flo_status status = flo_sweep_input_read(arguments, &self.input, err);
    if (status == FLO_OK)
        status = flo_sweep_input_check_output(&self.input, output, err);
    if (status == FLO_OK)
        status = prepare(&self, err);
    flo_interrupt_catch();
    if (status == FLO_OK)
        status = flo_result_open_sweep(output, &self.input.model, &self.input.cases.swept, &self.result, err);
    if (status == FLO_OK) {
        say_choices(&self);
        status = take_rounds(&self, strcmp(output, "-") == 0, err);
    }
    if (status == FLO_OK)
        status = flo_result_finish(self.result, err);
    if (status == FLO_OK)
        status = conclude(&self, arguments, output, err);
    flo_result_destroy(&self.result);
    flo_ensemble_destroy(&self.ensemble);
    flo_pool_destroy(&self.pool);
    free(self.models);
    free(self.outcomes);
    free(self.values);
    free(self.parameters);
    flo_sweep_input_clear(&self.input);
    return status;
}
