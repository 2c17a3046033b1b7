/* All decoding of text files is here, so that every reader forgives the same things. */
#include "common/text.h"

#include <ctype.h>
#include <errno.h>
#include <locale.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <wctype.h>

enum {
    REPLACEMENT = 0xfffd,
    BYTE_ORDER_MARK = 0xfeff,
    DROPPED = 0,
};

flo_status flo_text_read_file(const char *path, size_t size_max, flo_bytes *bytes, flo_error *err)
{
    FILE *file = fopen(path, "rbe");
    if (!file)
        return flo_fail(err, FLO_EINVAL, "%s: %s", path, strerror(errno));
    size_t total = 0;
    while (total <= size_max && !feof(file) && !ferror(file)) {
        uint8_t piece[16384];
        const size_t size = fread(piece, 1, sizeof piece, file);
        flo_bytes_append(bytes, piece, size);
        total += size;
    }
    const int failure = ferror(file) ? errno : 0;
    fclose(file);
    if (failure)
        return flo_fail(err, FLO_EINVAL, "%s: %s", path, strerror(failure));
    if (total > size_max)
        return flo_fail(err, FLO_EINVAL, "%s: the file is longer than the limit of %zu bytes", path,
                        size_max);
    return FLO_OK;
}

uint32_t flo_text_unit(flo_encoding encoding, const uint8_t *bytes)
{
    uint32_t unit = 0;
    for (unsigned i = 0; i < encoding.unit; i++)
        unit = unit << 8 | bytes[encoding.big_endian ? i : encoding.unit - 1 - i];
    return unit;
}

flo_encoding flo_text_encoding(const uint8_t *bytes, size_t size)
{
    static const flo_encoding wide[] = {{4, false}, {4, true}, {2, false}, {2, true}};
    for (size_t i = 0; i < sizeof wide / sizeof *wide; i++) {
        const uint32_t first = size >= wide[i].unit ? flo_text_unit(wide[i], bytes) : 0;
        if (first == BYTE_ORDER_MARK || (first > 0 && first < 0x80))
            return wide[i];
    }
    return (flo_encoding){1, false};
}

/* The length of the UTF-8 sequence at `bytes`, or 0 if it is malformed. Stops at a NUL. */
static size_t read_utf8(const uint8_t *bytes, size_t size, uint32_t *character)
{
    static const uint32_t lowest[] = {0, 0, 0x80, 0x800, 0x10000};
    const uint8_t lead = bytes[0];
    *character = lead;
    if (lead < 0x80)
        return 1;
    const size_t length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
    if (lead < 0xc0 || lead > 0xf4 || length > size)
        return 0;
    uint32_t code = lead & 0x7fU >> length;
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3fU);
    }
    if (code < lowest[length] || code > 0x10ffff || (code >= 0xd800 && code < 0xe000))
        return 0;
    *character = code;
    return length;
}

static uint32_t from_windows_1252(uint8_t byte)
{
    static const uint16_t differing[32] = {0x20ac, 0xfffd, 0x201a, 0x0192, 0x201e, 0x2026, 0x2020, 0x2021,
                                           0x02c6, 0x2030, 0x0160, 0x2039, 0x0152, 0xfffd, 0x017d, 0xfffd,
                                           0xfffd, 0x2018, 0x2019, 0x201c, 0x201d, 0x2022, 0x2013, 0x2014,
                                           0x02dc, 0x2122, 0x0161, 0x203a, 0x0153, 0xfffd, 0x017e, 0x0178};
    return byte >= 0x80 && byte < 0xa0 ? differing[byte - 0x80] : byte;
}

/* Reads one character and returns how many bytes it took. */
static size_t read_character(flo_encoding encoding, const uint8_t *bytes, size_t size, uint32_t *character)
{
    if (encoding.unit == 1) {
        const size_t length = read_utf8(bytes, size, character);
        if (length == 0)
            *character = from_windows_1252(bytes[0]);
        return length ? length : 1;
    }
    *character = REPLACEMENT;
    if (size < encoding.unit)
        return size;
    const uint32_t unit = flo_text_unit(encoding, bytes);
    if (encoding.unit == 2 && unit >> 10 == 0x36 && size >= 4 &&
        flo_text_unit(encoding, bytes + 2) >> 10 == 0x37) {
        *character = 0x10000 + ((unit & 0x3ff) << 10 | (flo_text_unit(encoding, bytes + 2) & 0x3ff));
        return 4;
    }
    if (unit < 0xd800 || (unit >= 0xe000 && unit <= 0x10ffff))
        *character = unit;
    return encoding.unit;
}

