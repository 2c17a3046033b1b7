#include "client/duty.h"

#include <math.h>
#include <stdlib.h>

#include "client/diary.h"
#include "proto/amendment.h"
#include "proto/codec.h"
#include "proto/piece.h"
#include "proto/slabs.h"

enum {
    ERRANDS_MAX = 4 * FLO_PARTS_MAX
};

static flo_seat *find_seat(const flo_duty *duty, uint32_t part)
{
    for (size_t i = 0; i < duty->seats.count; i++)
        if (duty->seats.items[i]->part == part)
            return duty->seats.items[i];
    return NULL;
}

/* Makes the seats those of the roster. */
static void arrange_seats(flo_duty *duty, double now)
{
    flo_office *office = &duty->office;
    const flo_roster *roster = &office->roster;
    for (size_t i = duty->seats.count; i-- > 0;) {
        flo_seat *seat = duty->seats.items[i];
        if (flo_roster_holds(roster, &office->self, seat->part) &&
            roster->epochs[seat->part] == seat->epoch) {
            flo_seat_follow_roster(seat, office);
        } else {
            flo_seat_destroy(&seat);
            FLO_REMOVE(duty->seats, i, 1);
        }
    }
    office->unknowns = 0;
    for (uint32_t part = 0; office->engine && part < roster->layout.count; part++) {
        if (!flo_roster_holds(roster, &office->self, part))
            continue;
        office->unknowns +=
            (double)(flo_box_points(&roster->layout.boxes[part]) * office->job.problem.variable_count);
        if (!find_seat(duty, part)) {
            flo_seat *seat = flo_seat_create(office, part, now);
            *FLO_PUSH(duty->seats) = seat;
        }
    }
    office->seat_count = duty->seats.count;
}

static void forget(flo_office *office, const flo_key *key)
{
    const bool has_spoken = isfinite(flo_post_estimate(office->post, key).heard);
    flo_post_forget(office->post, key);
    if (!has_spoken) /* In a large job few have, and all would call on it at its return. */
        return;
    if (office->forgotten.count == FLO_PARTS_MAX)
        FLO_REMOVE(office->forgotten, 0, 1);
    *FLO_PUSH(office->forgotten) = *key;
}

/* A peer that we forgot learns so, and repeats itself, only when we next speak to it. */
static void remind(flo_office *office, const flo_roster *roster)
{
    Flo__PieceName nothing = FLO__PIECE_NAME__INIT;
    for (size_t i = office->forgotten.count; i-- > 0;)
        if (flo_roster_find(roster, &office->forgotten.items[i])) {
            flo_message_send(office->post, &office->forgotten.items[i], FLO_TRAFFIC_CONTROL,
                             &FLO_MESSAGE(KEPT, kept, &nothing));
            FLO_REMOVE(office->forgotten, i, 1);
        }
}

/* Takes the roster, and forgets the peers that are not on it. */
static void replace_roster(flo_office *office, flo_roster *roster)
{
    for (size_t i = 0; i < office->roster.holders.count; i++)
        if (!flo_roster_find(roster, &office->roster.holders.items[i].key) &&
            !flo_key_equal(&office->roster.holders.items[i].key, &office->self))
            forget(office, &office->roster.holders.items[i].key);
    remind(office, roster);
    if (roster->generation != office->roster.generation) {
        office->headway = (Flo__Headway)FLO__HEADWAY__INIT;
        office->safe_window = roster->job ? flo_plan_window(&roster->set.plan) : 0;
        office->wants_checkpoint = false;
        office->frames = 0; /* An audit may have taken some back. */
    }
    flo_roster_clear(&office->roster);
    office->roster = *roster;
}

void flo_duty_end(flo_duty *duty)
{
    flo_office *office = &duty->office;
    replace_roster(office, &(flo_roster){0});
    arrange_seats(duty, 0);
    flo_tray_clear(&duty->tray);
    flo_unpack_free(duty->summons);
    for (size_t i = 0; i < duty->errands.count; i++)
        flo_bytes_clear(&duty->errands.items[i].piece);
    for (size_t i = 0; i < office->to_self.count; i++)
        flo_bytes_clear(&office->to_self.items[i]);
    free(duty->errands.items);
    free(duty->seats.items);
    free(office->to_self.items);
    if (duty->owns_engine)
        office->craft->release(office->engine);
    flo_job_clear(&office->job);
    *duty = (flo_duty){.office = {.post = office->post,
                                  .self = office->self,
                                  .pen = office->pen,
                                  .coordinator = office->coordinator,
                                  .forgotten = office->forgotten,
                                  .dropped = office->dropped,
                                  .resting = office->resting,
                                  .speed = office->speed,
                                  .headway = FLO__HEADWAY__INIT},
                       .shelf_is_stale = true};
}

