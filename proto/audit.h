/* How far two honest results may differ, for auditors and the coordinator alike. A *gap* is the largest
 * difference between two stories, in units of the error that an honest window or step may add. */
#ifndef FLO_PROTO_AUDIT_H
#define FLO_PROTO_AUDIT_H

#include <float.h>
#include <math.h>
#include <stddef.h>

#define FLO_AUDIT_BY_RECORD (-1.0) /* As a submission's share. */
#define FLO_ROUNDING_SHARE 1e-12   /* Of a magnitude: what another processor may change in a window. */

static inline double flo_values_gap(const double *ours, const double *theirs, size_t count, double unit)
{
    double gap = 0;
    for (size_t i = 0; i < count; i++) {
        if (ours[i] == theirs[i] || (isnan(ours[i]) && isnan(theirs[i])))
            continue;
        const double here =
            fabs(ours[i] - theirs[i]) / fmax(fmax(unit, DBL_MIN), FLO_ROUNDING_SHARE * fabs(ours[i]));
        gap = isnan(here) ? INFINITY : fmax(gap, here);
    }
    return gap;
}

/* The largest gap that is held against nobody, so many windows into a replay that moved by `spread`
 * when it was shaken. */
static inline double flo_audit_allowance(size_t windows, double spread)
{
    return 8 + 2 * sqrt((double)windows) + 64 * spread;
}

#endif
