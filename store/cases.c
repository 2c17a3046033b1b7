/* A sheet whose header names parameters, and nothing else. */
#include "store/cases.h"

#include <stdlib.h>
#include <string.h>

#include "common/suggest.h"
#include "store/sheet.h"

enum {
    CASES_MAX = 1000000000
};

static flo_status take_header(const flo_sheet *sheet, const char *path, const flo_model *model,
                              flo_cases *cases, flo_error *err)
{
    const flo_cells *header = flo_sheet_header(sheet);
    const size_t line = cases->header_line = flo_sheet_header_line(sheet);
    cases->swept.names = flo_alloc(header->count, sizeof(char *));
    cases->columns = flo_alloc(header->count, sizeof(size_t));
    for (size_t i = 0; i < header->count; i++) {
        const char *name = header->items[i];
        if (!*name)
            continue;
        if (!flo_sheet_knows(sheet, name))
            return flo_fail(
                err, FLO_EINVAL, "%s:%zu:%zu: the column '%.60s' names no parameter of the model%s", path,
                line, i + 1, name,
                model->parameter_count
                    ? flo_suggest_choice(name, (const char *const *)model->parameters, model->parameter_count)
                          .text
                    : ", which has none");
        for (size_t k = 0; k < cases->swept.count; k++)
            if (strcmp(cases->swept.names[k], name) == 0)
                return flo_fail(err, FLO_EINVAL, "%s:%zu:%zu: '%.60s' is column %zu already", path, line,
                                i + 1, name, cases->columns[k]);
        cases->columns[cases->swept.count] = i + 1;
        cases->swept.names[cases->swept.count++] = flo_copy_text(name);
    }
    return FLO_OK;
}

flo_status flo_cases_load(const char *path, const flo_model *model, flo_cases *cases, flo_error *err)
{
    *cases = (flo_cases){0};
    flo_sheet *sheet;
    flo_sheet_numbers numbers = {0};
    flo_status status = flo_sheet_open(path, (const char *const *)model->parameters, model->parameter_count,
                                       "parameters' names", &sheet, err);
    if (status == FLO_OK)
        status = take_header(sheet, path, model, cases, err);
    const flo_sheet_choice choice = {cases->columns, cases->swept.count, .what = "cases",
                                     .rows_max = CASES_MAX};
    if (status == FLO_OK)
        status = flo_sheet_read(sheet, &choice, &numbers, err);
    cases->spool = numbers.spool;
    cases->count = numbers.rows;
    flo_sheet_close(&sheet);
    if (status != FLO_OK)
        flo_cases_clear(cases);
    return status;
}

flo_status flo_cases_read(const flo_cases *cases, size_t first, size_t count, double *values, flo_error *err)
{
    const size_t width = cases->swept.count * sizeof *values;
    if (fseeko(cases->spool, (off_t)(first * width), SEEK_SET) != 0 ||
        fread(values, width, count, cases->spool) != count)
        return flo_fail(err, FLO_EIO, "cannot read the cases back from their temporary file");
    return FLO_OK;
}

void flo_cases_clear(flo_cases *cases)
{
    for (size_t i = 0; i < cases->swept.count; i++)
        free(cases->swept.names[i]);
    free(cases->swept.names);
    free(cases->columns);
    if (cases->spool)
        fclose(cases->spool);
    *cases = (flo_cases){0};
}
