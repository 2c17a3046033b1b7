/* runs.csv: a row for each run. docs/studies.md lists the columns. */
#include <math.h>
#include <stdlib.h>

#include "common/number.h"
#include "coordinator/plot/markup.h"
#include "coordinator/study/publish.h"

static const char *const figures[] = {"solve_seconds",   "one_machine_seconds",
                                      "difference",      "wall_seconds",
                                      "compute_seconds", "unknowns",
                                      "subdomains",      "steps",
                                      "windows",         "iterations",
                                      "rhs_evaluations", "work_ratio",
                                      "failures",        "reassignments",
                                      "checkpoints",     "rollbacks",
                                      "resplits",        "recovery_seconds",
                                      "dropped",         NULL};
static const char *const traffic[] = {"boundary", "checkpoint", "control", "result", "relayed", NULL};

static void put_text(FILE *out, const char *text)
{
    fputc(',', out);
    flo_markup_cell(out, text);
}

static void put_number(FILE *out, double value)
{
    fprintf(out, ",%s", isfinite(value) ? flo_number(value).text : "");
}

static void write_row(FILE *out, const flo_study *study, const flo_study_run *run)
{
    const flo_factor_level *network = flo_study_level(study, run, FLO_FACTOR_NETWORK);
    const double churn = flo_study_level(study, run, FLO_FACTOR_CHURN)->number;
    fprintf(out, "%td,%s,%s", run - study->runs.items + 1,
            run->outcome   ? "done"
            : run->failure ? "failed"
                           : "pending",
            flo_study_mode_name(study->mode));
    put_text(out, flo_study_level(study, run, FLO_FACTOR_PARAMETERS)->label);
    put_text(out, flo_study_level(study, run, FLO_FACTOR_METHOD)->label);
    put_text(out, flo_study_split(study, run).text);
    put_number(out, run->peers);
    put_text(out, network->label);
    put_number(out, network->link.up > 0 ? network->link.up : NAN);
    put_number(out, churn > 0 ? churn : NAN);
    put_number(out, flo_study_level(study, run, FLO_FACTOR_SEED)->number);
    for (const char *const *name = figures; *name; name++)
        put_number(out, flo_figure_named(run, *name));
    put_number(out, flo_figure_bytes(run));
    for (const char *const *name = traffic; *name; name++)
        put_number(out, flo_figure_named(run, *name));
    char *options = flo_settings_describe(&run->settings);
    put_text(out, options);
    free(options);
    put_text(out, run->failure ? run->failure : "");
    fputc('\n', out);
}

void flo_write_runs(FILE *out, const flo_study *study)
{
    fputs("run,status,mode,parameters,method,split,peers,network,up_bits_per_second,churn_seconds,seed", out);
    for (const char *const *name = figures; *name; name++)
        fprintf(out, ",%s", *name);
    fputs(",bytes", out);
    for (const char *const *name = traffic; *name; name++)
        fprintf(out, ",bytes_%s", *name);
    fputs(",options,error\n", out);
    for (size_t i = 0; i < study->runs.count; i++)
        write_row(out, study, &study->runs.items[i]);
}
