/* Expression graphs, their derivatives and their intervals. */
#include <math.h>
#include <stdlib.h>

#include "common/random.h"
#include "solvers/model/interval.h"
#include "tests/support/model_trial.h"
#include "tests/support/suite.h"

static flo_ref time_in(flo_graph *graph)
{
    return flo_graph_add(graph, (flo_node){.op = FLO_OP_TIME});
}

START_TEST(equal_nodes_are_shared_however_the_graph_came_to_be)
{
    flo_graph graph = {0};
    for (int i = 0; i < 1000; i++)
        ck_assert_uint_eq(
            i % 2 ? flo_graph_constant(&graph, i) : flo_graph_append(&graph, (flo_node){.value = i}), i);
    flo_graph copy = flo_graph_copy(&graph);
    for (int i = 0; i < 1000; i++)
        ck_assert(flo_graph_constant(&graph, i) == i && flo_graph_constant(&copy, i) == i);
    ck_assert_uint_ne(flo_graph_constant(&graph, -0.0), 0);
    flo_graph_clear(&copy);
    flo_graph_clear(&graph);
}
END_TEST

START_TEST(identities_fold_but_zero_times_nan_stays_nan)
{
    flo_problem problem = {0};
    flo_graph *graph = &problem.graph;
    const flo_ref t = time_in(graph), zero = flo_graph_constant(graph, 0), one = flo_graph_constant(graph, 1);
    ck_assert_uint_eq(flo_graph_binary(graph, FLO_OP_ADD, zero, t), t);
    ck_assert_uint_eq(flo_graph_binary(graph, FLO_OP_POWER, t, one), t);
    ck_assert_uint_eq(flo_graph_if(graph, zero, one, t), t);
    ck_assert_uint_eq(flo_graph_unary(graph, FLO_OP_COS, zero), one);
    ck_assert_double_nan(flo_trial_value(&problem, flo_graph_binary(graph, FLO_OP_MULTIPLY, zero, t),
                                         (flo_probe){.time = NAN}));
    ck_assert(isnan(flo_op_apply(FLO_OP_MIN, 1, NAN, 0)) && isnan(flo_op_apply(FLO_OP_MAX, NAN, 1, 0)));
    flo_problem_clear(&problem);
}
END_TEST

static flo_model model_of(const char *expression)
{
    return flo_trial_model(
        "grid: {x: {from: 0, to: 1, points: 2}}\nvariables: {u: 0}\ntime: {to: 1}\nequations:\n- der(u) = %s",
        expression);
}

static double slope_at(flo_problem *problem, double time)
{
    flo_ref slope;
    flo_graph_differentiate(&problem->graph, &problem->variables[0].rate, 1, time_in(&problem->graph),
                            &slope);
    return flo_trial_value(problem, slope, (flo_probe){.time = time});
}

START_TEST(the_derivative_of_every_operation_matches_a_difference)
{
    static const char *const expressions[] = {"-t^3",
                                              "sin(2*t)",
                                              "cos(2*t)",
                                              "tan(2*t)",
                                              "asin(2*t)",
                                              "acos(2*t)",
                                              "atan(2*t)",
                                              "sinh(2*t)",
                                              "cosh(2*t)",
                                              "tanh(2*t)",
                                              "exp(2*t)",
                                              "log(2*t)",
                                              "log10(2*t)",
                                              "sqrt(2*t)",
                                              "abs(t - 1)",
                                              "erf(2*t)",
                                              "t*sign(t) + floor(t)",
                                              "t/(1 - t*t)",
                                              "t^t",
                                              "2^t",
                                              "(t - 1)^2",
                                              "t^-0.5",
                                              "atan2(t, t^2 - 1)",
                                              "mod(5*t, t + 0.1)",
                                              "min(t, t^2) + 3*max(t, t^2)",
                                              "if(t < 1 and not t > 2, t^2, t)"};
    for (size_t i = 0; i < sizeof expressions / sizeof *expressions; i++) {
        flo_model model = model_of(expressions[i]);
        const flo_ref rate = model.problem.variables[0].rate;
        const double rise = flo_trial_value(&model.problem, rate, (flo_probe){.time = 0.3 + 1e-6}) -
                            flo_trial_value(&model.problem, rate, (flo_probe){.time = 0.3 - 1e-6});
        ck_assert_msg(fabs(slope_at(&model.problem, 0.3) - rise / 2e-6) < 1e-7, "%s", expressions[i]);
        flo_model_clear(&model);
    }
}
END_TEST

START_TEST(a_guard_keeps_nan_out_of_a_derivative)
{
    static const char *const expressions[] = {"if(t > 0, sqrt(t), t)", "t + sqrt(max(t, 0))",
                                              "t + max(t, 0)^0.5", "t + log(u)"};
    for (size_t i = 0; i < sizeof expressions / sizeof *expressions; i++) {
        flo_model model = model_of(expressions[i]);
        ck_assert_msg(slope_at(&model.problem, -1) == 1, "%s", expressions[i]);
        flo_model_clear(&model);
    }
}
END_TEST

static double any_end(flo_random *random)
{
    static const double special[] = {0, 0, 1, -1, 2, -2, 3, 0.5, 1e300, -1e300, INFINITY, -INFINITY};
    const uint64_t pick = flo_random_next(random) % 30;
    return pick < 12 ? special[pick] : 10 * flo_random_unit(random) - 5;
}

START_TEST(an_interval_holds_every_value_of_its_operation)
{
    flo_random random = {2};
    for (int trial = 0; trial < 400000; trial++) {
        const flo_op op = FLO_OP_NEGATE + trial % (FLO_OP_LOCATE - FLO_OP_NEGATE);
        flo_interval in[3];
        double at[3];
        for (int i = 0; i < 3; i++) {
            const double a = any_end(&random), b = flo_random_next(&random) % 3 ? any_end(&random) : a;
            in[i] = (flo_interval){fmin(a, b), fmax(a, b), flo_random_next(&random) % 10 == 0};
            at[i] = in[i].nan && trial % 3 == 0 ? NAN : fmin(in[i].high, fmax(in[i].low, any_end(&random)));
        }
        const flo_interval out = flo_interval_apply(op, in[0], in[1], in[2]);
        const double value = flo_op_apply(op, at[0], at[1], at[2]);
        if (isnan(value) ? !out.nan : value < out.low || value > out.high)
            ck_abort_msg("operation %d of %g in [%g, %g] and %g in [%g, %g] is %g, outside [%g, %g]", op,
                         at[0], in[0].low, in[0].high, at[1], in[1].low, in[1].high, value, out.low,
                         out.high);
    }
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, equal_nodes_are_shared_however_the_graph_came_to_be);
    tcase_add_test(tests, identities_fold_but_zero_times_nan_stays_nan);
    tcase_add_test(tests, the_derivative_of_every_operation_matches_a_difference);
    tcase_add_test(tests, a_guard_keeps_nan_out_of_a_derivative);
    tcase_add_test(tests, an_interval_holds_every_value_of_its_operation);
}
