#include "coordinator/study/strips.h"

#include <math.h>
#include <stdlib.h>

#include "common/memory.h"
#include "common/terminal.h"

/* A peer tells of its computing in heartbeats, up to about this long after it. */
static const double LAG_SECONDS = 2;
/* More computing than this shows. */
static const double IDLE_SHARE = 0.02;

static double sample_at(const json_t *samples, size_t index, size_t member)
{
    return json_number_value(json_array_get(json_array_get(samples, index), member));
}

/* Times are in slices. */
static void spread(double *shares, double from, double to, double work)
{
    for (size_t slice = (size_t)fmax(from, 0); slice < FLO_STRIP_SLICES && (double)slice < to; slice++)
        shares[slice] += work * (fmin(to, (double)slice + 1) - fmax(from, (double)slice)) / (to - from);
}

static void add_life(double *shares, const json_t *life, double slice_seconds)
{
    const json_t *samples = json_object_get(life, "samples");
    const double started = flo_json_number(life, "started");
    double told = 0, told_at = started, before = started;
    for (size_t i = 0; i < json_array_size(samples); i++) {
        const double time = sample_at(samples, i, 0), work = sample_at(samples, i, 1) - told;
        const double from = fmax(started, fmin(time - work, fmax(told_at, before - LAG_SECONDS)));
        if (work > 0 && time > from) {
            spread(shares, from / slice_seconds, time / slice_seconds, work / slice_seconds);
            told += work;
            told_at = time;
        }
        before = time;
    }
}

static json_t *shade(const double *shares)
{
    char digits[FLO_STRIP_SLICES];
    for (size_t slice = 0; slice < FLO_STRIP_SLICES; slice++)
        digits[slice] = (char)('0' + lround(fmax(fmin(shares[slice], 1) * (FLO_STRIP_SHADES - 1),
                                                 shares[slice] > IDLE_SHARE)));
    return json_stringn(digits, sizeof digits);
}

json_t *flo_strips_make(const json_t *timeline)
{
    double seconds = 0;
    size_t places = 0;
    for (size_t i = 0; i < json_array_size(timeline); i++) {
        const json_t *life = json_array_get(timeline, i), *samples = json_object_get(life, "samples");
        seconds = fmax(seconds, sample_at(samples, json_array_size(samples) - 1, 0));
        seconds = fmax(seconds, flo_json_number(life, "killed"));
        places = (size_t)fmax((double)places, flo_json_number(life, "peer"));
    }
    double *shares = flo_alloc(places * FLO_STRIP_SLICES + 1, sizeof *shares);
    json_t *rows = json_array(), *kills = json_array();
    for (size_t i = 0; seconds > 0 && i < json_array_size(timeline); i++) {
        const json_t *life = json_array_get(timeline, i), *killed = json_object_get(life, "killed");
        const size_t place = (size_t)flo_json_number(life, "peer") - 1;
        add_life(shares + place * FLO_STRIP_SLICES, life, seconds / FLO_STRIP_SLICES);
        if (json_is_number(killed))
            json_array_append_new(kills, json_pack("[If]", (json_int_t)place, json_number_value(killed)));
    }
    for (size_t place = 0; seconds > 0 && place < places; place++)
        json_array_append_new(rows, shade(shares + place * FLO_STRIP_SLICES));
    free(shares);
    return json_pack("{sf so so}", "seconds", seconds, "rows", rows, "kills", kills);
}
