/* A result file of either format, read a row at a time as the rows of its CSV. */
#ifndef FLO_STORE_TABLE_H
#define FLO_STORE_TABLE_H

#include <stdbool.h>
#include <stdio.h>

#include "common/memory.h"

/* Zero is closed; release with flo_table_close. */
typedef struct flo_table flo_table;
struct flo_table {
    const char *path;       /* Borrowed. */
    FLO_LIST(char *) names; /* Of the columns. */
    double *row;            /* The last one read. */
    /* Private to the formats. */
    FILE *file;
    void *reader;
    flo_status (*next)(flo_table *table, bool *ended, flo_error *err);
    void (*destroy)(void *reader);
};

/* The format is told from the contents. All errors are FLO_EINVAL and start with the path. Close
 * the table whatever is returned. */
flo_status flo_table_open(const char *path, flo_table *table, flo_error *err);
/* Reads a row, or sets *ended. */
flo_status flo_table_next(flo_table *table, bool *ended, flo_error *err);
void flo_table_close(flo_table *table);
/* Whether it has a column `case`, and `status` last. That reads as 0 for ok and 1 for any failure. */
bool flo_table_is_sweep(const flo_table *table);

/* For flo_table_open: each reads the names and fills in the private members. `head` holds the
 * bytes that were already read from the file. */
flo_status flo_table_open_csv(flo_table *table, const unsigned char *head, size_t size, flo_error *err);
flo_status flo_table_open_netcdf(flo_table *table, flo_error *err);

#endif
