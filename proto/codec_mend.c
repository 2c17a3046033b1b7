/* The last word on a block: every value is compared with the true one, and those that fall short are
 * put right one by one. The codec's promises rest on this file alone; the rest only makes it rare. */
#include "proto/codec_depth.h"

#include "proto/codec_parts.h"

enum {
    STRETCH = 256
};

enum {
    BY_STEPS,
    BY_DEPTH,
    AS_BEFORE,
    EXACTLY,
};

/* A little under twice the unit, to leave room for rounding. */
#define STEP_UNITS 1.875

/* These are written without branches, for the vectoriser. */
FLO_INLINE bool is_near(double rebuilt, double value, double bound)
{
    return (flo_bits_of(rebuilt) == flo_bits_of(value)) | ((fabs(rebuilt - value) <= bound) & (bound > 0));
}

/* The same sign, and within a factor of four unless the magnitude is not kept. */
FLO_INLINE bool is_alike(double rebuilt, double value, double bound)
{
    const double got = fabs(rebuilt), wanted = fabs(value);
    const bool same_sign =
        ((int64_t)(flo_bits_of(rebuilt) ^ flo_bits_of(value)) >= 0) & ((got == 0) == (wanted == 0));
    const bool too_large = (got > 4 * wanted) & (got > FLO_UNSIZED);
    const bool too_small = (4 * got < wanted) & (wanted * 0x1p250 > bound) & (got != FLO_UNSIZED);
    return same_sign & !too_large & !too_small;
}

FLO_INLINE bool is_good(double rebuilt, double value, double bound)
{
    return is_near(rebuilt, value, bound) && is_alike(rebuilt, value, bound);
}

/* The usual case: near, and too far from zero for the sign to be in doubt. */
FLO_INLINE bool all_plainly_good(const double *rebuilt, const double *values, size_t count, double bound)
{
    if (bound == 0)
        return !memcmp(rebuilt, values, count * sizeof *values);
    uint64_t doubt = 0;
    for (size_t i = 0; i < count; i++)
        doubt |= ((fabs(rebuilt[i] - values[i]) <= bound) & (fabs(rebuilt[i]) > 2 * bound)) ? 0 : UINT64_MAX;
    return !doubt;
}

FLO_VECTORISED static void add_flaws(const flo_block_array *array, const double *rebuilt, size_t first,
                                     size_t count, flo_flaws *flaws)
{
    const double *values = array->values + first, bound = array->bound, unit = array->unit;
    rebuilt += first;
    if (all_plainly_good(rebuilt, values, count, bound))
        return;
    uint64_t off = 0, unlike = 0, faint = 0, cost = 0;
    for (size_t i = 0; i < count; i++) {
        const bool near = is_near(rebuilt[i], values[i], bound);
        off += !near;
        unlike += near & !is_alike(rebuilt[i], values[i], bound);
        faint += fabs(rebuilt[i]) <= unit;
    }
    if (off && unit > 0) {
        const double per_step = 1 / (STEP_UNITS * unit);
        for (size_t i = 0; i < count; i++)
            cost +=
                is_near(rebuilt[i], values[i], bound) ? 0 : flo_cost_of((values[i] - rebuilt[i]) * per_step);
    } else if (off) {
        for (size_t i = 0; i < count; i++)
            cost += flo_cost_of_ulps(rebuilt[i], values[i]);
    }
    flaws->off += off;
    flaws->unlike += unlike;
    flaws->faint += faint;
    flaws->off_bits += (double)cost / FLO_COST_PER_BIT;
}

flo_flaws flo_find_flaws(const flo_block_array *array, const double *rebuilt, size_t every)
{
    flo_flaws flaws = {0};
    for (size_t first = 0; first < array->count; first += every * STRETCH)
        add_flaws(array, rebuilt, first, flo_least(STRETCH, array->count - first), &flaws);
    flaws = (flo_flaws){flaws.off * every, flaws.unlike * every, flaws.faint * every,
                        flaws.off_bits * (double)every};
    if (flaws.off) /* Their places and signs. */
        flaws.off_bits +=
            (double)flaws.off * (1 + flo_rough_log(1 + (double)array->count / (double)flaws.off));
    return flaws;
}

