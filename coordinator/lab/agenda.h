/* The simulator's future: events in order of time, and of their making where times are equal. */
#ifndef FLO_COORDINATOR_LAB_AGENDA_H
#define FLO_COORDINATOR_LAB_AGENDA_H

#include "common/bytes.h"
#include "common/memory.h"
#include "proto/key.h"

typedef struct {
    double time;
    uint64_t order;
    enum {
        FLO_EVENT_WAKE,
        FLO_EVENT_TASK_DONE,
        FLO_EVENT_SENT, /* A frame has crossed the sender's link, and enters the receiver's. */
        FLO_EVENT_ARRIVED,
        FLO_EVENT_HUNG_UP,
    } kind;
    size_t node;
    uint64_t life; /* Of the node; the event is void in any other. */
    flo_key from;
    flo_bytes frame; /* Owned. */
} flo_event;

/* Zero is empty. */
typedef struct {
    FLO_LIST(flo_event) heap;
    uint64_t made;
} flo_agenda;

void flo_agenda_add(flo_agenda *agenda, flo_event event);
/* Takes the next event, unless there is none up to `until`. */
bool flo_agenda_take(flo_agenda *agenda, double until, flo_event *event);
void flo_agenda_clear(flo_agenda *agenda);

#endif
