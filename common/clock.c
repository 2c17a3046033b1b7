#include "common/clock.h"

#include <time.h>

static double read_clock(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

double flo_clock_now(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

double flo_clock_asleep(void)
{
    const double since_boot =
        read_clock(CLOCK_BOOTTIME); /* First, so that a stall is never taken for sleep. */
    return since_boot - flo_clock_now();
}

uint64_t flo_clock_date(void)
{
    const double date = read_clock(CLOCK_REALTIME);
    return date > 0 ? (uint64_t)date : 0;
}
