/* Anybody's text in HTML, SVG and CSV, where it must stay text. */
#ifndef FLO_COORDINATOR_PLOT_MARKUP_H
#define FLO_COORDINATOR_PLOT_MARKUP_H

#include <stdio.h>

/* Writes `before` and `after` as they are, and between them the text as valid, escaped UTF-8. */
void flo_markup_text(FILE *out, const char *before, const char *text, const char *after);
/* The same for a label in a picture: on one line, and cut with an ellipsis to so many characters. */
void flo_markup_label(FILE *out, const char *text, size_t characters_max, const char *after);
/* One field of CSV, on one line, that no spreadsheet takes for a formula. */
void flo_markup_cell(FILE *out, const char *text);
/* Opens an svg element with a white ground and a heading, which is also its accessible name. */
void flo_markup_svg(FILE *out, double width, double height, const char *heading);

#endif
