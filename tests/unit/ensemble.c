/* Cases in lanes: their values, their independence, and what happens to those that go wrong. */
#include "solvers/sweep/ensemble.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "solvers/kernel/lanes.h"
#include "tests/support/suite.h"

enum {
    CASES_MAX = 40
};

typedef struct {
    flo_model model;
    flo_ensemble *ensemble;
    size_t size;
    double *values;
    flo_case_outcome outcomes[CASES_MAX];
} trial;

static const char OSCILLATOR[] = "parameters: {k: 1}\n"
                                 "variables: {u: 2, v: 0}\n"
                                 "equations: [der(u) = v, der(v) = k*(1 - u^2)*v - u*exp(-u^2/9)]\n"
                                 "time: {from: 0, to: 3, every: 0.5}\n";

/* The model's parameter k is open. */
static trial begin(const char *text, flo_backend backend, double rtol)
{
    trial self = {0};
    flo_error err;
    ck_assert_msg(flo_model_parse_open("model", text, strlen(text), NULL, 0, (const char *[]){"k"}, 1,
                                       &self.model, &err) == FLO_OK,
                  "%s", err.text);
    self.model.settings.backend = flo_backend_available(backend) ? backend : FLO_BACKEND_SCALAR;
    self.model.settings.rtol = rtol;
    self.model.settings.atol = rtol / 1000;
    self.size = flo_outcome_size(&self.model);
    self.values = flo_alloc(CASES_MAX * self.size, sizeof(double));
    return self;
}

static void run(trial *self, const double *cases, size_t count, size_t threads)
{
    if (!self->ensemble)
        ck_assert(flo_ensemble_create(&self->model, &self->ensemble, NULL) == FLO_OK);
    for (size_t i = 0; i < count; i++) {
        flo_outcome_clear(&self->outcomes[i]);
        self->outcomes[i].values = self->values + i * self->size;
    }
    flo_pool *pool = flo_pool_create(threads);
    flo_ensemble_run(self->ensemble, pool, cases, count, NULL, self->outcomes);
    flo_pool_destroy(&pool);
}

static void end(trial *self)
{
    for (size_t i = 0; i < CASES_MAX; i++)
        flo_outcome_clear(&self->outcomes[i]);
    flo_ensemble_destroy(&self->ensemble);
    flo_model_clear(&self->model);
    free(self->values);
}

START_TEST(a_case_has_the_same_bits_in_any_lane_company_and_thread)
{
    trial self = begin(OSCILLATOR, _i, 1e-6);
    double cases[CASES_MAX], reversed[CASES_MAX];
    for (size_t i = 0; i < CASES_MAX; i++)
        cases[i] = reversed[CASES_MAX - 1 - i] = i == 11 ? 1e308 : pow(1.2, (double)(i * 7 % CASES_MAX));
    run(&self, cases, CASES_MAX, 1);
    ck_assert_ptr_null(flo_ensemble_excuse(self.ensemble));
    double *first = flo_copy(self.values, CASES_MAX * self.size, sizeof(double));
    const size_t bytes = self.size * sizeof(double);
    run(&self, reversed, CASES_MAX, 3);
    for (size_t i = 0; i < CASES_MAX; i++)
        ck_assert_mem_eq(first + i * self.size, self.outcomes[CASES_MAX - 1 - i].values, bytes);
    run(&self, &cases[12], 1, 1);
    ck_assert_mem_eq(first + 12 * self.size, self.values, bytes);
    free(first);
    end(&self);
}
END_TEST

START_TEST(the_compiled_backends_agree_to_the_bit)
{
    const double cases[] = {0.1, 3, 50};
    trial scalar = begin(OSCILLATOR, FLO_BACKEND_SCALAR, 1e-6), wide = begin(OSCILLATOR, _i, 1e-6);
    run(&scalar, cases, 3, 1);
    run(&wide, cases, 3, 1);
    ck_assert_mem_eq(scalar.values, wide.values, 3 * scalar.size * sizeof(double));
    end(&scalar);
    end(&wide);
}
END_TEST

static double forced(double k, double t)
{
    (void)k;
    return sin(t);
}

static double decay(double k, double t)
{
    return exp(-k * t);
}

static double doubled_decay(double k, double t)
{
    return 2 * exp(-t / k) + t;
}

