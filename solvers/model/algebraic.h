/* Gives each field of a grid that has no der() one of the equations that have none. */
#ifndef FLO_SOLVERS_MODEL_ALGEBRAIC_H
#define FLO_SOLVERS_MODEL_ALGEBRAIC_H

#include "solvers/model/document.h"
#include "solvers/model/problem.h"

/* The equation 0 = residual. */
typedef struct {
    const flo_entry *entry;
    flo_ref residual;
    flo_ref sides[2]; /* As written; either may be FLO_NO_REF. */
} flo_constraint;

typedef FLO_LIST(flo_constraint) flo_constraint_list;

/* Sets the rate of each variable that is marked algebraic, signed where that is plain so that it
 * falls as the variable rises, as a stable rate does. `variables` is the section, for faults. */
bool flo_match_constraints(flo_problem *problem, const flo_constraint_list *constraints,
                           const flo_entry *variables);

#endif
