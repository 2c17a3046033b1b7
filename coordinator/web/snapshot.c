#include "coordinator/web/snapshot.h"

#include <stdlib.h>

enum {
    QUEUED_MAX = 20,
    ENDED_MAX = 12
};

static json_t *summarise(const flo_hub *hub, const flo_hub_job *job)
{
    const flo_problem *problem = &job->job.problem;
    const bool divided = flo_job_is_divided(&job->job);
    json_t *points = json_array(), *lengths = json_array();
    for (unsigned axis = 0; axis < problem->dimensions; axis++) {
        json_array_append_new(points,
                              json_integer(job->sweep ? job->frame_count : problem->axes[axis].points));
        json_array_append_new(lengths, flo_view_number(problem->axes[axis].to - problem->axes[axis].from));
    }
    json_t *summary = flo_view_summary(hub, job);
    json_object_update_new(summary, json_pack("{ss so so sb}", "kind",
                                              job->sweep ? "sweep"
                                              : divided  ? "network"
                                                         : "grid",
                                              "points", points, "lengths", lengths, "recovering",
                                              job->recovering && job->failures > 0));
    return summary;
}

static void copy_sweep(const flo_hub_sweep *sweep, flo_job_facts *facts)
{
    for (size_t i = 0; i < sweep->stored.count; i++)
        *FLO_PUSH(facts->stored) = sweep->stored.items[i];
    for (size_t i = 0; i < sweep->lessees.count; i++) {
        const flo_lessee *lessee = &sweep->lessees.items[i];
        for (const flo_lease *lease = lessee->leases; lease < lessee->leases + lessee->lease_count; lease++)
            *FLO_PUSH(facts->parts) =
                (flo_holding){.box = {{(int64_t)lease->run.first}, {(int64_t)lease->run.end, 1, 1}},
                              .holder = lessee->member->key};
    }
}

static flo_job_facts copy_job(const flo_hub *hub, const flo_hub_job *job)
{
    flo_job_facts facts = {.summary = summarise(hub, job)};
    const flo_roster *roster = &job->roster;
    for (size_t part = 0; part < roster->layout.count; part++) {
        const flo_holder *holder = &roster->holders.items[roster->holder_of[part]];
        *FLO_PUSH(facts.parts) = (flo_holding){roster->layout.boxes[part], holder->key,
                                               job->state == FLO__JOB_RECORD__STATE__RUNNING &&
                                                   !flo_directory_holder(hub, holder)};
    }
    if (job->sweep)
        copy_sweep(job->sweep, &facts);
    return facts;
}

static void copy_jobs(const flo_hub *hub, flo_snapshot *snapshot)
{
    for (size_t i = 0; i < hub->jobs.count; i++) {
        const flo_hub_job *job = hub->jobs.items[i];
        const size_t place = ++snapshot->job_counts[job->state];
        if (job->state == FLO__JOB_RECORD__STATE__RUNNING ||
            (job->state == FLO__JOB_RECORD__STATE__QUEUED && place <= QUEUED_MAX))
            *FLO_PUSH(snapshot->jobs) = copy_job(hub, job);
    }
    for (size_t i = hub->jobs.count, ended = 0; i > 0 && ended < ENDED_MAX; i--) {
        const flo_hub_job *job = hub->jobs.items[i - 1];
        if (job->state > FLO__JOB_RECORD__STATE__RUNNING) {
            *FLO_PUSH(snapshot->jobs) = copy_job(hub, job);
            ended++;
        }
    }
}

flo_snapshot *flo_snapshot_take(const flo_hub *hub, const flo_chronicle *chronicle, double now)
{
    flo_snapshot *snapshot = flo_alloc(1, sizeof *snapshot);
    snapshot->taken_at = now;
    for (size_t i = 0; i < chronicle->happenings.count; i++)
        snapshot->happenings[snapshot->happening_count++] = chronicle->happenings.items[i];
    if (!hub)
        return snapshot;
    snapshot->has_hub = true;
    snapshot->dropped = flo_hub_dropped(hub);
    snapshot->peers = flo_peer_list_copy(hub);
    copy_jobs(hub, snapshot);
    return snapshot;
}

void flo_snapshot_destroy(flo_snapshot **snapshot)
{
    if (!*snapshot)
        return;
    for (size_t i = 0; i < (*snapshot)->jobs.count; i++) {
        flo_job_facts *job = &(*snapshot)->jobs.items[i];
        json_decref(job->summary);
        free(job->parts.items);
        free(job->stored.items);
    }
    free((*snapshot)->jobs.items);
    free((*snapshot)->peers.items);
    free(*snapshot);
    *snapshot = NULL;
}
