/* Jobs and peers as JSON, for `status`, `peers` and reports. docs/commands.md lists the fields. */
#include "coordinator/views.h"

#include <math.h>
#include <stdlib.h>

#include "coordinator/audits.h"
#include "coordinator/leases.h"

const char *const flo_job_states[] = {"queued", "running", "done", "failed", "cancelled"};
const char *const flo_peer_states[] = {"working", "idle", "resting", "offline", "revoked", "banned"};

json_t *flo_view_number(double value)
{
    return json_real(isfinite(value) ? value : 0);
}

static json_int_t whole(uint64_t value)
{
    return (json_int_t)(value & INT64_MAX);
}

static json_t *view_report(const flo_hub *hub, const flo_hub_job *job)
{
    const flo_tally *tally = &job->tally;
    const Flo__Headway *headway = &job->headway;
    const flo_settings *settings = &job->job.settings;
    const flo_method method =
        flo_integrator_is_implicit(settings->integrator) && settings->method != FLO_METHOD_WR ? FLO_METHOD_MN
                                                                                              : FLO_METHOD_WR;
    json_t *bytes = json_pack("{sI sI sI sI sI}", "boundary", whole(tally->bytes[FLO_TRAFFIC_BOUNDARY]),
                              "checkpoint", whole(tally->bytes[FLO_TRAFFIC_CHECKPOINT]), "control",
                              whole(tally->bytes[FLO_TRAFFIC_CONTROL]), "result",
                              whole(tally->bytes[FLO_TRAFFIC_RESULT]), "relayed", whole(tally->relayed));
    json_t *report = json_pack("{ss ss}", "method", flo_method_name(method), "integrator",
                               flo_integrator_name(flo_integrator_chosen(&job->job.settings)));
    const struct {
        const char *name;
        json_t *value;
    } fields[] = {
        {"unknowns",
         json_integer(whole(flo_job_is_divided(&job->job) ? job->job.network.variable_count
                                                          : flo_problem_unknowns(&job->job.problem)))},
        {"peers", json_integer(job->peers_wanted)},
        {"subdomains", json_integer(whole(job->roster.layout.count))},
        {"wall_seconds", flo_view_number(job->wall_seconds)},
        {"solve_seconds", flo_view_number(job->solve_seconds)},
        {"compute_seconds", flo_view_number(tally->compute_seconds)},
        {"steps", json_integer(whole(headway->steps))},
        {"windows",
         json_integer(whole(headway->window > headway->rounds ? headway->window - headway->rounds - 1 : 0))},
        {"iterations", json_integer(whole(headway->iterations))},
        {"rhs_evaluations", json_integer(whole(tally->updates))},
        {"work_ratio", flo_view_number(headway->updates > 0 ? (double)tally->updates / headway->updates : 0)},
        {"bytes", bytes},
        {"failures", json_integer(job->failures)},
        {"reassignments", json_integer(job->reassignments)},
        {"checkpoints", json_integer(job->checkpoints)},
        {"rollbacks", json_integer(job->rollbacks)},
        {"resplits", json_integer(job->resplits)},
        {"recovery_seconds", flo_view_number(job->recovery_seconds)},
        {"dropped", json_integer(whole(tally->dropped + flo_hub_dropped(hub)))},
    };
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++)
        json_object_set_new(report, fields[i].name, fields[i].value);
    if (flo_job_is_divided(&job->job))
        json_object_set_new(report, "imbalance", flo_view_number(headway->imbalance));
    return report;
}

json_t *flo_view_box(const flo_box *box)
{
    json_t *corners = json_array();
    for (unsigned i = 0; i < 2 * FLO_AXES; i++)
        json_array_append_new(corners, json_integer(i < FLO_AXES ? box->low[i] : box->high[i - FLO_AXES]));
    return corners;
}

static json_t *view_parts(const flo_roster *roster)
{
    json_t *parts = json_array();
    for (uint32_t part = 0; part < roster->layout.count; part++) {
        char key[65];
        json_array_append_new(parts, json_pack("{sI ss sI so}", "part", whole(part), "peer",
                                               flo_key_text(flo_roster_key_of(roster, part), key), "epoch",
                                               whole(roster->epochs[part]), "box",
                                               flo_view_box(&roster->layout.boxes[part])));
    }
    return parts;
}

json_t *flo_view_summary(const flo_hub *hub, const flo_hub_job *job)
{
    flo_job_brief brief;
    flo_hub_brief(hub, job->id, &brief);
    const double left = job->state == FLO__JOB_RECORD__STATE__RUNNING ? flo_jobs_seconds_left(job) : -1;
    const double time = job->headway.window ? job->headway.time : job->job.problem.stops[0].time;
    json_t *view = json_pack(
        "{sI ss ss ss so so so sI sI sI sI so}", "id", whole(job->id), "title", job->title, "state",
        flo_job_states[job->state], "error", job->error.text, "progress", flo_view_number(brief.progress),
        "time", flo_view_number(time), "remaining_seconds", left >= 0 ? flo_view_number(left) : json_null(),
        "peers_wanted", whole(job->peers_wanted), "generation", whole(job->roster.generation), "safe_window",
        whole(brief.safe_window), "frames", whole(job->frames), "report", view_report(hub, job));
    flo_audits_describe(job, view);
    if (job->sweep)
        flo_stock_describe(job, view);
    return view;
}

json_t *flo_view_job(const flo_hub *hub, const flo_hub_job *job)
{
    json_t *view = flo_view_summary(hub, job);
    if (!job->sweep)
        json_object_set_new(view, "parts", view_parts(&job->roster));
    return view;
}

