/* Results without a grid, and single points of one. A few columns are curves over time, which share a
 * panel when they can be read off one axis. Many columns are a map of element against time. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "coordinator/plot/compose.h"

enum {
    NAMED_MAX = 12,     /* Curves in a legend. */
    LOOSE_MAX = 36,     /* Columns that are drawn by name, unless the user names more. */
    STRANDS_MAX = 64,   /* Curves of a crowd. */
    SIZE_RATIO_MAX = 25 /* Between curves in one panel. */
};

typedef FLO_LIST(size_t) column_list;

/* Columns that are told apart by their place, in one panel. */
typedef struct {
    column_list columns;
    flo_ruler places;
    flo_panel *panel;
} crowd;

typedef struct {
    size_t column;
    flo_curve curve;
    double size;
} loner;

typedef struct {
    flo_composer *composer;
    FLO_LIST(crowd) crowds;
    FLO_LIST(loner) loners;
} series;

/* An array of one index goes by that index, and anything else by its place from 1. */
static flo_ruler places_of(const flo_outline *outline, const column_list *columns, bool is_array)
{
    const char *first = strchr(outline->table.names.items[columns->items[0]], '[');
    const double from = is_array && first && !strchr(first, ',') ? (double)strtol(first + 1, NULL, 10) : 1;
    return (flo_ruler){from, from + (double)columns->count - 1, columns->count};
}

static size_t strands_of(const crowd *one)
{
    return one->columns.count < STRANDS_MAX ? one->columns.count : STRANDS_MAX;
}

/* Takes the columns. */
static void add_crowd(series *self, column_list columns, bool is_array)
{
    flo_composer *composer = self->composer;
    const flo_outline *outline = &composer->outline;
    const char *first = outline->table.names.items[columns.items[0]];
    char *stem = is_array ? flo_format("%.*s", (int)strcspn(first, "["), first) : flo_copy_text("value"),
         *quantity = is_array ? flo_outline_label(outline, columns.items[0], stem) : flo_copy_text(stem),
         *time = flo_outline_label(outline, outline->time, NULL),
         *place = flo_format("%s to %s", first, outline->table.names.items[columns.items[columns.count - 1]]);
    const bool at_a_time = !isnan(composer->wish->time),
               as_map = !at_a_time && composer->wish->kind != FLO_AS_CURVES;
    crowd *one = FLO_PUSH(self->crowds);
    *one = (crowd){columns, places_of(outline, &columns, is_array),
                   flo_composer_panel(composer, flo_copy_text(at_a_time ? place : time),
                                      flo_copy_text(as_map ? place : quantity))};
    flo_panel *panel = one->panel;
    if (panel && as_map) {
        panel->title = flo_copy_text(quantity);
        flo_composer_map(composer, panel, (flo_ruler){0}, one->places);
        panel->ends[FLO_UP][0] -= 0.5;
        panel->ends[FLO_UP][1] += 0.5;
    } else if (panel && at_a_time) {
        *FLO_PUSH(panel->curves) = (flo_curve){.pen = flo_composer_graded_pen(0, 1),
                                               .is_joined = is_array,
                                               .is_marked = !is_array || columns.count <= 100};
    } else if (panel) {
        panel->is_shaded = true;
        panel->is_log[FLO_ACROSS] = flo_composer_wants_log_time(composer);
        panel->labels[FLO_SHADE] = flo_copy_text(place);
        if (strands_of(one) < columns.count)
            panel->title = flo_format("%zu of %zu, evenly spread", strands_of(one), columns.count);
        for (size_t i = 0; i < strands_of(one); i++)
            *FLO_PUSH(panel->curves) = (flo_curve){.pen.width = 1.2, .is_joined = true};
    }
    free(stem);
    free(quantity);
    free(time);
    free(place);
}

static void sort_out(series *self)
{
    const flo_composer *composer = self->composer;
    const flo_wish *wish = composer->wish;
    const bool all_crowds = wish->kind == FLO_AS_MAP || !isnan(wish->time);
    column_list loose = {0};
    for (size_t i = 0; i < composer->chosen.count; i++) {
        const flo_column_run *columns = &composer->chosen.items[i];
        column_list own = {0}, *list = columns->count > (all_crowds ? 1 : NAMED_MAX) ? &own : &loose;
        for (size_t k = 0; k < columns->count; k++)
            *FLO_PUSH(*list) = columns->first + k;
        if (own.count)
            add_crowd(self, own, true);
    }
    if (loose.count && (all_crowds || (loose.count > LOOSE_MAX && !wish->variables))) {
        add_crowd(self, loose, false);
        return;
    }
    for (size_t i = 0; i < loose.count; i++)
        *FLO_PUSH(self->loners) = (loner){.column = loose.items[i], .curve.is_joined = true};
    free(loose.items);
}

