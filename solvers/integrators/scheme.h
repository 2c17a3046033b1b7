/* A tableau and a problem's rates as routines. Each stage reads the state and writes the next one
 * to `out`. What a point carries from stage to stage is in the side arrays. */
#ifndef FLO_SOLVERS_INTEGRATORS_SCHEME_H
#define FLO_SOLVERS_INTEGRATORS_SCHEME_H

#include "solvers/integrators/tableau.h"
#include "solvers/kernel/edges.h"

typedef struct {
    const flo_tableau *tableau;
    size_t stages[FLO_STAGES_MAX];
    size_t prepare; /* Sets up the side arrays before a point's first stage. */
    size_t side_arrays;
    size_t errors; /* The first side array of each variable's largest error/step since `prepare`. */
    flo_edges edges;
} flo_scheme;

flo_scheme flo_scheme_add(flo_program *program, const flo_settings *settings);

#endif
