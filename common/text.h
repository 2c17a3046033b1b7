/* Text files as people save and paste them, turned into clean UTF-8. */
#ifndef FLO_COMMON_TEXT_H
#define FLO_COMMON_TEXT_H

#include <stdbool.h>

#include "common/bytes.h"
#include "common/error.h"

/* Appends all of a file to *bytes. FLO_EINVAL, naming the path: unreadable, or over `size_max`. */
flo_status flo_text_read_file(const char *path, size_t size_max, flo_bytes *bytes, flo_error *err);

typedef struct {
    unsigned unit; /* Bytes in a code unit: 1, 2 (UTF-16) or 4 (UTF-32). */
    bool big_endian;
} flo_encoding;

/* The encoding of a file that starts with these bytes, from its byte-order mark or its zeros. */
flo_encoding flo_text_encoding(const uint8_t *bytes, size_t size);
/* The code unit at `bytes`. */
uint32_t flo_text_unit(flo_encoding encoding, const uint8_t *bytes);
/* Appends the text as valid UTF-8, and a NUL that text->size leaves out. Bytes that are not UTF-8
 * are read as Windows-1252. Every kind of line end becomes \n, every kind of space ' ' and a minus
 * sign '-'; byte-order marks and other invisible marks go. A NUL becomes U+FFFD. */
void flo_text_decode(flo_encoding encoding, const uint8_t *bytes, size_t size, flo_bytes *text);

/* The character that a NUL-ended UTF-8 text starts with; *length is its bytes, at least 1. */
uint32_t flo_text_character(const char *text, size_t *length);
/* Whether it is a letter or digit of any script, or an accent that goes on one. */
bool flo_text_is_letter(uint32_t character);
/* Whether it steers a terminal, breaks a line, or changes the direction of the text around it. */
bool flo_text_is_control(uint32_t c);
/* Replaces control characters by '?', so that a message is one line and safe on a terminal. */
void flo_text_make_printable(char *text);
/* Whether the line that starts here is the fence of a block pasted from Markdown, which readers pass over. */
bool flo_text_is_fence(const char *line);
/* Appends valid UTF-8 as one cell of a CSV file, in quotes if asked or needed. An apostrophe goes before
 * whatever a spreadsheet would run as a formula. */
void flo_text_append_cell(flo_bytes *csv, const char *text, bool quoted);

#endif
