/* Writing result files, and comparing them. */
#include "store/result.h"

#include <dirent.h>
#include <math.h>
#include <netcdf.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/folder.h"
#include "common/text.h"
#include "store/compare.h"
#include "store/table.h"
#include "tests/support/model_trial.h"
#include "tests/support/suite.h"

#define PLATE "x: {from: 0, to: 0.2, points: 3}, y: {from: 1, to: 2, points: 2}"

static char *scratch;
static flo_error err;

static void enter_scratch(void)
{
    ck_assert_ok(flo_folder_scratch(&scratch, &err), &err);
    ck_assert_int_eq(chdir(scratch), 0);
}

static void leave_scratch(void)
{
    flo_folder_remove(scratch);
    free(scratch);
}

static size_t files_here(void)
{
    DIR *folder = opendir(".");
    size_t count = 0;
    while (folder && readdir(folder))
        count++;
    ck_assert(folder && closedir(folder) == 0);
    return count - 2;
}

static void put(const char *path, const void *bytes, size_t size)
{
    FILE *file = fopen(path, "w");
    ck_assert(file && fwrite(bytes, 1, size, file) == size && fclose(file) == 0);
}

static void assert_holds(const char *path, const char *expected)
{
    flo_bytes text = {0};
    ck_assert_ok(flo_text_read_file(path, 1 << 20, &text, &err), &err);
    flo_bytes_append(&text, "", 1);
    ck_assert_str_eq((char *)text.data, expected);
    flo_bytes_clear(&text);
}

static flo_model model_on(const char *axes)
{
    return flo_trial_model("title: Plate\ngrid: {%s}\nvariables: {u: 0}\nlet: {θ: u + t}\nequations: [der(u) "
                           "= 0]\ntime: {to: 0.5}\noutput: [u, θ]",
                           axes);
}

/* Writes frames at 0 and 0.5, in which u counts the points. */
static flo_status write_result(const char *path, const char *axes, bool finish)
{
    flo_model model = model_on(axes);
    const flo_box whole = flo_box_whole(&model.problem);
    flo_field field;
    ck_assert_ok(flo_field_create(&whole, 1, &field, &err), &err);
    double *counts = flo_alloc(flo_box_points(&whole), sizeof *counts);
    for (size_t i = 0; i < flo_box_points(&whole); i++)
        counts[i] = (double)i;
    flo_field_scatter(&field, 0, &whole, counts);
    flo_result *result;
    flo_status status = flo_result_open(path, &model, &result, &err);
    for (int frame = 0; status == FLO_OK && frame < 2; frame++)
        status = flo_result_write(result, 0.5 * frame, &field, &err);
    if (status == FLO_OK && finish)
        status = flo_result_finish(result, &err);
    flo_result_destroy(&result);
    free(counts);
    flo_field_clear(&field);
    flo_model_clear(&model);
    return status;
}

START_TEST(a_csv_has_a_row_for_each_point_and_time)
{
    ck_assert_ok(write_result("a.csv", PLATE, true), &err);
    assert_holds(
        "a.csv",
        "t,x,y,u,θ\n0,0,1,0,0\n0,0.1,1,1,1\n0,0.2,1,2,2\n0,0,2,3,3\n0,0.1,2,4,4\n0,0.2,2,5,5\n"
        "0.5,0,1,0,0.5\n0.5,0.1,1,1,1.5\n0.5,0.2,1,2,2.5\n0.5,0,2,3,3.5\n0.5,0.1,2,4,4.5\n0.5,0.2,2,5,5.5\n");
    ck_assert_uint_eq(files_here(), 1);
}
END_TEST

START_TEST(a_dash_is_csv_on_stdout)
{
    ck_assert_ptr_nonnull(freopen("out", "w", stdout));
    ck_assert_ok(write_result("-", "x: {from: 0, to: 1, points: 2}", true), &err);
    assert_holds("out", "t,x,u,θ\n0,0,0,0\n0,1,1,1\n0.5,0,0,0.5\n0.5,1,1,1.5\n");
}
END_TEST

START_TEST(a_netcdf_file_follows_the_conventions)
{
    ck_assert_ok(write_result("a.nc", PLATE, true), &err);
    int id, format, variable, dimensions[3], unlimited;
    char text[300] = "";
    double value;
    ck_assert(!nc_open("a.nc", NC_NOWRITE, &id) && !nc_inq_format(id, &format) &&
              format == NC_FORMAT_64BIT_OFFSET);
    ck_assert(!nc_inq_varid(id, "θ", &variable) && !nc_inq_vardimid(id, variable, dimensions));
    ck_assert(!nc_inq_unlimdim(id, &unlimited) && unlimited == dimensions[0]);
    for (int i = 0; i < 3; i++)
        ck_assert(!nc_inq_dimname(id, dimensions[i], text) && text[0] == "tyx"[i]);
    ck_assert(!nc_get_var1_double(id, variable, (size_t[]){1, 1, 0}, &value) && value == 3.5);
    ck_assert(!nc_get_att_text(id, NC_GLOBAL, "Conventions", text) && strncmp(text, "CF-", 3) == 0);
    ck_assert(!nc_get_att_text(id, NC_GLOBAL, "model", text) && strstr(text, "der(u) = 0"));
    nc_close(id);
}
END_TEST

