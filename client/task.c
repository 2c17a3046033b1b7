#include "client/order.h"

#include <stdlib.h>

#include "client/batches.h"

static flo_status compile(flo_task *task, const flo_workshop *workshop)
{
    task->engine = task->craft == &flo_grid_craft ? workshop->stepper : NULL;
    if (task->engine)
        return FLO_OK;
    const flo_status status =
        task->craft->compile(task->job, workshop->threads, &task->engine, &task->warning, &task->error);
    task->owns_engine = status == FLO_OK;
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
    const flo_status status = task->craft->restore(task->desk, &task->roster->set, task->id.part, task->own,
                                                   piece, &task->effort, &task->error);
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

static flo_status open_window(flo_task *task, const flo_workshop *workshop)
{
    flo_opening *opening = &task->opening;
    const flo_status status = task->craft->open(task->desk, opening, &task->effort, &task->error);
    int64_t words[2 * FLO_AXES];
    if (opening->frame.size > 0) {
        Flo__Piece piece = name_piece(task, &opening->frame_box, words, &opening->frame);
        piece.is_frame = true;
        piece.number = opening->frame_number;
        task->frame = flo_pack(&FLO_MESSAGE(PIECE, piece, &piece).base);
    }
    if (opening->checkpoint.size > 0) {
        Flo__Piece piece = name_piece(task, &opening->checkpoint_box, words, &opening->checkpoint);
        piece.number = flo_plan_window(opening->plan);
        piece.plan = flo_lend(opening->plan->bytes.data, opening->plan->bytes.size);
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
        return compile(task, workshop);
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
    return (double)task->effort.updates + task->effort.upkeep +
           FLO_CODING_UPDATES * (double)task->effort.values_coded;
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
