#include "proto/plan.h"

#include <math.h>

#include "proto/unpack.h"
#include "solvers/relax/mixer.h"

static bool shape_is_valid(const Flo__Shape *shape)
{
    return shape && shape->steps <= FLO_WINDOW_STEPS_MAX && shape->overlap <= FLO_OVERLAP_MAX &&
           shape->reach <= 16 * FLO_WINDOW_STEPS_MAX;
}

bool flo_plan_read(const uint8_t *data, size_t size, flo_plan *plan)
{
    Flo__Plan *in = size <= 8 * (FLO_PACE_WORDS_MAX + FLO_SUMS_MAX) + 1024
                        ? flo_unpack(&flo__plan__descriptor, data, size)
                        : NULL;
    *plan = (flo_plan){0};
    if (!in || !in->headway || !shape_is_valid(in->shape) || !shape_is_valid(in->next) ||
        in->next->steps == 0 || in->anchor_overlap > FLO_OVERLAP_MAX || !isfinite(in->headway->time) ||
        !isfinite(in->headway->updates) || in->headway->window > INT64_MAX ||
        (in->round && in->round->number == 0) || in->checkpoint_window > in->headway->window) {
        flo_unpack_free(in);
        return false;
    }
    *plan = (flo_plan){flo_bytes_of(data, size), in};
    return true;
}

flo_status flo_plan_make(const Flo__Plan *message, flo_plan *plan, flo_error *err)
{
    flo_bytes bytes = flo_pack(&message->base);
    const bool valid = flo_plan_read(bytes.data, bytes.size, plan);
    flo_bytes_clear(&bytes);
    return valid ? FLO_OK : flo_fail(err, FLO_EINVAL, "the next plan is out of bounds");
}

void flo_plan_clear(flo_plan *plan)
{
    flo_bytes_clear(&plan->bytes);
    flo_unpack_free(plan->message);
    plan->message = NULL;
}

flo_status flo_plan_pace(const flo_plan *plan, const flo_pacer *pacer, flo_pace *pace, flo_error *err)
{
    if (plan->message->n_pace > 0)
        return flo_pace_unpack(pacer, plan->message->pace, plan->message->n_pace, pace, err);
    flo_pace_begin(pacer, pace);
    return FLO_OK;
}

Flo__Headway flo_headway_copy(const Flo__Headway *headway)
{
    Flo__Headway copy = *headway;
    copy.base = (ProtobufCMessage)PROTOBUF_C_MESSAGE_INIT(&flo__headway__descriptor);
    return copy;
}

flo_window_shape flo_shape_read(const Flo__Shape *shape, uint32_t overlap_limit)
{
    return (flo_window_shape){shape->steps, shape->overlap < overlap_limit ? shape->overlap : overlap_limit,
                              shape->reach, shape->ahead != 0, fmax(1, shape->gain)};
}

Flo__Shape flo_shape_write(const flo_window_shape *shape)
{
    Flo__Shape out = FLO__SHAPE__INIT;
    out.steps = shape->steps;
    out.overlap = shape->overlap;
    out.reach = shape->reach;
    out.ahead = shape->ahead;
    out.gain = (float)shape->gain;
    return out;
}
