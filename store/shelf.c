/* SQLite notices a damaged page but not a damaged value, so every row carries a checksum of its
 * contents and its name. */
#include "store/shelf.h"

#include <inttypes.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "common/random.h"
#include "store/database.h"

static const char *const migrations[] = {
    "CREATE TABLE pieces (job INTEGER NOT NULL, is_frame INTEGER NOT NULL, generation INTEGER NOT NULL,"
    "  number INTEGER NOT NULL, part INTEGER NOT NULL, checksum BLOB NOT NULL, bytes BLOB NOT NULL,"
    "  PRIMARY KEY (job, is_frame, generation, number, part));"
    "CREATE TABLE log (position INTEGER PRIMARY KEY, slot TEXT NOT NULL UNIQUE,"
    "  checksum BLOB NOT NULL, bytes BLOB NOT NULL)",
};
static const flo_schema schema = {0x466c6f53 /* "FloS" */, migrations,
                                  sizeof migrations / sizeof *migrations};

typedef enum {
    PUT,
    GET,
    DROP,
    KEEP_ONLY,
    LOG,
    READ_SLOT,
    REPLAY,
    STATEMENTS
} statement;

/* Numbers from 2^63 on are stored as negative ones, so a range compares their signs first. */
static const char *const sources[STATEMENTS] = {
    [PUT] = "REPLACE INTO pieces VALUES (?, ?, ?, ?, ?, ?, ?)",
    [GET] = "SELECT checksum, bytes FROM pieces WHERE (job, is_frame, generation, number, part) = (?, ?, ?, "
            "?, ?)",
    [DROP] = "DELETE FROM pieces WHERE job = ?1 AND is_frame = ?2"
             " AND (generation < 0, generation, number < 0, number) >= (?3 < 0, ?3, ?4 < 0, ?4)"
             " AND (generation < 0, generation, number < 0, number) < (?5 < 0, ?5, ?6 < 0, ?6)",
    [KEEP_ONLY] = "DELETE FROM pieces WHERE job != ?1 OR ?1 = 0",
    [LOG] = "REPLACE INTO log (slot, checksum, bytes) VALUES (?, ?, ?)",
    [READ_SLOT] = "SELECT checksum, bytes FROM log WHERE slot = ?",
    [REPLAY] = "SELECT checksum, bytes, slot FROM log ORDER BY position",
};

struct flo_shelf {
    sqlite3 *database;
    sqlite3_stmt *statements[STATEMENTS];
};

typedef struct {
    uint8_t bytes[crypto_shorthash_BYTES];
} checksum;

flo_status flo_shelf_open(const char *path, flo_shelf_mode mode, flo_shelf **out, flo_error *err)
{
    flo_shelf *shelf = *out = flo_alloc(1, sizeof *shelf);
    flo_status status = flo_database_open(path, mode, &schema, &shelf->database, err);
    for (size_t i = 0; status == FLO_OK && i < STATEMENTS; i++)
        if (sqlite3_prepare_v2(shelf->database, sources[i], -1, &shelf->statements[i], NULL) != SQLITE_OK)
            status = flo_database_fail(shelf->database, NULL, err);
    if (status != FLO_OK)
        flo_shelf_close(out);
    return status;
}

void flo_shelf_close(flo_shelf **shelf)
{
    if (!*shelf)
        return;
    for (size_t i = 0; i < STATEMENTS; i++)
        sqlite3_finalize((*shelf)->statements[i]);
    sqlite3_close((*shelf)->database);
    free(*shelf);
    *shelf = NULL;
}

void flo_shelf_set_aside(const char *path)
{
    static const char *const endings[] = {"-wal", "-shm", "-journal", ""};
    for (size_t i = 0; i < sizeof endings / sizeof *endings; i++) {
        char *from = flo_format("%s%s", path, endings[i]), *to = flo_format("%s.old%s", path, endings[i]);
        remove(to);
        rename(from, to);
        free(from);
        free(to);
    }
}

