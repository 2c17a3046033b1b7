/* The implicit integrators on whole grids, through flo_solve. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "solvers/integrators/choice.h"
#include "tests/support/rig.h"
#include "tests/support/suite.h"

static const char *const integrators[] = {"backward-euler", "bdf", "irk4", "rodas4"};

static flo_rig *open_with(const char *text, int integrator, const char *options)
{
    /* A few points are interpreted in less time than compiling takes. */
    char *all = flo_format("integrator=%s backend=%s %s", integrators[integrator],
                           strstr(text, "y: {") ? "auto" : "reference", options);
    flo_rig *rig = flo_rig_open(text, all);
    free(all);
    return rig;
}

static flo_rig *solved(const char *text, int integrator, const char *options)
{
    flo_rig *rig = open_with(text, integrator, options);
    ck_assert_ok(flo_rig_solve(rig), &rig->error);
    return rig;
}

static double value_at(const flo_rig *rig, size_t variable, int64_t x, int64_t y)
{
    return *flo_field_at(&rig->last, variable, x, y, 0);
}

/* u = (1 + cos(x)*exp(-k*t))/(1 + t) on the grid, and w is its square. */
static const char decay[] = "grid: {x: {from: 0, to: pi, points: 5}}\n"
                            "variables: {u: 1 + cos(x), w: 1}\n"
                            "equations: ['der(u) = dxx(u)/4 - u/(1 + t) + w - u^2', 'w = u^2']\n"
                            "time: {from: 0, to: 2, every: 2}\n";

static double decay_error(const flo_field *field, size_t variable, double time)
{
    const double h = M_PI / 4, k = (2 - 2 * cos(h)) / (4 * h * h), u = (1 + exp(-k * time)) / (1 + time);
    return fabs(*flo_field_at(field, variable, 0, 0, 0) - (variable ? u * u : u));
}

START_TEST(each_integrator_has_its_order_in_both_kinds_of_field)
{
    flo_rig *coarse = solved(decay, _i, "step=0.025 rtol=1e-13 atol=1e-14"),
            *fine = solved(decay, _i, "step=0.0125 rtol=1e-13 atol=1e-14");
    for (size_t v = 0; v < 2; v++)
        ck_assert_double_eq_tol(log2(decay_error(&coarse->last, v, 2) / decay_error(&fine->last, v, 2)),
                                ((double[]){1, 5, 4})[_i], 0.4);
    flo_rig_close(coarse);
    flo_rig_close(fine);
}
END_TEST

/* On this model its leading error is small, and cancels the next at shorter steps. */
START_TEST(rodas4_has_at_least_order_four_in_both_kinds_of_field)
{
    flo_rig *coarse = solved(decay, 3, "step=0.1"), *fine = solved(decay, 3, "step=0.05");
    for (size_t v = 0; v < 2; v++)
        ck_assert_double_gt(decay_error(&coarse->last, v, 2), 16 * decay_error(&fine->last, v, 2));
    ck_assert_double_lt(decay_error(&fine->last, 0, 2), 1e-8);
    flo_rig_close(coarse);
    flo_rig_close(fine);
}
END_TEST

static flo_status check_frame(void *context, double time, const flo_field *field, flo_error *err)
{
    (void)err;
    size_t *frames = context;
    ck_assert_double_eq_tol(time, 0.001 * (double)(*frames)++, 1e-12);
    ck_assert_double_lt(fmax(decay_error(field, 0, time), decay_error(field, 1, time)), 2e-6);
    return FLO_OK;
}

START_TEST(bdf_and_rodas4_interpolate_many_frames_within_each_step)
{
    char *text = flo_copy_text(decay);
    text[strlen(text) - strlen("2}\n")] = '\0';
    char *dense = flo_format("%s0.001}\n", text);
    flo_rig *rig = open_with(dense, _i < 2 ? 1 : 3, _i == 1 ? "step=0.02" : "rtol=1e-7 atol=1e-9");
    size_t frames = 0;
    ck_assert_ok(flo_solve(rig->stepper, &(flo_solve_hooks){.context = &frames, .frame = check_frame},
                           &rig->figures, &rig->error),
                 &rig->error);
    ck_assert_uint_eq(frames, 2001);
    ck_assert_uint_lt(rig->figures.steps, _i < 2 ? 250 : 400);
    flo_rig_close(rig);
    free(dense);
    free(text);
}
END_TEST

