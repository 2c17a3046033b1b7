#include "coordinator/audits.h"

#include <sodium.h>
#include <stdlib.h>

#include "coordinator/leases.h"

#define TRUSTED_SHARE 0.02
#define SHARE_KEPT 0.9 /* By each audit that a peer passes. */

double flo_audits_draw(flo_hub *hub)
{
    const uint64_t words[] = {hub->seed, hub->draws++};
    uint64_t hash[2];
    crypto_generichash((uint8_t *)hash, sizeof hash, (const uint8_t *)words, sizeof words,
                       hub->project.secret, sizeof hub->project.secret);
    return (double)(hash[0] >> 11) * 0x1p-53;
}

double flo_audits_share(const flo_hub_job *job, const flo_member *member)
{
    if (job->audit.share >= 0)
        return job->audit.share;
    return member ? fmax(TRUSTED_SHARE, pow(SHARE_KEPT, member->account.audits_passed)) : 1;
}

void flo_audits_credit(flo_hub *hub, flo_hub_job *job, flo_member *member)
{
    job->audit.passed++;
    member->account.audits_passed++;
    flo_accounts_save(hub, member);
}

void flo_audits_note_unchecked(flo_hub_job *job, flo_member *member)
{
    if (member && member->unchecked_job != job->id) {
        member->unchecked_job = job->id;
        *FLO_PUSH(job->audit.unchecked) = member;
    }
}

static bool has_unchecked_work(const flo_hub_job *job, const flo_member *member)
{
    for (size_t i = 0; i < job->audit.unchecked.count; i++)
        if (job->audit.unchecked.items[i] == member)
            return true;
    return member && job->audit.is_recalled;
}

static void taint(flo_hub *hub, flo_hub_job *job, const flo_set *back_to)
{
    flo_scaffold scaffold = {0};
    Flo__JobRecord *record = flo_ledger_draft(job, &scaffold);
    record->older_set = back_to ? flo_set_write(back_to, &scaffold) : record->older_set;
    record->audit->tainted = true;
    flo_ledger_record(hub, record, &scaffold);
    hub->review_at = hub->now;
}

void flo_audits_distrust(flo_hub *hub, flo_hub_job *job, const flo_member *member)
{
    if (job->audit.set.plan.message && has_unchecked_work(job, member))
        taint(hub, job, &job->audit.set);
    else if (!job->audit.tainted)
        taint(hub, job, &job->roster.set);
}

void flo_audits_retreat(flo_hub *hub, flo_hub_job *job)
{
    taint(hub, job, NULL);
}

static bool had_a_hand(const flo_hub_job *job, const flo_member *member)
{
    for (size_t i = 0; i < job->audit.visits.count; i++)
        if (job->audit.visits.items[i].member == member)
            return true;
    return flo_roster_find(&job->roster, &member->key) || has_unchecked_work(job, member);
}

void flo_audits_convict(flo_hub *hub, flo_hub_job *job, flo_member *liar)
{
    job->audit.banned += liar->bar != FLO__MEMBER__BAR__BANNED;
    flo_directory_ban(hub, liar);
    for (size_t i = 0; i < hub->jobs.count; i++) {
        flo_hub_job *other = hub->jobs.items[i];
        if (!other || other->state != FLO__JOB_RECORD__STATE__RUNNING || !flo_audits_are_on(other))
            continue;
        if (other->sweep)
            flo_recount_retract(hub, other, liar);
        else if (had_a_hand(other, liar))
            flo_audits_distrust(hub, other, liar);
    }
}

Flo__AuditRecord *flo_audits_write(const flo_hub_job *job, flo_scaffold *scaffold)
{
    const flo_job_audit *audit = &job->audit;
    if (!flo_audits_are_on(job))
        return NULL;
    Flo__AuditRecord *record = flo_scaffold_message(scaffold, &flo__audit_record__descriptor);
    record->set = audit->set.plan.message ? flo_set_write(&audit->set, scaffold) : NULL;
    record->settled_frames = audit->settled_frames;
    record->tainted = audit->tainted;
    record->passed = audit->passed;
    record->unsure = audit->unsure;
    record->banned = audit->banned;
    record->updates = audit->updates;
    return record;
}

