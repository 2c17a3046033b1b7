/* The files that a study leaves for people: runs.csv, report.html and each plot as SVG. The writers
 * leave errors on their stream. */
#ifndef FLO_COORDINATOR_STUDY_PUBLISH_H
#define FLO_COORDINATOR_STUDY_PUBLISH_H

#include <stdio.h>

#include "coordinator/study/figures.h"

/* Writes them into `output`, each whole or not at all, and removes the plots of an earlier study there,
 * of which it keeps a list in the folder `state`. FLO_EIO. */
flo_status flo_study_publish(const flo_study *study, const char *output, const char *state, flo_error *err);

void flo_write_runs(FILE *out, const flo_study *study);
void flo_write_report(FILE *out, const flo_study *study);
/* The report's tables of times by split, crashes and method. */
void flo_write_pivots(FILE *out, const flo_study *study);

typedef enum {
    FLO_PLOT_TIME,
    FLO_PLOT_BYTES,
} flo_plot_kind;
/* Whether this is the first run of a set of parameters that has anything to plot against bandwidth. */
bool flo_has_plots(const flo_study *study, const flo_study_run *run);
/* An svg element, for that set. */
void flo_write_plot(FILE *out, const flo_study *study, const flo_study_run *first, flo_plot_kind kind);
bool flo_has_timeline(const flo_study_run *run);
void flo_write_timeline(FILE *out, const flo_study *study, const flo_study_run *run);

#endif
