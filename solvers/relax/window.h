/* One subdomain over one window: its first sweep, and later sweeps of the edge band alone.
 *
 *     pins | overlap | core ...  check   surface | ...
 *          |<------------ band ---------->|<---- hole
 *
 * The first sweep records the waveform on the surface of the hole. A later sweep pins that
 * surface, so it computes the band and leaves the hole as it is. That is right as long as nothing
 * that changed outside gets as far as the check layer; if it does, the band is widened and the
 * whole region is swept again. Private to solvers/relax. */
#ifndef FLO_SOLVERS_RELAX_WINDOW_H
#define FLO_SOLVERS_RELAX_WINDOW_H

#include "solvers/partition/layout.h"
#include "solvers/relax/shape.h"
#include "solvers/relax/tape.h"

/* What all the windows of a subdomain share. */
typedef struct {
    flo_stepper *stepper;
    const flo_problem *problem;
    const flo_settings *settings;
    flo_box core;
    flo_box *neighbours; /* Their cores. */
    size_t neighbour_count, measure_count;
    flo_field spare;      /* For the one whole sweep that is under way. */
    flo_field band_spare; /* Only its band is ever touched. */
    flo_tape check;
    /* For implicit integrators. */
    flo_cache *cache;
    double accuracy[FLO_VARIABLES_MAX];
    uint32_t iterations;
} flo_site;

/* Zero, with `end` and the measures allocated, is ready to be laid out. */
typedef struct {
    flo_span span;
    flo_window_shape shape;
    flo_band band; /* Of depth 0 when there is no hole. */
    bool shallow;  /* The probes are in the hole. */
    flo_box region, hole;
    flo_tape pins, probes, surface, check;
    flo_field end;
    double *hole_measures, *band_errors;

    bool begun, swept; /* The whole sweep. */
    bool warm;         /* `end` holds an earlier one. */
    flo_sweep sweep;
    flo_box regions[2 * FLO_AXES];
    flo_gauge gauges[2 * FLO_AXES + 1];
    FLO_LIST(flo_trace) joined;
} flo_window;

/* Adds to `tape` where a neighbour's core meets the points between our core grown by `inner` and
 * by `outer`; or, if `outgoing`, where our core meets those of the neighbour. Both sides list the
 * same points in the same order. With `inner` 0, each image gives one box. */
void flo_site_trace(const flo_site *site, bool outgoing, int64_t inner, int64_t outer, flo_tape *tape);

/* Lays the window out and gives it memory; the pins hold anything. FLO_ENOMEM. */
flo_status flo_window_lay_out(flo_window *window, flo_site *site, const flo_span *span,
                              const flo_window_shape *shape, flo_error *err);
/* Goes on with the whole sweep for about `budget` updates, and returns those made. */
uint64_t flo_window_sweep(flo_window *window, flo_site *site, const flo_field *start, uint64_t budget);
/* Sweeps the band again and adds to *updates. False if there is no hole, or if a variable changed
 * by more than bounds[variable] on the check layer: then call flo_window_restart. */
bool flo_window_sweep_band(flo_window *window, flo_site *site, const flo_field *start, const double *bounds,
                           uint64_t *updates);
/* Doubles the band, and makes the whole sweep due again with the same pins. FLO_ENOMEM. */
flo_status flo_window_restart(flo_window *window, flo_site *site, flo_error *err);
void flo_window_clear(flo_window *window);

#endif
