#include "coordinator/study/conduct.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/process.h"
#include "common/terminal.h"
#include "coordinator/office.h"
#include "coordinator/study/live.h"
#include "coordinator/study/publish.h"
#include "coordinator/study/strips.h"
#include "coordinator/submission.h"
#include "solvers/integrators/solve.h"
#include "store/compare.h"
#include "store/result.h"

static const double PUBLISH_EVERY_SECONDS = 5;

/* What one machine makes of a model. Runs that differ only between peers share it. */
typedef struct {
    char *options, *path;
    size_t parameters;
    double seconds;
} reference;

typedef struct {
    flo_study *study;
    const char *output, *coordinator;
    flo_archive archive;
    FLO_LIST(reference) references;
} conductor;

static flo_status write_frame(void *result, double time, const flo_field *field, flo_error *err)
{
    return flo_result_write(result, time, field, err);
}

static bool goes_on(void *context, double time)
{
    (void)context, (void)time;
    return !flo_interrupted();
}

static double read_clock(void *context)
{
    (void)context;
    return flo_clock_now();
}

static flo_status solve_alone(const flo_model *model, const char *path, flo_solve_figures *figures,
                              flo_error *err)
{
    flo_surveyed surveyed;
    flo_result *result = NULL;
    flo_status status = flo_surveyed_make(model, &surveyed, err);
    if (status == FLO_OK)
        status = flo_result_open(path, model, &result, err);
    if (status == FLO_OK)
        status = flo_solve(surveyed.stepper, &(flo_solve_hooks){result, write_frame, goes_on, read_clock},
                           figures, err);
    if (status == FLO_OK)
        status = flo_result_finish(result, err);
    flo_result_destroy(&result);
    flo_surveyed_clear(&surveyed);
    return status;
}

static flo_settings for_one_machine(flo_settings settings)
{
    const flo_settings usual = flo_settings_default();
    memset(settings.split, 0, sizeof settings.split);
    settings.exchange = usual.exchange;
    settings.tolerance = usual.tolerance;
    settings.window = usual.window;
    settings.overlap = usual.overlap;
    settings.sync = usual.sync;
    settings.threads = settings.threads ? settings.threads : 1;
    return settings;
}

/* *found borrows from the conductor. */
static flo_status find_reference(conductor *self, const flo_study_run *run, reference *found, flo_error *err)
{
    flo_model model = flo_study_model(self->study, run);
    model.settings = for_one_machine(model.settings);
    char *options = flo_settings_describe(&model.settings);
    for (size_t i = 0; i < self->references.count; i++) {
        *found = self->references.items[i];
        if (found->parameters == run->at[FLO_FACTOR_PARAMETERS] && strcmp(found->options, options) == 0) {
            free(options);
            return FLO_OK;
        }
    }
    char *path = flo_format("%s/solve-%zu.nc", self->archive.scratch, self->references.count);
    flo_solve_figures figures = {0};
    if (solve_alone(&model, path, &figures, err) != FLO_OK) {
        free(options);
        free(path);
        flo_error_prefix(err, "on one machine");
        return FLO_EFAILED;
    }
    *found = (reference){options, path, run->at[FLO_FACTOR_PARAMETERS],
                         self->study->mode == FLO_STUDY_SIMULATED
                             ? fmax((double)figures.updates, figures.cost) / self->study->peer_speed
                             : figures.solve_seconds};
    *FLO_PUSH(self->references) = *found;
    return FLO_OK;
}

static flo_status compare(conductor *self, const flo_study_run *run, const char *result, json_t *outcome,
                          flo_error *err)
{
    reference alone;
    flo_comparison comparison = {0};
    flo_status status = find_reference(self, run, &alone, err);
    if (status == FLO_OK)
        status = flo_compare(alone.path, result, &comparison, err);
    if (status == FLO_OK && !isfinite(comparison.worst))
        status = flo_fail(err, FLO_EFAILED, "the result cannot be compared, as it is not finite");
    if (status == FLO_OK)
        json_object_update_new(outcome, json_pack("{sf sf}", "difference", comparison.worst,
                                                  "one_machine_seconds", alone.seconds));
    flo_comparison_clear(&comparison);
    return status;
}

static flo_status run_here(const flo_study *study, const flo_study_run *run, const char *result,
                           flo_findings *findings, flo_error *err)
{
    const flo_model model = flo_study_model(study, run);
    flo_fleet fleet = flo_study_fleet(study, run);
    const flo_experiment experiment = {.model = &model,
                                       .fleet = &fleet,
                                       .peers = run->peers,
                                       .simulate = study->mode == FLO_STUDY_SIMULATED,
                                       .output = result};
    const flo_status status = flo_experiment_run(&experiment, findings, err);
    flo_fleet_clear(&fleet);
    return status;
}

