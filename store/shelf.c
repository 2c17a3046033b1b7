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
    "CREATE TABLE journal (number INTEGER PRIMARY KEY, checksum BLOB NOT NULL, bytes BLOB NOT NULL)",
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
    LIST_PIECES,
    LIST_COMMANDS,
    READ_COMMAND,
    WRITE_COMMAND,
    ERASE_PIECE,
    WRITE_NOTE,
    READ_NOTE,
    DROP_NOTES,
    STATEMENTS
} statement;

/* Numbers from 2^63 on are stored as negative ones, so a range compares their signs first. */
static const char *const sources[STATEMENTS] = {
    [PUT] = "REPLACE INTO pieces VALUES (?, ?, ?, ?, ?, ?, ?)",
    [GET] = ("SELECT checksum, bytes FROM pieces WHERE (job, is_frame, generation, number, part) = (?, ?, ?, "
             "?, ?)"),
    [DROP] = ("DELETE FROM pieces WHERE job = ?1 AND is_frame = ?2"
              " AND (generation < 0, generation, number < 0, number) >= (?3 < 0, ?3, ?4 < 0, ?4)"
              " AND (generation < 0, generation, number < 0, number) < (?5 < 0, ?5, ?6 < 0, ?6)"),
    [KEEP_ONLY] = "DELETE FROM pieces WHERE job != ?1 OR ?1 = 0",
    [LOG] = "REPLACE INTO log (slot, checksum, bytes) VALUES (?, ?, ?)",
    [READ_SLOT] = "SELECT checksum, bytes FROM log WHERE slot = ?",
    [REPLAY] = "SELECT checksum, bytes, slot FROM log ORDER BY position",
    [LIST_PIECES] = ("SELECT checksum, job, is_frame, generation, number, part FROM pieces"
                     " WHERE (job, is_frame, generation, number, part) > (?, ?, ?, ?, ?)"
                     " ORDER BY job, is_frame, generation, number, part"),
    [LIST_COMMANDS] = "SELECT checksum, position, 0, 0, 0, 0 FROM log WHERE position > ? ORDER BY position",
    [READ_COMMAND] = "SELECT checksum, bytes, slot FROM log WHERE position = ?",
    [WRITE_COMMAND] = "REPLACE INTO log VALUES (?, ?, ?, ?)",
    [ERASE_PIECE] = "DELETE FROM pieces WHERE (job, is_frame, generation, number, part) = (?, ?, ?, ?, ?)",
    [WRITE_NOTE] = "REPLACE INTO journal VALUES (?, ?, ?)",
    [READ_NOTE] = "SELECT checksum, bytes FROM journal WHERE number = ?",
    [DROP_NOTES] = "DELETE FROM journal WHERE number BETWEEN ? AND ?",
};

struct flo_shelf {
    sqlite3 *database;
    sqlite3_stmt *statements[STATEMENTS];
    bool owes_shrinking; /* Once the transaction is over. */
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
    const bool reads = sqlite3_db_readonly(shelf->database, "main");
    return flo_database_run(shelf->database, reads ? "BEGIN" : "BEGIN IMMEDIATE", err);
}

void flo_shelf_shrink(flo_shelf *shelf)
{
    shelf->owes_shrinking = !sqlite3_get_autocommit(shelf->database);
    if (!shelf->owes_shrinking)
        flo_database_shrink(shelf->database);
}

flo_status flo_shelf_commit(flo_shelf *shelf, flo_error *err)
{
    const flo_status status = flo_database_run(shelf->database, "COMMIT", err);
    if (status == FLO_OK && shelf->owes_shrinking)
        flo_shelf_shrink(shelf);
    return status;
}

