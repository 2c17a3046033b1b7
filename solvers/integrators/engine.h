/* The inside of a stepper, for the files that make it up. */
#ifndef FLO_SOLVERS_INTEGRATORS_ENGINE_H
#define FLO_SOLVERS_INTEGRATORS_ENGINE_H

#include "common/pool.h"
#include "solvers/integrators/operator.h"
#include "solvers/integrators/pacer.h"
#include "solvers/integrators/scheme.h"
#include "solvers/integrators/survey.h"
#include "solvers/integrators/tiling.h"
#include "solvers/kernel/patch.h"
#include "solvers/linear/rows.h"

/* The points of a tile that have values after some number of stages, and those that it computes. */
typedef struct {
    flo_box known, computed;
} flo_level;

/* One thread's scratch. It is kept only to save allocating it again. */
typedef struct {
    flo_workspace *workspace;
    flo_patch state, side;
    flo_pieces regions, pins, probes;
    FLO_LIST(flo_level) levels;
    uint64_t schedule; /* The pass whose moments the workspace has; 0: none. */
} flo_tile_worker;

struct flo_stepper {
    const flo_problem *problem;
    flo_settings settings;
    flo_kernel *kernel;
    flo_scheme scheme;
    flo_jacobian jacobian;
    flo_operator
        implicit; /* Empty with an explicit integrator, as the scheme's stages are with an implicit one. */
    flo_cache *cache;    /* For sweeps that bring none. */
    flo_pool *halves[2]; /* Of the threads, for the blocks of irk4. */
    size_t initial;      /* Writes the state. */
    size_t survey;       /* Writes side arrays: each rate, then diffusion and advection along each axis. */
    flo_pacer pacer;
    flo_tiling tiling;
    flo_pool *pool;
    flo_tile_worker *workers;
    FLO_LIST(flo_moment) moments;
    FLO_LIST(flo_cut) cuts;
    uint64_t passes;
    /* NULL, or called often on the caller's thread. Once it returns false, work is `abandoned`. */
    bool (*pulse)(void *context);
    void *pulse_context;
    _Atomic bool abandoned;
    flo_error warning;
};

flo_tile_worker *flo_stepper_worker(flo_stepper *stepper, size_t number);
/* Whether to do the next piece of work. */
bool flo_stepper_goes_on(flo_stepper *stepper, const flo_tile_worker *worker);
/* Raises a measure to the peak of an array in a box. */
void flo_measure_peak(double *measure, const flo_problem *problem, const flo_field *field, size_t array,
                      const flo_box *box);

/* Some steps of a sweep, from one field to another. Its moments are in the stepper: that of each
 * stage, and then the end. */
typedef struct {
    flo_stepper *stepper;
    const flo_sweep *sweep;
    const flo_field *from;
    flo_field *to;
    uint32_t first_step;
    unsigned depth;   /* Stages. */
    bool whole;       /* One tile covers all the regions. */
    bool interpreted; /* Then even one tile takes a while. */
} flo_pass;

/* Takes the points of the regions that are in `own` through a pass. */
void flo_tile_run(const flo_pass *pass, flo_tile_worker *worker, const flo_box *own);

/* A look at the state: a field, or the initial values if that is NULL. */
typedef struct {
    flo_stepper *stepper;
    const flo_field *field;
    double time; /* At which the equations are evaluated. */
} flo_look;

/* The parts in which to look at a box, if each point needs this many side arrays. */
flo_cut flo_look_cut(const flo_look *look, const flo_box *box, size_t side_arrays);
/* Gives the worker the state around a part, and side arrays on it. */
void flo_look_load(const flo_look *look, flo_tile_worker *worker, const flo_box *part, size_t side_arrays);
/* Raises the measures of a part that is loaded with a side array for each pair. */
void flo_look_measure(const flo_look *look, flo_tile_worker *worker, const flo_box *part, double *measures);

typedef struct {
    double step;
    size_t variable;
    int64_t point[FLO_AXES];
} flo_limit;
/* The largest stable step, up to `most`, at the points where the measures of `box` peak. */
flo_limit flo_look_limit(const flo_look *look, const flo_box *box, const double *measures, double most);

/* As flo_survey_take, from at most this many parts of the grid. */
flo_status flo_survey_sample(flo_stepper *stepper, int64_t parts, flo_survey *survey, flo_error *err);
/* Adds the stepper's `survey` routine. */
size_t flo_survey_add(flo_program *program, flo_routine_kind kind, const flo_jacobian *jacobian);

#endif
