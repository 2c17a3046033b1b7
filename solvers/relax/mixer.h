/* Anderson acceleration of the iteration x -> g(x) on all the boundaries of a job at once. Plain
 * relaxation needs about a sweep for every point that diffusion crosses in a step; this needs about
 * one for every slow mode, since each round removes the residual's part in the span of its earlier
 * changes. Each part holds its own share of the vectors. Only inner products travel: they are summed
 * up the tree, and come back in the next plan. */
#ifndef FLO_SOLVERS_RELAX_MIXER_H
#define FLO_SOLVERS_RELAX_MIXER_H

#include <stdbool.h>
#include <stddef.h>

#include "common/error.h"

enum {
    FLO_MIXER_DEPTH = 48,
    /* With f = weight*(g - x), and d its change since the last round: */
    FLO_SUM_FF = 0,
    FLO_SUM_DD,
    FLO_SUM_DF,
    FLO_SUM_MOVED, /* The square of weight*(x - the first x). */
    FLO_SUM_BASIS, /* Then d and f against each vector of the basis. */
    FLO_SUMS_MAX = FLO_SUM_BASIS + 2 * FLO_MIXER_DEPTH,
};

/* Zero is empty; release with flo_mixer_clear. */
typedef struct {
    size_t size, depth;
    bool has_last;
    /* The caller fills these three. The weights must not change after the first round. */
    double *x, *g, *weights;
    double *first_x, *last_f, *last_g;
    double *basis[FLO_MIXER_DEPTH];   /* Changes of f, orthonormal over all parts, */
    double *changes[FLO_MIXER_DEPTH]; /* and the changes of g that go with them. */
} flo_mixer;

/* Forgets the history, for vectors of this size. FLO_ENOMEM. */
flo_status flo_mixer_reset(flo_mixer *mixer, size_t size, flo_error *err);
void flo_mixer_clear(flo_mixer *mixer);
/* Writes this part's share of the sums for the present x and g, and returns how many there are. */
size_t flo_mixer_sum(const flo_mixer *mixer, double sums[FLO_SUMS_MAX]);
/* Given the sums of all parts, replaces x by the next to try. Sums that are of another round's
 * length give a plain iteration. */
void flo_mixer_advance(flo_mixer *mixer, const double *sums, size_t count);

#endif
