/* Cuts a file into lines before it is decoded, so that only one line is ever held as text. */
#include "store/lines.h"

#include <errno.h>
#include <string.h>

enum {
    LINE_BYTES_MAX = 1 << 26,
    READ_BYTES = 1 << 16,
};

flo_lines flo_lines_begin(FILE *file, const char *path, const unsigned char *head, size_t size)
{
    return (flo_lines){.file = file,
                       .path = path,
                       .encoding = flo_text_encoding(head, size),
                       .raw = flo_bytes_of(head, size)};
}

void flo_lines_clear(flo_lines *lines)
{
    flo_bytes_clear(&lines->raw);
    flo_bytes_clear(&lines->line);
}

/* Moves what is left to the front, and reads more behind it. */
static bool refill(flo_lines *lines)
{
    flo_remove(lines->raw.data, &lines->raw.size, 0, lines->taken, 1);
    lines->taken = 0;
    const size_t size = fread(flo_bytes_extend(&lines->raw, READ_BYTES), 1, READ_BYTES, lines->file);
    lines->raw.size -= READ_BYTES - size;
    return size > 0;
}

flo_status flo_lines_next(flo_lines *lines, bool *ended, flo_error *err)
{
    const size_t unit = lines->encoding.unit;
    size_t length = 0;
    uint32_t last = 0;
    while (last != '\n' && last != '\r' && length <= LINE_BYTES_MAX) {
        if (lines->taken + length + unit > lines->raw.size) {
            if (refill(lines))
                continue;
            length = lines->raw.size;
            break;
        }
        const uint8_t *next = lines->raw.data + lines->taken + length;
        last = unit == 1 ? *next : flo_text_unit(lines->encoding, next);
        length += unit;
    }
    lines->number += !(lines->after_return && last == '\n' && length == unit);
    lines->after_return = last == '\r';
    if (ferror(lines->file))
        return flo_fail(err, FLO_EINVAL, "%s:%zu: %s", lines->path, lines->number, strerror(errno));
    if (length > LINE_BYTES_MAX)
        return flo_fail(err, FLO_EINVAL, "%s:%zu: the line is longer than the limit of %d bytes", lines->path,
                        lines->number, LINE_BYTES_MAX);
    *ended = length == 0;
    lines->line.size = 0;
    flo_text_decode(lines->encoding, lines->raw.data + lines->taken, length, &lines->line);
    lines->taken += length;
    return FLO_OK;
}

static bool is_padding(char c, char separator)
{
    return c != separator && (c == ' ' || c == '\t' || c == '\n');
}

void flo_cells_split(char *line, char separator, flo_cells *cells)
{
    size_t filled = 0;
    cells->count = 0;
    for (char *in = line; *in;) {
        char *field = in, *out = in;
        for (bool quoted = false; *in && (quoted || *in != separator); in++) {
            if (*in == '"' && !(quoted && in[1] == '"')) {
                quoted = !quoted;
                continue;
            }
            in += *in == '"';
            if (out > field || !is_padding(*in, separator))
                *out++ = *in;
        }
        in += *in != '\0';
        while (out > field && is_padding(out[-1], separator))
            out--;
        *out = '\0';
        *FLO_PUSH(*cells) = field;
        filled = *field ? cells->count : filled;
    }
    cells->count = filled;
}
