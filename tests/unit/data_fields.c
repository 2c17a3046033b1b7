/* Fields from NetCDF files, as real files hold them. */
#include <math.h>
#include <stdlib.h>
#include <unistd.h>

#include "solvers/kernel/outputs.h"
#include "tests/support/data_trial.h"
#include "tests/support/suite.h"
#include "tests/support/voyage.h"

#define FIELD "data: {h: {file: f.nc, variable: h}}\n"
#define LINE "grid: {x: {from: 0, to: 1, points: 5}}\n"
#define SQUARE "grid: {x: {from: 0, to: 1, points: 3}, y: {from: 0, to: 1, points: 2}}\n"
#define SHOWN "variables: {u: 0}\nequations: der(u) = 0\ntime: {to: 1}\noutput: h\n"
#define ALONG_X "dimensions: x = %d; variables: double x(x), h(x); data: x = %s; h = %s;"

/* The model's one output at a time, on the whole grid. It clears the model. */
static void expect_output(flo_model model, double time, const double *expected, size_t count)
{
    const flo_box whole = flo_box_whole(&model.problem);
    flo_field state;
    double values[32];
    ck_assert_uint_eq(flo_box_points(&whole), count);
    ck_assert(flo_field_create(&whole, 1, &state, NULL) == FLO_OK);
    flo_output_evaluate(&model.problem, 0, &state, time, &whole, values);
    for (size_t i = 0; i < count; i++)
        ck_assert_double_eq_tol(values[i], expected[i], 1e-13);
    flo_field_clear(&state);
    flo_model_clear(&model);
}

#define EXPECT_OUTPUT(text, time, ...)                                                                       \
    expect_output(flo_data_model("%s", (text)), (time), (const double[]){__VA_ARGS__},                       \
                  sizeof((const double[]){__VA_ARGS__}) / sizeof(double))

START_TEST(a_field_reads_the_same_however_it_is_stored)
{
    static const char *const forms[] = {
        "dimensions: x = 3, y = 2; variables: double x(x), y(y), h(y, x);"
        "data: x = 0, 0.25, 1; y = 0, 1; h = 1, 2, 8, 11, 12, 18;",
        "dimensions: x = 3, y = 2; variables: float x(x), y(y), h(x, y);"
        "data: x = 1, 0.25, 0; y = 1, 0; h = 18, 8, 12, 2, 11, 1;",
        "dimensions: level = 1, lon = 3, lat = 2; variables: double lon(lon); int lat(lat); short h(lat, "
        "lon, level);"
        "h:scale_factor = 0.5; h:add_offset = 10.; h:_FillValue = -999s;"
        "data: lon = 0, 0.25, 1; lat = 0, 1; h = -18, -16, -4, 2, 4, 16;",
        "dimensions: east = 5, north = 2; variables: double east(east), north(north); byte h(north, east);"
        "east:axis = \"X\"; north:axis = \"Y\"; h:_Unsigned = \"true\"; h:add_offset = -200.; h:_FillValue = "
        "-1b;"
        "data: east = -5, 0, 0.25, 1, 2; north = 0, 1; h = _, -55, -54, -48, _, _, -45, -44, -38, _;",
    };
    for (size_t i = 0; i < sizeof forms / sizeof *forms; i++) {
        flo_scratch_netcdf("f.nc", i % 2 ? "nc4" : "classic", "%s", forms[i]);
        EXPECT_OUTPUT(FIELD SQUARE SHOWN, 0, 1, 4, 8, 11, 14, 18);
    }
}
END_TEST

START_TEST(a_field_may_lack_axes_have_time_and_call_them_otherwise)
{
    flo_scratch_netcdf(
        "f.nc", "classic",
        "dimensions: hour = UNLIMITED, across = 2; variables: double hour(hour), across(across),"
        "h(hour, across); data: hour = -1, 0, 4; across = 0, 2; h = 9, 9, 0, 2, 8, 18;");
    EXPECT_OUTPUT("data: {h: {file: f.nc, variable: h, y: across, t: hour}}\n" SQUARE SHOWN, 1, 2, 2, 2, 4, 4,
                  4);
    flo_data_refusal(FIELD SQUARE SHOWN, "m.yaml:1:11", "varies along 'hour'");
    flo_data_refusal("data: {h: {file: f.nc, variable: h, y: acros}}\n" SQUARE SHOWN, "m.yaml:1:40",
                     "'across'?");
}
END_TEST

