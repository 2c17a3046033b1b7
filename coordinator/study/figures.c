#include "coordinator/study/figures.h"

#include <math.h>
#include <stdlib.h>

double flo_figure_named(const flo_study_run *run, const char *name)
{
    const json_t *report = json_object_get(run->outcome, "report");
    const json_t *const places[] = {run->outcome, report, json_object_get(report, "bytes")};
    for (size_t i = 0; i < sizeof places / sizeof(const json_t *); i++)
        if (json_is_number(json_object_get(places[i], name)))
            return json_number_value(json_object_get(places[i], name));
    return NAN;
}

double flo_figure_seconds(const flo_study_run *run)
{
    return flo_figure_named(run, "solve_seconds");
}

double flo_figure_bytes(const flo_study_run *run)
{
    return flo_figure_named(run, "boundary") + flo_figure_named(run, "checkpoint") +
           flo_figure_named(run, "control") + flo_figure_named(run, "result") +
           flo_figure_named(run, "relayed");
}

double flo_figure_one_machine(const flo_study_run *run)
{
    return flo_figure_named(run, "one_machine_seconds");
}

static int ascending(const void *a, const void *b)
{
    const double first = *(const double *)a, second = *(const double *)b;
    return (first > second) - (first < second);
}

flo_spread flo_study_spread(const flo_study *study, const flo_study_run *like, unsigned factors,
                            flo_figure *figure)
{
    FLO_LIST(double) values = {0};
    for (size_t i = 0; i < study->runs.count; i++) {
        const flo_study_run *run = &study->runs.items[i];
        if (flo_study_alike(run, like, factors) && !isnan(figure(run)))
            *FLO_PUSH(values) = figure(run);
    }
    const size_t count = values.count;
    if (count == 0)
        return (flo_spread){NAN, NAN, NAN};
    qsort(values.items, count, sizeof *values.items, ascending);
    const flo_spread spread = {values.items[0], (values.items[(count - 1) / 2] + values.items[count / 2]) / 2,
                               values.items[count - 1]};
    free(values.items);
    return spread;
}

flo_run_counts flo_study_count(const flo_study *study)
{
    flo_run_counts counts = {0};
    for (size_t i = 0; i < study->runs.count; i++) {
        counts.done += study->runs.items[i].outcome != NULL;
        counts.failed += study->runs.items[i].failure != NULL;
    }
    return counts;
}

flo_split_text flo_study_split(const flo_study *study, const flo_study_run *run)
{
    const uint32_t *split = run->settings.split;
    const unsigned axes = flo_study_level(study, run, FLO_FACTOR_PARAMETERS)->model.problem.dimensions;
    flo_split_text name = {"auto"};
    for (int axis = 0, length = 0; split[0] && axis < FLO_AXES && (axis == 0 || axis < (int)axes); axis++)
        length += snprintf(name.text + length, sizeof name.text - (size_t)length, "%s%u", axis ? "x" : "",
                           split[axis]);
    return name;
}
