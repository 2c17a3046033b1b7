#include "coordinator/web/glimpse.h"

#include <math.h>
#include <sodium.h>
#include <stdlib.h>

#include "coordinator/gather.h"
#include "coordinator/plot/colour.h"
#include "coordinator/plot/scale.h"
#include "coordinator/views.h"
#include "proto/piece.h"
#include "proto/unpack.h"

enum {
    PIECE_VALUES_MAX = 1 << 25, /* Decoding takes 16 bytes for each. */
    CELLS_MAX = 1 << 21,        /* Of all variables together. */
    SIDE_MAX = 320,
    SHADES = 255, /* And the byte 255 is no value. */
};

typedef struct {
    flo_glimpse *glimpse;
    const flo_problem *problem;
    const flo_division *division; /* NULL on a grid. */
    flo_box whole, plane;
} survey;

static void add_field(const survey *self, const flo_field *field)
{
    const flo_box box = flo_box_intersect(&field->box, &self->plane);
    const flo_division *division = self->division;
    for (size_t variable = 0; variable < field->variables; variable++)
        for (int64_t y = box.low[1]; y < box.high[1]; y++)
            for (int64_t x = box.low[0]; x < box.high[0]; x++)
                if (!division || x < division->starts[division->parts])
                    flo_raster_add(&self->glimpse->rasters[variable],
                                   division ? division->order[x] : (size_t)x, (size_t)y,
                                   *flo_field_at(field, variable, x, y, box.low[2]));
}

static flo_status add_piece(const survey *self, const Flo__Piece *piece, const flo_box *box, flo_error *err)
{
    const flo_box shown = flo_box_intersect(box, &self->plane);
    if (flo_box_points(&shown) == 0)
        return FLO_OK;
    if (flo_box_points(box) * self->glimpse->count > PIECE_VALUES_MAX)
        return flo_fail(err, FLO_ENOMEM, "its parts are too large to decode for this page");
    flo_field field;
    const flo_status status = flo_piece_decode(piece, &self->whole, self->glimpse->count, &field, err);
    if (status == FLO_OK)
        add_field(self, &field);
    flo_field_clear(&field);
    return status;
}

static flo_status add_frame(const survey *self, flo_shelf *shelf, const atomic_bool *stop, flo_error *err)
{
    flo_piece_id id = {.job = self->glimpse->job, .is_frame = true, .number = self->glimpse->frames - 1};
    flo_status status = FLO_OK;
    for (size_t points = 0; status == FLO_OK && points < flo_box_points(&self->whole); id.part++) {
        flo_bytes packed;
        flo_box box = {0};
        status = flo_shelf_get(shelf, &id, &packed, err);
        Flo__Piece *piece =
            packed.size ? flo_unpack(&flo__piece__descriptor, packed.data, packed.size) : NULL;
        flo_bytes_clear(&packed);
        if (status == FLO_OK && (*stop || !piece || !flo_piece_box(piece, &box)))
            status =
                flo_fail(err, FLO_EIO, id.number ? "its last frame cannot be read" : "it has no frame yet");
        if (status == FLO_OK)
            status = add_piece(self, piece, &box, err);
        points += flo_box_points(&box);
        flo_unpack_free(piece);
    }
    return status;
}

static json_t *describe(const survey *self)
{
    const flo_problem *problem = self->problem;
    json_t *names = json_array(), *axes = json_array();
    for (size_t i = 0; i < problem->variable_count; i++) {
        char name[FLO_NAME_BYTES_MAX + 1];
        flo_text_tame(name, sizeof name, self->division ? "all unknowns" : problem->variables[i].name);
        json_array_append_new(names, json_string(name));
    }
    for (unsigned axis = 0; axis < problem->dimensions && axis < 2; axis++)
        json_array_append_new(
            axes, self->division ? json_pack("[iI]", 1, (json_int_t)problem->axes[0].points)
                                 : json_pack("[ff]", problem->axes[axis].from, problem->axes[axis].to));
    double time = 0;
    for (size_t stop = 0, frames = 0; stop < problem->stop_count && frames < self->glimpse->frames; stop++) {
        frames += problem->stops[stop].output;
        time = problem->stops[stop].time;
    }
    return json_pack("{sI sf so so so}", "frames", (json_int_t)self->glimpse->frames, "time", time,
                     "variables", names, "axes", axes, "z",
                     problem->dimensions < 3
                         ? json_null()
                         : flo_view_number(flo_axis_coordinate(&problem->axes[2], 2 * self->plane.low[2])));
}

