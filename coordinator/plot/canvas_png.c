/* A canvas that cairo paints, and writes through libpng. */
#include <math.h>

#include "coordinator/plot/canvas.h"

static void dip(cairo_t *cairo, flo_colour colour)
{
    cairo_set_source_rgb(cairo, (colour >> 16) / 255.0, (colour >> 8 & 0xff) / 255.0,
                         (colour & 0xff) / 255.0);
}

static void begin(flo_canvas *canvas, const char *title)
{
    (void)title;
    dip(canvas->cairo, 0xffffff);
    cairo_paint(canvas->cairo);
    cairo_set_line_join(canvas->cairo, CAIRO_LINE_JOIN_ROUND);
}

static void line(flo_canvas *canvas, const flo_spot *spots, size_t count, flo_stroke pen)
{
    const double zoom = canvas->zoom, pixels = fmax(1, floor(pen.width * zoom));
    const bool is_rule = pen.width <= 1; /* Which is kept sharp, on whole pixels. */
    const double offset = fmod(pixels, 2) / 2;
    for (const flo_spot *spot = spots; spot < spots + count; spot++)
        cairo_line_to(canvas->cairo, is_rule ? (round(spot->x * zoom) + offset) / zoom : spot->x,
                      is_rule ? (round(spot->y * zoom) + offset) / zoom : spot->y);
    dip(canvas->cairo, pen.colour);
    cairo_set_line_width(canvas->cairo, is_rule ? pixels / zoom : pen.width);
    cairo_set_dash(canvas->cairo, (double[]){pen.dash, 3}, pen.dash > 0 ? 2 : 0, 0);
    cairo_stroke(canvas->cairo);
}

static void dot(flo_canvas *canvas, flo_spot spot, double radius, flo_colour colour)
{
    dip(canvas->cairo, colour);
    cairo_arc(canvas->cairo, spot.x, spot.y, radius, 0, 2 * M_PI);
    cairo_fill(canvas->cairo);
}

static void text(flo_canvas *canvas, flo_spot spot, const char *words, flo_lettering lettering)
{
    const double width = flo_canvas_measure(canvas, words, lettering); /* Which also chooses the font. */
    cairo_save(canvas->cairo);
    dip(canvas->cairo, lettering.colour);
    cairo_translate(canvas->cairo, spot.x, spot.y);
    if (lettering.upwards)
        cairo_transform(canvas->cairo, &(cairo_matrix_t){.yx = -1, .xy = 1});
    cairo_move_to(canvas->cairo, -lettering.anchor * width, 0);
    cairo_show_text(canvas->cairo, words);
    cairo_restore(canvas->cairo);
    cairo_new_path(canvas->cairo);
}

static void image(flo_canvas *canvas, flo_area area, cairo_surface_t *pixels)
{
    cairo_t *cairo = canvas->cairo;
    const double left = round(area.x * canvas->zoom), top = round(area.y * canvas->zoom),
                 width = fmax(1, round((area.x + area.width) * canvas->zoom) - left),
                 height = fmax(1, round((area.y + area.height) * canvas->zoom) - top);
    cairo_save(cairo);
    cairo_identity_matrix(cairo);
    cairo_rectangle(cairo, left, top, width, height);
    cairo_translate(cairo, left, top);
    cairo_scale(cairo, width / cairo_image_surface_get_width(pixels),
                height / cairo_image_surface_get_height(pixels));
    cairo_set_source_surface(cairo, pixels, 0, 0);
    cairo_pattern_set_filter(cairo_get_source(cairo), CAIRO_FILTER_NEAREST);
    cairo_fill(cairo);
    cairo_restore(cairo);
}

static cairo_status_t put(void *out, const unsigned char *bytes, unsigned size)
{
    fwrite(bytes, 1, size, out);
    return CAIRO_STATUS_SUCCESS;
}

static bool end(flo_canvas *canvas)
{
    return cairo_surface_write_to_png_stream(cairo_get_target(canvas->cairo), put, canvas->out) ==
           CAIRO_STATUS_SUCCESS;
}

const flo_medium flo_png_medium = {begin, line, dot, text, image, end};
