/* How each rate changes with each value near it, as routines that write side arrays. */
#ifndef FLO_SOLVERS_INTEGRATORS_JACOBIAN_H
#define FLO_SOLVERS_INTEGRATORS_JACOBIAN_H

#include "common/memory.h"
#include "solvers/kernel/kernel.h"

/* The rate of variable `row` depends on variable `column`. */
typedef struct {
    uint32_t row, column;
} flo_pair;

enum {
    FLO_FACES = 2 * FLO_AXES, /* Numbered 2*axis + side. */
    FLO_INTERIOR = FLO_FACES,
};

/* One derivative. On a face, it is what reaches the rate through the slope there. */
typedef struct {
    flo_pair pair;
    int8_t shift[FLO_AXES];
    uint8_t face;
    flo_ref value;
} flo_jacobian_term;

/* Empty, and not `known`, if the equations are too long to differentiate in good time. */
typedef struct {
    bool known;
    FLO_LIST(flo_jacobian_term) terms;
    FLO_LIST(flo_pair) pairs;
    size_t sums;                 /* Writes, for each pair, the sum of its terms' magnitudes. */
    size_t face_sums[FLO_FACES]; /* Add those of one face. */
    size_t details;              /* Writes each term. */
} flo_jacobian;

/* With `tamed`, roots and the like count as coefficients: their slopes are unbounded, and would
 * stall a step that follows the sums. Release the result with flo_jacobian_clear. */
flo_jacobian flo_jacobian_add(flo_program *program, bool tamed);
void flo_jacobian_clear(flo_jacobian *jacobian);

/* |value|, or 0 where it is not finite. */
flo_ref flo_graph_finite_magnitude(flo_graph *graph, flo_ref value);

#endif
