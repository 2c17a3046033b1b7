/* A boundary, as the arrays that pass from one part to another. */
#ifndef FLO_SOLVERS_RELAX_PORT_H
#define FLO_SOLVERS_RELAX_PORT_H

#include "common/memory.h"
#include "solvers/partition/box.h"

/* One variable's values in a box, at one or more times, in the part's memory. */
typedef struct {
    size_t shape[4], count; /* Slowest axis first. */
    double *values;
    size_t variable;
    flo_box box;
    bool is_waveform; /* Or else a strip of the end state. */
    /* Of an output, once the part has settled: how far a neighbour's copy may be off; and the most
     * that can be borne where rounding stops an implicit iteration short of that. */
    double slack, limit;
} flo_slab;

/* Its slabs have the same shapes at both ends. */
typedef FLO_LIST(flo_slab) flo_port;

#endif
