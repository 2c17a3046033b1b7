/* A field of any size, averaged into a bounded number of cells as its values go by. */
#ifndef FLO_COORDINATOR_PLOT_RASTER_H
#define FLO_COORDINATOR_PLOT_RASTER_H

#include <stddef.h>
#include <stdint.h>

/* Zero is empty; release with flo_raster_clear. */
typedef struct {
    size_t points[2], cells[2]; /* Across, and up. */
    double *means;              /* Row by row; NaN where no value was finite. */
    uint32_t *counts;
} flo_raster;

/* For a field of at least one point each way, with at most `cells_max` each way. */
flo_raster flo_raster_make(size_t across, size_t up, size_t cells_max);
void flo_raster_clear(flo_raster *raster);
/* The cell along an axis in which a point of the field lies. */
size_t flo_raster_cell(const flo_raster *raster, unsigned axis, size_t point);
/* Passes over a value that is not finite, and a point outside the field. */
void flo_raster_add(flo_raster *raster, size_t across, size_t up, double value);

#endif
