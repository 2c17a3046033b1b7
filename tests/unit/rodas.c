/* The figures of RODAS, and the one-step integrators on models without a grid. */
#include "solvers/integrators/rodas.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solvers/network/runner.h"
#include "tests/support/gridless.h"
#include "tests/support/model_trial.h"
#include "tests/support/suite.h"

enum {
    S = FLO_RODAS_STAGES
};

/* The method in its usual form, with beta = alpha + gamma and the diagonal included. */
typedef struct {
    double gamma[S][S], alpha[S][S], beta[S][S];
} method;

static void transform(const double *weights, const method *self, double *out)
{
    for (int j = 0; j < S; j++) {
        out[j] = 0;
        for (int k = 0; k < S; k++)
            out[j] += weights[k] * self->gamma[k][j];
    }
}

static method usual_form(void)
{
    method self = {0};
    for (int i = 0; i < S; i++) {
        transform(flo_rodas.c[i], &self, self.gamma[i]);
        self.gamma[i][i] = 1;
        for (int j = 0; j < S; j++)
            self.gamma[i][j] *= FLO_RODAS_GAMMA;
        transform(flo_rodas.a[i], &self, self.alpha[i]);
        for (int j = 0; j < S; j++)
            self.beta[i][j] = self.alpha[i][j] + self.gamma[i][j];
    }
    return self;
}

static double dot(const double *a, const double *b)
{
    double sum = 0;
    for (int i = 0; i < S; i++)
        sum += a[i] * b[i];
    return sum;
}

/* The largest miss among the trees up to an order, for weights that should reach the share s. */
static double miss(const double *weights, double s, int order)
{
    static const int orders[] = {1, 2, 3, 3, 4, 4, 4, 4}, densities[] = {1, 2, 3, 6, 4, 8, 12, 24};
    const method self = usual_form();
    double b[S], trees[8][S] = {{1, 1, 1, 1, 1, 1}}, largest = 0;
    transform(weights, &self, b);
    for (int i = 0; i < S; i++) {
        const double time = dot(self.alpha[i], trees[0]);
        trees[1][i] = dot(self.beta[i], trees[0]);
        trees[2][i] = time * time;
        trees[3][i] = dot(self.beta[i], trees[1]);
        trees[4][i] = time * time * time;
        trees[5][i] = time * dot(self.alpha[i], trees[1]);
        trees[6][i] = dot(self.beta[i], trees[2]);
        trees[7][i] = dot(self.beta[i], trees[3]);
    }
    for (int k = 0; k < 8 && orders[k] <= order; k++)
        largest = fmax(largest, fabs(dot(b, trees[k]) - pow(s, orders[k]) / densities[k]));
    return largest;
}

START_TEST(the_figures_meet_the_order_conditions)
{
    const method self = usual_form();
    const double *embedded = flo_rodas.a[S - 1], ones[S] = {1, 1, 1, 1, 1, 1};
    double whole[S], dense[S];
    for (int i = 0; i < S; i++) {
        whole[i] = i < S - 1 ? embedded[i] : 1;
        dense[i] = 0.3 * (whole[i] + 0.7 * (flo_rodas.dense[0][i] + 0.3 * flo_rodas.dense[1][i]));
        ck_assert_double_eq_tol(dot(self.alpha[i], ones), flo_rodas.time[i], 1e-13);
        ck_assert_double_eq_tol(dot(self.gamma[i], ones), flo_rodas.d[i], 1e-13);
    }
    ck_assert_double_lt(miss(whole, 1, 4), 1e-13);
    ck_assert_double_lt(miss(embedded, 1, 3), 1e-13);
    ck_assert_double_gt(miss(embedded, 1, 4), 1e-3);
    ck_assert_double_lt(miss(dense, 0.3, 3), 1e-13);
}
END_TEST

/* In each, a = cos t and b = sin t. */
static const char *const circles[] = {
    "der(a) = -sin(t) + a^2 + b^2 - 1, der(b) = a",
    "der(a) = -b, b^3 + b = sin(t)^3 + sin(t) + a - cos(t)",
    "der(a) + der(b) = a - b, der(a) + der(b) = cos(t) - sin(t) + exp(b) - exp(sin(t))",
    "(2 + b)*der(a) + t*der(b) = t*a - (2 + sin(t))*b, der(b)^3 + der(b) = a^3 + a",
    "(2 + b)*der(a) = -b*(2 + sin(t)), b^3 + b = sin(t)^3 + sin(t) + a - cos(t)",
};

