#include "coordinator/plot/outline.h"

#include <inttypes.h>
#include <math.h>
#include <netcdf.h>
#include <stdlib.h>
#include <string.h>

#include "store/netcdf_file.h"

typedef struct {
    flo_outline *outline;
    size_t rows;   /* Of the present frame. */
    size_t stride; /* Rows from one point to the next along the last axis found. */
} survey;

static size_t find_column(const flo_table *table, const char *name)
{
    size_t column = 0;
    while (column < table->names.count && strcmp(table->names.items[column], name) != 0)
        column++;
    return column;
}

/* NULL if it is absent, empty or not text. */
static char *read_attribute(int file, int variable, const char *name)
{
    size_t length;
    if (nc_inq_attlen(file, variable, name, &length) || length == 0 || length > 4096)
        return NULL;
    char *text = flo_alloc(length + 1, 1);
    if (nc_get_att_text(file, variable, name, text) || !*text) {
        free(text);
        return NULL;
    }
    return text;
}

static char *read_unit(int file, const char *column)
{
    char *name = flo_copy_text(column), *unit = NULL;
    int variable;
    if (!nc_inq_varid(file, name, &variable))
        unit = read_attribute(file, variable, "units");
    name[strcspn(name, "[")] = '\0';
    if (!unit && !nc_inq_varid(file, name, &variable))
        unit = read_attribute(file, variable, "units");
    free(name);
    if (unit && strcmp(unit, "1") == 0) {
        free(unit);
        return NULL;
    }
    return unit;
}

/* A CSV has none. */
static void read_attributes(flo_outline *outline)
{
    const flo_table *table = &outline->table;
    outline->units = flo_alloc(table->names.count, sizeof *outline->units);
    int file;
    if (nc_open(flo_netcdf_path_of(fileno(table->file)).text, NC_NOWRITE, &file) == NC_NOERR) {
        outline->title = read_attribute(file, NC_GLOBAL, "title");
        for (size_t column = 0; column < table->names.count; column++)
            outline->units[column] = read_unit(file, table->names.items[column]);
        nc_close(file);
    }
    const char *slash = strrchr(table->path, '/');
    if (!outline->title)
        outline->title = flo_copy_text(slash ? slash + 1 : table->path);
}

/* In CSV a sweep's own columns come before the time, and in NetCDF after the outputs. */
static flo_status find_columns(flo_outline *outline, flo_error *err)
{
    const flo_table *table = &outline->table;
    outline->time = find_column(table, "t");
    outline->outputs_end = table->names.count;
    outline->is_sweep = flo_table_is_sweep(table);
    if (outline->is_sweep) {
        outline->number = find_column(table, "case");
        const bool leads = outline->number < outline->time;
        outline->parameters_end = leads ? outline->time : table->names.count - 1;
        outline->outputs_end = leads ? table->names.count - 1 : outline->number;
    }
    if (outline->time + 1 >= outline->outputs_end)
        return flo_fail(err, FLO_EINVAL, "%s: this is not a result: it needs a column t, and values after it",
                        table->path);
    return FLO_OK;
}

/* A column x, y or z is an axis only if the rows run through it within one time. */
static bool open_axis(survey *self, const double *row)
{
    flo_outline *outline = self->outline;
    const size_t column = outline->time + 1 + outline->dimensions;
    if (outline->dimensions == FLO_AXES || column + 1 >= outline->outputs_end ||
        strcmp(outline->table.names.items[column], (char[]){"xyz"[outline->dimensions], '\0'}) != 0 ||
        !(row[column] > outline->first_row[column]))
        return false;
    outline->axes[outline->dimensions++] = (flo_ruler){outline->first_row[column], row[column], 2};
    self->stride = self->rows;
    return true;
}

static bool learn_grid(survey *self, const double *row)
{
    flo_outline *outline = self->outline;
    if (self->stride == 0)
        return open_axis(self, row);
    if (self->rows % self->stride != 0)
        return true;
    flo_ruler *axis = &outline->axes[outline->dimensions - 1];
    const double coordinate = row[outline->time + outline->dimensions];
    if (!(coordinate > axis->to))
        return open_axis(self, row);
    *axis = (flo_ruler){axis->from, coordinate, axis->points + 1};
    return true;
}

static bool end_frame(survey *self)
{
    const flo_ruler *axes = self->outline->axes;
    return self->rows == axes[0].points * axes[1].points * axes[2].points;
}

