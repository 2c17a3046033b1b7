/* Time is seconds in a double, from any origin, and INFINITY is "never". Only drivers read the
 * clock; state machines and solvers are told the time. */
#ifndef FLO_COMMON_CLOCK_H
#define FLO_COMMON_CLOCK_H

#include <stdint.h>

/* Monotonic: unmoved when someone sets the date. */
double flo_clock_now(void);

/* How long the machine has been suspended since it started; flo_clock_now stands still meanwhile. */
double flo_clock_asleep(void);
/* Seconds since 1970, which jump when someone sets the date: for what people read, never for timers. */
uint64_t flo_clock_date(void);

/* The seconds in a number and a unit (s, m, h, d or w), as in "90m"; NAN for any other text. */
double flo_duration_parse(const char *text);

#endif
