/* Reading models without a grid: their faults, their limits and the form they are lowered to. */
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "common/random.h"
#include "common/text.h"
#include "solvers/network/pencil.h"
#include "tests/support/model_trial.h"
#include "tests/support/suite.h"

#define TIME "time: {to: 1}\n"

START_TEST(a_fault_among_the_equations_is_named_with_its_line)
{
    static const struct {
        const char *equations, *place, *cause;
    } faults[] = {
        {"- for i in 1..2: der(w[i]) = y\n- der(y) = 1", "2:3",
         "too few equations, 3 for 4 variables: no equation determines 'w[3]' (line 2)"},
        {"- for i in 1..3: der(w[i]) = y\n- der(y) = 1\n- der(w[2]) = 0", "7:3",
         "5 for 4 variables: the equations on lines 7, 5 overdetermine 'w[2]'"},
        {"- for i in 1..2: der(w[i]) = w[3]\n- y = 1\n- y^2 = 1", "7:3",
         "singular: the equations on lines 7, 6 overdetermine 'y'"},
        {"- for i in 1..3: der(w[i]) = y\n- w[1] = t", "6:3",
         "index is above 1: the equations on lines 6, 5 overdetermine 'w[1]' (line 2), and no equation "
         "determines 'y' (line 3)"},
        {"- for i in 1..3: der(w[i]) = w[i+1]", "5:30", "the index of 'w' is 4 here, out of its range 1..3"},
        {"- der(w[3/2]) = 1", "5:10", "whole number"},
        {"- der(w[y]) = 1", "5:9", "only parameters and indices"},
        {"- der(w) = 1", "5:7", "takes 1 index"},
        {"- der(w[1][2]) = 1", "5:11", "w[i,k]"},
        {"- der(2*y) = 1", "5:3", "name of a variable"},
        {"- der(y) = dx(y)", "5:12", "no 'grid'"},
        {"- der(y) = z", "5:12", "unknown name 'z'"},
        {"- for i = 1..3: der(w[i]) = 1", "5:9", "for i in 1..n"},
        {"- for i in 1..3:", "5:3", "no equations"},
        {"- for i in 1..1e11: der(y) = 1", "5:7", "limit of"},
        {"- for i in 1..1e4, k in 1..1e4: der(y) = 1", "5:33", "too many equations"},
        {"- der(y) = sum(i in 1..1e11, y)", "5:12", "limit of"},
    };
    for (size_t i = 0; i < sizeof faults / sizeof *faults; i++) {
        char *text =
            flo_format("variables:\n  w[i in 1..3]: 0\n  y: 0\nequations:\n%s\n" TIME, faults[i].equations);
        char *place = flo_format("m.yaml:%s: ", faults[i].place);
        flo_trial_refusal(text, place, faults[i].cause);
        free(place);
        free(text);
    }
}
END_TEST

START_TEST(a_fault_in_a_declaration_is_named_with_its_line)
{
    static const struct {
        const char *text, *cause;
    } faults[] = {
        {"let:\n  a[i in 1..3]: a[mod(i, 3) + 1]", "cycle a[1] -> a[2] -> a[3] -> a[1]"},
        {"let:\n  a[i in 1..3, k in 1..i]: 1", "rectangular"},
        {"let:\n  a[i in 1..1e5, k in 1..1e5]: 1", "limit of"},
        {"let:\n  a[1]: 1", "declared once"},
        {"let:\n  a: der(y)", "only under 'equations'"},
        {"parameters:\n  a[i in 1..3]: [1, 2]", "the list has 2"},
        {"parameters:\n  a[i in 1..a[1]]: 1", "cycle"},
        {"output:\n- y[1]", "takes 0 indices"},
        {"output:\n  [y, y]", "twice"},
        {"boundary:\n  x: periodic", "needs a 'grid'"},
    };
    for (size_t i = 0; i < sizeof faults / sizeof *faults; i++) {
        char *text = flo_format("%s\nvariables: {y: 0}\nequations: [der(y) = 1]\n" TIME, faults[i].text);
        flo_trial_refusal(text, "m.yaml:2:", faults[i].cause);
        free(text);
    }
    flo_trial_refusal("variables:\n  w[i in 1..2e6]: 0\nequations: [0 = 0]\n" TIME, "m.yaml:2:3",
                      "limit of 1048576");
    flo_trial_refusal("variables: {a: 1, b: a}\nequations: [a = 0, b = 0]\n" TIME, "m.yaml:1:22",
                      "initial value");
}
END_TEST