static flo_solution solve(const char *equations, const char *times, const char *solver)
{
    flo_model model = flo_trial_model("variables: {a: 1, b: 0}\nequations: [%s]\ntime: {%s}\nsolver: {%s}\n",
                                      equations, times, solver);
    const flo_solution solution = flo_gridless_solve(&model);
    flo_model_clear(&model);
    return solution;
}

/* Over rows that are evenly spread from 0 to `end`. It frees them. */
static double circle_error(flo_solution solution, double end)
{
    ck_assert_ok(solution.status, &solution.err);
    double largest = 0;
    for (size_t i = 0; i < solution.values.count; i += 2) {
        const double time = end * (double)i / (double)(solution.values.count - 2),
                     *row = &solution.values.items[i];
        largest = fmax(largest, hypot(row[0] - cos(time), row[1] - sin(time)));
    }
    free(solution.values.items);
    return largest;
}

START_TEST(rodas4_and_irk4_have_order_four_with_any_mass_matrix)
{
    double errors[2];
    for (int i = 0; i < 2; i++) {
        char *solver = flo_format("integrator: %s, step: %g, rtol: 1e-13, atol: 1e-14",
                                  _i % 2 ? "irk4" : "rodas4", i ? 0.0125 : 0.025);
        errors[i] = circle_error(solve(circles[_i / 2], "to: 1, every: 1", solver), 1);
        free(solver);
    }
    ck_assert_double_eq_tol(log2(errors[0] / errors[1]), 4, 0.35);
}
END_TEST

START_TEST(the_dense_output_is_controlled_where_the_steps_have_no_error)
{
    const flo_solution solution =
        solve(_i ? "der(a) = -sin(t) - 1e9*(a - cos(t)), b = sin(t)" : "a = cos(t), b = sin(t)",
              "to: 200, every: 0.01", "integrator: rodas4, atol: 1e-6");
    ck_assert_uint_lt(solution.steps, 10000);
    ck_assert_double_lt(circle_error(solution, 200), 1e-5);
}
END_TEST

START_TEST(irk4_takes_few_steps_on_a_singular_mass_matrix)
{
    const flo_solution solution = solve(circles[2], "to: 1, every: 1", "integrator: irk4, rtol: 1e-9");
    ck_assert_uint_lt(solution.steps, 300);
    ck_assert_double_lt(circle_error(solution, 1), 1e-8);
}
END_TEST

START_TEST(rodas4_refuses_what_it_cannot_solve)
{
    const flo_solution solution =
        _i ? solve("der(a) = 1e3*(1 - a^3) + 1e6*t, der(b) = 1e4*(a - b^3)", "to: 10",
                   "integrator: rodas4, step: 5")
           : solve("der(a) + t*der(b) = -a, der(a) + t*der(b) = b - 1", "to: 1", "integrator: rodas4");
    ck_assert_int_eq(solution.status, _i ? FLO_EFAILED : FLO_EINVAL);
    ck_assert_msg(strstr(solution.err.text, _i ? "smaller --step" : "--integrator bdf"), "%s",
                  solution.err.text);
    free(solution.values.items);
}
END_TEST

START_TEST(a_small_system_gets_rodas4_and_is_told_so)
{
    flo_model model =
        flo_trial_model("variables:\n  w[i in 1..%d]: 1\nequations:\n- for i in 1..%d: der(w[i]) = "
                        "-1e6*w[i]\ntime: {to: 1}\n",
                        _i ? 33 : 32, _i ? 33 : 32);
    flo_runner *runner;
    flo_error err;
    ck_assert_ok(flo_runner_create(&model.network, &model.settings, &runner, &err), &err);
    ck_assert_int_eq(flo_runner_integrator(runner), _i ? FLO_INTEGRATOR_BDF : FLO_INTEGRATOR_RODAS4);
    ck_assert_ptr_nonnull(strstr(flo_runner_reason(runner), _i ? "chose bdf" : "chose rodas4"));
    ck_assert(flo_evaluator_has_constant_slopes(flo_runner_evaluator(runner)));
    flo_runner_destroy(&runner);
    flo_model_clear(&model);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, the_figures_meet_the_order_conditions);
    tcase_add_loop_test(tests, rodas4_and_irk4_have_order_four_with_any_mass_matrix, 0, 10);
    tcase_add_loop_test(tests, the_dense_output_is_controlled_where_the_steps_have_no_error, 0, 2);
    tcase_add_test(tests, irk4_takes_few_steps_on_a_singular_mass_matrix);
    tcase_add_loop_test(tests, rodas4_refuses_what_it_cannot_solve, 0, 2);
    tcase_add_loop_test(tests, a_small_system_gets_rodas4_and_is_told_so, 0, 2);
}
