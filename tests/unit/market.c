/* Matrix Market files, and the heat benchmark that is written as such. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solvers/network/heat.h"
#include "tests/support/suite.h"

#define BANNER "%%MatrixMarket matrix "

START_TEST(every_kind_of_file_gives_its_matrix)
{
    static const struct {
        const char *text;
        double dense[9];
    } files[] = {
        {BANNER "coordinate real general\n% note\n\n3 3 4\n1 2 1.5\n3 1 -2D0\n1 2 .5\n2 2 0",
         {0, 2, 0, 0, 0, 0, -2, 0, 0}},
        {"\xef\xbb\xbf%%matrixmarket MATRIX Coordinate Integer Symmetric\r\n 3\t3 2 \r\n2 1 +4\r\n3 3 "
         "5\r\n\r\n",
         {0, 4, 0, 4, 0, 0, 0, 0, 5}},
        {"```\n" BANNER "coordinate real general\n% K\xf6ln\n3\u00a03 1\n1 1 \u22121e\u22121\n```\n", {-0.1}},
        {BANNER "coordinate real skew-symmetric\n3 3 1\n1 3 7\n", {0, 0, 7, 0, 0, 0, -7, 0, 0}},
        {BANNER "coordinate pattern symmetric\n3 3 2\n1 1\n3 2\n", {1, 0, 0, 0, 0, 1, 0, 1, 0}},
        {BANNER "array real general\n3 3\n1\n2\n3\n4\n5\n6\n7\n8\n9\n", {1, 4, 7, 2, 5, 8, 3, 6, 9}},
        {BANNER "array integer symmetric\n3 3\n1\n2\n3\n4\n5\n6\n", {1, 2, 3, 2, 4, 5, 3, 5, 6}},
        {BANNER "array real skew-symmetric\n3 3\n1\n2\n3\n", {0, -1, -2, 1, 0, -3, 2, 3, 0}},
    };
    for (size_t i = 0; i < sizeof files / sizeof *files; i++) {
        flo_matrix matrix;
        flo_error err;
        double dense[9] = {0};
        ck_assert_ok(flo_market_parse("a", files[i].text, strlen(files[i].text), &matrix, &err), &err);
        for (size_t k = 0; k < matrix.entries.count; k++)
            dense[3 * matrix.entries.items[k].row + matrix.entries.items[k].column] =
                matrix.entries.items[k].value;
        for (size_t k = 0; k < 9; k++)
            ck_assert_double_eq(dense[k], files[i].dense[k]);
        free(matrix.entries.items);
    }
}
END_TEST

START_TEST(a_faulty_file_is_refused_with_its_place)
{
    static const char *const faults[][2] = {
        {"", "a:1:1: this is not a Matrix Market file"},
        {"\x1f\x8b", "compressed"},
        {BANNER "coordinate complex general\n", "a:1:34: the matrix is complex"},
        {BANNER "array pattern general\n", "a:1:29"},
        {BANNER "array real\n1 1\n1\n", "'general'"},
        {BANNER "array real general\n", "cut short"},
        {BANNER "array real general\n2 1\n1\n", "cut short: it has 1 of its 2"},
        {BANNER "array real general\n1 1\n1\n2\n", "a:4:1: there are more entries"},
        {BANNER "array real general\n1 1\n1,5\n", "decimal point"},
        {BANNER "array real general\n1 1\nnan\n", "not a finite number"},
        {BANNER "array real symmetric\n2 3\n", "square"},
        {BANNER "coordinate real general\n2 2 2\n1 1 1\n2 2", "cut short"},
        {BANNER "coordinate real general\n2 2 1\n1 0 1\n",
         "a:3:3: the column must be a whole number from 1 to 2"},
        {BANNER "coordinate real general\n2 2 99999999999\n", "from 0 to 12000000"},
        {BANNER "coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n", "both sides"},
        {BANNER "coordinate real skew-symmetric\n2 2 1\n1 1 1\n", "diagonal"},
    };
    for (size_t i = 0; i < sizeof faults / sizeof *faults; i++) {
        flo_matrix matrix;
        flo_error err;
        ck_assert_int_eq(flo_market_parse("a", faults[i][0], strlen(faults[i][0]), &matrix, &err),
                         FLO_EINVAL);
        ck_assert_msg(strstr(err.text, faults[i][1]), "wanted \"%s\", got: %s", faults[i][1], err.text);
    }
}
END_TEST

START_TEST(five_nodes_give_the_matrices_that_gallois_prints)
{
    /* Their lower triangles over diffusivity/dx^2, which is 9, as printed to two decimals. */
    static const double printed[5][15] = {
        {-2, 1, -2, 0, 1, -2, 0, 0, 1, -2, 0, 0, 0, 1, -2},
        {-1.13, -0.50, -2.86, 0.866, 0.50, -2, 0, 0, 1, -2, 0, 0, 0, 1, -2},
        {-1.13, 0.50, -1.78, 0.87, 0.12, -3.08, 0, 0.87, 0.50, -2, 0, 0, 0, 1, -2},
        {-1.13, 0.50, -1.78, 0.43, 0.81, -1.84, -0.75, 0.32, 0.22, -3.25, 0, 0, 0.87, 0.5, -2},
        {-1.13, 0.50, -1.78, 0.43, 0.81, -1.84, -0.37, 0.16, 0.86, -1.88, 0.65, -0.28, 0.24, 0.29, -3.37},
    };
    for (size_t rotations = 0; rotations < 5; rotations++) {
        flo_matrix matrix = flo_heat_matrix(&(flo_heat){5, rotations});
        double triangle[15] = {0};
        for (const flo_matrix_entry *entry = matrix.entries.items;
             entry < matrix.entries.items + matrix.entries.count; entry++)
            triangle[entry->row * (entry->row + 1) / 2 + entry->column] = entry->value / 9;
        for (size_t i = 0; i < 15; i++)
            ck_assert_double_eq_tol(triangle[i], printed[rotations][i], 0.01);
        free(matrix.entries.items);
    }
}
END_TEST

START_TEST(the_exact_solution_starts_at_20_and_ends_on_the_steady_line)
{
    double x[5];
    flo_heat_solution(&(flo_heat){5, 0}, 1e-15, x);
    for (size_t i = 0; i < 5; i++)
        ck_assert_double_eq_tol(x[i], 20, 1e-10);
    flo_heat_solution(&(flo_heat){5, 0}, 100, x);
    for (size_t i = 0; i < 5; i++)
        ck_assert_double_eq_tol(x[i], 90 - 10 * (double)i, 1e-10);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, every_kind_of_file_gives_its_matrix);
    tcase_add_test(tests, a_faulty_file_is_refused_with_its_place);
    tcase_add_test(tests, five_nodes_give_the_matrices_that_gallois_prints);
    tcase_add_test(tests, the_exact_solution_starts_at_20_and_ends_on_the_steady_line);
}
