#include "coordinator/plot/canvas.h"

#include <fontconfig/fontconfig.h>
#include <math.h>
#include <string.h>

#include "common/text.h"
#include "proto/message.h"

typedef struct {
    char text[400];
} printable;

flo_canvas flo_canvas_open(const flo_medium *medium, FILE *out, double width, double height, double zoom,
                           const char *title)
{
    const bool paints = medium == &flo_png_medium;
    cairo_surface_t *surface = cairo_image_surface_create(
        CAIRO_FORMAT_RGB24, paints ? (int)lround(width * zoom) : 1, paints ? (int)lround(height * zoom) : 1);
    flo_canvas canvas = {medium, out, width, height, zoom, cairo_create(surface)};
    cairo_surface_destroy(surface);
    cairo_scale(canvas.cairo, zoom, zoom);
    cairo_font_options_t *options = cairo_font_options_create();
    cairo_font_options_set_antialias(options, CAIRO_ANTIALIAS_GRAY);
    cairo_font_options_set_hint_style(options, CAIRO_HINT_STYLE_SLIGHT);
    cairo_set_font_options(canvas.cairo, options);
    cairo_font_options_destroy(options);
    medium->begin(&canvas, title);
    return canvas;
}

bool flo_canvas_close(flo_canvas *canvas)
{
    const bool drawn = cairo_status(canvas->cairo) == CAIRO_STATUS_SUCCESS && canvas->medium->end(canvas);
    cairo_destroy(canvas->cairo);
    cairo_debug_reset_static_data(); /* With FcFini, gives the fonts back. */
    FcFini();
    *canvas = (flo_canvas){0};
    return drawn;
}

/* With room for an ellipsis. cairo gives up for good at a code that Unicode says is no character. */
static printable clean(const char *text)
{
    printable clean;
    flo_text_tame(clean.text, sizeof clean.text - sizeof "…", text);
    size_t length;
    for (char *at = clean.text; *at; at += length) {
        const uint32_t code = flo_text_character(at, &length);
        if ((code & 0xfffe) == 0xfffe || (code >= 0xfdd0 && code <= 0xfdef))
            memset(at, '?', length);
    }
    return clean;
}

double flo_canvas_measure(flo_canvas *canvas, const char *text, flo_lettering lettering)
{
    cairo_select_font_face(canvas->cairo, "DejaVu Sans", CAIRO_FONT_SLANT_NORMAL,
                           lettering.bold ? CAIRO_FONT_WEIGHT_BOLD : CAIRO_FONT_WEIGHT_NORMAL);
    cairo_set_font_size(canvas->cairo, lettering.size);
    cairo_text_extents_t extents;
    cairo_text_extents(canvas->cairo, clean(text).text, &extents);
    return extents.x_advance;
}

void flo_canvas_write(flo_canvas *canvas, flo_spot spot, const char *text, flo_lettering lettering,
                      double room)
{
    printable fitted = clean(text);
    for (size_t end = strlen(fitted.text);
         end > 0 && flo_canvas_measure(canvas, fitted.text, lettering) > room;) {
        do
            end--;
        while (end > 0 && (fitted.text[end] & 0xc0) == 0x80);
        memcpy(fitted.text + end, "…", sizeof "…");
    }
    if (*fitted.text)
        canvas->medium->text(canvas, spot, fitted.text, lettering);
}
