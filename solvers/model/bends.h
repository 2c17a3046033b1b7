/* Finds the times at which a problem's data bend too sharply for error control to notice in time. */
#ifndef FLO_SOLVERS_MODEL_BENDS_H
#define FLO_SOLVERS_MODEL_BENDS_H

#include "solvers/model/jumps.h"

/* Appends a stop for each such time between `from` and `to`, in no order, for the data that the rates
 * and edges use. To the integrators these are jumps. */
void flo_find_bends(const flo_problem *problem, double from, double to, flo_stop_list *stops);

#endif
