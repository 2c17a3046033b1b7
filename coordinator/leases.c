/* Hands out a sweep's cases. A lease lasts as long as its peer shows that it is alive. Batches follow
 * each peer's pace as the coordinator sees it, so a slow link counts as a slow processor does. They
 * shrink towards the end, where idle peers take copies of what is late. */
#include "coordinator/leases.h"

#include "proto/pulse.h"

static const double BATCH_SECONDS = 0.5, BATCH_ROUND_TRIPS = 8, BATCH_GROWTH = 4;
/* In a batch's result: at first, when the link may be a modem, and at most. */
static const double FIRST_VALUES = 1 << 10, BATCH_VALUES = 1 << 19;
static const double FIRST_CASES = 16;
static const double PACE_MEMORY = 0.5; /* What a harvest leaves of those before it. */
enum {
    COPIES_MAX = 3
};

bool flo_leases_employ(const flo_hub *hub, const flo_member *member)
{
    const flo_hub_job *job = flo_ledger_job(hub, member->job);
    return job && job->sweep && job->state == FLO__JOB_RECORD__STATE__RUNNING;
}

static double round_trip_of(const flo_hub *hub, const flo_lessee *lessee)
{
    return flo_post_estimate(hub->post, &lessee->member->key).round_trip;
}

static bool holds_case(flo_case_run run, uint64_t index)
{
    return run.first <= index && index < run.end;
}

/* Moves a gap's start past a run that covers it, or its end back to a run that follows. */
static bool narrow(flo_case_run *gap, flo_case_run taken)
{
    if (holds_case(taken, gap->first)) {
        gap->first = taken.end;
        return true;
    }
    gap->end = taken.first > gap->first && taken.first < gap->end ? taken.first : gap->end;
    return false;
}

/* The first run of cases that are neither stored nor leased; empty if there is none. */
static flo_case_run first_gap(const flo_hub_sweep *sweep)
{
    flo_case_run gap = {0};
    for (bool moved = true; moved;) {
        moved = false;
        gap.end = sweep->list.count;
        for (size_t i = 0; i < sweep->stored.count; i++)
            moved |= narrow(&gap, sweep->stored.items[i]);
        for (size_t i = 0; i < sweep->recounts.count; i++)
            moved |= narrow(&gap, sweep->recounts.items[i].run);
        for (size_t i = 0; i < sweep->lessees.count; i++)
            for (size_t k = 0; k < sweep->lessees.items[i].lease_count; k++)
                moved |= narrow(&gap, sweep->lessees.items[i].leases[k].run);
    }
    return gap;
}

static flo_case_run cut_batch(const flo_hub *hub, const flo_hub_job *job, const flo_lessee *lessee,
                              flo_case_run gap)
{
    const flo_case_list *list = &job->sweep->list;
    const bool measured = lessee->largest > 0, is_open = list->message->n_models == 0;
    const double least = is_open ? FIRST_CASES : 1,
                 span = fmax(BATCH_SECONDS, BATCH_ROUND_TRIPS * round_trip_of(hub, lessee));
    const double left = (double)(list->count - gap.first), peers = (double)job->sweep->lessees.count;
    const double paced = span * lessee->cases / fmax(lessee->seconds, 1e-9);
    const double share = fmax(fmax(least, paced / BATCH_ROUND_TRIPS), left / (FLO_LEASES_HELD * peers));
    const double cases =
        measured ? fmin(fmin(paced, share), fmin(BATCH_GROWTH * (double)lessee->largest, FLO_BATCH_CASES_MAX))
                 : fmin(least, ceil(left / peers));
    flo_case_run run = {gap.first, gap.first + 1};
    const double each = (double)flo_case_list_size(list, gap.first, 1);
    for (double values = each; run.end < gap.end && (double)(run.end - run.first) < cases; run.end++) {
        values += is_open ? each
                          : (double)list->message->sizes[run.end] +
                                (double)list->message->models[run.end].len / sizeof(double);
        if (values > (measured ? BATCH_VALUES : FIRST_VALUES))
            break;
    }
    return run;
}