START_TEST(large_frames_are_the_same_in_both_formats)
{
    static const char *const grids[] = {"x: {from: 0, to: 1, points: 70001}",
                                        "x: {from: 0, to: 1, points: 301}, y: {from: -1, to: 1, points: "
                                        "120}, z: {from: 0, to: 1, points: 2}"};
    for (size_t i = 0; i < 2; i++) {
        ck_assert_ok(write_result("a.csv", grids[i], true), &err);
        ck_assert_ok(write_result("a.nc", grids[i], true), &err);
        flo_comparison comparison;
        ck_assert_ok(flo_compare("a.csv", "a.nc", &comparison, &err), &err);
        ck_assert(comparison.count == 2 && comparison.worst == 0);
        flo_comparison_clear(&comparison);
        flo_table table;
        ck_assert_ok(flo_table_open("a.nc", &table, &err), &err);
        size_t rows = 0;
        for (bool ended; flo_table_next(&table, &ended, &err) == FLO_OK && table.row[0] == 0 &&
                         table.row[table.names.count - 2] == (double)rows;)
            rows++;
        ck_assert_uint_eq(rows, i ? 301 * 120 * 2 : 70001);
        flo_table_close(&table);
    }
}
END_TEST

START_TEST(an_unfinished_or_failed_result_leaves_the_old_file_and_nothing_else)
{
    static const char *const paths[] = {"a.csv", "a.nc"};
    signal(SIGXFSZ, SIG_IGN);
    ck_assert_int_eq(setrlimit(RLIMIT_FSIZE, &(struct rlimit){500000, 500000}), 0);
    for (size_t i = 0; i < 2; i++) {
        put(paths[i], "old", 3);
        ck_assert_ok(write_result(paths[i], PLATE, false), &err);
        ck_assert_int_eq(write_result(paths[i], "x: {from: 0, to: 1, points: 20000}", true), FLO_EIO);
        assert_holds(paths[i], "old");
        ck_assert_uint_eq(files_here(), i + 1);
    }
}
END_TEST

START_TEST(what_cannot_be_written_is_refused_at_the_start)
{
    ck_assert_int_eq(mkdir("folder.csv", 0700), 0);
    ck_assert_int_eq(write_result("a.txt", PLATE, false), FLO_EINVAL);
    ck_assert_int_eq(write_result("none/a.nc", PLATE, false), FLO_EINVAL);
    ck_assert_int_eq(write_result("folder.csv", PLATE, false), FLO_EINVAL);
    flo_model model = model_on("x: {from: 0, to: 1, points: 30000}, y: {from: 0, to: 1, points: 30000}");
    flo_result *result;
    ck_assert_int_eq(flo_result_open("a.nc", &model, &result, &err), FLO_EINVAL);
    ck_assert(!result && strstr(err.text, "at most") && files_here() == 1);
    flo_model_clear(&model);
}
END_TEST

START_TEST(a_path_that_looks_like_a_url_is_a_path)
{
    ck_assert_int_eq(mkdir("file:", 0700), 0);
    ck_assert_ok(write_result("file://a b.nc", PLATE, true), &err);
    flo_comparison comparison;
    ck_assert_ok(flo_compare("file://a b.nc", "./file:/a b.nc", &comparison, &err), &err);
    flo_comparison_clear(&comparison);
}
END_TEST

static flo_status compare_texts(const char *a, const char *b, flo_comparison *comparison)
{
    put("a.csv", a, strlen(a));
    put("b.csv", b, strlen(b));
    return flo_compare("a.csv", "b.csv", comparison, &err);
}

static void assert_difference(const char *a, const char *b, const char *first, size_t count, double worst)
{
    flo_comparison comparison;
    ck_assert_ok(compare_texts(a, b, &comparison), &err);
    ck_assert_str_eq(comparison.variables[0].name, first);
    ck_assert_uint_eq(comparison.count, count);
    ck_assert_double_eq(comparison.worst, worst);
    flo_comparison_clear(&comparison);
}

START_TEST(the_difference_is_the_largest_gap_over_the_largest_value)
{
    assert_difference("t,x,u,v\n0,0,0,0\n0,1,-8,0\n", "t,x,v,u\n0,0,0,2\n0,1,0,-7\n", "u", 2, 0.25);
    assert_difference("t,u\n0,1e308\n", "t,u\n0,-1e308\n", "u", 1, 2);
    assert_difference("t,u\n0,nan\n1,1\n", "t,u\n0,nan\n1,1\n", "u", 1, INFINITY);
    assert_difference("t,u\n0,1\n", "t,u\n0,inf\n", "u", 1, INFINITY);
}
END_TEST

