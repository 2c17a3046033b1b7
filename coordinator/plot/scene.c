/* A scene's heading, and the places of its panels. */
#include "coordinator/plot/scene.h"

#include <math.h>
#include <stdarg.h>
#include <stdlib.h>

#include "coordinator/plot/panel.h"

static const double MARGIN = 10, PNG_ZOOM = 1.5;

void flo_scene_clear(flo_scene *scene)
{
    for (flo_panel *panel = scene->panels; panel < scene->panels + scene->count; panel++) {
        for (size_t i = 0; i < panel->curves.count; i++) {
            free(panel->curves.items[i].label);
            free(panel->curves.items[i].samples.items);
        }
        for (size_t scale = 0; scale < FLO_SCALES; scale++)
            free(panel->labels[scale]);
        free(panel->title);
        free(panel->curves.items);
        free(panel->centres[FLO_ACROSS]);
        free(panel->centres[FLO_UP]);
        flo_raster_clear(&panel->raster);
    }
    free(scene->title);
    free(scene->subtitle);
    *scene = (flo_scene){0};
}

void flo_scene_note(flo_scene *scene, const char *format, ...)
{
    char clause[256], *old = scene->subtitle;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(clause, sizeof clause, format, arguments);
    va_end(arguments);
    scene->subtitle = flo_format("%s%s%s", old ? old : "", old ? ", " : "", clause);
    free(old);
}

/* The size that a panel would like among so many. */
static flo_spot natural_cell(const flo_scene *scene)
{
    const double width = scene->count == 1 ? 660 : scene->count == 2 ? 480 : 420;
    const double shape = flo_panel_shape(&scene->panels[0]);
    return (flo_spot){width, shape > 0 ? round((width - 125) * fmin(shape, 1.1)) + 76 : width / 2 + 100};
}

static double rows_for(const flo_scene *scene, size_t columns)
{
    return ceil((double)scene->count / (double)columns);
}

/* The number of columns with which the panels can be largest, and that zoom. */
static size_t fit(const flo_scene *scene, const unsigned pixels[2], double heading, double *zoom)
{
    const flo_spot cell = natural_cell(scene);
    size_t best = 1;
    *zoom = 0;
    for (size_t columns = 1; columns <= scene->count; columns++) {
        const double possible = fmin(pixels[0] / ((double)columns * cell.x + 2 * MARGIN),
                                     pixels[1] / (rows_for(scene, columns) * cell.y + heading + MARGIN));
        best = possible > *zoom ? columns : best;
        *zoom = fmax(*zoom, possible);
    }
    *zoom =
        fmin(fmax(*zoom, 1), 1.6 * *zoom); /* Small panels give up some room to keep their text legible. */
    return best;
}

bool flo_scene_draw(const flo_scene *scene, const flo_medium *medium, const unsigned pixels[2], FILE *out)
{
    const double heading = scene->subtitle ? 56 : 38;
    double zoom = medium == &flo_png_medium ? PNG_ZOOM : 1;
    const size_t count = scene->count, columns = pixels[0]    ? fit(scene, pixels, heading, &zoom)
                                                 : count <= 3 ? count
                                                 : count == 4 ? 2
                                                              : 3;
    const double rows = rows_for(scene, columns);
    const flo_spot natural = natural_cell(scene);
    const double width = pixels[0] ? pixels[0] / zoom : (double)columns * natural.x + 2 * MARGIN,
                 height = pixels[0] ? pixels[1] / zoom : rows * natural.y + heading + MARGIN;
    flo_canvas canvas = flo_canvas_open(medium, out, width, height, zoom, scene->title);
    flo_canvas_write(&canvas, (flo_spot){2 * MARGIN, 28}, scene->title,
                     (flo_lettering){16, FLO_INK, .bold = true}, width - 4 * MARGIN);
    if (scene->subtitle)
        flo_canvas_write(&canvas, (flo_spot){2 * MARGIN, 47}, scene->subtitle,
                         (flo_lettering){.size = 12, .colour = FLO_FAINT_INK}, width - 4 * MARGIN);
    flo_area cell = {.width = (width - 2 * MARGIN) / (double)columns,
                     .height = (height - heading - MARGIN) / rows};
    for (size_t i = 0; i < count; i++) {
        const size_t row = i / columns;
        cell.x = MARGIN + (double)(i % columns) * cell.width;
        cell.y = heading + (double)row * cell.height;
        flo_panel_draw(&scene->panels[i], &canvas, cell);
    }
    return flo_canvas_close(&canvas);
}
