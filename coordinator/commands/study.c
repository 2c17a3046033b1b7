/* flotilla study: a matrix of runs, and a report on them. */
#include <string.h>

#include "coordinator/commands/commands.h"
#include "coordinator/study/conduct.h"

static flo_status run_study(const flo_arguments *arguments, flo_error *err)
{
    const char *output = flo_argument(arguments, "output"), *coordinator = flo_argument(arguments, "dir");
    const bool simulate = flo_argument(arguments, "simulate") != NULL;
    if (!output || !*output || strcmp(output, "-") == 0)
        return flo_fail(err, FLO_EINVAL, "name a folder for the study's results with -o");
    if (coordinator && !*coordinator)
        return flo_fail(err, FLO_EINVAL, "--dir takes a coordinator's folder");
    if (coordinator && simulate)
        return flo_fail(err, FLO_EINVAL, "--dir runs on real volunteers, so it cannot go with --simulate");
    const flo_study_mode here = simulate ? FLO_STUDY_SIMULATED : FLO_STUDY_LOCAL;
    flo_study study;
    flo_status status =
        flo_study_load(arguments->operands[0], coordinator ? FLO_STUDY_LIVE : here, &study, err);
    if (status == FLO_OK)
        status = flo_study_conduct(&study, output, coordinator, err);
    flo_study_clear(&study);
    return status;
}

static const flo_option options[] = {
    {"output", "DIR", "for runs.csv, report.html and the plots; a study that is there is resumed"},
    {"simulate", NULL, "runs on a virtual clock, as 'simulate: true' does"},
    {"dir", "DIR", "runs on the volunteers of the coordinator with this state folder"},
    {0},
};

const flo_command flo_study_command = {
    .name = "study",
    .operands = "STUDY",
    .summary = "Runs a matrix of methods, splits, links and churn, and reports on it",
    .example = "examples/studies/bandwidth.yaml -o ladder",
    .options = {options},
    .run = run_study,
};
