/* The durable state. It changes only here, by applying a command of the log, whether that has just
 * been decided or is being recalled after a restart. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "coordinator/audits.h"
#include "coordinator/leases.h"
#include "proto/audit.h"
#include "proto/slabs.h"

flo_hub_job *flo_ledger_job(const flo_hub *hub, uint64_t id)
{
    const size_t place = flo_removal_place(hub, id);
    return place < hub->jobs.count && hub->jobs.items[place]->id == id ? hub->jobs.items[place] : NULL;
}

void flo_ledger_free_job(flo_hub_job *job)
{
    flo_bytes_clear(&job->packed);
    flo_job_clear(&job->job);
    flo_roster_clear(&job->roster);
    flo_set_clear(&job->older_set);
    flo_plan_clear(&job->pending_plan);
    flo_stock_free(job->sweep);
    flo_audits_free(job);
    free(job->receipts);
    free(job);
}

static flo_status apply_submitted(flo_hub *hub, const Flo__Submitted *in, flo_error *err)
{
    const Flo__Submission *submission = in->submission;
    if (!submission || in->job <= hub->last_job)
        return flo_fail(err, FLO_EINVAL, "job %" PRIu64 " is out of turn", in->job);
    if (submission->peers == 0 || submission->peers > FLO_PARTS_MAX)
        return flo_fail(err, FLO_EINVAL, "peers: a job takes from 1 to %d", FLO_PARTS_MAX);
    if (!(submission->audit >= 0 && submission->audit <= 1) && submission->audit != FLO_AUDIT_BY_RECORD)
        return flo_fail(err, FLO_EINVAL, "audit: a share is from 0 to 1");
    flo_hub_job *job = flo_alloc(1, sizeof *job);
    job->audit.share = submission->audit;
    flo_status status = submission->sweep.len
                            ? flo_stock_open(job, &submission->sweep, err)
                            : flo_job_unpack(submission->job.data, submission->job.len, &job->job, err);
    if (status == FLO_OK)
        status = flo_slabs_take_whole(&job->job.problem, &submission->fields, err);
    if (status == FLO_OK && !job->sweep && job->job.settings.split[0] != 0)
        status = flo_split_check(&job->job.problem, job->job.settings.split, err);
    if (status != FLO_OK) {
        flo_ledger_free_job(job);
        return status;
    }
    hub->last_job = job->id = in->job;
    job->nonce = submission->nonce;
    job->packed = flo_bytes_of(submission->job.data, submission->job.len);
    flo_text_tame(job->title, sizeof job->title, submission->title);
    job->peers_wanted = submission->peers;
    if (!job->sweep) {
        job->frame_count = (uint32_t)flo_problem_frames(&job->job.problem);
        job->frames = flo_job_first_frame(&job->job);
    }
    job->headway = (Flo__Headway)FLO__HEADWAY__INIT;
    job->lost_at = job->noticed_at = job->closing_at = job->uneven_since = INFINITY;
    job->recovering = true;
    *FLO_PUSH(hub->jobs) = job;
    flo_quota_note_job(hub, job);
    return FLO_OK;
}

/* What was received from an epoch that has ended no longer counts towards a set. */
static void update_receipts(flo_hub_job *job, const flo_roster *roster, uint32_t frames)
{
    const bool anew =
        roster->generation != job->roster.generation || roster->layout.count != job->roster.layout.count;
    if (anew) {
        free(job->receipts);
        job->receipts = flo_alloc(roster->layout.count, sizeof *job->receipts);
    }
    for (size_t part = 0; part < roster->layout.count; part++)
        if (anew || roster->epochs[part] != job->roster.epochs[part])
            job->receipts[part] = (flo_receipts){.frames = anew ? frames : job->receipts[part].frames};
}

static void apply_figures(flo_hub_job *job, const Flo__JobRecord *in)
{
    job->failures = in->failures;
    job->reassignments = in->reassignments;
    job->checkpoints = in->checkpoints;
    job->rollbacks = in->rollbacks;
    job->resplits = in->resplits;
    job->wall_seconds = in->wall_seconds;
    job->solve_seconds = in->solve_seconds;
    job->recovery_seconds = in->recovery_seconds;
    job->headway = flo_headway_copy(in->headway);
    job->tally = (flo_tally){.updates = in->tally->updates,
                             .relayed = in->tally->relayed,
                             .dropped = in->tally->dropped,
                             .compute_seconds = in->tally->compute_seconds};
    for (size_t kind = 0; kind < FLO_TRAFFIC_KINDS && kind < in->tally->n_bytes; kind++)
        job->tally.bytes[kind] = in->tally->bytes[kind];
}

static flo_status apply_record(flo_hub *hub, const Flo__JobRecord *in, flo_error *err)
{
    flo_hub_job *job = flo_ledger_job(hub, in->job);
    flo_roster roster = {0};
    flo_set older = {0};
    if (!job || !in->tally || !in->headway || (unsigned)in->state > FLO__JOB_RECORD__STATE__CANCELLED ||
        in->frames > job->frame_count ||
        (in->state == FLO__JOB_RECORD__STATE__RUNNING && !in->roster && !job->sweep) ||
        (in->roster && !flo_roster_read(in->roster, &job->job.problem, &roster)) ||
        (in->older_set && !flo_set_read(in->older_set, &job->job.problem, &older)) ||
        (job->sweep && !flo_stock_read(job, in)) || !flo_audits_read(job, in->audit)) {
        flo_set_clear(&older);
        flo_roster_clear(&roster);
        return flo_fail(err, FLO_EINVAL, "the record of job %" PRIu64 " is malformed", in->job);
    }
    update_receipts(job, &roster, in->frames);
    flo_roster_clear(&job->roster);
    flo_set_clear(&job->older_set);
    job->roster = roster;
    job->older_set = older;
    job->state = in->state;
    job->ended_at = in->ended_at;
    job->frames = in->frames;
    flo_text_tame(job->error.text, sizeof job->error.text, in->error);
    apply_figures(job, in);
    if (job->state > FLO__JOB_RECORD__STATE__RUNNING) {
        flo_bytes_clear(&job->packed);
        flo_slabs_drop(&job->job.problem);
    }
    return FLO_OK;
}

