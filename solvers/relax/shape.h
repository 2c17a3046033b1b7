/* The sizes that govern a window of Waveform Relaxation, shared by the parts and their planner. */
#ifndef FLO_SOLVERS_RELAX_SHAPE_H
#define FLO_SOLVERS_RELAX_SHAPE_H

#include "solvers/model/settings.h"

typedef struct {
    uint32_t steps, overlap;
    uint32_t reach; /* How many points deep a wrong boundary is expected to matter. */
    bool ahead;     /* Beginning it before the last is committed is worth mending its band. */
    double gain;    /* By which an implicit iteration magnifies a residual into an error. */
} flo_window_shape;

/* After so many versions of a boundary, plain multisplitting gives a step up. */
enum {
    FLO_PLAIN_VERSIONS_MAX = 5000
};

/* Depths into the core: of the band that is swept again, and of the layer that checks it. */
typedef struct {
    int64_t depth, check;
} flo_band;

/* A band is not worth having above this share of the region. */
#define FLO_BAND_SHARE_MAX 0.6

/* The check lies well beyond the reach, and twice as far if the window is begun early, since it then
 * also starts from a wrong edge. With `deep`, the band holds the neighbours' pins. */
static inline flo_band flo_shape_band(const flo_window_shape *shape, bool deep)
{
    const int64_t wanted = (shape->ahead ? 4 : 3) * (int64_t)shape->reach / 2 - shape->overlap + 1;
    const int64_t margin = 2 + shape->reach / 8, least = deep ? (int64_t)shape->overlap + 1 : 0;
    const int64_t check = wanted > least - margin ? wanted : least - margin;
    return check > 1 ? (flo_band){check + margin, check} : (flo_band){1 + margin, 1};
}

/* How many versions of a boundary it takes to settle: the first is right if the overlap covers
 * the reach, and each further one carries the error across both overlaps. */
static inline uint32_t flo_shape_versions(const flo_window_shape *shape)
{
    const uint32_t stride = 2 * shape->overlap + 1;
    return shape->reach > shape->overlap ? 1 + (shape->reach - shape->overlap + stride - 1) / stride : 1;
}

/* The error that a window may add to a variable that has reached `scale` and is now at `magnitude`.
 * Noise near what a step may be off by would drive automatic steps down. */
double flo_window_tolerance(const flo_settings *settings, double scale, double magnitude);

/* Its shares. An output frame's error feeds into nothing, so it is not counted with the others. */
#define FLO_SHARE_BOUNDARIES 0.5
#define FLO_SHARE_BAND 0.125
#define FLO_SHARE_CHECKPOINT 0.0625
#define FLO_SHARE_FRAME 0.125

#endif
