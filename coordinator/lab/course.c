#include "coordinator/lab/course.h"

#include <math.h>

#include "common/clock.h"
#include "common/process.h"
#include "common/terminal.h"
#include "coordinator/lab/churn.h"
#include "coordinator/lab/simulator.h"
#include "coordinator/lab/timeline.h"
#include "coordinator/office.h"
#include "coordinator/submission.h"

static const double CHORES_EVERY_SECONDS = 0.05; /* Of real time. */
enum {
    SPARE_DEATHS = 4 /* Beyond one for each peer, that a run bears without getting any further. */
};

typedef struct {
    flo_course at;
    flo_hub *hub;
    flo_job_brief brief;
    flo_timeline *timeline;
    flo_random random;
    double next_churn; /* Infinity until the job runs. */
    flo_churn comings_and_goings;
    uint32_t kills; /* Those by progress. */
    bool unnoticed; /* The hub still takes the last victim for the holder of its part. */
    flo_key victim;
    uint32_t victim_part;
    double killed_at; /* The job's progress then. */
    double next_chores, furthest;
    size_t deaths; /* Since it was furthest. */
} trial;

static double now(const trial *self)
{
    return self->at.kind->now(self->at.venue);
}

/* The caller owns the answer. */
static json_t *ask(const trial *self, Flo__Request__BodyCase kind)
{
    const Flo__Request request = flo_request_of(kind, self->at.job);
    json_t *answer = NULL;
    flo_hub_request(self->hub, &request, now(self), &answer, NULL);
    return answer;
}

/* Far cheaper for a large fleet than to ask the hub. */
static void sample_simulated_peers(trial *self, double time)
{
    for (size_t place = 0; place < self->at.experiment->fleet->count; place++)
        if (flo_simulator_lives(self->at.venue, place))
            flo_timeline_sample(self->timeline, place, time,
                                flo_simulator_compute_seconds(self->at.venue, place));
}

static void take_samples(trial *self)
{
    const double time = now(self);
    flo_timeline_begin_round(self->timeline, time);
    if (self->at.experiment->simulate) {
        sample_simulated_peers(self, time);
        return;
    }
    json_t *peers = ask(self, FLO__REQUEST__BODY_PEERS);
    for (size_t i = 0; i < json_array_size(peers); i++) {
        const json_t *peer = json_array_get(peers, i);
        flo_key key;
        size_t place;
        if (flo_key_parse(flo_json_text(peer, "id"), &key) &&
            self->at.kind->find(self->at.venue, &key, &place))
            flo_timeline_sample(self->timeline, place, time, flo_json_number(peer, "compute_seconds"));
    }
    json_decref(peers);
}

static flo_status replace(trial *self, size_t place, flo_error *err)
{
    take_samples(self);
    flo_timeline_replace(self->timeline, place, now(self));
    return self->at.kind->replace(self->at.venue, place, err);
}

/* A kill waits until the job has got over the last one, so that no churn can keep it from ending. A
 * commit is not enough: it may be a round of a step that the next kill takes back. */
static bool may_kill(trial *self)
{
    flo_key holder;
    self->unnoticed = self->unnoticed &&
                      flo_hub_holder(self->hub, self->at.job, self->victim_part, &holder) &&
                      flo_key_equal(&holder, &self->victim);
    return self->brief.state == FLO__JOB_RECORD__STATE__RUNNING && !self->brief.recovering &&
           !self->unnoticed && self->brief.progress > self->killed_at && self->brief.progress < 1;
}

static bool choose_victim(trial *self, size_t *place)
{
    json_t *job = ask(self, FLO__REQUEST__BODY_STATUS);
    const size_t parts = json_array_size(json_object_get(job, "parts"));
    json_decref(job);
    self->victim_part = (uint32_t)(flo_random_unit(&self->random) * (double)parts);
    return flo_hub_holder(self->hub, self->at.job, self->victim_part, &self->victim) &&
           self->at.kind->find(self->at.venue, &self->victim, place);
}

static flo_status kill_if_due(trial *self, flo_error *err)
{
    const flo_experiment *experiment = self->at.experiment;
    const double time = now(self), churn = experiment->fleet->churn_seconds;
    if (churn > 0 && isinf(self->next_churn) && self->brief.state == FLO__JOB_RECORD__STATE__RUNNING)
        self->next_churn = time + churn;
    const bool by_progress = self->kills < experiment->kills &&
                             self->brief.progress >= (self->kills + 1.0) / (experiment->kills + 1.0);
    size_t place;
    if ((!by_progress && time < self->next_churn) || !may_kill(self) || !choose_victim(self, &place))
        return FLO_OK;
    if (by_progress)
        self->kills++;
    else
        self->next_churn = time + churn;
    if (by_progress && experiment->talkative)
        flo_say("killing peer %zu at %.0f%%, and starting a fresh one", place + 1,
                100 * self->brief.progress);
    self->unnoticed = true;
    self->killed_at = self->brief.progress;
    return replace(self, place, err);
}

