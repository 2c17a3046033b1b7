/* A run's peers as strips, shaded by how much of the time they computed. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/terminal.h"
#include "coordinator/plot/markup.h"
#include "coordinator/plot/scale.h"
#include "coordinator/study/publish.h"
#include "coordinator/study/strips.h"

static const double WIDTH = 560, LEFT = 56, SPAN = 480, TOP = 38, HEIGHT_MAX = 200, ROW_MAX = 18;
static const char *const shades[FLO_STRIP_SHADES] = {"#f6e7c8", "#c5dcec", "#8dbbdb", "#4f97c6", "#16679f"};

bool flo_has_timeline(const flo_study_run *run)
{
    const json_t *strips = json_object_get(run->outcome, "strips");
    return json_array_size(json_object_get(strips, "rows")) > 0 && flo_json_number(strips, "seconds") > 1e-9;
}

/* A path for each shade, in units of slices and rows. */
static void draw_strips(FILE *out, const json_t *rows, double row_height)
{
    fprintf(out,
            "<g transform='translate(%g %g) scale(%g %g)' stroke-width='%g' shape-rendering='crispEdges'>",
            LEFT, TOP + row_height / 2, SPAN / FLO_STRIP_SLICES, row_height, row_height >= 6 ? 0.85 : 1);
    for (int shade = 0; shade < FLO_STRIP_SHADES; shade++) {
        fprintf(out, "<path stroke='%s' d='", shades[shade]);
        for (size_t row = 0; row < json_array_size(rows); row++) {
            const json_t *strip = json_array_get(rows, row);
            if (json_string_length(strip) != FLO_STRIP_SLICES)
                continue;
            const char *digits = json_string_value(strip);
            for (size_t slice = 0, length; slice < FLO_STRIP_SLICES; slice += length ? length : 1) {
                length = strspn(digits + slice, (char[]){(char)('0' + shade), '\0'});
                if (length)
                    fprintf(out, "M%zu %zuh%zu", slice, row, length);
            }
        }
        fputs("'/>\n", out);
    }
    fputs("</g>\n", out);
}

static void draw_cross(FILE *out, double x, double y)
{
    fprintf(out,
            "<path d='M%.1f %.1fl8 8m0-8l-8 8' stroke='#fff' stroke-width='5' stroke-linecap='round'/>"
            "<path d='M%.1f %.1fl8 8m0-8l-8 8' stroke='#c81e1e' stroke-width='2.2'/>\n",
            x - 4, y - 4, x - 4, y - 4);
}

static void draw_axes(FILE *out, double seconds, size_t peers, double row_height)
{
    const flo_ticks ticks = flo_scale_ticks(&(flo_scale){.high = seconds}, 7);
    const double bottom = TOP + row_height * (double)peers;
    for (size_t i = 0; i < ticks.count; i++) {
        const double x = LEFT + SPAN * ticks.items[i].value / seconds;
        fprintf(
            out,
            "<path d='M%.1f %gv5' stroke='#8892a3'/><text x='%.1f' y='%g' text-anchor='middle'>%g s</text>",
            x, bottom, x, bottom + 18, ticks.items[i].value);
    }
    const size_t stride = row_height >= 12 ? 1 : (peers + 3) / 4;
    for (size_t peer = 1; peer <= peers; peer++)
        if (peer == 1 || peer % stride == 0)
            fprintf(out, "<text x='%g' y='%.1f' text-anchor='end' font-size='11'>%s%zu</text>", LEFT - 7,
                    TOP + row_height * ((double)peer - 0.5) + 4, peer == 1 ? "peer " : "", peer);
}

static void draw_legend(FILE *out, double y)
{
    fprintf(out, "\n<text x='%g' y='%g'>waiting</text>", LEFT, y);
    for (int shade = 0; shade < FLO_STRIP_SHADES; shade++)
        fprintf(out, "<rect x='%g' y='%g' width='16' height='11' fill='%s'/>", LEFT + 52 + 16 * shade, y - 10,
                shades[shade]);
    fprintf(out, "<text x='%g' y='%g'>computing</text><text x='%g' y='%g'>died</text>", LEFT + 139, y,
            LEFT + 246, y);
    draw_cross(out, LEFT + 234, y - 4);
}

void flo_write_timeline(FILE *out, const flo_study *study, const flo_study_run *run)
{
    const json_t *strips = json_object_get(run->outcome, "strips"), *rows = json_object_get(strips, "rows"),
                 *kills = json_object_get(strips, "kills");
    const double seconds = flo_json_number(strips, "seconds"), peers = (double)json_array_size(rows);
    const double row_height = fmin(ROW_MAX, fmax(peers > 400 ? 400 / peers : 1, round(HEIGHT_MAX / peers))),
                 bottom = TOP + row_height * peers;
    char *name = flo_study_name(study, run, FLO_ALL_FACTORS);
    char *heading = flo_format("Run %td%s%s", run - study->runs.items + 1, *name ? ": " : "", name);
    flo_markup_svg(out, WIDTH, ceil(bottom) + 54, heading);
    free(heading);
    free(name);
    draw_strips(out, rows, row_height);
    draw_axes(out, seconds, json_array_size(rows), row_height);
    for (size_t i = 0; i < json_array_size(kills); i++) {
        const json_t *kill = json_array_get(kills, i);
        draw_cross(out, LEFT + SPAN * json_number_value(json_array_get(kill, 1)) / seconds,
                   TOP + row_height * (json_number_value(json_array_get(kill, 0)) + 0.5));
    }
    draw_legend(out, bottom + 41);
    fputs("</svg>\n", out);
}
