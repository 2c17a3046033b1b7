/* A problem compiled for one integrator: it advances any part of the grid over a span of steps.
 * `solve` sweeps the whole grid with it, and Waveform Relaxation a subdomain or its edge band. */
#ifndef FLO_SOLVERS_INTEGRATORS_STEPPER_H
#define FLO_SOLVERS_INTEGRATORS_STEPPER_H

#include "solvers/integrators/pace.h"
#include "solvers/kernel/field.h"

/* One thread uses it at a time. It keeps nothing between calls, so sweeps may take turns; implicit
 * ones then bring a cache each. */
typedef struct flo_stepper flo_stepper;

/* Borrows *problem, which must outlive it, and copies *settings. The caller owns *out. A backend
 * that was named and that this processor lacks is FLO_EINVAL, and so are algebraic fields with an
 * explicit integrator. If the compiler cannot run, the
 * interpreter does, and flo_stepper_warning says why. */
flo_status flo_stepper_create(const flo_problem *problem, const flo_settings *settings, flo_stepper **out,
                              flo_error *err);
void flo_stepper_destroy(flo_stepper **stepper);
/* NULL, or one line for the user. */
const char *flo_stepper_warning(const flo_stepper *stepper);
flo_backend flo_stepper_backend(const flo_stepper *stepper);
/* Borrowed from the stepper. */
const flo_pacer *flo_stepper_pacer(const flo_stepper *stepper);

/* The integrator that these settings mean, never FLO_INTEGRATOR_AUTO. */
flo_integrator flo_integrator_chosen(const flo_settings *settings);
/* The evaluations of the right-hand side in one step, that of the error estimate included. A
 * change travels one point in each. For an implicit integrator, its stages. */
unsigned flo_integrator_stages(const flo_settings *settings);

/* A state has this many times variable_count arrays: the solution, and then the integrator's history
 * (formula.h). A state and its pace are all that a run needs to go on. */
unsigned flo_stepper_layers(const flo_stepper *stepper);
/* How many values a trace holds for each point and variable: stages times steps. With algebraic
 * fields irk4 has a fifth stage, which makes them consistent at the end of the step. A span that is
 * `starting` has one level: the consistent state. */
size_t flo_stepper_levels(const flo_stepper *stepper, const flo_span *span);

/* Fills the whole state with the initial values, held edges included. */
void flo_stepper_initial(flo_stepper *stepper, flo_field *field);

/* Raises measures[] (see pace.h) to cover the points of `box` at `time`. The field must hold
 * their neighbours too, except across an edge of the grid or around a whole periodic axis. */
void flo_stepper_measure(flo_stepper *stepper, const flo_field *field, const flo_box *box, double time,
                         double *measures);

/* The waveform of a box of points: the values at which each stage of each step evaluates the
 * right-hand side, as values[variable][stage][step][z][y][x] without padding. */
typedef struct {
    flo_box box;
    double *values;
} flo_trace;

/* Raises measures[] to cover the error estimates of the points of `box`, over all steps. */
typedef struct {
    flo_box box;
    double *measures;
} flo_gauge;

/* What implicit sweeps of one region keep for each other: work space, the Jacobian and its factors.
 * It changes results only within the accuracy of Newton's method. */
typedef struct flo_cache flo_cache;

/* Empty. It serves this stepper alone, and must not outlive it. The caller owns it. */
flo_cache *flo_cache_create(flo_stepper *stepper);
void flo_cache_destroy(flo_cache **cache);
/* About the memory that it takes for a region; 0 for an explicit integrator. Multigrid and sparse
 * factors come on top, if they turn out to be needed. */
double flo_cache_bytes(const flo_problem *problem, const flo_settings *settings, const flo_box *region);

typedef struct {
    uint64_t newton_iterations, setups, linear_iterations;
} flo_cache_counts;
/* Since it last took a new region. */
flo_cache_counts flo_cache_count(const flo_cache *cache);

/* Advances the points of the regions. Each neighbour of such a point, diagonal ones too, is in a
 * region or a pin, or lies beyond an edge of the grid, where the boundary conditions apply. Along
 * a periodic axis on which the fields are exactly 0..points, neighbours wrap around. All other
 * points may hold anything, NaN too, and nothing outside the regions is written.
 *
 * A point's values do not depend, to the last bit, on the regions, the threads or the tiling.
 *
 * An implicit sweep takes one region, and its fields are states. Pins are the values at its stages,
 * and act as held edges. Its results do not depend on the threads. It needs no `spare` for one step.
 * If Newton's method fails, or memory is short, every gauge says so, and `to` and the probes hold the
 * last good state. */
typedef struct {
    flo_span span;
    const flo_field *from;  /* Only read, and only during the first call. */
    flo_field *to, *spare;  /* Three different fields on one box. */
    const flo_box *regions; /* Disjoint. */
    size_t region_count;
    const flo_trace *pins; /* Read: points outside the regions whose waveforms are given. */
    size_t pin_count;
    const flo_trace *probes; /* Written: points in the regions. They may overlap each other. */
    size_t probe_count;
    const flo_gauge *gauges; /* Points in the regions. */
    size_t gauge_count;
    uint32_t steps_done; /* Start at 0. When it reaches span.steps, `to` holds the result. */
    /* For implicit integrators; all may be 0. */
    flo_cache *cache; /* NULL: one that the stepper owns. */
    bool warm;        /* The cache last swept this span, of at most one step, and `to` holds that attempt. */
    const double *accuracy; /* For each variable, the error to which Newton's method converges. */
    uint32_t iterations;    /* At most so many for each stage. Look at `converged` before using the result. */
    /* Written. */
    bool converged, failed; /* Neither: `iterations` were too few. */
    double cost;            /* Raised by the work done, linear algebra included, in equivalent updates. */
} flo_sweep;

/* Goes on with a sweep until it is finished or has made about `updates` more (UINT64_MAX: until
 * finished); at least one pass over memory is made. Returns the updates made: the unknowns of the
 * regions times the evaluations of the right-hand side. With a span of no steps, it copies the regions,
 * unless the span is `starting`. */
uint64_t flo_stepper_sweep(flo_stepper *stepper, flo_sweep *sweep, uint64_t updates);

/* Writes pace->frame in `box` to the first variable_count arrays of `out`, from the state that the
 * pace's span starts from. It needs no neighbours. */
void flo_stepper_frame(flo_stepper *stepper, const flo_field *state, const flo_pace *pace, const flo_box *box,
                       flo_field *out);

#endif
