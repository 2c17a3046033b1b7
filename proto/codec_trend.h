/* Where misses are large they are smooth themselves, along a row or from one line of a pass to the
 * next. Each is coded against whichever guess from its neighbours has lately done best. */
#ifndef FLO_PROTO_CODEC_TREND_H
#define FLO_PROTO_CODEC_TREND_H

#include "proto/codec_range.h"

enum {
    FLO_TREND_SLOTS = 512,
    FLO_TREND_GUESSES = 4,
};

typedef struct {
    size_t line; /* Places from one line to the next. */
    unsigned scores[FLO_TREND_GUESSES];
    struct {
        uint32_t place;
        int32_t miss;
    } slots[FLO_TREND_SLOTS]; /* The latest misses, by place. */
} flo_trend;

/* Like flo_code_miss, for the place just coded in the sequence. */
int64_t flo_code_trend(flo_trend *trend, const flo_places *sparse, size_t place, int64_t miss);

#endif
