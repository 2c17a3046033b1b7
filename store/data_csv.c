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

/* Columns without a name before one called t or time are a margin, or a count of the rows. */
static size_t time_column(const flo_cells *header)
{
    size_t first = 0;
    while (first + 1 < header->count && !*header->items[first])
        first++;
    return strcasecmp(header->items[first], "t") == 0 || strcasecmp(header->items[first], "time") == 0 ? first
                                                                                                       : 0;
}

static flo_status find_columns(const flo_sheet *sheet, const char *path, const char *name, size_t columns[2],
                               flo_error *err)
{
    const flo_cells *header = flo_sheet_header(sheet);
    const size_t line = flo_sheet_header_line(sheet);
    columns[1] = 0;
    for (size_t i = 0; i < header->count; i++) {
        if (strcmp(header->items[i], name) != 0)
            continue;
        if (columns[1])
            return flo_fail(err, FLO_EINVAL, "%s:%zu:%zu: '%.60s' is column %zu already", path, line, i + 1,
                            name, columns[1]);
        columns[1] = i + 1;
    }
    if (!columns[1])
        return flo_fail(err, FLO_EINVAL, "%s:%zu:1: there is no column '%.60s'%s", path, line, name,
                        flo_suggest_choice(name, (const char *const *)header->items, header->count).text);
    columns[0] = time_column(header) + 1;
    if (columns[0] == columns[1])
        return flo_fail(err, FLO_EINVAL, "%s:%zu:%zu: '%.60s' is the first column, which holds the times",
                        path, line, columns[1], name);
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

flo_status flo_data_open_column(const char *path, const char *name, flo_data_file *file, flo_error *err)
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
    return is_column ? flo_data_open_column(path, name, file, err)
                     : flo_data_open_variable(path, name, file, err);
}
