/* An SQLite file of ours: opened the safe way, recognised by its application id, and brought up to
 * date by a table of migrations. One thread uses a handle at a time. */
#ifndef FLO_STORE_DATABASE_H
#define FLO_STORE_DATABASE_H

#include <sqlite3.h>

#include "store/shelf.h"

typedef struct {
    int32_t application_id;
    const char *const *migrations; /* Entry n takes version n to n + 1. Append only. */
    int version;                   /* How many there are. */
} flo_schema;

/* As flo_shelf_open. The caller closes *out, which is NULL on FLO_EIO. */
flo_status flo_database_open(const char *path, flo_shelf_mode mode, const flo_schema *schema, sqlite3 **out,
                             flo_error *err);
/* Runs statements and passes over their rows. */
flo_status flo_database_run(sqlite3 *database, const char *sql, flo_error *err);
/* The first column of the first row. */
flo_status flo_database_ask(sqlite3 *database, const char *sql, int64_t *value, flo_error *err);
/* Gives free pages back to the disk, without waiting for readers. It may fail, and loses nothing then. */
void flo_database_shrink(sqlite3 *database);
/* Rolls back any transaction and returns FLO_EIO, with the file's name and the cause; NULL stands
 * for SQLite's own. */
flo_status flo_database_fail(sqlite3 *database, const char *cause, flo_error *err);

#endif