static flo_status make(flo_glimpse *glimpse, flo_shelf *shelf, flo_model *model, const atomic_bool *stop,
                       flo_error *err)
{
    const flo_network *network = &model->network;
    if (model->division.parts)
        model->problem = flo_stand_in(network->variable_count, network->stops, network->stop_count);
    survey self = {glimpse, &model->problem, model->division.parts ? &model->division : NULL,
                   .whole = flo_box_whole(&model->problem)};
    self.plane = self.whole;
    self.plane.low[2] = self.whole.high[2] / 2;
    self.plane.high[2] = self.plane.low[2] + 1;
    glimpse->count = model->problem.variable_count;
    glimpse->rasters = flo_alloc(glimpse->count, sizeof *glimpse->rasters);
    const size_t side = (size_t)fmin(SIDE_MAX, sqrt(CELLS_MAX / (double)glimpse->count));
    for (size_t i = 0; i < glimpse->count; i++)
        glimpse->rasters[i] = flo_raster_make((size_t)self.whole.high[0], (size_t)self.whole.high[1], side);
    const flo_status status = add_frame(&self, shelf, stop, err);
    if (status == FLO_OK)
        glimpse->description = describe(&self);
    return status;
}

flo_status flo_glimpse_renew(flo_glimpse *glimpse, flo_shelf *shelf, uint64_t job, const atomic_bool *stop,
                             flo_error *err)
{
    uint32_t frames;
    flo_status status = flo_gather_count(shelf, job, &frames, err);
    if (status == FLO_OK && glimpse->description && glimpse->job == job && glimpse->frames == frames)
        return FLO_OK;
    flo_glimpse_clear(glimpse);
    *glimpse = (flo_glimpse){.job = job, .frames = frames};
    if (status != FLO_OK)
        return status;
    if (frames == 0)
        return flo_fail(err, FLO_EFAILED, "it has no frame yet");
    flo_model model;
    status = flo_gather_model(shelf, job, &model, err);
    if (status == FLO_OK)
        status = make(glimpse, shelf, &model, stop, err);
    flo_model_clear(&model);
    return status;
}

void flo_glimpse_clear(flo_glimpse *glimpse)
{
    for (size_t i = 0; i < glimpse->count; i++)
        flo_raster_clear(&glimpse->rasters[i]);
    free(glimpse->rasters);
    json_decref(glimpse->description);
    *glimpse = (flo_glimpse){0};
}

static json_t *view_shades(const flo_raster *raster, flo_scale scale)
{
    const size_t size = raster->cells[0] * raster->cells[1],
                 room = sodium_base64_ENCODED_LEN(size, sodium_base64_VARIANT_ORIGINAL);
    uint8_t *shades = flo_alloc(size, 1);
    for (size_t i = 0; i < size; i++) {
        const double share = flo_scale_share(&scale, raster->means[i]);
        shades[i] = isnan(raster->means[i]) ? SHADES : (uint8_t)lround(share * (SHADES - 1));
    }
    char *text = flo_alloc(room, 1);
    json_t *view = json_string(sodium_bin2base64(text, room, shades, size, sodium_base64_VARIANT_ORIGINAL));
    free(text);
    free(shades);
    return view;
}

json_t *flo_glimpse_view(const flo_glimpse *glimpse, size_t variable)
{
    const flo_raster *raster = &glimpse->rasters[variable];
    flo_scale scale = flo_scale_empty(false);
    for (size_t i = 0; i < raster->cells[0] * raster->cells[1]; i++)
        flo_scale_cover(&scale, raster->means[i]);
    scale = flo_scale_padded(scale, 0);
    json_t *view = json_copy(glimpse->description), *palette = json_array();
    for (int shade = 0; shade < SHADES; shade++)
        json_array_append_new(palette, json_integer(flo_colour_shade(shade / (SHADES - 1.0))));
    json_object_update_new(view,
                           json_pack("{sI sI sI so so so so}", "variable", (json_int_t)variable, "width",
                                     (json_int_t)raster->cells[0], "height", (json_int_t)raster->cells[1],
                                     "low", flo_view_number(scale.low), "high", flo_view_number(scale.high),
                                     "shades", view_shades(raster, scale), "palette", palette));
    return view;
}
