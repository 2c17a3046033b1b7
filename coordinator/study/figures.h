/* The numbers that a study's tables and plots show. Each is NAN where it is not known. */
#ifndef FLO_COORDINATOR_STUDY_FIGURES_H
#define FLO_COORDINATOR_STUDY_FIGURES_H

#include "coordinator/study/study.h"

typedef double flo_figure(const flo_study_run *run);
/* solve_seconds, the bytes of all kinds, and the time of `solve`. */
flo_figure flo_figure_seconds, flo_figure_bytes, flo_figure_one_machine;
/* A number of the outcome, of its report, or of that report's bytes. */
double flo_figure_named(const flo_study_run *run, const char *name);

typedef struct {
    double least, median, most;
} flo_spread;
/* Over the runs that are like this one in these factors. */
flo_spread flo_study_spread(const flo_study *study, const flo_study_run *like, unsigned factors,
                            flo_figure *figure);

typedef struct {
    size_t done, failed;
} flo_run_counts;
flo_run_counts flo_study_count(const flo_study *study);

typedef struct {
    char text[40];
} flo_split_text;
/* As in "10x10", or "auto". */
flo_split_text flo_study_split(const flo_study *study, const flo_study_run *run);

#endif