START_TEST(lists_work_on_a_grid_and_can_be_set)
{
    static const char text[] =
        "parameters: {k: [1, 2, 3], m: [5], n: 3}\ngrid: {x: {from: 0, to: 1, points: 5}}\n"
        "variables:\n  u: sum(i in 1..n, if(i > 1, k[i-1], m[2])*k[i])\nequations: [der(u) = 0]\n" TIME;
    flo_model model;
    flo_error err;
    ck_assert_int_eq(flo_model_parse("m", text, strlen(text), NULL, 0, &model, &err), FLO_EINVAL);
    ck_assert_ok(flo_model_parse("m", text, strlen(text), (const char *[]){"m=[0, 100]", "k[3]=10*n"}, 2,
                                 &model, &err),
                 &err);
    ck_assert_double_eq(flo_trial_value(&model.problem, model.problem.variables[0].initial, (flo_probe){0}),
                        100 + 2 + 60);
    flo_model_clear(&model);
    static const char *const wrong[] = {"m=1", "n=[1]", "k[4]=1", "n[1]=1", "m=[1, oops]", "m=[1"};
    for (size_t i = 0; i < sizeof wrong / sizeof *wrong; i++) {
        ck_assert_int_eq(flo_model_parse("m", text, strlen(text), &wrong[i], 1, &model, &err), FLO_EINVAL);
        ck_assert_msg(strncmp(err.text, "--set ", 6) == 0, "%s", err.text);
    }
}
END_TEST

static flo_model distillation(const char *set)
{
    flo_model model;
    flo_error err;
    ck_assert_ok(flo_model_load("examples/distillation.yaml", &set, 1, &model, &err), &err);
    return model;
}

START_TEST(more_trays_add_instances_but_no_templates)
{
    flo_model small = distillation("trays=10"), large = distillation("trays=100");
    ck_assert_uint_eq(large.network.variable_count, 2400);
    ck_assert_uint_eq(large.network.template_count, small.network.template_count);
    ck_assert_uint_eq(large.network.batch_count, small.network.batch_count);
    ck_assert_uint_le(large.network.template_count, 10);
    ck_assert_str_eq(flo_network_name(&large.network, 2399).text, "x[3,100,8]");
    flo_model_clear(&small);
    flo_model_clear(&large);
}
END_TEST

START_TEST(equations_are_matched_to_variables_through_lets)
{
    flo_model model = flo_trial_model("variables: {a: 0, b: 0, c: 0}\nlet: {r: b + a}\nequations:\n- r = "
                                      "1\n- der(a) = c\n- c = r + b\n" TIME);
    ck_assert_uint_eq(model.network.lines[0], 5);
    ck_assert_uint_eq(model.network.lines[1], 4);
    ck_assert_uint_eq(model.network.lines[2], 6);
    flo_model_clear(&model);
}
END_TEST

START_TEST(compiled_slopes_agree_with_differences_of_interpreted_residuals)
{
    enum {
        SIZE = 3 * 6 * 8
    };
    flo_model model = distillation("trays=6");
    flo_evaluator *evaluators[] = {flo_evaluator_create(&model.network, FLO_BACKEND_AUTO),
                                   flo_evaluator_create(&model.network, FLO_BACKEND_REFERENCE)};
    flo_pencil *pencils[2];
    flo_error err;
    for (size_t i = 0; i < 2; i++)
        ck_assert_ok(flo_pencil_create(evaluators[i], true, &pencils[i], &err), &err);
    double y[3][SIZE], change[SIZE], sides[2][SIZE], product[SIZE];
    flo_random random = {1};
    for (size_t i = 0; i < SIZE; i++) {
        y[2][i] = 0.1 + (double)(flo_random_next(&random) % 100) / 100;
        change[i] = (double)(flo_random_next(&random) % 100) / 100;
        y[0][i] = y[2][i] - 1e-6 * change[i];
        y[1][i] = y[2][i] + 1e-6 * change[i];
    }
    for (size_t side = 0; side < 2; side++)
        flo_pencil_residual(pencils[1], 0, y[side], y[side], sides[side]);
    flo_pencil_linearise(pencils[0], 0, y[2], y[2]);
    flo_pencil_multiply(pencils[0], change, change, false, product);
    for (size_t i = 0; i < SIZE; i++)
        ck_assert_double_eq_tol(product[i], (sides[1][i] - sides[0][i]) / 2e-6, 1e-7);
    ck_assert(flo_pencil_factor(pencils[0], 1, &(size_t){0}));
    flo_pencil_solve(pencils[0], product);
    for (size_t i = 0; i < SIZE; i++)
        ck_assert_double_eq_tol(product[i], change[i], 1e-10);
    for (size_t i = 0; i < 2; i++) {
        flo_pencil_destroy(&pencils[i]);
        flo_evaluator_destroy(&evaluators[i]);
    }
    flo_model_clear(&model);
}
END_TEST

