#include "client/heart.h"

#include <math.h>
#include <stdlib.h>

#include "proto/pulse.h"

#define SPEED_MEMORY_SECONDS 3.0 /* Of computing. */
#define SPEED_KNOWN_SECONDS 0.2
#define LINKS_SECONDS 5.0

void flo_heart_clear(flo_heart *heart)
{
    free(heart->relayed.items);
    *heart = (flo_heart){0};
}

void flo_heart_count(flo_heart *heart, flo_office *office, const flo_task *task, double seconds)
{
    heart->updates += task->effort.updates;
    heart->compute_seconds += task->kind == FLO_TASK_BATCH || task->kind == FLO_TASK_AUDIT ? seconds : 0;
    if (task->kind != FLO_TASK_SWEEP && task->kind != FLO_TASK_AHEAD && task->kind != FLO_TASK_OPEN)
        return;
    heart->compute_seconds += seconds;
    if (office->headway.window == 0 || task->frame.size > 0 || task->checkpoint.size > 0)
        return; /* Neither is like the rest of the work. */
    const double kept = exp(-seconds / SPEED_MEMORY_SECONDS);
    heart->recent_cost = kept * heart->recent_cost + flo_task_cost(task);
    heart->recent_seconds = kept * heart->recent_seconds + seconds;
    if (heart->recent_seconds > 1e-3)
        office->speed = heart->recent_cost / heart->recent_seconds;
}

void flo_heart_forget_speed(flo_heart *heart, flo_office *office)
{
    heart->recent_cost = heart->recent_seconds = 0;
    office->speed = heart->offered_speed;
}

static size_t find_relayed(const flo_heart *heart, const flo_key *key)
{
    size_t at = 0;
    while (at < heart->relayed.count && !flo_key_equal(&heart->relayed.items[at], key))
        at++;
    return at;
}

void flo_heart_set_relayed(flo_heart *heart, const flo_key *key, bool relayed)
{
    const size_t at = find_relayed(heart, key);
    if (relayed == (at < heart->relayed.count))
        return;
    if (relayed)
        *FLO_PUSH(heart->relayed) = *key;
    else
        FLO_REMOVE(heart->relayed, at, 1);
    heart->links_at = -INFINITY;
}

void flo_heart_hurry(flo_heart *heart)
{
    heart->beat_at = -INFINITY;
}

double flo_heart_deadline(const flo_heart *heart, const flo_office *office, bool has_job)
{
    const double round_trip = flo_post_estimate(office->post, &office->coordinator).round_trip;
    return heart->beat_at + flo_beat_seconds(has_job, round_trip);
}

/* Adds the holder of a part to the heartbeat's links, once, if there is room. */
static void tell_link(const flo_heart *heart, const flo_office *office, uint32_t part,
                      Flo__Heartbeat *heartbeat, flo_scaffold *scaffold)
{
    const flo_key *key = flo_roster_key_of(&office->roster, part);
    for (size_t i = 0; i < heartbeat->n_links; i++)
        if (heartbeat->links[i]->holder == office->roster.holder_of[part])
            return;
    if (heartbeat->n_links == FLO_LINKS_TOLD || flo_key_equal(key, &office->self))
        return;
    const flo_link_estimate estimate = flo_post_estimate(office->post, key);
    Flo__LinkFigures *link = flo_scaffold_message(scaffold, &flo__link_figures__descriptor);
    *link = (Flo__LinkFigures){link->base, office->roster.holder_of[part], (float)estimate.rate,
                               (float)estimate.round_trip, find_relayed(heart, key) < heart->relayed.count};
    heartbeat->links[heartbeat->n_links++] = link;
}

static void tell_links(const flo_heart *heart, const flo_duty *duty, Flo__Heartbeat *heartbeat,
                       flo_scaffold *scaffold)
{
    heartbeat->links = flo_scaffold_add(scaffold, FLO_LINKS_TOLD, sizeof *heartbeat->links);
    for (size_t i = 0; i < duty->seats.count; i++)
        for (size_t k = 0; k < duty->seats.items[i]->stream_count; k++)
            tell_link(heart, &duty->office, duty->seats.items[i]->streams[k].other, heartbeat, scaffold);
}

void flo_heart_beat(flo_heart *heart, flo_duty *duty, bool has_job, double now)
{
    flo_office *office = &duty->office;
    const Flo__Heartbeat *said = &heart->said;
    Flo__Heartbeat heartbeat = FLO__HEARTBEAT__INIT;
    heartbeat.job = office->roster.job;
    heartbeat.roster = office->roster.version;
    heartbeat.loaded = flo_duty_is_loaded(duty);
    heartbeat.frames = office->frames;
    heartbeat.resting = office->resting;
    heartbeat.parked = flo_duty_is_parked(duty);
    const bool started = office->headway.window > office->headway.rounds, done = office->headway.done;
    if (now < flo_heart_deadline(heart, office, has_job) && heartbeat.job == said->job &&
        heartbeat.roster == said->roster && heartbeat.loaded == said->loaded &&
        heartbeat.resting == said->resting && heartbeat.parked == said->parked &&
        started == heart->said_started && done == heart->said_done &&
        (!done || heartbeat.frames == said->frames))
        return;
    heart->said = heartbeat;
    heart->said_started = started;
    heart->said_done = done;
    heart->beat_at = now;

    flo_post_totals totals = flo_post_total(office->post);
    totals.sent[FLO_TRAFFIC_CONTROL] += heart->carrier_bytes;
    Flo__Tally tally = FLO__TALLY__INIT;
    tally.updates = heart->updates;
    tally.compute_seconds = heart->compute_seconds;
    tally.n_bytes = FLO_TRAFFIC_KINDS;
    tally.bytes = totals.sent;
    tally.relayed = heart->relayed_bytes;
    tally.dropped = totals.dropped + office->dropped + heart->carrier_dropped;
    heartbeat.tally = &tally;
    heartbeat.headway = started ? &office->headway : NULL;
    heartbeat.speed = heart->recent_seconds >= SPEED_KNOWN_SECONDS ? (float)office->speed : 0;
    Flo__Offer offer = FLO__OFFER__INIT;
    offer.speed = heart->offered_speed;
    offer.memory = heart->offered_memory;
    heartbeat.offer = heart->has_new_offer ? &offer : NULL;
    flo_scaffold scaffold = {0};
    if (started && now >= heart->links_at) {
        tell_links(heart, duty, &heartbeat, &scaffold);
        heart->links_at = now + LINKS_SECONDS;
    }
    /* While the coordinator is away, only the newest waits for it. */
    flo_bytes bytes = flo_pack(&FLO_MESSAGE(HEARTBEAT, heartbeat, &heartbeat).base);
    flo_scaffold_clear(&scaffold);
    flo_post_withdraw(office->post, &office->coordinator, FLO_TAG_PULSE);
    flo_post_send(office->post, &office->coordinator, FLO_TRAFFIC_CONTROL, FLO_TAG_PULSE, &bytes);
}
