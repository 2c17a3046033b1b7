/* Problems and settings as a peer might send them, and the geometry of axes. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "tests/support/model_trial.h"
#include "tests/support/suite.h"

static flo_node *first_node(flo_problem *problem, flo_op op)
{
    flo_node *node = problem->graph.nodes;
    while (node->op != op)
        node++;
    return node;
}

/* False when there are no more ways. */
static bool damage(flo_problem *problem, int way)
{
    flo_variable *u = &problem->variables[0];
    switch (way) {
    case 0:
        problem->dimensions = 4;
        break;
    case 1:
        problem->axes[0].points = 1;
        break;
    case 2:
        problem->axes[0].to = NAN;
        break;
    case 3:
        problem->axes[2].points = 2;
        break;
    case 4:
        problem->axes[0].points = problem->axes[1].points = FLO_POINTS_MAX;
        break;
    case 5:
        problem->graph.nodes[0].op = FLO_OP_COUNT;
        break;
    case 6:
        first_node(problem, FLO_OP_ADD)->arguments[1] = (flo_ref)problem->graph.count - 1;
        break;
    case 7:
        first_node(problem, FLO_OP_VARIABLE)->index = 2;
        break;
    case 8:
        first_node(problem, FLO_OP_VARIABLE)->shift[0] = 2;
        break;
    case 9:
        first_node(problem, FLO_OP_VARIABLE)->shift[2] = 1;
        break;
    case 10:
        first_node(problem, FLO_OP_COORDINATE)->index = 2;
        break;
    case 11:
        u->rate = (flo_ref)problem->graph.count;
        break;
    case 12:
        u->initial = u->rate;
        break;
    case 13:
        u->edges[0][1].value = u->rate;
        break;
    case 14:
        u->edges[0][0].value = problem->variables[1].edges[0][0].value;
        break;
    case 15:
        u->edges[1][0].kind = FLO_EDGE_HELD;
        break;
    case 16:
        u->name[0] = '\n';
        break;
    case 17:
        problem->outputs[0].value = FLO_NO_REF;
        break;
    case 18:
        problem->stops[0].output = false;
        break;
    case 19:
        problem->stops[1].time = NAN;
        break;
    case 20:
        problem->stops[1].after = problem->stops[3].time;
        break;
    case 21:
        problem->stop_count = 1;
        break;
    default:
        return false;
    }
    return true;
}

START_TEST(a_problem_that_breaks_any_rule_is_refused)
{
    bool damaged = true;
    for (int way = 0; damaged; way++) {
        flo_model model;
        flo_error err;
        ck_assert_ok(flo_model_load("examples/brusselator.yaml", NULL, 0, &model, &err), &err);
        damaged = damage(&model.problem, way);
        ck_assert_msg(flo_problem_validate(&model.problem, &err) == (damaged ? FLO_EINVAL : FLO_OK), "way %d",
                      way);
        flo_model_clear(&model);
    }
}
END_TEST

START_TEST(coordinates_end_exactly_and_wrap_only_on_a_periodic_axis)
{
    const flo_axis plain = {0.1, 0.7, 4, false}, ring = {0, 1, 4, true};
    ck_assert_double_eq(flo_axis_coordinate(&plain, 6), 0.7);
    ck_assert_double_eq_tol(flo_axis_coordinate(&plain, -2), -0.1, 1e-15);
    ck_assert_double_eq(flo_axis_spacing(&ring), 0.25);
    ck_assert_double_eq(flo_axis_coordinate(&ring, -1), 0.875);
    ck_assert_double_eq(flo_axis_coordinate(&ring, 8), 0);
}
END_TEST

START_TEST(settings_are_described_as_they_were_given)
{
    static const char *const given[][2] = {{"integrator", "rk4"}, {"step", "1.0D-1"}, {"tolerance", "0"},
                                           {"split", "4x2"},      {"overlap", "0"},   {"sync", "true"}};
    flo_settings settings = flo_settings_default();
    flo_error err;
    for (size_t i = 0; i < sizeof given / sizeof *given; i++)
        ck_assert_ok(flo_settings_set(&settings, given[i][0], given[i][1], &err), &err);
    ck_assert(settings.integrator == FLO_INTEGRATOR_RK4 && settings.split[1] == 2 && settings.split[2] == 1);
    ck_assert_ok(flo_settings_validate(&settings, &err), &err);
    char *line = flo_settings_describe(&settings);
    ck_assert_str_eq(line, "--integrator rk4 --step 0.1 --tolerance 0 --split 4x2 --overlap 0 --sync");
    free(line);
}
END_TEST

START_TEST(a_bad_option_names_its_cause_and_changes_nothing)
{
    static const char *const given[][3] = {{"integrator", "eular", "did you mean 'euler'"},
                                           {"audit", "1.5", "a share from 0 to 1"},
                                           {"max_step", "1", "did you mean 'max-step'"},
                                           {"step", "0", "above 0"},
                                           {"step", "0,1", "decimal comma"},
                                           {"rtol", "nan", "above 0"},
                                           {"threads", "1.5", "whole"},
                                           {"split", "2x", "4x2"},
                                           {"split", "0", "4x2"},
                                           {"split", "2x2x2x2", "4x2"},
                                           {"split", "4294967298", "4096"},
                                           {"sync", "maybe", "true or false"}};
    flo_settings settings = flo_settings_default();
    flo_error err;
    for (size_t i = 0; i < sizeof given / sizeof *given; i++) {
        ck_assert_int_eq(flo_settings_set(&settings, given[i][0], given[i][1], &err), FLO_EINVAL);
        ck_assert_msg(strstr(err.text, given[i][2]), "%s", err.text);
    }
    char *line = flo_settings_describe(&settings);
    ck_assert_str_eq(line, "");
    free(line);
}
END_TEST

START_TEST(settings_out_of_range_are_refused)
{
    flo_settings bad[5];
    for (size_t i = 0; i < 5; i++)
        bad[i] = flo_settings_default();
    bad[0].backend = (flo_backend)-1;
    bad[1].step = NAN;
    bad[2].split[0] = 2;
    bad[3].window = UINT32_MAX;
    bad[4].overlap = -2;
    for (size_t i = 0; i < 5; i++)
        ck_assert_int_eq(flo_settings_validate(&bad[i], NULL), FLO_EINVAL);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, a_problem_that_breaks_any_rule_is_refused);
    tcase_add_test(tests, coordinates_end_exactly_and_wrap_only_on_a_periodic_axis);
    tcase_add_test(tests, settings_are_described_as_they_were_given);
    tcase_add_test(tests, a_bad_option_names_its_cause_and_changes_nothing);
    tcase_add_test(tests, settings_out_of_range_are_refused);
}
