/* A job as it travels and is stored: the problem, its settings and its survey. */
#ifndef FLO_PROTO_JOB_H
#define FLO_PROTO_JOB_H

#include "common/bytes.h"
#include "messages.pb-c.h"
#include "solvers/integrators/survey.h"
#include "solvers/partition/division.h"

enum {
    FLO_JOB_BYTES_MAX = 64 << 20
};

/* Owns all that it points to. Zero is empty; release with flo_job_clear. */
typedef struct {
    flo_problem problem;
    flo_settings settings;
    flo_survey survey; /* Without spectral_radius and stable_step. */
    /* Empty on a grid. With them, the problem is a stand-in. */
    flo_network network;
    flo_division division;
} flo_job;

/* A packed Job message, which the caller owns. The values of fields are left to slabs.h. */
flo_bytes flo_job_pack(const flo_problem *problem, const flo_settings *settings, const flo_survey *survey);
/* The same for a case of a sweep, which has its fields in it. */
flo_bytes flo_job_pack_whole(const flo_problem *problem, const flo_settings *settings);
/* The division is NULL for a case of a sweep. */
flo_bytes flo_job_pack_network(const flo_network *network, const flo_division *division,
                               const flo_settings *settings);
/* Checks all of it as hostile input. On FLO_EINVAL, *job is empty. */
flo_status flo_job_unpack(const uint8_t *bytes, size_t size, flo_job *job, flo_error *err);
/* The same for a case of a sweep, which one peer solves whole: a network has no division or stand-in. */
flo_status flo_job_unpack_whole(const uint8_t *bytes, size_t size, flo_job *job, flo_error *err);
void flo_job_clear(flo_job *job);

static inline bool flo_job_is_divided(const flo_job *job)
{
    return job->division.parts > 0;
}

/* The first frame that peers send. Frame 0 is the initial values, unless algebraic fields have to be found.
 */
uint32_t flo_job_first_frame(const flo_job *job);
/* How much of the model's time is behind it, 0 to 1. */
double flo_job_progress(const flo_job *job, const Flo__Headway *headway);

#endif
