/* flotilla backup and restore: a coordinator into one file, and out of it. */
#include "coordinator/council/backup.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "common/clock.h"
#include "common/process.h"
#include "common/terminal.h"
#include "coordinator/commands/commands.h"

static flo_status backup(const flo_arguments *arguments, flo_error *err)
{
    const char *path = flo_argument(arguments, "output");
    if (!path || !*path || strcmp(path, "-") == 0)
        return flo_fail(err, FLO_EINVAL, "name the backup's file with -o");
    char *folder;
    flo_backup_figures figures;
    flo_interrupt_catch();
    flo_status status = flo_options_folder(arguments, &folder, err);
    if (status == FLO_OK)
        status = flo_backup_write(folder, path, &figures, err);
    free(folder);
    if (status != FLO_OK)
        return status;
    if (figures.damaged)
        flo_say("warning: left out %" PRIu64 " damaged piece%s", figures.damaged,
                flo_plural((double)figures.damaged));
    if (figures.behind)
        flo_say("warning: this coordinator has not caught up with the others, so jobs may be missing or "
                "incomplete; back up another if you can");
    flo_say("the backup is in %s (%s); it holds the project's secret keys", path,
            flo_amount_bytes((double)figures.bytes).text);
    return FLO_OK;
}

static flo_status restore(const flo_arguments *arguments, flo_error *err)
{
    char *folder;
    flo_interrupt_catch();
    flo_status status = flo_options_folder(arguments, &folder, err);
    if (status == FLO_OK)
        status = flo_backup_restore(arguments->operands[0], folder, flo_clock_date(), err);
    if (status == FLO_OK)
        flo_say(
            "restored in %s; stop every other coordinator of the project, then start 'flotilla serve' there",
            folder);
    free(folder);
    return status;
}

static const flo_option options[] = {
    {"output", "FILE", "where to write it; an earlier backup there is replaced"},
    {0},
};

const flo_command flo_backup_command = {
    .name = "backup",
    .operands = "",
    .summary = "Copies a coordinator's keys, jobs and results into one file, while it runs",
    .example = "-o flotilla.backup",
    .options = {flo_folder_options, options},
    .run = backup,
};

const flo_command flo_restore_command = {
    .name = "restore",
    .operands = "FILE",
    .summary = "Makes a coordinator's folder from a backup",
    .example = "flotilla.backup --dir restored",
    .options = {flo_folder_options},
    .run = restore,
};
