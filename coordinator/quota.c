/* How much a key may have the hub hold for it, in memory and on the shelf. The bounds follow from the
 * jobs, and are far above what honest peers need. switchboard.c limits the rates. */
#include "coordinator/state.h"

#define MIB (1024.0 * 1024.0)
#define JOB_BYTES_MIN (64 * MIB)
#define BYTES_PER_VALUE 256.0 /* A checkpoint holds an integrator's history, and overlaps. */

enum {
    GUEST_MESSAGE_BYTES = 4096,
    IDLE_MESSAGE_BYTES = 64 * 1024,
    CHECKPOINTS_UNSAFE_MAX = 16, /* Of the whole job, between two safe sets. */
};

static double bytes_of_job(const flo_hub_job *job)
{
    if (job->sweep || flo_job_is_divided(&job->job)) /* Their pieces do not follow from a grid. */
        return FLO_MESSAGE_BYTES_MAX;
    const flo_problem *problem = &job->job.problem;
    const flo_box whole = flo_box_whole(problem);
    const double values = (double)flo_problem_unknowns(problem) +
                          (double)flo_box_points(&whole) * (double)problem->output_count;
    return JOB_BYTES_MIN + BYTES_PER_VALUE * values;
}

void flo_quota_note_job(flo_hub *hub, const flo_hub_job *job)
{
    hub->largest_message =
        (size_t)fmax((double)hub->largest_message, fmin(bytes_of_job(job), FLO_MESSAGE_BYTES_MAX));
}

size_t flo_quota_of_message(void *context, const flo_key *key)
{
    const flo_hub *hub = context;
    const flo_rank rank = flo_hub_rank(hub, key);
    if (rank == FLO_RANK_OPERATOR)
        return FLO_MESSAGE_BYTES_MAX;
    if (rank != FLO_RANK_VOLUNTEER)
        return GUEST_MESSAGE_BYTES;
    return hub->largest_message > IDLE_MESSAGE_BYTES ? hub->largest_message : IDLE_MESSAGE_BYTES;
}

/* Frames need no count: each part has one place on the shelf for each. */
bool flo_quota_charge(flo_hub *hub, flo_member *member, const Flo__Piece *piece)
{
    const flo_hub_job *job = flo_jobs_held(hub, &member->key, piece->job, piece->part, piece->epoch);
    if (!job || piece->is_frame)
        return true;
    const uint64_t mark = job->id << 32 | job->checkpoints;
    if (member->stored_since != mark)
        member->stored_bytes = 0;
    member->stored_since = mark;
    member->stored_bytes += protobuf_c_message_get_packed_size(&piece->base);
    if ((double)member->stored_bytes <= CHECKPOINTS_UNSAFE_MAX * bytes_of_job(job))
        return true;
    member->unfit_job = job->id;
    hub->review_at = hub->now;
    return false;
}
