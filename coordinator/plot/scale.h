/* An axis of a picture: the range that it covers, and the round values that it marks. */
#ifndef FLO_COORDINATOR_PLOT_SCALE_H
#define FLO_COORDINATOR_PLOT_SCALE_H

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    double low, high;
    bool is_log;
} flo_scale;

/* One that covers nothing yet. */
flo_scale flo_scale_empty(bool is_log);
/* Whether the value can be shown at all: it is finite, and positive on a logarithmic scale. */
bool flo_scale_takes(const flo_scale *scale, double value);
/* Widens it to the value, if it takes that. */
void flo_scale_cover(flo_scale *scale, double value);
/* With this share more at each end, and never empty or a single value. What follows needs such a scale. */
flo_scale flo_scale_padded(flo_scale scale, double margin);
/* 0 at the low end and 1 at the high. */
double flo_scale_share(const flo_scale *scale, double value);
double flo_scale_value(const flo_scale *scale, double share);

enum {
    FLO_TICKS_MAX = 40
};

typedef struct {
    double value;
    char label[48]; /* As in 0.25, −3 and 2×10⁻⁶. */
} flo_tick;

typedef struct {
    flo_tick items[FLO_TICKS_MAX];
    size_t count;
} flo_ticks;

/* Rising, and hardly more than `most`, which is from 2 to 30. */
flo_ticks flo_scale_ticks(const flo_scale *scale, double most);

#endif
