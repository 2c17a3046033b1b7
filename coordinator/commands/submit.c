/* flotilla submit and fetch: a job into the coordinator's queue, and its result out of the shelf. */
#include <inttypes.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/folder.h"
#include "common/process.h"
#include "common/terminal.h"
#include "coordinator/commands/commands.h"
#include "coordinator/council/council.h"
#include "coordinator/gather.h"
#include "coordinator/office.h"
#include "coordinator/submission.h"
#include "proto/unpack.h"

static const double ASK_EVERY_SECONDS = 0.2;

/* Owns all that it points to. */
typedef struct {
    char *folder, *output;
    flo_model model;
    flo_bytes sweep;
    flo_surveyed surveyed;
    flo_shelf *shelf;
    flo_gatherer *gatherer;
    uint64_t job;
    json_t *status; /* The job's latest. */
} errand;

static void clear(errand *self)
{
    json_decref(self->status);
    flo_gatherer_destroy(&self->gatherer);
    flo_shelf_close(&self->shelf);
    flo_surveyed_clear(&self->surveyed);
    flo_bytes_clear(&self->sweep);
    flo_model_clear(&self->model);
    free(self->output);
    free(self->folder);
}

static flo_status open_result(errand *self, flo_error *err)
{
    flo_interrupt_catch();
    return flo_surveyed_gather(&self->surveyed, self->output, &self->gatherer, err);
}

static flo_status catch_up(errand *self, flo_error *err)
{
    uint32_t frames = 0;
    flo_shelf_standing standing;
    flo_status status = flo_council_standing(self->shelf, &standing, err);
    if (status == FLO_OK && (standing != FLO_SHELF_BEHIND || flo_status_is_final(self->status)))
        status = flo_gather_count(self->shelf, self->job, &frames, err);
    while (status == FLO_OK && !flo_interrupted() && flo_gatherer_frames(self->gatherer) < frames)
        status = flo_gatherer_next(self->gatherer, self->shelf, self->job, err);
    return status;
}

static flo_status deliver(errand *self, const flo_arguments *arguments, flo_error *err)
{
    flo_status status = catch_up(self, err);
    if (status == FLO_OK && flo_interrupted())
        return flo_fail(err, FLO_EFAILED, "interrupted; 'flotilla fetch %" PRIu64 "' writes the result",
                        self->job);
    if (status == FLO_OK)
        status = flo_gatherer_finish(self->gatherer, err);
    if (status == FLO_OK)
        status = flo_options_conclude(arguments, self->output, json_object_get(self->status, "report"), err);
    return status;
}

/* From the coordinator; or while that is away from the shelf, as the job may have ended before. */
static flo_status refresh(errand *self, bool *away, flo_error *err)
{
    const Flo__Request request = flo_request_of(FLO__REQUEST__BODY_STATUS, self->job);
    json_decref(self->status);
    const bool was_away = *away;
    *away = flo_office_ask(self->folder, &request, &self->status, err) != FLO_OK;
    if (!*away || flo_interrupted())
        return FLO_OK;
    if (!flo_folder_has(self->folder, "."))
        return flo_fail(err, FLO_EFAILED, "the coordinator's folder %s is gone", self->folder);
    if (!was_away)
        flo_say("the coordinator is away; waiting for it to return");
    return flo_office_look_up(self->shelf, self->job, &self->status, err);
}

static flo_status follow(errand *self, flo_error *err)
{
    for (bool away = false;; flo_interrupt_wait(ASK_EVERY_SECONDS)) {
        flo_status status = refresh(self, &away, err);
        if (flo_interrupted() || (strcmp(self->output, "-") == 0 && flo_process_lost_reader()))
            return flo_fail(err, FLO_EFAILED,
                            "interrupted; job %" PRIu64 " goes on, until 'flotilla cancel %" PRIu64 "'",
                            self->job, self->job);
        if (status == FLO_OK && flo_status_is_final(self->status))
            return flo_status_verdict(self->status, err);
        if (status == FLO_OK)
            status = catch_up(self, err);
        if (status != FLO_OK)
            return status;
        if (!away)
            flo_status_show_progress(self->status);
    }
}

static flo_status ask_office(void *folder, const Flo__Request *request, json_t **answer, flo_error *err)
{
    return flo_office_ask(folder, request, answer, err);
}

