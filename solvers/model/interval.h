/* Interval arithmetic: bounds on what flo_op_apply gives for any arguments within bounds. It
 * encloses the rounded results, not the real ones, so its ends are not rounded outwards. */
#ifndef FLO_SOLVERS_MODEL_INTERVAL_H
#define FLO_SOLVERS_MODEL_INTERVAL_H

#include "solvers/model/graph.h"

/* The doubles from low to high (none if low > high), and perhaps NaN. */
typedef struct {
    double low, high;
    bool nan;
} flo_interval;

flo_interval flo_interval_of(double value);
/* Whether it holds one value only, which may be NaN. */
bool flo_interval_is_point(flo_interval a);
/* Exact where the arguments are points. Those that the operation lacks are ignored. */
flo_interval flo_interval_apply(flo_op op, flo_interval a, flo_interval b, flo_interval c);
/* The same for any node but time, a coordinate or a variable, given values[] of the earlier nodes. */
flo_interval flo_interval_of_node(const flo_graph *graph, const flo_node *node, const flo_interval *values);

#endif