START_TEST(every_kind_of_edge_gives_what_rk4_gives)
{
    flo_rig *plain = flo_rig_sample(_i, "rtol=1e-9");
    ck_assert_ok(flo_rig_solve(plain), &plain->error);
    for (int integrator = 1; integrator < 4; integrator++) {
        char *options = flo_format("integrator=%s rtol=1e-6 atol=1e-9", integrators[integrator]);
        flo_rig *rig = flo_rig_sample(_i, options);
        ck_assert_ok(flo_rig_solve(rig), &rig->error);
        ck_assert_msg(flo_rig_difference(&plain->last, &rig->last, &rig->whole) < 2e-5, "%s", options);
        flo_rig_close(rig);
        free(options);
    }
    flo_rig_close(plain);
}
END_TEST

START_TEST(the_jacobian_of_linear_equations_is_exact_on_every_edge)
{
    static const char text[] =
        "grid: {x: {from: 0, to: 1, points: 30}}\n"
        "variables: {u: x, v: 1}\n"
        "equations: ['der(u) = dxx(u, 1 + x) - dx(v, 1)', 'der(v) = dxx(v) + dx(u)']\n"
        "boundary: {x.low: [dx(u) = 9*u - v, dx(v) = 3*u], x.high: [u = t, dx(v) = -7*v]}\n"
        "time: {from: 0, to: 1, every: 1}\n";
    flo_rig *rig = solved(text, 0, "step=1");
    ck_assert_uint_eq(rig->figures.counts.newton_iterations, 2);
    flo_rig_close(rig);
}
END_TEST

START_TEST(jumps_are_stepped_onto_and_algebraic_fields_follow_them)
{
    static const char text[] =
        "grid: {x: {from: 0, to: 1, points: 9}}\n"
        "variables: {u: 0, w: 5}\n"
        "equations: ['der(u) = w', 'dxx(w) = 0']\n"
        "boundary: {x.low: ['w = if(t < 0.3, 1, if(t < 1, -2, 7))'], x.high: [w = 0]}\n"
        "time: {from: 0, to: 1.5, every: 0.5}\n";
    flo_rig *rig = solved(text, _i % 4, _i < 4 ? "" : "step=0.07");
    ck_assert_uint_eq(rig->frames, 4);
    ck_assert_double_eq_tol(value_at(rig, 0, 4, 0), (0.3 - 1.4 + 3.5) / 2, 1e-7);
    ck_assert_double_eq_tol(value_at(rig, 1, 4, 0), 3.5, 1e-7);
    flo_rig_close(rig);
}
END_TEST

START_TEST(a_poisson_field_costs_no_more_iterations_on_a_finer_grid)
{
    static const char text[] =
        "parameters: {n: 1}\n"
        "grid: {x: {from: 0, to: pi, points: n}, y: {from: 0, to: pi, points: n}}\n"
        "variables: {u: sin(x)*sin(y), p: 0}\n"
        "equations: ['der(u) = -p', 'laplace(p) = -2*u']\n"
        "boundary: {x.low: [p = 0], x.high: [p = 0], y.low: [p = 0], y.high: [p = 0]}\n"
        "time: {from: 0, to: 0.2, every: 1}\n";
    uint64_t counts[2];
    for (int i = 0; i < 2; i++) {
        const int64_t n = i ? 101 : 31;
        flo_rig *rig = solved(text, 0, i ? "n=101 step=0.1" : "n=31 step=0.1");
        const double h = M_PI / (double)(n - 1), k = h * h / (2 - 2 * cos(h));
        ck_assert_double_eq_tol(value_at(rig, 1, n / 2, n / 2), k / pow(1 + 0.1 * k, 2), 1e-6);
        counts[i] = rig->figures.counts.linear_iterations;
        flo_rig_close(rig);
    }
    ck_assert_uint_gt(counts[0], 0);
    ck_assert_uint_le(counts[1], counts[0] + counts[0] / 4);
}
END_TEST

