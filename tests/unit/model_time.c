/* Output times, and the jumps in time that steps must land on. */
#include <math.h>

#include "tests/support/model_trial.h"
#include "tests/support/suite.h"

#define ROD "grid: {x: {from: 0, to: 1, points: 5}}\nvariables: {u: 0}\n"

static flo_model model_of(const char *time, const char *rate)
{
    return flo_trial_model(ROD "time: %s\nequations:\n- der(u) = %s", time, rate);
}

static void assert_stops(const char *time, const char *rate, const double *expected, size_t count)
{
    flo_model model = model_of(time, rate);
    ck_assert_msg(model.problem.stop_count == count, "%s, %s: %zu stops", time, rate,
                  model.problem.stop_count);
    for (size_t i = 0; i < count; i++)
        ck_assert_msg(fabs(model.problem.stops[i].time - expected[i]) <= 1e-15 * fabs(expected[i]),
                      "%s, %s: stop %zu is at %.17g", time, rate, i, model.problem.stops[i].time);
    flo_model_clear(&model);
}
#define STOPS(time, rate, ...)                                                                               \
    assert_stops(time, rate, (double[]){__VA_ARGS__}, sizeof((double[]){__VA_ARGS__}) / sizeof(double))

START_TEST(each_output_time_comes_once_and_in_order)
{
    STOPS("{from: 1, to: 2, every: 0.375}", "0", 1, 1.375, 1.75, 2);
    STOPS("{from: 0, to: 0.9, every: 0.3}", "0", 0, 0.3, 0.6, 0.9);
    STOPS("{from: -1, to: 1, every: 5}", "0", -1, 1);
    STOPS("{from: 0, at: [4, 0.3, 0, 3*0.1, 40]}", "0", 0, 0.3, 4, 40);
    STOPS("{from: 0, to: 5, at: [1,2,5]}", "0", 0, 1, 2, 5);
}
END_TEST

START_TEST(output_times_do_not_drift)
{
    flo_model model = model_of("{from: 0, to: 1000, every: 0.1}", "0");
    ck_assert_uint_eq(flo_problem_frames(&model.problem), 10001);
    ck_assert_double_eq(model.problem.stops[9999].time, 9999 * 0.1);
    flo_model_clear(&model);
}
END_TEST

START_TEST(every_kind_of_jump_is_found)
{
    STOPS("{to: 3.5}", "floor(t)", 0, 1, 2, 3, 3.5);
    STOPS("{to: 7}", "sign(sin(t))", 0, M_PI, 2 * M_PI, 7);
    STOPS("{to: 200}", "if(mod(t, 150) <= 25, 1, 0)", 0, 25, 150, 175, 200);
    STOPS("{to: 3}", "if(x < 0.5 and t > 1 or u > 0 and not t < 2, 1, 0)", 0, 1, 2, 3);
    STOPS("{to: 3}", "if(max(t - 1, 0), u, 0)", 0, 1, 3);
    STOPS("{to: 4}", "atan2(sin(t), -1)", 0, M_PI, 4);
    STOPS("{from: -2, to: 2}", "abs(t) < 1", -2, -1, 1, 2);
    STOPS("{to: 3}", "if(t > 1, sign(log(t - 1)), 0)", 0, 1, 2, 3);
}
END_TEST

START_TEST(what_cannot_jump_adds_no_stop)
{
    STOPS("{to: 9}", "abs(t - 1) + max(t, 2) + if(sin(t) > 2, 1, 0) + if(u > t, 1, 0)", 0, 9);
    STOPS("{to: 1e9}", "if(t < 2.5, floor(t), 0)", 0, 1, 2, 2.5, 1e9);
}
END_TEST

START_TEST(a_pulse_is_found_however_narrow)
{
    STOPS("{to: 1e6}", "if(t > 1 and t < 1 + 1e-14, 1, 0)", 0, 1, 1 + 1e-14, 1e6);
    STOPS("{to: 1e6}", "exp(-((t - 777)/1e-9)^2) > exp(-1)", 0, 777 - 1e-9, 777 + 1e-9, 1e6);
    STOPS("{to: 2, every: 1}", "t >= 1 and t < 1 + 9e-16", 0, 1, 1 + 9e-16, 2);
}
END_TEST

START_TEST(each_side_of_a_stop_sees_its_own_side_of_the_jump)
{
    flo_model model = flo_trial_model(ROD "time: {to: 1}\nequations: [der(u) = 0]\nboundary:\n  x.low:\n  - "
                                          "u = (t > 0) + (t >= 0.25) + (t > 0.5)");
    const flo_stop *stops = model.problem.stops;
    ck_assert_uint_eq(model.problem.stop_count, 4);
    ck_assert(stops[0].before == 0 && isnormal(stops[0].after) && stops[0].after < 1e-50);
    ck_assert(stops[1].time == 0.25 && stops[1].before == nextafter(0.25, 0) && stops[1].after == 0.25);
    ck_assert(stops[2].time == 0.5 && stops[2].before == 0.5 && stops[2].after == nextafter(0.5, 1));
    ck_assert(!stops[1].output && stops[3].before == 1 && stops[3].after == 1);
    flo_model_clear(&model);
}
END_TEST

START_TEST(jumps_within_rounding_of_output_times_merge_with_them)
{
    flo_model model = model_of("{to: 100, every: 0.1}", "floor(10*t)");
    const flo_problem *problem = &model.problem;
    ck_assert_uint_eq(problem->stop_count, 1001);
    for (size_t i = 1; i < 1000; i++) {
        ck_assert(problem->stops[i].output && problem->stops[i].time == i * 0.1);
        ck_assert(floor(10 * problem->stops[i].before) == i - 1 && floor(10 * problem->stops[i].after) == i);
    }
    flo_model_clear(&model);
}
END_TEST

START_TEST(endless_jumps_are_refused_at_their_expression)
{
    flo_trial_refusal(ROD "time: {to: 1}\nequations:\n- der(u) = u + floor(1e12*t)",
                      "m.yaml:5:16: ", "jumps too often");
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, each_output_time_comes_once_and_in_order);
    tcase_add_test(tests, output_times_do_not_drift);
    tcase_add_test(tests, every_kind_of_jump_is_found);
    tcase_add_test(tests, what_cannot_jump_adds_no_stop);
    tcase_add_test(tests, a_pulse_is_found_however_narrow);
    tcase_add_test(tests, each_side_of_a_stop_sees_its_own_side_of_the_jump);
    tcase_add_test(tests, jumps_within_rounding_of_output_times_merge_with_them);
    tcase_add_test(tests, endless_jumps_are_refused_at_their_expression);
}
