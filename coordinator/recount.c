/* The audits of a sweep. A harvest that the lot falls on is held back while a second peer solves the same
 * cases. If the two differ, a third solves them twice, the second time more finely: its values are stored,
 * and whoever is further from them than that finer solution can explain is banned. */
#include <stdlib.h>

#include "coordinator/audits.h"
#include "coordinator/leases.h"
#include "proto/audit.h"

static flo_recount *find(const flo_hub_sweep *sweep, flo_case_run run)
{
    for (size_t i = 0; i < sweep->recounts.count; i++)
        if (sweep->recounts.items[i].run.first == run.first && sweep->recounts.items[i].run.end == run.end)
            return &sweep->recounts.items[i];
    return NULL;
}

static void drop(flo_hub_sweep *sweep, flo_recount *recount)
{
    for (size_t i = 0; i < recount->count; i++)
        flo_unpack_free(recount->harvests[i]);
    FLO_REMOVE(sweep->recounts, (size_t)(recount - sweep->recounts.items), 1);
}

void flo_recount_clear(flo_hub_sweep *sweep)
{
    while (sweep->recounts.count > 0)
        drop(sweep, sweep->recounts.items);
    free(sweep->recounts.items);
    free(sweep->unchecked.items);
    memset(&sweep->recounts, 0, sizeof sweep->recounts);
    memset(&sweep->unchecked, 0, sizeof sweep->unchecked);
}

static bool may_vote(const flo_recount *recount, const flo_member *member)
{
    return member != recount->voters[0] && member != recount->voters[1];
}

static bool is_out(const flo_hub_sweep *sweep, const flo_recount *recount)
{
    for (const flo_lessee *other = sweep->lessees.items; other < sweep->lessees.items + sweep->lessees.count;
         other++)
        for (size_t i = 0; i < other->lease_count; i++)
            if (other->leases[i].run.first == recount->run.first && may_vote(recount, other->member))
                return true;
    return false;
}

bool flo_recount_offer(const flo_hub_sweep *sweep, const flo_member *member, flo_lease *lease)
{
    for (const flo_recount *one = sweep->recounts.items; one < sweep->recounts.items + sweep->recounts.count;
         one++)
        if (may_vote(one, member) && !is_out(sweep, one)) {
            *lease = (flo_lease){.run = one->run, .finer = one->count == FLO_RECOUNT_HARVESTS - 1};
            return true;
        }
    return false;
}

static void store_unchecked(flo_hub *hub, flo_hub_job *job, flo_member *maker, const Flo__Harvest *harvest)
{
    *FLO_PUSH(job->sweep->unchecked) = (flo_unchecked){
        maker, {harvest->first, harvest->first + harvest->count}, harvest->n_failed, harvest->redone};
    flo_stock_add(hub, job, harvest);
}

static bool has_voter(const flo_hub *hub, const flo_hub_job *job, const flo_recount *recount, bool idle)
{
    for (size_t i = 0; idle && i < hub->members.count; i++)
        if (flo_directory_is_idle(hub->members.items[i], job) && may_vote(recount, hub->members.items[i]))
            return true;
    for (size_t i = 0; i < job->sweep->lessees.count; i++) {
        const flo_member *member = job->sweep->lessees.items[i].member;
        if (may_vote(recount, member) && !member->resting)
            return true;
    }
    return false;
}

bool flo_recount_review(flo_hub *hub, flo_hub_job *job)
{
    flo_hub_sweep *sweep = job->sweep;
    bool short_handed = false;
    job->audit.is_starved = false;
    for (size_t i = sweep->recounts.count; i-- > 0;) {
        flo_recount *recount = &sweep->recounts.items[i];
        if (has_voter(hub, job, recount, false))
            continue;
        if (has_voter(hub, job, recount, true)) {
            short_handed = true;
        } else if (recount->count == 1 && job->audit.share < 0) { /* A project of one volunteer. */
            store_unchecked(hub, job, recount->voters[0], recount->harvests[0]);
            drop(sweep, recount);
        } else {
            job->audit.is_starved = true;
        }
    }
    return short_handed;
}

static bool has_failed(const Flo__Harvest *harvest, size_t index)
{
    for (size_t i = 0; i < harvest->n_failed; i++)
        if (harvest->failed[i] == index)
            return true;
    return false;
}

static double peak_of(const double *values, size_t count)
{
    double peak = 0;
    for (size_t i = 0; i < count; i++)
        peak = isfinite(values[i]) ? fmax(peak, fabs(values[i])) : peak;
    return peak;
}

/* In units of what a step may be off by, at each value's own size or at `peak` if that is larger. */
static double gap_of(const flo_settings *settings, const double *ours, const double *theirs, size_t count,
                     double peak)
{
    double gap = 0;
    for (size_t i = 0; i < count; i++)
        gap = fmax(gap, flo_values_gap(ours + i, theirs + i, 1,
                                       settings->atol + settings->rtol * fmax(peak, fabs(ours[i]))));
    return gap;
}

