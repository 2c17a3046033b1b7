/* Time is seconds in a double, from any origin, and INFINITY is "never". Only drivers read the
 * clock; state machines and solvers are told the time. */
#ifndef FLO_COMMON_CLOCK_H
#define FLO_COMMON_CLOCK_H

/* Monotonic: unmoved when someone sets the date. */
double flo_clock_now(void);

#endif
