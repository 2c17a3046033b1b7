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
#include "store/result.h"

typedef struct {
    const flo_problem *problem;
    flo_result *result;
    bool to_stdout;
    double began;
} solving;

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
    const double first = self->problem->stops[0].time,
                 last = self->problem->stops[self->problem->stop_count - 1].time;
    const double share = (time - first) / (last - first);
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

/* The fields of a fleet's report, so that one script reads both. */
static json_t *make_report(const flo_model *model, const flo_solve_figures *figures, double wall_seconds)
{
    return json_pack(
        "{ss ss sI si si sf sf sf sI si si sI sf s{si si si si si} si si si si si sf si}", "method", "none",
        "integrator", flo_integrator_name(flo_integrator_chosen(&model->settings)), "unknowns",
        (json_int_t)flo_problem_unknowns(&model->problem), "peers", 0, "subdomains", 1, "wall_seconds",
        wall_seconds, "solve_seconds", figures->solve_seconds, "compute_seconds", figures->solve_seconds,
        "steps", (json_int_t)figures->steps, "windows", 0, "iterations", 0, "rhs_evaluations",
        (json_int_t)figures->updates, "work_ratio", 1.0, "bytes", "boundary", 0, "checkpoint", 0, "control",
        0, "result", 0, "relayed", 0, "failures", 0, "reassignments", 0, "checkpoints", 0, "rollbacks", 0,
        "resplits", 0, "recovery_seconds", 0.0, "dropped", 0);
}

static flo_status solve_into(const flo_surveyed *surveyed, const char *output, flo_solve_figures *figures,
                             flo_error *err)
{
    solving self = {.problem = &surveyed->model->problem,
                    .to_stdout = strcmp(output, "-") == 0,
                    .began = flo_clock_now()};
    const flo_solve_hooks hooks = {&self, write_frame, show_progress, tell_time};
    flo_interrupt_catch();
    flo_status status = flo_result_open(output, surveyed->model, &self.result, err);
    if (status == FLO_OK) {
        say_choices(surveyed);
        status = flo_solve(surveyed->stepper, &hooks, figures, err);
    }
    if (status == FLO_OK)
        status = flo_result_finish(self.result, err);
    flo_result_destroy(&self.result);
    return status;
}

static flo_status solve(const flo_arguments *arguments, flo_error *err)
{
    flo_model model = {0};
    flo_surveyed surveyed = {0};
    flo_solve_figures figures = {0};
    char *output = flo_options_output(arguments, arguments->operands[0]);
    if (flo_argument(arguments, "peers"))
        flo_say("passing over --peers: 'solve' works in this process, and 'run' on peers");
    flo_status status = flo_options_check_json(arguments, "report", err);
    if (status == FLO_OK)
        status = flo_options_model(arguments, &model, err);
    if (status == FLO_OK)
        status = flo_solve_check_memory(&model.problem, err);
    if (status == FLO_OK)
        status = flo_surveyed_make(&model, &surveyed, err);
    if (status == FLO_OK)
        status = solve_into(&surveyed, output, &figures, err);
    if (status == FLO_OK) {
        json_t *report = make_report(&model, &figures, flo_clock_now() - arguments->began);
        status = flo_options_conclude(arguments, output, report, err);
        json_decref(report);
    }
    flo_surveyed_clear(&surveyed);
    flo_model_clear(&model);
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
