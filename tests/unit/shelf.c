#include "store/shelf.h"

#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/folder.h"
#include "common/memory.h"
#include "tests/support/suite.h"

static flo_error err;
static char *folder, path[512];
static flo_shelf *shelf;

static void reopen(flo_shelf_mode mode)
{
    flo_shelf_close(&shelf);
    ck_assert_ok(flo_shelf_open(path, mode, &shelf, &err), &err);
}

static void set_up(void)
{
    ck_assert_ok(flo_folder_scratch(&folder, &err), &err);
    snprintf(path, sizeof path, "%s/shelf.db", folder);
    reopen(FLO_SHELF_SCRATCH);
}

static void tear_down(void)
{
    flo_shelf_close(&shelf);
    flo_folder_remove(folder);
    free(folder);
}

static void tamper(const char *sql)
{
    flo_shelf_close(&shelf);
    sqlite3 *database;
    ck_assert_int_eq(sqlite3_open(path, &database), SQLITE_OK);
    ck_assert_int_eq(sqlite3_exec(database, sql, NULL, NULL, NULL), SQLITE_OK);
    sqlite3_close(database);
}

static flo_status put_filled(uint64_t job, uint64_t generation, uint64_t number, size_t size)
{
    const flo_bytes bytes = {memset(flo_alloc(size, 1), 'p', size), size, size};
    const flo_status status =
        flo_shelf_put(shelf, &(flo_piece_id){job, false, generation, number, 0}, &bytes, &err);
    free(bytes.data);
    return status;
}

static size_t size_of(uint64_t job, uint64_t generation, uint64_t number)
{
    flo_bytes bytes;
    ck_assert_ok(flo_shelf_get(shelf, &(flo_piece_id){job, false, generation, number, 0}, &bytes, &err),
                 &err);
    const size_t size = bytes.size;
    for (size_t i = 0; i < size; i += 97)
        ck_assert_int_eq(bytes.data[i], 'p');
    flo_bytes_clear(&bytes);
    return size;
}

static void log_text(const char *slot, const char *text)
{
    ck_assert_ok(flo_shelf_log(shelf, slot, &(flo_bytes){(uint8_t *)text, strlen(text), 0}, &err), &err);
}

static flo_status collect(void *text, const flo_bytes *command, flo_error *unused)
{
    (void)unused;
    strncat(text, (const char *)command->data, command->size);
    return FLO_OK;
}

START_TEST(a_piece_replaces_its_namesake_and_outlives_the_handle)
{
    ck_assert_ok(put_filled(1, 2, 3, 10), &err);
    ck_assert_ok(put_filled(1, 2, 3, 100000), &err);
    reopen(FLO_SHELF_READ_ONLY);
    ck_assert_uint_eq(size_of(1, 2, 3), 100000);
    ck_assert_uint_eq(size_of(1, 2, 4), 0);
    ck_assert_int_eq(put_filled(1, 2, 4, 1), FLO_EIO);
}
END_TEST

START_TEST(a_range_goes_by_generation_and_then_number)
{
    const uint64_t ids[][2] = {{1, 4}, {1, 5}, {1, UINT64_MAX - 1}, {2, 0}, {2, 3}, {UINT64_MAX - 1, 0}};
    for (size_t i = 0; i < 6; i++)
        ck_assert_ok(put_filled(7, ids[i][0], ids[i][1], 1), &err);
    ck_assert_ok(put_filled(8, 1, 5, 1), &err);
    ck_assert_ok(flo_shelf_drop(shelf, &(flo_piece_range){7, true, 0, 0, UINT64_MAX, UINT64_MAX}, &err),
                 &err);
    ck_assert_ok(flo_shelf_drop(shelf, &(flo_piece_range){7, false, 1, 5, 2, 3}, &err), &err);
    for (size_t i = 0; i < 6; i++)
        ck_assert_uint_eq(size_of(7, ids[i][0], ids[i][1]), i == 0 || i > 3);
    ck_assert_ok(flo_shelf_drop(shelf, &(flo_piece_range){7, false, 0, 0, UINT64_MAX, UINT64_MAX}, &err),
                 &err);
    for (size_t i = 0; i < 6; i++)
        ck_assert_uint_eq(size_of(7, ids[i][0], ids[i][1]), 0);
    ck_assert_uint_eq(size_of(8, 1, 5), 1);
}
END_TEST

