#include "store/database.h"

#include <inttypes.h>
#include <stdlib.h>

#include "common/memory.h"

enum {
    BUSY_MILLISECONDS = 5000
};

flo_status flo_database_fail(sqlite3 *database, const char *cause, flo_error *err)
{
    const char *path = sqlite3_db_filename(database, "main");
    flo_error_set(err, "%s: %s", path && *path ? path : "database in memory",
                  cause ? cause : sqlite3_errmsg(database));
    if (!sqlite3_get_autocommit(database))
        sqlite3_exec(database, "ROLLBACK", NULL, NULL, NULL);
    return FLO_EIO;
}

flo_status flo_database_run(sqlite3 *database, const char *sql, flo_error *err)
{
    if (sqlite3_exec(database, sql, NULL, NULL, NULL) != SQLITE_OK)
        return flo_database_fail(database, NULL, err);
    return FLO_OK;
}

flo_status flo_database_ask(sqlite3 *database, const char *sql, int64_t *value, flo_error *err)
{
    sqlite3_stmt *query = NULL;
    flo_status status = FLO_OK;
    *value = 0;
    if (sqlite3_prepare_v2(database, sql, -1, &query, NULL) == SQLITE_OK && sqlite3_step(query) == SQLITE_ROW)
        *value = sqlite3_column_int64(query, 0);
    else
        status = flo_database_fail(database, NULL, err);
    sqlite3_finalize(query);
    return status;
}

void flo_database_shrink(sqlite3 *database)
{
    sqlite3_busy_timeout(database, 0);
    flo_database_run(database, "PRAGMA incremental_vacuum; PRAGMA wal_checkpoint(TRUNCATE)", NULL);
    sqlite3_busy_timeout(database, BUSY_MILLISECONDS);
}

/* Only reads, so that a file that is refused is left as it was. An empty file is version 0. */
static flo_status recognise(sqlite3 *database, const flo_schema *schema, int64_t *version, flo_error *err)
{
    int64_t id = 0, tables = 0;
    flo_status status = flo_database_ask(database, "PRAGMA application_id", &id, err);
    if (status == FLO_OK)
        status = flo_database_ask(database, "PRAGMA user_version", version, err);
    if (status == FLO_OK)
        status = flo_database_ask(database, "SELECT count(*) FROM sqlite_schema", &tables, err);
    if (status != FLO_OK || (id == 0 && *version == 0 && tables == 0))
        return status;
    if (id != schema->application_id || *version < 1)
        return flo_database_fail(database, "this database is not Flotilla's", err);
    if (*version > schema->version)
        return flo_database_fail(database, "this database is from a newer release of Flotilla", err);
    return FLO_OK;
}

static flo_status migrate(sqlite3 *database, const flo_schema *schema, int64_t version, flo_error *err)
{
    flo_status status = FLO_OK;
    for (; status == FLO_OK && version < schema->version; version++) {
        char *sql = flo_format("BEGIN IMMEDIATE; %s; PRAGMA application_id = %" PRId32
                               "; PRAGMA user_version = %" PRId64 "; COMMIT",
                               schema->migrations[version], schema->application_id, version + 1);
        status = flo_database_run(database, sql, err);
        free(sql);
    }
    return status;
}

static flo_status set_up(sqlite3 *database, flo_shelf_mode mode, const flo_schema *schema, flo_error *err)
{
    sqlite3_busy_timeout(database, BUSY_MILLISECONDS);
    int64_t version = 0;
    flo_status status = recognise(database, schema, &version, err);
    if (status != FLO_OK)
        return status;
    if (mode == FLO_SHELF_READ_ONLY)
        return version == schema->version
                   ? FLO_OK
                   : flo_database_fail(database, "this database is empty, or has yet to be upgraded", err);
    status = flo_database_run(
        database, mode == FLO_SHELF_DURABLE ? "PRAGMA synchronous = FULL" : "PRAGMA synchronous = OFF", err);
    if (status == FLO_OK && version == 0)
        status = flo_database_run(database, "PRAGMA auto_vacuum = INCREMENTAL", err);
    if (status == FLO_OK) /* Debian's default would write zeros over every checkpoint that is dropped. */
        status = flo_database_run(database,
                                  "PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 16777216;"
                                  "PRAGMA secure_delete = OFF; PRAGMA trusted_schema = OFF",
                                  err);
    return status == FLO_OK ? migrate(database, schema, version, err) : status;
}

flo_status flo_database_open(const char *path, flo_shelf_mode mode, const flo_schema *schema, sqlite3 **out,
                             flo_error *err)
{
    const int access =
        mode == FLO_SHELF_READ_ONLY ? SQLITE_OPEN_READONLY : SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE;
    /* A relative path that starts with "file:" would be taken for a URI. */
    char *name = path ? flo_format("%s%s", path[0] == '/' ? "" : "./", path) : flo_copy_text(":memory:");
    flo_status status = FLO_EIO;
    if (sqlite3_open_v2(name, out, access | SQLITE_OPEN_NOMUTEX, NULL) == SQLITE_OK)
        status = set_up(*out, mode, schema, err);
    else
        flo_error_set(err, "%s: %s", name, sqlite3_errmsg(*out));
    free(name);
    if (status != FLO_OK) {
        sqlite3_close(*out);
        *out = NULL;
    }
    return status;
}
