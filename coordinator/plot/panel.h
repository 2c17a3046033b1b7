/* Drawing one panel of a scene: panel.c has its axes, legend and colour bar, and marks.c its data. */
#ifndef FLO_COORDINATOR_PLOT_PANEL_H
#define FLO_COORDINATOR_PLOT_PANEL_H

#include "coordinator/plot/scale.h"
#include "coordinator/plot/scene.h"

enum {
    FLO_INK = 0x161c27,
    FLO_FAINT_INK = 0x4f5a6c,
    FLO_NO_VALUE = 0xd0d0d0,
};

/* The height over the width that a map should keep; 0 if any will do. */
double flo_panel_shape(const flo_panel *panel);
void flo_panel_draw(const flo_panel *panel, flo_canvas *canvas, flo_area cell);

/* Where a panel's data go. */
typedef struct {
    flo_canvas *canvas;
    flo_area area;
    flo_scale scales[FLO_SCALES];
} flo_stage;

void flo_stage_draw_map(const flo_stage *stage, const flo_panel *panel);
void flo_stage_draw_curves(const flo_stage *stage, const flo_panel *panel);
/* All shades, from the bottom of the area up. */
void flo_stage_draw_shades(const flo_stage *stage, flo_area area);

#endif