START_TEST(cahn_hilliard_keeps_its_mass_and_two_integrators_agree)
{
    static const char text[] = "grid: {x: {from: 0, to: 1, points: 24}, y: {from: 0, to: 1, points: 23}}\n"
                               "variables: {c: 0.1 + 0.3*cos(2*pi*x)*sin(2*pi*y), mu: 0}\n"
                               "equations: ['der(c) = laplace(mu)', 'mu = c^3 - c - 0.004*laplace(c)']\n"
                               "boundary: {x: periodic, y: periodic}\n"
                               "time: {from: 0, to: 0.04, every: 1}\n";
    flo_rig *a = solved(text, 1, "rtol=1e-5"), *b = solved(text, 2, "step=0.002 rtol=1e-4");
    double sum = 0;
    FLO_EACH_POINT (at, a->whole)
        sum += FLO_AT(&a->last, 0, at);
    ck_assert_double_eq_tol(sum / (24 * 23), 0.1, 1e-5);
    ck_assert_double_lt(flo_rig_difference(&a->last, &b->last, &a->whole), 5e-3);
    ck_assert_double_gt(value_at(a, 0, 0, 6), 0.7);
    flo_rig_close(a);
    flo_rig_close(b);
}
END_TEST

START_TEST(a_long_fixed_step_converges_to_a_tight_tolerance)
{
    static const char text[] =
        "grid: {x: {from: 0, to: 0.2, points: 16}, y: {from: 0, to: 0.2, points: 16}}\n"
        "let: {seed: exp(-4*sin(5*pi*x)^2 - 6*sin(5*pi*y)^2)}\n"
        "variables: {u: 1 - 0.6*seed, v: 0.3*seed}\n"
        "equations: ['der(u) = 2e-5*laplace(u) - u*v^2 + 0.04*(1 - u)',\n"
        "            'der(v) = 1e-5*laplace(v) + u*v^2 - 0.1*v']\n"
        "boundary: {x: periodic, y: periodic}\ntime: {from: 0, to: 20, every: 20}\n";
    flo_rig *tight = solved(text, _i, "step=5 rtol=1e-12 atol=1e-14"), *loose = solved(text, _i, "step=5");
    ck_assert_double_lt(flo_rig_difference(&tight->last, &loose->last, &tight->whole), 1e-5);
    flo_rig_close(tight);
    flo_rig_close(loose);
}
END_TEST

START_TEST(backward_euler_errs_by_about_the_root_of_its_tolerance)
{
    flo_rig *rig = solved(decay, 0, "");
    ck_assert_uint_lt(rig->figures.steps, 10000);
    ck_assert_double_lt(decay_error(&rig->last, 0, 2), 1e-3);
    flo_rig_close(rig);
}
END_TEST

/* Orders 3 and 4 keep the grid's shortest waves alive, which would hold the step near dx over the speed. */
START_TEST(bdf_outgrows_waves_that_are_too_faint_to_matter)
{
    static const char text[] = "grid: {x: {from: 0, to: 1, points: 200}}\n"
                               "variables: {u: 1 + 3e-6*cos(100*pi*x)}\n"
                               "equations: ['der(u) = -dx(u) + cos(t/3)']\n"
                               "boundary: {x: periodic}\ntime: {from: 0, to: 20, every: 20}\n";
    flo_rig *rig = solved(text, 1, "rtol=1e-6");
    ck_assert_uint_lt(rig->figures.steps, 1000);
    ck_assert_double_eq_tol(value_at(rig, 0, 0, 0), 1 + 3 * sin(20. / 3), 2e-4);
    flo_rig_close(rig);
}
END_TEST

START_TEST(threads_change_no_result)
{
    static const char text[] = "grid: {x: {from: 0, to: 1, points: 140}, y: {from: 0, to: 1, points: 130}}\n"
                               "variables: {u: cos(5*x*y)}\n"
                               "equations: ['der(u) = 0.01*laplace(u) - u^3']\n"
                               "time: {from: 0, to: 0.1, every: 1}\n";
    flo_rig *one = solved(text, _i, "step=0.1 threads=1"), *more = solved(text, _i, "step=0.1 threads=4");
    ck_assert_double_eq(flo_rig_difference(&one->last, &more->last, &one->whole), 0);
    flo_rig_close(one);
    flo_rig_close(more);
}
END_TEST

static const struct {
    const char *equations, *options, *words[3];
} failures[] = {
    {"'der(u) = 0', 'der(v) = v^2'", "", {"collapsed at t = 0.", "v at x = 1 ", "try"}},
    {"'der(u) = 0', 'der(v) = v^2'", "step=0.4", {"step of 0.4 from t = 0", "v at x = ", "smaller --step"}},
    {"'der(u) = sqrt(1.5 - t - x)', 'der(v) = 0'", "", {"t = 0.5", "u at x = 1 is not finite", "root"}},
    {"'der(u) = v', 'v^2 + 1 = 0'", "", {"no consistent value", "v at x = ", "better guess"}},
};

