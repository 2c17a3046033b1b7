/* What a model file means: expressions, operators, equations, boundaries and overrides. */
#include <glob.h>
#include <math.h>
#include <string.h>

#include "store/data_files.h"
#include "tests/support/model_trial.h"
#include "tests/support/suite.h"

#define ROD "grid: {x: {from: 0, to: 1, points: 5}}\ntime: {to: 1}\n"
#define BLOCK                                                                                                \
    "grid: {x: {from: 0, to: 1, points: 5}, y: {from: 1, to: 3, points: 5}, z: {from: 0, to: 4, points: "    \
    "3}}\ntime: {to: 1}\n"

static double bumpy(unsigned index, const double place[FLO_AXES])
{
    return index + exp(place[0]) * (2 + sin(place[1])) + place[2] * place[2];
}

static double u_at(double x, double y, double z)
{
    return bumpy(0, (double[]){x, y, z});
}

/* At t = 0.5, x = 0.25, y = 2 and z = 2. */
static void assert_rate(const char *equation, double expected)
{
    flo_model model = flo_trial_model(
        BLOCK "parameters: {σ: 2*on, on: 1.5, dx: 4, NO: 1e-5}\nlet: {flux: k*dx(u), k: 1 + x}\n"
              "variables: {u: 0}\nequations:\n- %s",
        equation);
    const double rate =
        flo_trial_value(&model.problem, model.problem.variables[0].rate, (flo_probe){0.5, {1, 2, 1}, bumpy});
    ck_assert_msg(fabs(rate - expected) <= 1e-13 * fabs(expected), "%s gives %.17g, not %.17g", equation,
                  rate, expected);
    flo_model_clear(&model);
}

START_TEST(operators_bind_as_in_mathematics)
{
    assert_rate("der(u) = -y^2", -4);
    assert_rate("der(u) = y^3**2", 512);
    assert_rate("der(u) = y^-1*3", 1.5);
    assert_rate("der(u) = 8 - y - 1 + 12/y/4", 6.5);
    assert_rate("der(u) = 1/3 + 2*-t + +1", 1.0 / 3);
    assert_rate("der(u) = y > 0 or y > 3 and y > 4", 1);
    assert_rate("der(u) = not y > 3 and y + 1 == 3", 1);
    assert_rate("der(u) = (y < 2) + 2*(y <= 2) + 4*(y > 2) + 8*(y >= 2) + 16*(y != 2) + 32*(y > 1)", 42);
}
END_TEST

START_TEST(functions_and_names_mean_what_the_manual_says)
{
    assert_rate("der(u) = σ + dx + NO + 1.0D-2 + pi", 7.01001 + M_PI);
    assert_rate("der(u) = mod(-y, 3) + 10*mod(y, -3) + sign(y - 2) + floor(-t)", -10);
    assert_rate("der(u) = atan2(t, -1) + log(y) + log10(y) + erf(t)",
                atan2(0.5, -1) + log(2) + log10(2) + erf(0.5));
    assert_rate("der(u) = if(y > 0, 3, sqrt(-y)) + if(on < 0, log(-1), 1)", 4);
    assert_rate("der(u) = sum(i in 1..σ, sum(k in i..3, i*k*y)) + sum(i in 1..0, 7)", 50);
}
END_TEST

START_TEST(differences_are_those_of_the_manual)
{
    const double u = u_at(0.25, 2, 2), west = u_at(0, 2, 2), east = u_at(0.5, 2, 2), h = 0.25;
    const double uxx = (east - 2 * u + west) / (h * h),
                 uyy = (u_at(0.25, 2.5, 2) - 2 * u + u_at(0.25, 1.5, 2)) / 0.25;
    assert_rate("der(u) = dx(u)", (east - west) / (2 * h));
    assert_rate("der(u) = dz(u)", 4);
    assert_rate("der(u) = dx(x*u^2)", 0.5 * east * east / (2 * h));
    assert_rate("der(u) = dx(u, x - 0.25)", (u - west) / h);
    assert_rate("der(u) = dx(u, -flux)", (east - u) / h);
    assert_rate("der(u) = flux", 1.25 * (east - west) / (2 * h));
    assert_rate("der(u) = dxx(u)", uxx);
    assert_rate("der(u) = laplace(u)", uxx + uyy + 2);
    assert_rate("der(u) = laplace(u, 3)", 3 * (uxx + uyy + 2));
    const double k_east = 1.375 * pow((u + east) / 2, 2), k_west = 1.125 * pow((u + west) / 2, 2);
    assert_rate("der(u) = dxx(u, k*u^2)", (k_east * (east - u) - k_west * (u - west)) / (h * h));
}
END_TEST

START_TEST(an_equation_is_solved_for_its_derivative)
{
    assert_rate("2*der(u) + y = 0", -1);
    assert_rate("y = der(u)", 2);
    assert_rate("der(u) = 0", 0);
    assert_rate("-der(u) = y", -2);
    assert_rate("(der(u) - 1)*y/4 = 3*der(u) + 2", -1);
    assert_rate("if(x < 0.5, 4*der(u), der(u) + 1) = y", 0.5);
    assert_rate("if(on > 0, der(u), u) = y", 2);
}
END_TEST

