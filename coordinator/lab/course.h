/* The course of one job at a venue: kills, replacements, samples and progress. */
#ifndef FLO_COORDINATOR_LAB_COURSE_H
#define FLO_COORDINATOR_LAB_COURSE_H

#include "coordinator/lab/experiment.h"
#include "coordinator/lab/scribe.h"
#include "coordinator/lab/venue.h"

/* All borrowed. */
typedef struct {
    const flo_experiment *experiment;
    const flo_venue *kind;
    void *venue;
    uint64_t job;
    flo_scribe *scribe; /* Is offered the frames as they come; may be NULL. */
} flo_course;

/* Advances the venue until the job is over, and fails unless it is done. */
flo_status flo_course_follow(const flo_course *setting, flo_findings *findings, flo_error *err);

#endif
