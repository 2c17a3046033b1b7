/* Times laid out as in Tables 2 and 3 of Charr, Couturier and Laiymani: a table for each network, a row
 * for each split with and without crashes, and a column for each method. */
#include <math.h>
#include <stdlib.h>

#include "common/terminal.h"
#include "coordinator/plot/markup.h"
#include "coordinator/study/publish.h"

static const unsigned BUT_SEED = FLO_ALL_FACTORS & ~(1U << FLO_FACTOR_SEED),
                      OF_TABLE =
                          1U << FLO_FACTOR_PARAMETERS | 1U << FLO_FACTOR_NETWORK | 1U << FLO_FACTOR_PEERS;

static double median_seconds(const flo_study *study, const flo_study_run *like)
{
    return flo_study_spread(study, like, BUT_SEED, flo_figure_seconds).median;
}

static double has_failed(const flo_study_run *run)
{
    return run->failure ? 1 : 0;
}

/* The time of the same runs without crashes. */
static double calm_seconds(const flo_study *study, flo_study_run like)
{
    for (size_t i = 0; i < study->levels[FLO_FACTOR_CHURN].count; i++) {
        like.at[FLO_FACTOR_CHURN] = i;
        if (flo_study_level(study, &like, FLO_FACTOR_CHURN)->number == 0)
            return median_seconds(study, &like);
    }
    return NAN;
}

static void write_cell(FILE *out, const flo_study *study, const flo_study_run *like)
{
    const double seconds = median_seconds(study, like), overhead = seconds / calm_seconds(study, *like) - 1;
    const flo_spread failed = flo_study_spread(study, like, BUT_SEED, has_failed);
    fputs("<td class=n>", out);
    if (flo_study_level(study, like, FLO_FACTOR_CHURN)->number > 0 && isfinite(overhead))
        fprintf(out, "<span class=tag>%+.1f%%</span> ", 100 * overhead);
    if (failed.most > 0)
        fprintf(out, "<span class=bad>%sfailed</span> ", failed.least > 0 ? "" : "some ");
    if (!isnan(seconds))
        fputs(flo_amount_seconds(seconds).text, out);
    else if (failed.most == 0)
        fputs("–", out);
}

static void write_cells(FILE *out, const flo_study *study, flo_study_run like)
{
    for (size_t i = 0; i < study->levels[FLO_FACTOR_METHOD].count; i++) {
        like.at[FLO_FACTOR_METHOD] = i;
        write_cell(out, study, &like);
    }
    fputc('\n', out);
}

static void name_methods(FILE *out, const flo_study *study)
{
    for (size_t i = 0; i < study->levels[FLO_FACTOR_METHOD].count; i++)
        flo_markup_text(out, "<th class=n>", study->levels[FLO_FACTOR_METHOD].items[i].label, "");
    fputs("<tbody>\n", out);
}

static void name_table(FILE *out, const char *before, const flo_study *study, const flo_study_run *first)
{
    char *name = flo_study_name(study, first, OF_TABLE);
    flo_markup_text(out, before, *name ? name : flo_study_level(study, first, FLO_FACTOR_NETWORK)->label, "");
    free(name);
}

static void write_row(FILE *out, const flo_study *study, flo_study_run like)
{
    const flo_factor_level *churn = flo_study_level(study, &like, FLO_FACTOR_CHURN);
    fputs("<tr>", out);
    if (like.at[FLO_FACTOR_CHURN] == 0 && study->levels[FLO_FACTOR_SPLIT].items[0].entry) {
        fprintf(out, "<th rowspan=%zu>", study->levels[FLO_FACTOR_CHURN].count);
        flo_markup_text(out, "", flo_study_level(study, &like, FLO_FACTOR_SPLIT)->label, "");
    }
    if (churn->number > 0)
        fprintf(out, "<td>one every %g s", churn->number);
    else
        fputs(study->mode == FLO_STUDY_LIVE ? "<td>as they came" : "<td>none", out);
    write_cells(out, study, like);
}

static void write_table(FILE *out, const flo_study *study, const flo_study_run *first)
{
    name_table(out, "<div class=card><table><caption>", study, first);
    fprintf(out, "</caption><thead><tr>%s<th>crashes",
            study->levels[FLO_FACTOR_SPLIT].items[0].entry ? "<th>split" : "");
    name_methods(out, study);
    for (const flo_study_run *run = first;
         run < study->runs.items + study->runs.count && flo_study_alike(run, first, OF_TABLE); run++)
        if (flo_study_leads(run, 1U << FLO_FACTOR_METHOD | 1U << FLO_FACTOR_SEED))
            write_row(out, study, *run);
    fputs("</table></div>\n", out);
}

/* In place of tables that would have one row each. */
static void write_joint_table(FILE *out, const flo_study *study)
{
    fputs("<div class=card><table><thead><tr><th>", out);
    name_methods(out, study);
    for (size_t i = 0; i < study->runs.count; i++) {
        if (!flo_study_leads(&study->runs.items[i], ~OF_TABLE))
            continue;
        name_table(out, "<tr><th>", study, &study->runs.items[i]);
        write_cells(out, study, study->runs.items[i]);
    }
    fputs("</table></div>\n", out);
}

void flo_write_pivots(FILE *out, const flo_study *study)
{
    if (study->levels[FLO_FACTOR_SPLIT].count == 1 && study->levels[FLO_FACTOR_CHURN].count == 1) {
        write_joint_table(out, study);
        return;
    }
    for (size_t i = 0; i < study->runs.count; i++)
        if (flo_study_leads(&study->runs.items[i], ~OF_TABLE))
            write_table(out, study, &study->runs.items[i]);
}
