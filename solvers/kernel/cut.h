/* A box cut into parts of about equal size, which are numbered and never listed. */
#ifndef FLO_SOLVERS_KERNEL_CUT_H
#define FLO_SOLVERS_KERNEL_CUT_H

#include "solvers/kernel/field.h"

typedef struct {
    flo_box box;
    int64_t size[FLO_AXES];  /* Of every part but the last along each axis. */
    int64_t parts[FLO_AXES]; /* 0 for an empty box. */
} flo_cut;

/* Parts of at most about `most` points along each axis. Along x they are whole lines. */
flo_cut flo_cut_by_size(const flo_box *box, const int64_t most[FLO_AXES]);
/* Parts of at most about this many points, with long rows and little surface. */
flo_cut flo_cut_by_points(const flo_box *box, size_t points);
size_t flo_cut_count(const flo_cut *cut);
/* Numbered along x first. */
flo_box flo_cut_part(const flo_cut *cut, size_t number);

#endif
