/* What part 0 does besides: it turns a converged window's reports into the next plan. */
#ifndef FLO_CLIENT_ROOT_H
#define FLO_CLIENT_ROOT_H

#include "client/tree.h"
#include "solvers/relax/rounds.h"

/* Plain data. Nothing in it is needed to go on, so it is lost with its holder. */
typedef struct {
    flo_planner planner;
    flo_rounds rounds;
    uint64_t rounds_roster; /* The version under which the last plan was made. */
    double checkpoint_at;   /* When the last was planned, or we began. */
    double last_commit_at;  /* With the model's time then, for the pace of the run. */
    double seconds_per_time;
    uint64_t roster; /* The version and the frames then: a window in which either changes is slow. */
    uint32_t frames;
} flo_root;

flo_root flo_root_make(const flo_office *office, double now);
/* Makes *next, which must be empty, the same plan again as a round, if the residual calls for one.
 * `counts` says whether the window's sweeps are iterations of a step. */
flo_status flo_root_plan_round(flo_root *root, const flo_office *office, const Flo__Plan *last,
                               const flo_report *report, bool counts, flo_plan *next, flo_error *err);
/* The caller owns *next, which must be empty. FLO_EFAILED: the run has, as for flo_pace_next. FLO_EINVAL:
 * *plan is bad. */
flo_status flo_root_decide(flo_root *root, const flo_office *office, const flo_plan *plan,
                           const flo_report *report, double now, flo_plan *next, flo_error *err);

#endif
