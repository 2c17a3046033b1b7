/* The audits of one stretch: the lot, the diaries, the choice of auditors, and their verdicts. None of it is
 * durable: after a restart the holders hand their checkpoints in again, and it begins anew. */
#include <stdlib.h>

#include "common/random.h"
#include "coordinator/audits.h"

#define PATIENCE_SECONDS 60.0 /* For a diary or a verdict, beyond so many times the stretch's own time: */
#define PATIENCE_STRETCHES 10.0
enum {
    DOUBTS_MAX =
        2 /* Times that a stretch is done again on doubt alone, since honest work may raise it too. */
};

typedef struct {
    enum {
        UNCHOSEN,
        OPEN,
        PASSED,
        LET_GO /* It could not be checked. */
    } state;
    uint64_t epoch;
    flo_fingerprint checkpoint; /* That it handed in for the stretch's end. */
    flo_member *auditor;        /* NULL while it waits for one. */
    uint64_t serial, version;
    double given_at;
    const flo_member *too_slow;

    flo_member *accuser; /* The first auditor, if it found a fault. */
    Flo__Verdict__Kind charge;
    uint32_t accused;
    uint64_t charge_version;
} audit_case;

struct flo_hearing {
    uint64_t end, version; /* Of the roster under which the diaries were summoned. */
    uint64_t summons;
    double summoned_at, patience;
    bool plans_agree; /* In these diaries. */
    size_t count, turn;
    audit_case *cases;    /* For each part, */
    Flo__Diary **diaries; /* like these. */
};

static bool is_engaged(const audit_case *one)
{
    return one->auditor && one->auditor->commission == one->serial;
}

static void release(flo_hub *hub, audit_case *one)
{
    if (hub && is_engaged(one))
        flo_commission_withdraw(hub, one->auditor);
    one->auditor = NULL;
}

void flo_hearing_close(flo_hub *hub, flo_hub_job *job)
{
    flo_hearing *hearing = job->audit.hearing;
    if (!hearing)
        return;
    for (size_t part = 0; part < hearing->count; part++) {
        release(hub, &hearing->cases[part]);
        flo_unpack_free(hearing->diaries[part]);
    }
    free(hearing->cases);
    free(hearing->diaries);
    free(hearing);
    job->audit.hearing = NULL;
    job->audit.is_starved = false;
}

bool flo_hearing_has_passed(const flo_hearing *hearing, uint32_t part)
{
    return hearing && hearing->cases[part].state == PASSED;
}

static flo_member *holder_of(const flo_hub *hub, const flo_hub_job *job, uint32_t part)
{
    return flo_directory_find(hub, flo_roster_key_of(&job->roster, part));
}

static void choose(flo_hub_job *job, uint32_t part, const flo_member *maker)
{
    audit_case *one = &job->audit.hearing->cases[part];
    if (one->state == UNCHOSEN && job->audit.lot < flo_audits_share(job, maker))
        one->state = OPEN;
}

/* One lot serves all parts, so that those of trusted peers are audited at the same time, and seldom hold
 * the others up. A part that has changed hands has new work to answer for. */
static void follow_roster(flo_hub *hub, flo_hub_job *job)
{
    flo_hearing *hearing = job->audit.hearing;
    if (!job->audit.has_lot)
        job->audit.lot = flo_audits_draw(hub);
    job->audit.has_lot = true;
    for (uint32_t part = 0; part < hearing->count; part++) {
        audit_case *one = &hearing->cases[part];
        if (one->epoch != job->roster.epochs[part]) {
            release(hub, one);
            *one = (audit_case){.epoch = job->roster.epochs[part], .checkpoint = job->receipts[part].digest};
        }
        choose(job, part, holder_of(hub, job, part));
        flo_unpack_free(hearing->diaries[part]);
        hearing->diaries[part] = NULL;
    }
    for (size_t i = 0; i < job->audit.visits.count; i++)
        choose(job, job->audit.visits.items[i].part, job->audit.visits.items[i].member);
    hearing->version = job->roster.version;
    hearing->summons = ++hub->draws;
    hearing->summoned_at = hub->now;
    hearing->plans_agree = false;
    hearing->turn = 1 + (size_t)(flo_audits_draw(hub) * (double)(hearing->count - 1));
}

