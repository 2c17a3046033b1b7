/* Finds out before any work whether the cases can share one network, and one table. */
#include "coordinator/sweep_input.h"

#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "common/number.h"
#include "coordinator/commands/commands.h"
#include "coordinator/model_input.h"
#include "solvers/sweep/outcome.h"

/* Reads the model's text again: with values for the first `count` columns, or without any, with them open. */
static flo_status reread(const flo_sweep_input *input, const double *values, size_t count, flo_model *model,
                         flo_error *err)
{
    const flo_swept *swept = &input->cases.swept;
    char **sets = flo_alloc(count, sizeof *sets);
    for (size_t i = 0; i < count; i++)
        sets[i] = flo_format("%s=%s", swept->names[i], flo_number(values[i]).text);
    const flo_model_terms terms = {.sets = (const char *const *)sets,
                                   .set_count = count,
                                   .open = (const char *const *)swept->names,
                                   .open_count = count ? 0 : swept->count};
    const flo_status status = flo_model_input_read(input->arguments, input->model.text, &terms, model, err);
    for (size_t i = 0; i < count; i++)
        free(sets[i]);
    free(sets);
    return status;
}

flo_status flo_sweep_input_lower(const flo_sweep_input *input, const double *parameters, flo_model *model,
                                 flo_error *err)
{
    return reread(input, parameters, input->cases.swept.count, model, err);
}

static bool is_reserved(const char *name)
{
    return strcmp(name, "case") == 0 || strcmp(name, "status") == 0;
}

static bool is_set(const flo_arguments *arguments, const char *name)
{
    for (size_t i = 0; i < arguments->option_count; i++) {
        const char *set = arguments->options[i].value;
        if (strcmp(arguments->options[i].name, "set") == 0 && strncmp(set, name, strlen(name)) == 0 &&
            strchr("= ", set[strlen(name)]))
            return true;
    }
    return false;
}

/* A fault that the model lays at the door of an override is the column's, whatever the value. */
static flo_status check_column(const flo_sweep_input *input, const double *first_case, size_t column,
                               flo_error *err)
{
    const char *name = input->cases.swept.names[column];
    if (is_reserved(name))
        return flo_fail(err, FLO_EINVAL, "'%s' is a column of the result already; rename the parameter",
                        name);
    if (is_set(input->arguments, name))
        return flo_fail(err, FLO_EINVAL, "'%s' is swept, and given by --set too", name);
    flo_model trial;
    flo_error cause = {""};
    reread(input, first_case, column + 1, &trial, &cause);
    flo_model_clear(&trial);
    const char *text = strstr(cause.text, ": '");
    if (strncmp(cause.text, "--set ", 6) == 0 && text && strncmp(text + 3, name, strcspn(name, "[")) == 0)
        return flo_fail(err, FLO_EINVAL, "the column '%s' names no single number%s", name, text);
    return FLO_OK;
}

static flo_status check_names(const flo_sweep_input *input, double *values, flo_error *err)
{
    const flo_model *model = &input->model;
    const flo_cases *cases = &input->cases;
    for (size_t i = 0; i < model->problem.output_count + model->network.output_array_count; i++) {
        const char *name =
            flo_model_is_gridless(model) ? model->network.outputs[i].name : model->problem.outputs[i].name;
        if (is_reserved(name))
            return flo_fail(err, FLO_EINVAL,
                            "'%s' is a column of a sweep's result already; rename that output", name);
    }
    flo_status status = flo_cases_read(cases, 0, 1, values, err);
    for (size_t i = 0; status == FLO_OK && i < cases->swept.count; i++) {
        status = check_column(input, values, i, err);
        if (status != FLO_OK)
            flo_error_prefix(err, "%s:%zu:%zu", flo_argument(input->arguments, "sweep"), cases->header_line,
                             cases->columns[i]);
    }
    return status;
}

static bool have_same_columns(const flo_network *a, const flo_network *b)
{
    bool same = a->output_array_count == b->output_array_count;
    for (size_t i = 0; same && i < a->output_array_count; i++)
        same = strcmp(a->outputs[i].name, b->outputs[i].name) == 0 &&
               memcmp(&a->outputs[i].shape, &b->outputs[i].shape, sizeof(flo_shape)) == 0;
    return same;
}

