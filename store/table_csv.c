/* Reads CSV as we write it and as a spreadsheet saves it again: in any encoding, with quotes, blank
 * lines, and semicolons or tabs between numbers that have decimal commas. */
#include <stdlib.h>
#include <string.h>

#include "common/number.h"
#include "common/terminal.h"
#include "store/lines.h"
#include "store/table.h"

typedef struct {
    flo_lines lines;
    char separator;
    char decimal_mark; /* The one seen so far, or 0. */
    flo_cells fields;
} csv_reader;

#define refuse(table, csv, err, format, ...)                                                                 \
    flo_fail((err), FLO_EINVAL, "%s:%zu: " format, (table)->path, (csv)->lines.number, __VA_ARGS__)

/* The first separator outside quotes. */
static char separator_of(const char *header)
{
    for (bool quoted = false; *header; header++) {
        quoted ^= *header == '"';
        if (!quoted && strchr(",;\t|", *header))
            return *header;
    }
    return ',';
}

/* Reads the next line that holds anything. Comments and "sep=" are passed over only above the
 * header: below it, # starts a spreadsheet's error cell. */
static flo_status read_fields(flo_table *table, bool *ended, flo_error *err)
{
    csv_reader *csv = table->reader;
    for (csv->fields.count = 0; csv->fields.count == 0;) {
        const flo_status status = flo_lines_next(&csv->lines, ended, err);
        if (status != FLO_OK || *ended)
            return status;
        char *line = (char *)csv->lines.line.data;
        if (table->names.count == 0)
            csv->separator = separator_of(line);
        if (table->names.count > 0 || (line[0] != '#' && strncmp(line, "sep=", 4) != 0))
            flo_cells_split(line, csv->separator, &csv->fields);
    }
    return FLO_OK;
}

/* A file that uses both marks has one of them between thousands, and is not guessed at. */
static bool read_number(csv_reader *csv, char *field, double *value)
{
    char *mark = strpbrk(field, ".,");
    if (!mark)
        return flo_number_parse(field, value);
    const char written = *mark;
    if (written != csv->decimal_mark && (csv->decimal_mark || written == csv->separator))
        return false;
    csv->decimal_mark = written;
    *mark = '.';
    const bool ok = flo_number_parse(field, value);
    *mark = written;
    return ok;
}

static flo_status csv_next(flo_table *table, bool *ended, flo_error *err)
{
    csv_reader *csv = table->reader;
    const flo_status status = read_fields(table, ended, err);
    if (status != FLO_OK || *ended)
        return status;
    if (csv->fields.count != table->names.count)
        return refuse(table, csv, err, "the row has %zu value%s, but the header has %zu column%s",
                      csv->fields.count, flo_plural((double)csv->fields.count), table->names.count,
                      flo_plural((double)table->names.count));
    if (flo_table_is_sweep(table)) {
        csv->fields.count--;
        table->row[csv->fields.count] = strcmp(csv->fields.items[csv->fields.count], "ok") != 0;
    }
    for (size_t i = 0; i < csv->fields.count; i++) {
        char *field = csv->fields.items[i];
        if (read_number(csv, field, &table->row[i]))
            continue;
        const bool mixed = csv->decimal_mark && strchr(field, csv->decimal_mark == '.' ? ',' : '.');
        return refuse(table, csv, err, "'%.40s' in column '%.60s' is not a number%s", field,
                      table->names.items[i],
                      mixed ? ": the file has both points and commas in its numbers" : " such as -1234.5");
    }
    return FLO_OK;
}

static void csv_destroy(void *reader)
{
    csv_reader *csv = reader;
    flo_lines_clear(&csv->lines);
    free(csv->fields.items);
    free(csv);
}

flo_status flo_table_open_csv(flo_table *table, const unsigned char *head, size_t size, flo_error *err)
{
    csv_reader *csv = table->reader = flo_alloc(1, sizeof *csv);
    table->next = csv_next;
    table->destroy = csv_destroy;
    csv->lines = flo_lines_begin(table->file, table->path, head, size);
    bool ended = false;
    const flo_status status = read_fields(table, &ended, err);
    if (status != FLO_OK)
        return status;
    if (ended)
        return flo_fail(err, FLO_EINVAL, "%s: the file is empty", table->path);
    for (size_t i = 0; i < csv->fields.count; i++) {
        flo_text_make_printable(csv->fields.items[i]);
        *FLO_PUSH(table->names) = flo_copy_text(csv->fields.items[i]);
    }
    return FLO_OK;
}
