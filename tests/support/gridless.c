#include "tests/support/gridless.h"

#include <math.h>
#include <stdlib.h>

#include "solvers/network/runner.h"
#include "tests/support/model_trial.h"
#include "tests/support/suite.h"

static flo_status keep_row(void *context, double time, const double *row, flo_error *err)
{
    (void)time;
    (void)err;
    flo_solution *solution = context;
    for (size_t i = 0; i < solution->width; i++)
        *FLO_PUSH(solution->values) = row[i];
    return FLO_OK;
}

flo_solution flo_gridless_solve(const flo_model *model)
{
    flo_solution solution = {.width = flo_network_outputs(&model->network)};
    flo_runner *runner;
    flo_solve_figures figures = {0};
    solution.status = flo_runner_create(&model->network, &model->settings, &runner, &solution.err);
    if (solution.status == FLO_OK)
        solution.status = flo_runner_run(runner, &(flo_solve_hooks){.context = &solution}, keep_row, &figures,
                                         &solution.err);
    solution.steps = figures.steps;
    flo_runner_destroy(&runner);
    return solution;
}

void flo_gridless_expect(const char *text, const double *expected, size_t count, double tolerance)
{
    flo_model model = flo_trial_model("%s", text);
    flo_solution solution = flo_gridless_solve(&model);
    ck_assert_msg(solution.status == FLO_OK, "%s in:\n%.600s", solution.err.text, text);
    ck_assert_uint_ge(solution.values.count, count);
    for (size_t i = 0; i < count; i++) {
        const double got = solution.values.items[solution.values.count - count + i];
        ck_assert_msg(fabs(got - expected[i]) <= tolerance * (1 + fabs(expected[i])),
                      "value %zu is %.15g, not %.15g, in:\n%.600s", i, got, expected[i], text);
    }
    free(solution.values.items);
    flo_model_clear(&model);
}