static bool have_same_places(const flo_model *a, const flo_model *b)
{
    const flo_extent left = flo_model_extent(a), right = flo_model_extent(b);
    bool same = left.frames == right.frames;
    for (size_t frame = 0, i = 0, k = 0; same && frame < left.frames; frame++) {
        while (!left.stops[i].output)
            i++;
        while (!right.stops[k].output)
            k++;
        same = left.stops[i++].time == right.stops[k++].time;
    }
    for (unsigned axis = 0; same && axis < a->problem.dimensions; axis++) {
        const flo_axis *one = &a->problem.axes[axis], *other = &b->problem.axes[axis];
        same = one->from == other->from && one->to == other->to && one->points == other->points;
    }
    return same;
}

/* The first that can be read stands for all, though not with its own overrides. */
static flo_status survey_cases(flo_sweep_input *input, double *values, flo_error *err)
{
    flo_status status = FLO_OK;
    for (size_t i = 0, first = 0; status == FLO_OK && i < input->cases.count; i++) {
        flo_model model;
        status = flo_cases_read(&input->cases, i, 1, values, err);
        if (status != FLO_OK || flo_sweep_input_lower(input, values, &model, &(flo_error){""}) != FLO_OK)
            continue;
        if (flo_outcome_size(&model) > input->size_max)
            input->size_max = flo_outcome_size(&model);
        if (!first) {
            const flo_model base = input->model;
            char *own_sets = model.sets;
            input->model = model;
            input->model.sets = base.sets;
            model = base;
            model.sets = own_sets;
            first = i + 1;
        } else if (!have_same_columns(&input->model.network, &model.network)) {
            status = flo_fail(err, FLO_EINVAL,
                              "cases %zu and %zu have different outputs, which one table cannot hold; list "
                              "those that all have under 'output'",
                              first, i + 1);
        } else if (!input->unlike && !have_same_places(&input->model, &model)) {
            input->unlike = i + 1;
        }
        flo_model_clear(&model);
    }
    return status;
}

static void try_to_open(flo_sweep_input *input)
{
    flo_model open;
    if (!flo_model_is_gridless(&input->model))
        flo_error_set(&input->excuse, "the model has a grid");
    else
        input->is_open = reread(input, NULL, 0, &open, &input->excuse) == FLO_OK;
    if (input->is_open) {
        flo_model_clear(&input->model);
        input->model = open;
    }
}

flo_status flo_sweep_input_read(const flo_arguments *arguments, flo_sweep_input *input, flo_error *err)
{
    *input = (flo_sweep_input){.arguments = arguments};
    flo_status status = flo_options_model(arguments, &input->model, err);
    if (status == FLO_OK)
        status = flo_cases_load(flo_argument(arguments, "sweep"), &input->model, &input->cases, err);
    if (status != FLO_OK)
        return status;
    double *values = flo_alloc(input->cases.swept.count, sizeof *values);
    status = check_names(input, values, err);
    if (status == FLO_OK)
        try_to_open(input);
    if (status == FLO_OK && !input->is_open)
        status = survey_cases(input, values, err);
    if (flo_outcome_size(&input->model) > input->size_max)
        input->size_max = flo_outcome_size(&input->model);
    free(values);
    /* The values of a case, and a writer's copy of them. */
    return status == FLO_OK ? flo_memory_check(2.0 * sizeof(double) * (double)input->size_max,
                                               "the result of one case", err)
                            : status;
}

flo_status flo_sweep_input_check_output(const flo_sweep_input *input, const char *output, flo_error *err)
{
    if (flo_result_spare(output, flo_argument(input->arguments, "sweep"), "cases", err) != FLO_OK ||
        flo_result_spare_data(output, &input->model, err) != FLO_OK)
        return FLO_EINVAL;
    return flo_sweep_check_format(output, input->unlike, err);
}

flo_status flo_sweep_check_format(const char *output, size_t unlike, flo_error *err)
{
    if (unlike && flo_result_is_netcdf(output))
        return flo_fail(err, FLO_EINVAL,
                        "case %zu has other times or another grid than those before it, and in NetCDF all "
                        "share one; write a .csv",
                        unlike);
    return FLO_OK;
}

void flo_sweep_input_clear(flo_sweep_input *input)
{
    flo_cases_clear(&input->cases);
    flo_model_clear(&input->model);
    *input = (flo_sweep_input){0};
}