START_TEST(coordinates_in_single_precision_still_reach_the_edge)
{
    flo_scratch_netcdf(
        "f.nc", "classic",
        "dimensions: x = 2; variables: float x(x), h(x); data: x = 0.33333334, 0.7; h = 1, 2;");
    EXPECT_OUTPUT(FIELD "grid: {x: {from: 1/3, to: 0.7, points: 3}}\n" SHOWN, 0, 1, 1.5, 2);
}
END_TEST

START_TEST(a_field_on_a_ring_is_interpolated_across_the_seam)
{
    flo_scratch_netcdf("f.nc", "classic", ALONG_X, 2, "0.25, 0.75", "1, 3");
    EXPECT_OUTPUT(FIELD "grid: {x: {from: 0, to: 1, points: 4}}\nboundary: {x: periodic}\n" SHOWN, 0, 2, 1, 2,
                  3);
}
END_TEST

START_TEST(asking_where_a_field_has_no_value_names_the_file_the_axis_and_the_place)
{
    flo_scratch_netcdf("f.nc", "classic", ALONG_X, 2, "0, 0.8", "0, 8");
    flo_data_refusal(FIELD LINE SHOWN, "m.yaml:1:8", "'h' is asked for at x = 1, but f.nc ends at x = 0.8");
    EXPECT_OUTPUT(FIELD LINE "let:\n  g: if(x < 0.9, h, -1)\nvariables: {u: 0}\nequations: der(u) = 0\n"
                             "boundary: {x.low: u = h}\ntime: {to: 1}\noutput: g\n",
                  0, 0, 2.5, 5, 7.5, -1);
    static const char *const gaps[] = {"h:_FillValue = -9.;", "h:missing_value = -9.;", "h:valid_min = 0.;",
                                       "", ""};
    for (size_t i = 0; i < 5; i++) {
        flo_scratch_netcdf(
            "f.nc", "classic",
            "dimensions: x = 3; variables: double x(x), h(x); %s data: x = 0, 0.5, 1; h = 4, %s, 8;", gaps[i],
            i < 3    ? "-9"
            : i == 3 ? "NaN"
                     : "_");
        flo_data_refusal(FIELD LINE SHOWN, "m.yaml:1:8", "needed at x = 0.5, where f.nc has no value");
    }
    EXPECT_OUTPUT("data: {h: {file: f.nc, variable: h, missing: 0}}\n" LINE SHOWN, 0, 4, 2, 0, 4, 8);
    EXPECT_OUTPUT(FIELD "grid: {x: {from: 0, to: 1, points: 2}}\n" SHOWN, 0, 4, 8);
    flo_data_refusal(FIELD "grid: {x: {from: 0, to: 1, points: 2}}\nvariables: {u: 0}\n"
                           "equations: der(u) = dxx(u, h)\ntime: {to: 1}\n",
                     "m.yaml:1:8", "needed at x = 0.5");
}
END_TEST

#define MASKED(condition)                                                                                    \
    FIELD SQUARE "let:\n  g: if(" condition                                                                  \
                 ", h, -1)\nvariables: {u: 0}\nequations: der(u) = 0\ntime: {to: 1}\noutput: g\n"

