#include "coordinator/crew.h"

#include <math.h>
#include <stdlib.h>

#include "solvers/relax/planner.h"

#define SLOWEST_SHARE 0.25 /* Of the mean speed. */
#define LIKE_SPEEDS 1.2
#define HOLDER_BONUS 1.3 /* A newcomer must be this much faster to take a holder's place. */

static flo_member *able_holder(const flo_hub *hub, const flo_hub_job *job, size_t index)
{
    flo_member *member = flo_directory_holder(hub, &job->roster.holders.items[index]);
    return member && member->job == job->id && member->unfit_job != job->id && !member->parked ? member
                                                                                               : NULL;
}

/* A peer that has not been measured is taken to be as far from its own word as the others are. */
static void reckon_speeds(flo_crew *crew, const flo_hub_job *job)
{
    double best = 0;
    for (const flo_hand *hand = crew->items; hand < crew->items + crew->count; hand++)
        if (hand->member->speed_job == job->id)
            best = fmax(best, hand->member->speed / hand->member->own_speed);
    for (flo_hand *hand = crew->items; hand < crew->items + crew->count; hand++) {
        const double own = hand->member->own_speed > 0 ? hand->member->own_speed : 1e9;
        hand->speed = hand->member->speed_job == job->id ? hand->member->speed : own * (best > 0 ? best : 1);
    }
}

flo_crew flo_crew_gather(const flo_hub *hub, const flo_hub_job *job)
{
    const flo_roster *roster = &job->roster;
    flo_crew crew = {0};
    for (size_t i = 0; i < roster->holders.count; i++)
        *FLO_PUSH(crew) = (flo_hand){.member = able_holder(hub, job, i)};
    for (size_t part = 0; crew.items && part < roster->layout.count; part++) {
        crew.items[roster->holder_of[part]].points += (double)flo_box_points(&roster->layout.boxes[part]);
        crew.items[roster->holder_of[part]].parts++;
    }
    for (size_t i = crew.count; i-- > 0;)
        if (!crew.items[i].member)
            FLO_REMOVE(crew, i, 1);
    for (size_t i = 0; i < hub->members.count; i++)
        if (flo_directory_is_idle(hub->members.items[i], job))
            *FLO_PUSH(crew) = (flo_hand){.member = hub->members.items[i]};
    reckon_speeds(&crew, job);
    return crew;
}

/* Peers of one address, then of like names, are likely to be near each other. */
static int by_place(const void *a, const void *b)
{
    const flo_member *first = ((const flo_hand *)a)->member, *second = ((const flo_hand *)b)->member;
    int order = strverscmp(first->address.host, second->address.host);
    order = order ? order : strverscmp(first->name, second->name);
    return order ? order : memcmp(&first->key, &second->key, sizeof first->key);
}

static int by_merit(const void *a, const void *b)
{
    const flo_hand *first = a, *second = b;
    const double lead = first->merit - second->merit;
    return lead > 0 ? -1 : lead < 0 ? 1 : by_place(a, b);
}

static double total_speed(const flo_crew *crew)
{
    double total = 0;
    for (size_t i = 0; i < crew->count; i++)
        total += crew->items[i].speed;
    return total;
}

/* Thousands may be idle. Sorting twice as many as are wanted gives a bar that few of the rest pass. */
static void keep_best(flo_crew *crew, size_t most)
{
    flo_hand *hands = crew->items;
    size_t kept = 0;
    bool barred = false;
    for (size_t i = 0; most > 0 && i < crew->count; i++) {
        if (barred && by_merit(&hands[i], &hands[most - 1]) > 0)
            continue;
        hands[kept++] = hands[i];
        if (kept / 2 == most) {
            qsort(hands, kept, sizeof *hands, by_merit);
            kept = most;
            barred = true;
        }
    }
    qsort(hands, kept, sizeof *hands, by_merit);
    crew->count = kept < most ? kept : most;
}

void flo_crew_select(flo_crew *crew, size_t most)
{
    if (crew->count == 0)
        return;
    for (flo_hand *hand = crew->items; hand < crew->items + crew->count; hand++)
        hand->merit = hand->speed * flo_crew_link_merit(hand->member) * (hand->parts ? HOLDER_BONUS : 1);
    keep_best(crew, most);
    const double slowest = SLOWEST_SHARE * total_speed(crew) / (double)crew->count;
    for (size_t i = crew->count; i-- > 0;)
        if (crew->items[i].speed < slowest)
            FLO_REMOVE(*crew, i, 1);
}

