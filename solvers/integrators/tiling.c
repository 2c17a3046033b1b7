#include "solvers/integrators/tiling.h"

#include <math.h>

const flo_tiling flo_tiling_default = {
    .depth = {64, 32, 4},
    .tile_bytes = {64 << 10, 1024 << 10, 1024 << 10},
    .slab_bytes = 160 << 10,
    .length = 4096,
    .whole_bytes = 384 << 10,
    .whole_depth = 320,
    .thread_updates = 200000,
    .prefetch_bytes = 4 << 20,
};

enum {
    SLAB_MAX = 64,
    SLAB_USUAL = 6,      /* In two dimensions, before the width is known. */
    WIDTH_PER_DEPTH = 8, /* A narrower tile spends too much on its halo. */
    OVERDRAFT = 16,      /* How far a tile may exceed its bytes to be that wide. */
};

int64_t flo_tiling_room(int64_t live)
{
    return live + live * 3 / 4;
}

int64_t flo_tiling_slab(const flo_tiling *tiling, size_t slice_bytes)
{
    const size_t slices = tiling->slab_bytes / slice_bytes;
    return slices < 1 ? 1 : slices > SLAB_MAX ? SLAB_MAX : (int64_t)slices;
}

static double resident_bytes(const flo_load *load)
{
    return (double)(2 * load->variables + load->side_arrays) * sizeof(double);
}

bool flo_tiling_is_whole(const flo_tiling *tiling, const flo_load *load, const flo_box *hull)
{
    return (double)flo_box_points(hull) * resident_bytes(load) <= (double)tiling->whole_bytes;
}

/* The points in a slice of a tile, halo included, that its bytes pay for. */
static double slice_points(const flo_tiling *tiling, const flo_load *load, unsigned depth)
{
    const int64_t slab = load->dimensions == 2 ? SLAB_USUAL : 1;
    const size_t slices = load->variables * (size_t)flo_tiling_room(2 * depth + slab + 3) +
                          load->side_arrays * (size_t)(depth + slab);
    const double bytes = load->dimensions == 1 ? resident_bytes(load) : (double)slices * sizeof(double);
    return (double)tiling->tile_bytes[load->dimensions - 1] / bytes;
}

uint32_t flo_tiling_steps(const flo_tiling *tiling, const flo_load *load, bool whole)
{
    uint32_t steps = (whole ? tiling->whole_depth : tiling->depth[load->dimensions - 1]) / load->stages;
    while (!whole && steps > 1 &&
           slice_points(tiling, load, steps * load->stages) < (WIDTH_PER_DEPTH + 2) * steps * load->stages)
        steps--;
    return steps < 1 ? 1 : steps;
}

/* A tile's own points along an axis: what is `paid` for less the halo, but `least` if it can be. */
static int64_t own_points(double paid, double halo, double least)
{
    return (int64_t)fmax(1, fmax(paid - halo, fmin(least, OVERDRAFT * paid - halo)));
}

flo_cut flo_tiling_cut(const flo_tiling *tiling, const flo_load *load, unsigned depth, const flo_box *region,
                       size_t threads)
{
    const double points = slice_points(tiling, load, depth), halo = 2. * depth,
                 least = WIDTH_PER_DEPTH * depth;
    int64_t most[FLO_AXES] = {own_points(points, halo + FLO_LINE, least), tiling->length, tiling->length};
    if (load->dimensions == 3) {
        most[0] = own_points(2.5 * sqrt(points), halo, 2 * least);
        const double width = fmin((double)most[0], (double)flo_box_length(region, 0)) + halo + FLO_LINE;
        most[1] = own_points(points / width, halo, least / 2);
    }
    const flo_cut cut = flo_cut_by_size(region, most);
    const size_t worth = flo_box_points(region) * load->variables * depth / tiling->thread_updates;
    const size_t sharing = threads < worth ? threads : worth, count = flo_cut_count(&cut);
    if (sharing <= 1 || count >= 8 * sharing)
        return cut;
    /* Cut across the longest side of the tiles until the threads get equal shares. */
    unsigned axis = 0;
    for (unsigned other = 1; other < load->dimensions; other++)
        axis = 2 * cut.size[other] >= cut.size[axis] ? other : axis;
    const size_t across = count / (size_t)cut.parts[axis];
    int64_t parts = cut.parts[axis];
    while (across * (size_t)parts % sharing != 0 && across * (size_t)parts < 8 * sharing &&
           flo_box_length(region, axis) / (parts + 1) >= depth)
        parts++;
    most[axis] = (flo_box_length(region, axis) + parts - 1) / parts;
    return flo_cut_by_size(region, most);
}
