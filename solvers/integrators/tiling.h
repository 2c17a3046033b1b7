/* How a sweep is cut into passes over memory and tiles. Every size is here, and none of them
 * changes a result. */
#ifndef FLO_SOLVERS_INTEGRATORS_TILING_H
#define FLO_SOLVERS_INTEGRATORS_TILING_H

#include "solvers/integrators/stepper.h"
#include "solvers/kernel/cut.h"

/* Arrays are indexed by the number of dimensions, less one. */
typedef struct {
    unsigned depth[FLO_AXES];    /* Stages in a pass, rounded down to whole steps but at least one. */
    size_t tile_bytes[FLO_AXES]; /* A tile's working set. */
    size_t slab_bytes;           /* What one stage takes on before the next gets its turn. */
    int64_t length;              /* Of a tile along the wavefront. */
    size_t whole_bytes;          /* A sweep this small is one tile, on one thread, */
    unsigned whole_depth;        /* with this many stages in a pass. */
    size_t thread_updates;       /* The least work in a pass that is worth a thread. */
    size_t prefetch_bytes;       /* Fields larger than this are fetched ahead. */
} flo_tiling;

extern const flo_tiling flo_tiling_default;
/* For tests and benchmarks. Not while a sweep is unfinished. */
void flo_stepper_retile(flo_stepper *stepper, const flo_tiling *tiling);

/* What a tile must hold for each point. */
typedef struct {
    unsigned dimensions, stages;
    size_t variables, side_arrays;
} flo_load;

bool flo_tiling_is_whole(const flo_tiling *tiling, const flo_load *load, const flo_box *hull);
/* The steps in a pass. It does not depend on the threads, so any stepper can resume a sweep. */
uint32_t flo_tiling_steps(const flo_tiling *tiling, const flo_load *load, bool whole);
/* The tiles of one region, for passes of `depth` stages. */
flo_cut flo_tiling_cut(const flo_tiling *tiling, const flo_load *load, unsigned depth, const flo_box *region,
                       size_t threads);
/* The slices in a slab, for slices of this many bytes. */
int64_t flo_tiling_slab(const flo_tiling *tiling, size_t slice_bytes);
/* The slices of the buffer through which `live` slices slide. */
int64_t flo_tiling_room(int64_t live);

#endif
