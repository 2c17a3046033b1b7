#include "coordinator/commands/commands.h"

#include <errno.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/folder.h"
#include "common/memory.h"
#include "common/terminal.h"
#include "coordinator/model_input.h"
#include "coordinator/sweep_input.h"

const flo_option flo_model_options[] = {
    {"set", "NAME=VALUE", "overrides a parameter; repeatable"},
    {"integrator", "NAME", "euler, rk4, backward-euler, bdf, irk4 or rodas4"},
    {"step", "H", "a fixed step (default: chosen for stability and accuracy)"},
    {"rtol", "R", "the relative error of automatic steps (default 1e-6)"},
    {"atol", "A", "their absolute error (default 1e-9)"},
    {"max-step", "H", "the longest automatic step"},
    {"backend", "NAME", "avx512, avx2, scalar or reference (default: the best there is)"},
    {"sweep", "CASES.csv", "solves the model once for each row; the columns name parameters"},
    {0},
};

const flo_option flo_relaxation_options[] = {
    {"method", "NAME", "between peers: wr (Waveform Relaxation) or mn (Multisplitting-Newton)"},
    {"tolerance", "E", "between peers: the error that one window may add (default 1e-9)"},
    {"split", "4x2", "between peers: the subdomains along x, y and z"},
    {"window", "STEPS", "between peers: fixes the window"},
    {"overlap", "POINTS", "between peers: fixes the overlap"},
    {"exchange", "KIND", "between peers: adaptive, or raw for whole waveforms as plain doubles"},
    {"sync", NULL, "between peers: waits for all neighbours at each iteration"},
    {"partition", "KIND", "between peers, without a grid: graph, block or line"},
    {"without", "A,B", "between peers, without a grid: switches techniques of wr off, to measure them"},
    {"audit", "SHARE", "the share of the work that a second peer checks (default: by its record; 0 for run)"},
    {0},
};

const flo_option flo_output_options[] = {
    {"output", "FILE", "the result: .nc, .csv, or - for CSV on standard output (default: a .nc here)"},
    {"report", "FILE", "the run's figures as JSON"},
    {0},
};

const flo_option flo_folder_options[] = {
    {"dir", "DIR", "the coordinator's state (default: $XDG_STATE_HOME/flotilla/coordinator)"},
    {0},
};

static bool is_one_file(const char *a, const char *b)
{
    struct stat left, right;
    return stat(a, &left) == 0 && stat(b, &right) == 0 && left.st_dev == right.st_dev &&
           left.st_ino == right.st_ino;
}

/* Whether writing to `path` would replace `other`, which may be NULL or not exist yet. */
static bool would_replace(const char *path, const char *other)
{
    struct stat found;
    if (!other || (stat(path, &found) == 0 && !S_ISREG(found.st_mode)))
        return false;
    const char *ends[] = {strrchr(path, '/'), strrchr(other, '/')};
    char *folders[] = {flo_copy_text(path), flo_copy_text(other)};
    const bool same = is_one_file(path, other) ||
                      (strcmp(ends[0] ? ends[0] + 1 : path, ends[1] ? ends[1] + 1 : other) == 0 &&
                       is_one_file(dirname(folders[0]), dirname(folders[1])));
    free(folders[0]);
    free(folders[1]);
    return same;
}

static flo_status spare_data(const flo_arguments *arguments, const char *option, const flo_model *model,
                             flo_error *err)
{
    const char *path = flo_argument(arguments, option);
    for (size_t i = 0; path && i < model->data_paths.count; i++)
        if (would_replace(path, model->data_paths.items[i]))
            return flo_fail(err, FLO_EINVAL, "--%s needs a file of its own, not the model's data in %s",
                            option, path);
    return FLO_OK;
}

flo_status flo_options_model(const flo_arguments *arguments, flo_model *model, flo_error *err)
{
    flo_status status = flo_model_input_read(arguments, NULL, &(flo_model_terms){0}, model, err);
    if (status == FLO_OK)
        status = spare_data(arguments, "report", model, err);
    if (status == FLO_OK)
        status = spare_data(arguments, "timeline", model, err);
    if (status != FLO_OK)
        flo_model_clear(model);
    return status;
}

flo_status flo_options_fleet_model(const flo_arguments *arguments, const char *output, flo_model *model,
                                   flo_bytes *sweep, flo_error *err)
{
    if (!flo_argument(arguments, "sweep"))
        return flo_options_model(arguments, model, err);
    flo_sweep_input input;
    flo_status status = flo_sweep_input_read(arguments, &input, err);
    if (status == FLO_OK && output)
        status = flo_sweep_input_check_output(&input, output, err);
    if (status == FLO_OK)
        status = flo_sweep_input_pack(&input, sweep, err);
    if (status == FLO_OK)
        flo_say("%s: %zu case%s%s%s", input.model.title, input.cases.count,
                flo_plural((double)input.cases.count),
                input.is_open ? "" : ", one at a time: ", input.is_open ? "" : input.excuse.text);
    *model = input.model;
    input.model = (flo_model){0};
    flo_sweep_input_clear(&input);
    return status;
}

