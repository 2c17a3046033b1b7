/* Routines that do the same arithmetic in each lane of a vector, on slots that hold a value for each
 * lane. A graph's variables are slots, and an addition with index 1 is fused, as in a kernel. */
#ifndef FLO_SOLVERS_KERNEL_LANES_H
#define FLO_SOLVERS_KERNEL_LANES_H

#include "common/memory.h"
#include "solvers/kernel/kernel.h"

enum {
    FLO_LANE_INSTRUCTIONS_MAX = 20000 /* Over all routines. It bounds the time that LLVM takes. */
};

/* A routine is its stores, whose places' indices are slots. All values are worked out first. */
typedef FLO_LIST(flo_store) flo_lane_routine;

/* Immutable, so threads may share it. */
typedef struct flo_lane_code flo_lane_code;

/* Borrows the graph's data. The backend must be available; if the compiler cannot run, the code is
 * interpreted. NULL if it is too long. The caller owns the result. */
flo_lane_code *flo_lane_code_create(const flo_graph *graph, const flo_lane_routine *routines, size_t count,
                                    flo_backend backend);
void flo_lane_code_destroy(flo_lane_code **code);
/* What really runs; never FLO_BACKEND_AUTO. */
flo_backend flo_lane_code_backend(const flo_lane_code *code);
/* The lanes: 8, 4 or 1. */
size_t flo_lane_code_width(const flo_lane_code *code);
/* The doubles of scratch that one thread needs. */
size_t flo_lane_code_room(const flo_lane_code *code);
/* slots[slot][lane] is aligned to 64 bytes. */
void flo_lane_code_run(const flo_lane_code *code, size_t routine, double *slots, double *scratch);

#endif
