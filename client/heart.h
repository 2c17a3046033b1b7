/* A peer's heartbeat, and the figures about itself that go with it. Private to client/. */
#ifndef FLO_CLIENT_HEART_H
#define FLO_CLIENT_HEART_H

#include "client/duty.h"

/* Zero is a new one; release with flo_heart_clear. */
typedef struct {
    uint64_t updates, carrier_bytes, carrier_dropped, relayed_bytes;
    double compute_seconds, recent_cost, recent_seconds;
    double offered_speed;
    uint64_t offered_memory;
    bool has_new_offer; /* Since the hello. */
    FLO_LIST(flo_key) relayed;
    double beat_at, links_at;
    Flo__Heartbeat said; /* The last heartbeat, without its submessages; then what matters of those: */
    bool said_started, said_done;
} flo_heart;

void flo_heart_clear(flo_heart *heart);
/* Counts a task that took so long, and keeps the office's speed up to date. */
void flo_heart_count(flo_heart *heart, flo_office *office, const flo_task *task, double seconds);
/* What was measured on one job says little of the next. */
void flo_heart_forget_speed(flo_heart *heart, flo_office *office);
void flo_heart_set_relayed(flo_heart *heart, const flo_key *key, bool relayed);

/* Makes the next beat due at once. */
void flo_heart_hurry(flo_heart *heart);
double flo_heart_deadline(const flo_heart *heart, const flo_office *office, bool has_job);
/* Sends a heartbeat when it is time, or when the coordinator is waiting for what it would say. */
void flo_heart_beat(flo_heart *heart, flo_duty *duty, bool has_job, double now);

#endif