static double switched(double k, double t)
{
    return t < 0.73 ? 0 : k * (t - 0.73) + k;
}

static double charged(double k, double t)
{
    return exp(-t / (2 * k)) / 2;
}

static const struct {
    const char *text;
    double (*exact)(double k, double t);
} known[] = {
    {"variables: {u: 0}\nequations: [der(u) = -1e5*k*(u - sin(t)) + cos(t)]\n", forced},
    {"variables: {u: 1}\nequations: [der(u) = -k*u]\n", decay},
    {"variables: {u: 1}\nlet: {w: 2*u + t}\nequations: [k*der(u) + u = 0]\noutput: [w]\n", doubled_decay},
    {"variables: {u: 1, v: 7}\nequations: [der(u) = -k*u, v^3 = u^3]\noutput: [v]\n", decay},
    {"variables: {u: 0, v: 0}\nlet: {w: u + v}\nequations: [der(u) = v, v = k*(t >= 0.73)]\noutput: [w]\n",
     switched},
    {"variables: {u: 1, v: 0}\nequations: [k*(der(u) - der(v)) = -u, k*(der(v) - der(u)) = -v]\noutput: "
     "[u]\n",
     charged},
};

START_TEST(lanes_follow_known_solutions_at_every_output)
{
    char *text = flo_format("parameters: {k: 1}\ntime: {from: 0, to: 2, every: 0.01}\n%s", known[_i].text);
    trial self = begin(text, FLO_BACKEND_AUTO, 1e-7);
    const double cases[] = {0.5, 1, 3};
    run(&self, cases, 3, 1);
    ck_assert_ptr_null(flo_ensemble_excuse(self.ensemble));
    for (size_t i = 0; i < 3; i++) {
        double worst = 0;
        for (size_t frame = 0; frame < self.size; frame++) {
            const double miss =
                fabs(self.outcomes[i].values[frame] - known[_i].exact(cases[i], (double)frame / 100));
            worst = miss <= worst ? worst : isnan(miss) ? INFINITY : miss;
        }
        ck_assert(!self.outcomes[i].redone);
        ck_assert_double_lt(worst, 1e-6);
    }
    end(&self);
    free(text);
}
END_TEST

START_TEST(a_gentle_case_takes_fewer_steps_than_it_has_outputs)
{
    trial self = begin("parameters: {k: 1}\nvariables: {u: 1}\nequations: [der(u) = -k*u]\ntime: {from: 0, "
                       "to: 2, every: 0.001}\n",
                       FLO_BACKEND_AUTO, 1e-6);
    run(&self, (double[]){1}, 1, 1);
    ck_assert_uint_lt(self.outcomes[0].steps, 50);
    end(&self);
}
END_TEST

/* However the equations are matched, the first pivot is k or 1 - k. */
START_TEST(a_case_with_a_bad_pivot_is_redone_and_right)
{
    trial self = begin("parameters: {k: 1}\nvariables: {u: 1, a: 0, b: 0}\n"
                       "equations: [der(u) = -u, k*a + (1 - k)*b = u, (1 - k)*a + k*b = u/3]\n"
                       "time: {from: 0, to: 1, every: 1}\n",
                       FLO_BACKEND_AUTO, 1e-8);
    const double cases[] = {0, 1e-15, 0.25, 1 - 1e-15, 1};
    run(&self, cases, 5, 1);
    for (size_t i = 0; i < 5; i++) {
        const double k = cases[i];
        ck_assert_ptr_null(self.outcomes[i].cause);
        ck_assert_double_eq_tol(self.outcomes[i].values[4], exp(-1) * (k - (1 - k) / 3) / (2 * k - 1), 1e-6);
    }
    ck_assert((self.outcomes[0].redone && self.outcomes[1].redone) ||
              (self.outcomes[3].redone && self.outcomes[4].redone));
    ck_assert(!self.outcomes[2].redone);
    end(&self);
}
END_TEST

