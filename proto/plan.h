/* What all the parts of a job agree on for one window. */
#ifndef FLO_PROTO_PLAN_H
#define FLO_PROTO_PLAN_H

#include "common/bytes.h"
#include "messages.pb-c.h"
#include "solvers/integrators/pace.h"
#include "solvers/relax/shape.h"

/* Owns both. Zero is empty; release with flo_plan_clear. */
typedef struct {
    flo_bytes bytes;
    Flo__Plan *message; /* With all its submessages. Its pace is checked only when unpacked. */
} flo_plan;

/* Copies and checks hostile bytes. On false, *plan is empty. */
bool flo_plan_read(const uint8_t *data, size_t size, flo_plan *plan);
/* The same from a message of our own: FLO_EINVAL. */
flo_status flo_plan_make(const Flo__Plan *message, flo_plan *plan, flo_error *err);
void flo_plan_clear(flo_plan *plan);

static inline uint64_t flo_plan_window(const flo_plan *plan)
{
    return plan->message->headway->window;
}

/* FLO_EINVAL if the pace makes no sense for this job. */
flo_status flo_plan_pace(const flo_plan *plan, const flo_pacer *pacer, flo_pace *pace, flo_error *err);

/* A copy that points to nothing, as a message with fields from a later release would. */
Flo__Headway flo_headway_copy(const Flo__Headway *headway);

/* A plan outlives a change of layout, so its overlap is cut to the present limit. */
flo_window_shape flo_shape_read(const Flo__Shape *shape, uint32_t overlap_limit);
Flo__Shape flo_shape_write(const flo_window_shape *shape);

#endif
