/* Series from CSV files: their forms, their range, and the steps that integrators take over them. */
#include <math.h>
#include <stdlib.h>

#include "solvers/sweep/ensemble.h"
#include "store/data_files.h"
#include "tests/support/data_trial.h"
#include "tests/support/suite.h"
#include "tests/support/voyage.h"

#define SERIES "data: {q: {file: river flow.csv, column: q}}\n"
#define TANK SERIES "variables: {u: 0}\nequations: [der(u) = q]\n"
#define ROD "grid: {x: {from: 0, to: 1, points: 3}}\n"

static const char *const INTEGRATORS[] = {"rk4", "bdf", "rodas4", "irk4", "backward-euler", "euler"};

/* The result must end with these values. It clears the model. */
static void expect_end(flo_model model, double tolerance, const double *expected, size_t count)
{
    const flo_solution solution = flo_gridless_solve(&model);
    ck_assert_ok(solution.status, &solution.err);
    for (size_t i = 0; i < count; i++)
        ck_assert_double_le(fabs(solution.values.items[solution.values.count - count + i] - expected[i]),
                            tolerance);
    free(solution.values.items);
    flo_model_clear(&model);
}

#define EXPECT_END(model, tolerance, ...)                                                                    \
    expect_end((model), (tolerance), (const double[]){__VA_ARGS__},                                          \
               sizeof((const double[]){__VA_ARGS__}) / sizeof(double))

/* The last value of the last output. */
static double solve_to_end(const char *text, const char *words, uint64_t *steps)
{
    flo_voyage voyage;
    flo_voyage_prepare(&voyage, text, words);
    ck_assert_ok(voyage.solved, &voyage.why);
    const double value = voyage.stepper ? *voyage.frames.items[voyage.frames.count - 1].values
                                        : voyage.rows.values.items[voyage.rows.values.count - 1];
    *steps = voyage.stepper ? voyage.steps : voyage.rows.steps;
    flo_voyage_clear(&voyage);
    return value;
}

/* Writes rows from t = 0 to 100, and returns the area under them. */
static double write_series(size_t cells, double (*value)(size_t row, double t), const char *format)
{
    FILE *file = fopen("river flow.csv", "w");
    fputs("t,q\n", file);
    double area = 0;
    for (size_t row = 0; row <= cells; row++) {
        const double t = 100 * (double)row / (double)cells;
        char text[40];
        snprintf(text, sizeof text, format, value(row, t));
        fprintf(file, "%.17g,%s\n", t, text);
        area += strtod(text, NULL) * (row == 0 || row == cells ? 50.0 : 100.0) / (double)cells;
    }
    fclose(file);
    return area;
}

START_TEST(a_series_reads_the_same_however_it_was_saved)
{
    static const char *const forms[] = {
        "t,q\n0,-1.5\n2,2.5\n4,1000.25\n",
        "\ufefft,q\r\n0,\u22121.5\r\n2,\u00a02.5\r\n\r\n4,1000.25",
        "Pegel K\xf6ln\n\nZeit;Ort;q\n0;K\xf6ln;-1,5\n2;K\xf6ln;2,5\n4;K\xf6ln;1.000,25\n",
        "# Made here.\n\"t\"\t\"q\"\n4\t1.00025E+03\n2\t2.5\n0\t-1.5\n",
        ",t,other,q\n7,0,,-1.5\n8,2,x,2.5\n9,4,,\"1,000.25\"\n",
        ",q\n-2,\n0,-1.5\n2,2.5\n4,1000.25\n6,#N/A\n",
        "```csv\nQ,TIME\n-1.5,0\n2.5,2\n1000.25,4\n```\n",
        "t   q\n0  -1.5\n2   2.5\n4 1000.25\n",
    };
    for (size_t i = 0; i < sizeof forms / sizeof *forms; i++) {
        flo_scratch_write("river flow.csv", forms[i]);
        EXPECT_END(flo_data_model(TANK "time: {to: 4, every: 1}\noutput: [q]\n"), 0, -1.5, 0.5, 2.5, 501.375,
                   1000.25);
    }
}
END_TEST