static bool agree(const flo_hub_job *job, const Flo__Harvest *a, const Flo__Harvest *b)
{
    return a->n_failed == b->n_failed &&
           (a->n_failed == 0 || memcmp(a->failed, b->failed, a->n_failed * sizeof *a->failed) == 0) &&
           gap_of(&job->job.settings, b->values, a->values, a->n_values, 0) <= flo_audit_allowance(0, 0);
}

/* A case on the edge of failing may fail on one processor and not on another, so that proves nothing. */
static bool is_false(const flo_hub_job *job, const flo_recount *recount, const Flo__Harvest *claim)
{
    const Flo__Harvest *plain = recount->harvests[2], *finer = recount->harvests[3];
    for (size_t index = 0, at = 0, size; index < claim->count; index++, at += size) {
        size = flo_case_list_size(&job->sweep->list, claim->first + index, 1);
        if (has_failed(claim, index) || has_failed(plain, index) || has_failed(finer, index))
            continue;
        const double *ours = plain->values + at, peak = peak_of(ours, size);
        if (gap_of(&job->job.settings, ours, claim->values + at, size, peak) >
            flo_audit_allowance(0, 1 + gap_of(&job->job.settings, ours, finer->values + at, size, peak)))
            return true;
    }
    return false;
}

static void decide(flo_hub *hub, flo_hub_job *job, flo_recount *recount)
{
    flo_member *liars[2];
    for (size_t i = 0; i < 2; i++)
        liars[i] = is_false(job, recount, recount->harvests[i]) ? recount->voters[i] : NULL;
    job->audit.unsure += !liars[0] == !liars[1];
    if (liars[0] && liars[1]) { /* Then it may as well be the third who lies: the cases are free again. */
        drop(job->sweep, recount);
        return;
    }
    flo_stock_add(hub, job, recount->harvests[2]);
    drop(job->sweep, recount);
    if (liars[0] || liars[1])
        flo_audits_convict(hub, job, liars[0] ? liars[0] : liars[1]);
}

static bool overlaps_recount(const flo_hub_sweep *sweep, flo_case_run run)
{
    for (size_t i = 0; i < sweep->recounts.count; i++)
        if (sweep->recounts.items[i].run.first < run.end && run.first < sweep->recounts.items[i].run.end)
            return true;
    return false;
}

void flo_recount_take(flo_hub *hub, flo_hub_job *job, flo_member *member, const flo_lease *lease,
                      const Flo__Harvest *harvest)
{
    flo_hub_sweep *sweep = job->sweep;
    flo_recount *recount = find(sweep, lease->run);
    if (flo_stock_overlaps(sweep, lease->run) ||
        (recount ? !may_vote(recount, member) || lease->finer != (recount->count == FLO_RECOUNT_HARVESTS - 1)
                 : lease->finer || overlaps_recount(sweep, lease->run)))
        return;
    if (!flo_audits_are_on(job)) {
        flo_stock_add(hub, job, harvest);
        return;
    }
    if (!recount && flo_audits_draw(hub) >= flo_audits_share(job, member)) {
        store_unchecked(hub, job, member, harvest);
        return;
    }
    if (!recount)
        *(recount = FLO_PUSH(sweep->recounts)) = (flo_recount){.run = lease->run};
    flo_bytes bytes = flo_pack(&harvest->base);
    recount->harvests[recount->count] = flo_unpack(&flo__harvest__descriptor, bytes.data, bytes.size);
    flo_bytes_clear(&bytes);
    if (!recount->harvests[recount->count]) {
        drop(sweep, recount);
        return;
    }
    job->audit.updates += recount->count > 0 ? harvest->updates : 0;
    recount->voters[recount->count++] = member;
    if (recount->count == 2 && agree(job, recount->harvests[0], harvest)) {
        flo_audits_credit(hub, job, recount->voters[0]);
        flo_stock_add(hub, job, recount->harvests[0]);
        drop(sweep, recount);
    } else if (recount->count == FLO_RECOUNT_HARVESTS) {
        decide(hub, job, recount);
    }
}

void flo_recount_retract(flo_hub *hub, flo_hub_job *job, const flo_member *liar)
{
    flo_hub_sweep *sweep = job->sweep;
    for (size_t i = sweep->recounts.count; i-- > 0;)
        for (size_t vote = 0; vote < sweep->recounts.items[i].count; vote++)
            if (sweep->recounts.items[i].voters[vote] == liar) {
                drop(sweep, &sweep->recounts.items[i]);
                break;
            }
    /* Who brought the cases from before a restart is not known. */
    bool exact = !job->audit.is_recalled;
    size_t kept = 0;
    for (size_t i = 0; exact && i < sweep->unchecked.count; i++)
        if (sweep->unchecked.items[i].maker == liar)
            exact = flo_stock_remove(hub, job, &sweep->unchecked.items[i]);
        else
            sweep->unchecked.items[kept++] = sweep->unchecked.items[i];
    sweep->unchecked.count = exact ? kept : 0;
    if (!exact)
        flo_stock_remove(hub, job,
                         &(flo_unchecked){NULL, {0, job->frame_count}, sweep->failed, sweep->redone});
    job->audit.is_recalled = false;
}
