#include "client/desk.h"

#include <math.h>
#include <stdlib.h>

#include "proto/codec.h"
#include "proto/piece.h"
#include "solvers/relax/planner.h"
#include "solvers/relax/tape.h"

/* Our boundary as one neighbour holds it. */
typedef struct {
    flo_field held;
    uint32_t versions;
} copy;

struct flo_desk {
    flo_stepper *stepper;
    const flo_job *job;
    flo_part *part;
    flo_box core;
    uint32_t overlap_limit;
    copy *copies;
    size_t neighbour_count;
    FLO_LIST(flo_block) blocks;
    flo_window_shape shape, next_shape;
    flo_span next_span;
    bool has_guess;
};

flo_status flo_desk_create(flo_stepper *stepper, const flo_job *job, const flo_layout *layout, uint32_t part,
                           bool initial, flo_desk **out, flo_error *err)
{
    flo_desk *desk = *out = flo_alloc(1, sizeof *desk);
    desk->stepper = stepper;
    desk->job = job;
    desk->core = layout->boxes[part];
    desk->overlap_limit = flo_layout_overlap_limit(layout, &job->problem, &job->settings);
    free(flo_layout_neighbours(layout, &job->problem, part, desk->overlap_limit, &desk->neighbour_count));
    desk->copies = flo_alloc(desk->neighbour_count, sizeof *desk->copies);
    const flo_status status =
        flo_part_create(stepper, &job->problem, &job->settings, layout, part, &desk->part, err);
    if (status != FLO_OK)
        flo_desk_destroy(out);
    else if (initial)
        flo_stepper_initial(stepper, flo_part_state(desk->part));
    return status;
}

void flo_desk_destroy(flo_desk **handle)
{
    flo_desk *desk = *handle;
    if (!desk)
        return;
    for (size_t i = 0; i < desk->neighbour_count; i++)
        flo_field_clear(&desk->copies[i].held);
    flo_part_destroy(&desk->part);
    free(desk->copies);
    free(desk->blocks.items);
    free(desk);
    *handle = NULL;
}

flo_part *flo_desk_part(flo_desk *desk)
{
    return desk->part;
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
    flo_status status = flo_piece_decode(piece, &limit, problem->variable_count, &source, err);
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
    const double share = is_frame ? FLO_SHARE_FRAME : FLO_SHARE_CHECKPOINT;
    double bounds[FLO_VARIABLES_MAX];
    for (size_t variable = 0; variable < desk->job->problem.variable_count; variable++)
        bounds[variable] = share * flo_window_tolerance(&desk->job->settings) * pace->scale[variable];
    effort->values_coded += flo_box_points(box) * desk->job->problem.variable_count;
    /* The owner goes on from its checkpoint as decoded, so that a replay starts where it did. */
    return flo_piece_encode(flo_part_state(desk->part), box, bounds, !is_frame, payload, err);
}

flo_status flo_desk_open(flo_desk *desk, flo_opening *opening, flo_effort *effort, flo_error *err)
{
    const flo_pacer *pacer = flo_stepper_pacer(desk->stepper);
    const Flo__Plan *plan = opening->plan->message;
    flo_pace pace;
    flo_status status = flo_plan_pace(opening->plan, pacer, &pace, err);
    if (status != FLO_OK)
        return status;
    if (!opening->first)
        flo_part_turn(desk->part, &pace);

    opening->frame_box = desk->core;
    opening->checkpoint_box = frame_for(desk, opening->plan);
    opening->frame_number = (uint32_t)pace.frame;
    const bool checkpoint = !opening->first && plan->checkpoint_window == plan->headway->window;
    if (!opening->first && pace.frame > 0 && pace.frame >= opening->frames_done)
        status = encode_state(desk, &pace, &opening->frame_box, true, &opening->frame, effort, err);
    if (status == FLO_OK && checkpoint)
        status =
            encode_state(desk, &pace, &opening->checkpoint_box, false, &opening->checkpoint, effort, err);
    desk->has_guess = false;
    if (status != FLO_OK || plan->headway->done)
        return status;

    effort->upkeep +=
        FLO_WINDOW_UPDATES * (double)(flo_box_points(&desk->core) * desk->job->problem.variable_count);
    desk->shape = flo_shape_read(plan->shape, desk->overlap_limit);
    desk->next_shape = flo_shape_read(plan->next, desk->overlap_limit);
    desk->has_guess =
        desk->next_shape.ahead && flo_pace_guess(pacer, &pace, desk->next_shape.steps, &desk->next_span);
    for (size_t i = 0; i < desk->neighbour_count; i++)
        desk->copies[i].versions = 0;
    return flo_part_open(desk->part, &pace, &desk->shape, desk->next_shape.overlap, checkpoint, err);
}