static void lease(flo_hub *hub, const flo_hub_job *job, flo_lessee *lessee, flo_case_run run, bool finer)
{
    const Flo__Sweep *sweep = job->sweep->list.message;
    Flo__Batch batch = FLO__BATCH__INIT;
    batch.job = job->id;
    batch.first = run.first;
    batch.finer = finer;
    batch.count = (uint32_t)(run.end - run.first);
    if (sweep->n_models > 0) {
        batch.n_models = batch.count;
        batch.models = sweep->models + run.first;
    } else {
        batch.model = lessee->has_model && !finer ? batch.model : sweep->model;
        batch.n_values = batch.count * sweep->n_names;
        batch.values = sweep->values + run.first * sweep->n_names;
    }
    flo_message_send(hub->post, &lessee->member->key, FLO_TRAFFIC_CONTROL,
                     &FLO_MESSAGE(BATCH, batch, &batch));
    lessee->has_model = !finer;
    lessee->leases[lessee->lease_count++] = (flo_lease){run, hub->now, finer};
}

/* Whether every holder has had the run for longer than the idle peer would need. */
static bool is_late(const flo_hub *hub, const flo_hub_sweep *sweep, const flo_lessee *idle, flo_case_run run)
{
    const double needed = idle->largest ? (double)(run.end - run.first) * idle->seconds / idle->cases : 0;
    size_t copies = 0;
    for (const flo_lessee *other = sweep->lessees.items; other < sweep->lessees.items + sweep->lessees.count;
         other++)
        for (const flo_lease *held = other->leases; held < other->leases + other->lease_count; held++)
            if (holds_case(held->run, run.first) &&
                (++copies == COPIES_MAX || hub->now - held->given_at < fmax(2 * needed, 2 * BATCH_SECONDS)))
                return false;
    return !flo_stock_overlaps(sweep, run);
}

static void copy_a_straggler(flo_hub *hub, flo_hub_job *job, flo_lessee *idle)
{
    flo_hub_sweep *sweep = job->sweep;
    const flo_lease *oldest = NULL;
    for (const flo_lessee *other = sweep->lessees.items; other < sweep->lessees.items + sweep->lessees.count;
         other++)
        for (const flo_lease *held = other->leases; held < other->leases + other->lease_count; held++)
            if ((!oldest || held->given_at < oldest->given_at) && is_late(hub, sweep, idle, held->run))
                oldest = held;
    if (oldest) {
        sweep->duplicates++;
        lease(hub, job, idle, oldest->run, oldest->finer);
    }
}

/* Up to so many leases. */
static void keep_busy(flo_hub *hub, flo_hub_job *job, flo_lessee *lessee, size_t leases)
{
    while (lessee->lease_count < leases && isinf(lessee->member->hung_up_at) && !lessee->member->resting &&
           lessee->member->presence == FLO_ONLINE) {
        flo_lease audit;
        if (flo_recount_offer(job->sweep, lessee->member, &audit)) {
            lease(hub, job, lessee, audit.run, audit.finer);
            continue;
        }
        const flo_case_run gap = first_gap(job->sweep);
        if (gap.first == gap.end) {
            if (lessee->lease_count == 0)
                copy_a_straggler(hub, job, lessee);
            return;
        }
        lease(hub, job, lessee, cut_batch(hub, job, lessee, gap), false);
    }
}

static void drop_the_lost(flo_hub *hub, flo_hub_job *job)
{
    for (size_t i = job->sweep->lessees.count; i-- > 0;) {
        const flo_lessee *lessee = &job->sweep->lessees.items[i];
        flo_member *member = lessee->member;
        if (member->resting && lessee->lease_count == 0) {
            member->job = member->job == job->id ? 0 : member->job;
            flo_jobs_inform(hub, member);
            FLO_REMOVE(job->sweep->lessees, i, 1);
            continue;
        }
        if (member->presence == FLO_ONLINE && member->job == job->id)
            continue;
        member->job = member->job == job->id ? 0 : member->job;
        job->failures += member->unfit_job != job->id;
        job->reassignments += (uint32_t)lessee->lease_count;
        job->recovering = true;
        FLO_REMOVE(job->sweep->lessees, i, 1);
    }
}

static size_t count_able(const flo_hub *hub, const flo_hub_job *job, bool idle)
{
    size_t count = 0;
    for (size_t i = 0; i < hub->members.count; i++) {
        const flo_member *member = hub->members.items[i];
        count += idle ? flo_directory_is_idle(member, job)
                      : member->presence == FLO_ONLINE && member->unfit_job != job->id;
    }
    return count;
}

