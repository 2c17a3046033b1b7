/* Sets up all that a trial needs, and takes it down again whatever happens. */
#include "coordinator/lab/experiment.h"

#include <inttypes.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/folder.h"
#include "common/memory.h"
#include "common/process.h"
#include "common/terminal.h"
#include "coordinator/lab/course.h"
#include "coordinator/office.h"
#include "coordinator/submission.h"

/* Bytes: for an unknown that a peer holds; for one in the frame being written; and for a client
 * process or a simulated peer with nothing to do. */
static const double HELD_BYTES = 40, FRAME_BYTES = 16, PROCESS_BYTES = 16e6, SIMULATED_BYTES = 0.3e6;

typedef struct {
    flo_course trial;
    flo_surveyed surveyed;
    flo_gatherer *gatherer;
    char *folder;
    flo_shelf *shelf, *reader;
} bench;

flo_status flo_experiment_check_memory(const flo_experiment *experiment, flo_error *err)
{
    const double unknowns = (double)flo_model_unknowns(experiment->model),
                 peers = (double)experiment->fleet->count;
    char what[80];
    snprintf(what, sizeof what, "a fleet of %.0f peer%s with %.3g unknowns", peers, flo_plural(peers),
             unknowns);
    return flo_memory_check(unknowns * (HELD_BYTES + (experiment->output ? FRAME_BYTES : 0)) +
                                peers * (experiment->simulate ? SIMULATED_BYTES : PROCESS_BYTES),
                            what, err);
}

static flo_status ask_hub(void *context, const Flo__Request *request, json_t **answer, flo_error *err)
{
    const flo_course *trial = context;
    return flo_hub_request(trial->kind->hub(trial->venue), request, trial->kind->now(trial->venue), answer,
                           err);
}

static flo_status open_venue(bench *self, flo_error *err)
{
    const flo_experiment *experiment = self->trial.experiment;
    const uint32_t threads = experiment->model->settings.threads,
                   peers = experiment->peers ? experiment->peers : (uint32_t)experiment->fleet->count;
    const flo_fleet_peer *typical = &experiment->fleet->peers[0];
    const flo_conditions conditions =
        flo_conditions_of(&typical->link, typical->speed * experiment->fleet->peer_speed);
    flo_status status = flo_surveyed_plan(&self->surveyed, peers, &conditions, err);
    if (status == FLO_OK && experiment->talkative && self->surveyed.reason.text[0])
        flo_say("%s", self->surveyed.reason.text);
    if (status == FLO_OK)
        status = flo_folder_scratch(&self->folder, err);
    if (status == FLO_OK)
        status = flo_office_shelf(self->folder, FLO_SHELF_SCRATCH, &self->shelf, err);
    const flo_venue_needs needs = {experiment->fleet, self->shelf, self->folder, self->surveyed.stepper,
                                   threads ? threads : 1};
    if (status == FLO_OK)
        status = self->trial.kind->open(&needs, &self->trial.venue, err);
    if (status == FLO_OK)
        status = flo_surveyed_submit(&self->surveyed, peers, ask_hub, &self->trial, &self->trial.job, err);
    if (status == FLO_OK && experiment->talkative && !experiment->sweep)
        flo_say("%s: %" PRIu64 " unknown%s, %s, on %" PRIu32 " %speer%s", experiment->model->title,
                flo_model_unknowns(experiment->model),
                flo_plural((double)flo_model_unknowns(experiment->model)),
                flo_integrator_name(self->surveyed.model->settings.integrator), peers,
                experiment->simulate ? "simulated " : "", flo_plural(peers));
    return status;
}

static flo_status start_result(bench *self, flo_error *err)
{
    const flo_experiment *experiment = self->trial.experiment;
    flo_status status = flo_surveyed_gather(&self->surveyed, experiment->output, &self->gatherer, err);
    if (status == FLO_OK)
        status = flo_office_shelf(self->folder, FLO_SHELF_READ_ONLY, &self->reader, err);
    if (status == FLO_OK)
        status = flo_scribe_start(self->gatherer, self->reader, self->trial.job, &self->trial.scribe, err);
    return status;
}

static flo_status finish_result(bench *self, flo_error *err)
{
    flo_status status = FLO_OK;
    while (status == FLO_OK && !flo_scribe_is_idle(self->trial.scribe)) {
        if (flo_interrupt_wait(0.002))
            return flo_fail(err, FLO_EFAILED, "interrupted");
        status = flo_scribe_offer(self->trial.scribe, 0, err);
    }
    return status == FLO_OK ? flo_gatherer_finish(self->gatherer, err) : status;
}

static flo_status conduct(bench *self, flo_findings *findings, flo_error *err)
{
    const flo_experiment *experiment = self->trial.experiment;
    const double began = flo_clock_now();
    flo_status status = FLO_OK;
    if (experiment->sweep)
        flo_surveyed_make_sweep(experiment->model, experiment->sweep, &self->surveyed);
    else
        status = flo_surveyed_make(experiment->model, &self->surveyed, err);
    flo_interrupt_catch();
    if (status == FLO_OK)
        status = open_venue(self, err);
    if (status == FLO_OK && experiment->output)
        status = start_result(self, err);
    if (status == FLO_OK)
        status = flo_course_follow(&self->trial, findings, err);
    const double virtual_seconds = status == FLO_OK ? self->trial.kind->now(self->trial.venue) : 0;
    self->trial.kind->close(self->trial.venue);
    if (status == FLO_OK && experiment->output)
        status = finish_result(self, err);
    if (status == FLO_OK)
        json_object_set_new(findings->report, "wall_seconds",
                            json_real(experiment->simulate ? virtual_seconds : flo_clock_now() - began));
    return status;
}

flo_status flo_experiment_run(const flo_experiment *experiment, flo_findings *findings, flo_error *err)
{
    bench self = {.trial = {.experiment = experiment,
                            .kind = experiment->simulate ? &flo_simulated_venue : &flo_real_venue}};
    *findings = (flo_findings){0};
    flo_status status = flo_experiment_check_memory(experiment, err);
    if (status == FLO_OK)
        status = conduct(&self, findings, err);
    flo_scribe_stop(&self.trial.scribe);
    flo_gatherer_destroy(&self.gatherer);
    flo_shelf_close(&self.reader);
    flo_shelf_close(&self.shelf);
    if (self.folder)
        flo_folder_remove(self.folder);
    free(self.folder);
    flo_surveyed_clear(&self.surveyed);
    if (status != FLO_OK)
        flo_findings_clear(findings);
    return status;
}

void flo_findings_clear(flo_findings *findings)
{
    json_decref(findings->report);
    json_decref(findings->timeline);
    *findings = (flo_findings){0};
}
