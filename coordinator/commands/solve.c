/* flotilla solve: the whole model in this process. */
#include "solvers/integrators/solve.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/clock.h"
#include "common/process.h"
#include "common/terminal.h"
#include "coordinator/commands/commands.h"
#include "coordinator/submission.h"
#include "solvers/integrators/choice.h"
#include "solvers/network/runner.h"
#include "store/result.h"

typedef struct {
    flo_model *model;
    flo_surveyed surveyed; /* On a grid. */
    flo_runner *runner;    /* Without one. */
    flo_integrator integrator;
    flo_reason reason;
    uint64_t unknowns;
    double first, last; /* The model's times. */
    flo_result *result;
    bool to_stdout;
    double began;
} solving;

static flo_status write_row(void *context, double time, const double *row, flo_error *err)
{
    const solving *self = context;
    return flo_result_write_row(self->result, time, row, err);
}

static flo_status write_frame(void *context, double time, const flo_field *field, flo_error *err)
{
    const solving *self = context;
    return flo_result_write(self->result, time, field, err);
}

static bool show_progress(void *context, double time)
{
    const solving *self = context;
    if (!flo_progress_is_due())
        return !flo_interrupted();
    const double share = (time - self->first) / (self->last - self->first);
    char detail[40];
    snprintf(detail, sizeof detail, "t = %.6g", time);
    flo_progress_show(share, (flo_clock_now() - self->began) * (1 - share) / share, detail);
    return !flo_interrupted() && !(self->to_stdout && flo_process_lost_reader());
}

static double tell_time(void *context)
{
    (void)context;
    return flo_clock_now();
}

static void say_choices(const flo_surveyed *surveyed)
{
    const flo_model *model = surveyed->model;
    const uint32_t threads = model->settings.threads ? model->settings.threads : flo_process_cores();
    flo_say("%s: %" PRIu64 " unknowns, %s with %s %.3g, %s on %" PRIu32 " thread%s", model->title,
            flo_problem_unknowns(&model->problem),
            flo_integrator_name(flo_integrator_chosen(&model->settings)),
            model->settings.step > 0 ? "a step of" : "automatic steps of about", surveyed->survey.step,
            flo_backend_name(flo_stepper_backend(surveyed->stepper)), threads, flo_plural(threads));
}

static void say_network_choices(const solving *self)
{
    const flo_evaluator *evaluator = flo_runner_evaluator(self->runner);
    const double step = self->model->settings.step;
    char steps[40] = "automatic steps";
    if (step > 0)
        snprintf(steps, sizeof steps, "a step of %.3g", step);
    if (flo_runner_reason(self->runner))
        flo_say("%s", flo_runner_reason(self->runner));
    if (flo_evaluator_excuse(evaluator))
        flo_say("warning: %s; the rest is interpreted", flo_evaluator_excuse(evaluator));
    flo_say("%s: %" PRIu64 " unknown%s without a grid, %s with %s, %s", self->model->title, self->unknowns,
            flo_plural((double)self->unknowns), flo_integrator_name(self->integrator), steps,
            flo_backend_name(flo_evaluator_backend(evaluator)));
}

static flo_status prepare_grid(solving *self, flo_error *err)
{
    const flo_problem *problem = &self->model->problem;
    self->reason = flo_integrator_choose(problem, &self->model->settings);
    self->integrator = self->model->settings.integrator;
    self->unknowns = flo_problem_unknowns(problem);
    self->first = problem->stops[0].time;
    self->last = problem->stops[problem->stop_count - 1].time;
    const flo_status status = flo_solve_check_memory(problem, &self->model->settings, err);
    return status == FLO_OK ? flo_surveyed_make(self->model, &self->surveyed, err) : status;
}

static flo_status prepare_network(solving *self, flo_error *err)
{
    const flo_network *network = &self->model->network;
    self->unknowns = network->variable_count;
    self->first = network->stops[0].time;
    self->last = network->stops[network->stop_count - 1].time;
    const flo_status status = flo_runner_create(network, &self->model->settings, &self->runner, err);
    if (status == FLO_OK)
        self->integrator = flo_runner_integrator(self->runner);
    return status;
}