static void feed_crowd(const series *self, const crowd *one, const flo_walk *walk)
{
    flo_panel *panel = one->panel;
    const double *row = walk->table.row;
    const size_t count = one->columns.count, strands = strands_of(one);
    if (panel->raster.means)
        for (size_t i = 0; i < count; i++)
            flo_raster_add(&panel->raster, walk->frame, i, row[one->columns.items[i]]);
    else if (panel->is_shaded)
        for (size_t k = 0; k < strands; k++) {
            const size_t i = strands > 1 ? k * (count - 1) / (strands - 1) : 0;
            *FLO_PUSH(panel->curves.items[k].samples) = (flo_plot_point){
                {row[walk->outline->time], row[one->columns.items[i]], one->places.from + (double)i}};
        }
    else if (walk->frame == self->composer->frame)
        for (size_t i = 0; i < count; i++)
            *FLO_PUSH(panel->curves.items[0].samples) =
                (flo_plot_point){{one->places.from + (double)i, row[one->columns.items[i]]}};
}

static flo_status feed(series *self, flo_error *err)
{
    flo_walk walk = {.outline = &self->composer->outline};
    size_t curves = self->loners.count;
    for (size_t i = 0; i < self->composer->scene->count; i++)
        curves += self->composer->scene->panels[i].curves.count;
    walk.status = flo_memory_check(
        2.0 * (double)(curves * walk.outline->times.count * sizeof(flo_plot_point)), "the picture", err);
    while (walk.status == FLO_OK && flo_composer_next(self->composer, &walk, err)) {
        for (size_t i = 0; i < self->crowds.count; i++)
            if (self->crowds.items[i].panel)
                feed_crowd(self, &self->crowds.items[i], &walk);
        for (size_t i = 0; i < self->loners.count; i++) {
            loner *one = &self->loners.items[i];
            const double value = walk.table.row[one->column];
            *FLO_PUSH(one->curve.samples) = (flo_plot_point){{walk.table.row[walk.outline->time], value}};
            one->size = isfinite(value) ? fmax(one->size, fabs(value)) : one->size;
        }
    }
    flo_table_close(&walk.table);
    return walk.status;
}

/* Curves that the user named or wants on a logarithmic axis go together, whatever their sizes. */
static bool go_together(const flo_composer *composer, const loner *a, const loner *b)
{
    const char *unit = composer->outline.units[a->column], *other = composer->outline.units[b->column];
    return strcmp(unit ? unit : "", other ? other : "") == 0 &&
           (composer->wish->variables || composer->wish->is_log[FLO_UP] || a->size == 0 || b->size == 0 ||
            fmax(a->size, b->size) <= SIZE_RATIO_MAX * fmin(a->size, b->size));
}

static void add_company(flo_composer *composer, loner *const *company, size_t count)
{
    const flo_outline *outline = &composer->outline;
    flo_panel *panel =
        flo_composer_panel(composer, flo_outline_label(outline, outline->time, NULL),
                           flo_outline_label(outline, company[0]->column, count > 1 ? "value" : NULL));
    composer->left_out += panel ? 0 : count - 1;
    for (size_t i = 0; panel && i < count; i++) {
        flo_curve *curve = FLO_PUSH(panel->curves);
        *curve = company[i]->curve;
        company[i]->curve = (flo_curve){0};
        curve->label = count > 1 ? flo_copy_text(outline->table.names.items[company[i]->column]) : NULL;
        curve->pen = (flo_stroke){flo_colour_series(i), 1.8, i < FLO_SERIES_COLOURS ? 0 : 5};
        curve->is_marked = outline->times.count <= 30;
        panel->is_log[FLO_ACROSS] = flo_composer_wants_log_time(composer);
    }
}

static void seat_loners(series *self)
{
    bool *seated = flo_alloc(self->loners.count + 1, sizeof *seated);
    for (size_t first = 0; first < self->loners.count; first++) {
        loner *company[NAMED_MAX];
        size_t count = 0;
        for (size_t i = first; i < self->loners.count && count < NAMED_MAX && (count || i == first); i++) {
            bool fits = !seated[i];
            for (size_t k = 0; fits && k < count; k++)
                fits = go_together(self->composer, company[k], &self->loners.items[i]);
            if (fits)
                company[count++] = &self->loners.items[i];
            seated[i] |= fits;
        }
        if (count)
            add_company(self->composer, company, count);
    }
    free(seated);
}

flo_status flo_compose_series(flo_composer *composer, flo_error *err)
{
    if (!isnan(composer->wish->time) && composer->wish->kind == FLO_AS_MAP)
        return flo_fail(err, FLO_EINVAL, "a map of columns shows all times, so it takes no --time");
    if (!isnan(composer->wish->time))
        flo_composer_note(composer, composer->outline.time, composer->outline.times.items[composer->frame]);
    series self = {.composer = composer};
    sort_out(&self);
    const flo_status status = feed(&self, err);
    seat_loners(&self);
    for (size_t i = 0; i < self.crowds.count; i++)
        free(self.crowds.items[i].columns.items);
    for (size_t i = 0; i < self.loners.count; i++)
        free(self.loners.items[i].curve.samples.items);
    free(self.crowds.items);
    free(self.loners.items);
    return status;
}
