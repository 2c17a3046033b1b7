/* Stability: the bound, the sharp limit, and what the survey refuses. */
#include "solvers/integrators/survey.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/random.h"
#include "solvers/integrators/eigen.h"
#include "tests/support/rig.h"
#include "tests/support/suite.h"

/* Two variables on eleven points, a tenth apart. */
static flo_rig *open_pair(const char *u, const char *v, const char *rest, const char *options)
{
    char *text =
        flo_format("grid: {x: {from: 0, to: 1, points: 11}}\nvariables: {u: x, v: 1}\n"
                   "equations: ['der(u) = %s', 'der(v) = %s']\ntime: {from: 0, to: 10, every: 10}\n%s\n",
                   u, v, rest);
    flo_rig *rig = flo_rig_open(text, options);
    free(text);
    return rig;
}

START_TEST(the_stable_step_is_the_one_that_theory_gives)
{
    const double rk4_real = 2.785293563;
    const struct {
        const char *u, *v, *rest, *options;
        double step;
    } models[] = {
        {"dxx(u)", "0", "", "integrator=euler", 0.005},
        {"dxx(u)", "0", "", "", rk4_real / 400},
        {"-dx(u, 1)", "0", "", "integrator=euler", 0.1},
        {"v", "dxx(u)", "", "", sqrt(8) / 20},                                   /* A wave. */
        {"dxx(u) + 300*u", "-v", "", "integrator=euler", 0.02},                  /* Growth. */
        {"-u + 1e12*v", "-2*v", "", "integrator=euler", 1},                      /* One-sided. */
        {"-3*u + 5e-12*v", "3e12*u - 5*v", "", "integrator=euler", 0.25},        /* Units. */
        {"dxx(u) - if(x > 0.8, 400, 0)*u", "0", "", "integrator=euler", 0.0025}, /* Both at once. */
        {"-u + if(x < 0.3, 900, 0)*v", "-v - if(x > 0.7, 900, 0)*u", "", "integrator=euler", 2}, /* Apart. */
        {"dxx(u)", "0", "boundary: {x.high: [dx(u) = -10*u]}", "integrator=euler", 0.01 / (1 + sqrt(2))},
        {"-u/x", "0", "boundary: {x.low: [u = 0]}", "integrator=euler", 0.2},
    };
    flo_rig *rig = open_pair(models[_i].u, models[_i].v, models[_i].rest, models[_i].options);
    flo_survey survey;
    ck_assert_ok(flo_survey_take(rig->stepper, &survey, &rig->error), &rig->error);
    ck_assert_double_eq_tol(survey.stable_step / models[_i].step, 1, 1e-6);
    ck_assert_double_le(survey.step, survey.stable_step);
    flo_rig_close(rig);
}
END_TEST

static flo_status survey_pair(const char *u, const char *v, const char *options, flo_error *err)
{
    flo_rig *rig = open_pair(u, v, "", options);
    flo_survey survey;
    flo_status status = flo_survey_take(rig->stepper, &survey, err);
    if (status == FLO_OK)
        ck_assert_ok(flo_rig_solve(rig), &rig->error);
    flo_rig_close(rig);
    return status;
}

START_TEST(a_step_on_the_limit_runs_and_one_above_it_is_refused)
{
    flo_error err;
    ck_assert_ok(survey_pair("dxx(u)", "0", "integrator=euler step=0.005", &err), &err);
    ck_assert_int_eq(survey_pair("dxx(u)", "0", "integrator=euler step=0.00501", &err), FLO_EINVAL);
    ck_assert_says(err, "the largest stable step is 0.005.");
}
END_TEST

START_TEST(euler_is_refused_a_step_at_which_waves_grow_slowly)
{
    flo_error err;
    ck_assert_int_eq(survey_pair("v", "dxx(u)", "integrator=euler step=0.02", &err), FLO_EINVAL);
    ck_assert_ok(survey_pair("v", "dxx(u)", "integrator=euler step=0.0002", &err), &err);
    ck_assert_ok(survey_pair("v", "dxx(u)", "step=0.14", &err), &err);
}
END_TEST

START_TEST(what_is_not_finite_at_the_start_is_refused_with_its_place)
{
    flo_error err;
    ck_assert_int_eq(survey_pair("0", "1/(u - 0.3)", "", &err), FLO_EINVAL);
    ck_assert_str_eq(err.text, "the initial rate of v is not finite at x = 0.3");
    flo_rig *rig = flo_rig_open("grid: {x: {from: 0, to: 1, points: 301}, y: {from: 0, to: 1, points: 301}}\n"
                                "variables: {c: sqrt(1.499 - x - y)}\nequations: [der(c) = 0]\n"
                                "time: {from: 0, to: 1, every: 1}\n",
                                "");
    flo_survey survey;
    ck_assert_int_eq(flo_survey_take(rig->stepper, &survey, &err), FLO_EINVAL);
    ck_assert_str_eq(err.text, "the initial value of c is not finite at x = 1, y = 0.5");
    flo_rig_close(rig);
}
END_TEST

