/* The file of a sweep's cases, in the forms that spreadsheets save. */
#include "store/cases.h"

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "tests/support/suite.h"

#define BYTES(text) (text), sizeof(text) - 1

static const char MODEL[] = "parameters: {k: 1, µ: 2}\nvariables: {u: 1}\nequations: [der(u) = -k*u]\ntime: "
                            "{from: 0, to: 1, every: 1}\n";

static flo_status load(const char *bytes, size_t size, flo_cases *cases, flo_error *err)
{
    flo_model model;
    ck_assert(flo_model_parse("model", BYTES(MODEL), NULL, 0, &model, err) == FLO_OK);
    const int file = memfd_create("cases", 0);
    ck_assert(write(file, bytes, size) == (ssize_t)size);
    char path[40];
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    const flo_status status = flo_cases_load(path, &model, cases, err);
    close(file);
    flo_model_clear(&model);
    return status;
}

static const struct {
    const char *bytes;
    size_t size;
} forms[] = {
    {BYTES("k,µ\n1.5,2000\n-3,4")},
    {BYTES("\xef\xbb\xbfk,µ\r\n1.5,2E+03\r\n-3,4\r\n")},
    {BYTES("k;\xb5\r1,5;2000\r-3;4\r")},
    {BYTES("\xff\xfek\0\t\0\xb5\0\n\0001\0,\0005\0\t\0002\0e\0003\0\n\0-\0003\0\t\0004\0")},
    {BYTES("\"k\",\"µ\"\n\"1.5\",\"2,000.00\"\n\"-3\",\"400%\"\n")},
    {BYTES("sep=;\nk;µ\n1,5;2.000,0\n−3;4\n")},
    {BYTES("Runs of k, and more;;\n\"over\ntwo lines\"\n2024\n;;\n ; k ; µ ;\n\n; 1,5 ; 2 000 "
           ";\n;;\n;-3;4\n\n")},
    {BYTES("k\n6\" pipe\nk,µ\n# the first\n1.5,2000\n# the second\n-3,4\n")},
    {BYTES("k,µ\n1.5,\"2,000\"\n-3,4\n")},
    {BYTES("k;µ\n1,500;2.000\n-3;4,0\n")},
    {BYTES("```csv\nk,µ\n1.5,2000\n-3,4\n```\n")},
    {BYTES("k     µ\n  1.5  2000\n   -3     4\n")},
};

START_TEST(every_form_reads_the_same)
{
    flo_cases cases;
    flo_error err;
    double values[4];
    ck_assert_msg(load(forms[_i].bytes, forms[_i].size, &cases, &err) == FLO_OK, "%s", err.text);
    ck_assert(cases.count == 2 && cases.swept.count == 2);
    ck_assert_str_eq(cases.swept.names[1], "µ");
    ck_assert(flo_cases_read(&cases, 0, 2, values, &err) == FLO_OK);
    ck_assert(values[0] == 1.5 && values[1] == 2000 && values[2] == -3 && values[3] == 4);
    flo_cases_clear(&cases);
}
END_TEST

START_TEST(in_a_single_column_a_comma_is_decimal)
{
    flo_cases cases;
    double values[2];
    ck_assert(load(BYTES("k\n1,125\n0,5\n"), &cases, NULL) == FLO_OK);
    ck_assert(flo_cases_read(&cases, 0, 2, values, NULL) == FLO_OK);
    ck_assert(values[0] == 1.125 && values[1] == 0.5);
    flo_cases_clear(&cases);
}
END_TEST

static const char *const faults[][2] = {
    {"", ":1:1: the file is empty"},
    {"k,µ\n", ":1:1: there are no cases"},
    {"1,2\n3,4\n", ":1:1: there is no header"},
    {"title\nk,kk\n1,2\n", ":2:2: the column 'kk' names no parameter"},
    {"u\n1\n", ":1:1: the column 'u' names no parameter"},
    {"k,k\n1,2\n", ":1:2: 'k' is column 1 already"},
    {"k,µ\nabc,2\n1,2\n", ":2:1: 'abc', in row 2 of the column 'k', is not a finite number"},
    {"k,µ\n1,2\n\n#N/A,2\n", ":4:1: '#N/A'"},
    {"k,µ\n1,nan\n", ":2:2: 'nan'"},
    {"k,µ\n1,1e999\n", ":2:2: '1e999'"},
    {"k,µ\n1\n", ":2:2: row 2 has no value"},
    {"k,µ\n1,5,2\n", ":2:3: '2' is in column 3, which has no name"},
    {"k\tµ\n1,250\t2\n", ":2:1: '1,250' is ambiguous"},
    {"k;µ\n1;1.250\n", ":2:2: '1.250' is ambiguous"},
    {"k;µ\n1,5;1.25\n", ":2:2: '1.25' and '1,5' in row 2 are ambiguous together"},
    {"k,µ\n\"1,2\n3,4\n", ":2:1: a quote"},
    {"PK\3\4", "this is a workbook"},
};

START_TEST(a_fault_is_refused_with_its_row_and_column)
{
    flo_cases cases;
    flo_error err;
    ck_assert(load(faults[_i][0], strlen(faults[_i][0]), &cases, &err) == FLO_EINVAL);
    ck_assert_msg(strstr(err.text, faults[_i][1]), "%s", err.text);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, every_form_reads_the_same, 0, sizeof forms / sizeof *forms);
    tcase_add_test(tests, in_a_single_column_a_comma_is_decimal);
    tcase_add_loop_test(tests, a_fault_is_refused_with_its_row_and_column, 0, sizeof faults / sizeof *faults);
}
