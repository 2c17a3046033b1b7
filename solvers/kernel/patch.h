/* Scratch fields for a thread to compute in, and the pieces of other fields that they draw on. */
#ifndef FLO_SOLVERS_KERNEL_PATCH_H
#define FLO_SOLVERS_KERNEL_PATCH_H

#include "common/memory.h"
#include "solvers/kernel/field.h"

/* Zero is empty. It only ever grows, so reshaping seldom allocates. */
typedef struct {
    flo_field field;
    void *memory;
    size_t capacity;
} flo_patch;

/* Makes the patch a field on `box` that holds anything, with the room around its rows that vector
 * code needs. Each slice across axis `slow` (1 or 2) is contiguous, all arrays included. */
void flo_patch_shape(flo_patch *patch, const flo_box *box, size_t arrays, unsigned slow);
void flo_patch_clear(flo_patch *patch);

/* The least box that holds both. */
flo_box flo_box_join(const flo_box *a, const flo_box *b);
/* Whether the axis is periodic, and the box exactly 0..points along it. */
bool flo_box_wraps(const flo_problem *problem, const flo_box *box, unsigned axis);
/* The box with `by` more points on each side along the problem's axes. */
flo_box flo_box_grow(const flo_problem *problem, const flo_box *box, int64_t by);
/* The box without what lies beyond the edges of the grid. Periodic axes have none. */
flo_box flo_box_clip(const flo_problem *problem, const flo_box *box);
/* Grown by one point for the neighbours, and starting a whole number of lines before x = `aligned`. */
flo_box flo_box_frame(const flo_problem *problem, const flo_box *box, int64_t aligned);

/* The box, begun on a line of the patch. Vector code then stays within the lines of each row. */
static inline flo_box flo_box_align(const flo_box *box, const flo_field *patch)
{
    flo_box aligned = *box;
    aligned.low[0] -= (box->low[0] - patch->box.low[0]) % FLO_LINE;
    return aligned;
}

/* Part of a field, perhaps moved by whole periods. */
typedef struct {
    flo_field field; /* A view. */
    flo_box box;
} flo_piece;
typedef FLO_LIST(flo_piece) flo_pieces;

/* Adds the images of `part` of the field that meet `within`, cut to it. Images repeat along each
 * periodic axis on which `frame` is exactly 0..points. */
void flo_pieces_add(flo_pieces *pieces, const flo_problem *problem, const flo_box *frame,
                    const flo_field *field, const flo_box *part, const flo_box *within);
/* Copies the field's points in `box` to `to`, wrapping around the axes that the field spans. */
void flo_field_copy_wrapped(flo_field *to, const flo_problem *problem, const flo_field *from,
                            const flo_box *box);

#endif
