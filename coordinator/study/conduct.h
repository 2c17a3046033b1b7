/* Makes those runs of a study that are still to do. */
#ifndef FLO_COORDINATOR_STUDY_CONDUCT_H
#define FLO_COORDINATOR_STUDY_CONDUCT_H

#include "coordinator/study/study.h"

/* Keeps its state and its reports in the folder `output`. `coordinator` is the folder of a live study's.
 * Call it from the main thread. FLO_EFAILED if it was interrupted or any run failed; the reports are
 * written then too. */
flo_status flo_study_conduct(flo_study *study, const char *output, const char *coordinator, flo_error *err);

#endif