static void evaluate_all(const flo_network *network)
{
    flo_evaluator *evaluator = flo_evaluator_create(network, FLO_BACKEND_REFERENCE);
    flo_pencil *pencil;
    flo_error err;
    double *y = flo_alloc(network->variable_count, sizeof *y),
           *row = flo_alloc(flo_network_outputs(network), sizeof *row);
    ck_assert_ok(flo_pencil_create(evaluator, true, &pencil, &err), &err);
    flo_pencil_initial(pencil, y);
    flo_pencil_outputs(pencil, 0, y, row);
    flo_pencil_linearise(pencil, 0, y, y);
    flo_pencil_factor(pencil, 1, &(size_t){0});
    flo_pencil_destroy(&pencil);
    flo_evaluator_destroy(&evaluator);
    free(y);
    free(row);
}

START_TEST(a_mangled_network_is_refused_or_safe_to_evaluate)
{
    flo_model model = distillation("trays=6");
    flo_network *network = &model.network;
    flo_random random = {5};
    int refused = 0;
    for (int trial = 0; trial < 600; trial++) {
        flo_template *template = &network->templates[flo_random_next(&random) % network->template_count];
        flo_batch *batch = &network->batches[flo_random_next(&random) % network->batch_count];
        flo_node *node = &template->graph.nodes[flo_random_next(&random) % template->graph.count];
        uint32_t *const words[] = {template->targets,
                                   template->inputs ? template->cells : template->targets,
                                   &batch->template,
                                   &batch->first,
                                   &batch->count,
                                   &node->index,
                                   node->arguments,
                                   (uint32_t *)&node->op,
                                   (uint32_t *)&template->purpose,
                                   network->outputs->cells};
        uint32_t *word = words[trial % 10], old = *word;
        *word = (uint32_t)(flo_random_next(&random) >> (32 + flo_random_next(&random) % 32));
        if (flo_network_validate(network, NULL) == FLO_OK)
            evaluate_all(network);
        else
            refused++;
        *word = old;
    }
    ck_assert_int_gt(refused, 400);
    flo_model_clear(&model);
}
END_TEST

START_TEST(a_mangled_model_is_either_sound_or_refused_with_a_place)
{
    static const char clean[] =
        "parameters:\n  n: 4\n  a: [2, 1]\nvariables:\n  h: 1\n  w[i in 1..n, k in 1..2]: 1/3\n  f: 0\n"
        "let:\n  m[i in 1..n]: sum(k in 1..2, a[k]*w[i,k])\nequations:\n- 2*der(h) + f = t > 0.5\n- f^2 = h\n"
        "- for k in 1..2:\n  - der(w[1,k]) = -f*w[1,k]\n  - for i in 2..n: der(w[i,k]) = w[i-1,k]/m[i-1]\n"
        "output:\n- m\n- w[1,2]\n" TIME;
    flo_random random = {7};
    for (int trial = 0; trial < 5000; trial++) {
        static const char letters[] = "()[],:-+*=. \n0129tikwnhfma";
        char text[sizeof clean];
        memcpy(text, clean, sizeof clean);
        for (int i = 0; i <= trial % 2; i++)
            text[flo_random_next(&random) % (sizeof clean - 1)] =
                letters[flo_random_next(&random) % (sizeof letters - 1)];
        flo_model model;
        flo_error err;
        if (flo_model_parse("m", text, sizeof clean - 1, NULL, 0, &model, &err) == FLO_OK)
            evaluate_all(&model.network);
        else
            ck_assert_msg(strncmp(err.text, "m:", 2) == 0 && strtol(err.text + 2, NULL, 10) > 0, "%s",
                          err.text);
        flo_model_clear(&model);
    }
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, a_fault_among_the_equations_is_named_with_its_line);
    tcase_add_test(tests, a_fault_in_a_declaration_is_named_with_its_line);
    tcase_add_test(tests, lists_work_on_a_grid_and_can_be_set);
    tcase_add_test(tests, more_trays_add_instances_but_no_templates);
    tcase_add_test(tests, equations_are_matched_to_variables_through_lets);
    tcase_add_test(tests, compiled_slopes_agree_with_differences_of_interpreted_residuals);
    tcase_add_test(tests, a_mangled_network_is_refused_or_safe_to_evaluate);
    tcase_add_test(tests, a_mangled_model_is_either_sound_or_refused_with_a_place);
}