/* True once every diary is in. A holder that withholds one loses its place. */
static bool summon(flo_hub *hub, flo_hub_job *job)
{
    const flo_hearing *hearing = job->audit.hearing;
    Flo__Summons summons = FLO__SUMMONS__INIT;
    summons.job = job->id;
    summons.generation = job->roster.generation;
    summons.first = flo_plan_window(&job->roster.set.plan);
    summons.end = hearing->end;
    summons.serial = hearing->summons;
    summons.parts = flo_alloc(hearing->count, sizeof *summons.parts);
    for (uint32_t part = 0; part < hearing->count; part++)
        if (hearing->cases[part].state == OPEN)
            summons.parts[summons.n_parts++] = part;
    bool all_in = true;
    for (uint32_t part = 0; part < hearing->count; part++) {
        flo_member *holder = hearing->diaries[part] ? NULL : holder_of(hub, job, part);
        all_in = all_in && hearing->diaries[part];
        if (!holder || holder->presence != FLO_ONLINE)
            continue;
        if (holder->summons != hearing->summons) {
            flo_message_send(hub->post, &holder->key, FLO_TRAFFIC_CONTROL,
                             &FLO_MESSAGE(SUMMONS, summons, &summons));
            holder->summons = hearing->summons;
        } else if (hub->now > fmax(hearing->summoned_at, holder->quiet_since) + hearing->patience &&
                   !holder->resting) {
            holder->unfit_job = job->id;
        }
    }
    free(summons.parts);
    return all_in;
}

/* Neither the holder, nor a party to a charge. */
static bool is_eligible(const flo_hub_job *job, uint32_t part, const flo_member *member)
{
    const audit_case *one = &job->audit.hearing->cases[part];
    return member->presence == FLO_ONLINE && !member->resting && isinf(member->hung_up_at) &&
           member->refused_job != job->id && member->unfit_job != job->id && member != one->accuser &&
           !flo_roster_holds(&job->roster, &member->key, part) &&
           !(one->accuser && one->charge > FLO__VERDICT__KIND__TAINTED &&
             flo_roster_holds(&job->roster, &member->key, one->accused));
}

/* An earlier holder would be judging its own work. */
static bool may_audit(const flo_hub_job *job, uint32_t part, const flo_member *member)
{
    for (size_t i = 0; i < job->audit.visits.count; i++)
        if (job->audit.visits.items[i].part == part && job->audit.visits.items[i].member == member)
            return false;
    return is_eligible(job, part, member);
}

/* An idle peer holds nobody up, and one at another address is less likely to be the same person's. Among
 * holders, each taking the part so many further on leaves none with only its own to take. */
static double merit(flo_hub *hub, const flo_hub_job *job, uint32_t part, const flo_member *member)
{
    const flo_hearing *hearing = job->audit.hearing;
    const flo_holder *holder = &job->roster.holders.items[job->roster.holder_of[part]];
    const uint32_t passed = member->account.audits_passed;
    return (member->job == 0         ? 8
            : member->job == job->id ? 4
                                     : 0) +
           3 * (strcmp(member->address.host, holder->address.host) != 0) +
           flo_roster_holds(&job->roster, &member->key, (uint32_t)((part + hearing->turn) % hearing->count)) +
           passed / (passed + 10.0) / 2 + (double)(flo_mix(hub->draws++ ^ hub->seed) >> 60) / 32 -
           16 * (member == hearing->cases[part].too_slow);
}

static bool anyone(const flo_hub *hub, const flo_hub_job *job, uint32_t part,
                   bool (*suits)(const flo_hub_job *, uint32_t, const flo_member *))
{
    for (size_t i = 0; i < hub->members.count; i++)
        if (hub->members.items[i]->presence == FLO_AWAITED || suits(job, part, hub->members.items[i]))
            return true;
    return false;
}

static void appoint(flo_hub *hub, flo_hub_job *job, uint32_t part)
{
    flo_hearing *hearing = job->audit.hearing;
    audit_case *one = &hearing->cases[part];
    double best = -INFINITY;
    for (size_t i = 0; i < hub->members.count; i++) {
        flo_member *member = hub->members.items[i];
        const double worth = member->commission == 0 && may_audit(job, part, member)
                                 ? merit(hub, job, part, member)
                                 : -INFINITY;
        one->auditor = worth > best ? member : one->auditor;
        best = fmax(best, worth);
    }
    if (!one->auditor)
        return;
    one->serial = one->auditor->commission = ++hub->draws + (hub->seed << 32);
    one->version = hearing->version;
    one->given_at = hub->now;
    flo_commission_send(hub, job, one->auditor, part, hearing->end, hearing->diaries);
}