START_TEST(keeping_one_job_gives_the_disk_back)
{
    ck_assert_ok(put_filled(1, 0, 0, 1 << 20), &err);
    ck_assert_ok(put_filled(2, 0, 0, 5), &err);
    ck_assert_ok(flo_shelf_keep_only(shelf, 2, &err), &err);
    reopen(FLO_SHELF_DURABLE);
    ck_assert_uint_eq(size_of(1, 0, 0), 0);
    ck_assert_uint_eq(size_of(2, 0, 0), 5);
    struct stat file;
    ck_assert_int_eq(stat(path, &file), 0);
    ck_assert_int_lt(file.st_size, 1 << 17);
    ck_assert_ok(flo_shelf_keep_only(shelf, 0, &err), &err);
    ck_assert_uint_eq(size_of(2, 0, 0), 0);
}
END_TEST

START_TEST(the_log_replays_the_last_command_of_each_slot_in_order)
{
    log_text("one", "a");
    log_text("two", "b");
    log_text("one", "c");
    log_text("three", "d");
    log_text("three", "e");
    char seen[16] = "";
    ck_assert_ok(flo_shelf_replay(shelf, collect, seen, &err), &err);
    ck_assert_str_eq(seen, "bce");
}
END_TEST

START_TEST(a_reader_sees_only_what_is_committed)
{
    flo_shelf *reader;
    flo_bytes command;
    ck_assert_ok(flo_shelf_open(path, FLO_SHELF_READ_ONLY, &reader, &err), &err);
    ck_assert_ok(flo_shelf_begin(shelf, &err), &err);
    log_text("one", "abc");
    ck_assert_ok(flo_shelf_read_slot(reader, "one", &command, &err), &err);
    ck_assert_uint_eq(command.size, 0);
    ck_assert_ok(flo_shelf_commit(shelf, &err), &err);
    ck_assert_ok(flo_shelf_read_slot(reader, "one", &command, &err), &err);
    ck_assert_uint_eq(command.size, 3);
    flo_bytes_clear(&command);
    flo_shelf_close(&reader);
}
END_TEST

START_TEST(a_full_disk_undoes_the_transaction_and_loses_nothing_older)
{
    ck_assert_ok(put_filled(1, 0, 0, 1000), &err);
    ck_assert_ok(flo_shelf_limit(shelf, 200000, &err), &err);
    ck_assert_ok(flo_shelf_begin(shelf, &err), &err);
    ck_assert_ok(put_filled(1, 0, 1, 1000), &err);
    ck_assert_int_eq(put_filled(1, 0, 0, 400000), FLO_EIO);
    ck_assert_ptr_nonnull(strstr(err.text, "full"));
    ck_assert_ptr_nonnull(strstr(err.text, "shelf.db"));
    ck_assert_uint_eq(size_of(1, 0, 0), 1000);
    ck_assert_uint_eq(size_of(1, 0, 1), 0);
    ck_assert_ok(flo_shelf_begin(shelf, &err), &err);
    ck_assert_ok(put_filled(1, 0, 2, 1000), &err);
    ck_assert_ok(flo_shelf_commit(shelf, &err), &err);
}
END_TEST

START_TEST(a_piece_beyond_the_limit_is_refused_unread)
{
    const flo_bytes huge = {(uint8_t *)"", (size_t)1 << 30, 0};
    ck_assert_int_eq(flo_shelf_put(shelf, &(flo_piece_id){.job = 1}, &huge, &err), FLO_EIO);
    ck_assert_ptr_nonnull(strstr(err.text, "more parts"));
}
END_TEST