/* Makes desk->blocks the port's slabs, and returns how many values they hold. */
static size_t list_blocks(flo_desk *desk, const flo_port *port)
{
    size_t values = 0;
    desk->blocks.count = 0;
    for (size_t i = 0; i < port->count; i++) {
        const flo_slab *slab = &port->items[i];
        *FLO_PUSH(desk->blocks) = (flo_block){
            .shape = {slab->shape[0], slab->shape[1], slab->shape[2], slab->shape[3]}, .held = slab->values};
        values += slab->count;
    }
    return values;
}

flo_status flo_desk_receive(flo_desk *desk, size_t neighbour, const flo_bytes *payload, flo_effort *effort,
                            flo_error *err)
{
    const size_t values = list_blocks(desk, flo_part_input(desk->part, neighbour));
    if (desk->job->settings.exchange != FLO_EXCHANGE_RAW)
        effort->values_coded += values;
    const flo_status status =
        flo_codec_decode(desk->blocks.items, desk->blocks.count, payload->data, payload->size, err);
    if (status == FLO_OK)
        flo_part_receive(desk->part, neighbour);
    return status;
}

/* How many times the final error bound this version can bear, being wrong by more anyway. The
 * error falls like a Gaussian in the distance that it has had to cross. */
static double coarseness(const flo_desk *desk, uint32_t version)
{
    const double tolerance = flo_window_tolerance(&desk->job->settings);
    if (version >= flo_shape_versions(&desk->shape) || tolerance == 0)
        return 1;
    const double crossed =
        (desk->shape.overlap + (version - 1) * (2.0 * desk->shape.overlap + 1)) / desk->shape.reach;
    return fmax(1, pow(1e-5 / tolerance, 1 - crossed));
}

/* Whether the neighbour's copy is off by more than this many times the slack. */
static bool copy_is_off(const flo_desk *desk, const flo_port *port, double slacks)
{
    for (size_t i = 0; i < port->count; i++)
        if (flo_values_differ(port->items[i].values, desk->blocks.items[i].held, port->items[i].count,
                              slacks * flo_part_slack(desk->part, port->items[i].variable)))
            return true;
    return false;
}

flo_status flo_desk_publish(flo_desk *desk, size_t neighbour, bool *coarse, flo_bytes *payload,
                            flo_effort *effort, flo_error *err)
{
    const flo_port *port = flo_part_output(desk->part, neighbour);
    copy *theirs = &desk->copies[neighbour];
    const bool raw = desk->job->settings.exchange == FLO_EXCHANGE_RAW;
    const size_t values = list_blocks(desk, port);
    const flo_status status = flo_store_reserve(&theirs->held, values, err);
    if (status != FLO_OK)
        return status;

    const double slacks = *coarse && !raw ? coarseness(desk, theirs->versions + 1) : 1;
    /* Should the codec's own noise keep an iteration alive, it fades until the codec is lossless. */
    const double surplus = fmax(0, (double)theirs->versions - 2 * flo_shape_versions(&desk->shape) - 6);
    double *held = theirs->held.values;
    for (size_t i = 0; i < port->count; held += port->items[i++].count) {
        flo_block *block = &desk->blocks.items[i];
        block->values = port->items[i].values;
        block->held = held;
        block->bound = slacks * flo_part_slack(desk->part, port->items[i].variable) * exp2(-1 - surplus / 2);
    }
    if (theirs->versions == 0 || copy_is_off(desk, port, slacks)) {
        const flo_codec_mode mode = theirs->versions++ == 0 ? FLO_CODEC_FRESH : FLO_CODEC_CORRECTION;
        flo_codec_encode(desk->blocks.items, desk->blocks.count, raw ? FLO_CODEC_RAW : mode, payload);
        effort->values_coded += raw ? 0 : values;
    }
    *coarse = slacks > 1 && copy_is_off(desk, port, 1);
    return FLO_OK;
}

bool flo_desk_can_work_ahead(const flo_desk *desk)
{
    return desk->has_guess && flo_part_can_work_ahead(desk->part);
}

void flo_desk_work_ahead(flo_desk *desk, uint64_t budget, flo_effort *effort)
{
    effort->updates += flo_part_work_ahead(desk->part, &desk->next_span, &desk->next_shape, budget);
}
