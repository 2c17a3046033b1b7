/* Time or bytes against each peer's uplink, on logarithmic axes: a line for each variant of the method. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "coordinator/plot/colour.h"
#include "coordinator/plot/markup.h"
#include "coordinator/plot/scale.h"
#include "coordinator/study/publish.h"

static const double WIDTH = 560, LEFT = 72, RIGHT = 540, TOP = 58, BOTTOM = 330, LEGEND_TOP = 392,
                    LEGEND_LINE = 19;
static const unsigned BUT_SEED = FLO_ALL_FACTORS & ~(1U << FLO_FACTOR_SEED),
                      OF_SERIES = 1U << FLO_FACTOR_PEERS | 1U << FLO_FACTOR_SPLIT | 1U << FLO_FACTOR_CHURN |
                                  1U << FLO_FACTOR_METHOD;

typedef struct {
    const flo_study_run *run;
    double rate;
    flo_spread value;
} point;

typedef struct {
    FILE *out;
    const flo_study *study;
    FLO_LIST(point) points; /* By rate. */
    FLO_LIST(point) series;
    FLO_LIST(point) references;
    flo_scale x, y;
    size_t legend_lines;
} chart;

static double rate_of(const flo_study *study, const flo_study_run *run)
{
    return flo_study_level(study, run, FLO_FACTOR_NETWORK)->link.up;
}

bool flo_has_plots(const flo_study *study, const flo_study_run *run)
{
    if (!flo_study_leads(run, ~(1U << FLO_FACTOR_PARAMETERS)))
        return false;
    for (const flo_study_run *other = run; other < study->runs.items + study->runs.count; other++)
        if (flo_study_alike(other, run, 1U << FLO_FACTOR_PARAMETERS) && other->outcome &&
            rate_of(study, other) > 0)
            return true;
    return false;
}

static int by_rate(const void *a, const void *b)
{
    const point *first = a, *second = b;
    if (first->rate != second->rate)
        return first->rate > second->rate ? 1 : -1;
    return (first->run > second->run) - (first->run < second->run);
}

/* Methods that integrate alike share a line. */
static void add_reference(chart *self, const flo_study_run *run)
{
    const flo_spread alone = flo_study_spread(
        self->study, run, 1U << FLO_FACTOR_PARAMETERS | 1U << FLO_FACTOR_METHOD, flo_figure_one_machine);
    for (size_t i = 0; i < self->references.count; i++)
        if (fabs(self->references.items[i].value.median / alone.median - 1) < 0.02)
            return;
    if (alone.median > 0)
        *FLO_PUSH(self->references) = (point){run, 0, alone};
}

static void collect(chart *self, const flo_study_run *first, flo_plot_kind kind)
{
    const flo_study *study = self->study;
    for (const flo_study_run *run = first; run < study->runs.items + study->runs.count; run++) {
        if (!flo_study_alike(run, first, 1U << FLO_FACTOR_PARAMETERS) || run->at[FLO_FACTOR_SEED] > 0)
            continue;
        if (run->at[FLO_FACTOR_NETWORK] == 0)
            *FLO_PUSH(self->series) = (point){.run = run};
        if (kind == FLO_PLOT_TIME &&
            flo_study_leads(run, ~(1U << FLO_FACTOR_PARAMETERS | 1U << FLO_FACTOR_METHOD)))
            add_reference(self, run);
        const flo_spread value = flo_study_spread(
            study, run, BUT_SEED, kind == FLO_PLOT_TIME ? flo_figure_seconds : flo_figure_bytes);
        if (rate_of(study, run) > 0 && value.least > 0)
            *FLO_PUSH(self->points) = (point){run, rate_of(study, run), value};
    }
    if (self->points.count)
        qsort(self->points.items, self->points.count, sizeof(point), by_rate);
}

/* Over at least a decade. */
static flo_scale padded(flo_scale axis)
{
    axis = flo_scale_padded(axis, 0);
    const double decades = log10(axis.high / axis.low);
    return flo_scale_padded(axis, fmax(0.07, (1 / decades - 1) / 2));
}

static void fit(chart *self)
{
    flo_scale x = flo_scale_empty(true), y = x;
    for (size_t i = 0; i < self->points.count; i++) {
        flo_scale_cover(&x, self->points.items[i].rate);
        flo_scale_cover(&y, self->points.items[i].value.least);
        flo_scale_cover(&y, self->points.items[i].value.most);
    }
    for (size_t i = 0; i < self->references.count; i++)
        flo_scale_cover(&y, self->references.items[i].value.median);
    self->x = padded(x);
    self->y = padded(y);
}

static double x_of(const chart *self, double rate)
{
    return LEFT + (RIGHT - LEFT) * flo_scale_share(&self->x, rate);
}

static double y_of(const chart *self, double value)
{
    return BOTTOM - (BOTTOM - TOP) * flo_scale_share(&self->y, value);
}

static void write_amount(FILE *out, double value, const char *unit, bool prefixed)
{
    static const char *const prefixes[] = {"", "k", "M", "G", "T"};
    const int thousands = prefixed ? (int)fmin(fmax(floor(log10(value) / 3 + 1e-9), 0), 4) : 0;
    fprintf(out, "%g %s%s</text>\n", value / pow(1000, thousands), prefixes[thousands], unit);
}

