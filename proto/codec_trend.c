/* See codec_trend.h. The arithmetic wraps round, since a forged miss may be anything. */
#include "proto/codec_trend.h"

enum {
    LENGTH_MIN = 2 /* Shorter misses are noise, and not worth the time. */
};

static uint64_t miss_at(const flo_trend *trend, size_t place)
{
    const size_t slot = place % FLO_TREND_SLOTS;
    return trend->slots[slot].place == (uint32_t)place ? (uint64_t)(int64_t)trend->slots[slot].miss : 0;
}

static unsigned length_of(uint64_t miss)
{
    return 64 - (unsigned)__builtin_clzll((miss >> 63 ? 0 - miss : miss) | 1);
}

/* A miss is never zero, which leaves room to code a perfect guess as 1. */
static uint64_t code_against(const flo_places *sparse, uint64_t guess, uint64_t miss)
{
    const uint64_t unused = 0 - guess, rest = miss - guess;
    const uint64_t coded =
        (uint64_t)flo_code_miss(sparse->coder, sparse->odds, (int64_t)(rest + (rest < unused)));
    return guess + coded - (coded <= unused);
}

int64_t flo_code_trend(flo_trend *trend, const flo_places *sparse, size_t place, int64_t miss)
{
    const uint64_t left = miss_at(trend, place - 1), above = miss_at(trend, place - trend->line);
    if (length_of(left) < LENGTH_MIN && length_of(above) < LENGTH_MIN) {
        miss = flo_code_miss(sparse->coder, sparse->odds, miss);
    } else {
        const uint64_t far_left = miss_at(trend, place - 2),
                       far_above = miss_at(trend, place - 2 * trend->line);
        const uint64_t guesses[FLO_TREND_GUESSES] = {0, 2 * left - far_left, above, 2 * above - far_above};
        size_t best = 0;
        for (size_t i = 1; i < FLO_TREND_GUESSES; i++)
            best = trend->scores[i] < trend->scores[best] ? i : best;
        miss = (int64_t)code_against(sparse, guesses[best], (uint64_t)miss);
        for (size_t i = 0; i < FLO_TREND_GUESSES; i++)
            trend->scores[i] += 16 * length_of((uint64_t)miss - guesses[i]) - trend->scores[i] / 16;
    }
    trend->slots[place % FLO_TREND_SLOTS].place = (uint32_t)place;
    trend->slots[place % FLO_TREND_SLOTS].miss = miss >= INT32_MIN && miss <= INT32_MAX ? (int32_t)miss : 0;
    return miss;
}
