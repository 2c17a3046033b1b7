#include "client/order.h"

#include <stdlib.h>

#include "client/batches.h"
#include "client/inquest.h"

flo_status flo_workshop_engine(const flo_workshop *workshop, const flo_job *job, void **engine, bool *owned,
                               flo_error *warning, flo_error *err)
{
    const flo_craft *craft = flo_craft_of(job);
    *engine = craft == &flo_grid_craft ? workshop->stepper : NULL;
    if (*engine)
        return FLO_OK;
    const flo_status status = craft->compile(job, workshop->threads, engine, warning, err);
    *owned = status == FLO_OK;
    return status;
}

static flo_status restore(flo_task *task, const flo_workshop *workshop)
{
    if (task->piece.size == 0)
        flo_shelf_get(workshop->shelf, &task->id, &task->piece, &task->warning);
    Flo__Piece *piece =
        task->piece.size ? flo_unpack(&flo__piece__descriptor, task->piece.data, task->piece.size) : NULL;
    if (!piece)
        return flo_fail(&task->error, FLO_EINVAL, "the checkpoint is missing");
    flo_status status;
    if (task->digest && memcmp(flo_piece_digest(piece).bytes, task->digest, sizeof *task->digest) != 0)
        status = flo_fail(&task->error, FLO_EINVAL, "the checkpoint is not the one that its maker signed");
    else
        status = task->craft->restore(task->desk, &task->roster->set, task->id.part, task->own, piece,
                                      &task->effort, &task->error);
    flo_unpack_free(piece);
    return status;
}

static Flo__Piece name_piece(const flo_task *task, const flo_box *box, int64_t words[2 * FLO_AXES],
                             const flo_bytes *payload)
{
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        words[axis] = box->low[axis];
        words[FLO_AXES + axis] = box->high[axis];
    }
    Flo__Piece piece = FLO__PIECE__INIT;
    piece.job = task->roster->job;
    piece.generation = task->roster->generation;
    piece.epoch = task->roster->epochs[task->part];
    piece.part = task->part;
    piece.n_box = 2 * (size_t)FLO_AXES;
    piece.box = words;
    piece.payload = flo_lend(payload->data, payload->size);
    return piece;
}

static void sign(const flo_task *task, Flo__Piece *piece, flo_signature *signature)
{
    if (!flo_roster_is_audited(task->roster))
        return;
    const flo_digest digest = flo_piece_digest(piece);
    *signature = flo_pen_sign(task->pen, &digest);
    piece->signature = flo_lend(signature, sizeof *signature);
}

static flo_status open_window(flo_task *task, const flo_workshop *workshop)
{
    flo_opening *opening = &task->opening;
    const flo_status status = task->craft->open(task->desk, opening, &task->effort, &task->error);
    int64_t words[2 * FLO_AXES];
    flo_signature signature;
    if (opening->frame.size > 0) {
        Flo__Piece piece = name_piece(task, &opening->frame_box, words, &opening->frame);
        piece.is_frame = true;
        piece.number = opening->frame_number;
        sign(task, &piece, &signature);
        task->frame = flo_pack(&FLO_MESSAGE(PIECE, piece, &piece).base);
    }
    if (opening->checkpoint.size > 0) {
        Flo__Piece piece = name_piece(task, &opening->checkpoint_box, words, &opening->checkpoint);
        piece.number = flo_plan_window(opening->plan);
        piece.plan = flo_lend(opening->plan->bytes.data, opening->plan->bytes.size);
        sign(task, &piece, &signature);
        task->checkpoint = flo_pack(&FLO_MESSAGE(PIECE, piece, &piece).base);
        task->piece = flo_pack(&piece.base);
        task->id = (flo_piece_id){piece.job, false, piece.generation, piece.number, piece.part};
        flo_shelf_put(workshop->shelf, &task->id, &task->piece, &task->warning); /* Two others hold it too. */
    }
    if (task->frame.size > FLO_MESSAGE_BYTES_MAX / 8 * 7 ||
        task->checkpoint.size > FLO_MESSAGE_BYTES_MAX / 8 * 7)
        return flo_fail(&task->error, FLO_ENOMEM,
                        "a subdomain's state is too large for one message: split it finer");
    return status;
}

