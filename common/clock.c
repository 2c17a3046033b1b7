#include "common/clock.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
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

double flo_duration_parse(const char *text)
{
    static const char units[] = "smhdw";
    static const double unit_seconds[] = {1, 60, 3600, 86400, 604800};
    char *rest;
    const double count = strtod(text, &rest);
    const char *unit = rest != text && rest[0] && !rest[1] ? strchr(units, rest[0]) : NULL;
    return unit ? count * unit_seconds[unit - units] : NAN;
}
