/* Finds the times at which a problem's equations jump, whatever the state and the place. */
#ifndef FLO_SOLVERS_MODEL_JUMPS_H
#define FLO_SOLVERS_MODEL_JUMPS_H

#include "common/memory.h"
#include "solvers/model/problem.h"

enum {
    FLO_JUMP_WORK_MAX = 40000000 /* Interval operations. */
};

typedef FLO_LIST(flo_stop) flo_stop_list;

/* Appends, in order, a stop for each jump between `from` and `to` in the parts of the rates and
 * edges that depend on time alone. Its before and after are adjacent doubles, except around time
 * 0, where they keep clear of subnormal numbers. Returns FLO_NO_REF, or a node whose jumps are
 * more than FLO_STOPS_MAX or take more than FLO_JUMP_WORK_MAX to find. */
flo_ref flo_find_jumps(const flo_problem *problem, double from, double to, flo_stop_list *jumps);

#endif