flo_status flo_hub_recall(flo_hub *hub, const flo_bytes *bytes, flo_error *err)
{
    Flo__Command *command = flo_unpack(&flo__command__descriptor, bytes->data, bytes->size);
    const Flo__Command__BodyCase body = command ? command->body_case : FLO__COMMAND__BODY__NOT_SET;
    flo_status status;
    if (body == FLO__COMMAND__BODY_MEMBER)
        status = flo_admission_apply_member(hub, command->member, err);
    else if (body == FLO__COMMAND__BODY_SERVER)
        status = flo_admission_apply_server(hub, command->server, err);
    else if (body == FLO__COMMAND__BODY_SUBMITTED)
        status = apply_submitted(hub, command->submitted, err);
    else if (body == FLO__COMMAND__BODY_NUMBERING)
        status = flo_removal_apply(hub, command->numbering, err);
    else if (body == FLO__COMMAND__BODY_RECORD)
        status = apply_record(hub, command->record, err);
    else if (body == FLO__COMMAND__BODY_ACCOUNT)
        status = flo_accounts_apply(hub, command->account, err);
    else
        status = flo_fail(err, FLO_EINVAL, "a command is malformed, or from a later release");
    flo_unpack_free(command);
    return status;
}

flo_status flo_ledger_commit_to(flo_hub *hub, const char *slot, const Flo__Command *command, flo_error *err)
{
    flo_order order = {.kind = FLO_ORDER_LOG, .bytes = flo_pack(&command->base)};
    snprintf(order.slot, sizeof order.slot, "%s", slot);
    const flo_status status = flo_hub_recall(hub, &order.bytes, err);
    if (status == FLO_OK)
        *FLO_PUSH(hub->orders) = order;
    else
        flo_bytes_clear(&order.bytes);
    return status;
}

flo_status flo_ledger_commit(flo_hub *hub, const Flo__Command *command, flo_error *err)
{
    char slot[FLO_SLOT_BYTES] = "";
    flo_key key;
    char text[65];
    if (command->body_case == FLO__COMMAND__BODY_SUBMITTED)
        snprintf(slot, sizeof slot, FLO_SLOT_SUBMITTED, command->submitted->job);
    else if (command->body_case == FLO__COMMAND__BODY_RECORD)
        snprintf(slot, sizeof slot, FLO_SLOT_RECORD, command->record->job);
    else if (command->body_case == FLO__COMMAND__BODY_ACCOUNT && flo_key_read(&command->account->key, &key))
        snprintf(slot, sizeof slot, "account/%s", flo_key_text(&key, text));
    else if (command->body_case == FLO__COMMAND__BODY_SERVER &&
             flo_key_read(&command->server->server->key, &key))
        snprintf(slot, sizeof slot, "server/%s", flo_key_text(&key, text));
    else if (command->body_case == FLO__COMMAND__BODY_MEMBER && flo_key_read(&command->member->key, &key))
        snprintf(slot, sizeof slot, "member/%s", flo_key_text(&key, text));
    return flo_ledger_commit_to(hub, slot, command, err);
}

Flo__JobRecord *flo_ledger_draft(const flo_hub_job *job, flo_scaffold *scaffold)
{
    Flo__Tally *tally = flo_scaffold_message(scaffold, &flo__tally__descriptor);
    *tally = (Flo__Tally){tally->base,       job->tally.updates,           job->tally.compute_seconds,
                          FLO_TRAFFIC_KINDS, (uint64_t *)job->tally.bytes, job->tally.dropped,
                          job->tally.relayed};
    Flo__JobRecord *record = flo_scaffold_message(scaffold, &flo__job_record__descriptor);
    *record = (Flo__JobRecord){
        .base = record->base,
        .job = job->id,
        .state = job->state,
        .ended_at = job->ended_at,
        .error = (char *)job->error.text,
        .roster = job->roster.job ? flo_roster_write(&job->roster, scaffold) : NULL,
        .older_set = job->older_set.plan.message ? flo_set_write(&job->older_set, scaffold) : NULL,
        .frames = job->frames,
        .tally = tally,
        .headway = (Flo__Headway *)&job->headway,
        .wall_seconds = job->wall_seconds,
        .solve_seconds = job->solve_seconds,
        .recovery_seconds = job->recovery_seconds,
        .failures = job->failures,
        .reassignments = job->reassignments,
        .checkpoints = job->checkpoints,
        .rollbacks = job->rollbacks,
        .resplits = job->resplits,
        .audit = flo_audits_write(job, scaffold),
        .stock = job->sweep ? flo_stock_write(job->sweep, scaffold) : NULL,
    };
    return record;
}

void flo_ledger_record(flo_hub *hub, Flo__JobRecord *record, flo_scaffold *scaffold)
{
    Flo__Command command = FLO__COMMAND__INIT;
    command.body_case = FLO__COMMAND__BODY_RECORD;
    command.record = record;
    hub->dropped += flo_ledger_commit(hub, &command, NULL) != FLO_OK;
    flo_scaffold_clear(scaffold);
}
