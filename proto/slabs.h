/* The values of a job's fields, cut to what some of its parts need. A job that is unpacked has room for
 * its fields and holds none of them until it takes slabs. All of these accept a job without fields. */
#ifndef FLO_PROTO_SLABS_H
#define FLO_PROTO_SLABS_H

#include "proto/job.h"
#include "proto/roster.h"

/* A packed Slabs message, which the caller owns, with all that these parts of the layout can ask for at
 * the most overlap that they may use. The job must hold that. Empty if there are no fields or no parts. */
flo_bytes flo_slabs_pack(const flo_job *job, const flo_layout *layout, const uint32_t *parts, size_t count);
/* The same for the parts that a peer has been given since that version of the roster; 0 for all. */
flo_bytes flo_slabs_pack_new(const flo_job *job, const flo_roster *roster, const flo_key *holder,
                             uint64_t version);
/* The same for the whole grid. */
flo_bytes flo_slabs_pack_whole(const flo_problem *problem);

/* Checks packed slabs as hostile input, and adds them to what the problem holds. Nothing may be evaluating
 * its fields meanwhile. On false it has taken the sound ones before the first that is not. */
bool flo_slabs_take(const flo_problem *problem, const ProtobufCBinaryData *packed);
/* The same, and FLO_EINVAL unless it then holds the whole of every field. */
flo_status flo_slabs_take_whole(const flo_problem *problem, const ProtobufCBinaryData *packed,
                                flo_error *err);
/* Whether the job holds all that flo_slabs_pack would give for this part. */
bool flo_slabs_cover(const flo_job *job, const flo_layout *layout, uint32_t part);
/* Frees the values of the fields, which then read as NaN. No kernel of the problem may exist. */
void flo_slabs_drop(const flo_problem *problem);

#endif
