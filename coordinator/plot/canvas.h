/* What a picture is drawn on, as PNG or as SVG. Lengths are in units of the layout, from the top left.
 * Both formats measure text with cairo in DejaVu Sans. One thread uses one canvas at a time. */
#ifndef FLO_COORDINATOR_PLOT_CANVAS_H
#define FLO_COORDINATOR_PLOT_CANVAS_H

#include <cairo.h>
#include <stdbool.h>
#include <stdio.h>

#include "coordinator/plot/colour.h"

typedef struct {
    double x, y;
} flo_spot;

typedef struct {
    double x, y, width, height;
} flo_area;

typedef struct {
    flo_colour colour;
    double width, dash; /* A dash of 0 is solid. */
} flo_stroke;

typedef struct {
    double size;
    flo_colour colour;
    double anchor; /* The share of the text that lies before its spot: 0, 0.5 or 1. */
    bool bold, upwards;
} flo_lettering;

typedef struct flo_canvas flo_canvas;

typedef struct {
    void (*begin)(flo_canvas *canvas, const char *title);
    void (*line)(flo_canvas *canvas, const flo_spot *spots, size_t count, flo_stroke pen);
    void (*dot)(flo_canvas *canvas, flo_spot spot, double radius, flo_colour colour);
    /* For flo_canvas_write. */
    void (*text)(flo_canvas *canvas, flo_spot spot, const char *text, flo_lettering lettering);
    /* Stretches the image over the area. */
    void (*image)(flo_canvas *canvas, flo_area area, cairo_surface_t *image);
    bool (*end)(flo_canvas *canvas);
} flo_medium;

extern const flo_medium flo_png_medium, flo_svg_medium;

struct flo_canvas {
    const flo_medium *medium;
    FILE *out;
    double width, height;
    double zoom; /* Pixels in a unit. */
    cairo_t *cairo;
};

/* A white canvas that will be written to `out`. */
flo_canvas flo_canvas_open(const flo_medium *medium, FILE *out, double width, double height, double zoom,
                           const char *title);
/* Releases it. False if drawing failed; errors of `out` stay on that. */
bool flo_canvas_close(flo_canvas *canvas);
/* The width of anybody's text. */
double flo_canvas_measure(flo_canvas *canvas, const char *text, flo_lettering lettering);
/* Writes anybody's text with its baseline at the spot, cut with an ellipsis if it is wider than `room`. */
void flo_canvas_write(flo_canvas *canvas, flo_spot spot, const char *text, flo_lettering lettering,
                      double room);

#endif
