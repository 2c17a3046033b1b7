/* Settles which columns, time and slice are meant, and so which kind of picture. */
#include "coordinator/plot/compose.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/suggest.h"

flo_panel *flo_composer_panel(flo_composer *self, char *across, char *up)
{
    if (self->scene->count == FLO_PANELS_MAX) {
        self->left_out++;
        free(across);
        free(up);
        return NULL;
    }
    flo_panel *panel = &self->scene->panels[self->scene->count++];
    *panel = (flo_panel){.labels = {across, up}};
    return panel;
}

bool flo_composer_next(const flo_composer *self, flo_walk *walk, flo_error *err)
{
    for (bool inside = false; !inside;) {
        if (!flo_walk_next(walk, err))
            return false;
        inside = true;
        for (unsigned axis = 0; axis < self->outline.dimensions; axis++)
            inside = inside && (self->slice[axis] == SIZE_MAX || self->slice[axis] == walk->point[axis]);
    }
    return true;
}

void flo_composer_note(flo_composer *self, size_t column, double value)
{
    const char *unit = self->outline.units[column];
    flo_scene_note(self->scene, "%s = %g%s%s", self->outline.table.names.items[column], value,
                   unit ? " " : "", unit ? unit : "");
}

static double coordinate(const flo_outline *outline, const flo_ruler *span, size_t point)
{
    if (span->points == 0)
        return outline->times.items[point];
    const double share = span->points > 1 ? (double)point / (double)(span->points - 1) : 0;
    return (1 - share) * span->from + share * span->to;
}

void flo_composer_map(const flo_composer *self, flo_panel *panel, flo_ruler across, flo_ruler up)
{
    const flo_outline *outline = &self->outline;
    const flo_ruler spans[2] = {across, up};
    panel->raster = flo_raster_make(across.points ? across.points : outline->times.count,
                                    up.points ? up.points : outline->times.count, self->wish->cells);
    for (unsigned axis = 0; axis < 2; axis++) {
        const size_t points = panel->raster.points[axis], cells = panel->raster.cells[axis];
        panel->centres[axis] = flo_alloc(cells, sizeof(double));
        for (size_t cell = 0; cell < cells; cell++) {
            const size_t first = (cell * points + cells - 1) / cells,
                         last = ((cell + 1) * points - 1) / cells;
            panel->centres[axis][cell] =
                coordinate(outline, &spans[axis], first) / 2 + coordinate(outline, &spans[axis], last) / 2;
        }
        panel->ends[axis][0] = coordinate(outline, &spans[axis], 0);
        panel->ends[axis][1] = coordinate(outline, &spans[axis], points - 1);
        panel->is_log[axis] = spans[axis].points == 0 && flo_composer_wants_log_time(self);
    }
}

bool flo_composer_wants_log_time(const flo_composer *self)
{
    const double *times = self->outline.times.items;
    const size_t count = self->outline.times.count;
    return count >= 5 && times[0] >= 0 && times[count / 2] < times[count - 1] / 50;
}

flo_stroke flo_composer_graded_pen(size_t index, size_t count)
{
    /* The palest shades are hard to see on white. */
    return (flo_stroke){.colour = count > 1 ? flo_colour_shade(0.88 * (double)index / (double)(count - 1))
                                            : flo_colour_series(0),
                        .width = 1.8};
}

/* The column, and those after it that are elements of the same array. */
static flo_column_run array_at(const flo_outline *outline, size_t first)
{
    char *const *names = outline->table.names.items;
    const size_t stem = strcspn(names[first], "[");
    size_t end = first + 1;
    while (names[first][stem] && end < outline->outputs_end &&
           strncmp(names[first], names[end], stem + 1) == 0)
        end++;
    return (flo_column_run){first, end - first};
}

static flo_status choose_named(flo_composer *self, const char *name, size_t first, flo_error *err)
{
    const flo_outline *outline = &self->outline;
    char *const *names = outline->table.names.items;
    const size_t length = strlen(name);
    for (size_t column = first; column < outline->outputs_end; column++)
        if (strncmp(names[column], name, length) == 0 && strchr("[", names[column][length])) {
            *FLO_PUSH(self->chosen) =
                names[column][length] ? array_at(outline, column) : (flo_column_run){column, 1};
            return FLO_OK;
        }
    return flo_fail(
        err, FLO_EINVAL, "%s has no variable '%.60s'%s", outline->table.path, name,
        flo_suggest_choice(name, (const char *const *)names + first, outline->outputs_end - first).text);
}