static void enlist(flo_hub *hub, flo_hub_job *job)
{
    const size_t wanted = flo_recount_review(hub, job) ? job->sweep->lessees.count + 1 : job->peers_wanted;
    for (size_t i = 0; i < hub->members.count && job->sweep->lessees.count < wanted; i++) {
        flo_member *member = hub->members.items[i];
        if (!flo_directory_is_idle(member, job))
            continue;
        member->job = job->id;
        member->knows_release = false;
        member->quiet_since = hub->now;
        *FLO_PUSH(job->sweep->lessees) = (flo_lessee){.member = member};
    }
}

/* It waits for a heartbeat from each peer, which brings its last tally. */
static void close_sweep(flo_hub *hub, flo_hub_job *job)
{
    double round_trip = 0;
    for (size_t i = 0; i < job->sweep->lessees.count; i++)
        round_trip = fmax(round_trip, round_trip_of(hub, &job->sweep->lessees.items[i]));
    job->closing_at = fmin(job->closing_at, hub->now);
    if (hub->now > job->closing_at + flo_beat_seconds(true, round_trip) + round_trip)
        flo_jobs_end(hub, job, FLO__JOB_RECORD__STATE__DONE, "");
}

void flo_leases_review(flo_hub *hub, flo_hub_job *job)
{
    if (job->state == FLO__JOB_RECORD__STATE__QUEUED) {
        if (count_able(hub, job, true) < job->peers_wanted)
            return;
        flo_scaffold scaffold = {0};
        Flo__JobRecord *record = flo_ledger_draft(job, &scaffold);
        record->state = FLO__JOB_RECORD__STATE__RUNNING;
        flo_ledger_record(hub, record, &scaffold);
        job->counted_at = hub->now;
    }
    drop_the_lost(hub, job);
    if (job->frames == job->frame_count) {
        close_sweep(hub, job);
        return;
    }
    enlist(hub, job);
    for (size_t leases = 1; leases <= FLO_LEASES_HELD; leases++)
        for (size_t i = 0; i < job->sweep->lessees.count; i++)
            keep_busy(hub, job, &job->sweep->lessees.items[i], leases);
}

static void take_refusal(flo_hub *hub, flo_hub_job *job, flo_member *member, const char *refusal)
{
    member->unfit_job = job->id;
    member->job = 0;
    flo_jobs_inform(hub, member);
    hub->review_at = hub->now;
    flo_error error;
    flo_error_set(&error, "no peer can do the work: %s", refusal);
    if (count_able(hub, job, false) == 0)
        flo_jobs_end(hub, job, FLO__JOB_RECORD__STATE__FAILED, error.text);
}

static void end_lease(const flo_hub *hub, flo_lessee *lessee, size_t index)
{
    const flo_lease *held = &lessee->leases[index];
    const uint64_t count = held->run.end - held->run.first;
    lessee->cases = PACE_MEMORY * lessee->cases + (double)count;
    lessee->seconds = PACE_MEMORY * lessee->seconds + hub->now - fmax(held->given_at, lessee->harvested_at);
    lessee->harvested_at = hub->now;
    lessee->largest = count > lessee->largest ? count : lessee->largest;
    flo_remove(lessee->leases, &lessee->lease_count, index, 1, sizeof *held);
}

bool flo_leases_take_harvest(flo_hub *hub, flo_member *member, const Flo__Harvest *harvest)
{
    if (harvest->job != member->job || !flo_leases_employ(hub, member))
        return harvest->job != 0; /* Its lease has ended. */
    flo_hub_job *job = flo_ledger_job(hub, member->job);
    flo_hub_sweep *sweep = job->sweep;
    for (flo_lessee *lessee = sweep->lessees.items; lessee < sweep->lessees.items + sweep->lessees.count;
         lessee++)
        for (size_t i = 0; lessee->member == member && i < lessee->lease_count; i++) {
            const flo_case_run run = lessee->leases[i].run;
            if (run.first != harvest->first || run.end - run.first != harvest->count)
                continue;
            if (*harvest->refusal || !flo_harvest_fits(harvest, &sweep->list)) {
                take_refusal(hub, job, member,
                             *harvest->refusal ? harvest->refusal : "its results are malformed");
                return *harvest->refusal != '\0';
            }
            const flo_lease held = lessee->leases[i];
            end_lease(hub, lessee, i);
            flo_recount_take(hub, job, member, &held, harvest);
            job->recovering = false;
            keep_busy(hub, job, lessee, FLO_LEASES_HELD);
            break;
        }
    return true;
}
