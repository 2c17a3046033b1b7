/* A peer's share in one job: its seats, the checkpoints that it keeps for others, and which task
 * comes next. Private to client/. */
#ifndef FLO_CLIENT_DUTY_H
#define FLO_CLIENT_DUTY_H

#include "client/seat.h"

/* Something that another peer wants of our shelf. */
typedef struct {
    flo_key asker;
    flo_piece_id id;
    uint64_t epoch;
    flo_bytes piece; /* To keep; empty to fetch. */
} flo_errand;

/* Zero, but for the office's post, keys and speed, is a duty without a job. */
typedef struct {
    flo_office office;
    bool owns_engine, unfit;
    flo_error why_unfit;
    FLO_LIST(flo_seat *) seats;
    size_t turn;
    flo_tray tray;
    FLO_LIST(flo_errand) errands; /* The first may be out as a task. */
    Flo__Message *summons;        /* The latest, or NULL. */
    uint64_t pruned_window;
    bool shelf_is_stale; /* It may hold the pieces of a job that is over. */
} flo_duty;

/* These two are called only between tasks. False if the assignment is malformed. */
bool flo_duty_assign(flo_duty *duty, const Flo__Assignment *assignment, double now);
void flo_duty_end(flo_duty *duty);

void flo_duty_take_standing(flo_duty *duty, const Flo__Standing *standing);
/* Takes the message, and answers for each seat once that has got far enough. */
void flo_duty_take_summons(flo_duty *duty, Flo__Message *message);
/* Whether another peer's message is under a roster, or for an engine, that we have yet to get. */
bool flo_duty_is_early(const flo_duty *duty, const Flo__Message *message);
/* A letter, or anything about checkpoints. False if it is malformed or not the sender's to send. */
bool flo_duty_receive(flo_duty *duty, const flo_key *from, Flo__Message *message, double now);
/* Messages to or from this node may have been lost. */
void flo_duty_repeat(flo_duty *duty, const flo_key *key);
void flo_duty_step(flo_duty *duty, double now);
double flo_duty_deadline(const flo_duty *duty);
bool flo_duty_is_loaded(const flo_duty *duty);
/* It is resting, and has done nothing that the safe set lacks. */
bool flo_duty_is_parked(const flo_duty *duty);

/* Fills in a zeroed task; false, leaving it to be cleared, if there is nothing to do. */
bool flo_duty_next_task(flo_duty *duty, double now, flo_task *task);
void flo_duty_task_done(flo_duty *duty, flo_task *task, double seconds, double now);

#endif
