/* Shared by the tests of the model reader and of result files. */
#include "tests/support/model_trial.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "tests/support/suite.h"

flo_model flo_trial_model(const char *format, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, format);
    const int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    ck_assert_int_ge(length, 0);
    flo_model model;
    flo_error err;
    ck_assert_ok(flo_model_parse("m.yaml", text, (size_t)length, NULL, 0, &model, &err), &err);
    free(text);
    return model;
}

void flo_trial_refusal(const char *text, const char *place, const char *cause)
{
    flo_model model;
    flo_error err;
    ck_assert_msg(flo_model_parse("m.yaml", text, strlen(text), NULL, 0, &model, &err) == FLO_EINVAL,
                  "accepted: %.500s", text);
    ck_assert_msg(strncmp(err.text, place, strlen(place)) == 0 && strstr(err.text, cause),
                  "wanted %s and \"%s\", got: %s", place, cause, err.text);
    ck_assert_ptr_null(model.text);
}

static double leaf_value(const flo_problem *problem, const flo_node *node, const flo_probe *probe)
{
    if (node->op == FLO_OP_CONSTANT || node->op == FLO_OP_TIME)
        return node->op == FLO_OP_TIME ? probe->time : node->value;
    const int64_t halves = node->op == FLO_OP_VARIABLE ? 2 : 1;
    double place[FLO_AXES];
    for (unsigned axis = 0; axis < FLO_AXES; axis++)
        place[axis] =
            flo_axis_coordinate(&problem->axes[axis], 2 * probe->point[axis] + halves * node->shift[axis]);
    if (node->op == FLO_OP_COORDINATE)
        return place[node->index];
    return probe->variable ? probe->variable(node->index, place) : 0;
}

double flo_trial_value(const flo_problem *problem, flo_ref ref, flo_probe probe)
{
    double *values = flo_alloc(ref + 1, sizeof *values);
    for (flo_ref i = 0; i <= ref; i++) {
        const flo_node *node = &problem->graph.nodes[i];
        const flo_ref *arguments = node->arguments;
        values[i] = flo_op_arity(node->op) == 0 ? leaf_value(problem, node, &probe)
                                                : flo_op_apply(node->op, values[arguments[0]],
                                                               values[arguments[1]], values[arguments[2]]);
    }
    const double value = values[ref];
    free(values);
    return value;
}
