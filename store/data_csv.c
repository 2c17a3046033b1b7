/* A series: one column of a sheet, over the first. */
#include <float.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "common/suggest.h"
#include "store/data_files.h"
#include "store/sheet.h"

enum {
    SERIES_ROWS_MAX = 1 << 24
};

static flo_status read_series(void *values, const size_t start[FLO_DATA_RANK_MAX], unsigned along,
                              size_t count, double *out, flo_error *err)
{
    (void)err;
    memcpy(out, (const double *)values + start[along], count * sizeof *out);
    return FLO_OK;
}

static bool names_time(const char *cell)
{
    return strcasecmp(cell, "t") == 0 || strcasecmp(cell, "time") == 0;
}

/* The first column from `from` on with this name, counting from 1; or 0. */
static size_t find_column(const flo_cells *header, size_t from, const char *name,
                          int (*compare)(const char *, const char *))
{
    while (from <= header->count && compare(header->items[from - 1], name) != 0)
        from++;
    return from <= header->count ? from : 0;
}

/* The times are in a column called t or time that has only unnamed ones, or the series, before it; or else
 * in the first. 0 if that would pass over a later one called t. */
static size_t time_column(const flo_cells *header, size_t series)
{
    size_t first = 1;
    while (first < header->count && (first == series || !*header->items[first - 1]))
        first++;
    if (first != series && names_time(header->items[first - 1]))
        return first;
    const size_t named = find_column(header, 1, "t", strcmp);
    return named && named != series ? 0 : 1;
}

static flo_status find_columns(const flo_sheet *sheet, const char *path, const char *name, size_t columns[2],
                               flo_error *err)
{
    const flo_cells *header = flo_sheet_header(sheet);
    const size_t line = flo_sheet_header_line(sheet);
    int (*const compare)(const char *, const char *) =
        find_column(header, 1, name, strcmp) || names_time(name) ? strcmp : strcasecmp;
    const size_t series = columns[1] = find_column(header, 1, name, compare);
    if (!series)
        return flo_fail(err, FLO_EINVAL, "%s:%zu:1: there is no column '%.60s'%s", path, line, name,
                        flo_suggest_choice(name, (const char *const *)header->items, header->count).text);
    const size_t again = find_column(header, series + 1, name, compare);
    if (again)
        return flo_fail(err, FLO_EINVAL, "%s:%zu:%zu: '%.60s' is column %zu already", path, line, again, name,
                        series);
    columns[0] = time_column(header, series);
    if (!columns[0])
        return flo_fail(
            err, FLO_EINVAL,
            "%s:%zu:1: the times are in the first column, but a later one is called t; move that one "
            "to the front, or rename it",
            path, line);
    if (!*header->items[columns[0] - 1] && header->count > 2) /* It may only number the rows. */
        return flo_fail(err, FLO_EINVAL, "%s:%zu:1: the first column has no name; call the column of times t",
                        path, line);
    if (columns[0] == series)
        return flo_fail(err, FLO_EINVAL, "%s:%zu:1: '%.60s' is the first column, which holds the times", path,
                        line, name);
    return FLO_OK;
}

static flo_status take_rows(const char *path, flo_sheet_numbers *numbers, flo_data_file *file, flo_error *err)
{
    double *values = flo_alloc(numbers->rows, sizeof *values),
           *times = flo_alloc(numbers->rows, sizeof *times);
    *file = (flo_data_file){.rank = 1, .read = read_series, .close = free, .state = values};
    file->dimensions[0] = (flo_data_dimension){.name = flo_copy_text("t"),
                                               .length = numbers->rows,
                                               .places = times,
                                               .precision = 1024 * DBL_EPSILON,
                                               .lines = numbers->lines.items};
    numbers->lines.items = NULL;
    bool readable = fseeko(numbers->spool, 0, SEEK_SET) == 0;
    for (size_t i = 0; readable && i < numbers->rows; i++) {
        double pair[2] = {0};
        readable = fread(pair, sizeof pair, 1, numbers->spool) == 1;
        times[i] = pair[0];
        values[i] = pair[1];
    }
    return readable ? FLO_OK : flo_fail(err, FLO_EIO, "%s: cannot read it back from a temporary file", path);
}

static flo_status open_column(const char *path, const char *name, flo_data_file *file, flo_error *err)
{
    flo_sheet *sheet;
    size_t columns[2];
    flo_sheet_numbers numbers = {0};
    const char *const names[] = {name, "t", "time"};
    flo_status status = flo_sheet_open(path, names, 3, "columns' names", &sheet, err);
    if (status == FLO_OK)
        status = find_columns(sheet, path, name, columns, err);
    if (status == FLO_OK)
        status = flo_sheet_read(
            sheet,
            &(flo_sheet_choice){columns, 2, .is_series = true, .what = "rows", .rows_max = SERIES_ROWS_MAX},
            &numbers, err);
    if (status == FLO_OK)
        status = take_rows(path, &numbers, file, err);
    if (numbers.spool)
        fclose(numbers.spool);
    free(numbers.lines.items);
    flo_sheet_close(&sheet);
    return status;
}

flo_status flo_data_open(const char *path, const char *name, bool is_column, flo_data_file *file,
                         flo_error *err)
{
    *file = (flo_data_file){0};
    return is_column ? open_column(path, name, file, err) : flo_data_open_variable(path, name, file, err);
}
