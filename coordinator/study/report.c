/* report.html: one page that needs no script and no other file. */
#include <math.h>
#include <stdlib.h>

#include "common/command.h"
#include "common/terminal.h"
#include "coordinator/plot/markup.h"
#include "coordinator/study/publish.h"

static const char HEAD[] =
    "<!DOCTYPE html>\n<html lang=en><meta charset=utf-8>\n"
    "<meta name=viewport content='width=device-width,initial-scale=1'>\n"
    "<meta http-equiv=Content-Security-Policy content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
    "<style>\n"
    "body{font:15px/1.5 system-ui,sans-serif;color:#161c27;background:#f5f6f9;max-width:1160px;"
    "margin:0 auto;padding:32px 20px}\n"
    "h1{font-size:28px;line-height:1.2;margin:0 0 8px}h2{font-size:19px;margin:36px 0 4px}\n"
    "p{margin:4px 0 12px;max-width:52em;color:#4a5466;overflow-wrap:anywhere}a{color:#0b64a0}\n"
    ".cards{display:grid;gap:16px;grid-template-columns:repeat(auto-fill,minmax(min(100%,460px),1fr))}\n"
    ".cards:has(table){display:flex;flex-wrap:wrap}\n"
    ".card{background:#fff;border:1px solid #dfe3ea;border-radius:8px;overflow-x:auto}\n"
    ".card:target{outline:2px solid #0b64a0}svg{display:block;max-width:100%;height:auto}\n"
    "table{border-collapse:collapse;width:100%;font-size:13.5px;font-variant-numeric:tabular-nums}\n"
    "caption{text-align:left;font-weight:600;padding:12px 12px 4px;font-size:15px}\n"
    "th,td{text-align:left;padding:6px 12px;border-top:1px solid #eceef3;white-space:nowrap}\n"
    "thead th{border:0;color:#5b6577;font-weight:600;white-space:normal;vertical-align:bottom}\n"
    ".runs th,.runs td{padding:5px 8px}.n{text-align:right}.bad{color:#b41818;white-space:normal}\n"
    ".tag{background:#fbf0d9;color:#7a5200;border-radius:4px;padding:1px 5px;font-size:12px}\n"
    "pre{margin:0;padding:14px;font-size:13px}summary{cursor:pointer;padding:10px 14px}\n"
    "details{margin:8px 0}\n</style>\n";

static const char *const factor_names[FLO_FACTORS] = {"parameters", "network", "peers", "split",
                                                      "churn",      "method",  "seed"};

static void write_heading(FILE *out, const flo_study *study)
{
    flo_markup_text(out, "<title>", study->title, "</title>\n");
    flo_markup_text(out, "<h1>", study->title, "</h1>\n");
    if (study->description)
        flo_markup_text(out, "<p>", study->description, "</p>\n");
    const flo_run_counts counts = flo_study_count(study);
    flo_markup_text(out, "<p>Model: ", study->levels[FLO_FACTOR_PARAMETERS].items[0].model.title, ". ");
    fprintf(out, "%zu of %zu run%s done", counts.done, study->runs.count,
            flo_plural((double)study->runs.count));
    if (counts.failed)
        fprintf(out, " and <b class=bad>%zu failed</b>", counts.failed);
    if (study->mode == FLO_STUDY_SIMULATED)
        fprintf(out, ", on <b>simulated</b> peers of %g updates a second. Times are on a virtual clock.",
                study->peer_speed);
    else
        fputs(study->mode == FLO_STUDY_LIVE ? ", on a coordinator's volunteers."
                                            : ", on client processes that shared one machine.",
              out);
    fputs(" Flotilla " FLO_VERSION ".</p>\n", out);
}

static void write_plots(FILE *out, const flo_study *study)
{
    bool any = false;
    for (size_t i = 0; i < study->runs.count; i++) {
        if (!flo_has_plots(study, &study->runs.items[i]))
            continue;
        if (!any)
            fputs("<h2>Against bandwidth</h2><p>Both axes are logarithmic. A point is the median of its "
                  "repeats, and a bar their range.</p><div class=cards>\n",
                  out);
        any = true;
        for (flo_plot_kind kind = FLO_PLOT_TIME; kind <= FLO_PLOT_BYTES; kind++) {
            fputs("<div class=card>", out);
            flo_write_plot(out, study, &study->runs.items[i], kind);
            fputs("</div>\n", out);
        }
    }
    if (any)
        fputs("</div>\n", out);
}