/* Unlike a kill, this waits for nothing but the job's start. A peer returns with its key and its disk. */
static flo_status come_and_go(trial *self, flo_error *err)
{
    const flo_fleet *fleet = self->at.experiment->fleet;
    flo_simulator *simulator = self->at.venue;
    if (isinf(flo_churn_due(&self->comings_and_goings)) &&
        self->brief.state == FLO__JOB_RECORD__STATE__RUNNING)
        self->comings_and_goings = flo_churn_begin(fleet->count, flo_random_next(&self->random), now(self));
    flo_status status = FLO_OK;
    for (flo_churn_turn turn;
         status == FLO_OK && flo_churn_take(&self->comings_and_goings, now(self), &turn);)
        if (turn.returns) {
            flo_timeline_start_life(self->timeline, turn.place, now(self));
            status = flo_simulator_start(simulator, turn.place, false, err);
        } else {
            flo_timeline_end_life(self->timeline, turn.place, now(self));
            flo_simulator_kill(simulator, turn.place, turn.noticed);
        }
    return status;
}

static flo_status replace_the_dead(trial *self, flo_error *err)
{
    if (self->brief.progress > self->furthest) {
        self->furthest = self->brief.progress;
        self->deaths = 0;
    }
    size_t place;
    flo_status status = FLO_OK;
    while (status == FLO_OK && self->at.kind->find_dead &&
           self->at.kind->find_dead(self->at.venue, &place, err) && !flo_interrupted()) {
        if (++self->deaths > self->at.experiment->fleet->count + SPARE_DEATHS) {
            flo_error_prefix(err, "the clients keep dying");
            return FLO_EFAILED;
        }
        flo_say("warning: %s", err->text);
        status = replace(self, place, err);
    }
    return status;
}

static flo_status do_chores(trial *self, flo_error *err)
{
    const flo_experiment *experiment = self->at.experiment;
    self->next_chores = flo_clock_now() + CHORES_EVERY_SECONDS;
    if (experiment->output && strcmp(experiment->output, "-") == 0 && flo_process_lost_reader())
        return flo_fail(err, FLO_EIO, "nobody reads standard output any more");
    if (experiment->talkative && flo_progress_is_due()) {
        json_t *job = ask(self, FLO__REQUEST__BODY_STATUS);
        flo_status_show_progress(job);
        json_decref(job);
    }
    return replace_the_dead(self, err);
}

static flo_status take_turn(trial *self, flo_error *err)
{
    double until = fmin(flo_timeline_due(self->timeline), flo_churn_due(&self->comings_and_goings));
    if (self->next_churn > now(self))
        until = fmin(until, self->next_churn);
    if (!self->at.experiment->simulate)
        until = fmin(until, self->next_chores);
    flo_status status = self->at.kind->advance(self->at.venue, until, err);
    if (flo_interrupted())
        return flo_fail(err, FLO_EFAILED, "interrupted");
    if (status != FLO_OK)
        return status;
    flo_hub_brief(self->hub, self->at.job, &self->brief);
    if (now(self) >= flo_timeline_due(self->timeline))
        take_samples(self);
    if (self->at.scribe)
        status = flo_scribe_offer(self->at.scribe, self->brief.frames, err);
    if (status == FLO_OK && flo_clock_now() >= self->next_chores)
        status = do_chores(self, err);
    if (status == FLO_OK && self->at.experiment->simulate && self->at.experiment->fleet->harsh_churn)
        status = come_and_go(self, err);
    return status == FLO_OK ? kill_if_due(self, err) : status;
}

static flo_status sum_up(trial *self, flo_findings *findings, flo_error *err)
{
    json_t *job = ask(self, FLO__REQUEST__BODY_STATUS);
    const bool done = self->brief.state == FLO__JOB_RECORD__STATE__DONE;
    if (done) {
        take_samples(self);
        *findings = (flo_findings){json_incref(json_object_get(job, "report")),
                                   flo_timeline_describe(self->timeline)};
    } else {
        flo_error_set(err, "%s", flo_json_text(job, "error"));
    }
    json_decref(job);
    return done ? FLO_OK : FLO_EFAILED;
}

flo_status flo_course_follow(const flo_course *setting, flo_findings *findings, flo_error *err)
{
    trial self = {.at = *setting,
                  .hub = setting->kind->hub(setting->venue),
                  .random = {flo_mix(setting->experiment->fleet->seed)},
                  .next_churn = INFINITY,
                  .killed_at = -1};
    self.timeline = flo_timeline_create(setting->experiment->fleet, now(&self));
    flo_status status = FLO_OK;
    while (status == FLO_OK && (self.brief.state == FLO__JOB_RECORD__STATE__QUEUED ||
                                self.brief.state == FLO__JOB_RECORD__STATE__RUNNING))
        status = take_turn(&self, err);
    if (status == FLO_OK)
        status = sum_up(&self, findings, err);
    flo_churn_clear(&self.comings_and_goings);
    flo_timeline_destroy(&self.timeline);
    return status;
}
