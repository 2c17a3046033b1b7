#include "coordinator/plot/markup.h"

#include <stdlib.h>
#include <string.h>

#include "common/text.h"

/* The caller frees it. */
static char *clean(const char *text)
{
    flo_bytes valid = {0};
    flo_text_decode((flo_encoding){.unit = 1}, (const uint8_t *)text, strlen(text), &valid);
    return (char *)valid.data;
}

static void escape(FILE *out, const char *text, size_t characters_max)
{
    char *valid = clean(text);
    const char *at = valid;
    for (size_t count = 0, length; *at && count < characters_max; at += length, count++) {
        const uint32_t character = flo_text_character(at, &length);
        if (character < 0x80 && strchr("&<>\"'", (int)character))
            fprintf(out, "&#%u;", character);
        else if ((flo_text_is_control(character) && character != '\n') || character == 0xFFFE ||
                 character == 0xFFFF)
            fputc(' ', out); /* XML cannot write some, and others would turn the text around. */
        else
            fwrite(at, 1, length, out);
    }
    if (*at)
        fputs("…", out);
    free(valid);
}

void flo_markup_text(FILE *out, const char *before, const char *text, const char *after)
{
    fputs(before, out);
    escape(out, text, SIZE_MAX);
    fputs(after, out);
}

void flo_markup_label(FILE *out, const char *text, size_t characters_max, const char *after)
{
    escape(out, text, characters_max);
    fputs(after, out);
}

void flo_markup_cell(FILE *out, const char *text)
{
    char *valid = clean(text);
    flo_text_make_printable(valid);
    flo_bytes cell = {0};
    flo_text_append_cell(&cell, valid, false);
    if (cell.size > 0)
        fwrite(cell.data, 1, cell.size, out);
    flo_bytes_clear(&cell);
    free(valid);
}

void flo_markup_svg(FILE *out, double width, double height, const char *heading)
{
    fprintf(out,
            "<svg xmlns='http://www.w3.org/2000/svg' width='%g' height='%g' viewBox='0 0 %g %g' role='img' "
            "font-family='system-ui,sans-serif' font-size='12' fill='#3b4454'>",
            width, height, width, height);
    flo_markup_text(out, "<title>", heading, "</title>\n");
    fputs("<rect width='100%' height='100%' fill='#fff'/>"
          "<text x='14' y='24' font-size='13' font-weight='600' fill='#161c27'>",
          out);
    flo_markup_label(out, heading, (size_t)(width / 7.6), "</text>\n");
}