bool flo_audits_read(flo_hub_job *job, const Flo__AuditRecord *record)
{
    flo_job_audit *audit = &job->audit;
    flo_set set = {0};
    if (!record)
        return true;
    if (record->settled_frames > job->frame_count ||
        (record->set && !flo_set_read(record->set, &job->job.problem, &set)))
        return false;
    flo_set_clear(&audit->set);
    audit->set = set;
    audit->settled_frames = record->settled_frames;
    audit->tainted = record->tainted;
    audit->passed = record->passed;
    audit->unsure = record->unsure;
    audit->banned = record->banned;
    audit->updates = record->updates;
    return true;
}

void flo_audits_free(flo_hub_job *job)
{
    flo_hearing_close(NULL, job);
    flo_set_clear(&job->audit.set);
    free(job->audit.visits.items);
    free(job->audit.unchecked.items);
}

static void begin_stretch(flo_hub *hub, flo_hub_job *job, uint64_t version)
{
    flo_hearing_close(hub, job);
    while (job->audit.visits.count > 0 && job->audit.visits.items[0].until <= version)
        FLO_REMOVE(job->audit.visits, 0, 1);
    job->audit.since = version;
    job->audit.stretch_at = hub->now;
}

static uint32_t larger(uint32_t a, uint32_t b)
{
    return a > b ? a : b;
}

void flo_audits_note_roster(flo_hub *hub, flo_hub_job *job, const flo_roster *next, bool anew,
                            Flo__JobRecord *record)
{
    flo_job_audit *audit = &job->audit;
    if (!flo_audits_are_on(job))
        return;
    for (uint32_t part = 0; !anew && part < next->layout.count; part++)
        if (next->epochs[part] != job->roster.epochs[part])
            *FLO_PUSH(audit->visits) = (flo_visit){
                part, flo_directory_find(hub, flo_roster_key_of(&job->roster, part)), next->version};
    if (!anew)
        return;
    begin_stretch(hub, job, next->version);
    /* Frames since the set have had no audit, and the work that they came of will have none. */
    const uint32_t kept =
        larger(larger(record->headway->frames, audit->settled_frames), flo_job_first_frame(&job->job));
    record->frames = kept < record->frames ? kept : record->frames;
    record->audit->tainted = audit->tainted && record->older_set;
    if (audit->set.plan.message && record->headway->window <= flo_plan_window(&audit->set.plan))
        record->audit->set = NULL;
}

void flo_audits_note_safe(flo_hub *hub, flo_hub_job *job, Flo__JobRecord *record, flo_piece_range *stale)
{
    flo_job_audit *audit = &job->audit;
    if (!flo_audits_are_on(job))
        return;
    bool whole = true;
    for (uint32_t part = 0; part < job->roster.layout.count; part++)
        if (!flo_hearing_has_passed(audit->hearing, part)) {
            flo_audits_note_unchecked(job, flo_directory_find(hub, flo_roster_key_of(&job->roster, part)));
            whole = false;
        }
    for (size_t i = 0; i < audit->visits.count; i++)
        if (!flo_hearing_has_passed(audit->hearing, audit->visits.items[i].part))
            flo_audits_note_unchecked(job, audit->visits.items[i].member);
    if (audit->set.plan.message) {
        stale->from_generation = audit->set.generation;
        stale->from_number = flo_plan_window(&audit->set.plan) + 1;
    } else if (whole) {
        record->audit->settled_frames =
            larger(audit->settled_frames, job->pending_plan.message->headway->frames);
    } else {
        record->audit->set = record->older_set;
    }
    begin_stretch(hub, job,
                  job->safe_version > job->roster.generation ? job->safe_version : job->roster.generation);
    audit->has_lot = false;
    audit->doubts = 0;
}

void flo_audits_describe(const flo_hub_job *job, json_t *view)
{
    const flo_job_audit *audit = &job->audit;
    json_object_set_new(json_object_get(view, "report"), "audits",
                        json_pack("{sI sI sI sI}", "passed", (json_int_t)audit->passed, "unsure",
                                  (json_int_t)audit->unsure, "banned", (json_int_t)audit->banned, "updates",
                                  (json_int_t)(audit->updates & INT64_MAX)));
    json_object_set_new(view, "awaits_auditor",
                        json_boolean(audit->is_starved && job->state == FLO__JOB_RECORD__STATE__RUNNING));
}