static bool is_shown(const flo_study *study, flo_factor factor)
{
    return study->levels[factor].count > 1 || factor == FLO_FACTOR_METHOD;
}

static void write_figures(FILE *out, const flo_study *study, const flo_study_run *run)
{
    const double seconds = flo_figure_seconds(run);
    fprintf(out, "<td class=n>%s", flo_amount_seconds(seconds).text);
    if (study->compare)
        fprintf(out, "<td class=n>%.3g×<td class=n>%.1e", flo_figure_one_machine(run) / seconds,
                flo_figure_named(run, "difference"));
    fprintf(out,
            "<td class=n>%s<td class=n>%s<td class=n>%.0f<td class=n>%.0f<td class=n>%.2f<td class=n>%.0f",
            flo_amount_bytes(flo_figure_bytes(run)).text,
            flo_amount_bytes(flo_figure_named(run, "boundary")).text, flo_figure_named(run, "windows"),
            flo_figure_named(run, "iterations"), flo_figure_named(run, "work_ratio"),
            flo_figure_named(run, "failures"));
}

static void write_run(FILE *out, const flo_study *study, size_t index)
{
    const flo_study_run *run = &study->runs.items[index];
    if (flo_has_timeline(run))
        fprintf(out, "<tr><td class=n><a href='#run-%zu'>%zu</a>", index + 1, index + 1);
    else
        fprintf(out, "<tr><td class=n>%zu", index + 1);
    for (flo_factor factor = 0; factor < FLO_FACTORS; factor++)
        if (is_shown(study, factor))
            flo_markup_text(out, "<td>", flo_study_level(study, run, factor)->label, "");
    if (run->outcome) {
        write_figures(out, study, run);
    } else {
        fprintf(out, "<td colspan=%d", study->compare ? 9 : 7);
        flo_markup_text(out, run->failure ? " class=bad>failed: " : ">still to do",
                        run->failure ? run->failure : "", "");
    }
    fputc('\n', out);
}

static void write_runs(FILE *out, const flo_study *study)
{
    fprintf(out,
            "<h2>Runs</h2><p>Work is the updates made, over what one sweep needs.%s runs.csv has every "
            "figure.</p><div class=card><table class=runs><thead><tr><th class=n>run",
            study->compare ? " Speed-up and relative difference are against one machine." : "");
    for (flo_factor factor = 0; factor < FLO_FACTORS; factor++)
        if (is_shown(study, factor))
            fprintf(out, "<th>%s", factor_names[factor]);
    fprintf(out,
            "<th class=n>time%s<th class=n>sent<th class=n>boundaries<th class=n>windows"
            "<th class=n>iterations<th class=n>work<th class=n>peers lost<tbody>\n",
            study->compare ? "<th class=n>speed-up<th class=n>difference" : "");
    for (size_t i = 0; i < study->runs.count; i++)
        write_run(out, study, i);
    fputs("</table></div>\n", out);
}

static void write_timelines(FILE *out, const flo_study *study)
{
    fputs("<h2>Timelines</h2><p>A row for each peer, from what its heartbeats told. A replacement goes on in "
          "the row of the peer that died.</p><div class=cards>\n",
          out);
    for (size_t i = 0; i < study->runs.count; i++) {
        if (!flo_has_timeline(&study->runs.items[i]))
            continue;
        fprintf(out, "<div class=card id=run-%zu>", i + 1);
        flo_write_timeline(out, study, &study->runs.items[i]);
        fputs("</div>\n", out);
    }
    fputs("</div>\n", out);
}

void flo_write_report(FILE *out, const flo_study *study)
{
    fputs(HEAD, out);
    write_heading(out, study);
    write_plots(out, study);
    fputs("<h2>Time to solve</h2><p>The median of the repeats. A percentage is what the crashes added.</p>"
          "<div class=cards>\n",
          out);
    flo_write_pivots(out, study);
    fputs("</div>\n", out);
    write_runs(out, study);
    write_timelines(out, study);
    flo_markup_text(out, "<h2>Sources</h2><details class=card><summary>The study</summary><pre>",
                    study->source.text, "</pre></details>\n");
    flo_markup_text(out, "<details class=card><summary>The model</summary><pre>",
                    study->levels[FLO_FACTOR_PARAMETERS].items[0].model.text, "</pre></details>\n</html>\n");
}