/* Everything that can be wrong with the input is found before the job is queued. */
static flo_status prepare(errand *self, const flo_arguments *arguments, uint64_t *peers, flo_error *err)
{
    const bool waits = flo_argument(arguments, "wait");
    if (!waits && (flo_argument(arguments, "output") || flo_argument(arguments, "report")))
        return flo_fail(err, FLO_EINVAL,
                        "-o and --report need --wait; or give them to 'flotilla fetch' later");
    flo_status status = flo_argument_whole(arguments, "peers", 1, FLO_PARTS_MAX, peers, err);
    if (status == FLO_OK)
        status = flo_options_check_json(arguments, "report", err);
    if (status == FLO_OK)
        status = flo_options_folder(arguments, &self->folder, err);
    if (status == FLO_OK)
        status =
            flo_options_fleet_model(arguments, waits ? self->output : NULL, &self->model, &self->sweep, err);
    if (status == FLO_OK && self->sweep.size > 0)
        flo_surveyed_make_sweep(&self->model, &self->sweep, &self->surveyed);
    else if (status == FLO_OK)
        status = flo_surveyed_make(&self->model, &self->surveyed, err);
    uint32_t wanted = (uint32_t)*peers;
    if (status == FLO_OK)
        status = flo_surveyed_plan_live(&self->surveyed, &wanted, ask_office, self->folder, err);
    *peers = wanted;
    if (status == FLO_OK && self->surveyed.reason.text[0])
        flo_say("%s", self->surveyed.reason.text);
    if (status == FLO_OK && waits)
        status = flo_office_shelf(self->folder, FLO_SHELF_READ_ONLY, &self->shelf, err);
    if (status == FLO_OK && waits)
        status = open_result(self, err);
    return status;
}

static flo_status submit(const flo_arguments *arguments, flo_error *err)
{
    errand self = {.output = flo_options_output(arguments, arguments->operands[0])};
    const char *report = flo_argument(arguments, "report");
    uint64_t peers = 0;
    flo_status status = prepare(&self, arguments, &peers, err);
    if (status == FLO_OK)
        status =
            flo_surveyed_submit(&self.surveyed, (uint32_t)peers, ask_office, self.folder, &self.job, err);
    if (status == FLO_OK && (strcmp(self.output, "-") == 0 || (report && strcmp(report, "-") == 0)))
        flo_say("submitted as job %" PRIu64, self.job);
    else if (status == FLO_OK)
        flo_print("%" PRIu64, self.job);
    fflush(stdout);
    if (status == FLO_OK && self.gatherer)
        status = follow(&self, err);
    if (status == FLO_OK && self.gatherer)
        status = flo_office_await_copy(self.folder, self.shelf, self.job, err);
    if (status == FLO_OK && self.gatherer)
        status = deliver(&self, arguments, err);
    clear(&self);
    return status;
}

/* Only the initial values are computed here, so the peers' backend is not needed. */
static flo_status recall_model(errand *self, flo_error *err)
{
    const flo_status status = flo_gather_model(self->shelf, self->job, &self->model, err);
    if (status != FLO_OK)
        return status;
    flo_settings settings = self->model.settings;
    settings.backend = FLO_BACKEND_AUTO;
    self->surveyed.model = &self->model;
    if (flo_model_is_gridless(&self->model))
        return FLO_OK;
    return flo_stepper_create(&self->model.problem, &settings, &self->surveyed.stepper, err);
}

static flo_status reopen_result(errand *self, flo_error *err)
{
    Flo__Submission *submission;
    flo_status status = flo_gather_submission(self->shelf, self->job, &submission, err);
    flo_interrupt_catch();
    if (status == FLO_OK)
        status = submission->sweep.len
                     ? flo_gatherer_open_sweep(self->output, submission, &self->gatherer, err)
                     : recall_model(self, err);
    flo_unpack_free(submission);
    return status == FLO_OK && !self->gatherer ? open_result(self, err) : status;
}

static flo_status fetch(const flo_arguments *arguments, flo_error *err)
{
    errand self = {0};
    flo_status status = flo_options_job(arguments, &self.job, err);
    char name[32];
    snprintf(name, sizeof name, "job-%" PRIu64, self.job);
    self.output = flo_options_output(arguments, name);
    if (status == FLO_OK)
        status = flo_options_check_json(arguments, "report", err);
    if (status == FLO_OK)
        status = flo_options_folder(arguments, &self.folder, err);
    if (status == FLO_OK)
        status = flo_office_shelf(self.folder, FLO_SHELF_READ_ONLY, &self.shelf, err);
    if (status == FLO_OK)
        status = flo_office_await_copy(self.folder, self.shelf, self.job, err);
    if (status == FLO_OK)
        status = flo_office_look_up(self.shelf, self.job, &self.status, err);
    if (status == FLO_OK)
        status = flo_status_verdict(self.status, err);
    if (status == FLO_OK)
        status = reopen_result(&self, err);
    if (status == FLO_OK)
        status = deliver(&self, arguments, err);
    clear(&self);
    return status;
}

static const flo_option options[] = {
    {"peers", "N", "how many peers it waits for and uses (default: all that are online)"},
    {"wait", NULL, "follows the job and writes its result"},
    {0},
};

const flo_command flo_submit_command = {
    .name = "submit",
    .operands = "MODEL",
    .summary = "Queues a job on the coordinator and prints its number",
    .example = "examples/pollutant.yaml --set n=400 --peers 8 --wait -o sea.nc",
    .options = {flo_folder_options, options, flo_output_options, flo_model_options, flo_relaxation_options},
    .run = submit,
};

const flo_command flo_fetch_command = {
    .name = "fetch",
    .operands = "JOB",
    .summary = "Writes a finished job's result, whether or not the coordinator is running",
    .example = "3 -o sea.nc",
    .options = {flo_folder_options, flo_output_options},
    .run = fetch,
};
