/* A picture in terms of its data, before it has a size or a format: panels of curves or of a heat map. */
#ifndef FLO_COORDINATOR_PLOT_SCENE_H
#define FLO_COORDINATOR_PLOT_SCENE_H

#include "common/memory.h"
#include "coordinator/plot/canvas.h"
#include "coordinator/plot/raster.h"

/* The three scales of a panel. */
enum {
    FLO_ACROSS,
    FLO_UP,
    FLO_SHADE,
    FLO_SCALES
};

enum {
    FLO_PANELS_MAX = 12
};

typedef struct {
    double on[FLO_SCALES];
} flo_plot_point;

typedef struct {
    char *label; /* For the legend, or NULL. */
    flo_stroke pen;
    FLO_LIST(flo_plot_point) samples; /* From left to right. One that cannot be shown leaves a gap. */
    bool is_joined, is_marked;
} flo_curve;

typedef struct {
    char *title; /* NULL for none, like the labels. */
    char *labels[FLO_SCALES];
    bool is_log[FLO_SCALES];
    FLO_LIST(flo_curve) curves;
    bool is_shaded; /* The curves take their colours from a colour bar. */
    /* Of a heat map. */
    flo_raster raster;
    double *centres[2]; /* Of its cells, rising. */
    double ends[2][2];
    bool keeps_shape; /* Both axes are lengths. */
} flo_panel;

/* Owns all that it points to. Zero is empty; release with flo_scene_clear. */
typedef struct {
    char *title, *subtitle;
    flo_panel panels[FLO_PANELS_MAX];
    size_t count;
} flo_scene;

void flo_scene_clear(flo_scene *scene);
/* Adds a clause to the subtitle. */
__attribute__((format(printf, 2, 3))) void flo_scene_note(flo_scene *scene, const char *format, ...);
/* Draws a scene of at least one panel. `pixels` is the width and the height, or zeros for a size that
 * suits it. False if drawing failed; errors of `out` stay on that. */
bool flo_scene_draw(const flo_scene *scene, const flo_medium *medium, const unsigned pixels[2], FILE *out);

#endif