double flo_crew_seconds(const flo_crew *crew)
{
    double seconds = 0;
    for (size_t i = 0; i < crew->count; i++)
        seconds = fmax(seconds, crew->items[i].points / crew->items[i].speed);
    return seconds;
}

double flo_crew_best_seconds(const flo_crew *crew, const flo_problem *problem)
{
    const flo_box whole = flo_box_whole(problem);
    return (double)flo_box_points(&whole) / total_speed(crew);
}

flo_seating flo_seating_present(const flo_hub *hub, const flo_hub_job *job)
{
    const flo_roster *roster = &job->roster;
    flo_seating seating = {flo_layout_copy(&roster->layout),
                           flo_alloc(roster->layout.count, sizeof(flo_member *))};
    for (size_t part = 0; part < roster->layout.count; part++)
        seating.holders[part] = able_holder(hub, job, roster->holder_of[part]);
    return seating;
}

/* Gives each hand a number of parts, one at a time to whoever would then be least loaded. */
static void deal_parts(flo_crew *crew, size_t parts)
{
    for (size_t i = 0; i < crew->count; i++)
        crew->items[i].parts = 1;
    for (size_t dealt = crew->count; dealt < parts; dealt++) {
        flo_hand *best = crew->items;
        for (flo_hand *hand = crew->items; hand < crew->items + crew->count; hand++)
            if ((double)(hand->parts + 1) / hand->speed < (double)(best->parts + 1) / best->speed)
                best = hand;
        best->parts++;
    }
}

/* A prime number of parts can only be thin strips. If one more would make blocks, this takes that split,
 * to be used without its last part. */
static bool prefer_ragged(const flo_job *job, size_t peers, uint32_t split[FLO_AXES])
{
    if (job->settings.split[0] != 0 || job->settings.exchange == FLO_EXCHANGE_RAW ||
        flo_job_is_divided(job) || peers < 5 || (split[0] != peers && split[1] != peers && split[2] != peers))
        return false;
    uint32_t more[FLO_AXES];
    flo_planner_split(&job->problem, &job->settings, &job->survey, peers + 1, more);
    if ((size_t)more[0] * more[1] * more[2] != peers + 1 || more[0] == 1 || more[0] == peers + 1)
        return false;
    memcpy(split, more, sizeof more);
    return true;
}

flo_seating flo_seating_make(const flo_job *job, flo_crew *crew, bool exact)
{
    uint32_t split[FLO_AXES];
    flo_planner_split(&job->problem, &job->settings, &job->survey, crew->count, split);
    const bool ragged = prefer_ragged(job, crew->count, split);
    const size_t parts = (size_t)split[0] * split[1] * split[2] - ragged;
    crew->count = crew->count < parts ? crew->count : parts;
    qsort(crew->items, crew->count, sizeof *crew->items, by_place);
    deal_parts(crew, parts);
    flo_crew_arrange(crew, split, parts);

    flo_seating seating = {.holders = flo_alloc(parts, sizeof(flo_member *))};
    double *weights = flo_alloc(parts + ragged, sizeof *weights), fastest = 0, slowest = INFINITY;
    size_t part = 0;
    for (const flo_hand *hand = crew->items; hand < crew->items + crew->count; hand++) {
        fastest = fmax(fastest, hand->speed);
        slowest = fmin(slowest, hand->speed);
        for (size_t i = 0; i < hand->parts; i++, part++) {
            seating.holders[part] = hand->member;
            weights[part] = hand->speed / (double)hand->parts;
        }
    }
    const bool weighted =
        (exact || fastest > LIKE_SPEEDS * slowest) && job->settings.exchange != FLO_EXCHANGE_RAW;
    for (part = 0; !weighted && part < parts; part++)
        weights[part] = 1;
    seating.layout = flo_job_is_divided(job) ? flo_division_layout(&job->division)
                                             : flo_layout_make(&job->problem, split, weights);
    if (ragged) { /* The last, of no weight, goes to the one beside it. */
        flo_box *last = &seating.layout.boxes[--seating.layout.count];
        last[-1].high[0] = last->high[0];
    }
    free(weights);
    return seating;
}

void flo_seating_clear(flo_seating *seating)
{
    flo_layout_clear(&seating->layout);
    free(seating->holders);
    seating->holders = NULL;
}