START_TEST(a_failure_names_the_variable_the_place_and_the_time)
{
    char *text = flo_format("grid: {x: {from: 0, to: 1, points: 5}}\nvariables: {u: 1, v: 0.2 + x}\n"
                            "equations: [%s]\ntime: {from: 0, to: 2, every: 2}\n",
                            failures[_i / 3].equations);
    flo_rig *rig = open_with(text, 1 + _i % 3, failures[_i / 3].options);
    ck_assert_int_eq(flo_rig_solve(rig), FLO_EFAILED);
    for (int i = 0; i < 3; i++)
        ck_assert_says(rig->error, failures[_i / 3].words[i]);
    ck_assert_uint_le(rig->frames, 1);
    flo_rig_close(rig);
    free(text);
}
END_TEST

START_TEST(an_explicit_integrator_refuses_algebraic_fields)
{
    flo_rig *rig = flo_rig_read(decay, "integrator=rk4");
    ck_assert_int_eq(
        flo_stepper_create(&rig->model.problem, &rig->model.settings, &rig->stepper, &rig->error),
        FLO_EINVAL);
    ck_assert_says(rig->error, "cannot find w");
    ck_assert_says(rig->error, "--integrator bdf");
    flo_rig_close(rig);
}
END_TEST

START_TEST(the_choice_follows_the_stiffness_and_says_why)
{
    static const char rod[] =
        "parameters: {n: 10}\ngrid: {x: {from: 0, to: 1, points: n}}\nvariables: {u: x}\n"
        "equations: ['der(u) = dxx(u)']\ntime: {from: 0, to: 1, every: 1}\n";
    static const struct {
        const char *text, *options, *words;
        flo_integrator chosen;
    } choices[] = {
        {rod, "", "chose rk4: it needs only", FLO_INTEGRATOR_RK4},
        {rod, "n=1000", "chose bdf: the model is stiff", FLO_INTEGRATOR_BDF},
        {rod, "n=1e9", "chose bdf: the model is stiff", FLO_INTEGRATOR_BDF},
        {rod, "step=0.001", "chose rk4: it is stable", FLO_INTEGRATOR_RK4},
        {rod, "step=0.1", "too long for rk4", FLO_INTEGRATOR_BDF},
        {rod, "n=1000 integrator=euler", "", FLO_INTEGRATOR_EULER},
        {decay, "", "w has no der()", FLO_INTEGRATOR_BDF},
    };
    flo_rig *rig = flo_rig_read(choices[_i].text, choices[_i].options);
    const flo_reason reason = flo_integrator_choose(&rig->model.problem, &rig->model.settings);
    ck_assert_says(reason, choices[_i].words);
    ck_assert_int_eq(rig->model.settings.integrator, choices[_i].chosen);
    flo_rig_close(rig);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, each_integrator_has_its_order_in_both_kinds_of_field, 0, 3);
    tcase_add_test(tests, rodas4_has_at_least_order_four_in_both_kinds_of_field);
    tcase_add_loop_test(tests, bdf_and_rodas4_interpolate_many_frames_within_each_step, 0, 3);
    tcase_add_loop_test(tests, every_kind_of_edge_gives_what_rk4_gives, 0, FLO_RIG_MODELS);
    tcase_add_test(tests, the_jacobian_of_linear_equations_is_exact_on_every_edge);
    tcase_add_loop_test(tests, jumps_are_stepped_onto_and_algebraic_fields_follow_them, 0, 8);
    tcase_add_test(tests, a_poisson_field_costs_no_more_iterations_on_a_finer_grid);
    tcase_add_test(tests, cahn_hilliard_keeps_its_mass_and_two_integrators_agree);
    tcase_add_loop_test(tests, a_long_fixed_step_converges_to_a_tight_tolerance, 0, 4);
    tcase_add_test(tests, backward_euler_errs_by_about_the_root_of_its_tolerance);
    tcase_add_test(tests, bdf_outgrows_waves_that_are_too_faint_to_matter);
    tcase_add_loop_test(tests, threads_change_no_result, 1, 4);
    tcase_add_loop_test(tests, a_failure_names_the_variable_the_place_and_the_time, 0, 12);
    tcase_add_test(tests, an_explicit_integrator_refuses_algebraic_fields);
    tcase_add_loop_test(tests, the_choice_follows_the_stiffness_and_says_why, 0, 7);
}