static bool amend(flo_duty *duty, const Flo__Amendment *amendment, double now)
{
    flo_office *office = &duty->office;
    flo_roster *roster = &office->roster;
    /* What it amends was lost in a reset, and the answer to our hello will bring the whole. */
    if (amendment->job != roster->job || amendment->since != roster->version)
        return true;
    FLO_LIST(flo_key) moved = {0};
    for (size_t i = 0; i < amendment->n_places; i++)
        if (amendment->places[i] < roster->holders.count)
            *FLO_PUSH(moved) = roster->holders.items[amendment->places[i]].key;
    for (size_t place = amendment->holder_count; place < roster->holders.count; place++)
        *FLO_PUSH(moved) = roster->holders.items[place].key;
    const bool valid = flo_amendment_apply(amendment, &office->self, roster);
    for (size_t i = 0; valid && i < moved.count; i++)
        if (!flo_roster_find(roster, &moved.items[i]))
            forget(office, &moved.items[i]);
    free(moved.items);
    if (!valid)
        return false;
    remind(office, roster);
    arrange_seats(duty, now);
    flo_tray_review(&duty->tray, office);
    return true;
}

bool flo_duty_assign(flo_duty *duty, const Flo__Assignment *assignment, double now)
{
    if (assignment->amendment)
        return amend(duty, assignment->amendment, now);
    flo_office *office = &duty->office;
    const Flo__Roster *in = assignment->roster;
    if (in && in->job == office->roster.job && in->version <= office->roster.version)
        return true;
    if (office->roster.job != 0 && (!in || in->job != office->roster.job))
        flo_duty_end(duty);
    if (!in)
        return true;
    const bool is_new = office->roster.job == 0;
    if (is_new && flo_job_unpack(assignment->job.data, assignment->job.len, &office->job, NULL) != FLO_OK)
        return false;
    flo_roster roster;
    if (!flo_roster_read(in, &office->job.problem, &roster) || !flo_roster_find(&roster, &office->self) ||
        !flo_slabs_take(&office->job.problem, &assignment->slabs)) {
        flo_roster_clear(&roster);
        if (is_new)
            flo_job_clear(&office->job);
        return false;
    }
    if (is_new) {
        office->craft = flo_craft_of(&office->job);
        office->seconds_between_failures = INFINITY;
        duty->shelf_is_stale = true;
    }
    if (roster.generation != office->roster.generation)
        duty->pruned_window = flo_plan_window(&roster.set.plan);
    replace_roster(office, &roster);
    arrange_seats(duty, now);
    flo_tray_review(&duty->tray, office);
    return true;
}

void flo_duty_take_standing(flo_duty *duty, const Flo__Standing *standing)
{
    flo_office *office = &duty->office;
    if (standing->job == 0 || standing->job != office->roster.job ||
        standing->generation != office->roster.generation)
        return;
    office->safe_window =
        standing->safe_window > office->safe_window ? standing->safe_window : office->safe_window;
    office->frames = standing->frames;
    office->wants_checkpoint = standing->wants_checkpoint;
    if (standing->seconds_between_failures > 0)
        office->seconds_between_failures = standing->seconds_between_failures;
    flo_tray_review(&duty->tray, office);
}

bool flo_duty_is_early(const flo_duty *duty, const Flo__Message *message)
{
    const flo_roster *roster = &duty->office.roster;
    if (message->body_case == FLO__MESSAGE__BODY_LETTER)
        return message->letter->job != roster->job || message->letter->roster > roster->version ||
               !duty->office.engine;
    return message->body_case == FLO__MESSAGE__BODY_PIECE &&
           (message->piece->job != roster->job || message->piece->epoch > roster->version);
}

static bool receive_letter(flo_duty *duty, const flo_key *from, Flo__Letter *letter, double now)
{
    const flo_roster *roster = &duty->office.roster;
    flo_seat *seat = find_seat(duty, letter->to);
    if (!seat || !flo_roster_holds(roster, from, letter->from))
        return letter->roster < roster->version;
    return flo_seat_receive(seat, &duty->office, letter, now);
}

static bool add_errand(flo_duty *duty, const flo_key *from, const flo_piece_id *id, const Flo__Piece *piece)
{
    if (duty->errands.count == ERRANDS_MAX)
        return false;
    *FLO_PUSH(duty->errands) = piece ? (flo_errand){*from, *id, piece->epoch, flo_pack(&piece->base)}
                                     : (flo_errand){*from, *id, 0, {0}};
    return true;
}

