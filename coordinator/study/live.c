#include "coordinator/study/live.h"

#include <stdlib.h>
#include <string.h>

#include "common/clock.h"
#include "common/folder.h"
#include "common/process.h"
#include "common/terminal.h"
#include "coordinator/gather.h"
#include "coordinator/lab/timeline.h"
#include "coordinator/office.h"
#include "coordinator/submission.h"

static const double ASK_EVERY_SECONDS = 0.1;

/* A row of the timeline, which a volunteer fills until it leaves the job. */
typedef struct {
    char id[65];   /* Empty: vacant. */
    double before; /* Its compute_seconds when it was first seen. */
    bool seen;
} berth;

typedef struct {
    const char *folder;
    uint64_t job;
    json_t *status;
    flo_fleet fleet;
    berth *berths;
    flo_timeline *timeline; /* From when the job is first seen running. */
} watch;

static flo_status ask(void *context, const Flo__Request *request, json_t **answer, flo_error *err)
{
    const watch *self = context;
    return flo_office_ask(self->folder, request, answer, err);
}

static flo_status refresh(watch *self, flo_error *err)
{
    const Flo__Request request = flo_request_of(FLO__REQUEST__BODY_STATUS, self->job);
    json_decref(self->status);
    return ask(self, &request, &self->status, err);
}

static berth *find_berth(const watch *self, const char *id)
{
    for (size_t place = 0; place < self->fleet.count; place++)
        if (strcmp(self->berths[place].id, id) == 0)
            return &self->berths[place];
    return NULL;
}

static void sample_peer(watch *self, const json_t *peer, double now)
{
    const char *id = flo_json_text(peer, "id");
    const double computed = flo_json_number(peer, "compute_seconds");
    berth *its = find_berth(self, id);
    if (!its && (uint64_t)flo_json_number(peer, "job") == self->job && (its = find_berth(self, ""))) {
        snprintf(its->id, sizeof its->id, "%s", id);
        its->before = computed;
    }
    if (its) {
        its->seen = true;
        flo_timeline_sample(self->timeline, (size_t)(its - self->berths), now, computed - its->before);
    }
}

static void take_samples(watch *self)
{
    const double now = flo_clock_now();
    const Flo__Request request = flo_request_of(FLO__REQUEST__BODY_PEERS, 0);
    json_t *peers;
    if (!self->timeline)
        self->timeline = flo_timeline_create(&self->fleet, now);
    if (ask(self, &request, &peers, NULL) != FLO_OK)
        return;
    flo_timeline_begin_round(self->timeline, now);
    for (size_t i = 0; i < json_array_size(peers); i++)
        if (strcmp(flo_json_text(json_array_get(peers, i), "state"), "offline") != 0)
            sample_peer(self, json_array_get(peers, i), now);
    json_decref(peers);
    for (size_t place = 0; place < self->fleet.count; place++) {
        berth *one = &self->berths[place];
        if (one->id[0] && !one->seen) {
            flo_timeline_replace(self->timeline, place, now);
            one->id[0] = '\0';
        }
        one->seen = false;
    }
}

static flo_status follow(watch *self, flo_error *err)
{
    for (bool was_away = false; !flo_interrupted(); flo_interrupt_wait(ASK_EVERY_SECONDS)) {
        const bool away = refresh(self, err) != FLO_OK;
        if (away && !flo_folder_has(self->folder, "."))
            return flo_fail(err, FLO_EFAILED, "the coordinator's folder %s is gone", self->folder);
        if (away && !was_away && !flo_interrupted())
            flo_say("the coordinator is away; waiting for it to return");
        was_away = away;
        if (away)
            continue;
        if (self->timeline || strcmp(flo_json_text(self->status, "state"), "running") == 0)
            take_samples(self);
        if (flo_status_is_final(self->status))
            return flo_status_verdict(self->status, err);
        flo_status_show_progress(self->status);
    }
    flo_say("job %.0f goes on, and the study will take it up again", (double)self->job);
    return flo_fail(err, FLO_EFAILED, "interrupted");
}

static flo_status gather(const watch *self, const flo_surveyed *surveyed, const char *output, flo_error *err)
{
    flo_shelf *shelf = NULL;
    flo_gatherer *gatherer = NULL;
    uint32_t frames = 0;
    flo_status status = flo_office_shelf(self->folder, FLO_SHELF_READ_ONLY, &shelf, err);
    if (status == FLO_OK)
        status = flo_office_await_copy(self->folder, shelf, self->job, err);
    if (status == FLO_OK)
        status = flo_gather_count(shelf, self->job, &frames, err);
    if (status == FLO_OK)
        status = flo_gatherer_open(output, surveyed->model, surveyed->stepper, &gatherer, err);
    while (status == FLO_OK && flo_gatherer_frames(gatherer) < frames)
        status = flo_gatherer_next(gatherer, shelf, self->job, err);
    if (status == FLO_OK)
        status = flo_gatherer_finish(gatherer, err);
    flo_gatherer_destroy(&gatherer);
    flo_shelf_close(&shelf);
    return status;
}

/* Takes the record. */
static bool take_up(watch *self, json_t *record)
{
    self->job = (uint64_t)json_integer_value(json_object_get(record, "job"));
    json_decref(record);
    return self->job && refresh(self, NULL) == FLO_OK &&
           (!flo_status_is_final(self->status) || flo_status_verdict(self->status, NULL) == FLO_OK);
}

flo_status flo_live_run(const char *folder, const flo_archive *archive, const flo_study *study,
                        const flo_study_run *run, const char *output, flo_findings *findings, flo_error *err)
{
    const flo_model model = flo_study_model(study, run);
    watch self = {.folder = folder,
                  .fleet = flo_study_fleet(study, run),
                  .berths = flo_alloc(run->peers, sizeof(berth))};
    flo_surveyed surveyed;
    *findings = (flo_findings){0};
    flo_status status = flo_surveyed_make(&model, &surveyed, err);
    if (status == FLO_OK && !take_up(&self, flo_archive_read(archive, study, run))) {
        uint32_t peers = run->peers;
        status = flo_surveyed_plan_live(&surveyed, &peers, ask, &self, err);
        if (status == FLO_OK)
            status = flo_surveyed_submit(&surveyed, peers, ask, &self, &self.job, err);
        if (status == FLO_OK)
            status =
                flo_archive_write(archive, study, run, json_pack("{sI}", "job", (json_int_t)self.job), err);
    }
    if (status == FLO_OK)
        status = follow(&self, err);
    if (status == FLO_OK && output)
        status = gather(&self, &surveyed, output, err);
    if (status == FLO_OK)
        *findings = (flo_findings){json_incref(json_object_get(self.status, "report")),
                                   self.timeline ? flo_timeline_describe(self.timeline) : json_array()};
    flo_timeline_destroy(&self.timeline);
    flo_surveyed_clear(&surveyed);
    flo_fleet_clear(&self.fleet);
    json_decref(self.status);
    free(self.berths);
    return status;
}
