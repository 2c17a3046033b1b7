/* A job's life, from the queue to its last frame, and keeping its holders informed. */
#include "coordinator/audits.h"
#include "coordinator/leases.h"
#include "proto/pulse.h"
#include "proto/slabs.h"

#define PACE_SECONDS 10.0   /* Of history in the estimate of the time left. */
#define CLOSING_SECONDS 3.0 /* For the holders' last tallies. */

static bool is_running(const flo_hub_job *job)
{
    return job && job->state == FLO__JOB_RECORD__STATE__RUNNING;
}

flo_hub_job *flo_jobs_held(const flo_hub *hub, const flo_key *key, uint64_t id, uint32_t part, uint64_t epoch)
{
    flo_hub_job *job = flo_ledger_job(hub, id);
    return is_running(job) && flo_roster_holds(&job->roster, key, part) && job->roster.epochs[part] == epoch
               ? job
               : NULL;
}

/* Before any failure, assumes that one is a minute away. After, the next is on average half way here. */
static double seconds_between_failures(const flo_hub_job *job)
{
    return job->failures ? (job->wall_seconds + 1) / (job->failures + 0.5) : job->wall_seconds + 60;
}

static void send_assignment(flo_hub *hub, flo_member *member, const flo_hub_job *job)
{
    flo_scaffold scaffold = {0};
    Flo__Assignment assignment = FLO__ASSIGNMENT__INIT;
    assignment.roster = job ? flo_roster_write(&job->roster, &scaffold) : NULL;
    if (job && member->sent_job != job->id)
        assignment.job = flo_lend(job->packed.data, job->packed.size);
    if (job) {
        const flo_bytes slabs = flo_slabs_pack_new(&job->job, &job->roster, &member->key,
                                                   member->sent_job == job->id ? member->sent_roster : 0);
        *FLO_PUSH(scaffold) = slabs.data;
        assignment.slabs = flo_lend(slabs.data, slabs.size);
    }
    flo_message_send(hub->post, &member->key, FLO_TRAFFIC_CONTROL,
                     &FLO_MESSAGE(ASSIGNMENT, assignment, &assignment));
    flo_scaffold_clear(&scaffold);
    member->sent_job = job ? job->id : 0;
    member->sent_roster = job ? job->roster.version : 0;
    member->knows_release = !job;
    member->knows_standing = false;
}

static void send_standing(flo_hub *hub, flo_member *member, const flo_hub_job *job)
{
    Flo__Standing standing = FLO__STANDING__INIT;
    standing.job = job->id;
    standing.generation = job->roster.generation;
    standing.safe_window = flo_plan_window(&job->roster.set.plan);
    standing.frames = job->frames;
    standing.seconds_between_failures = (float)seconds_between_failures(job);
    standing.wants_checkpoint = job->wants_checkpoint;
    flo_bytes bytes = flo_pack(&FLO_MESSAGE(STANDING, standing, &standing).base);
    flo_post_withdraw(hub->post, &member->key, FLO_TAG_PULSE);
    flo_post_send(hub->post, &member->key, FLO_TRAFFIC_CONTROL, FLO_TAG_PULSE, &bytes);
    member->knows_standing = true;
}

void flo_jobs_inform(flo_hub *hub, flo_member *member)
{
    if (member->presence != FLO_ONLINE || flo_leases_employ(hub, member))
        return;
    const flo_hub_job *job = flo_ledger_job(hub, member->job);
    const flo_holder *holder = job ? flo_roster_find(&job->roster, &member->key) : NULL;
    if (!holder || holder->boot != member->boot) { /* One that restarted has lost its parts. */
        member->job = 0;
        if (!member->knows_release)
            send_assignment(hub, member, NULL);
        return;
    }
    if (member->sent_job != job->id || member->sent_roster != job->roster.version)
        send_assignment(hub, member, job);
    if (!member->knows_standing)
        send_standing(hub, member, job);
}

void flo_jobs_inform_holders(flo_hub *hub, const flo_hub_job *job, bool of_standing)
{
    for (size_t i = 0; i < hub->members.count; i++) {
        flo_member *member = hub->members.items[i];
        if (member->job != job->id)
            continue;
        if (!is_running(job) || !flo_roster_find(&job->roster, &member->key))
            member->job = 0;
        member->knows_standing = member->knows_standing && !of_standing;
        flo_jobs_inform(hub, member);
    }
}

static void count_seconds(const flo_hub *hub, flo_hub_job *job)
{
    job->wall_seconds += hub->now - job->counted_at;
    if ((job->sweep || job->headway.window > job->headway.rounds || job->solve_seconds > 0) &&
        !job->headway.done)
        job->solve_seconds += hub->now - job->counted_at;
    job->counted_at = hub->now;
}

