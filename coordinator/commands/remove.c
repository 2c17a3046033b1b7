/* flotilla remove: jobs that have ended leave the coordinator, with their results. */
#include <math.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/memory.h"
#include "common/terminal.h"
#include "coordinator/commands/commands.h"
#include "coordinator/office.h"

static flo_status read_age(const char *text, uint64_t *seconds, flo_error *err)
{
    const double age = ceil(flo_duration_parse(text));
    if (!(age >= 0 && age <= UINT32_MAX))
        return flo_fail(err, FLO_EINVAL,
                        "--older-than takes a number and one of s, m, h, d and w, as in 30d");
    *seconds = (uint64_t)age;
    return FLO_OK;
}

static flo_status read_removal(const flo_arguments *arguments, Flo__Removal *removal, flo_error *err)
{
    const char *age = flo_argument(arguments, "older-than");
    if (!age == !removal->n_jobs)
        return flo_fail(err, FLO_EINVAL, "give either the jobs' numbers or --older-than");
    for (size_t i = 0; i < removal->n_jobs; i++)
        if (!flo_whole_parse(arguments->operands[i], &removal->jobs[i]))
            return flo_fail(err, FLO_EINVAL, "'%.24s' is not a job's number", arguments->operands[i]);
    return age ? read_age(age, &removal->older_than, err) : FLO_OK;
}

static flo_status remove_jobs(const flo_arguments *arguments, flo_error *err)
{
    Flo__Removal removal = FLO__REMOVAL__INIT;
    removal.n_jobs = arguments->operand_count;
    removal.jobs = flo_alloc(removal.n_jobs, sizeof *removal.jobs);
    Flo__Request request = FLO__REQUEST__INIT;
    request.body_case = FLO__REQUEST__BODY_REMOVE;
    request.remove = &removal;
    char *folder = NULL;
    json_t *removed = NULL;
    flo_status status = read_removal(arguments, &removal, err);
    if (status == FLO_OK)
        status = flo_options_folder(arguments, &folder, err);
    if (status == FLO_OK)
        status = flo_office_ask(folder, &request, &removed, err);
    const size_t count = json_array_size(removed);
    for (size_t i = 0; i < count; i++)
        flo_print("%.0f", json_number_value(json_array_get(removed, i)));
    if (status == FLO_OK)
        flo_say("removed %zu job%s", count, flo_plural((double)count));
    json_decref(removed);
    free(folder);
    free(removal.jobs);
    return status;
}

static const flo_option options[] = {
    {"older-than", "AGE", "instead of numbers: all that ended this long ago, as in 12h, 30d or 8w"},
    {0},
};

const flo_command flo_remove_command = {
    .name = "remove",
    .operands = "[JOB...]",
    .summary = "Deletes jobs that have ended, with their results, and prints their numbers",
    .example = "--older-than 30d",
    .options = {flo_folder_options, options},
    .run = remove_jobs,
};
