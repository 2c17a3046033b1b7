/* Jobs that are removed, and a ledger that is restored from a backup. Either way a number that was
 * once given out, of a job or of a roster, must not be given again. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "coordinator/state.h"

enum {
    JOBS_SKIPPED = 1000,
    VERSIONS_PER_SECOND = 16, /* More than a job's rosters ever change. */
};

size_t flo_removal_place(const flo_hub *hub, uint64_t id)
{
    size_t low = 0;
    for (size_t high = hub->jobs.count; low < high;) {
        const size_t middle = (low + high) / 2;
        if (hub->jobs.items[middle]->id < id)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

flo_status flo_removal_apply(flo_hub *hub, const Flo__Numbering *in, flo_error *err)
{
    if (in->last_job > UINT32_MAX || in->least_version > INT64_MAX)
        return flo_fail(err, FLO_EINVAL, "the numbering of jobs is malformed");
    flo_hub_job *job = in->removed ? flo_ledger_job(hub, in->last_job) : NULL;
    if (job) {
        FLO_REMOVE(hub->jobs, flo_removal_place(hub, job->id), 1);
        flo_ledger_free_job(job);
    }
    hub->last_job = in->last_job > hub->last_job ? in->last_job : hub->last_job;
    hub->least_version = in->least_version > hub->least_version ? in->least_version : hub->least_version;
    return FLO_OK;
}

static void commit(flo_hub *hub, const char *slot, Flo__Numbering *numbering)
{
    Flo__Command command = FLO__COMMAND__INIT;
    command.body_case = FLO__COMMAND__BODY_NUMBERING;
    command.numbering = numbering;
    flo_ledger_commit_to(hub, slot, &command, NULL);
}

/* A few bytes take the place of its submission and of its record. */
static void remove_job(flo_hub *hub, const flo_hub_job *job)
{
    flo_pieces_drop(hub, job, false, 0);
    flo_pieces_drop(hub, job, true, 0);
    Flo__Numbering numbering = FLO__NUMBERING__INIT;
    numbering.last_job = job->id;
    numbering.removed = true;
    char slot[FLO_SLOT_BYTES];
    snprintf(slot, sizeof slot, FLO_SLOT_RECORD, numbering.last_job);
    commit(hub, slot, &numbering);
    snprintf(slot, sizeof slot, FLO_SLOT_SUBMITTED, numbering.last_job);
    commit(hub, slot, &numbering);
}

static bool has_ended(const flo_hub_job *job)
{
    return job->state > FLO__JOB_RECORD__STATE__RUNNING;
}

/* One that is gone already is no error, since a request may come twice. */
static flo_status check_named(const flo_hub *hub, const Flo__Removal *in, flo_error *err)
{
    for (size_t i = 0; i < in->n_jobs; i++) {
        const flo_hub_job *job = flo_ledger_job(hub, in->jobs[i]);
        if (in->jobs[i] - 1 >= hub->last_job)
            return flo_fail(err, FLO_EINVAL, "there is no job %" PRIu64 "; nothing was removed", in->jobs[i]);
        if (job && !has_ended(job))
            return flo_fail(err, FLO_EFAILED,
                            "job %" PRIu64 " has not ended; cancel it first. Nothing was removed", job->id);
    }
    return FLO_OK;
}

static bool is_meant(const flo_hub *hub, const Flo__Removal *in, const flo_hub_job *job)
{
    for (size_t i = 0; i < in->n_jobs; i++)
        if (in->jobs[i] == job->id)
            return true;
    return in->n_jobs == 0 && has_ended(job) && job->ended_at <= hub->date &&
           hub->date - job->ended_at >= in->older_than;
}

flo_status flo_removal_request(flo_hub *hub, const Flo__Removal *in, json_t **answer, flo_error *err)
{
    const flo_status status = check_named(hub, in, err);
    if (status != FLO_OK)
        return status;
    *answer = json_array();
    for (size_t i = 0; i < hub->jobs.count;) {
        const flo_hub_job *job = hub->jobs.items[i];
        if (is_meant(hub, in, job)) {
            json_array_append_new(*answer, json_integer((json_int_t)job->id));
            remove_job(hub, job);
        } else {
            i++;
        }
    }
    return FLO_OK;
}

/* Its holders may have gone on, and let go of frames that the backup lacks. So all go back to the safe
 * set, in a generation later than any that they know. */
static void start_generation(flo_hub *hub, flo_hub_job *job)
{
    flo_scaffold scaffold = {0};
    flo_roster roster = job->roster;
    roster.version = roster.generation = hub->least_version;
    roster.epochs = flo_scaffold_add(&scaffold, roster.layout.count, sizeof *roster.epochs);
    for (size_t part = 0; part < roster.layout.count; part++)
        roster.epochs[part] = roster.version;
    Flo__Headway none = FLO__HEADWAY__INIT;
    Flo__JobRecord *record = flo_ledger_draft(job, &scaffold);
    record->roster = flo_roster_write(&roster, &scaffold);
    record->headway = flo_plan_window(&roster.set.plan) ? roster.set.plan.message->headway : &none;
    flo_pieces_drop(hub, job, true, job->frames);
    flo_ledger_record(hub, record, &scaffold);
}

void flo_hub_start_over(flo_hub *hub, const flo_key *self, uint64_t date)
{
    uint64_t version = hub->least_version;
    for (size_t i = 0; i < hub->jobs.count; i++)
        version = hub->jobs.items[i]->roster.version > version ? hub->jobs.items[i]->roster.version : version;
    Flo__Numbering numbering = FLO__NUMBERING__INIT;
    numbering.last_job = hub->last_job + JOBS_SKIPPED;
    numbering.least_version = version + VERSIONS_PER_SECOND * date;
    commit(hub, "numbering", &numbering);
    for (size_t i = 0; i < hub->jobs.count; i++) {
        flo_hub_job *job = hub->jobs.items[i];
        if (job->state == FLO__JOB_RECORD__STATE__RUNNING && !job->sweep && job->frames < job->frame_count)
            start_generation(hub, job);
    }
    for (size_t i = 0; i < hub->servers.count; i++) {
        const flo_hub_server *one = &hub->servers.items[i];
        char id[65];
        json_t *answer = NULL;
        if (one->server.role == FLO_ROLE_COORDINATOR && !one->revoked &&
            !flo_key_equal(&one->server.key, self))
            flo_admission_revoke(hub, flo_key_text(&one->server.key, id), &answer, NULL);
        json_decref(answer);
    }
}