void flo_jobs_end(flo_hub *hub, flo_hub_job *job, Flo__JobRecord__State state, const char *error)
{
    if (is_running(job))
        count_seconds(hub, job);
    flo_scaffold scaffold = {0};
    Flo__JobRecord *record = flo_ledger_draft(job, &scaffold);
    record->state = state;
    record->ended_at = hub->date;
    record->error = (char *)error;
    record->older_set = NULL;
    if (record->audit)
        record->audit->set = NULL;
    flo_ledger_record(hub, record, &scaffold);
    flo_hearing_close(hub, job);
    flo_pieces_drop(hub, job, false, 0);
    flo_pieces_drop(hub, job, true, state == FLO__JOB_RECORD__STATE__DONE ? job->frames : 0);
    flo_jobs_inform_holders(hub, job, false);
    hub->review_at = hub->now;
}

void flo_jobs_resume(flo_hub *hub)
{
    for (size_t i = 0; i < hub->jobs.count; i++) {
        flo_hub_job *job = hub->jobs.items[i];
        job->counted_at = job->mark_at = job->rebalanced_at = job->audit.stretch_at = hub->now;
        job->audit.is_recalled = is_running(job);
        job->mark_progress = flo_job_progress(&job->job, &job->headway);
        for (size_t j = 0; is_running(job) && j < job->roster.holders.count; j++) {
            flo_member *member = flo_directory_find(hub, &job->roster.holders.items[j].key);
            if (!member)
                continue;
            member->presence = FLO_AWAITED;
            member->boot = job->roster.holders.items[j].boot;
            member->address = job->roster.holders.items[j].address;
            member->job = job->id;
            member->quiet_since = hub->now;
        }
    }
}

void flo_jobs_note_headway(flo_hub *hub, flo_hub_job *job, const Flo__Headway *headway)
{
    count_seconds(hub, job);
    const bool first = job->headway.window == 0;
    job->headway = flo_headway_copy(headway);
    const double progress = flo_job_progress(&job->job, headway);
    if (first || progress < job->mark_progress) {
        job->mark_at = hub->now;
        job->mark_progress = progress;
    } else if (progress > job->mark_progress) {
        job->seconds_per_progress = (hub->now - job->mark_at) / (progress - job->mark_progress);
        if (hub->now - job->mark_at > 2 * PACE_SECONDS) { /* Forget the older half. */
            job->mark_at = (job->mark_at + hub->now) / 2;
            job->mark_progress = (job->mark_progress + progress) / 2;
        }
    }
}

double flo_jobs_seconds_left(const flo_hub_job *job)
{
    return job->seconds_per_progress > 0
               ? job->seconds_per_progress * (1 - flo_job_progress(&job->job, &job->headway))
               : -1;
}

static void note_links(flo_member *member, const flo_roster *roster, const Flo__Heartbeat *heartbeat)
{
    member->link_count = 0;
    for (size_t i = 0; i < heartbeat->n_links && i < FLO_LINKS_TOLD; i++) {
        const Flo__LinkFigures *link = heartbeat->links[i];
        if (link->holder < roster->holders.count)
            member->links[member->link_count++] =
                (flo_member_link){roster->holders.items[link->holder].key, fminf(fmaxf(link->rate, 0), 1e12F),
                                  fminf(fmaxf(link->round_trip, 0), 1e3F), link->relayed != 0};
    }
}

void flo_jobs_take_heartbeat(flo_hub *hub, flo_member *member, const Flo__Heartbeat *heartbeat)
{
    flo_hub_job *job = flo_ledger_job(hub, member->job);
    flo_directory_count(member, heartbeat->tally, job ? &job->tally : NULL);
    const bool parked = job && heartbeat->parked && heartbeat->job == job->id && heartbeat->resting;
    if (member->resting != (heartbeat->resting != 0) || member->parked != parked)
        hub->review_at = hub->now;
    member->resting = heartbeat->resting;
    member->parked = parked;
    if (heartbeat->offer)
        flo_directory_take_offer(member, heartbeat->offer->speed, heartbeat->offer->memory);
    if (!job || job->sweep || heartbeat->job != job->id || heartbeat->roster < job->roster.generation)
        return;
    member->seen_roster = heartbeat->roster;
    member->loaded = heartbeat->loaded;
    if (heartbeat->n_links > 0 && heartbeat->roster == job->roster.version)
        note_links(member, &job->roster, heartbeat);
    member->seen_frames = heartbeat->frames;
    if (heartbeat->speed > 0 && isfinite(heartbeat->speed)) {
        member->speed = heartbeat->speed;
        member->speed_job = job->id;
    }
    const Flo__Headway *headway = heartbeat->headway;
    if (headway && headway->window > job->headway.window && isfinite(headway->time) &&
        isfinite(headway->updates))
        flo_jobs_note_headway(hub, job, headway);
    if (job->frames == job->frame_count)
        hub->review_at = fmin(hub->review_at, hub->now + 1e-3);
}

