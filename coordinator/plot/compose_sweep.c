/* A sweep: each variable at one time, as its mean over the grid or the slice, against a swept parameter.
 * A second parameter gives the colours. Cases may differ in their times and grids. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/suggest.h"
#include "common/terminal.h"
#include "coordinator/plot/compose.h"

enum {
    LEVELS_MAX = 8 /* Of the second parameter, for each to have a curve of its own. */
};

typedef struct {
    flo_composer *composer;
    size_t columns[FLO_PANELS_MAX], count;
    size_t keys; /* The number of a case, and its parameters. */
    /* For each case that did not fail: its keys, and then a mean for each column. */
    FLO_LIST(double) cases;
    size_t failed;
    double earliest, latest; /* Of the times that were taken. */
} harvest;

/* The rows of a case that are nearest so far to the time and the slice. */
typedef struct {
    double number, time, distance, rows;
} nearest;

static size_t width_of(const harvest *self)
{
    return self->keys + self->count;
}

static void take_row(harvest *self, nearest *best, const double *row)
{
    const flo_outline *outline = &self->composer->outline;
    const flo_wish *wish = self->composer->wish;
    const double time = row[outline->time];
    double distance = 0, *means = self->cases.items + self->cases.count - self->count;
    for (unsigned axis = 0; axis < outline->dimensions; axis++)
        distance += isnan(wish->slice[axis]) ? 0 : fabs(row[outline->time + 1 + axis] - wish->slice[axis]);
    if (best->rows == 0 ||
        (time == best->time ? distance < best->distance
                            : isnan(wish->time) || fabs(time - wish->time) < fabs(best->time - wish->time)))
        *best = (nearest){best->number, time, distance, 0};
    if (time != best->time || distance != best->distance)
        return;
    best->rows++;
    for (size_t i = 0; i < self->count; i++)
        means[i] = best->rows > 1 ? means[i] + (row[self->columns[i]] - means[i]) / best->rows
                                  : row[self->columns[i]];
}

static flo_status reap(harvest *self, flo_error *err)
{
    const flo_outline *outline = &self->composer->outline;
    flo_table table;
    flo_status status = flo_outline_reopen(outline, &table, err);
    nearest best = {.number = NAN};
    for (bool ended = false, failed = false; status == FLO_OK && !ended;) {
        status = flo_table_next(&table, &ended, err);
        const bool is_new = status != FLO_OK || ended || table.row[outline->number] != best.number;
        if (is_new && best.rows > 0) {
            self->earliest = fmin(self->earliest, best.time);
            self->latest = fmax(self->latest, best.time);
        }
        if (status != FLO_OK || ended)
            break;
        if (is_new) {
            best = (nearest){.number = table.row[outline->number]};
            failed = table.row[table.names.count - 1] != 0;
            self->failed += failed;
            for (size_t i = 0; !failed && i < width_of(self); i++)
                *FLO_PUSH(self->cases) = i < self->keys ? table.row[outline->number + i] : NAN;
        }
        if (!failed)
            take_row(self, &best, table.row);
    }
    flo_table_close(&table);
    if (status == FLO_OK && self->cases.count == 0)
        return flo_fail(err, FLO_EINVAL, "%s: every case failed; --case N shows how far one came",
                        outline->table.path);
    return status;
}

/* The first parameter but one that is not the same in all cases; 0, the key of their numbers, if none. */
static size_t varying_key(const harvest *self, size_t but)
{
    for (size_t key = 1; key < self->keys; key++)
        for (size_t at = key; key != but && at < self->cases.count; at += width_of(self))
            if (self->cases.items[at] != self->cases.items[key])
                return key;
    return 0;
}

static flo_status choose_key(const harvest *self, size_t *key, flo_error *err)
{
    const flo_outline *outline = &self->composer->outline;
    const char *against = self->composer->wish->against;
    const char *const *names = (const char *const *)outline->table.names.items + outline->number;
    for (*key = 0; against && *key < self->keys; ++*key)
        if (strcmp(names[*key], against) == 0)
            return FLO_OK;
    if (against)
        return flo_fail(err, FLO_EINVAL, "--against: '%.60s' was not swept%s", against,
                        flo_suggest_choice(against, names, self->keys).text);
    *key = varying_key(self, 0);
    return FLO_OK;
}

static int by_level_and_place(const void *a, const void *b)
{
    const double *first = ((const flo_plot_point *)a)->on, *second = ((const flo_plot_point *)b)->on;
    const unsigned scale = first[FLO_SHADE] != second[FLO_SHADE] ? FLO_SHADE : FLO_ACROSS;
    return (first[scale] > second[scale]) - (first[scale] < second[scale]);
}

static bool starts_level(const flo_plot_point *samples, size_t i)
{
    return i == 0 || samples[i].on[FLO_SHADE] != samples[i - 1].on[FLO_SHADE];
}