START_TEST(a_fault_in_a_series_is_named_with_its_place)
{
    static const char *const faults[][3] = {
        {"t,q\n0,1\n3,1\n", "m.yaml:1:8", "'q' is asked for at t = 4, but river flow.csv ends at t = 3"},
        {"t,q\n1,1\n5,1\n", "m.yaml:1:8", "at t = 0, but river flow.csv starts at t = 1"},
        {"t,q\n7,1\n8,1\n9,1\n", "m.yaml:1:8", "starts at t = 7"},
        {"t,q\n0,1\n", "m.yaml:1:8", "ends at t = 0"},
        {"t,q\n0,1\n2,\n4,1\n", "m.yaml:1:8", "needed at t = 2, where river flow.csv has no value"},
        {"t,q\n0,1\n3,1\n2,1\n4,1\n", "river flow.csv:4:1", "2 follows 3"},
        {"t,q\n0,1\n2,1\n2,5\n4,1\n", "river flow.csv:4:1", "write a jump as"},
        {"t,flow\n0,1\n4,1\n", "river flow.csv:1:1", "no column 'q'"},
        {"level,q,t\n0,1,0\n4,1,4\n", "river flow.csv:1:1", "a later one is called t"},
        {",hours,q\n0,0,1\n4,8,1\n", "river flow.csv:1:1", "call the column of times t"},
        {"t,q\ns,m3/s\n0,1\n4,1\n", "river flow.csv:2:1", "holds units"},
        {"t,q,q\n0,1,2\n4,1,2\n", "river flow.csv:1:3", "is column 2 already"},
        {"q,level\n0,1\n4,1\n", "river flow.csv:1:1", "holds the times"},
        {"t,q\n0,1,5\n4,2,5\n", "river flow.csv:2:3", "decimal commas"},
        {"t,q\n2020-01-01,1\n", "river flow.csv:2:1", "not a date"},
        {"t,q\n0,1\n4,high\n", "river flow.csv:3:2", "'high'"},
        {"0,1\n4,1\n", "river flow.csv:1:1", "no header"},
        {"t,q\n", "river flow.csv:1:1", "no rows"},
    };
    flo_data_refusal(TANK "time: {to: 4}\n", "m.yaml:1:18", "there is no file river flow.csv");
    for (size_t i = 0; i < sizeof faults / sizeof *faults; i++) {
        flo_scratch_write("river flow.csv", faults[i][0]);
        flo_data_refusal(TANK "time: {to: 4}\n", faults[i][1], faults[i][2]);
    }
}
END_TEST

START_TEST(a_series_need_only_cover_the_times_at_which_it_is_asked_for)
{
    flo_scratch_write("river flow.csv", "t,q\n0,1\n2,3\n3,\n");
    EXPECT_END(flo_data_model(SERIES "variables: {u: q}\nequations: [der(u) = 0]\ntime: {to: 9}\n"), 0, 1, 1);
    EXPECT_END(
        flo_data_model(SERIES "variables: {u: 0}\nequations: der(u) = if(t <= 2, q, 0)\ntime: {to: 9}\n"),
        1e-7, 4);
    flo_data_refusal(SERIES "variables: {u: 0}\nequations: der(u) = if(t < 5, q, 0)\ntime: {to: 9}\n",
                     "m.yaml:1", "asked for after t = 3");
    flo_data_refusal(SERIES
                     "let: {r: 2*q}\nvariables: {u: 0}\nequations: der(u) = 0\ntime: {to: 9}\noutput: r\n",
                     "m.yaml:1", "ends at t = 3");
    EXPECT_END(flo_data_model("data: {q: {file: river flow.csv, column: q, missing: 7}}\nvariables: {u: 0}\n"
                              "equations: der(u) = q\ntime: {to: 3}\n"),
               1e-6, 9);
}
END_TEST

START_TEST(a_condition_on_a_series_is_a_jump_that_is_stepped_onto)
{
    flo_scratch_write("river flow.csv", "t,q\n0,0\n50,1\n100,0\n");
    EXPECT_END(
        flo_data_model(SERIES "variables: {u: 0}\nequations: der(u) = 1e3*(q > 0.99999)\ntime: {to: 100}\n"),
        1e-9, 1);
}
END_TEST

static double wave_with_a_pulse(size_t row, double t)
{
    return 0.01 * sin(t / 5) + (row == 12345 ? 200 : row == 3210 ? 0.5 : 0);
}

START_TEST(no_integrator_steps_over_a_pulse_of_one_row_in_a_long_series)
{
    const double area = write_series(20000, wave_with_a_pulse, "%.17g");
    const bool lowly = _i / 2 >= 4;
    char *words = flo_format("--integrator=%s --rtol=%s --atol=1e-6 --backend=%s", INTEGRATORS[_i / 2],
                             lowly ? "1e-3" : "1e-7", _i / 2 == 1 ? "scalar" : "reference");
    uint64_t steps;
    ck_assert_double_eq_tol(
        solve_to_end(_i % 2 ? ROD TANK "time: {to: 100}\n" : TANK "time: {to: 100}\n", words, &steps), area,
        lowly ? 0.05 : 2e-4);
    ck_assert(lowly || steps < 3000);
    free(words);
}
END_TEST