static flo_status choose_columns(flo_composer *self, flo_error *err)
{
    const flo_outline *outline = &self->outline;
    const size_t first = outline->time + 1 + outline->dimensions;
    const char *at = self->wish->variables;
    for (size_t column = first; !at && column < outline->outputs_end;) {
        const flo_column_run columns =
            outline->dimensions ? (flo_column_run){column, 1} : array_at(outline, column);
        *FLO_PUSH(self->chosen) = columns;
        column += columns.count;
    }
    flo_status status = FLO_OK;
    for (; at && status == FLO_OK; at = *at ? at + 1 : NULL) {
        char *name = flo_alloc(strlen(at) + 1, 1), *end = name;
        for (bool bracketed = false; *at && (bracketed || *at != ','); at++) {
            bracketed = *at == '[' || (bracketed && *at != ']');
            if (*at != ' ')
                *end++ = *at;
        }
        status = choose_named(self, name, first, err);
        free(name);
    }
    return status;
}

static bool is_within(double value, double from, double to)
{
    const double slack = 1e-5 * fmax(fabs(from), fabs(to)); /* For an end as it was printed. */
    return value >= from - slack && value <= to + slack;
}

static flo_status choose_frame(flo_composer *self, flo_error *err)
{
    const double *times = self->outline.times.items, time = self->wish->time;
    const size_t last = self->frame = self->outline.times.count - 1;
    if (isnan(time))
        return FLO_OK;
    if (!is_within(time, times[0], times[last]))
        return flo_fail(err, FLO_EINVAL, "--time %g is outside the result, which runs from %g to %g", time,
                        times[0], times[last]);
    while (self->frame > 0 && fabs(times[self->frame - 1] - time) < fabs(times[self->frame] - time))
        self->frame--;
    return FLO_OK;
}

static flo_status check_slice(const flo_composer *self, flo_error *err)
{
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        const flo_ruler *span = &self->outline.axes[axis];
        const double value = self->wish->slice[axis];
        if (!isnan(value) && axis >= self->outline.dimensions)
            return flo_fail(err, FLO_EINVAL, "--slice: the result has no axis %c", "xyz"[axis]);
        if (!isnan(value) && !is_within(value, span->from, span->to))
            return flo_fail(err, FLO_EINVAL, "--slice: %c = %g is outside the grid, which runs from %g to %g",
                            "xyz"[axis], value, span -> from, span -> to);
    }
    return FLO_OK;
}

/* Of three free axes the last is cut in the middle. */
static void choose_slice(flo_composer *self)
{
    for (unsigned axis = 0; axis < self->outline.dimensions; axis++) {
        const flo_ruler *span = &self->outline.axes[axis];
        const double value = self->wish->slice[axis];
        if (isnan(value) && self->free_count < 2) {
            self->slice[axis] = SIZE_MAX;
            self->free_axes[self->free_count++] = axis;
            continue;
        }
        const double share = isnan(value) ? 0.5 : (value - span->from) / (span->to - span->from);
        self->slice[axis] = (size_t)round(fmin(fmax(share, 0), 1) * (double)(span->points - 1));
        flo_composer_note(self, self->outline.time + 1 + axis,
                          coordinate(&self->outline, span, self->slice[axis]));
    }
}

static flo_status compose_one(flo_composer *self, flo_error *err)
{
    const flo_outline *outline = &self->outline;
    if (self->wish->against)
        return flo_fail(err, FLO_EINVAL, "--against is for all the cases of a sweep");
    if (choose_frame(self, err) != FLO_OK)
        return FLO_EINVAL;
    if (outline->is_sweep) {
        const bool failed = outline->first_row[outline->table.names.count - 1] != 0;
        flo_scene_note(self->scene, "case %" PRIu64 "%s", self->wish->number, failed ? " (failed)" : "");
        for (size_t column = outline->number + 1; column < outline->parameters_end; column++)
            flo_composer_note(self, column, outline->first_row[column]);
    }
    choose_slice(self);
    return self->free_count ? flo_compose_fields(self, err) : flo_compose_series(self, err);
}

flo_status flo_compose(const char *path, const flo_wish *wish, flo_scene *scene, flo_error *err)
{
    *scene = (flo_scene){0};
    flo_composer self = {.wish = wish, .scene = scene};
    flo_status status = flo_outline_read(path, wish->number, &self.outline, err);
    if (status == FLO_OK)
        status = choose_columns(&self, err);
    if (status == FLO_OK)
        status = check_slice(&self, err);
    if (status == FLO_OK) {
        scene->title = flo_copy_text(self.outline.title);
        status =
            self.outline.is_sweep && !wish->number ? flo_compose_sweep(&self, err) : compose_one(&self, err);
    }
    if (self.left_out)
        flo_scene_note(scene, "%zu more not shown: choose with --variables", self.left_out);
    for (size_t i = 0; wish->has_logs && i < scene->count; i++)
        memcpy(scene->panels[i].is_log, wish->is_log, sizeof wish->is_log);
    free(self.chosen.items);
    flo_outline_clear(&self.outline);
    return status;
}