typedef struct {
    unsigned kind, sign;
    int64_t amount; /* Steps, halves of a depth, or ulps. */
} mend;

static double mended(const flo_mend_odds *odds, double unit, double held, mend how)
{
    switch (how.kind) {
    case BY_STEPS:
        return held + (double)how.amount * (STEP_UNITS * unit);
    case BY_DEPTH:
        return flo_with_sign(flo_magnitude_at(flo_rough_log(unit), (double)how.amount / 2), how.sign);
    case AS_BEFORE:
        return odds->last_exact;
    default:
        return flo_add_ulps(held, how.amount);
    }
}

/* The first kind that is good enough. */
static mend choose_mend(const flo_mend_odds *odds, const flo_block_array *array, double held, double value)
{
    if (array->unit > 0) {
        const double steps = (value - held) / (STEP_UNITS * array->unit);
        const double depth = flo_rough_log(array->unit) - flo_rough_log(value);
        const mend kinds[] = {
            {BY_STEPS, 0, fabs(steps) < FLO_WILD ? (int64_t)flo_nearest(steps) : 0},
            {BY_DEPTH, flo_sign_of(value), (int64_t)flo_nearest(2 * fmin(depth, FLO_DEPTH_MAX + 1))},
            {AS_BEFORE, 0, 0},
        };
        for (size_t i = kinds[0].amount ? 0 : 1; i < sizeof kinds / sizeof *kinds; i++)
            if (is_good(mended(odds, array->unit, held, kinds[i]), value, array->bound))
                return kinds[i];
    }
    return (mend){EXACTLY, 0, flo_ulps_between(held, value)};
}

static int64_t code_depth(flo_coder *coder, flo_mend_odds *odds, int64_t depth)
{
    if (!flo_code_flag(coder, &odds->same_depth, depth == odds->last_depth)) {
        const uint64_t last = (uint64_t)odds->last_depth;
        const int64_t change = flo_code_miss(coder, &odds->depths, (int64_t)((uint64_t)depth - last));
        odds->last_depth = (int64_t)(last + (uint64_t)change);
    }
    return odds->last_depth;
}

static void code_mend(flo_code_stream *stream, double unit, double *held, mend how)
{
    flo_coder *coder = &stream->coder;
    flo_mend_odds *odds = &stream->mends;
    if (unit > 0)
        how.kind = odds->last_kind = flo_code_pair(coder, odds->kind[odds->last_kind], how.kind);
    else
        how.kind = EXACTLY;
    if (how.kind == BY_DEPTH) {
        how.sign = flo_code_pair(coder, odds->sign, how.sign);
        how.amount = how.sign & FLO_SIGN_ZERO ? 0 : code_depth(coder, odds, how.amount);
    } else if (how.kind != AS_BEFORE) {
        how.amount = flo_code_miss(coder, &odds->misses, how.amount);
    }
    *held = mended(odds, unit, *held, how);
    if (how.kind == EXACTLY)
        odds->last_exact = *held;
}

static void write_mends(flo_code_stream *stream, const flo_block_array *array, flo_places *places)
{
    for (size_t first = 0; first < array->count; first += STRETCH) {
        const size_t end = flo_least(first + STRETCH, array->count);
        flo_flaws flaws = {0};
        add_flaws(array, array->held, first, end - first, &flaws);
        for (size_t i = first, left = flaws.off + flaws.unlike; left && i < end; i++) {
            if (is_good(array->held[i], array->values[i], array->bound))
                continue;
            left--;
            flo_code_place(places, i);
            code_mend(stream, array->unit, &array->held[i],
                      choose_mend(&stream->mends, array, array->held[i], array->values[i]));
        }
    }
}

void flo_code_mends(flo_code_stream *stream, const flo_block_array *array, bool any)
{
    flo_places places = {&stream->coder, &stream->mends.misses, array->count, 0};
    if (!stream->coder.out) {
        for (size_t i; (i = flo_code_place(&places, 0)) < array->count;)
            code_mend(stream, array->unit, &array->held[i], (mend){0});
        return;
    }
    if (any)
        write_mends(stream, array, &places);
    flo_code_place(&places, array->count);
}
