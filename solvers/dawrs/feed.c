#include "solvers/dawrs/feed.h"

#include <stdlib.h>
#include <string.h>

#include "common/memory.h"

void flo_feed_reset(flo_feed *feed, double time, const double *values)
{
    feed->past.count = feed->spare.count = 0;
    memcpy(flo_wave_add(&feed->past, time, 1), values, feed->past.width * sizeof *values);
    flo_wave_copy(&feed->now, &feed->past);
}

static void drop_oldest(flo_wave *wave)
{
    wave->count--;
    memmove(wave->times, wave->times + 1, wave->count * sizeof(double));
    memmove(wave->orders, wave->orders + 1, wave->count * sizeof(double));
    memmove(wave->values, flo_wave_point(wave, 1), wave->count * wave->width * sizeof(double));
}

void flo_feed_accept(flo_feed *feed, const flo_settings *settings, const flo_leg *ended)
{
    flo_wave *past = &feed->past;
    if (ended->kind != FLO_LEG_MARCH) {
        past->count = feed->spare.count = 0;
    } else if (settings->method != FLO_METHOD_MN) {
        flo_wave_copy(past, &feed->now);
        return;
    }
    if (past->count > FLO_ORDER_MAX)
        drop_oldest(past);
    flo_wave_at(&feed->now, ended->to, flo_wave_add(past, ended->to, ended->gait.history.order));
}

/* The rest of the split leg, moved so that it starts where the first part ended. */
static void merge(flo_feed *feed, double from)
{
    const size_t width = feed->now.width;
    double *is = flo_alloc(2 * width, sizeof *is), *was = is + width;
    flo_wave_at(&feed->past, from, is);
    flo_wave_at(&feed->spare, from, was);
    flo_wave_copy(&feed->now, &feed->spare);
    for (size_t k = 0; k < feed->now.count; k++)
        for (size_t i = 0; i < width; i++)
            flo_wave_point(&feed->now, k)[i] += is[i] - was[i];
    free(is);
}

void flo_feed_guess(flo_feed *feed, const flo_settings *settings, const flo_leg *leg)
{
    flo_wave *spare = &feed->spare;
    if (leg->origin == FLO_LEG_MERGED && !(settings->without & FLO_TECHNIQUE_MERGING))
        flo_wave_copy(spare, &feed->now);
    if (leg->origin == FLO_LEG_AGAIN || leg->kind != FLO_LEG_MARCH ||
        (spare->count > 0 && spare->times[spare->count - 1] < (leg->from + leg->to) / 2))
        spare->count = 0;
    const bool predicts = leg->kind == FLO_LEG_MARCH && !(settings->without & FLO_TECHNIQUE_PREDICTION);
    feed->now.count = 0;
    if (settings->method == FLO_METHOD_MN && predicts)
        flo_wave_beyond(&feed->past, leg->to, flo_wave_add(&feed->now, leg->to, 1));
    else if (spare->count > 0)
        merge(feed, leg->from);
    else if (predicts)
        flo_wave_predict(&feed->past, leg->to - leg->from, &feed->now);
    else
        flo_wave_at(&feed->past, leg->from, flo_wave_add(&feed->now, leg->from, 1));
}

void flo_feed_clear(flo_feed *feed)
{
    flo_wave_clear(&feed->now);
    flo_wave_clear(&feed->past);
    flo_wave_clear(&feed->spare);
}