/* Acts on a fault that two auditors have found; or on one that accuses nobody, if there is no other. */
static void uphold(flo_hub *hub, flo_hub_job *job, uint32_t part, Flo__Verdict__Kind kind, uint32_t accused)
{
    flo_member *owner = holder_of(hub, job, part), *other = holder_of(hub, job, accused);
    if (kind == FLO__VERDICT__KIND__MISSING) {
        flo_audits_retreat(hub, job);
    } else if (kind == FLO__VERDICT__KIND__GUILTY && other) {
        flo_audits_convict(hub, job, other);
    } else if (kind == FLO__VERDICT__KIND__DISPUTED && owner && other) {
        owner->unfit_job = other->unfit_job = job->id;
        flo_audits_distrust(hub, job, owner);
        flo_audits_distrust(hub, job, other);
    } else {
        flo_audits_distrust(hub, job, NULL);
        for (size_t i = 0; i < job->audit.visits.count; i++)
            if (job->audit.visits.items[i].part == part)
                flo_audits_distrust(hub, job, job->audit.visits.items[i].member);
    }
}

/* Returns whether the case is still open. */
static bool review_case(flo_hub *hub, flo_hub_job *job, uint32_t part)
{
    flo_hearing *hearing = job->audit.hearing;
    audit_case *one = &hearing->cases[part];
    if (hearing->end != 0 &&
        memcmp(&one->checkpoint, &job->receipts[part].digest, sizeof one->checkpoint) != 0) {
        uphold(hub, job, part, FLO__VERDICT__KIND__DISPUTED, part); /* It has slipped another in. */
        return true;
    }
    if (one->state != OPEN)
        return false;
    if (one->auditor && hub->now > one->given_at + hearing->patience) {
        one->too_slow = one->auditor;
        hearing->patience *= 2;
        release(hub, one);
    }
    if (one->auditor && (!is_engaged(one) || !may_audit(job, part, one->auditor)))
        release(hub, one);
    if (one->auditor || anyone(hub, job, part, may_audit))
        return true;
    if (one->accuser && one->charge <= FLO__VERDICT__KIND__TAINTED)
        uphold(hub, job, part, one->charge, part);
    else if (!one->accuser && job->audit.share < 0) /* A project of one volunteer. */
        one->state = LET_GO;
    else if (anyone(hub, job, part, is_eligible)) /* Once the stretch is done again, it may audit. */
        flo_audits_distrust(hub, job, NULL);
    else
        job->audit.is_starved = true;
    return one->state == OPEN;
}

static bool have_same_plans(const Flo__Diary *a, const Flo__Diary *b)
{
    for (size_t i = 0; i < a->n_plans && i < b->n_plans; i++)
        if (a->plans[i].len != b->plans[i].len ||
            (a->plans[i].len > 0 && memcmp(a->plans[i].data, b->plans[i].data, a->plans[i].len) != 0))
            return false;
    return a->n_plans == b->n_plans;
}

/* An auditor sees the plans of one part, so it is for us to see that all have followed the same. */
static bool compare_plans(flo_hub *hub, flo_hub_job *job)
{
    flo_hearing *hearing = job->audit.hearing;
    for (uint32_t part = 0, first = UINT32_MAX; !hearing->plans_agree && part < hearing->count; part++) {
        if (hearing->cases[part].state != OPEN)
            continue;
        first = first < part ? first : part;
        if (!have_same_plans(hearing->diaries[first], hearing->diaries[part])) {
            uphold(hub, job, part, FLO__VERDICT__KIND__DISPUTED, first);
            return false;
        }
    }
    hearing->plans_agree = true;
    return true;
}

bool flo_hearing_clear(flo_hub *hub, flo_hub_job *job, uint64_t end)
{
    if (!flo_audits_are_on(job))
        return true;
    if (job->audit.tainted || (job->audit.hearing && job->audit.hearing->end == 0 && end != 0))
        return false;
    if (job->audit.hearing && job->audit.hearing->end != end)
        flo_hearing_close(hub, job);
    flo_hearing *hearing = job->audit.hearing;
    if (!hearing) {
        const size_t count = job->roster.layout.count;
        hearing = job->audit.hearing = flo_alloc(1, sizeof *hearing);
        *hearing = (flo_hearing){.end = end,
                                 .patience = PATIENCE_SECONDS +
                                             PATIENCE_STRETCHES * (hub->now - job->audit.stretch_at),
                                 .count = count,
                                 .cases = flo_alloc(count, sizeof *hearing->cases),
                                 .diaries = flo_alloc(count, sizeof *hearing->diaries)};
    }
    if (hearing->version != job->roster.version)
        follow_roster(hub, job);
    bool open = false;
    job->audit.is_starved = false;
    for (uint32_t part = 0; part < hearing->count && !job->audit.tainted; part++)
        open = review_case(hub, job, part) || open;
    const bool ready = open && !job->audit.tainted && summon(hub, job) && compare_plans(hub, job);
    for (uint32_t part = 0; ready && part < hearing->count; part++)
        if (hearing->cases[part].state == OPEN && !hearing->cases[part].auditor)
            appoint(hub, job, part);
    return !open;
}

