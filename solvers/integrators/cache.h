/* The inside of a cache: a region of a grid as a space for the implicit step. */
#ifndef FLO_SOLVERS_INTEGRATORS_CACHE_H
#define FLO_SOLVERS_INTEGRATORS_CACHE_H

#include "solvers/integrators/engine.h"
#include "solvers/integrators/step.h"
#include "solvers/linear/solver.h"

enum {
    /* After the blocks' lanes comes one that finds the algebraic fields while the others stand still. */
    FLO_SETTLING = 2,
    FLO_BENCHES,
    FLO_MOMENTS = 3, /* One for each stage, and one for the matrix. */
};

typedef struct {
    flo_workspace *workspace;
    uint64_t schedule;
} flo_bench_hand;

/* A lane, and what it needs on a grid. */
typedef struct {
    flo_step_lane lane;
    flo_cache *cache;
    flo_field side; /* The lane's base is a view of it. */
    flo_stencil_matrix stencil;
    flo_linear *linear;
    flo_bench_hand *hands; /* One for each thread of the lane. */
    size_t hand_count;
    flo_moment moments[FLO_MOMENTS];
    uint64_t schedule;
    size_t levels[2]; /* Of the stages, in a trace. */
    flo_pieces pieces;
    bool sized;
    double magnitudes[FLO_VARIABLES_MAX];                     /* Of the last iterate. */
    double noted[FLO_VARIABLES_MAX], seen[FLO_VARIABLES_MAX]; /* Of the correction and the iterate at hand. */
} flo_bench;

struct flo_cache {
    flo_stepper *stepper;
    flo_box region, frame;
    bool wraps[FLO_AXES], paired;
    flo_bench *benches[FLO_BENCHES];
    flo_span swept;   /* The span whose stages the lanes hold, */
    bool has_attempt; /* if they do. */
    /* Of the step at hand. */
    const flo_sweep *sweep;
    size_t level_count;
    double share; /* Of the tolerance, for Newton's method. */
};

/* Makes the cache serve a region of fields on `box`. After FLO_ENOMEM it is empty. */
flo_status flo_cache_fit(flo_cache *cache, const flo_box *region, const flo_box *box, flo_error *err);

extern const flo_space flo_grid_space;
/* Sets up a bench's side arrays and the ends of its stencil. */
void flo_bench_prepare(flo_bench *bench);
/* Gives a stage its held values. */
void flo_bench_hold(flo_bench *bench, unsigned stage);
/* The error that Newton's method may leave in a variable. */
double flo_bench_tolerance(const flo_bench *bench, size_t variable);
/* One level of a trace, as a field. */
flo_field flo_trace_level(const flo_trace *trace, size_t variables, size_t levels, size_t level);

#endif
