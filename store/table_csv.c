/* Reads CSV as we write it and as a spreadsheet saves it again: in any encoding, with quotes, blank
 * lines, and semicolons or tabs between numbers that have decimal commas. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "common/number.h"
#include "common/text.h"
#include "store/table.h"

enum {
    LINE_BYTES_MAX = 1 << 26,
    READ_BYTES = 1 << 16,
};

typedef struct {
    flo_encoding encoding;
    flo_bytes raw; /* Read from the file; used up to `taken`. */
    size_t taken;
    flo_bytes line; /* Decoded. */
    size_t line_number;
    bool after_return;
    char separator;
    char decimal_mark;       /* The one seen so far, or 0. */
    FLO_LIST(char *) fields; /* In `line`, without the empty ones at its end. */
} csv_reader;

#define refuse(table, csv, err, format, ...)                                                                 \
    flo_fail((err), FLO_EINVAL, "%s:%zu: " format, (table)->path, (csv)->line_number, __VA_ARGS__)

/* Moves what is left to the front, and reads more behind it. */
static bool refill(csv_reader *csv, FILE *file)
{
    flo_remove(csv->raw.data, &csv->raw.size, 0, csv->taken, 1);
    csv->taken = 0;
    const size_t size = fread(flo_bytes_extend(&csv->raw, READ_BYTES), 1, READ_BYTES, file);
    csv->raw.size -= READ_BYTES - size;
    return size > 0;
}

static flo_status read_line(flo_table *table, bool *ended, flo_error *err)
{
    csv_reader *csv = table->reader;
    const size_t unit = csv->encoding.unit;
    size_t length = 0;
    uint32_t last = 0;
    while (last != '\n' && last != '\r' && length <= LINE_BYTES_MAX) {
        if (csv->taken + length + unit > csv->raw.size) {
            if (refill(csv, table->file))
                continue;
            length = csv->raw.size;
            break;
        }
        const uint8_t *next = csv->raw.data + csv->taken + length;
        last = unit == 1 ? *next : flo_text_unit(csv->encoding, next);
        length += unit;
    }
    csv->line_number += !(csv->after_return && last == '\n' && length == unit);
    csv->after_return = last == '\r';
    if (ferror(table->file))
        return refuse(table, csv, err, "%s", strerror(errno));
    if (length > LINE_BYTES_MAX)
        return refuse(table, csv, err, "the line is longer than the limit of %d bytes", LINE_BYTES_MAX);
    *ended = length == 0;
    csv->line.size = 0;
    flo_text_decode(csv->encoding, csv->raw.data + csv->taken, length, &csv->line);
    csv->taken += length;
    return FLO_OK;
}

static bool is_padding(char c, char separator)
{
    return c != separator && (c == ' ' || c == '\t' || c == '\n');
}

/* Unquotes and trims the fields in place. */
static void split(csv_reader *csv)
{
    size_t filled = 0;
    csv->fields.count = 0;
    for (char *in = (char *)csv->line.data; *in;) {
        char *field = in, *out = in;
        for (bool quoted = false; *in && (quoted || *in != csv->separator); in++) {
            if (*in == '"' && !(quoted && in[1] == '"')) {
                quoted = !quoted;
                continue;
            }
            in += *in == '"';
            if (out > field || !is_padding(*in, csv->separator))
                *out++ = *in;
        }
        in += *in != '\0';
        while (out > field && is_padding(out[-1], csv->separator))
            out--;
        *out = '\0';
        *FLO_PUSH(csv->fields) = field;
        filled = *field ? csv->fields.count : filled;
    }
    csv->fields.count = filled;
}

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
        const flo_status status = read_line(table, ended, err);
        if (status != FLO_OK || *ended)
            return status;
        const char *line = (const char *)csv->line.data;
        if (table->names.count == 0)
            csv->separator = separator_of(line);
        if (table->names.count > 0 || (line[0] != '#' && strncmp(line, "sep=", 4) != 0))
            split(csv);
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
        return refuse(table, csv, err, "the row has %zu values, but the header has %zu columns",
                      csv->fields.count, table->names.count);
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
    flo_bytes_clear(&csv->raw);
    flo_bytes_clear(&csv->line);
    free(csv->fields.items);
    free(csv);
}

flo_status flo_table_open_csv(flo_table *table, const unsigned char *head, size_t size, flo_error *err)
{
    csv_reader *csv = table->reader = flo_alloc(1, sizeof *csv);
    table->next = csv_next;
    table->destroy = csv_destroy;
    csv->encoding = flo_text_encoding(head, size);
    csv->raw = flo_bytes_of(head, size);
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
