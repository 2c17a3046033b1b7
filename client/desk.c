#include "client/desk.h"

#include <math.h>
#include <stdlib.h>

#include "client/desk_grid.h"
#include "proto/piece.h"
#include "proto/slabs.h"

flo_status flo_desk_create(flo_stepper *stepper, const flo_job *job, const flo_layout *layout, uint32_t part,
                           bool initial, flo_desk **out, flo_error *err)
{
    *out = NULL;
    if (!flo_slabs_cover(job, layout, part))
        return flo_fail(err, FLO_ENOMEM,
                        "the model's data for this part have not arrived, or do not fit in memory");
    flo_desk *desk = *out = flo_alloc(1, sizeof *desk);
    desk->stepper = stepper;
    desk->job = job;
    desk->core = layout->boxes[part];
    desk->overlap_limit = flo_layout_overlap_limit(layout, &job->problem, &job->settings);
    desk->measures = flo_alloc(flo_pacer_measure_count(flo_stepper_pacer(stepper)), sizeof(double));
    const flo_status status =
        flo_part_create(stepper, &job->problem, &job->settings, layout, part, &desk->part, err);
    if (status != FLO_OK) {
        flo_desk_destroy(out);
        return status;
    }
    size_t neighbours;
    free(flo_layout_neighbours(layout, &job->problem, part, desk->overlap_limit, &neighbours));
    desk->trade =
        flo_trade_make(&job->settings, flo_part_inputs(desk->part), flo_part_outputs(desk->part), neighbours);
    if (initial)
        flo_stepper_initial(stepper, flo_part_state(desk->part));
    return FLO_OK;
}

void flo_desk_destroy(flo_desk **handle)
{
    flo_desk *desk = *handle;
    if (!desk)
        return;
    flo_trade_clear(&desk->trade);
    flo_part_destroy(&desk->part);
    free(desk->measures);
    free(desk);
    *handle = NULL;
}

static flo_box frame_for(const flo_desk *desk, const flo_plan *plan)
{
    const flo_window_shape shape = flo_shape_read(plan->message->shape, desk->overlap_limit);
    return flo_core_grow(&desk->job->problem, &desk->core, (int64_t)shape.overlap + 1);
}

/* Copies to the frame whatever the images of `box` of the source cover. */
static void paste_images(flo_desk *desk, const flo_field *source, const flo_box *box, const flo_box *frame)
{
    int64_t shifts[FLO_IMAGES_MAX][FLO_AXES];
    for (size_t image = flo_grid_images(&desk->job->problem, shifts); image-- > 0;) {
        flo_field moved = *source;
        moved.box = flo_box_shift(&source->box, shifts[image]);
        const flo_box covered = flo_box_shift(box, shifts[image]),
                      shared = flo_box_intersect(&covered, frame);
        if (flo_box_points(&shared) > 0)
            flo_field_copy(flo_part_state(desk->part), &moved, &shared);
    }
}

flo_status flo_desk_restore(flo_desk *desk, const flo_set *set, uint32_t index, bool own,
                            const Flo__Piece *piece, flo_effort *effort, flo_error *err)
{
    const flo_problem *problem = &desk->job->problem;
    const flo_box *core = &set->layout.boxes[index], frame = frame_for(desk, &set->plan);
    const flo_box limit = flo_core_grow(problem, core, (int64_t)set->plan.message->shape->overlap + 1);
    if (piece->is_frame || piece->generation != set->generation ||
        piece->number != flo_plan_window(&set->plan) || piece->part != index)
        return flo_fail(err, FLO_EINVAL, "the checkpoint is another's");
    flo_field source;
    flo_status status = flo_piece_decode(piece, &limit, flo_part_state(desk->part)->variables, &source, err);
    if (status == FLO_OK && !flo_box_contains(&source.box, own ? &frame : core))
        status = flo_fail(err, FLO_EINVAL, "the checkpoint is too small");
    if (status == FLO_OK && own)
        flo_field_copy(flo_part_state(desk->part), &source, &frame);
    else if (status == FLO_OK)
        paste_images(desk, &source, core, &frame);
    effort->values_coded += flo_box_points(&source.box) * source.variables;
    flo_field_clear(&source);
    return status;
}

static flo_status encode_state(flo_desk *desk, const flo_pace *pace, const flo_box *box, bool is_frame,
                               flo_bytes *payload, flo_effort *effort, flo_error *err)
{
    const flo_settings *settings = &desk->job->settings;
    flo_field field = is_frame ? flo_part_frame(desk->part, pace) : *flo_part_state(desk->part);
    const double share = settings->tolerance == 0 ? 0 : is_frame ? FLO_SHARE_FRAME : FLO_SHARE_CHECKPOINT;
    double bounds[FLO_PIECE_ARRAYS_MAX];
    for (size_t array = 0; array < field.variables; array++) {
        const size_t variable = array % desk->job->problem.variable_count;
        bounds[array] =
            share * flo_window_tolerance(settings, pace->scale[variable], pace->magnitude[variable]);
    }
    effort->values_coded += flo_box_points(box) * field.variables;
    /* The owner goes on from its checkpoint as decoded, so that a replay starts where it did. */
    double *room[2];
    if (!is_frame)
        flo_part_lend(desk->part, room);
    return flo_piece_encode(&field, box, bounds, !is_frame, is_frame ? NULL : room, payload, err);
}

static flo_status open_round(flo_desk *desk, const Flo__Plan *plan, flo_error *err)
{
    if (!desk->has_span)
        return flo_fail(err, FLO_EINVAL, "the plan goes on with a span that never began");
    desk->is_last_round = plan->round->last;
    flo_part_reopen(desk->part);
    return flo_trade_open(&desk->trade, &desk->trade.shape, plan->round, err);
}

