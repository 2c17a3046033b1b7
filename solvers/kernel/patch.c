#include "solvers/kernel/patch.h"

#include <stdlib.h>

enum {
    MARGIN = 4 * FLO_LINE /* Doubles before and after the values. */
};

void flo_patch_shape(flo_patch *patch, const flo_box *box, size_t arrays, unsigned slow)
{
    flo_field field = {.box = *box, .variables = arrays};
    const size_t pitch = flo_field_stride((size_t)flo_box_length(box, 0));
    const size_t rows = (size_t)flo_box_length(box, 1);
    if (slow == 1) {
        field.volume = pitch;
        field.row = flo_field_stride(pitch * arrays);
        field.plane = field.row * rows;
    } else {
        field.row = pitch;
        field.volume = flo_field_stride(pitch * rows);
        field.plane = flo_field_stride(field.volume * arrays);
    }
    const size_t size = field.plane * (size_t)flo_box_length(box, 2) + 2 * MARGIN + FLO_LINE;
    if (size > patch->capacity) {
        free(patch->memory);
        patch->memory = flo_alloc(size, sizeof(double));
        patch->capacity = size;
    }
    const size_t misalignment = -(uintptr_t)patch->memory / sizeof(double) % FLO_LINE;
    field.values = (double *)patch->memory + misalignment + MARGIN;
    patch->field = field;
}

void flo_patch_clear(flo_patch *patch)
{
    free(patch->memory);
    *patch = (flo_patch){0};
}

flo_box flo_box_join(const flo_box *a, const flo_box *b)
{
    if (flo_box_points(a) == 0 || flo_box_points(b) == 0)
        return flo_box_points(a) == 0 ? *b : *a;
    flo_box both;
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        both.low[axis] = a->low[axis] < b->low[axis] ? a->low[axis] : b->low[axis];
        both.high[axis] = a->high[axis] > b->high[axis] ? a->high[axis] : b->high[axis];
    }
    return both;
}

bool flo_box_wraps(const flo_problem *problem, const flo_box *box, unsigned axis)
{
    return problem->axes[axis].periodic && box->low[axis] == 0 &&
           box->high[axis] == problem->axes[axis].points;
}

flo_box flo_box_grow(const flo_problem *problem, const flo_box *box, int64_t by)
{
    flo_box grown = *box;
    for (unsigned axis = 0; axis < problem->dimensions; axis++) {
        grown.low[axis] -= by;
        grown.high[axis] += by;
    }
    return grown;
}

flo_box flo_box_clip(const flo_problem *problem, const flo_box *box)
{
    flo_box grid = flo_box_whole(problem);
    for (unsigned axis = 0; axis < problem->dimensions; axis++) {
        if (problem->axes[axis].periodic) {
            grid.low[axis] = box->low[axis];
            grid.high[axis] = box->high[axis];
        }
    }
    return flo_box_intersect(box, &grid);
}

flo_box flo_box_frame(const flo_problem *problem, const flo_box *box, int64_t aligned)
{
    flo_box frame = flo_box_grow(problem, box, 1);
    frame.low[0] = aligned - (aligned - frame.low[0] + FLO_LINE - 1) / FLO_LINE * FLO_LINE;
    return frame;
}

static int64_t divide_down(int64_t a, int64_t b)
{
    return a / b - (a % b < 0);
}

void flo_pieces_add(flo_pieces *pieces, const flo_problem *problem, const flo_box *frame,
                    const flo_field *field, const flo_box *part, const flo_box *within)
{
    const flo_axis *axes = problem->axes;
    int64_t first[FLO_AXES] = {0}, last[FLO_AXES] = {0}, by[FLO_AXES];
    for (unsigned axis = 0; axis < problem->dimensions; axis++) {
        const int64_t period = axes[axis].points;
        if (!flo_box_wraps(problem, frame, axis))
            continue;
        first[axis] = (divide_down(within->low[axis] - part->high[axis], period) + 1) * period;
        last[axis] = within->high[axis] - 1 - part->low[axis];
    }
    for (by[2] = first[2]; by[2] <= last[2]; by[2] += axes[2].points)
        for (by[1] = first[1]; by[1] <= last[1]; by[1] += axes[1].points)
            for (by[0] = first[0]; by[0] <= last[0]; by[0] += axes[0].points) {
                const flo_box image = flo_box_shift(part, by);
                flo_piece piece = {*field, flo_box_intersect(&image, within)};
                piece.field.box = flo_box_shift(&field->box, by);
                if (flo_box_points(&piece.box) > 0)
                    *FLO_PUSH(*pieces) = piece;
            }
}

void flo_field_copy_wrapped(flo_field *to, const flo_problem *problem, const flo_field *from,
                            const flo_box *box)
{
    flo_pieces pieces = {0};
    flo_pieces_add(&pieces, problem, &from->box, from, &from->box, box);
    for (size_t i = 0; i < pieces.count; i++)
        flo_field_copy(to, &pieces.items[i].field, &pieces.items[i].box);
    free(pieces.items);
}
