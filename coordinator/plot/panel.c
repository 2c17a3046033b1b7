#include "coordinator/plot/panel.h"

#include <math.h>

static const double LINE = 17, BOTTOM = 46, BAR_GAP = 10, BAR_WIDTH = 12, LEGEND_NAME_MAX = 150,
                    SIDE_MIN = 12;
static const flo_stroke RULE = {.colour = 0x8892a3, .width = 1}, GRID = {.colour = 0xe6e9f0, .width = 1};
static const flo_lettering FIGURES = {.size = 11, .colour = FLO_FAINT_INK},
                           LABEL = {.size = 12, .colour = FLO_INK, .anchor = 0.5};

double flo_panel_shape(const flo_panel *panel)
{
    if (!panel->keeps_shape)
        return 0;
    const double shape = (panel->ends[1][1] - panel->ends[1][0]) / (panel->ends[0][1] - panel->ends[0][0]);
    return shape >= 0.2 && shape <= 4 ? shape : 0;
}

static void cover_map(const flo_panel *panel, flo_scale *scales)
{
    for (unsigned axis = 0; axis < 2; axis++) {
        flo_scale_cover(&scales[axis], panel->ends[axis][0]);
        flo_scale_cover(&scales[axis], panel->ends[axis][1]);
        for (size_t i = 0; i < panel->raster.cells[axis]; i++)
            flo_scale_cover(&scales[axis], panel->centres[axis][i]);
    }
    for (size_t i = 0; i < panel->raster.cells[0] * panel->raster.cells[1]; i++)
        flo_scale_cover(&scales[FLO_SHADE], panel->raster.means[i]);
}

/* Returns whether there is anything to show. */
static bool fit_scales(const flo_panel *panel, flo_scale *scales)
{
    const bool is_map = panel->raster.means;
    bool any_marks = false;
    for (size_t k = 0; k < FLO_SCALES; k++)
        scales[k] = flo_scale_empty(panel->is_log[k]);
    if (is_map)
        cover_map(panel, scales);
    for (size_t c = 0; c < panel->curves.count; c++) {
        const flo_curve *curve = &panel->curves.items[c];
        any_marks |= curve->is_marked;
        for (size_t i = 0; i < curve->samples.count; i++)
            if (flo_scale_takes(&scales[FLO_ACROSS], curve->samples.items[i].on[FLO_ACROSS]))
                for (size_t k = 0; k < FLO_SCALES; k++)
                    flo_scale_cover(&scales[k], curve->samples.items[i].on[k]);
    }
    const bool any = isfinite(scales[FLO_ACROSS].low) && isfinite(scales[FLO_UP].low) &&
                     (!is_map || isfinite(scales[FLO_SHADE].low));
    const double margins[FLO_SCALES] = {any_marks ? 0.03 : 0, is_map ? 0 : 0.05};
    for (size_t k = 0; k < FLO_SCALES; k++)
        scales[k] = flo_scale_padded(scales[k], margins[k]);
    return any;
}

static double widest(flo_canvas *canvas, const flo_ticks *ticks)
{
    double width = 0;
    for (size_t i = 0; i < ticks->count; i++)
        width = fmax(width, flo_canvas_measure(canvas, ticks->items[i].label, FIGURES));
    return width;
}

static flo_ticks ticks_up(const flo_scale *scale, double height)
{
    return flo_scale_ticks(scale, fmin(fmax(height / 32, 3), 9));
}

/* As many as have room for their labels. */
static flo_ticks ticks_across(const flo_stage *stage)
{
    const flo_scale *scale = &stage->scales[FLO_ACROSS];
    for (int most = (int)fmin(fmax(stage->area.width / 45, 2), 11);; most--) {
        const flo_ticks ticks = flo_scale_ticks(scale, most);
        double gap = 1;
        for (size_t i = 1; i < ticks.count; i++)
            gap = fmin(gap, flo_scale_share(scale, ticks.items[i].value) -
                                flo_scale_share(scale, ticks.items[i - 1].value));
        if (most == 2 || gap * stage->area.width > widest(stage->canvas, &ticks) + 10)
            return ticks;
    }
}

static void rule(flo_canvas *canvas, double x, double y, double right, double down, flo_stroke pen)
{
    canvas->medium->line(canvas, (flo_spot[]){{x, y}, {x + right, y + down}}, 2, pen);
}

static void write_at(flo_canvas *canvas, double x, double y, const char *text, double anchor)
{
    flo_lettering lettering = FIGURES;
    lettering.anchor = anchor;
    flo_canvas_write(canvas, (flo_spot){x, y}, text, lettering, INFINITY);
}

static void write_upwards(const flo_stage *stage, double x, const char *text)
{
    flo_lettering lettering = LABEL;
    lettering.upwards = true;
    if (text)
        flo_canvas_write(stage->canvas, (flo_spot){x, stage->area.y + stage->area.height / 2}, text,
                         lettering, stage->area.height + 20);
}

static double y_of(const flo_stage *stage, unsigned scale, double value)
{
    return stage->area.y + stage->area.height * (1 - flo_scale_share(&stage->scales[scale], value));
}