/* Gives the run an outcome or a failure, unless it is interrupted. */
static void attempt(conductor *self, flo_study_run *run)
{
    char *result = self->study->compare ? flo_format("%s/result.nc", self->archive.scratch) : NULL;
    flo_findings findings;
    flo_error cause;
    flo_status status = self->coordinator ? flo_live_run(self->coordinator, &self->archive, self->study, run,
                                                         result, &findings, &cause)
                                          : run_here(self->study, run, result, &findings, &cause);
    json_t *outcome = status == FLO_OK ? json_pack("{sO so}", "report", findings.report, "strips",
                                                   flo_strips_make(findings.timeline))
                                       : NULL;
    if (status == FLO_OK && result)
        status = compare(self, run, result, outcome, &cause);
    if (status == FLO_OK)
        run->outcome = json_incref(outcome);
    else if (!flo_interrupted())
        run->failure = flo_copy_text(cause.text);
    if (result)
        unlink(result);
    free(result);
    json_decref(outcome);
    flo_findings_clear(&findings);
}

static flo_status make_run(conductor *self, size_t index, flo_error *err)
{
    flo_study_run *run = &self->study->runs.items[index];
    char *name = flo_study_name(self->study, run, FLO_ALL_FACTORS);
    flo_say("run %zu of %zu%s%s", index + 1, self->study->runs.count, *name ? ": " : "", name);
    free(name);
    attempt(self, run);
    if (run->failure)
        flo_say("  failed: %s", run->failure);
    if (!run->outcome)
        return FLO_OK;
    const flo_status status =
        flo_archive_write(&self->archive, self->study, run, json_incref(run->outcome), err);
    if (status == FLO_OK)
        flo_say("  done in %s%s, with %s sent", flo_amount_seconds(flo_figure_seconds(run)).text,
                self->study->mode == FLO_STUDY_SIMULATED ? " of simulated time" : "",
                flo_amount_bytes(flo_figure_bytes(run)).text);
    return status;
}

static flo_status make_runs(conductor *self, flo_error *err)
{
    flo_status status = FLO_OK;
    double published = -INFINITY;
    for (size_t i = 0; status == FLO_OK && i < self->study->runs.count && !flo_interrupted(); i++) {
        if (self->study->runs.items[i].outcome)
            continue;
        if (flo_clock_now() >= published + PUBLISH_EVERY_SECONDS) {
            status = flo_study_publish(self->study, self->output, self->archive.folder, err);
            published = flo_clock_now();
        }
        if (status == FLO_OK)
            status = make_run(self, i, err);
    }
    return status == FLO_OK ? flo_study_publish(self->study, self->output, self->archive.folder, err)
                            : status;
}

static flo_status conclude(const conductor *self, flo_error *err)
{
    const flo_run_counts counts = flo_study_count(self->study);
    const size_t all = self->study->runs.count;
    flo_say("the report is in %s/report.html, and the figures in %s/runs.csv", self->output, self->output);
    if (counts.done + counts.failed < all)
        return flo_fail(err, FLO_EFAILED, "interrupted with %zu of %zu run%s done; the same command resumes",
                        counts.done, all, flo_plural((double)all));
    if (counts.failed)
        return flo_fail(err, FLO_EFAILED, "%zu of %zu run%s failed; the same command tries those again",
                        counts.failed, all, flo_plural((double)all));
    return FLO_OK;
}

/* A job's number means something only to the coordinator that gave it. */
static flo_status identify(const char *coordinator, char key[65], flo_error *err)
{
    flo_keyring keys;
    flo_status status = flo_office_expect(coordinator, err);
    if (status == FLO_OK)
        status = flo_office_keys(coordinator, &keys, err);
    if (status == FLO_OK)
        flo_key_text(&keys.coordinator.key, key);
    return status;
}

flo_status flo_study_conduct(flo_study *study, const char *output, const char *coordinator, flo_error *err)
{
    conductor self = {.study = study, .output = output, .coordinator = coordinator};
    char key[65] = "";
    flo_status status = coordinator ? identify(coordinator, key, err) : FLO_OK;
    flo_interrupt_catch();
    if (status == FLO_OK)
        status = flo_archive_open(output, key, &self.archive, err);
    if (status == FLO_OK)
        status = flo_archive_recall(&self.archive, study, err);
    if (status == FLO_OK)
        status = make_runs(&self, err);
    if (status == FLO_OK)
        status = conclude(&self, err);
    for (size_t i = 0; i < self.references.count; i++) {
        free(self.references.items[i].options);
        free(self.references.items[i].path);
    }
    free(self.references.items);
    flo_archive_close(&self.archive);
    return status;
}