/* The first that comes stands, so that two auditors see the same. */
void flo_hearing_take_diary(flo_hub *hub, const flo_member *member, const Flo__Diary *diary)
{
    const flo_hub_job *job = flo_jobs_held(hub, &member->key, diary->job, diary->part, diary->epoch);
    flo_hearing *hearing = job ? job->audit.hearing : NULL;
    if (!hearing || diary->summons != hearing->summons || hearing->diaries[diary->part] ||
        diary->first != flo_plan_window(&job->roster.set.plan) || diary->end != hearing->end)
        return;
    flo_bytes bytes = flo_pack(&diary->base);
    hearing->diaries[diary->part] = flo_unpack(&flo__diary__descriptor, bytes.data, bytes.size);
    flo_bytes_clear(&bytes);
}

static void hear(flo_hub *hub, flo_hub_job *job, uint32_t part, const Flo__Verdict *verdict)
{
    audit_case *one = &job->audit.hearing->cases[part];
    flo_member *auditor = one->auditor;
    one->auditor = NULL;
    const uint32_t accused = verdict->part < job->roster.layout.count ? verdict->part : part;
    Flo__Verdict__Kind kind = verdict->kind;
    if (kind > FLO__VERDICT__KIND__TAINTED && job->roster.epochs[accused] > one->version)
        kind = FLO__VERDICT__KIND__TAINTED; /* Its holder is no longer the one that was judged. */
    if (kind == FLO__VERDICT__KIND__REFUSED || (unsigned)verdict->kind > FLO__VERDICT__KIND__GUILTY) {
        auditor->refused_job = job->id;
    } else if (kind == FLO__VERDICT__KIND__UNSURE) {
        job->audit.unsure++;
        if (one->accuser) /* The charge is neither proved nor answered. */
            flo_audits_distrust(hub, job, NULL);
        else
            one->state = LET_GO;
    } else if (kind == FLO__VERDICT__KIND__CLOSE && verdict->doubtful && job->audit.doubts < DOUBTS_MAX) {
        job->audit.doubts++;
        flo_audits_distrust(hub, job, NULL);
    } else if (kind <= FLO__VERDICT__KIND__CLOSE) {
        one->state = PASSED;
        flo_member *holder = holder_of(hub, job, part);
        if (holder)
            flo_audits_credit(hub, job, holder);
        if (kind == FLO__VERDICT__KIND__AGREES && one->accuser &&
            one->charge >= FLO__VERDICT__KIND__TAINTED && one->charge_version == one->version)
            flo_audits_convict(hub, job, one->accuser);
    } else if (!one->accuser) {
        one->accuser = auditor;
        one->charge = kind;
        one->accused = accused;
        one->charge_version = one->version;
    } else {
        const Flo__Verdict__Kind both = kind < one->charge ? kind : one->charge;
        uphold(hub, job, part, accused == one->accused ? both : FLO__VERDICT__KIND__TAINTED, accused);
    }
}

void flo_hearing_take_verdict(flo_hub *hub, flo_member *member, const Flo__Verdict *verdict)
{
    if (verdict->serial == 0 || verdict->serial != member->commission)
        return;
    member->commission = 0;
    hub->review_at = hub->now;
    for (size_t i = 0; i < hub->jobs.count; i++) {
        flo_hub_job *job = hub->jobs.items[i];
        const flo_hearing *hearing = job ? job->audit.hearing : NULL;
        for (uint32_t part = 0; hearing && part < hearing->count; part++)
            if (hearing->cases[part].auditor == member && hearing->cases[part].serial == verdict->serial &&
                hearing->cases[part].epoch == job->roster.epochs[part]) {
                job->audit.updates += verdict->updates;
                hear(hub, job, part, verdict);
                return;
            }
    }
}
