/* Columns of numbers under a header, from a CSV file as spreadsheets save it; docs/sweeps.md lists its
 * forms. FLO_EINVAL reads "PATH:ROW:COLUMN: cause", and FLO_EIO is from a temporary file. */
#ifndef FLO_STORE_SHEET_H
#define FLO_STORE_SHEET_H

#include "store/lines.h"

typedef struct flo_sheet flo_sheet;

/* Reads as far as the header, which is the row that has the most of names[]. `heading` says in a message
 * what that row should hold. Borrows all three. Close *sheet whatever is returned. */
flo_status flo_sheet_open(const char *path, const char *const *names, size_t count, const char *heading,
                          flo_sheet **sheet, flo_error *err);
void flo_sheet_close(flo_sheet **sheet);

/* Borrowed. It has at least one cell. */
const flo_cells *flo_sheet_header(const flo_sheet *sheet);
size_t flo_sheet_header_line(const flo_sheet *sheet);
/* Whether a cell is one of the names, or an entry of one, as in k[2]. */
bool flo_sheet_knows(const flo_sheet *sheet, const char *cell);

typedef struct {
    const size_t *columns; /* From 1, and within the header. */
    size_t count;
    /* Other columns may hold anything; in all but the first chosen, a gap reads as NaN; and the rows'
     * lines are listed. */
    bool is_series;
    const char *what; /* The rows, as a message calls them. */
    size_t rows_max;
} flo_sheet_choice;

/* The caller closes the spool and frees the lines, whatever is returned. */
typedef struct {
    FILE *spool; /* Doubles, by row and chosen column. */
    size_t rows; /* At least 1. */
    FLO_LIST(size_t) lines;
} flo_sheet_numbers;

/* Checks and reads all the rows, once. *numbers starts as zero. */
flo_status flo_sheet_read(flo_sheet *sheet, const flo_sheet_choice *choice, flo_sheet_numbers *numbers,
                          flo_error *err);

#endif