static bool receive_piece(flo_duty *duty, const flo_key *from, const Flo__Piece *piece)
{
    const flo_roster *roster = &duty->office.roster;
    if (!flo_roster_holds(roster, from, piece->part) || roster->epochs[piece->part] != piece->epoch)
        return piece->epoch < roster->version;
    const flo_piece_id id = {roster->job, false, roster->generation, piece->number, piece->part};
    return !piece->is_frame && flo_codec_intact(piece->payload.data, piece->payload.len) &&
           add_errand(duty, from, &id, piece);
}

bool flo_duty_receive(flo_duty *duty, const flo_key *from, Flo__Message *message, double now)
{
    switch (message->body_case) {
    case FLO__MESSAGE__BODY_LETTER:
        return receive_letter(duty, from, message->letter, now);
    case FLO__MESSAGE__BODY_PIECE:
        return receive_piece(duty, from, message->piece);
    case FLO__MESSAGE__BODY_KEPT:
        if (message->kept->job == duty->office.roster.job)
            flo_tray_take_receipt(&duty->tray, from, message->kept);
        return true;
    case FLO__MESSAGE__BODY_WANTED: {
        const Flo__PieceName *name = message->wanted;
        return name->job == duty->office.roster.job && name->job != 0 &&
               add_errand(duty, from,
                          &(flo_piece_id){name->job, false, name->generation, name->window, name->part},
                          NULL);
    }
    case FLO__MESSAGE__BODY_FOUND:
        for (size_t i = 0; i < duty->seats.count; i++)
            flo_restore_receive(&duty->seats.items[i]->restore, &duty->office, from, message->found);
        return true;
    default:
        return false;
    }
}

static void complain_if_unfit(flo_duty *duty)
{
    flo_office *office = &duty->office;
    for (uint32_t part = 0; duty->unfit && part < office->roster.layout.count; part++)
        if (flo_roster_holds(&office->roster, &office->self, part))
            flo_office_complain(office, part, FLO__TROUBLE__KIND__CANNOT_WORK, duty->why_unfit.text);
}

void flo_duty_repeat(flo_duty *duty, const flo_key *key)
{
    for (size_t i = 0; i < duty->seats.count; i++)
        flo_seat_repeat(duty->seats.items[i], &duty->office, key);
    flo_tray_repeat(&duty->tray, &duty->office, key);
    complain_if_unfit(duty);
}

void flo_duty_take_summons(flo_duty *duty, Flo__Message *message)
{
    flo_unpack_free(duty->summons);
    duty->summons = message;
    for (size_t i = 0; i < duty->seats.count; i++)
        duty->seats.items[i]->has_testified = false;
}

static void testify(flo_duty *duty)
{
    flo_office *office = &duty->office;
    const Flo__Summons *summons = duty->summons ? duty->summons->summons : NULL;
    if (!summons || summons->job != office->roster.job || summons->generation != office->roster.generation ||
        summons->first < office->safe_window)
        return;
    for (size_t i = 0; i < duty->seats.count; i++) {
        flo_seat *seat = duty->seats.items[i];
        seat->has_testified = seat->has_testified || flo_diary_testify(seat, office, summons);
    }
}

void flo_duty_step(flo_duty *duty, double now)
{
    flo_office *office = &duty->office;
    do {
        for (size_t i = 0; i < office->to_self.count; i++) {
            flo_bytes *bytes = &office->to_self.items[i];
            Flo__Message *message = flo_unpack(&flo__message__descriptor, bytes->data, bytes->size);
            office->dropped += !message || !flo_duty_receive(duty, &office->self, message, now);
            flo_unpack_free(message);
            flo_bytes_clear(bytes);
        }
        office->to_self.count = 0;
        for (size_t i = 0; i < duty->seats.count; i++)
            flo_seat_step(duty->seats.items[i], office, now);
    } while (office->to_self.count > 0);
    flo_tray_flush(&duty->tray, office);
    testify(duty);
}

bool flo_duty_is_loaded(const flo_duty *duty)
{
    for (size_t i = 0; i < duty->seats.count; i++)
        if (!flo_seat_is_loaded(duty->seats.items[i]))
            return false;
    return duty->seats.count > 0;
}

/* A replay goes on through old checkpoints, since our other parts may be past them. */
static bool stands_by(const flo_seat *seat, const flo_office *office)
{
    return office->resting && seat->opened && seat->window == office->headway.window &&
           flo_tree_plan(&seat->tree, seat->window)->message->checkpoint_window == seat->window;
}

double flo_duty_deadline(const flo_duty *duty)
{
    double deadline = INFINITY;
    for (size_t i = 0; i < duty->seats.count; i++)
        if (!stands_by(duty->seats.items[i], &duty->office))
            deadline = fmin(deadline, flo_seat_deadline(duty->seats.items[i], &duty->office));
    return deadline;
}