START_TEST(a_newer_or_foreign_file_is_refused)
{
    tamper("PRAGMA user_version = 1000");
    ck_assert_int_eq(flo_shelf_open(path, FLO_SHELF_DURABLE, &shelf, &err), FLO_EIO);
    ck_assert_ptr_null(shelf);
    ck_assert_ptr_nonnull(strstr(err.text, "newer"));
    tamper("PRAGMA user_version = 0; PRAGMA application_id = 0");
    ck_assert_int_eq(flo_shelf_open(path, FLO_SHELF_DURABLE, &shelf, &err), FLO_EIO);
    ck_assert_ptr_nonnull(strstr(err.text, "not Flotilla's"));
    unlink(path);
    ck_assert_int_eq(flo_shelf_open(path, FLO_SHELF_READ_ONLY, &shelf, &err), FLO_EIO);
    ck_assert_int_ne(access(path, F_OK), 0);
}
END_TEST

START_TEST(a_changed_or_misfiled_value_is_never_handed_out)
{
    ck_assert_ok(put_filled(1, 0, 0, 4), &err);
    ck_assert_ok(put_filled(1, 0, 1, 4), &err);
    log_text("one", "a");
    log_text("two", "b");
    tamper("UPDATE pieces SET bytes = x'70707071' WHERE number = 0;"
           "UPDATE pieces SET number = 2 WHERE number = 1;"
           "UPDATE log SET bytes = x'63' WHERE slot = 'two'");
    reopen(FLO_SHELF_DURABLE);
    ck_assert_uint_eq(size_of(1, 0, 0) + size_of(1, 0, 2), 0);
    char seen[16] = "";
    flo_bytes command;
    ck_assert_int_eq(flo_shelf_replay(shelf, collect, seen, &err), FLO_EIO);
    ck_assert_str_eq(seen, "a");
    ck_assert_int_eq(flo_shelf_read_slot(shelf, "two", &command, &err), FLO_EIO);
    ck_assert_uint_eq(command.size, 0);
}
END_TEST

START_TEST(a_damaged_page_is_found_on_opening_or_checking)
{
    for (uint64_t i = 0; i < 20; i++)
        ck_assert_ok(put_filled(1, 0, i, 3000), &err);
    ck_assert_ok(flo_shelf_check(shelf, &err), &err);
    flo_shelf_close(&shelf);
    FILE *file = fopen(path, "r+");
    ck_assert_ptr_nonnull(file);
    fseek(file, 4096L * 5 * _i, SEEK_SET);
    for (int i = 0; i < 4096; i++)
        fputc(0x5a, file);
    fclose(file);
    const flo_status status = flo_shelf_open(path, FLO_SHELF_DURABLE, &shelf, &err);
    ck_assert_int_eq(status == FLO_OK ? flo_shelf_check(shelf, &err) : status, FLO_EIO);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, a_piece_replaces_its_namesake_and_outlives_the_handle);
    tcase_add_test(tests, a_range_goes_by_generation_and_then_number);
    tcase_add_test(tests, keeping_one_job_gives_the_disk_back);
    tcase_add_test(tests, the_log_replays_the_last_command_of_each_slot_in_order);
    tcase_add_test(tests, a_reader_sees_only_what_is_committed);
    tcase_add_test(tests, a_full_disk_undoes_the_transaction_and_loses_nothing_older);
    tcase_add_test(tests, a_piece_beyond_the_limit_is_refused_unread);
    tcase_add_test(tests, a_newer_or_foreign_file_is_refused);
    tcase_add_test(tests, a_changed_or_misfiled_value_is_never_handed_out);
    tcase_add_loop_test(tests, a_damaged_page_is_found_on_opening_or_checking, 0, 4);
}
