/* Data as marks. However many samples there are, what is drawn is bounded by the panel's pixels. */
#include <math.h>
#include <stdlib.h>

#include "coordinator/plot/panel.h"

typedef FLO_LIST(flo_spot) spot_list;

static void put_image(flo_canvas *canvas, flo_area area, flo_colour *pixels, int width, int height)
{
    cairo_surface_t *image = cairo_image_surface_create_for_data((unsigned char *)pixels, CAIRO_FORMAT_RGB24,
                                                                 width, height, 4 * width);
    canvas->medium->image(canvas, area, image);
    cairo_surface_destroy(image);
}

static flo_colour shade_of(const flo_stage *stage, double value)
{
    const flo_scale *scale = &stage->scales[FLO_SHADE];
    return flo_scale_takes(scale, value) ? flo_colour_shade(flo_scale_share(scale, value)) : FLO_NO_VALUE;
}

void flo_stage_draw_shades(const flo_stage *stage, flo_area area)
{
    flo_colour pixels[256];
    for (int i = 0; i < 256; i++)
        pixels[i] = flo_colour_shade(1 - i / 255.0);
    put_image(stage->canvas, area, pixels, 1, 256);
}

/* For each pixel along an axis, the cell whose centre is nearest. The caller frees them. */
static size_t *nearest_cells(const flo_scale *scale, const double *centres, size_t count, size_t pixels)
{
    size_t *cells = flo_alloc(pixels, sizeof *cells);
    for (size_t pixel = 0, cell = 0; pixel < pixels; pixel++) {
        const double share = ((double)pixel + 0.5) / (double)pixels;
        while (
            cell + 1 < count &&
            (!flo_scale_takes(scale, centres[cell]) ||
             flo_scale_share(scale, centres[cell]) + flo_scale_share(scale, centres[cell + 1]) < 2 * share))
            cell++;
        cells[pixel] = cell;
    }
    return cells;
}

void flo_stage_draw_map(const flo_stage *stage, const flo_panel *panel)
{
    const flo_raster *raster = &panel->raster;
    const double zoom = fmax(stage->canvas->zoom, stage->canvas->medium == &flo_svg_medium ? 2 : 0);
    const size_t width = (size_t)ceil(stage->area.width * zoom),
                 height = (size_t)ceil(stage->area.height * zoom);
    size_t *columns = nearest_cells(&stage->scales[FLO_ACROSS], panel->centres[0], raster->cells[0], width),
           *rows = nearest_cells(&stage->scales[FLO_UP], panel->centres[1], raster->cells[1], height);
    flo_colour *pixels = flo_alloc(width * height, sizeof *pixels);
    for (size_t y = 0; y < height; y++)
        for (size_t x = 0; x < width; x++)
            pixels[(height - 1 - y) * width + x] =
                shade_of(stage, raster->means[rows[y] * raster->cells[0] + columns[x]]);
    put_image(stage->canvas, stage->area, pixels, (int)width, (int)height);
    free(pixels);
    free(rows);
    free(columns);
}

static bool place(const flo_stage *stage, const flo_plot_point *sample, flo_spot *spot)
{
    const flo_scale *across = &stage->scales[FLO_ACROSS], *up = &stage->scales[FLO_UP];
    if (!flo_scale_takes(across, sample->on[FLO_ACROSS]) || !flo_scale_takes(up, sample->on[FLO_UP]))
        return false;
    *spot = (flo_spot){stage->area.x + stage->area.width * flo_scale_share(across, sample->on[FLO_ACROSS]),
                       stage->area.y + stage->area.height * (1 - flo_scale_share(up, sample->on[FLO_UP]))};
    return true;
}

/* Of the spots in one column of pixels it keeps the first, the highest, the lowest and the last. */
static void extend(spot_list *line, flo_spot spot, double zoom)
{
    flo_spot *four = line->count >= 4 ? &line->items[line->count - 4] : NULL;
    if (!four || floor(four[0].x * zoom) != floor(spot.x * zoom)) {
        *FLO_PUSH(*line) = spot;
        return;
    }
    const double top = fmin(fmin(four[1].y, four[2].y), four[3].y),
                 bottom = fmax(fmax(four[1].y, four[2].y), four[3].y);
    four[1].y = spot.y > four[0].y ? top : bottom;
    four[2].y = spot.y > four[0].y ? bottom : top;
    four[3] = spot;
}

/* `dotted` has a flag for each square unit of the area, so that no dot is drawn on another. */
static void put_dot(const flo_stage *stage, flo_spot spot, double radius, flo_colour colour, bool *dotted)
{
    const flo_area *area = &stage->area;
    const size_t x = (size_t)fmin(fmax(spot.x - area->x, 0), area->width),
                 y = (size_t)fmin(fmax(spot.y - area->y, 0), area->height);
    bool *flag = &dotted[y * ((size_t)area->width + 1) + x];
    if (!*flag)
        stage->canvas->medium->dot(stage->canvas, spot, radius, colour);
    *flag = true;
}

static void draw_curve(const flo_stage *stage, const flo_curve *curve, bool is_shaded)
{
    bool *dotted =
        flo_alloc(((size_t)stage->area.width + 1) * ((size_t)stage->area.height + 1), sizeof *dotted);
    const size_t count = curve->samples.count;
    const double radius = count > 2000 ? 1.2 : count > 100 ? 1.8 : 2.7;
    flo_stroke pen = curve->pen;
    spot_list line = {0};
    for (size_t i = 0; i <= count; i++) {
        flo_spot spot;
        if (i < count && place(stage, &curve->samples.items[i], &spot)) {
            pen.colour = is_shaded ? shade_of(stage, curve->samples.items[i].on[FLO_SHADE]) : pen.colour;
            if (curve->is_marked)
                put_dot(stage, spot, radius, pen.colour, dotted);
            if (curve->is_joined)
                extend(&line, spot, stage->canvas->zoom);
            continue;
        }
        if (line.count == 1)
            put_dot(stage, line.items[0], radius, pen.colour, dotted);
        if (line.count > 1)
            stage->canvas->medium->line(stage->canvas, line.items, line.count, pen);
        line.count = 0;
    }
    free(line.items);
    free(dotted);
}

void flo_stage_draw_curves(const flo_stage *stage, const flo_panel *panel)
{
    for (size_t i = 0; i < panel->curves.count; i++)
        draw_curve(stage, &panel->curves.items[i], panel->is_shaded);
}