flo_status flo_options_link(const flo_arguments *arguments, flo_link *link, flo_error *err)
{
    const char *text = flo_argument(arguments, "link");
    return text ? flo_link_parse(text, link, err) : FLO_OK;
}

flo_status flo_options_folder(const flo_arguments *arguments, char **folder, flo_error *err)
{
    return flo_folder_choose(flo_argument(arguments, "dir"), "coordinator", folder, err);
}

flo_status flo_options_job(const flo_arguments *arguments, uint64_t *job, flo_error *err)
{
    *job = 0;
    if (arguments->operand_count == 0 || (flo_whole_parse(arguments->operands[0], job) && *job > 0))
        return FLO_OK;
    return flo_fail(err, FLO_EINVAL, "a job goes by the number that 'submit' printed, not '%.60s'",
                    arguments->operands[0]);
}

char *flo_options_output(const flo_arguments *arguments, const char *fallback)
{
    const char *given = flo_argument(arguments, "output"), *slash = strrchr(fallback, '/');
    if (given)
        return flo_copy_text(given);
    const char *name = slash ? slash + 1 : fallback, *dot = strrchr(name, '.');
    return flo_format("%.*s.nc", (int)(dot && dot > name ? (size_t)(dot - name) : strlen(name)), name);
}

/* Whether the command reads or writes this file for another purpose. */
static bool is_taken(const flo_arguments *arguments, const char *option, const char *path)
{
    char *output = flo_options_output(arguments, arguments->operands[0]);
    const char *report = strcmp(option, "report") == 0 ? NULL : flo_argument(arguments, "report");
    const bool taken = strcmp(path, "-") == 0 ? strcmp(output, "-") == 0
                                              : would_replace(path, output) || would_replace(path, report) ||
                                                    would_replace(path, arguments->operands[0]) ||
                                                    would_replace(path, flo_argument(arguments, "sweep"));
    free(output);
    return taken;
}

flo_status flo_options_check_json(const flo_arguments *arguments, const char *option, flo_error *err)
{
    const char *path = flo_argument(arguments, option);
    if (!path)
        return FLO_OK;
    if (is_taken(arguments, option, path))
        return flo_fail(err, FLO_EINVAL, "--%s needs a file of its own, not %s", option, path);
    if (strcmp(path, "-") == 0)
        return FLO_OK;
    if (!*path || flo_folder_has(path, "."))
        return flo_fail(err, FLO_EINVAL, "--%s takes a file, not the folder '%s'", option, path);
    char *copy = flo_copy_text(path);
    const bool writable =
        access(path, W_OK) == 0 || (errno == ENOENT && access(dirname(copy), W_OK | X_OK) == 0);
    if (!writable)
        flo_error_set(err, "cannot write %s: %s", path, strerror(errno));
    free(copy);
    return writable ? FLO_OK : FLO_EINVAL;
}

flo_status flo_options_write_json(const flo_arguments *arguments, const char *option, const json_t *value,
                                  flo_error *err)
{
    const char *path = flo_argument(arguments, option);
    if (!path)
        return FLO_OK;
    FILE *file = strcmp(path, "-") == 0 ? stdout : fopen(path, "we");
    if (file)
        flo_print_json(file, value);
    if (!file || (file == stdout ? fflush(file) : ferror(file) | fclose(file)) != 0)
        return flo_fail(err, FLO_EIO, "cannot write %s: %s", path, strerror(errno));
    return FLO_OK;
}

flo_status flo_options_conclude(const flo_arguments *arguments, const char *output, const json_t *report,
                                flo_error *err)
{
    const double steps = flo_json_number(report, "steps"), lost = flo_json_number(report, "failures"),
                 moved = flo_json_number(report, "reassignments");
    char losses[100] = "";
    if (lost > 0)
        snprintf(losses, sizeof losses, ", %.0f peer%s lost and %.0f part%s reassigned", lost,
                 flo_plural(lost), moved, flo_plural(moved));
    flo_say("%.0f step%s in %s%s%s; the result is %s%s", steps, flo_plural(steps),
            flo_amount_seconds(flo_json_number(report, "solve_seconds")).text,
            flo_argument(arguments, "simulate") ? " of simulated time" : "", losses,
            strcmp(output, "-") == 0 ? "on standard output" : "in ", strcmp(output, "-") == 0 ? "" : output);
    const flo_status status = flo_options_write_json(arguments, "report", report, err);
    const double failed = flo_json_number(report, "failed_cases"), cases = flo_json_number(report, "cases");
    if (status == FLO_OK && failed > 0)
        return flo_fail(err, FLO_EFAILED,
                        "%.0f of %.0f case%s failed, and 'status' says why; the first is %s", failed, cases,
                        flo_plural(cases), flo_json_text(report, "first_failure"));
    return status;
}