flo_status flo_desk_open(flo_desk *desk, flo_opening *opening, flo_effort *effort, flo_error *err)
{
    const flo_pacer *pacer = flo_stepper_pacer(desk->stepper);
    const Flo__Plan *plan = opening->plan->message;
    if (plan->round)
        return open_round(desk, plan, err);
    flo_pace pace;
    flo_status status = flo_plan_pace(opening->plan, pacer, &pace, err);
    if (status != FLO_OK)
        return status;
    if (!opening->first)
        flo_part_turn(desk->part, &pace);

    opening->frame_box = desk->core;
    opening->checkpoint_box = desk->frame = frame_for(desk, opening->plan);
    desk->pace = pace;
    opening->frame_number = (uint32_t)pace.frame;
    const bool checkpoint = !opening->first && plan->checkpoint_window == plan->headway->window;
    if (!opening->first && pace.frame >= flo_job_first_frame(desk->job) && pace.frame >= opening->frames_done)
        status = encode_state(desk, &pace, &opening->frame_box, true, &opening->frame, effort, err);
    if (status == FLO_OK && checkpoint)
        status =
            encode_state(desk, &pace, &opening->checkpoint_box, false, &opening->checkpoint, effort, err);
    desk->has_guess = false;
    if (status != FLO_OK || plan->headway->done)
        return status;

    effort->upkeep +=
        FLO_WINDOW_UPDATES * (double)(flo_box_points(&desk->core) * desk->job->problem.variable_count);
    const flo_window_shape shape = flo_shape_read(plan->shape, desk->overlap_limit);
    desk->next_shape = flo_shape_read(plan->next, desk->overlap_limit);
    desk->has_guess =
        desk->next_shape.ahead && flo_pace_guess(pacer, &pace, desk->next_shape.steps, &desk->next_span);
    desk->has_span = true;
    desk->is_last_round =
        desk->job->settings.exchange == FLO_EXCHANGE_RAW; /* The classic method has no rounds. */
    status = flo_part_open(desk->part, &pace, &shape, desk->next_shape.overlap, err);
    return status == FLO_OK ? flo_trade_open(&desk->trade, &shape, NULL, err) : status;
}

flo_status flo_desk_receive(flo_desk *desk, size_t neighbour, const flo_bytes *payload, flo_effort *effort,
                            flo_error *err)
{
    const flo_status status = flo_trade_receive(&desk->trade, neighbour, payload, effort, err);
    if (status == FLO_OK)
        flo_part_receive(desk->part, neighbour);
    return status;
}

flo_status flo_desk_advance(flo_desk *desk, uint64_t budget, bool *settled, flo_effort *effort,
                            flo_error *err)
{
    flo_labour labour = {0};
    const flo_status status = flo_part_advance(desk->part, budget, &labour, err);
    effort->updates += labour.updates;
    effort->upkeep += labour.cost - (double)labour.updates;
    *settled = status == FLO_OK && flo_part_is_settled(desk->part);
    return status;
}

flo_status flo_desk_publish(flo_desk *desk, size_t neighbour, bool *coarse, flo_bytes *payload,
                            flo_effort *effort, flo_error *err)
{
    return flo_trade_publish(&desk->trade, neighbour, coarse, payload, effort, err);
}

/* Notes in the measures that the span did not converge, and where. */
static void blame(flo_desk *desk, const flo_residual *residual)
{
    const flo_box *box = &residual->slab->box;
    int64_t point[FLO_AXES], rest = (int64_t)residual->index;
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        const int64_t length = (int64_t)residual->slab->shape[FLO_AXES - axis];
        point[axis] = box->low[axis] + rest % length;
        rest /= length;
    }
    flo_pacer_blame(flo_stepper_pacer(desk->stepper), residual->slab->variable, point, residual->limits,
                    desk->measures);
}

void flo_desk_sum_up(flo_desk *desk, flo_summary *summary)
{
    *summary = (flo_summary){.restless = flo_part_is_restless(desk->part), .measures = desk->measures};
    memcpy(desk->measures, flo_part_measures(desk->part),
           flo_pacer_measure_count(flo_stepper_pacer(desk->stepper)) * sizeof(double));
    summary->loads[FLO_LOAD_SWEEPS] = (float)flo_part_sweeps(desk->part);
    summary->loads[FLO_LOAD_REACH] = (float)flo_part_reach(desk->part);
    summary->loads[FLO_LOAD_EVALUATIONS] = (float)flo_part_evaluations(desk->part);
    if (!flo_integrator_is_implicit(desk->job->settings.integrator))
        return;
    const flo_residual residual = flo_trade_residual(&desk->trade);
    summary->loads[FLO_LOAD_SLACKS] = (float)fmin(residual.slacks, 1e15);
    summary->loads[FLO_LOAD_LIMITS] = (float)fmin(residual.limits, 1e15);
    summary->sum_count = flo_trade_sum(&desk->trade, summary->sums);
    if (desk->is_last_round && residual.limits > 1 && residual.slab)
        blame(desk, &residual);
}

bool flo_desk_can_work_ahead(const flo_desk *desk)
{
    return desk->has_guess && flo_part_can_work_ahead(desk->part);
}

void flo_desk_work_ahead(flo_desk *desk, uint64_t budget, flo_effort *effort)
{
    effort->updates += flo_part_work_ahead(desk->part, &desk->next_span, &desk->next_shape, budget);
}