flo_status flo_shelf_check(flo_shelf *shelf, flo_error *err)
{
    int64_t sound = 0;
    const flo_status status =
        flo_database_ask(shelf->database, "SELECT quick_check = 'ok' FROM pragma_quick_check", &sound, err);
    if (status == FLO_OK && !sound)
        return flo_database_fail(shelf->database, "the database is damaged", err);
    return status;
}

flo_status flo_shelf_limit(flo_shelf *shelf, uint64_t bytes, flo_error *err)
{
    int64_t page = 0;
    flo_status status = flo_database_ask(shelf->database, "PRAGMA page_size", &page, err);
    if (status != FLO_OK || page <= 0)
        return status;
    const uint64_t pages = bytes / (uint64_t)page;
    char *sql = flo_format("PRAGMA max_page_count = %" PRIu64, pages ? pages : 1);
    status = flo_database_run(shelf->database, sql, err);
    free(sql);
    return status;
}

flo_status flo_shelf_begin(flo_shelf *shelf, flo_error *err)
{
    return flo_database_run(shelf->database, "BEGIN IMMEDIATE", err);
}

flo_status flo_shelf_commit(flo_shelf *shelf, flo_error *err)
{
    return flo_database_run(shelf->database, "COMMIT", err);
}

static uint64_t name_of_piece(const flo_piece_id *id)
{
    const uint64_t words[] = {id->job, id->is_frame, id->generation, id->number, id->part};
    uint64_t name = 1;
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        name = flo_mix(name + words[i]);
    return name;
}

static uint64_t name_of_slot(const char *slot)
{
    uint64_t name = 2;
    for (; slot && *slot; slot++)
        name = flo_mix(name + (uint8_t)*slot);
    return name;
}

static checksum sum(uint64_t name, const void *data, size_t size)
{
    uint8_t key[crypto_shorthash_KEYBYTES] = {0};
    for (unsigned i = 0; i < sizeof name; i++)
        key[i] = (uint8_t)(name >> 8 * i);
    checksum result;
    crypto_shorthash(result.bytes, size ? data : "", size, key);
    return result;
}

static sqlite3_stmt *with_numbers(flo_shelf *shelf, statement which, const uint64_t *numbers, int count)
{
    for (int i = 0; i < count; i++)
        sqlite3_bind_int64(shelf->statements[which], i + 1, (int64_t)numbers[i]);
    return shelf->statements[which];
}

static sqlite3_stmt *with_id(flo_shelf *shelf, statement which, const flo_piece_id *id)
{
    return with_numbers(shelf, which,
                        (uint64_t[]){id->job, id->is_frame, id->generation, id->number, id->part}, 5);
}

static sqlite3_stmt *with_slot(flo_shelf *shelf, statement which, const char *slot)
{
    sqlite3_bind_text(shelf->statements[which], 1, slot, -1, SQLITE_STATIC);
    return shelf->statements[which];
}

/* Resets at once, as an open reader makes the write-ahead log grow. `code` is the last step's. */
static flo_status finish(flo_shelf *shelf, sqlite3_stmt *query, int code, flo_error *err)
{
    sqlite3_reset(query);
    const flo_status status =
        code == SQLITE_ROW || code == SQLITE_DONE ? FLO_OK : flo_database_fail(shelf->database, NULL, err);
    sqlite3_clear_bindings(query);
    return status;
}

/* The checksum and the bytes are the last two parameters. */
static flo_status write_row(flo_shelf *shelf, sqlite3_stmt *query, uint64_t name, const flo_bytes *bytes,
                            flo_error *err)
{
    const int limit = sqlite3_limit(shelf->database, SQLITE_LIMIT_LENGTH, -1) - 256;
    if (bytes->size > (size_t)limit) {
        flo_error cause;
        flo_error_set(&cause, "cannot keep %zu bytes in one piece, only %d; split the job into more parts",
                      bytes->size, limit);
        sqlite3_clear_bindings(query);
        return flo_database_fail(shelf->database, cause.text, err);
    }
    const checksum check = sum(name, bytes->data, bytes->size);
    const int last = sqlite3_bind_parameter_count(query);
    sqlite3_bind_blob(query, last - 1, check.bytes, sizeof check.bytes, SQLITE_STATIC);
    sqlite3_bind_blob64(query, last, bytes->size ? (const void *)bytes->data : "", bytes->size,
                        SQLITE_STATIC);
    return finish(shelf, query, sqlite3_step(query), err);
}