static double wave(size_t row, double t)
{
    (void)row;
    return sin(t / 5);
}

START_TEST(a_long_series_that_is_smooth_but_for_its_rounding_takes_few_steps)
{
    const double area = write_series(50000, wave, _i ? "%.3f" : "%.17g");
    flo_model model = flo_data_model(TANK "time: {to: 100}\n");
    ck_assert_uint_lt(model.network.stop_count, _i ? 5000 : 500);
    flo_model_clear(&model);
    uint64_t steps;
    ck_assert_double_eq_tol(solve_to_end(TANK "time: {to: 100}\n", "", &steps), area, _i ? 5e-3 : 1e-4);
    ck_assert_uint_lt(steps, _i ? 50000 : 1000);
}
END_TEST

START_TEST(a_sweep_in_lanes_reads_a_series)
{
    flo_scratch_write("river flow.csv", "t,q\n0,0\n1,2\n3,2\n");
    static const char text[] =
        SERIES "parameters: {k: 1}\nvariables: {u: 0}\nequations: der(u) = q - k*u\ntime: {to: 3}\n";
    const flo_model_terms terms = {
        .open = (const char *const[]){"k"}, .open_count = 1, .open_data = flo_data_open};
    flo_model model;
    flo_error err;
    ck_assert_ok(flo_model_read("m.yaml", text, strlen(text), &terms, &model, &err), &err);
    model.settings.backend = _i ? FLO_BACKEND_AUTO : FLO_BACKEND_REFERENCE;
    flo_ensemble *ensemble;
    ck_assert_ok(flo_ensemble_create(&model, &ensemble, &err), &err);
    ck_assert_ptr_null(flo_ensemble_excuse(ensemble));
    const double rates[] = {0.5, 1, 30};
    double values[3][2];
    flo_case_outcome outcomes[] = {{.values = values[0]}, {.values = values[1]}, {.values = values[2]}};
    flo_pool *pool = flo_pool_create(1);
    flo_ensemble_run(ensemble, pool, rates, 3, NULL, outcomes);
    flo_pool_destroy(&pool);
    for (size_t i = 0; i < 3; i++) {
        const double k = rates[i];
        ck_assert(!outcomes[i].redone);
        ck_assert_double_eq_tol(values[i][1], 2 / k + 2 * (exp(-3 * k) - exp(-2 * k)) / (k * k), 1e-5);
    }
    flo_ensemble_destroy(&ensemble);
    flo_model_clear(&model);
}
END_TEST

START_TEST(peers_solve_a_network_that_reads_a_series)
{
    flo_scratch_write("river flow.csv", "t,q\n0,0\n1,0\n1.001,1000\n1.002,0\n3,1\n");
    flo_voyage voyage;
    flo_voyage_prepare(
        &voyage,
        SERIES "variables:\n  u[i in 1..16]: 0\nequations:\n"
               "  - for i in 1..16: der(u[i]) = if(i > 1, u[i-1], 0) - u[i] + q/i\ntime: {to: 3, every: 1}\n",
        _i ? "--method=mn --split=2" : "--method=wr --split=2");
    flo_voyage_hire(&voyage, 2, "lan", 1e7, 1);
    flo_voyage_launch(&voyage, 2);
    ck_assert_double_lt(flo_voyage_finish(&voyage), 1e-4);
    flo_voyage_clear(&voyage);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, flo_scratch_enter, flo_scratch_leave);
    tcase_add_test(tests, a_series_reads_the_same_however_it_was_saved);
    tcase_add_test(tests, a_fault_in_a_series_is_named_with_its_place);
    tcase_add_test(tests, a_series_need_only_cover_the_times_at_which_it_is_asked_for);
    tcase_add_test(tests, a_condition_on_a_series_is_a_jump_that_is_stepped_onto);
    tcase_add_loop_test(tests, no_integrator_steps_over_a_pulse_of_one_row_in_a_long_series, 0, 12);
    tcase_add_loop_test(tests, a_long_series_that_is_smooth_but_for_its_rounding_takes_few_steps, 0, 2);
    tcase_add_loop_test(tests, a_sweep_in_lanes_reads_a_series, 0, 2);
    tcase_add_loop_test(tests, peers_solve_a_network_that_reads_a_series, 0, 2);
}
