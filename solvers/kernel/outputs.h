/* The columns of a result, worked out from the variables on the whole grid. */
#ifndef FLO_SOLVERS_KERNEL_OUTPUTS_H
#define FLO_SOLVERS_KERNEL_OUTPUTS_H

#include "solvers/kernel/field.h"

/* Writes output number `output` at the points of `box` to packed[], x fastest. The field covers
 * the whole grid. Cheap for an output that is a variable, and fine to call row by row. */
void flo_output_evaluate(const flo_problem *problem, size_t output, const flo_field *field, double time,
                         const flo_box *box, double *packed);

#endif