/* The checksum and the bytes are the first two columns. False, with *bytes empty, if they disagree. */
static bool read_row(sqlite3_stmt *query, uint64_t name, flo_bytes *bytes)
{
    const void *stored = sqlite3_column_blob(query, 0), *data = sqlite3_column_blob(query, 1);
    const size_t size = data ? (size_t)sqlite3_column_bytes(query, 1) : 0;
    const checksum check = sum(name, data, size);
    const bool sound = stored && sqlite3_column_bytes(query, 0) == sizeof check.bytes &&
                       memcmp(stored, check.bytes, sizeof check.bytes) == 0;
    *bytes = sound && size ? flo_bytes_of(data, size) : (flo_bytes){0};
    return sound;
}

flo_status flo_shelf_put(flo_shelf *shelf, const flo_piece_id *id, const flo_bytes *piece, flo_error *err)
{
    return write_row(shelf, with_id(shelf, PUT, id), name_of_piece(id), piece, err);
}

flo_status flo_shelf_get(flo_shelf *shelf, const flo_piece_id *id, flo_bytes *piece, flo_error *err)
{
    *piece = (flo_bytes){0};
    sqlite3_stmt *query = with_id(shelf, GET, id);
    const int code = sqlite3_step(query);
    if (code == SQLITE_ROW)
        read_row(query, name_of_piece(id), piece);
    return finish(shelf, query, code, err);
}

flo_status flo_shelf_drop(flo_shelf *shelf, const flo_piece_range *range, flo_error *err)
{
    sqlite3_stmt *query =
        with_numbers(shelf, DROP,
                     (uint64_t[]){range->job, range->is_frame, range->from_generation, range->from_number,
                                  range->to_generation, range->to_number},
                     6);
    return finish(shelf, query, sqlite3_step(query), err);
}

flo_status flo_shelf_keep_only(flo_shelf *shelf, uint64_t job, flo_error *err)
{
    sqlite3_stmt *query = with_numbers(shelf, KEEP_ONLY, &job, 1);
    const flo_status status = finish(shelf, query, sqlite3_step(query), err);
    if (status != FLO_OK || sqlite3_changes(shelf->database) == 0)
        return status;
    return flo_database_run(shelf->database, "PRAGMA incremental_vacuum", err); /* Gives the disk back. */
}

flo_status flo_shelf_log(flo_shelf *shelf, const char *slot, const flo_bytes *command, flo_error *err)
{
    return write_row(shelf, with_slot(shelf, LOG, slot), name_of_slot(slot), command, err);
}

static flo_status damaged_log(flo_shelf *shelf, flo_error *err)
{
    return flo_database_fail(shelf->database, "an entry of the log is damaged", err);
}

flo_status flo_shelf_read_slot(flo_shelf *shelf, const char *slot, flo_bytes *command, flo_error *err)
{
    *command = (flo_bytes){0};
    sqlite3_stmt *query = with_slot(shelf, READ_SLOT, slot);
    const int code = sqlite3_step(query);
    const bool sound = code != SQLITE_ROW || read_row(query, name_of_slot(slot), command);
    const flo_status status = finish(shelf, query, code, err);
    return sound ? status : damaged_log(shelf, err);
}

flo_status flo_shelf_replay(flo_shelf *shelf,
                            flo_status (*visit)(void *context, const flo_bytes *command, flo_error *err),
                            void *context, flo_error *err)
{
    sqlite3_stmt *query = shelf->statements[REPLAY];
    flo_status status = FLO_OK;
    int code = SQLITE_DONE;
    while (status == FLO_OK && (code = sqlite3_step(query)) == SQLITE_ROW) {
        flo_bytes command;
        const bool sound =
            read_row(query, name_of_slot((const char *)sqlite3_column_text(query, 2)), &command);
        status = sound ? visit(context, &command, err) : damaged_log(shelf, err);
        flo_bytes_clear(&command);
    }
    const flo_status ending = finish(shelf, query, code, err);
    return status == FLO_OK ? ending : status;
}
