/* One run of a study as a job of a running coordinator. */
#ifndef FLO_COORDINATOR_STUDY_LIVE_H
#define FLO_COORDINATOR_STUDY_LIVE_H

#include "coordinator/study/archive.h"

/* As flo_experiment_run, on the coordinator in `folder`. The job's number goes into the archive, and a
 * job that an earlier start left there is taken up again. An interrupt leaves the job running. */
flo_status flo_live_run(const char *folder, const flo_archive *archive, const flo_study *study,
                        const flo_study_run *run, const char *output, flo_findings *findings, flo_error *err);

#endif
