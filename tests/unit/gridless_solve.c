/* Models without a grid against their exact solutions. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solvers/kernel/kernel.h"
#include "solvers/network/runner.h"
#include "tests/support/gridless.h"
#include "tests/support/model_trial.h"
#include "tests/support/suite.h"

#define TIGHT "solver: {rtol: 1e-10, atol: 1e-13}\n"
#define TO_ONE "time: {to: 1}\n"

static void expect_with(const char *text, const char *solver, const double *expected, size_t count,
                        double tolerance)
{
    char *whole = flo_format("%s\nsolver: {%s}", text, solver);
    flo_gridless_expect(whole, expected, count, tolerance);
    free(whole);
}

START_TEST(every_integrator_solves_an_ode_with_a_full_or_varying_mass_matrix)
{
    static const struct {
        const char *solver;
        double tolerance;
    } runs[] = {{"rtol: 1e-9", 1e-7},
                {"integrator: rodas4, rtol: 1e-9", 1e-7},
                {"integrator: irk4, rtol: 1e-9", 1e-7},
                {"integrator: backward-euler, step: 1e-3", 1e-3},
                {"integrator: rk4, rtol: 1e-9", 1e-7},
                {"integrator: rk4, step: 0.03", 1e-7},
                {"integrator: euler", 1e-3},
                {"integrator: euler, step: 1e-3", 1e-3}};
    for (size_t i = 0; i < sizeof runs / sizeof *runs; i++) {
        expect_with("variables: {a: 1, b: 0}\nequations: [der(a) + 2*der(b) = 2*a - b, der(a) - der(b) = -a "
                    "- b]\ntime: {to: 1, every: 0.5}",
                    runs[i].solver, (double[]){1, 0, cos(0.5), sin(0.5), cos(1), sin(1)}, 6,
                    runs[i].tolerance);
        expect_with(
            "variables: {a: 1, b: 0}\nequations: [der(b)^3 + der(b) = t^3 + t, a*der(a) = 1]\n" TO_ONE,
            runs[i].solver, (double[]){sqrt(3), 0.5}, 2, runs[i].tolerance);
    }
}
END_TEST

START_TEST(every_backend_solves_a_family)
{
    for (flo_backend backend = FLO_BACKEND_AVX512; backend <= FLO_BACKEND_REFERENCE; backend++) {
        char *solver = flo_format("rtol: 1e-10, backend: %s", flo_backend_name(backend));
        double expected[75];
        for (int i = 1; i <= 75; i++)
            expected[i - 1] = log(exp(i / 75.0) + i);
        if (flo_backend_available(backend))
            expect_with("variables:\n  w[i in 1..75]: i/75\nequations:\n- for i in 1..75: der(w[i]) = "
                        "i*exp(-w[i])\n" TO_ONE,
                        solver, expected, 75, 1e-7);
        free(solver);
    }
}
END_TEST

START_TEST(guesses_become_consistent_values)
{
    FLO_EXPECT(
        "variables: {level: 4, flow: 0}\nequations: [flow^2 = level, der(level) + flow = 0]\n" TO_ONE TIGHT,
        1e-8, 4, 2, 2.25, 1.5);
    FLO_EXPECT(
        "variables: {level: 4, flow: -1}\nequations: [flow^2 = level, der(level) = flow]\n" TO_ONE TIGHT,
        1e-8, 4, -2, 2.25, -1.5);
    FLO_EXPECT("variables: {z: 0}\nequations: [log(z) = t]\n" TO_ONE TIGHT, 1e-8, 1, M_E);
    FLO_EXPECT("variables: {z: 10}\nequations: [atan(z - t) = 0]\n" TO_ONE TIGHT, 1e-8, 0, 1);
    FLO_EXPECT(
        "variables: {v: 5, w: 0}\nequations: [1e-12*exp(v/0.026) = 1e-3, 1e-12*exp(w/0.026) = 1]\n" TO_ONE
            TIGHT,
        1e-9, 0.026 * log(1e9), 0.026 * log(1e12));
    FLO_EXPECT("parameters: {m: [1, 0]}\nvariables: {y: [1, 7]}\nequations:\n- for i in 1..2: m[i]*der(y[i]) "
               "= (i - 1)*y[1] - y[i]\n" TO_ONE TIGHT,
               1e-8, 1, 1, 1 / M_E, 1 / M_E);
}
END_TEST

START_TEST(a_singular_mass_matrix_keeps_its_charges)
{
    /* A capacitor between two resistors: a - b is kept, and a + b = 1 is found. */
    static const char floating[] = "variables: {a: 3, b: 3}\nequations: [0.1*(der(a) - der(b)) = (1 - a)/5, "
                                   "0.3*(der(b) - der(a)) = -3*b/5]\n" TO_ONE;
    const double expected[] = {0.5, 0.5, 1 - 0.5 / M_E, 0.5 / M_E};
    expect_with(floating, "rtol: 1e-10, atol: 1e-13", expected, 4, 1e-8);
    expect_with(floating, "integrator: irk4, rtol: 1e-9", expected, 4, 1e-6);
    FLO_EXPECT("variables: {a: 3, b: 0}\nequations: [der(a) + der(b) = -3*a, b = 2*a]\n" TO_ONE TIGHT, 1e-8,
               1, 2, 1 / M_E, 2 / M_E);
    /* By its pattern alone, this one would have index 2. */
    FLO_EXPECT("variables: {a: 0, b: 0, i: 0}\nequations: [a = 1, der(a) - der(b) = i, der(b) - der(a) = "
               "-b]\n" TO_ONE TIGHT,
               1e-8, 1, 1, 1, 1, 1 / M_E, 1 / M_E);
}
END_TEST

