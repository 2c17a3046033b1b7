/* How often a peer shows that it is alive, and how long a silence means that it is not. */
#ifndef FLO_PROTO_PULSE_H
#define FLO_PROTO_PULSE_H

#include <math.h>
#include <stdbool.h>
#include <stdint.h>

enum {
    FLO_LINKS_TOLD = 8 /* In a heartbeat, at most. */
};

/* The post's tag for a heartbeat or a Standing, of which only the newest matters. */
#define FLO_TAG_PULSE UINT64_MAX

/* When idle, just often enough to keep a NAT's mapping. On a slow link, seldom enough to be cheap. */
static inline double flo_beat_seconds(bool working, double round_trip)
{
    return working ? fmin(0.25 + 7 * round_trip, 10) : 25;
}

/* Any frame counts as life. A closed connection tells of most deaths much sooner. */
static inline double flo_silence_seconds(bool working, double round_trip)
{
    return working ? 3 + 25 * fmin(round_trip, 2) : 80;
}

#endif