/* False if the row is out of place. */
static bool take_row(survey *self, const double *row)
{
    flo_outline *outline = self->outline;
    const size_t frames = outline->times.count;
    const double time = row[outline->time];
    bool fits = isfinite(time);
    if (frames > 0 && time == outline->times.items[frames - 1]) {
        fits = frames > 1 || learn_grid(self, row);
    } else {
        fits = fits && (frames == 0 || (time > outline->times.items[frames - 1] && end_frame(self)));
        *FLO_PUSH(outline->times) = time;
        self->rows = 0;
    }
    self->rows++;
    return fits;
}

static flo_status survey_rows(flo_outline *outline, uint64_t chosen, flo_error *err)
{
    flo_table *table = &outline->table;
    survey self = {.outline = outline};
    bool fits = true;
    for (bool ended = false; fits;) {
        if (flo_table_next(table, &ended, err) != FLO_OK)
            return FLO_EINVAL;
        if (ended || (outline->is_sweep && outline->first_row &&
                      table->row[outline->number] != outline->first_row[outline->number]))
            break;
        if (chosen && table->row[outline->number] != (double)chosen)
            continue;
        if (!outline->first_row)
            outline->first_row = flo_copy(table->row, table->names.count, sizeof *table->row);
        fits = take_row(&self, table->row);
    }
    if (!outline->first_row && chosen)
        return flo_fail(err, FLO_EINVAL, "%s: it has no case %" PRIu64, table->path, chosen);
    if (!outline->first_row)
        return flo_fail(err, FLO_EINVAL, "%s: it has no rows", table->path);
    if (!fits || !end_frame(&self))
        return flo_fail(err, FLO_EINVAL,
                        "%s: near t = %g its rows are not those of a whole grid, in order of t, z, y and x",
                        table->path, outline->times.items[outline->times.count - 1]);
    return FLO_OK;
}

flo_status flo_outline_read(const char *path, uint64_t chosen, flo_outline *outline, flo_error *err)
{
    *outline = (flo_outline){.axes = {{.points = 1}, {.points = 1}, {.points = 1}}};
    if (flo_table_open(path, &outline->table, err) != FLO_OK || find_columns(outline, err) != FLO_OK)
        return FLO_EINVAL;
    if (ftell(outline->table.file) < 0)
        return flo_fail(err, FLO_EINVAL, "%s: it is read twice, so it must be a file and not a pipe", path);
    if (chosen && !outline->is_sweep)
        return flo_fail(err, FLO_EINVAL, "%s: it is not a sweep, so it has no cases", path);
    read_attributes(outline);
    return survey_rows(outline, chosen, err);
}

void flo_outline_clear(flo_outline *outline)
{
    for (size_t column = 0; outline->units && column < outline->table.names.count; column++)
        free(outline->units[column]);
    flo_table_close(&outline->table);
    free(outline->units);
    free(outline->title);
    free(outline->times.items);
    free(outline->first_row);
    *outline = (flo_outline){0};
}

char *flo_outline_label(const flo_outline *outline, size_t column, const char *name)
{
    const char *unit = outline->units[column];
    name = name ? name : outline->table.names.items[column];
    return unit ? flo_format("%s (%s)", name, unit) : flo_copy_text(name);
}

flo_status flo_outline_reopen(const flo_outline *outline, flo_table *table, flo_error *err)
{
    const flo_status status = flo_table_open(outline->table.path, table, err);
    if (status == FLO_OK && table->names.count != outline->table.names.count)
        return flo_fail(err, FLO_EINVAL, "%s: it changed while it was read", table->path);
    return status;
}

bool flo_walk_next(flo_walk *walk, flo_error *err)
{
    const flo_outline *outline = walk->outline;
    if (!walk->table.path)
        walk->status = flo_outline_reopen(outline, &walk->table, err);
    bool carries = walk->rows++ > 0, ended = false;
    for (unsigned axis = 0; carries && axis < FLO_AXES; axis++) {
        carries = ++walk->point[axis] == outline->axes[axis].points;
        walk->point[axis] = carries ? 0 : walk->point[axis];
    }
    walk->frame += carries;
    while (walk->status == FLO_OK && !ended && walk->frame < outline->times.count) {
        walk->status = flo_table_next(&walk->table, &ended, err);
        if (walk->status == FLO_OK && !ended &&
            (!outline->is_sweep || walk->table.row[outline->number] == outline->first_row[outline->number]))
            return true;
    }
    return false;
}
