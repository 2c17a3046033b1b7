/* What the parts that a peer holds have in common: the job, the roster, the coordinator's last
 * word, and the way out to the network. Private to client/. */
#ifndef FLO_CLIENT_OFFICE_H
#define FLO_CLIENT_OFFICE_H

#include "proto/job.h"
#include "proto/pen.h"
#include "proto/roster.h"

typedef struct flo_craft flo_craft;

typedef struct {
    flo_post *post;
    flo_key self, coordinator;
    const flo_pen *pen;
    FLO_LIST(flo_bytes) to_self; /* Messages between our own parts. */
    FLO_LIST(flo_key)
    forgotten; /* Peers whose messages we may have dropped, oldest first. It outlasts a job. */
    uint64_t dropped;
    bool resting; /* Its parts stop at the next checkpoint. */

    flo_job job;
    flo_roster roster; /* Its job is 0 while there is none. */
    const flo_craft *craft;
    void *engine;         /* NULL until compiled. Here, only what never changes in it may be used. */
    flo_stepper *stepper; /* The engine of a grid. */
    size_t measure_count;

    uint64_t safe_window;
    uint32_t frames;
    double seconds_between_failures;
    bool wants_checkpoint;

    double speed;    /* Updates a second. */
    double unknowns; /* In all our cores. */
    size_t seat_count;
    Flo__Headway headway; /* The furthest that any of our parts has heard of. */
} flo_office;

/* The updates of a long piece of work after which more urgent work gets its turn: 20 ms of them. */
static inline uint64_t flo_office_slice(const flo_office *office)
{
    return (uint64_t)(0.02 * office->speed) + 1;
}
/* Sends a letter, whose body is set, from one part to another, here or elsewhere. */
void flo_office_send(flo_office *office, uint32_t from, uint32_t to, Flo__Letter *letter);
/* Whether a boundary between these parts has yet to leave. */
bool flo_office_is_sending(const flo_office *office, uint32_t from, uint32_t to);
void flo_office_tell(flo_office *office, const Flo__Message *message);
/* A word to the coordinator about a part that cannot go on. */
void flo_office_complain(flo_office *office, uint32_t part, Flo__Trouble__Kind kind, const char *text);

#endif