static flo_status sweep(flo_task *task)
{
    for (size_t i = 0; i < task->arrivals.count; i++) {
        flo_arrival *arrival = &task->arrivals.items[i];
        arrival->refused = task->craft->receive(task->desk, arrival->neighbour, &arrival->payload,
                                                &task->effort, NULL) != FLO_OK;
    }
    flo_status status =
        task->craft->advance(task->desk, task->budget, &task->settled, &task->effort, &task->error);
    for (size_t i = 0; status == FLO_OK && task->settled && i < task->departures.count; i++) {
        flo_departure *departure = &task->departures.items[i];
        status = task->craft->publish(task->desk, departure->neighbour, &departure->coarse,
                                      &departure->payload, &task->effort, &task->error);
    }
    if (status == FLO_OK && task->settled)
        task->craft->sum_up(task->desk, &task->summary);
    return status;
}

static flo_status run(flo_task *task, const flo_workshop *workshop)
{
    switch (task->kind) {
    case FLO_TASK_COMPILE:
        return flo_workshop_engine(workshop, task->job, &task->engine, &task->owns_engine, &task->warning,
                                   &task->error);
    case FLO_TASK_PREPARE:
        return task->craft->create(task->engine, task->job, &task->roster->layout, task->part,
                                   flo_plan_window(&task->roster->set.plan) == 0, &task->desk, &task->error);
    case FLO_TASK_RESTORE:
        return restore(task, workshop);
    case FLO_TASK_OPEN:
        return open_window(task, workshop);
    case FLO_TASK_SWEEP:
        return sweep(task);
    case FLO_TASK_AHEAD:
        task->craft->work_ahead(task->desk, task->budget, &task->effort);
        return FLO_OK;
    case FLO_TASK_BATCH:
        task->effort.updates = flo_batches_solve(task->desk, workshop->threads);
        return FLO_OK;
    case FLO_TASK_AUDIT:
        flo_inquest_work(task->desk, workshop, task->budget, &task->effort);
        return FLO_OK;
    case FLO_TASK_KEEP:
        return flo_shelf_put(workshop->shelf, &task->id, &task->piece, &task->warning);
    case FLO_TASK_FETCH:
        return flo_shelf_get(workshop->shelf, &task->id, &task->piece, &task->warning);
    case FLO_TASK_TIDY:
        return flo_shelf_keep_only(workshop->shelf, task->roster->job, &task->warning);
    case FLO_TASK_PRUNE:
        return flo_shelf_drop(workshop->shelf, &task->range, &task->warning);
    }
    return FLO_OK;
}

void flo_task_run(flo_task *task, const flo_workshop *workshop)
{
    task->status = run(task, workshop);
}

double flo_task_cost(const flo_task *task)
{
    return flo_effort_cost(&task->effort);
}

bool flo_task_falsify(flo_task *task, double tolerances, flo_random *random)
{
    Flo__Verdict *verdict = task->kind == FLO_TASK_AUDIT ? flo_inquest_verdict(task->desk) : NULL;
    if (verdict)
        verdict->kind = FLO__VERDICT__KIND__GUILTY;
    if (task->kind == FLO_TASK_BATCH)
        return flo_batches_falsify(task->desk, tolerances);
    if (task->kind != FLO_TASK_OPEN || task->status != FLO_OK || task->plan.message->round ||
        task->plan.message->headway->done)
        return verdict != NULL;
    task->craft->assay->shake(task->desk, tolerances, random);
    return true;
}

void flo_task_clear(flo_task *task)
{
    if (task->kind == FLO_TASK_PREPARE && task->desk)
        task->craft->destroy(task->desk);
    if (task->owns_engine)
        task->craft->release(task->engine);
    flo_bytes_clear(&task->piece);
    flo_bytes_clear(&task->frame);
    flo_bytes_clear(&task->checkpoint);
    flo_bytes_clear(&task->opening.frame);
    flo_bytes_clear(&task->opening.checkpoint);
    for (size_t i = 0; i < task->departures.count; i++)
        flo_bytes_clear(&task->departures.items[i].payload);
    free(task->arrivals.items);
    free(task->departures.items);
    *task = (flo_task){0};
}
