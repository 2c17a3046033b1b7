#include "proto/piece.h"

#include <stdlib.h>

#include "proto/codec.h"
#include "proto/message.h"

void flo_piece_blocks(const flo_box *box, size_t variables, double *held,
                      flo_block blocks[FLO_PIECE_ARRAYS_MAX])
{
    for (size_t variable = 0; variable < variables; variable++) {
        blocks[variable] =
            (flo_block){.shape = {1}, .held = held ? held + variable * flo_box_points(box) : NULL};
        for (unsigned axis = 0; axis < FLO_AXES; axis++)
            blocks[variable].shape[FLO_AXES - axis] = (size_t)flo_box_length(box, axis);
    }
}

static flo_status make_room(size_t values, flo_field *store, flo_error *err)
{
    return flo_field_create(&(flo_box){.high = {(int64_t)values, 1, 1}}, 1, store, err);
}

flo_status flo_piece_encode(flo_field *field, const flo_box *box, const double *bounds, bool adopt,
                            double *const room[2], flo_bytes *payload, flo_error *err)
{
    const size_t points = flo_box_points(box), size = points * field->variables;
    flo_field store = {0};
    if (!room && make_room(2 * size, &store, err) != FLO_OK)
        return FLO_ENOMEM;
    double *values = room ? room[0] : store.values;
    flo_block blocks[FLO_PIECE_ARRAYS_MAX];
    flo_piece_blocks(box, field->variables, room ? room[1] : values + size, blocks);
    for (size_t variable = 0; variable < field->variables; variable++, values += points) {
        flo_field_gather(field, variable, box, values);
        blocks[variable].values = values;
        blocks[variable].bound = bounds[variable];
    }
    flo_codec_encode(blocks, field->variables, FLO_CODEC_FRESH, payload);
    for (size_t variable = 0; adopt && variable < field->variables; variable++)
        flo_field_scatter(field, variable, box, blocks[variable].held);
    flo_field_clear(&store);
    return FLO_OK;
}

bool flo_piece_box(const Flo__Piece *piece, flo_box *box)
{
    if (piece->n_box != 2 * (size_t)FLO_AXES)
        return false;
    double points = 1;
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        const int64_t low = box->low[axis] = piece->box[axis],
                      high = box->high[axis] = piece->box[FLO_AXES + axis];
        if (low < -(int64_t)FLO_POINTS_MAX || high <= low || high > 2 * (int64_t)FLO_POINTS_MAX)
            return false;
        points *= (double)(high - low);
    }
    return points <= FLO_UNKNOWNS_MAX;
}

flo_status flo_piece_decode(const Flo__Piece *piece, const flo_box *limit, size_t variables, flo_field *field,
                            flo_error *err)
{
    *field = (flo_field){0};
    flo_box box;
    if (!flo_piece_box(piece, &box) || !flo_box_contains(limit, &box) ||
        flo_codec_is_correction(piece->payload.data, piece->payload.len))
        return flo_fail(err, FLO_EINVAL, "the piece is not of this part of the grid");
    flo_field store;
    flo_block blocks[FLO_PIECE_ARRAYS_MAX];
    if (make_room(flo_box_points(&box) * variables, &store, err) != FLO_OK)
        return FLO_ENOMEM;
    flo_piece_blocks(&box, variables, store.values, blocks);
    flo_status status = flo_codec_decode(blocks, variables, piece->payload.data, piece->payload.len, err);
    if (status == FLO_OK)
        status = flo_field_create(&box, variables, field, err);
    for (size_t variable = 0; status == FLO_OK && variable < variables; variable++)
        flo_field_scatter(field, variable, &box, blocks[variable].held);
    flo_field_clear(&store);
    return status;
}

void flo_send_found(flo_post *post, const flo_key *to, const flo_piece_id *id, const flo_bytes *stored)
{
    Flo__Piece none = FLO__PIECE__INIT;
    Flo__Piece *whole = stored->size ? flo_unpack(&flo__piece__descriptor, stored->data, stored->size) : NULL;
    Flo__Piece *piece = whole ? whole : &none;
    piece->job = id->job;
    piece->generation = id->generation;
    piece->number = id->number;
    piece->part = id->part;
    flo_message_send(post, to, FLO_TRAFFIC_CHECKPOINT, &FLO_MESSAGE(FOUND, found, piece));
    flo_unpack_free(whole);
}