bool flo_duty_is_parked(const flo_duty *duty)
{
    for (size_t i = 0; i < duty->seats.count; i++) {
        const flo_seat *seat = duty->seats.items[i];
        if (!stands_by(seat, &duty->office) || seat->window > duty->office.safe_window)
            return false;
    }
    return duty->office.resting;
}

static bool next_shelf_task(flo_duty *duty, flo_task *task)
{
    const flo_office *office = &duty->office;
    if (duty->shelf_is_stale) {
        duty->shelf_is_stale = false;
        task->kind = FLO_TASK_TIDY;
    } else if (duty->errands.count > 0) {
        flo_errand *errand = &duty->errands.items[0];
        task->kind = errand->piece.size > 0 ? FLO_TASK_KEEP : FLO_TASK_FETCH;
        task->id = errand->id;
        task->piece = flo_bytes_take(&errand->piece);
    } else if (office->safe_window > duty->pruned_window) {
        duty->pruned_window = office->safe_window;
        task->kind = FLO_TASK_PRUNE;
        task->range = (flo_piece_range){office->roster.job, false, 0, 0, office->roster.generation,
                                        office->safe_window};
    } else {
        return false;
    }
    return true;
}

bool flo_duty_next_task(flo_duty *duty, double now, flo_task *task)
{
    flo_office *office = &duty->office;
    task->job = &office->job;
    task->roster = &office->roster;
    task->craft = office->craft;
    task->engine = office->engine;
    task->pen = office->pen;
    task->budget = flo_office_slice(office);
    if (next_shelf_task(duty, task))
        return true;
    task->kind = FLO_TASK_COMPILE;
    if (!office->engine)
        return office->roster.job != 0 && !duty->unfit;
    /* A seat keeps its turn until it has something to publish: then a neighbour here can use it. */
    for (size_t i = 0; i < duty->seats.count; i++, duty->turn++) {
        flo_seat *seat = duty->seats.items[duty->turn % duty->seats.count];
        if (!stands_by(seat, office) && flo_seat_next_task(seat, office, &duty->tray, now, task))
            return true;
    }
    for (size_t i = 0; !office->resting && i < duty->seats.count; i++) {
        const flo_seat *seat = duty->seats.items[i];
        if (seat->can_work_ahead && !seat->stuck && !flo_tree_plan(&seat->tree, seat->window + 1)) {
            task->kind = FLO_TASK_AHEAD;
            task->part = seat->part;
            task->desk = seat->desk;
            return true;
        }
    }
    return false;
}

static void compiled(flo_duty *duty, flo_task *task, double now)
{
    duty->unfit = task->status != FLO_OK;
    duty->why_unfit = task->error;
    complain_if_unfit(duty);
    if (duty->unfit)
        return;
    duty->office.engine = task->engine;
    duty->office.stepper = task->craft == &flo_grid_craft ? task->engine : NULL;
    duty->office.measure_count = task->craft->measure_count(task->engine);
    duty->owns_engine = task->owns_engine;
    task->owns_engine = false;
    arrange_seats(duty, now);
}

static void answer_errand(flo_duty *duty, const flo_task *task)
{
    flo_office *office = &duty->office;
    const flo_errand errand = duty->errands.items[0];
    FLO_REMOVE(duty->errands, 0, 1);
    if (!flo_roster_find(&office->roster, &errand.asker))
        return;
    if (task->kind == FLO_TASK_FETCH) {
        flo_send_found(office->post, &errand.asker, &errand.id, &task->piece);
        return;
    }
    Flo__PieceName name = FLO__PIECE_NAME__INIT;
    name.job = errand.id.job;
    name.generation = errand.id.generation;
    name.epoch = errand.epoch;
    name.part = errand.id.part;
    name.window = errand.id.number;
    name.holder = flo_lend(&office->self, task->status == FLO_OK ? sizeof office->self : 0);
    flo_message_send(office->post, &errand.asker, FLO_TRAFFIC_CONTROL, &FLO_MESSAGE(KEPT, kept, &name));
}

void flo_duty_task_done(flo_duty *duty, flo_task *task, double seconds, double now)
{
    if (task->kind == FLO_TASK_COMPILE) {
        compiled(duty, task, now);
    } else if (task->kind == FLO_TASK_KEEP || task->kind == FLO_TASK_FETCH) {
        answer_errand(duty, task);
    } else if (task->kind != FLO_TASK_PRUNE && task->kind != FLO_TASK_TIDY) {
        flo_seat *seat = find_seat(duty, task->part);
        flo_seat_task_done(seat, &duty->office, &duty->tray, task, seconds, now);
        duty->turn += seat->settled;
    }
}