json_t *flo_view_jobs(const flo_hub *hub)
{
    json_t *jobs = json_array();
    for (size_t i = 0; i < hub->jobs.count; i++)
        json_array_append_new(jobs, flo_view_job(hub, hub->jobs.items[i]));
    return jobs;
}

static int by_key(const void *key, const void *peer)
{
    return memcmp(key, &((const flo_peer_facts *)peer)->member.key, sizeof(flo_key));
}

flo_peer_facts *flo_peer_list_find(const flo_peer_list *peers, const flo_key *key)
{
    return bsearch(key, peers->items, peers->count, sizeof *peers->items, by_key);
}

static flo_peer_state state_of(const flo_member *member)
{
    if (member->bar)
        return member->bar == FLO__MEMBER__BAR__BANNED ? FLO_PEER_BANNED : FLO_PEER_REVOKED;
    if (member->presence != FLO_ONLINE)
        return FLO_PEER_OFFLINE;
    return member->resting ? FLO_PEER_RESTING : member->job ? FLO_PEER_WORKING : FLO_PEER_IDLE;
}

flo_peer_list flo_peer_list_copy(const flo_hub *hub)
{
    flo_peer_list peers = {flo_alloc(hub->members.count + 1, sizeof *peers.items), 0, hub->members.count + 1};
    for (size_t i = 0; i < hub->members.count; i++) {
        const flo_member *member = hub->members.items[i];
        if (member->is_invite)
            continue;
        flo_peer_facts *peer = &peers.items[peers.count++];
        *peer = (flo_peer_facts){*member, state_of(member),
                                 .round_trip = flo_post_estimate(hub->post, &member->key).round_trip};
        if (member->presence != FLO_ONLINE || !member->job)
            peer->member.link_count = 0; /* What it last said is of the past. */
    }
    for (size_t i = 0; i < hub->jobs.count; i++) {
        const flo_hub_job *job = hub->jobs.items[i];
        const bool runs = job->state == FLO__JOB_RECORD__STATE__RUNNING;
        for (uint32_t part = 0; runs && part < job->roster.layout.count; part++) {
            flo_peer_facts *peer = flo_peer_list_find(&peers, flo_roster_key_of(&job->roster, part));
            if (peer && peer->member.job == job->id)
                peer->parts++;
        }
    }
    return peers;
}

json_t *flo_view_link(const flo_member_link *link)
{
    char key[65];
    return json_pack("{ss so so sb}", "to", flo_key_text(&link->to, key), "rate", flo_view_number(link->rate),
                     "round_trip", flo_view_number(link->round_trip), "relayed", link->relayed);
}

static json_t *view_account(const flo_account *account)
{
    return json_pack("{sI so sI sI}", "updates", whole(account->updates), "compute_seconds",
                     flo_view_number(account->compute_seconds), "bytes_sent", whole(account->bytes),
                     "audits_passed", whole(account->audits_passed));
}

json_t *flo_view_peer(const flo_peer_facts *peer)
{
    const flo_member *member = &peer->member;
    uint64_t bytes = 0;
    for (size_t kind = 0; kind < FLO_TRAFFIC_KINDS; kind++)
        bytes += member->tally.bytes[kind];
    json_t *links = json_array();
    for (size_t i = 0; i < member->link_count; i++)
        json_array_append_new(links, flo_view_link(&member->links[i]));
    char key[65], address[FLO_ADDRESS_TEXT_BYTES] = "";
    if (member->address.host[0])
        flo_address_format(&member->address, address);
    return json_pack("{ss ss ss ss sI sI so so sI so sI sI so so}", "id", flo_key_text(&member->key, key),
                     "name", member->name, "state", flo_peer_states[peer->state], "address", address, "job",
                     whole(member->job), "parts", whole(peer->parts), "speed",
                     flo_view_number(member->speed_job ? member->speed : member->own_speed), "round_trip",
                     flo_view_number(peer->round_trip), "updates", whole(member->tally.updates),
                     "compute_seconds", flo_view_number(member->tally.compute_seconds), "bytes_sent",
                     whole(bytes), "dropped", whole(member->tally.dropped), "account",
                     view_account(&member->account), "links", links);
}

json_t *flo_view_peers(const flo_hub *hub)
{
    const flo_peer_list peers = flo_peer_list_copy(hub);
    json_t *views = json_array();
    for (size_t i = 0; i < peers.count; i++)
        json_array_append_new(views, flo_view_peer(&peers.items[i]));
    free(peers.items);
    return views;
}

bool flo_hub_brief(const flo_hub *hub, uint64_t id, flo_job_brief *brief)
{
    const flo_hub_job *job = flo_ledger_job(hub, id);
    *brief = (flo_job_brief){0};
    if (job)
        *brief = (flo_job_brief){
            .state = job->state,
            .progress =
                job->state == FLO__JOB_RECORD__STATE__DONE ? 1 : flo_job_progress(&job->job, &job->headway),
            .window = job->headway.window,
            .safe_window = job->roster.job ? flo_plan_window(&job->roster.set.plan) : 0,
            .frames = flo_audits_are_on(job) && job->state != FLO__JOB_RECORD__STATE__DONE
                          ? job->audit.settled_frames
                          : job->frames,
            .recovering = job->recovering,
        };
    return job;
}

bool flo_hub_holder(const flo_hub *hub, uint64_t id, uint32_t part, flo_key *key)
{
    const flo_hub_job *job = flo_ledger_job(hub, id);
    if (job && job->sweep && part < job->sweep->lessees.count) {
        *key = job->sweep->lessees.items[part].member->key;
        return true;
    }
    if (!job || part >= job->roster.layout.count)
        return false;
    *key = *flo_roster_key_of(&job->roster, part);
    return flo_directory_holder(hub, &job->roster.holders.items[job->roster.holder_of[part]]);
}
