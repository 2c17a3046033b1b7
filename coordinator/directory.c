/* The hub's directory: which keys are enrolled, and which of them are there. */
#include <stdio.h>

#include "coordinator/state.h"

#define RETURN_SECONDS 6.0 /* For the holders to find a coordinator that has restarted. */
#define SWEEP_SECONDS 2.0  /* The idle, who are most, may be silent for far longer than this. */
#define CROWD 1000
#define WAIT_SECONDS_PER_MEMBER 2e-5
#define DRAIN_SECONDS 0.1 /* Frames read this soon after a connection closed were sent before. */

/* Where the key is, or would go. */
static size_t position(const flo_hub *hub, const flo_key *key)
{
    size_t low = 0, high = hub->members.count;
    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        if (memcmp(&hub->members.items[middle]->key, key, sizeof *key) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

flo_member *flo_directory_find(const flo_hub *hub, const flo_key *key)
{
    const size_t at = position(hub, key);
    return at < hub->members.count && flo_key_equal(&hub->members.items[at]->key, key)
               ? hub->members.items[at]
               : NULL;
}

flo_member *flo_directory_add(flo_hub *hub, const flo_key *key)
{
    flo_member *member = flo_directory_find(hub, key);
    if (member)
        return member;
    const size_t at = position(hub, key);
    member = flo_alloc(1, sizeof *member);
    member->key = *key;
    member->hung_up_at = INFINITY;
    *FLO_PUSH(hub->members) = member;
    memmove(&hub->members.items[at + 1], &hub->members.items[at],
            (hub->members.count - 1 - at) * sizeof member);
    hub->members.items[at] = member;
    return member;
}

void flo_directory_take_offer(flo_member *member, double speed, uint64_t memory)
{
    member->own_speed = speed > 0 ? fmin(fmax(speed, 1), 1e15) : 1e9;
    member->unfit_job = member->memory == memory ? member->unfit_job : 0;
    member->memory = memory;
}

void flo_directory_greet(flo_hub *hub, flo_member *member, const Flo__Hello *hello)
{
    if (member->boot != hello->boot) {
        member->has_tally = false;
        member->speed_job = member->unfit_job = 0;
    }
    member->presence = FLO_ONLINE;
    member->boot = hello->boot;
    member->address.port = hello->port <= UINT16_MAX ? (uint16_t)hello->port : 0;
    flo_text_tame(member->name, sizeof member->name, hello->name);
    flo_directory_take_offer(member, hello->speed, hello->memory);
    member->resting = hello->resting;
    member->parked = false;
    member->summons = member->commission = 0;
    if (!flo_key_read(&hello->signer, &member->signer) || flo_key_is_zero(&member->signer))
        member->signer = member->key; /* Which nothing that it signs will hold under. */
    member->quiet_since = hub->now;
    member->hung_up_at = INFINITY;
    member->sent_job = member->sent_roster = member->seen_roster = 0;
    member->knows_standing = member->knows_release = false;
    /* A review looks at every member, so in a crowd one serves many greetings. */
    const double crowd = fmax(0, (double)hub->members.count - CROWD);
    hub->review_at = crowd > 0 ? fmin(hub->review_at, hub->now + crowd * WAIT_SECONDS_PER_MEMBER) : hub->now;
}

static uint64_t gain(uint64_t *held, uint64_t now)
{
    const uint64_t more = now > *held ? now - *held : 0;
    *held = now;
    return more;
}

void flo_directory_count(flo_member *member, const Flo__Tally *tally, flo_tally *total)
{
    flo_tally ignored = {0}, *held = &member->tally;
    if (!tally || !isfinite(tally->compute_seconds))
        return;
    total = total && member->has_tally ? total : &ignored;
    member->has_tally = true;
    const flo_tally before = *total;
    total->updates += gain(&held->updates, tally->updates);
    total->relayed += gain(&held->relayed, tally->relayed);
    total->dropped += gain(&held->dropped, tally->dropped);
    for (size_t kind = 0; kind < FLO_TRAFFIC_KINDS && kind < tally->n_bytes; kind++)
        total->bytes[kind] += gain(&held->bytes[kind], tally->bytes[kind]);
    total->compute_seconds += fmin(fmax(0, tally->compute_seconds - held->compute_seconds), 1e9);
    held->compute_seconds = tally->compute_seconds;
    if (total == &ignored)
        return;
    member->account.updates += total->updates - before.updates;
    member->account.compute_seconds += total->compute_seconds - before.compute_seconds;
    for (size_t kind = 0; kind < FLO_TRAFFIC_KINDS; kind++)
        member->account.bytes += total->bytes[kind] - before.bytes[kind];
}

/* The least that an equal share of the job needs. The peer itself refuses what turns out too large. */
static double bytes_needed(const flo_hub_job *job)
{
    return job->sweep ? 0 : 16 * (double)flo_problem_unknowns(&job->job.problem) / job->peers_wanted;
}

bool flo_directory_is_idle(const flo_member *member, const flo_hub_job *job)
{
    return member->presence == FLO_ONLINE && member->job == 0 && member->unfit_job != job->id &&
           isinf(member->hung_up_at) && !member->resting &&
           (member->memory == 0 || (double)member->memory >= bytes_needed(job));
}

static bool is_gone(flo_hub *hub, flo_member *member)
{
    if (member->presence == FLO_AWAITED)
        return hub->now > member->quiet_since + RETURN_SECONDS;
    const flo_link_estimate link = flo_post_estimate(hub->post, &member->key);
    if (link.heard > member->hung_up_at + DRAIN_SECONDS)
        member->hung_up_at = INFINITY;
    if (hub->now > member->hung_up_at + DRAIN_SECONDS && !member->probed) {
        Flo__Standing nothing = FLO__STANDING__INIT; /* If it has connected again, it acknowledges this. */
        flo_message_send(hub->post, &member->key, FLO_TRAFFIC_CONTROL,
                         &FLO_MESSAGE(STANDING, standing, &nothing));
        member->probed = true;
    }
    return hub->now >
               fmax(member->hung_up_at, member->quiet_since) + DRAIN_SECONDS + 0.2 + 6 * link.round_trip ||
           hub->now >
               fmax(link.heard, member->quiet_since) + flo_silence_seconds(member->job != 0, link.round_trip);
}

void flo_directory_give_up(flo_hub *hub, flo_member *member)
{
    member->presence = FLO_OFFLINE;
    member->quiet_since = fmax(member->quiet_since, flo_post_estimate(hub->post, &member->key).heard);
    flo_post_forget(hub->post, &member->key); /* Should it come back, it sees a reset and says hello. */
}

void flo_directory_review(flo_hub *hub)
{
    const bool sweep = !(hub->now >= hub->swept_at && hub->now < hub->swept_at + SWEEP_SECONDS);
    hub->swept_at = sweep ? hub->now : hub->swept_at;
    for (size_t i = 0; i < hub->members.count; i++) {
        flo_member *member = hub->members.items[i];
        if (member->presence == FLO_AWAITED && member->bar)
            member->presence = FLO_OFFLINE;
        const bool watched = sweep || member->job != 0 || isfinite(member->hung_up_at);
        if (member->presence != FLO_OFFLINE && watched && is_gone(hub, member))
            flo_directory_give_up(hub, member);
    }
}

flo_member *flo_directory_holder(const flo_hub *hub, const flo_holder *holder)
{
    flo_member *member = flo_directory_find(hub, &holder->key);
    return member && member->presence != FLO_OFFLINE && member->boot == holder->boot ? member : NULL;
}

void flo_hub_saw(flo_hub *hub, const flo_key *key, const char *host)
{
    flo_member *member = flo_directory_find(hub, key);
    if (member && strcmp(member->address.host, host) != 0)
        snprintf(member->address.host, sizeof member->address.host, "%s", host);
}

void flo_hub_hung_up(flo_hub *hub, const flo_key *key, double now)
{
    flo_member *member = flo_directory_find(hub, key);
    if (!member || member->presence != FLO_ONLINE || isfinite(member->hung_up_at))
        return;
    member->hung_up_at = now;
    member->probed = false;
    hub->review_at = fmin(hub->review_at, now + DRAIN_SECONDS);
}
