/* A small picture of a job's latest frame, read from the shelf one piece at a time. A grid of three axes
 * is cut through the middle of z, and a network's unknowns lie on a line. */
#ifndef FLO_COORDINATOR_WEB_GLIMPSE_H
#define FLO_COORDINATOR_WEB_GLIMPSE_H

#include <jansson.h>
#include <stdatomic.h>

#include "coordinator/plot/raster.h"
#include "store/shelf.h"

/* Zero is empty; release with flo_glimpse_clear. */
typedef struct {
    uint64_t job;
    uint32_t frames;     /* That were whole when it was made. */
    json_t *description; /* NULL if it has no picture. */
    flo_raster *rasters; /* For each variable. */
    size_t count;
} flo_glimpse;

/* Brings it up to date for this job, unless it is. Gives up when *stop is set. On failure, which may mean
 * only that there is no frame yet, it has no picture. */
flo_status flo_glimpse_renew(flo_glimpse *glimpse, flo_shelf *shelf, uint64_t job, const atomic_bool *stop,
                             flo_error *err);
void flo_glimpse_clear(flo_glimpse *glimpse);
/* field.json, as assets/types.js declares it, for one of its variables. The caller owns it. */
json_t *flo_glimpse_view(const flo_glimpse *glimpse, size_t variable);

#endif