START_TEST(a_gap_is_harmless_where_its_row_and_column_are_asked_for_but_not_itself)
{
    flo_scratch_netcdf("f.nc", "classic",
                       "dimensions: x = 3, y = 2; variables: double x(x), y(y), h(y, x);"
                       "data: x = 0, 0.5, 1; y = 0, 1; h = 1, 2, 3, 4, 5, _;");
    EXPECT_OUTPUT(MASKED("x^2 + y^2 < 1.5"), 0, 1, 2, 3, 4, 5, -1);
    flo_data_refusal(MASKED("x^2 + y^2 < 2.5"), "m.yaml:1:8", "needed at x = 1, y = 1");

    flo_scratch_netcdf("f.nc", "classic",
                       "dimensions: x = 2, t = 2; variables: double x(x), t(t), h(t, x);"
                       "data: x = 0, 1; t = 0, 1; h = 1, 2, 3, _;");
    EXPECT_OUTPUT(FIELD LINE "let:\n  g: if(x == 0, h, -1)\nvariables: {u: h}\nequations: der(u) = 0\n"
                             "boundary: {x.low: u = h}\ntime: {to: 1}\noutput: g\n",
                  0.5, 2, -1, -1, -1, -1);
    flo_data_refusal(FIELD LINE
                     "variables: {u: h}\nequations: der(u) = 0\nboundary: {x.high: u = h}\ntime: {to: 1}\n",
                     "m.yaml:1:8", "needed at x = 1, t = 1");
}
END_TEST

START_TEST(a_file_that_is_no_field_is_refused)
{
    flo_scratch_netcdf("f.nc", "classic", ALONG_X, 3, "0, 2, 1", "1, 2, 3");
    flo_data_refusal(FIELD LINE SHOWN, "m.yaml:1:11",
                     "f.nc: 'x' must only rise or only fall, but 1 follows 2");
    flo_data_refusal(FIELD SHOWN, "m.yaml:1:11", "none of the model's axes");
    flo_data_refusal("data: {h: {file: f.nc, variable: H}}\n" LINE SHOWN, "m.yaml:1:11", "no variable 'H'");
    flo_data_refusal("data: {h: {file: f.nc, column: h}}\n" LINE SHOWN, "f.nc:1:1", "this is NetCDF");
    flo_data_refusal("data: {h: {file: f.nc}}\n" LINE SHOWN, "m.yaml:1:11", "either the 'column'");
    flo_data_refusal("data: {h: {file: \"file://f.nc\", variable: h}}\n" LINE SHOWN, "m.yaml:1",
                     "there is no file");
    flo_data_refusal(FIELD "parameters: {k: h}\n" LINE SHOWN, "m.yaml:2", "'h' is data");
    ck_assert(truncate("f.nc", 130) == 0);
    flo_data_refusal(FIELD LINE SHOWN, "m.yaml:1:11", "cut short");
    flo_scratch_write("f.nc", "x,h\n0,1\n1,1\n");
    flo_data_refusal(FIELD LINE SHOWN, "m.yaml:1:11", "no NetCDF file");
    flo_scratch_netcdf("f.nc", "classic", "dimensions: x = 2; variables: double h(x); data: h = 1, 2;");
    flo_data_refusal(FIELD LINE SHOWN, "m.yaml:1:11", "no coordinate variable");
}
END_TEST

START_TEST(a_name_that_the_library_would_take_for_an_address_is_a_plain_file)
{
    flo_scratch_netcdf("f.nc", "classic", ALONG_X, 2, "0, 1", "0, 4");
    ck_assert(rename("f.nc", "[log]file:f.nc#mode=nczarr,file") == 0);
    EXPECT_OUTPUT("data: {h: {file: \"[log]file:f.nc#mode=nczarr,file\", variable: h}}\n" LINE SHOWN, 0, 0, 1,
                  2, 3, 4);
}
END_TEST

static double multilinear(double x, double y, double t)
{
    return 1 + x + 2 * x * y + t * y;
}