static void draw_axes(const flo_stage *stage, const flo_panel *panel, const flo_ticks *up)
{
    flo_canvas *canvas = stage->canvas;
    const flo_area area = stage->area;
    const double bottom = area.y + area.height;
    const flo_ticks across = ticks_across(stage);
    for (size_t i = 0; i < across.count; i++) {
        const double x =
            area.x + area.width * flo_scale_share(&stage->scales[FLO_ACROSS], across.items[i].value);
        if (!panel->raster.means)
            rule(canvas, x, area.y, 0, area.height, GRID);
        rule(canvas, x, bottom, 0, 4, RULE);
        write_at(canvas, x, bottom + 17, across.items[i].label, 0.5);
    }
    for (size_t i = 0; i < up->count; i++) {
        const double y = y_of(stage, FLO_UP, up->items[i].value);
        if (!panel->raster.means)
            rule(canvas, area.x, y, area.width, 0, GRID);
        rule(canvas, area.x, y, -4, 0, RULE);
        write_at(canvas, area.x - 7, y + 4, up->items[i].label, 1);
    }
    rule(canvas, area.x, area.y, 0, area.height, RULE);
    rule(canvas, area.x, bottom, area.width, 0, RULE);
    flo_canvas_write(canvas, (flo_spot){area.x + area.width / 2, bottom + 35}, panel->labels[FLO_ACROSS],
                     LABEL, area.width);
    write_upwards(stage, area.x - widest(canvas, up) - 15, panel->labels[FLO_UP]);
}

static void draw_bar(const flo_stage *stage, const flo_panel *panel, const flo_ticks *ticks)
{
    const double x = stage->area.x + stage->area.width + BAR_GAP;
    flo_stage_draw_shades(stage, (flo_area){x, stage->area.y, BAR_WIDTH, stage->area.height});
    for (size_t i = 0; i < ticks->count; i++) {
        const double y = y_of(stage, FLO_SHADE, ticks->items[i].value);
        rule(stage->canvas, x + BAR_WIDTH, y, 3, 0, RULE);
        write_at(stage->canvas, x + BAR_WIDTH + 6, y + 4, ticks->items[i].label, 0);
    }
    write_upwards(stage, x + BAR_WIDTH + widest(stage->canvas, ticks) + 22, panel->labels[FLO_SHADE]);
}

/* Flows the legend into the top of `band`, and returns the height that it takes. */
static double flow_legend(flo_canvas *canvas, const flo_panel *panel, flo_area band, bool draws)
{
    const flo_lettering lettering = {.size = 11, .colour = FLO_INK};
    double x = INFINITY, height = 0;
    for (size_t i = 0; i < panel->curves.count; i++) {
        const flo_curve *curve = &panel->curves.items[i];
        if (!curve->label)
            continue;
        const double width = 25 + fmin(flo_canvas_measure(canvas, curve->label, lettering), LEGEND_NAME_MAX);
        if (x + width > band.width) {
            x = 0;
            height += LINE;
        }
        const flo_spot spot = {band.x + x, band.y + height - 9};
        if (draws && curve->is_joined)
            rule(canvas, spot.x, spot.y, 20, 0, curve->pen);
        if (draws && curve->is_marked)
            canvas->medium->dot(canvas, (flo_spot){spot.x + 10, spot.y}, 2.7, curve->pen.colour);
        if (draws)
            flo_canvas_write(canvas, (flo_spot){spot.x + 25, spot.y + 4}, curve->label, lettering,
                             LEGEND_NAME_MAX);
        x += width + 14;
    }
    return height;
}

/* Shrinks the area to the map's shape, about its middle. */
static flo_area shaped(flo_area area, double shape)
{
    const double width = shape > 0 ? fmin(area.width, area.height / shape) : area.width,
                 height = shape > 0 ? width * shape : area.height;
    return (flo_area){area.x + (area.width - width) / 2, area.y + (area.height - height) / 2, width, height};
}

void flo_panel_draw(const flo_panel *panel, flo_canvas *canvas, flo_area cell)
{
    flo_stage stage = {.canvas = canvas};
    const bool any = fit_scales(panel, stage.scales),
               has_bar = any && (panel->raster.means || panel->is_shaded);
    const double shape = flo_panel_shape(panel),
                 about = fmin(cell.height - BOTTOM - 30, shape > 0 ? shape * (cell.width - 120) : INFINITY);
    const flo_ticks up = ticks_up(&stage.scales[FLO_UP], about),
                    shades = ticks_up(&stage.scales[FLO_SHADE], about);
    /* The least margins line most panels up with their neighbours. */
    const double left = 36 + fmax(widest(canvas, &up), panel->raster.means ? 0 : 30),
                 right = has_bar ? BAR_GAP + BAR_WIDTH + 14 + fmax(widest(canvas, &shades), 32) +
                                       (panel->labels[FLO_SHADE] ? LINE : 0)
                                 : 24;
    flo_area area = {.x = cell.x + left, .width = fmax(cell.width - left - right, SIDE_MIN)};
    const double legend = flow_legend(canvas, panel, area, false),
                 top = 10 + (panel->title ? LINE : 0) + legend;
    area.y = cell.y + top;
    area.height = fmax(cell.height - top - BOTTOM, SIDE_MIN);
    stage.area = area = shaped(area, shape);
    if (panel->title)
        flo_canvas_write(canvas, (flo_spot){area.x, area.y - legend - 8}, panel->title,
                         (flo_lettering){12, FLO_INK, .bold = true}, area.width);
    flow_legend(canvas, panel, (flo_area){.x = area.x, .y = area.y - legend - 3, .width = area.width}, true);
    draw_axes(&stage, panel, &up);
    if (has_bar)
        draw_bar(&stage, panel, &shades);
    if (!any)
        write_at(canvas, area.x + area.width / 2, area.y + area.height / 2,
                 panel->is_log[FLO_ACROSS] || panel->is_log[panel->raster.means ? FLO_SHADE : FLO_UP]
                     ? "no positive values"
                     : "no finite values",
                 0.5);
    else if (panel->raster.means)
        flo_stage_draw_map(&stage, panel);
    else
        flo_stage_draw_curves(&stage, panel);
}