START_TEST(values_are_made_consistent_again_at_each_jump)
{
    static const char *const solvers[] = {"rtol: 1e-9", "integrator: irk4", "integrator: backward-euler",
                                          "step: 0.3"};
    for (size_t i = 0; i < sizeof solvers / sizeof *solvers; i++)
        expect_with("variables: {q: 0, early: 9, late: 9}\ntime: {to: 2, every: 1}\nequations:\n- der(q) = "
                    "early + late\n"
                    "- early = if(t >= 1, 2, 1) + floor(t/2)\n- late = if(t > 0 and t <= 1, 10, 0)",
                    solvers[i], (double[]){0, 1, 0, 11, 2, 10, 13, 3, 0}, 9, 1e-9);
    FLO_EXPECT("variables: {q: 0, a: 1e6, b: 0}\nequations:\n- der(a) = 0\n- der(b) = 0\n- der(q) = if(abs(t "
               "- 0.5) < 1e-6, a, b)\noutput: q\n" TO_ONE,
               1e-8, 2);
    FLO_EXPECT("variables: {q: 0}\nequations:\n- der(q) = sum(i in 1..40, t > i/40)\n" TO_ONE
               "solver: {integrator: euler}",
               1e-12, 19.5);
}
END_TEST

START_TEST(a_sum_that_all_equations_share_stays_sparse)
{
    FLO_EXPECT("parameters: {n: 5000}\nlet:\n  mean: sum(i in 1..n, w[i])/n\nvariables:\n  w[i in 1..n]: "
               "2*i/(n + 1)\n"
               "equations:\n- for i in 1..n: der(w[i]) = -w[i] - mean\noutput:\n- mean\n- w[n]\n" TO_ONE,
               1e-5, exp(-2), exp(-2) + (10000.0 / 5001 - 1) / M_E);
    FLO_EXPECT("variables:\n  w[i in 1..40]: 1\nequations:\n- sum(i in 1..40, der(w[i])) = 79\n- for i in "
               "2..40: der(w[i]) = 2\noutput:\n- w[1]\n" TO_ONE,
               1e-9, 2);
}
END_TEST

START_TEST(lets_may_use_their_own_array_in_either_direction)
{
    FLO_EXPECT("parameters: {n: 20000}\nlet:\n  tail[i in 0..n]: if(i == n, y, tail[i+1] + 1)\n  fact[i in "
               "0..5]: if(i > 0 and fact[i-1] > 0, i*fact[i-1], 1)\n"
               "variables:\n  y: fact[5]\nequations:\n- der(y) = n - tail[0]\n" TO_ONE,
               1e-4, 120 / M_E);
    FLO_EXPECT("parameters:\n  k: [[1, 2], [3, 4]]\nvariables:\n  w[i in 0..1, j in 1..2]: 0\n  none[i in "
               "1..0]: 0\nequations:\n"
               "- for i in 1..2, j in 1..i: der(w[i-1,j]) = k[i,j]\n- der(w[0,2]) = k[1,2]\n" TO_ONE,
               1e-9, 1, 2, 3, 4);
}
END_TEST