/* Interpolation of such a field is exact, beyond the edges too. */
START_TEST(a_field_acts_as_the_let_that_it_samples_under_every_integrator_and_backend)
{
    static const char *const ways[] = {
        "--integrator=euler --step=0.002",
        "--integrator=rk4 --step=0.004 --backend=scalar",
        "--integrator=rk4 --backend=reference",
        "--integrator=bdf --step=0.05",
        "--integrator=irk4 --step=0.1 --backend=reference",
        "--integrator=backward-euler --step=0.1 --backend=reference",
        "--integrator=rodas4 --step=0.1 --backend=reference",
    };
    static const char rest[] = "grid: {x: {from: 0, to: 1, points: 13}, y: {from: 0, to: 1, points: "
                               "9}}\nvariables: {u: h^2 + dx(h)}\n"
                               "equations: der(u) = 0.01*laplace(u, h) - 0.1*dx(h*u) + 0.01*dxy(h) + sin(h)\n"
                               "boundary: {x.low: u = h, y.high: dy(u) = h - u}\ntime: {to: 1}\n";
    flo_scratch_field(4, 31, 2, multilinear);
    flo_voyage read, written;
    char *texts[] = {flo_format(FIELD "%s", rest), flo_format("let: {h: 1 + x + 2*x*y + t*y}\n%s", rest)};
    flo_voyage_prepare(&read, texts[0], ways[_i]);
    flo_voyage_prepare(&written, texts[1], ways[_i]);
    ck_assert_ok(read.solved, &read.why);
    for (int i = 0; i < 13 * 9; i++)
        ck_assert_double_eq_tol(*flo_field_at(&read.frames.items[1], 0, i % 13, i / 13, 0),
                                *flo_field_at(&written.frames.items[1], 0, i % 13, i / 13, 0), 1e-8);
    flo_voyage_clear(&read);
    flo_voyage_clear(&written);
    free(texts[0]);
    free(texts[1]);
}
END_TEST

static double flash(double x, double y, double t)
{
    (void)y;
    return x == 0.5 && fabs(t - 0.6135) < 1e-6 ? 2000 : 0;
}

START_TEST(a_pulse_at_one_place_of_a_field_is_not_stepped_over)
{
    flo_scratch_field(3, 0, 2001, flash);
    flo_voyage voyage;
    flo_voyage_prepare(&voyage, FIELD LINE "variables: {u: 0}\nequations: der(u) = h\ntime: {to: 1}\n",
                       "--integrator=bdf --backend=reference");
    ck_assert_ok(voyage.solved, &voyage.why);
    ck_assert_double_eq_tol(voyage.frames.items[1].values[2], 1, 1e-4);
    ck_assert_uint_lt(voyage.model.problem.stop_count, 8);
    flo_voyage_clear(&voyage);
}
END_TEST

START_TEST(units_are_of_names_that_the_model_has_and_dates_that_readers_decode)
{
    static const char *const faults[][2] = {
        {"uu: m", "did you mean 'u'"},
        {"time: s", "time is 't'"},
        {"u: [m]", "without brackets"},
        {"t: years since 2020-01-01", "a date's unit"},
        {"t: days since 2021-02-29", "a date's unit"},
    };
    for (size_t i = 0; i < sizeof faults / sizeof *faults; i++) {
        char *text = flo_format("units: {%s}\nvariables: {u: 0}\nequations: der(u) = 0\ntime: {to: 1}\n",
                                faults[i][0]);
        flo_data_refusal(text, "m.yaml:1:", faults[i][1]);
        free(text);
    }
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, flo_scratch_enter, flo_scratch_leave);
    tcase_add_test(tests, a_field_reads_the_same_however_it_is_stored);
    tcase_add_test(tests, a_field_may_lack_axes_have_time_and_call_them_otherwise);
    tcase_add_test(tests, coordinates_in_single_precision_still_reach_the_edge);
    tcase_add_test(tests, a_field_on_a_ring_is_interpolated_across_the_seam);
    tcase_add_test(tests, asking_where_a_field_has_no_value_names_the_file_the_axis_and_the_place);
    tcase_add_test(tests, a_gap_is_harmless_where_its_row_and_column_are_asked_for_but_not_itself);
    tcase_add_test(tests, a_file_that_is_no_field_is_refused);
    tcase_add_test(tests, a_name_that_the_library_would_take_for_an_address_is_a_plain_file);
    tcase_add_loop_test(tests, a_field_acts_as_the_let_that_it_samples_under_every_integrator_and_backend, 0,
                        7);
    tcase_add_test(tests, a_pulse_at_one_place_of_a_field_is_not_stepped_over);
    tcase_add_test(tests, units_are_of_names_that_the_model_has_and_dates_that_readers_decode);
}
