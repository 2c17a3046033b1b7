/* The step and order of an implicit integrator, as plain data, and the controllers that move them. */
#ifndef FLO_SOLVERS_INTEGRATORS_GAIT_H
#define FLO_SOLVERS_INTEGRATORS_GAIT_H

#include "solvers/integrators/formula.h"

/* The time is origin + count*step. */
typedef struct {
    flo_history history;
    double origin, step;
    uint64_t count;
    uint32_t wait;     /* Steps before the step may grow or the order change. */
    uint32_t failures; /* In a row. */
    double error;      /* Of the last step, for irk4 and rodas4; or 0. */
} flo_gait;

flo_gait flo_gait_start(const flo_rules *rules, double time);
double flo_gait_time(const flo_gait *gait);

/* The steps ahead: number k starts at origin + k*step, and number `last` ends at the limit. */
typedef struct {
    double origin, step, limit;
    uint64_t first, last;
    uint64_t steady; /* How many may be taken before they are judged; at least 1. */
} flo_stride;

flo_stride flo_gait_plan(const flo_rules *rules, const flo_gait *gait, double limit);
/* The time after some steps of it, and the length of the step that follows. */
double flo_stride_time(const flo_stride *stride, uint64_t steps);
double flo_stride_step(const flo_stride *stride, uint64_t steps);

/* Errors are shares of what is allowed, and negative where there is no estimate. */
typedef struct {
    bool converged;
    double errors[FLO_ESTIMATES];
} flo_outcome;

typedef enum {
    FLO_STEP_ACCEPTED,
    FLO_STEP_REJECTED,
    FLO_STEP_HOPELESS, /* The step has collapsed, or is fixed. The gait is unchanged. */
} flo_ruling;

/* Judges the first `steps` steps of a stride, and moves the gait on or shortens its step. */
flo_ruling flo_gait_judge(const flo_rules *rules, flo_gait *gait, const flo_stride *stride, uint32_t steps,
                          const flo_outcome *outcome);
/* The error allowed in a value of this magnitude; never less than rounding leaves. */
double flo_allowance(double rtol, double atol, double share, double magnitude);

typedef enum {
    FLO_TROUBLE_ERROR,
    FLO_TROUBLE_NEWTON,
    FLO_TROUBLE_NOT_FINITE,
    FLO_TROUBLE_SINGULAR,
    FLO_TROUBLES
} flo_trouble;

/* Says why a step from `time` is hopeless. `what` is as in "u at x = 0.5". Returns FLO_EFAILED. */
flo_status flo_gait_fail(const flo_rules *rules, flo_trouble trouble, const char *what, double time,
                         flo_error *err);

enum {
    FLO_GAIT_WORDS = 9 + FLO_ORDER_MAX
};
void flo_gait_pack(const flo_gait *gait, double words[FLO_GAIT_WORDS]);
/* As hostile input. */
bool flo_gait_unpack(const flo_rules *rules, const double words[FLO_GAIT_WORDS], flo_gait *gait);

#endif
