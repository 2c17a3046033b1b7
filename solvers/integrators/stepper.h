/* A problem compiled for one integrator: it advances any part of the grid over a span of steps.
 * `solve` sweeps the whole grid with it, and Waveform Relaxation a subdomain or its edge band. */
#ifndef FLO_SOLVERS_INTEGRATORS_STEPPER_H
#define FLO_SOLVERS_INTEGRATORS_STEPPER_H

#include "solvers/integrators/pace.h"
#include "solvers/kernel/field.h"

/* One thread uses it at a time. It keeps nothing between calls, so sweeps may take turns. */
typedef struct flo_stepper flo_stepper;

/* Borrows *problem, which must outlive it, and copies *settings. The caller owns *out. A backend
 * that was named and that this processor lacks is FLO_EINVAL. If the compiler cannot run, the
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
 * change travels one point in each. */
unsigned flo_integrator_stages(const flo_settings *settings);

/* Fills the whole field with the initial values, held edges included. */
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

/* Advances the points of the regions. Each neighbour of such a point, diagonal ones too, is in a
 * region or a pin, or lies beyond an edge of the grid, where the boundary conditions apply. Along
 * a periodic axis on which the fields are exactly 0..points, neighbours wrap around. All other
 * points may hold anything, NaN too, and nothing outside the regions is written.
 *
 * A point's values do not depend, to the last bit, on the regions, the threads or the tiling. */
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
} flo_sweep;

/* Goes on with a sweep until it is finished or has made about `updates` more (UINT64_MAX: until
 * finished); at least one pass over memory is made. Returns the updates made: the unknowns of the
 * regions times the stages taken. With a span of no steps, it copies the regions. */
uint64_t flo_stepper_sweep(flo_stepper *stepper, flo_sweep *sweep, uint64_t updates);

#endif