static void expect_failure(const char *text, flo_status status, const char *cause)
{
    flo_model model = flo_trial_model("%s", text);
    flo_solution solution = flo_gridless_solve(&model);
    ck_assert_msg(solution.status == status && strstr(solution.err.text, cause), "wanted \"%s\", got %d: %s",
                  cause, solution.status, solution.err.text);
    free(solution.values.items);
    flo_model_clear(&model);
}

START_TEST(what_cannot_be_solved_is_named)
{
    expect_failure("variables: {y: 1, z: 1}\nequations:\n- der(y) = z\n- z^2 + y = 0\n" TO_ONE, FLO_EINVAL,
                   "'z', on line 4, cannot be satisfied");
    expect_failure("variables: {y: -1}\nequations: [der(y) = log(y)]\n" TO_ONE, FLO_EINVAL,
                   "'y', on line 2, is not finite");
    expect_failure("variables: {y: 0}\nequations: [y*der(y) = 1]\n" TO_ONE, FLO_EINVAL,
                   "no consistent initial values");
    expect_failure("variables: {a: 1, b: 0}\nequations: [a + b = 1, 2*a + 2*b = 2]\n" TO_ONE, FLO_EINVAL,
                   "singular");
    expect_failure("variables: {a: 0, b: 0, i: 0}\nequations: [a = t, 2*der(a) - der(b) = i, der(b) - der(a) "
                   "= -b]\n" TO_ONE,
                   FLO_EINVAL, "index is above 1");
    expect_failure("variables: {z: 1}\nequations: [z^2 = 1 - 2*(t > 0.5)]\n" TO_ONE, FLO_EFAILED,
                   "after a jump");
    expect_failure(
        "variables: {y: 1, z: 1}\nequations: [der(y) = z, z = y]\nsolver: {integrator: rk4}\n" TO_ONE,
        FLO_EINVAL, "der(z)");
    expect_failure("variables: {a: 0, b: 0}\nequations: [0.1*der(a) - 0.7*der(b) = a, 0.3*der(a) - "
                   "2.1*der(b) = b]\nsolver: {integrator: euler}\n" TO_ONE,
                   FLO_EINVAL, "needs an ODE");
    expect_failure(
        "variables: {y: 1}\nequations: [der(y) = -100*y]\nsolver: {integrator: euler, step: 0.1}\n" TO_ONE,
        FLO_EINVAL, "at most about 0.02");
    expect_failure("variables: {y: 2}\nequations: [der(y) = y^2]\nsolver: {integrator: rk4}\n" TO_ONE,
                   FLO_EFAILED, "'y'");
    expect_failure("variables: {y: 2}\nequations: [der(y) = y^2]\n" TO_ONE, FLO_EFAILED, "y");
}
END_TEST

START_TEST(no_integrator_strides_over_a_smooth_pulse)
{
    static const char *const solvers[] = {"integrator: euler", "integrator: rk4", "integrator: bdf",
                                          "integrator: rodas4", "integrator: irk4"};
    for (size_t i = 0; i < sizeof solvers / sizeof *solvers; i++)
        expect_with("variables: {y: 0}\nequations:\n- der(y) = 100*exp(-(100*t - 70)^2)\n" TO_ONE, solvers[i],
                    (double[]){sqrt(M_PI)}, 1, 1e-3);
}
END_TEST

START_TEST(a_fixed_step_that_turns_unstable_ends_the_run)
{
    static const char *const factors[] = {"100*t", "100*(t > 1.7)"}, *const integrators[] = {"euler", "rk4"};
    for (size_t i = 0; i < 4; i++) {
        char *text = flo_format("variables: {big: 1e9, y: 1}\nequations:\n- der(big) = 0\n- der(y) = "
                                "%s*(cos(t) - y)\ntime: {to: 2}\nsolver: {integrator: %s, step: 0.05}",
                                factors[i / 2], integrators[i % 2]);
        expect_failure(text, FLO_EFAILED, "'y' needs one of at most");
        free(text);
    }
}
END_TEST

