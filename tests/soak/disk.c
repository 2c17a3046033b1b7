#include "tests/soak/disk.h"

#include <sqlite3.h>
#include <stdlib.h>

#include "common/memory.h"
#include "tests/support/suite.h"

static sqlite3 *last_used;

static int note_use(unsigned event, void *database, void *statement, void *text)
{
    (void)event, (void)statement, (void)text;
    last_used = database;
    return 0;
}

static int trace_connection(sqlite3 *database)
{
    return sqlite3_trace_v2(database, SQLITE_TRACE_STMT, note_use, database);
}

void flo_disk_watch(void)
{
    sqlite3_auto_extension((void (*)(void))trace_connection);
}

/* A shelf's connection is the one that reading from it uses. */
static sqlite3 *connection_of(flo_shelf *shelf)
{
    flo_bytes nothing;
    flo_shelf_get(shelf, &(flo_piece_id){0}, &nothing, NULL);
    return last_used;
}

static int refuse(void *context)
{
    (void)context;
    return 1;
}

void flo_disk_set_full(flo_shelf *shelf, bool full)
{
    sqlite3_commit_hook(connection_of(shelf), full ? refuse : NULL, NULL);
}

static void tear(flo_shelf *shelf, const flo_piece_id *id, double where)
{
    flo_bytes piece;
    flo_shelf_get(shelf, id, &piece, NULL);
    piece.size = (size_t)(where * (double)piece.size);
    flo_shelf_put(shelf, id, &piece, NULL);
    flo_bytes_clear(&piece);
}

static void alter(sqlite3 *database, int64_t row, flo_damage kind, double where)
{
    static const char *const changes[FLO_DAMAGES] = {
        [FLO_DAMAGE_GARBLE] =
            "UPDATE pieces SET bytes = CAST(substr(bytes, 1, length(bytes) * ?2) || 'junk' ||"
            " substr(bytes, length(bytes) * ?2 + 5) AS BLOB) WHERE rowid = ?1",
        [FLO_DAMAGE_CUT] = "UPDATE pieces SET bytes = substr(bytes, 1, length(bytes) * ?2) WHERE rowid = ?1",
        [FLO_DAMAGE_LOSE] = "DELETE FROM pieces WHERE rowid = ?1",
    };
    sqlite3_stmt *change;
    ck_assert_int_eq(sqlite3_prepare_v2(database, changes[kind], -1, &change, NULL), SQLITE_OK);
    sqlite3_bind_int64(change, 1, row);
    sqlite3_bind_double(change, 2, where);
    sqlite3_step(change); /* Which fails on a full disk. */
    sqlite3_finalize(change);
}

size_t flo_disk_damage(flo_shelf *shelf, flo_damage kind, double share, flo_random *random)
{
    sqlite3 *database = connection_of(shelf);
    sqlite3_stmt *list;
    ck_assert_int_eq(sqlite3_prepare_v2(database,
                                        "SELECT rowid, job, generation, number, part FROM pieces"
                                        " WHERE NOT is_frame",
                                        -1, &list, NULL),
                     SQLITE_OK);
    FLO_LIST(struct {
        int64_t row;
        flo_piece_id id;
    })
    chosen = {0};
    while (sqlite3_step(list) == SQLITE_ROW) {
        if (flo_random_unit(random) >= share)
            continue;
        FLO_PUSH(chosen)->row = sqlite3_column_int64(list, 0);
        chosen.items[chosen.count - 1].id =
            (flo_piece_id){sqlite3_column_int64(list, 1), false, sqlite3_column_int64(list, 2),
                           sqlite3_column_int64(list, 3), sqlite3_column_int(list, 4)};
    }
    sqlite3_finalize(list);
    for (size_t i = 0; i < chosen.count; i++)
        if (kind == FLO_DAMAGE_TORN)
            tear(shelf, &chosen.items[i].id, flo_random_unit(random));
        else
            alter(database, chosen.items[i].row, kind, flo_random_unit(random));
    free(chosen.items);
    return chosen.count;
}
