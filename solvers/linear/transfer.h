/* The passage between a stencil and one with about half the points along one axis. */
#ifndef FLO_SOLVERS_LINEAR_TRANSFER_H
#define FLO_SOLVERS_LINEAR_TRANSFER_H

#include "solvers/linear/stencil.h"

/* After each kept point along the axis comes at most one that is dropped. */
typedef struct {
    const flo_stencil_matrix *fine;
    flo_stencil_matrix coarse; /* Its box starts at 0. */
    flo_pool *pool;
    unsigned axis;
    int64_t *kept;     /* The fine index of each coarse point. */
    double *nearness;  /* Its weight in the point dropped after it, by distance; negative if there is none. */
    flo_field weights; /* On the coarse box. */
    size_t *targets;   /* The coarse taps to which each fine one adds. */
} flo_transfer;

/* Borrows `fine`, which has at least two points along the axis. gaps[] holds the distance from each
 * of them to the next, and is changed to those of the coarse points. Release the transfer with
 * flo_transfer_clear, even after FLO_ENOMEM. */
flo_status flo_transfer_create(const flo_stencil_matrix *fine, flo_pool *pool, unsigned axis, double *gaps,
                               flo_transfer *transfer, flo_error *err);
void flo_transfer_clear(flo_transfer *transfer);

/* Finds the weights and the coarse values from the fine ones. */
void flo_transfer_setup(flo_transfer *transfer);
void flo_transfer_restrict(const flo_transfer *transfer, const flo_field *fine, const flo_field *coarse);
/* Adds the interpolated values to `fine`. */
void flo_transfer_prolong(const flo_transfer *transfer, const flo_field *coarse, const flo_field *fine);

#endif