static uint32_t cleaned(uint32_t c)
{
    if (c == '\r' || c == 0x85 || c == 0x2028 || c == 0x2029)
        return '\n';
    if (c == '\f' || c == 0xa0 || (c >= 0x2000 && c <= 0x200a) || c == 0x202f || c == 0x205f || c == 0x3000)
        return ' ';
    if (c == 0x2212)
        return '-';
    /* Ctrl-Z ends some DOS files; the others are the soft hyphen, zero-width and direction marks. */
    if (c == BYTE_ORDER_MARK || c == 0x1a || c == 0xad || (c >= 0x200b && c <= 0x200f) ||
        (c >= 0x202a && c <= 0x202e) || c == 0x2060)
        return DROPPED;
    return c ? c : REPLACEMENT;
}

static size_t write_utf8(uint32_t character, uint8_t *out)
{
    static const uint8_t leads[] = {0, 0, 0xc0, 0xe0, 0xf0};
    const size_t length = character < 0x80 ? 1 : character < 0x800 ? 2 : character < 0x10000 ? 3 : 4;
    for (size_t i = length - 1; i > 0; i--, character >>= 6)
        out[i] = (uint8_t)(0x80 | (character & 0x3f));
    out[0] = (uint8_t)(leads[length] | character);
    return length;
}

void flo_text_decode(flo_encoding encoding, const uint8_t *bytes, size_t size, flo_bytes *text)
{
    uint8_t *out = flo_bytes_extend(text, 3 * size + 1); /* One byte becomes at most three. */
    uint32_t previous = 0, character;
    for (size_t at = 0; at < size; previous = character) {
        if (encoding.unit == 1 && bytes[at] >= ' ' && bytes[at] < 0x80) {
            character = *out++ = bytes[at++];
            continue;
        }
        at += read_character(encoding, bytes + at, size - at, &character);
        if (cleaned(character) != DROPPED && !(previous == '\r' && character == '\n'))
            out += write_utf8(cleaned(character), out);
    }
    *out = '\0';
    text->size = (size_t)(out - text->data);
}

uint32_t flo_text_character(const char *text, size_t *length)
{
    uint32_t character;
    *length = read_utf8((const uint8_t *)text, 4, &character);
    if (*length)
        return character;
    *length = 1;
    return REPLACEMENT;
}

static locale_t unicode;
static pthread_once_t unicode_once = PTHREAD_ONCE_INIT;

static void load_unicode(void)
{
    unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
}

bool flo_text_is_letter(uint32_t character)
{
    if (character < 0x80)
        return isalnum((int)character);
    if (character >= 0x300 && character < 0x370)
        return true;
    pthread_once(&unicode_once, load_unicode);
    /* Without the locale's tables, take the block that holds the alphabets. */
    return unicode ? iswalnum_l(character, unicode) : character >= 0xc0 && character < 0x2000;
}

bool flo_text_is_control(uint32_t c)
{
    return c < ' ' || (c >= 0x7f && c < 0xa0) || c == 0x61c || c == 0x200e || c == 0x200f ||
           (c >= 0x2028 && c <= 0x202e) || (c >= 0x2066 && c <= 0x2069);
}

void flo_text_make_printable(char *text)
{
    for (size_t length; *text; text += length) {
        const uint32_t character = flo_text_character(text, &length);
        if (flo_text_is_control(character) || (character == REPLACEMENT && length == 1))
            memset(text, '?', length);
    }
}

bool flo_text_is_fence(const char *line)
{
    return strncmp(line, "```", 3) == 0;
}

void flo_text_append_cell(flo_bytes *csv, const char *text, bool quoted)
{
    quoted |= strpbrk(text, ",;\" \t\r\n") != NULL;
    if (quoted)
        flo_bytes_append(csv, "\"", 1);
    bool may_start_cell = true; /* Some spreadsheets cut at semicolons, whatever the quotes. */
    for (const char *at = text; *at; at++) {
        if (may_start_cell && strchr("=+-@", *at))
            flo_bytes_append(csv, "'", 1);
        flo_bytes_append(csv, *at == '"' ? "\"\"" : at, *at == '"' ? 2 : 1);
        may_start_cell = strchr(";\t\r\n", *at) || (may_start_cell && (*at == ' ' || *at == '"'));
    }
    if (quoted)
        flo_bytes_append(csv, "\"", 1);
}