static void draw_grid(const chart *self, flo_plot_kind kind)
{
    FILE *out = self->out;
    const flo_ticks across = flo_scale_ticks(&self->x, 6), up = flo_scale_ticks(&self->y, 10);
    for (size_t i = 0; i < across.count; i++) {
        const double x = x_of(self, across.items[i].value);
        fprintf(out, "<path d='M%.1f %gV%g' stroke='#e3e7ee'/><text x='%.1f' y='%g' text-anchor='middle'>", x,
                TOP, BOTTOM, x, BOTTOM + 18);
        write_amount(out, across.items[i].value, "bit/s", true);
    }
    for (size_t i = 0; i < up.count; i++) {
        const double y = y_of(self, up.items[i].value);
        fprintf(out, "<path d='M%g %.1fH%g' stroke='#e3e7ee'/><text x='%g' y='%.1f' text-anchor='end'>", LEFT,
                y, RIGHT, LEFT - 8, y + 4);
        write_amount(out, up.items[i].value, kind == FLO_PLOT_TIME ? "s" : "B", kind == FLO_PLOT_BYTES);
    }
    fprintf(out,
            "<path d='M%g %gV%gH%g' fill='none' stroke='#8892a3'/>"
            "<text x='%g' y='%g' text-anchor='middle'>upload rate of each peer</text>\n",
            LEFT, TOP, BOTTOM, RIGHT, (LEFT + RIGHT) / 2, BOTTOM + 38);
}

/* Those links that go by a short name, as far as there is room. */
static void name_links(const chart *self)
{
    double free_from = 0;
    for (size_t i = 0; i < self->points.count; i++) {
        const char *label =
            flo_study_level(self->study, self->points.items[i].run, FLO_FACTOR_NETWORK)->label;
        const double x = x_of(self, self->points.items[i].rate);
        if (x < free_from || strchr(label, '='))
            continue;
        fprintf(self->out, "<text x='%.1f' y='%g' text-anchor='middle' fill='#6b7587'>", x, TOP - 8);
        flo_markup_label(self->out, label, 8, "</text>\n");
        free_from = x + 48;
    }
}

/* Takes the name. The line is in the style of the group that is open, which this closes. */
static void add_legend(chart *self, char *name, bool dotted)
{
    const double y = LEGEND_TOP + LEGEND_LINE * (double)self->legend_lines++;
    fprintf(self->out, "<path d='M%g %gh30'/>", LEFT, y);
    if (dotted)
        fprintf(self->out, "<circle cx='%g' cy='%g' r='3.5' stroke='none'/>", LEFT + 15, y);
    fprintf(self->out, "</g><text x='%g' y='%g'>", LEFT + 38, y + 4);
    flo_markup_label(self->out, name, 66, "</text>\n");
    free(name);
}

static void draw_series(chart *self, size_t index)
{
    static const char *const dashes[] = {"none", "7 3", "2 3", "9 3 2 3"};
    const flo_colour colour = flo_colour_series(index);
    const flo_study_run *leader = self->series.items[index].run;
    fprintf(self->out, "<g stroke='#%06x' fill='#%06x' stroke-width='2' stroke-dasharray='%s'>", colour,
            colour, dashes[index / FLO_SERIES_COLOURS % 4]);
    const point *last = NULL;
    for (const point *at = self->points.items; at && at < self->points.items + self->points.count; at++) {
        if (!flo_study_alike(at->run, leader, OF_SERIES))
            continue;
        const double x = x_of(self, at->rate), y = y_of(self, at->value.median);
        if (last)
            fprintf(self->out, "<path d='M%.1f %.1fL%.1f %.1f'/>", x_of(self, last->rate),
                    y_of(self, last->value.median), x, y);
        fprintf(self->out, "<path d='M%.1f %.1fV%.1f'/><circle cx='%.1f' cy='%.1f' r='3.5' stroke='none'/>\n",
                x, y_of(self, at->value.least), y_of(self, at->value.most), x, y);
        last = at;
    }
    add_legend(self,
               self->series.count > 1
                   ? flo_study_name(self->study, leader, OF_SERIES)
                   : flo_copy_text(flo_study_level(self->study, leader, FLO_FACTOR_METHOD)->label),
               true);
}

static void draw_reference(chart *self, size_t index)
{
    const point *alone = &self->references.items[index];
    fprintf(self->out,
            "<g stroke='#6b7587' stroke-width='1.5' stroke-dasharray='%zu 4'><path d='M%g %.1fH%g'/>",
            5 + 5 * index, LEFT, y_of(self, alone->value.median), RIGHT);
    add_legend(self,
               self->references.count > 1
                   ? flo_format("one machine, as for %s",
                                flo_study_level(self->study, alone->run, FLO_FACTOR_METHOD)->label)
                   : flo_copy_text("one machine"),
               false);
}

void flo_write_plot(FILE *out, const flo_study *study, const flo_study_run *first, flo_plot_kind kind)
{
    chart self = {.out = out, .study = study};
    collect(&self, first, kind);
    fit(&self);
    const char *sets = flo_study_level(study, first, FLO_FACTOR_PARAMETERS)->label;
    const char *time = study->mode == FLO_STUDY_SIMULATED ? "Simulated time to solve" : "Time to solve";
    char *heading =
        flo_format("%s%s%s", kind == FLO_PLOT_TIME ? time : "Bytes sent", *sets ? ", " : "", sets);
    flo_markup_svg(out, WIDTH, LEGEND_TOP + LEGEND_LINE * (double)(self.series.count + self.references.count),
                   heading);
    free(heading);
    draw_grid(&self, kind);
    name_links(&self);
    for (size_t i = 0; i < self.series.count; i++)
        draw_series(&self, i);
    for (size_t i = 0; i < self.references.count; i++)
        draw_reference(&self, i);
    fputs("</svg>\n", out);
    free(self.points.items);
    free(self.series.items);
    free(self.references.items);
}