void flo_jobs_take_trouble(flo_hub *hub, flo_member *member, const Flo__Trouble *trouble)
{
    flo_hub_job *job = flo_jobs_held(hub, &member->key, trouble->job, trouble->part, trouble->epoch);
    if (!job)
        return;
    if (trouble->kind == FLO__TROUBLE__KIND__SET_LOST) {
        flo_placement_roll_back(hub, job);
    } else if (trouble->kind == FLO__TROUBLE__KIND__RUN_FAILED && trouble->part == 0) {
        flo_jobs_end(hub, job, FLO__JOB_RECORD__STATE__FAILED, trouble->text);
    } else {
        member->unfit_job = job->id;
        hub->review_at = hub->now;
        flo_error error;
        flo_error_set(&error, "no peer can do the work: %s", trouble->text);
        if (!flo_placement_has_hope(hub, job))
            flo_jobs_end(hub, job, FLO__JOB_RECORD__STATE__FAILED, error.text);
    }
}

static void follow_recovery(const flo_hub *hub, flo_hub_job *job)
{
    for (size_t i = 0; job->recovering && i < job->roster.holders.count; i++) {
        const flo_member *member = flo_directory_holder(hub, &job->roster.holders.items[i]);
        if (!member || member->seen_roster != job->roster.version || !member->loaded) {
            job->front = job->headway.window;
            return;
        }
    }
    if (isfinite(job->lost_at))
        job->recovery_seconds = fmax(job->recovery_seconds, hub->now - job->lost_at);
    job->lost_at = INFINITY;
    job->recovering = job->recovering && job->headway.window <= job->front;
}

static void close_job(flo_hub *hub, flo_hub_job *job)
{
    job->closing_at = fmin(job->closing_at, hub->now);
    for (size_t i = 0; hub->now < job->closing_at + CLOSING_SECONDS && i < job->roster.holders.count; i++) {
        const flo_member *member = flo_directory_holder(hub, &job->roster.holders.items[i]);
        if (member && member->seen_frames != job->frames)
            return;
    }
    flo_jobs_end(hub, job, FLO__JOB_RECORD__STATE__DONE, "");
}

/* A holder that is to rest stops at the next checkpoint, so that its successor repeats nothing. */
static bool awaits_handover(const flo_hub *hub, const flo_hub_job *job)
{
    for (size_t i = 0; i < job->roster.holders.count; i++) {
        const flo_member *member = flo_directory_holder(hub, &job->roster.holders.items[i]);
        if (member && member->resting && !member->parked)
            return true;
    }
    return false;
}

static void review_running(flo_hub *hub, flo_hub_job *job)
{
    count_seconds(hub, job);
    if (job->sweep) {
        flo_leases_review(hub, job);
        return;
    }
    if (job->frames < job->frame_count && job->audit.hearing)
        flo_pieces_review(hub, job);
    if (job->frames == job->frame_count && flo_hearing_clear(hub, job, 0)) {
        close_job(hub, job);
        return;
    }
    if (job->audit.tainted) {
        flo_placement_roll_back(hub, job);
        return;
    }
    flo_placement_replace(hub, job);
    follow_recovery(hub, job);
    const bool wanted = job->wants_checkpoint;
    if (awaits_handover(hub, job))
        job->wants_checkpoint = true;
    else
        flo_placement_rebalance(hub, job);
    const double between = seconds_between_failures(job);
    if (wanted != job->wants_checkpoint || between > 1.5 * job->told_seconds_between_failures) {
        job->told_seconds_between_failures = between;
        flo_jobs_inform_holders(hub, job, true);
    }
    job->told_seconds_between_failures = fmin(job->told_seconds_between_failures, between);
}

/* What the coordinator itself sent is shared among the jobs that are running. */
static void count_own_traffic(flo_hub *hub)
{
    const flo_post_totals totals = flo_post_total(hub->post);
    size_t running = 0;
    for (size_t i = 0; i < hub->jobs.count; i++)
        running += is_running(hub->jobs.items[i]);
    for (size_t i = 0; i < hub->jobs.count; i++)
        for (size_t kind = 0; running > 0 && is_running(hub->jobs.items[i]) && kind < FLO_TRAFFIC_KINDS;
             kind++)
            hub->jobs.items[i]->tally.bytes[kind] += (totals.sent[kind] - hub->counted.sent[kind]) / running;
    hub->counted = totals;
}

void flo_jobs_review(flo_hub *hub)
{
    count_own_traffic(hub);
    /* Running jobs have first call on idle peers. A small job may pass one that is still waiting. */
    for (size_t i = 0; i < hub->jobs.count; i++)
        if (is_running(hub->jobs.items[i]))
            review_running(hub, hub->jobs.items[i]);
    for (size_t i = 0; i < hub->jobs.count; i++)
        if (hub->jobs.items[i]->state == FLO__JOB_RECORD__STATE__QUEUED)
            (hub->jobs.items[i]->sweep ? flo_leases_review : flo_placement_start)(hub, hub->jobs.items[i]);
}