/* The fields of a fleet's report, so that one script reads both. */
json_t *flo_solve_report(flo_integrator integrator, uint64_t unknowns, const flo_solve_figures *figures,
                         double wall_seconds)
{
    return json_pack(
        "{ss ss sI si si sf sf sf sI si si sI sf s{si si si si si} si si si si si sf si s{si si si si}}",
        "method", "none", "integrator", flo_integrator_name(integrator), "unknowns", (json_int_t)unknowns,
        "peers", 0, "subdomains", 1, "wall_seconds", wall_seconds, "solve_seconds", figures->solve_seconds,
        "compute_seconds", figures->solve_seconds, "steps", (json_int_t)figures->steps, "windows", 0,
        "iterations", 0, "rhs_evaluations", (json_int_t)figures->updates, "work_ratio", 1.0, "bytes",
        "boundary", 0, "checkpoint", 0, "control", 0, "result", 0, "relayed", 0, "failures", 0,
        "reassignments", 0, "checkpoints", 0, "rollbacks", 0, "resplits", 0, "recovery_seconds", 0.0,
        "dropped", 0, "audits", "passed", 0, "unsure", 0, "banned", 0, "updates", 0);
}

static flo_status solve_into(solving *self, const char *output, flo_solve_figures *figures, flo_error *err)
{
    const flo_solve_hooks hooks = {self, write_frame, show_progress, tell_time};
    self->to_stdout = strcmp(output, "-") == 0;
    self->began = flo_clock_now();
    flo_interrupt_catch();
    flo_status status = flo_result_open(output, self->model, &self->result, err);
    if (status == FLO_OK && self->runner) {
        say_network_choices(self);
        status = flo_runner_run(self->runner, &hooks, write_row, figures, err);
    } else if (status == FLO_OK) {
        if (self->reason.text[0])
            flo_say("%s", self->reason.text);
        say_choices(&self->surveyed);
        status = flo_solve(self->surveyed.stepper, &hooks, figures, err);
    }
    if (status == FLO_OK)
        status = flo_result_finish(self->result, err);
    flo_result_destroy(&self->result);
    return status;
}

static flo_status solve_once(const flo_arguments *arguments, const char *output, flo_error *err)
{
    flo_model model = {0};
    solving self = {.model = &model};
    flo_solve_figures figures = {0};
    flo_status status = flo_options_model(arguments, &model, err);
    if (status == FLO_OK)
        status = flo_model_is_gridless(&model) ? prepare_network(&self, err) : prepare_grid(&self, err);
    if (status == FLO_OK)
        status = solve_into(&self, output, &figures, err);
    if (status == FLO_OK) {
        json_t *report =
            flo_solve_report(self.integrator, self.unknowns, &figures, flo_clock_now() - arguments->began);
        status = flo_options_conclude(arguments, output, report, err);
        json_decref(report);
    }
    flo_surveyed_clear(&self.surveyed);
    flo_runner_destroy(&self.runner);
    flo_model_clear(&model);
    return status;
}

static flo_status solve(const flo_arguments *arguments, flo_error *err)
{
    char *output = flo_options_output(arguments, arguments->operands[0]);
    if (flo_argument(arguments, "peers"))
        flo_say("passing over --peers: 'solve' works in this process, and 'run' on peers");
    flo_status status = flo_options_check_json(arguments, "report", err);
    if (status == FLO_OK)
        status = flo_argument(arguments, "sweep") ? flo_solve_sweep(arguments, output, err)
                                                  : solve_once(arguments, output, err);
    free(output);
    return status;
}

static const flo_option options[] = {
    {"threads", "N", "how many threads compute (default: all cores)"},
    {"peers", "N", "passed over, as are the options between peers"},
    {0},
};

const flo_command flo_solve_command = {
    .name = "solve",
    .operands = "MODEL",
    .summary = "Solves a model in this process",
    .example = "examples/pollutant.yaml --set n=100 -o sea.nc",
    .options = {flo_output_options, flo_model_options, options, flo_relaxation_options},
    .run = solve,
};
