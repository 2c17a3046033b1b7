#include "coordinator/lab/timeline.h"

#include <math.h>
#include <stdlib.h>

#include "common/memory.h"

enum {
    ROUNDS_MAX = 300
};
static const double FIRST_INTERVAL_SECONDS = 0.05;

typedef struct {
    double time, compute_seconds;
} sample;

typedef struct {
    size_t place;
    double started, killed; /* Infinity while it lives. */
    FLO_LIST(sample) samples;
} life;

struct flo_timeline {
    const flo_fleet *fleet;
    double origin, interval, due;
    FLO_LIST(life) lives;
    size_t *living; /* For each place. */
};

void flo_timeline_start_life(flo_timeline *timeline, size_t place, double now)
{
    timeline->living[place] = timeline->lives.count;
    *FLO_PUSH(timeline->lives) =
        (life){.place = place, .started = now - timeline->origin, .killed = INFINITY};
}

flo_timeline *flo_timeline_create(const flo_fleet *fleet, double now)
{
    flo_timeline *timeline = flo_alloc(1, sizeof *timeline);
    *timeline = (flo_timeline){.fleet = fleet,
                               .origin = now,
                               .interval = FIRST_INTERVAL_SECONDS,
                               .due = now,
                               .living = flo_alloc(fleet->count, sizeof *timeline->living)};
    for (size_t place = 0; place < fleet->count; place++)
        flo_timeline_start_life(timeline, place, now);
    return timeline;
}

void flo_timeline_destroy(flo_timeline **timeline)
{
    if (!*timeline)
        return;
    for (size_t i = 0; i < (*timeline)->lives.count; i++)
        free((*timeline)->lives.items[i].samples.items);
    free((*timeline)->lives.items);
    free((*timeline)->living);
    free(*timeline);
    *timeline = NULL;
}

double flo_timeline_due(const flo_timeline *timeline)
{
    return timeline->due;
}

/* Keeps the last sample of each interval. */
static void thin(life *one, double interval)
{
    sample *samples = one->samples.items;
    size_t kept = 0;
    for (size_t i = 0; i < one->samples.count; i++)
        if (i + 1 == one->samples.count ||
            floor(samples[i].time / interval) != floor(samples[i + 1].time / interval))
            samples[kept++] = samples[i];
    one->samples.count = kept;
}

void flo_timeline_begin_round(flo_timeline *timeline, double now)
{
    const double time = now - timeline->origin;
    while (time > ROUNDS_MAX * timeline->interval) {
        timeline->interval *= 2;
        for (size_t i = 0; i < timeline->lives.count; i++)
            thin(&timeline->lives.items[i], timeline->interval);
    }
    if (now >= timeline->due)
        timeline->due = now + timeline->interval;
}

void flo_timeline_sample(flo_timeline *timeline, size_t place, double now, double compute_seconds)
{
    life *one = &timeline->lives.items[timeline->living[place]];
    *FLO_PUSH(one->samples) = (sample){now - timeline->origin, compute_seconds};
    if (one->samples.count > ROUNDS_MAX + 1) /* Early rounds have added up. */
        thin(one, timeline->interval);
}

void flo_timeline_end_life(flo_timeline *timeline, size_t place, double now)
{
    timeline->lives.items[timeline->living[place]].killed = now - timeline->origin;
}

void flo_timeline_replace(flo_timeline *timeline, size_t place, double now)
{
    flo_timeline_end_life(timeline, place, now);
    flo_timeline_start_life(timeline, place, now);
}

json_t *flo_timeline_describe(const flo_timeline *timeline)
{
    json_t *all = json_array();
    for (size_t i = 0; i < timeline->lives.count; i++) {
        const life *one = &timeline->lives.items[i];
        json_t *samples = json_array();
        for (size_t k = 0; k < one->samples.count; k++)
            json_array_append_new(samples, json_pack("[ff]", one->samples.items[k].time,
                                                     one->samples.items[k].compute_seconds));
        json_array_append_new(all, json_pack("{sI sI sf so so}", "peer", (json_int_t)one->place + 1, "site",
                                             (json_int_t)timeline->fleet->peers[one->place].site, "started",
                                             one->started, "killed",
                                             isfinite(one->killed) ? json_real(one->killed) : json_null(),
                                             "samples", samples));
    }
    return all;
}
