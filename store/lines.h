/* The lines of a CSV file in any encoding, and their cells. Memory does not grow with the file. */
#ifndef FLO_STORE_LINES_H
#define FLO_STORE_LINES_H

#include <stdio.h>

#include "common/memory.h"
#include "common/text.h"

typedef struct {
    FILE *file;       /* Borrowed. */
    const char *path; /* Borrowed. */
    flo_encoding encoding;
    flo_bytes raw; /* Read from the file; used up to `taken`. */
    size_t taken;
    flo_bytes line; /* Decoded, with its \n and a NUL. */
    size_t number;  /* Of that line, from 1. */
    bool after_return;
} flo_lines;

/* `head` holds the first four bytes, already read from the file. Release with flo_lines_clear. */
flo_lines flo_lines_begin(FILE *file, const char *path, const unsigned char *head, size_t size);
/* Reads a line, or sets *ended. FLO_EINVAL starts with the path. */
flo_status flo_lines_next(flo_lines *lines, bool *ended, flo_error *err);
void flo_lines_clear(flo_lines *lines);

typedef FLO_LIST(char *) flo_cells;

/* Unquotes and trims the cells in place, and leaves out the empty ones at the end. */
void flo_cells_split(char *line, char separator, flo_cells *cells);

#endif