START_TEST(a_case_that_fails_says_why_and_keeps_what_it_reached)
{
    trial self = begin("parameters: {k: 1}\nvariables: {u: sqrt(k)}\nequations: [der(u) = u^2]\ntime: {from: "
                       "0, to: 1, every: 0.4}\n",
                       FLO_BACKEND_AUTO, 1e-8);
    run(&self, (double[]){0.25, 4, -1, 0.04}, 4, 2);
    ck_assert_double_eq_tol(self.outcomes[0].values[3], 1, 1e-6);
    ck_assert_ptr_nonnull(self.outcomes[1].cause);
    ck_assert_double_eq_tol(self.outcomes[1].values[1], 10, 1e-3);
    ck_assert_double_nan(self.outcomes[1].values[2]);
    ck_assert_ptr_nonnull(strstr(self.outcomes[2].cause, "initial value of 'u' is not finite"));
    ck_assert_double_eq_tol(self.outcomes[3].values[3], 0.25, 1e-6);
    ck_assert(!self.outcomes[0].cause && !self.outcomes[3].cause);
    end(&self);
}
END_TEST

static const char *const unsuited[] = {
    "variables: {u: 1}\nequations: [u*der(u) = -k*u^2]\n",
    "variables: {u: 1}\nequations: [der(u) + der(u)^3 = -k*u - (k*u)^3]\n",
    "variables:\n  u[i in 1..70]: 1\nequations:\n  - for i in 1..70: der(u[i]) = -k*u[i]\n",
    "variables: {u: 1}\nequations: [der(u) = -k*u]\nsolver: {integrator: bdf}\n",
};

START_TEST(what_does_not_suit_lanes_is_solved_one_case_at_a_time)
{
    char *text = flo_format("parameters: {k: 1}\ntime: {from: 0, to: 1, every: 1}\n%s", unsuited[_i]);
    trial self = begin(text, FLO_BACKEND_AUTO, 1e-8);
    run(&self, (double[]){1, 2}, 2, 2);
    ck_assert_ptr_nonnull(flo_ensemble_excuse(self.ensemble));
    ck_assert_double_eq_tol(self.outcomes[1].values[self.size - 1], exp(-2), 1e-6);
    end(&self);
    free(text);
}
END_TEST

START_TEST(the_inline_exp_is_the_librarys_to_a_few_units_in_the_last_place)
{
    flo_graph graph = {0};
    flo_store store = {flo_graph_unary(&graph, FLO_OP_EXP, flo_graph_variable(&graph, 0)),
                       {.bank = FLO_BANK_STATE}};
    flo_lane_code *code =
        flo_lane_code_create(&graph, &(flo_lane_routine){&store, 1, 1}, 1, FLO_BACKEND_SCALAR);
    _Alignas(64) double slot;
    double worst = 0;
    for (int i = -70700; i < 70978; i++) {
        slot = i / 100.0;
        flo_lane_code_run(code, 0, &slot, NULL);
        worst = fmax(worst, fabs(slot / exp(i / 100.0) - 1));
    }
    ck_assert_double_lt(worst, 1e-15);
    const double edges[][2] = {{0, 1},    {709.8, INFINITY}, {INFINITY, INFINITY},
                               {-800, 0}, {-INFINITY, 0},    {NAN, NAN}};
    for (size_t i = 0; i < sizeof edges / sizeof *edges; i++) {
        slot = edges[i][0];
        flo_lane_code_run(code, 0, &slot, NULL);
        ck_assert(slot == edges[i][1] || (isnan(slot) && isnan(edges[i][1])));
    }
    flo_lane_code_destroy(&code);
    flo_graph_clear(&graph);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_case_has_the_same_bits_in_any_lane_company_and_thread, FLO_BACKEND_AVX512,
                        FLO_BACKEND_REFERENCE + 1);
    tcase_add_loop_test(tests, the_compiled_backends_agree_to_the_bit, FLO_BACKEND_AVX512,
                        FLO_BACKEND_SCALAR);
    tcase_add_loop_test(tests, lanes_follow_known_solutions_at_every_output, 0, sizeof known / sizeof *known);
    tcase_add_test(tests, a_gentle_case_takes_fewer_steps_than_it_has_outputs);
    tcase_add_test(tests, a_case_with_a_bad_pivot_is_redone_and_right);
    tcase_add_test(tests, a_case_that_fails_says_why_and_keeps_what_it_reached);
    tcase_add_loop_test(tests, what_does_not_suit_lanes_is_solved_one_case_at_a_time, 0,
                        sizeof unsuited / sizeof *unsuited);
    tcase_add_test(tests, the_inline_exp_is_the_librarys_to_a_few_units_in_the_last_place);
}