static flo_status survey_ozone(const char *options, flo_survey *survey, flo_error *err)
{
    flo_rig *rig = flo_rig_open(
        "parameters: {n: 200}\ngrid: {x: {from: 0, to: 20, points: n}, y: {from: 30, to: 50, points: n}}\n"
        "let: {kv: 1e-8*exp(y/5)}\nvariables: {c1: 1e6, c2: 1e12}\nequations:\n"
        "  - der(c1) = 4e-6*dxx(c1) + 1e-3*dx(c1) + dyy(c1, kv) - 6.031*c1 - 4.66e-16*c1*c2\n"
        "  - der(c2) = 4e-6*dxx(c2) + 1e-3*dx(c2) + dyy(c2, kv) + 6.031*c1 - 4.66e-16*c1*c2\n"
        "time: {from: 0, to: 200, every: 200}\nsolver: {integrator: euler}\n",
        options);
    const flo_status status = flo_survey_take(rig->stepper, survey, err);
    if ((double)flo_problem_unknowns(&rig->model.problem) > 9e10)
        ck_assert_int_eq(flo_solve(rig->stepper, &(flo_solve_hooks){0}, &rig->figures, NULL), FLO_ENOMEM);
    flo_rig_close(rig);
    return status;
}

START_TEST(the_ozone_problem_is_refused_only_beyond_its_limit)
{
    flo_survey survey;
    flo_error err;
    ck_assert_ok(survey_ozone("n=2000 step=0.1", &survey, &err), &err);
    ck_assert_double_eq(survey.steps, 2000);
    ck_assert_double_eq_tol(survey.spectral_radius, 15.01, 0.01);
    ck_assert_double_eq_tol(survey.diffusion[1], 1e-8 * exp(10) * 99.95 * 99.95, 1e-4);
    ck_assert_double_eq_tol(survey.advection[0], 0.09995, 1e-9);
    ck_assert_int_eq(survey_ozone("n=2829 step=0.1", &survey, &err), FLO_EINVAL);
    ck_assert_says(err, "0.0834.");
    ck_assert_ok(survey_ozone("n=2829 step=0.0834", &survey, &err), &err);
}
END_TEST

START_TEST(a_grid_too_large_to_solve_can_still_be_surveyed)
{
    flo_survey survey;
    flo_error err;
    ck_assert_ok(survey_ozone("n=220001", &survey, &err), &err);
    ck_assert_double_eq_tol(survey.spectral_radius / (4 * (4e-6 + 1e-8 * exp(10)) * 11000 * 11000), 1, 1e-3);
}
END_TEST

START_TEST(eigenvalues_have_the_traces_of_the_matrix_and_lie_within_its_perron_root)
{
    enum {
        MOST = 9
    };
    flo_random random = {1};
    for (uint32_t trial = 0; trial < 400; trial++) {
        const uint32_t n = 1 + trial % MOST;
        double complex matrix[MOST * MOST], values[MOST], trace = 0, trace_of_square = 0;
        double sums[MOST * MOST], units[MOST];
        flo_pair pairs[MOST * MOST];
        for (uint32_t i = 0; i < n; i++)
            units[i] = pow(10, 12 * flo_random_unit(&random));
        for (uint32_t i = 0; i < n * n; i++) {
            const double entry = flo_random_unit(&random) < 0.5 ? 0 : 2 * flo_random_unit(&random) - 1;
            pairs[i] = (flo_pair){i / n, i % n};
            matrix[i] = entry * units[i / n] / units[i % n] * (trial % 2 ? cexp(I * i) : 1);
            sums[i] = cabs(matrix[i]);
        }
        for (uint32_t i = 0; i < n * n; i++) {
            trace += i / n == i % n ? matrix[i] : 0;
            trace_of_square += matrix[i] * matrix[i % n * n + i / n];
        }
        const double bound = flo_perron_root(pairs, sums, n * n, n);
        ck_assert_double_le(bound, n);
        flo_eigenvalues(matrix, n, values);
        for (uint32_t i = 0; i < n; i++) {
            ck_assert_double_le(cabs(values[i]), bound + 1e-9);
            trace -= values[i];
            trace_of_square -= values[i] * values[i];
        }
        ck_assert_double_lt(cabs(trace) + cabs(trace_of_square), 1e-8);
    }
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, the_stable_step_is_the_one_that_theory_gives, 0, 11);
    tcase_add_test(tests, a_step_on_the_limit_runs_and_one_above_it_is_refused);
    tcase_add_test(tests, euler_is_refused_a_step_at_which_waves_grow_slowly);
    tcase_add_test(tests, what_is_not_finite_at_the_start_is_refused_with_its_place);
    tcase_add_test(tests, the_ozone_problem_is_refused_only_beyond_its_limit);
    tcase_add_test(tests, a_grid_too_large_to_solve_can_still_be_surveyed);
    tcase_add_test(tests, eigenvalues_have_the_traces_of_the_matrix_and_lie_within_its_perron_root);
}