void flo_shelf_roll_back(flo_shelf *shelf)
{
    if (!sqlite3_get_autocommit(shelf->database))
        flo_database_run(shelf->database, "ROLLBACK", NULL);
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
    const flo_status status = finish(shelf, query, sqlite3_step(query), err);
    if (status == FLO_OK && range->is_frame && range->from_number == 0)
        flo_shelf_shrink(shelf);
    return status;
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

static flo_status read_if_any(flo_shelf *shelf, sqlite3_stmt *query, uint64_t name, flo_bytes *bytes,
                              flo_error *err)
{
    *bytes = (flo_bytes){0};
    const int code = sqlite3_step(query);
    const bool sound = code != SQLITE_ROW || read_row(query, name, bytes);
    const flo_status status = finish(shelf, query, code, err);
    return sound ? status : damaged_log(shelf, err);
}

flo_status flo_shelf_read_slot(flo_shelf *shelf, const char *slot, flo_bytes *command, flo_error *err)
{
    return read_if_any(shelf, with_slot(shelf, READ_SLOT, slot), name_of_slot(slot), command, err);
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

flo_tuple_name flo_tuple_of_piece(const flo_piece_id *id)
{
    return (flo_tuple_name){
        {0, (int64_t)id->job, id->is_frame, (int64_t)id->generation, (int64_t)id->number, id->part}};
}

flo_tuple_name flo_tuple_of_command(int64_t position)
{
    return (flo_tuple_name){{1, position}};
}

static flo_piece_id piece_of_row(const flo_tuple_name *name)
{
    const int64_t *words = name->words;
    return (flo_piece_id){(uint64_t)words[1], words[2] != 0, (uint64_t)words[3], (uint64_t)words[4],
                          (uint32_t)words[5]};
}

int flo_tuple_compare(const flo_tuple_name *a, const flo_tuple_name *b)
{
    for (size_t i = 0; i < FLO_TUPLE_WORDS; i++)
        if (a->words[i] != b->words[i])
            return a->words[i] < b->words[i] ? -1 : 1;
    return 0;
}

/* Adds the labels of one kind of row: 0 or 1, as in a name. */
static flo_status list_kind(flo_shelf *shelf, int64_t kind, const flo_tuple_name *after,
                            flo_tuple_label *labels, size_t room, size_t *count, flo_error *err)
{
    sqlite3_stmt *query = shelf->statements[kind ? LIST_COMMANDS : LIST_PIECES];
    for (int i = 1; i <= sqlite3_bind_parameter_count(query); i++)
        sqlite3_bind_int64(query, i, after->words[0] == kind ? after->words[i] : INT64_MIN);
    int code = SQLITE_DONE;
    while (*count < room && (code = sqlite3_step(query)) == SQLITE_ROW) {
        flo_tuple_label *label = &labels[(*count)++];
        *label = (flo_tuple_label){.name = {{kind}}};
        const uint8_t *stored = sqlite3_column_blob(query, 0);
        for (int i = 0; i < sqlite3_column_bytes(query, 0); i++)
            label->checksum = label->checksum << 8 | stored[i];
        for (int i = 1; i < FLO_TUPLE_WORDS; i++)
            label->name.words[i] = sqlite3_column_int64(query, i);
    }
    return finish(shelf, query, code, err);
}

flo_status flo_shelf_list(flo_shelf *shelf, const flo_tuple_name *after, flo_tuple_label *labels, size_t room,
                          size_t *count, flo_error *err)
{
    *count = 0;
    flo_status status = FLO_OK;
    for (int64_t kind = 0; status == FLO_OK && kind <= 1; kind++)
        if (after->words[0] <= kind)
            status = list_kind(shelf, kind, after, labels, room, count, err);
    return status;
}

flo_status flo_shelf_read_row(flo_shelf *shelf, flo_tuple *row, flo_error *err)
{
    *row = (flo_tuple){.name = row->name};
    const flo_piece_id id = piece_of_row(&row->name);
    if (!flo_tuple_is_command(&row->name))
        return flo_shelf_get(shelf, &id, &row->bytes, err);
    sqlite3_stmt *query = with_numbers(shelf, READ_COMMAND, (uint64_t[]){(uint64_t)row->name.words[1]}, 1);
    const int code = sqlite3_step(query);
    const char *slot = code == SQLITE_ROW ? (const char *)sqlite3_column_text(query, 2) : NULL;
    snprintf(row->slot, sizeof row->slot, "%s", slot ? slot : "");
    const bool sound = code != SQLITE_ROW || read_row(query, name_of_slot(row->slot), &row->bytes);
    const flo_status status = finish(shelf, query, code, err);
    return sound ? status : damaged_log(shelf, err);
}

flo_status flo_shelf_write_row(flo_shelf *shelf, const flo_tuple *row, flo_error *err)
{
    const flo_piece_id id = piece_of_row(&row->name);
    if (!flo_tuple_is_command(&row->name))
        return flo_shelf_put(shelf, &id, &row->bytes, err);
    sqlite3_stmt *query = with_numbers(shelf, WRITE_COMMAND, (uint64_t[]){(uint64_t)row->name.words[1]}, 1);
    sqlite3_bind_text(query, 2, row->slot, -1, SQLITE_STATIC);
    return write_row(shelf, query, name_of_slot(row->slot), &row->bytes, err);
}

flo_status flo_shelf_erase_row(flo_shelf *shelf, const flo_tuple_name *name, flo_error *err)
{
    if (flo_tuple_is_command(name))
        return FLO_OK;
    const flo_piece_id id = piece_of_row(name);
    sqlite3_stmt *query = with_id(shelf, ERASE_PIECE, &id);
    return finish(shelf, query, sqlite3_step(query), err);
}

flo_status flo_shelf_last_position(flo_shelf *shelf, int64_t *position, flo_error *err)
{
    return flo_database_ask(shelf->database, "SELECT max(position) FROM log", position, err);
}

flo_status flo_shelf_write_note(flo_shelf *shelf, uint64_t number, const flo_bytes *note, flo_error *err)
{
    return write_row(shelf, with_numbers(shelf, WRITE_NOTE, &number, 1), number, note, err);
}

flo_status flo_shelf_read_note(flo_shelf *shelf, uint64_t number, flo_bytes *note, flo_error *err)
{
    return read_if_any(shelf, with_numbers(shelf, READ_NOTE, &number, 1), number, note, err);
}

flo_status flo_shelf_drop_notes(flo_shelf *shelf, uint64_t first, uint64_t last, flo_error *err)
{
    sqlite3_stmt *query = with_numbers(shelf, DROP_NOTES, (uint64_t[]){first, last}, 2);
    return finish(shelf, query, sqlite3_step(query), err);
}
