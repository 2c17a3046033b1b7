#include "proto/post_valve.h"

#include <math.h>

#include "proto/post_path.h"

enum {
    SEGMENT_BYTES = 1448,
    HEADER_BYTES = 52,
};

static const double SAVED_SECONDS = 0.05, CHUNK_SECONDS = 0.05;

size_t flo_valve_headers(size_t size)
{
    return (size + SEGMENT_BYTES - 1) / SEGMENT_BYTES * HEADER_BYTES;
}

void flo_valve_set(flo_valve *valve, double rate)
{
    valve->rate = rate;
    if (rate == 0)
        valve->free_at = 0;
}

void flo_valve_pass(flo_valve *valve, size_t size, double now)
{
    if (valve->rate > 0)
        valve->free_at = fmax(valve->free_at, now - SAVED_SECONDS) +
                         (double)(size + flo_valve_headers(size)) / valve->rate;
}

double flo_valve_opens_at(const flo_valve *valve, double ahead)
{
    return valve->rate > 0 ? valve->free_at - ahead : -INFINITY;
}

size_t flo_valve_chunk(const flo_valve *valve, size_t chunk)
{
    return valve->rate > 0
               ? (size_t)fmin((double)chunk, fmax(valve->rate * CHUNK_SECONDS, FLO_CHUNK_BYTES_MIN))
               : chunk;
}

double flo_valve_cap(const flo_valve *valve, double rate)
{
    return rate > 0 && valve->rate > 0 ? fmin(rate, valve->rate) : fmax(rate, valve->rate);
}
