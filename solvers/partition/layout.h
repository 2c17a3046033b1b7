/* A grid cut into boxes, one for each part, and the geometry of their overlaps. A part computes
 * its *core* grown by the overlap, which is its *region*; one more layer of points, whose values
 * its neighbours supply, makes its *frame*. */
#ifndef FLO_SOLVERS_PARTITION_LAYOUT_H
#define FLO_SOLVERS_PARTITION_LAYOUT_H

#include "solvers/model/settings.h"
#include "solvers/partition/box.h"

enum {
    FLO_IMAGES_MAX = 27
};

/* Owns its boxes. Zero is empty; release with flo_layout_clear. */
typedef struct {
    flo_box *boxes;
    size_t count;
} flo_layout;

/* FLO_EINVAL unless every part of this split gets a point, and there are at most FLO_PARTS_MAX. */
flo_status flo_split_check(const flo_problem *problem, const uint32_t split[FLO_AXES], flo_error *err);
/* The split into `parts` (fewer if the grid is too small) with the cheapest faces, where a point
 * of a face across each axis costs depth[axis]. */
void flo_split_choose(const flo_problem *problem, size_t parts, const double depth[FLO_AXES],
                      uint32_t split[FLO_AXES]);

/* Cuts a checked split, x varying fastest. Each part's share follows its weight, but is at least a point;
 * with NULL they are equal. */
flo_layout flo_layout_make(const flo_problem *problem, const uint32_t split[FLO_AXES], const double *weights);
flo_layout flo_layout_copy(const flo_layout *layout);
void flo_layout_clear(flo_layout *layout);
bool flo_layout_equal(const flo_layout *a, const flo_layout *b);
/* Whether hostile boxes cover the grid exactly. The functions below assume it. */
bool flo_layout_covers(const flo_layout *layout, const flo_problem *problem);

/* The largest overlap that a run on this layout uses. */
uint32_t flo_layout_overlap_limit(const flo_layout *layout, const flo_problem *problem,
                                  const flo_settings *settings);
/* The parts whose cores meet this part's frame at that overlap, rising. The relation is symmetric.
 * The caller frees the array. */
uint32_t *flo_layout_neighbours(const flo_layout *layout, const flo_problem *problem, size_t part,
                                uint32_t overlap, size_t *count);

/* Whether another part lies beyond this side (0 low, 1 high) of a core. */
bool flo_core_is_cut(const flo_problem *problem, const flo_box *core, unsigned axis, unsigned side);
/* Moves the cut faces of a core outwards, as far as the grid goes, or inwards if `by` is negative. */
flo_box flo_core_grow(const flo_problem *problem, const flo_box *core, int64_t by);
/* Writes the shifts that carry a core to its periodic images, no shift included; returns how many. */
size_t flo_grid_images(const flo_problem *problem, int64_t shifts[FLO_IMAGES_MAX][FLO_AXES]);
/* Whether an image of `core` meets `box`. */
bool flo_core_meets(const flo_problem *problem, const flo_box *core, const flo_box *box);

#endif
