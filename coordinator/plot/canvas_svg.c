/* A canvas as SVG. cairo's own would turn the text into outlines, which nobody can search or edit. */
#include <math.h>
#include <sodium.h>
#include <stdlib.h>

#include "common/bytes.h"
#include "common/memory.h"
#include "coordinator/plot/canvas.h"
#include "coordinator/plot/markup.h"

static void begin(flo_canvas *canvas, const char *title)
{
    fprintf(canvas->out,
            "<svg xmlns='http://www.w3.org/2000/svg' xmlns:xlink='http://www.w3.org/1999/xlink' width='%.0f' "
            "height='%.0f' viewBox='0 0 %g %g' role='img' font-family='DejaVu Sans,Verdana,sans-serif' "
            "stroke-linejoin='round'>",
            canvas->width * canvas->zoom, canvas->height * canvas->zoom, canvas->width, canvas->height);
    flo_markup_text(canvas->out, "<title>", title,
                    "</title>\n<rect width='100%' height='100%' fill='#fff'/>\n");
}

static void line(flo_canvas *canvas, const flo_spot *spots, size_t count, flo_stroke pen)
{
    fprintf(canvas->out, "<path fill='none' stroke='#%06x' stroke-width='%g'", pen.colour, pen.width);
    if (pen.dash > 0)
        fprintf(canvas->out, " stroke-dasharray='%g 3'", pen.dash);
    fputs(" d='", canvas->out);
    for (size_t i = 0; i < count; i++)
        fprintf(canvas->out, "%c%.2f %.2f", i ? 'L' : 'M', spots[i].x, spots[i].y);
    fputs("'/>\n", canvas->out);
}

static void dot(flo_canvas *canvas, flo_spot spot, double radius, flo_colour colour)
{
    fprintf(canvas->out, "<circle cx='%.2f' cy='%.2f' r='%g' fill='#%06x'/>\n", spot.x, spot.y, radius,
            colour);
}

static void text(flo_canvas *canvas, flo_spot spot, const char *words, flo_lettering lettering)
{
    fprintf(canvas->out,
            "<text transform='translate(%.1f %.1f)%s' font-size='%g' fill='#%06x' text-anchor='%s'%s", spot.x,
            spot.y, lettering.upwards ? " rotate(-90)" : "", lettering.size, lettering.colour,
            lettering.anchor == 0   ? "start"
            : lettering.anchor == 1 ? "end"
                                    : "middle",
            lettering.bold ? " font-weight='bold'" : "");
    flo_markup_text(canvas->out, ">", words, "</text>\n");
}

static cairo_status_t append(void *bytes, const unsigned char *more, unsigned size)
{
    flo_bytes_append(bytes, more, size);
    return CAIRO_STATUS_SUCCESS;
}

static void image(flo_canvas *canvas, flo_area area, cairo_surface_t *pixels)
{
    flo_bytes png = {0};
    if (cairo_surface_write_to_png_stream(pixels, append, &png) != CAIRO_STATUS_SUCCESS)
        cairo_set_source(canvas->cairo, NULL); /* Puts it in error, which closing reports. */
    const size_t room = sodium_base64_encoded_len(png.size, sodium_base64_VARIANT_ORIGINAL);
    char *coded = flo_alloc(room, 1);
    fprintf(canvas->out,
            "<image x='%.2f' y='%.2f' width='%.2f' height='%.2f' preserveAspectRatio='none' "
            "xlink:href='data:image/png;base64,%s'/>\n",
            area.x, area.y, area.width, area.height,
            sodium_bin2base64(coded, room, png.data, png.size, sodium_base64_VARIANT_ORIGINAL));
    free(coded);
    flo_bytes_clear(&png);
}

static bool end(flo_canvas *canvas)
{
    fputs("</svg>\n", canvas->out);
    return true;
}

const flo_medium flo_svg_medium = {begin, line, dot, text, image, end};