/* Points are joined unless a curve has two at one place. `second` is a name or NULL. */
static void add_curves(flo_panel *panel, const flo_plot_point *samples, size_t count, const char *second)
{
    size_t levels = 0;
    bool repeats = false;
    for (size_t i = 0; i < count; i++) {
        levels += starts_level(samples, i);
        repeats |= !starts_level(samples, i) && samples[i].on[FLO_ACROSS] == samples[i - 1].on[FLO_ACROSS];
    }
    panel->is_shaded = levels > LEVELS_MAX;
    flo_curve *curve = NULL;
    for (size_t i = 0; i < count; i++) {
        if (!curve || (!panel->is_shaded && starts_level(samples, i))) {
            curve = FLO_PUSH(panel->curves);
            *curve = (flo_curve){.label = second && !panel->is_shaded
                                              ? flo_format("%s = %g", second, samples[i].on[FLO_SHADE])
                                              : NULL,
                                 .pen = flo_composer_graded_pen(panel->curves.count - 1, levels),
                                 .is_joined = !repeats && !panel->is_shaded,
                                 .is_marked = true};
        }
        *FLO_PUSH(curve->samples) = samples[i];
    }
}

/* Whether the samples are spread over decades. */
static bool wants_log(const flo_plot_point *samples, size_t count, unsigned scale)
{
    double least = INFINITY, most = 0;
    for (size_t i = 0; i < count; i++) {
        least = fmin(least, samples[i].on[scale]);
        most = fmax(most, samples[i].on[scale]);
    }
    size_t small = 0;
    for (size_t i = 0; i < count; i++)
        small += samples[i].on[scale] < most / 50;
    return least > 0 && count >= 4 && 3 * small >= count;
}

static void add_panel(const harvest *self, size_t which, size_t key, size_t second)
{
    const flo_outline *outline = &self->composer->outline;
    const size_t count = self->cases.count / width_of(self);
    flo_plot_point *samples = flo_alloc(count, sizeof *samples);
    for (size_t i = 0; i < count; i++) {
        const double *one = self->cases.items + i * width_of(self);
        samples[i] = (flo_plot_point){{one[key], one[self->keys + which], second ? one[second] : 0}};
    }
    qsort(samples, count, sizeof *samples, by_level_and_place);
    flo_panel *panel =
        flo_composer_panel(self->composer, flo_outline_label(outline, outline->number + key, NULL),
                           flo_outline_label(outline, self->columns[which], NULL));
    add_curves(panel, samples, count, second ? outline->table.names.items[outline->number + second] : NULL);
    panel->is_log[FLO_ACROSS] = key && wants_log(samples, count, FLO_ACROSS);
    panel->is_log[FLO_SHADE] = wants_log(samples, count, FLO_SHADE);
    if (panel->is_shaded)
        panel->labels[FLO_SHADE] = flo_outline_label(outline, outline->number + second, NULL);
    free(samples);
}

static void describe(const harvest *self)
{
    flo_composer *composer = self->composer;
    const flo_outline *outline = &composer->outline;
    const size_t count = self->cases.count / width_of(self);
    flo_scene_note(composer->scene, "%zu case%s", count, flo_plural((double)count));
    if (self->earliest == self->latest)
        flo_composer_note(composer, outline->time, self->latest);
    else
        flo_scene_note(composer->scene, "t from %g to %g", self->earliest, self->latest);
    for (unsigned axis = 0; axis < outline->dimensions; axis++)
        if (isnan(composer->wish->slice[axis]))
            flo_scene_note(composer->scene, "mean over %c", "xyz"[axis]);
        else
            flo_scene_note(composer->scene, "%c nearest %g", "xyz"[axis], composer -> wish -> slice[axis]);
    if (self->failed)
        flo_scene_note(composer->scene, "%zu failed and left out", self->failed);
}

flo_status flo_compose_sweep(flo_composer *composer, flo_error *err)
{
    if (composer->wish->kind == FLO_AS_MAP)
        return flo_fail(err, FLO_EINVAL, "a map is of one case of a sweep: choose it with --case");
    harvest self = {.composer = composer,
                    .keys = composer->outline.parameters_end - composer->outline.number,
                    .earliest = INFINITY,
                    .latest = -INFINITY};
    for (size_t i = 0; i < composer->chosen.count; i++)
        for (size_t k = 0; k < composer->chosen.items[i].count; k++)
            if (self.count < FLO_PANELS_MAX)
                self.columns[self.count++] = composer->chosen.items[i].first + k;
            else
                composer->left_out++;
    size_t key = 0;
    flo_status status = reap(&self, err);
    if (status == FLO_OK)
        status = choose_key(&self, &key, err);
    if (status == FLO_OK) {
        for (size_t which = 0; which < self.count; which++)
            add_panel(&self, which, key, key ? varying_key(&self, key) : 0);
        describe(&self);
    }
    free(self.cases.items);
    return status;
}