START_TEST(x_and_y_are_variables_where_they_are_not_coordinates)
{
    assert_difference("t,x,\"w[1,2]\"\n0,1,1\n1,4,1\n", "t,x,\"w[1,2]\"\n0,1,1\n1,3,1\n", "x", 2, 0.25);
    assert_difference("t,x,y\n0,0,4\n0,1,1\n", "t,x,y\n0,0,4\n0,1,2\n", "y", 1, 0.25);
}
END_TEST

START_TEST(a_csv_saved_by_a_spreadsheet_compares_equal)
{
    const char *clean = "t,x,u\n0,0,-0.5\n0,0.30000000000000004,1e-5\n";
    assert_difference(clean, "\xef\xbb\xbfsep=;\r\n\"t\";x;u;\r\n0;0;-0,5;\r\n;;;\r\n0;0,3;1E-05", "u", 1, 0);
    assert_difference(clean, "t\tx\tu\r0\t0\t -0.5 \r\r0\t0.3\t\"0.00001\"\r", "u", 1, 0);
}
END_TEST

START_TEST(results_that_do_not_match_or_are_damaged_are_refused)
{
    static const char *const others[][2] = {{"t,x,v\n0,0,1\n", "columns differ"},
                                            {"t,x,u,u\n0,0,1,1\n", "two columns"},
                                            {"t,x,u\n0,0,1\n0,2,1\n", "grids differ"},
                                            {"t,x,u\n0,0,1\n0,1,1\n0,2,1\n", "grids differ"},
                                            {"t,x,u\n0,0,1\n0,1,1\n2,0,1\n", "times differ"},
                                            {"t,x,u\n0,0,1\n0,1,1\n", "cut short"},
                                            {"t,x,u\r\n0,0,1\r\n0,1", "b.csv:3: the row has 2"},
                                            {"t,x,u\n0,0,one\n", "b.csv:2: 'one'"},
                                            {"t,x,u\n0,0,\"1,234\"\n", "not a number"},
                                            {"t,x,u\n", "no rows"},
                                            {"t;x;u\n0;0,0;1.234\n", "both points and commas"},
                                            {"t,x,u\n#N/A,0,1\n", "not a number"},
                                            {"", "empty"},
                                            {"0,0,1\n", "no column t"}};
    for (size_t i = 0; i < sizeof others / sizeof *others; i++) {
        flo_comparison comparison;
        ck_assert_int_eq(compare_texts("t,x,u\n0,0,1\n0,1,1\n1,0,1\n1,1,1\n", others[i][0], &comparison),
                         FLO_EINVAL);
        ck_assert_msg(strstr(err.text, others[i][1]) && comparison.count == 0, "%s", err.text);
    }
}
END_TEST

START_TEST(a_netcdf_file_cut_anywhere_is_refused_and_a_mangled_one_does_no_harm)
{
    ck_assert_ok(write_result("a.nc", PLATE, true), &err);
    flo_bytes whole = {0};
    ck_assert_ok(flo_text_read_file("a.nc", 1 << 20, &whole, &err), &err);
    for (size_t size = 0; size < whole.size; size += 3) {
        flo_comparison comparison;
        put("b.nc", whole.data, size);
        ck_assert_msg(flo_compare("b.nc", "b.nc", &comparison, &err) == FLO_EINVAL, "cut at %zu of %zu", size,
                      whole.size);
        whole.data[size] ^= 0x81;
        put("b.nc", whole.data, whole.size);
        whole.data[size] ^= 0x81;
        flo_compare("a.nc", "b.nc", &comparison, &err);
        flo_comparison_clear(&comparison);
    }
    flo_bytes_clear(&whole);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, enter_scratch, leave_scratch);
    tcase_add_test(tests, a_csv_has_a_row_for_each_point_and_time);
    tcase_add_test(tests, a_dash_is_csv_on_stdout);
    tcase_add_test(tests, a_netcdf_file_follows_the_conventions);
    tcase_add_test(tests, large_frames_are_the_same_in_both_formats);
    tcase_add_test(tests, an_unfinished_or_failed_result_leaves_the_old_file_and_nothing_else);
    tcase_add_test(tests, what_cannot_be_written_is_refused_at_the_start);
    tcase_add_test(tests, a_path_that_looks_like_a_url_is_a_path);
    tcase_add_test(tests, the_difference_is_the_largest_gap_over_the_largest_value);
    tcase_add_test(tests, x_and_y_are_variables_where_they_are_not_coordinates);
    tcase_add_test(tests, a_csv_saved_by_a_spreadsheet_compares_equal);
    tcase_add_test(tests, results_that_do_not_match_or_are_damaged_are_refused);
    tcase_add_test(tests, a_netcdf_file_cut_anywhere_is_refused_and_a_mangled_one_does_no_harm);
}
