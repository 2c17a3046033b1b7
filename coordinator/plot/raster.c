#include "coordinator/plot/raster.h"

#include <math.h>
#include <stdlib.h>

#include "common/memory.h"

flo_raster flo_raster_make(size_t across, size_t up, size_t cells_max)
{
    flo_raster raster = {.points = {across, up},
                         .cells = {across < cells_max ? across : cells_max, up < cells_max ? up : cells_max}};
    const size_t size = raster.cells[0] * raster.cells[1];
    raster.means = flo_alloc(size, sizeof *raster.means);
    raster.counts = flo_alloc(size, sizeof *raster.counts);
    for (size_t i = 0; i < size; i++)
        raster.means[i] = NAN;
    return raster;
}

void flo_raster_clear(flo_raster *raster)
{
    free(raster->means);
    free(raster->counts);
    *raster = (flo_raster){0};
}

size_t flo_raster_cell(const flo_raster *raster, unsigned axis, size_t point)
{
    return point * raster->cells[axis] / raster->points[axis];
}

void flo_raster_add(flo_raster *raster, size_t across, size_t up, double value)
{
    if (!isfinite(value) || across >= raster->points[0] || up >= raster->points[1])
        return;
    const size_t cell =
        flo_raster_cell(raster, 1, up) * raster->cells[0] + flo_raster_cell(raster, 0, across);
    const double count = ++raster->counts[cell], mean = raster->means[cell];
    /* In this form it cannot overflow, and a constant field stays exactly so. */
    raster->means[cell] = count > 1 ? mean + (value / count - mean / count) : value;
}