START_TEST(a_fixed_step_goes_on_through_an_empty_tank_and_a_rough_inflow)
{
    static const char *const solvers[] = {"integrator: euler, step: 0.01", "integrator: rk4, step: 0.01"};
    for (size_t i = 0; i < 2; i++)
        expect_with("variables: {h: 1, q: 0}\nequations:\n- der(h) = -sqrt(max(h, 0))\n- der(q) = "
                    "cos(50*pi*t)\ntime: {to: 4}",
                    solvers[i], (double[]){0, 0}, 2, 1e-3);
}
END_TEST

START_TEST(the_survey_finds_the_fastest_rate_of_a_dae)
{
    static const char *const equations[] = {"der(a) = -b, b = 50*a", "der(a) + der(b) = -150*a, b = 2*a"};
    for (size_t i = 0; i < 2; i++) {
        flo_model model = flo_trial_model("variables: {a: 1, b: 0}\nequations: [%s]\n" TO_ONE, equations[i]);
        flo_runner *runner;
        flo_error err;
        ck_assert_ok(flo_runner_create(&model.network, &model.settings, &runner, &err), &err);
        const flo_network_survey survey = flo_runner_survey(runner);
        ck_assert(!survey.is_ode);
        ck_assert_double_eq_tol(survey.radius, 50, 0.1);
        flo_runner_destroy(&runner);
        flo_model_clear(&model);
    }
}
END_TEST

START_TEST(an_open_parameter_changes_the_result_without_reading_the_model_again)
{
    static const char text[] = "parameters: {k: 1, twice: 2*k, end: 1, on: 2}\nvariables: {y: twice}\n"
                               "equations: [der(y) = -k*y + (t > on)]\ntime: {to: end}\n" TIGHT;
    flo_model model;
    flo_error err;
    ck_assert_ok(
        flo_model_parse_open("m", text, strlen(text), NULL, 0, (const char *[]){"k"}, 1, &model, &err), &err);
    ck_assert_double_eq(model.network.parameters[0], 1);
    model.network.parameters[0] = 3;
    flo_solution solution = flo_gridless_solve(&model);
    ck_assert_ok(solution.status, &solution.err);
    ck_assert_double_eq_tol(solution.values.items[1], 6 * exp(-3), 1e-8);
    free(solution.values.items);
    flo_model_clear(&model);
    ck_assert_int_eq(
        flo_model_parse_open("m", text, strlen(text), NULL, 0, (const char *[]){"end"}, 1, &model, &err),
        FLO_EINVAL);
    ck_assert_int_eq(
        flo_model_parse_open("m", text, strlen(text), NULL, 0, (const char *[]){"on"}, 1, &model, &err),
        FLO_EINVAL);
}
END_TEST

START_TEST(rodas4_goes_on_after_a_transient_that_leaves_a_constraint_unmet)
{
    expect_with(
        "variables: {a: 1.636, b: 1.539, q: 0}\ntime: {to: 1}\nequations: [0.017*der(a) = 3e10*(b - a) - q, "
        "der(b) = 3e10*(a - b), q + 0.1*q^3 = 14*(a - 1.39)]",
        "integrator: rodas4, backend: reference", (double[]){1.39, 1.39, 0}, 3, 1e-5);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, rodas4_goes_on_after_a_transient_that_leaves_a_constraint_unmet);
    tcase_add_test(tests, every_integrator_solves_an_ode_with_a_full_or_varying_mass_matrix);
    tcase_add_test(tests, every_backend_solves_a_family);
    tcase_add_test(tests, guesses_become_consistent_values);
    tcase_add_test(tests, a_singular_mass_matrix_keeps_its_charges);
    tcase_add_test(tests, values_are_made_consistent_again_at_each_jump);
    tcase_add_test(tests, a_sum_that_all_equations_share_stays_sparse);
    tcase_add_test(tests, lets_may_use_their_own_array_in_either_direction);
    tcase_add_test(tests, what_cannot_be_solved_is_named);
    tcase_add_test(tests, no_integrator_strides_over_a_smooth_pulse);
    tcase_add_test(tests, a_fixed_step_that_turns_unstable_ends_the_run);
    tcase_add_test(tests, a_fixed_step_goes_on_through_an_empty_tank_and_a_rough_inflow);
    tcase_add_test(tests, the_survey_finds_the_fastest_rate_of_a_dae);
    tcase_add_test(tests, an_open_parameter_changes_the_result_without_reading_the_model_again);
}