START_TEST(boundaries_hold_values_or_set_slopes)
{
    flo_model model = flo_trial_model(
        BLOCK "let: {g: 3*t}\nvariables: {u: g, v: 0}\nequations: [der(v) = 0, der(u) = dyy(u)]\n"
              "boundary:\n  x.high:\n  - -2*dx(u) = 4*v\n  - v = g\n  y: periodic\n  z: [1 = u]");
    const flo_problem *problem = &model.problem;
    const flo_variable *u = &problem->variables[0], *v = &problem->variables[1];
    const flo_probe probe = {0.5, {4, 0, 0}, bumpy};
    ck_assert(u->edges[0][0].kind == FLO_EDGE_SLOPE &&
              flo_graph_is(&problem->graph, u->edges[0][0].value, 0));
    ck_assert(u->edges[0][1].kind == FLO_EDGE_SLOPE && v->edges[0][1].kind == FLO_EDGE_HELD);
    ck_assert_double_eq(flo_trial_value(problem, u->edges[0][1].value, probe),
                        -2 * bumpy(1, (double[]){1, 1, 0}));
    ck_assert_double_eq(flo_trial_value(problem, v->edges[0][1].value, probe), 1.5);
    ck_assert(u->edges[2][0].kind == FLO_EDGE_HELD && u->edges[2][1].kind == FLO_EDGE_HELD);
    ck_assert_double_eq_tol(flo_trial_value(problem, u->rate, probe),
                            (u_at(1, 1.4, 0) - 2 * u_at(1, 1, 0) + u_at(1, 2.6, 0)) / 0.16, 1e-12);
    flo_model_clear(&model);
}
END_TEST

START_TEST(outputs_and_solver_options_are_read)
{
    flo_model model = flo_trial_model(
        ROD "output: [r, y]\nsolver: {integrator: euler, step: dt/2, split: 2, sync: yes}\n"
            "equations: [der(y) = r]\nlet: {r: 2*x}\nvariables: {y: 0}\nparameters: {dt: 0.5}");
    ck_assert_str_eq(model.title, "m.yaml");
    ck_assert_uint_eq(model.problem.output_count, 2);
    ck_assert_str_eq(model.problem.outputs[0].name, "r");
    ck_assert_uint_eq(model.problem.outputs[0].value, model.problem.variables[0].rate);
    ck_assert(model.settings.integrator == FLO_INTEGRATOR_EULER && model.settings.step == 0.25 &&
              model.settings.sync);
    flo_model_clear(&model);
}
END_TEST

START_TEST(derived_parameters_follow_an_override)
{
    flo_model model;
    flo_error err;
    const char *sets[] = {"n=3", "n = end/2", "end=20"};
    ck_assert_ok(flo_model_load("examples/pollutant.yaml", sets, 3, &model, &err), &err);
    ck_assert_uint_eq(flo_problem_unknowns(&model.problem), 3 * 20 * 10);
    ck_assert_str_eq(model.sets, "--set n=3 --set n = end/2 --set end=20");
    flo_model_clear(&model);
    static const char *const bad[][2] = {
        {"mixng=1", "--set mixng=1: the model has no parameter 'mixng'; did you mean 'mixing'?"},
        {"waste=1", "is a variable"},
        {"n", "NAME=VALUE"},
        {"n=", "missing"},
        {"n=2*n", "cycle"},
        {"n=2,5", "decimal comma"},
        {"n=2.5", "whole"}};
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++) {
        ck_assert_int_eq(flo_model_load("examples/pollutant.yaml", bad[i], 1, &model, &err), FLO_EINVAL);
        ck_assert_msg(strstr(err.text, bad[i][1]), "%s", err.text);
    }
}
END_TEST

START_TEST(a_pasted_model_reads_as_a_clean_one)
{
    flo_model model = flo_trial_model("\xef\xbb\xbf# caf\xe9\r\n---\r\n" ROD
                                      "variables:\r\n\xc2\xa0\xc2\xa0u:\t\xe2\x88\x92"
                                      "2\r\n\t\r\n\t# note\r\n"
                                      "equations:\r\n-\tder(u) = 1\r\n    - 4\r\n---\r\n");
    ck_assert(flo_graph_is(&model.problem.graph, model.problem.variables[0].initial, -2));
    ck_assert(flo_graph_is(&model.problem.graph, model.problem.variables[0].rate, -3));
    flo_model_clear(&model);
}
END_TEST

START_TEST(every_example_loads)
{
    glob_t found;
    ck_assert_int_eq(glob("examples/*.yaml", 0, NULL, &found), 0);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        flo_model model;
        flo_error err;
        ck_assert_ok(flo_model_read_file(found.gl_pathv[i], &(flo_model_terms){.open_data = flo_data_open},
                                         &model, &err),
                     &err);
        flo_model_clear(&model);
    }
    globfree(&found);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, operators_bind_as_in_mathematics);
    tcase_add_test(tests, functions_and_names_mean_what_the_manual_says);
    tcase_add_test(tests, differences_are_those_of_the_manual);
    tcase_add_test(tests, an_equation_is_solved_for_its_derivative);
    tcase_add_test(tests, boundaries_hold_values_or_set_slopes);
    tcase_add_test(tests, outputs_and_solver_options_are_read);
    tcase_add_test(tests, derived_parameters_follow_an_override);
    tcase_add_test(tests, a_pasted_model_reads_as_a_clean_one);
    tcase_add_test(tests, every_example_loads);
}
