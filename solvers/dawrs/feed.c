#include "solvers/dawrs/feed.h"

#include <math.h>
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

/* Moves a wave so that it starts where the past ended, by a shift that has faded out at `to`. */
static void join(const flo_wave *past, double from, double to, flo_wave *wave)
{
    double *is = flo_alloc(2 * wave->width, sizeof *is), *was = is + wave->width;
    flo_wave_at(past, from, is);
    flo_wave_at(wave, from, was);
    for (size_t k = 0; k < wave->count; k++)
        for (size_t i = 0; i < wave->width; i++)
            flo_wave_point(wave, k)[i] += (is[i] - was[i]) * (1 - (wave->times[k] - from) / (to - from));
    free(is);
}

static void merge(flo_feed *feed, double from)
{
    flo_wave_copy(&feed->now, &feed->spare);
    join(&feed->past, from, INFINITY, &feed->now);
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

double flo_feed_take(flo_feed *feed, const flo_settings *settings, const flo_leg *leg, const flo_wave *wave)
{
    flo_wave taken = {.width = wave->width};
    flo_wave_copy(&taken, wave);
    /* The last leg ended with a copy that was off by its slack. No step is short enough for a jump. */
    if (leg->kind == FLO_LEG_MARCH && settings->method != FLO_METHOD_MN)
        join(&feed->past, leg->from, leg->to, &taken);
    double *least = flo_alloc(2 * wave->width, sizeof *least), *units = least + wave->width;
    flo_wave_range(&taken, leg->from, least, units);
    for (size_t i = 0; i < wave->width; i++)
        units[i] = flo_allowance(settings->rtol, settings->atol, 1, units[i]);
    const double change = flo_wave_compare(&taken, &feed->now, leg->from, units).size;
    free(least);
    flo_wave_clear(&feed->now);
    feed->now = taken;
    return change;
}

void flo_feed_clear(flo_feed *feed)
{
    flo_wave_clear(&feed->now);
    flo_wave_clear(&feed->past);
    flo_wave_clear(&feed->spare);
}
