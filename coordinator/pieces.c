/* Frames and checkpoints as they come in. A set is safe when every part's checkpoint is on our
 * shelf and has been offered to a peer, and every frame up to it is whole. */
#include "coordinator/audits.h"
#include "proto/codec.h"
#include "proto/pen.h"
#include "proto/piece.h"

void flo_pieces_drop(flo_hub *hub, const flo_hub_job *job, bool frames, uint64_t from)
{
    *FLO_PUSH(hub->orders) =
        (flo_order){.kind = FLO_ORDER_DROP, .range = {job->id, frames, 0, from, UINT64_MAX, UINT64_MAX}};
}

static bool set_is_whole(const flo_hub_job *job)
{
    if (!job->pending_plan.message || job->frames < job->pending_plan.message->headway->frames)
        return false;
    const uint64_t window = flo_plan_window(&job->pending_plan);
    for (size_t part = 0; part < job->roster.layout.count; part++)
        if (job->receipts[part].stored_window != window || job->receipts[part].copied_window != window)
            return false;
    return window > flo_plan_window(&job->roster.set.plan);
}

/* The last set is kept too, in case this one should turn out to be damaged. */
static void declare_safe(flo_hub *hub, flo_hub_job *job)
{
    flo_scaffold scaffold = {0};
    const flo_set *last = &job->roster.set;
    flo_set set = {job->roster.generation, job->pending_plan, job->roster.layout, NULL, NULL};
    set.copies = flo_scaffold_add(&scaffold, set.layout.count, sizeof *set.copies);
    set.digests =
        flo_audits_are_on(job) ? flo_scaffold_add(&scaffold, set.layout.count, sizeof *set.digests) : NULL;
    for (size_t part = 0; part < set.layout.count; part++) {
        set.copies[part] = job->receipts[part].copy;
        if (set.digests)
            set.digests[part] = job->receipts[part].digest;
    }
    flo_piece_range stale = {job->id, false, 0, 0, last->generation, flo_plan_window(&last->plan)};

    Flo__JobRecord *record = flo_ledger_draft(job, &scaffold);
    record->older_set = record->roster->set;
    record->roster->set = flo_set_write(&set, &scaffold);
    record->checkpoints++;
    flo_audits_note_safe(hub, job, record, &stale);
    flo_ledger_record(hub, record, &scaffold);
    *FLO_PUSH(hub->orders) = (flo_order){.kind = FLO_ORDER_DROP, .range = stale};
    job->set_is_fresh = true;
    job->older_version = job->safe_version;
    job->safe_version = job->roster.version;
    job->wants_checkpoint = false;
    hub->review_at = hub->now;
}

void flo_pieces_review(flo_hub *hub, flo_hub_job *job)
{
    uint32_t frames = UINT32_MAX;
    for (size_t part = 0; part < job->roster.layout.count; part++)
        frames = job->receipts[part].frames < frames ? job->receipts[part].frames : frames;
    const bool more_frames = frames > job->frames;
    if (more_frames) {
        flo_scaffold scaffold = {0};
        Flo__JobRecord *record = flo_ledger_draft(job, &scaffold);
        record->frames = frames;
        flo_ledger_record(hub, record, &scaffold);
    }
    const bool safe = set_is_whole(job) && flo_hearing_clear(hub, job, flo_plan_window(&job->pending_plan));
    if (safe)
        declare_safe(hub, job);
    if (more_frames || safe)
        flo_jobs_inform_holders(hub, job, true);
}

static void shelve(flo_hub *hub, const Flo__Piece *piece)
{
    *FLO_PUSH(hub->orders) = (flo_order){
        .kind = FLO_ORDER_PUT,
        .id = {piece->job, piece->is_frame, piece->is_frame ? 0 : piece->generation, piece->number,
               piece->part},
        .bytes = flo_pack(&piece->base),
    };
}

static bool take_frame(flo_hub *hub, flo_hub_job *job, const Flo__Piece *piece, const flo_box *box)
{
    flo_receipts *receipts = &job->receipts[piece->part];
    if (piece->number > receipts->frames || piece->number >= job->frame_count ||
        !flo_box_equal(box, &job->roster.layout.boxes[piece->part]))
        return false;
    if (piece->number == receipts->frames) { /* An earlier one is a replay's, and we have it. */
        shelve(hub, piece);
        receipts->frames++;
    }
    return true;
}

static bool take_checkpoint(flo_hub *hub, flo_hub_job *job, const Flo__Piece *piece, const flo_box *box,
                            const flo_digest *digest)
{
    /* The first that comes stands: its maker may have heard since that it is to be audited. */
    if (piece->number <= flo_plan_window(&job->roster.set.plan) ||
        piece->number == job->receipts[piece->part].stored_window)
        return true;
    flo_plan plan;
    if (!flo_plan_read(piece->plan.data, piece->plan.len, &plan) || flo_plan_window(&plan) != piece->number ||
        !flo_box_contains(box, &job->roster.layout.boxes[piece->part])) {
        flo_plan_clear(&plan);
        return false;
    }
    flo_plan_clear(&job->pending_plan);
    job->pending_plan = plan;
    shelve(hub, piece);
    job->receipts[piece->part].stored_window = piece->number;
    memcpy(&job->receipts[piece->part].digest, digest, sizeof(flo_fingerprint));
    return true;
}

bool flo_pieces_take(flo_hub *hub, const flo_key *from, const Flo__Piece *piece)
{
    flo_hub_job *job = flo_jobs_held(hub, from, piece->job, piece->part, piece->epoch);
    if (!job)
        return true; /* From an epoch that has ended. */
    const flo_digest digest = flo_audits_are_on(job) ? flo_piece_digest(piece) : (flo_digest){0};
    if (flo_audits_are_on(job) &&
        !flo_signature_holds(&flo_roster_find(&job->roster, from)->signer, &digest, &piece->signature))
        return false;
    flo_box box;
    if (piece->generation != job->roster.generation || !flo_piece_box(piece, &box) ||
        !flo_codec_intact(piece->payload.data, piece->payload.len) ||
        !(piece->is_frame ? take_frame(hub, job, piece, &box)
                          : take_checkpoint(hub, job, piece, &box, &digest)))
        return false;
    flo_pieces_review(hub, job);
    return true;
}

bool flo_pieces_take_copied(flo_hub *hub, const flo_key *from, const Flo__PieceName *name)
{
    flo_hub_job *job = flo_jobs_held(hub, from, name->job, name->part, name->epoch);
    if (!job || name->window <= flo_plan_window(&job->roster.set.plan))
        return true;
    job->receipts[name->part].copied_window = name->window;
    flo_key_read(&name->holder, &job->receipts[name->part].copy);
    flo_pieces_review(hub, job);
    return true;
}

bool flo_pieces_take_wanted(flo_hub *hub, const flo_member *member, const Flo__PieceName *name)
{
    if (name->job != 0 && name->job == member->job)
        *FLO_PUSH(hub->orders) =
            (flo_order){.kind = FLO_ORDER_GET,
                        .id = {name->job, false, name->generation, name->window, name->part},
                        .asker = member->key};
    return name->job != 0;
}

void flo_hub_found(flo_hub *hub, const flo_order *order, const flo_bytes *piece)
{
    flo_send_found(hub->post, &order->asker, &order->id, piece);
}
