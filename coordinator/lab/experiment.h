/* One job on a fleet that exists only for it: client processes on loopback, or simulated peers. */
#ifndef FLO_COORDINATOR_LAB_EXPERIMENT_H
#define FLO_COORDINATOR_LAB_EXPERIMENT_H

#include <jansson.h>

#include "common/bytes.h"
#include "coordinator/lab/fleet.h"
#include "solvers/model/model.h"

/* All borrowed. */
typedef struct {
    const flo_model *model; /* With the settings to run under. */
    const flo_bytes *sweep; /* A packed Sweep message of that model, or NULL. */
    const flo_fleet *fleet;
    uint32_t peers; /* How many of the fleet work, while the rest stand by; 0 is all. */
    uint32_t kills; /* Evenly spaced by the job's progress, beside the fleet's churn. */
    bool simulate;
    const char *output; /* As for flo_result_open, or NULL for no result. */
    bool talkative;     /* Shows progress and kills on standard error. */
} flo_experiment;

/* Owns both; docs/commands.md lists their fields. Zero is empty. */
typedef struct {
    json_t *report, *timeline;
} flo_findings;

/* Call it from the main thread; it catches interrupts (common/process.h). However it ends, it leaves no
 * process, scratch folder or partial result. FLO_EINVAL and FLO_ENOMEM come before any peer starts.
 * On failure *findings is empty. */
flo_status flo_experiment_run(const flo_experiment *experiment, flo_findings *findings, flo_error *err);
/* FLO_ENOMEM if flo_experiment_run would refuse it for its size. */
flo_status flo_experiment_check_memory(const flo_experiment *experiment, flo_error *err);
void flo_findings_clear(flo_findings *findings);

#endif
