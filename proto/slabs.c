/* Boxes here count a field's knots, not the grid's points. A peer keeps the whole field's layout, and
 * fills in only its boxes, so the same code reads it there as in `solve`. */
#include "proto/slabs.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "data.pb-c.h"
#include "solvers/model/data.h"

enum {
    BOX_WORDS = 2 * FLO_AXES,
    MARGIN = 2, /* Beyond the overlap: the neighbours' layer, and an operator's reach from there. */
    RUNS_MAX = 2,
};

typedef FLO_LIST(flo_box) box_list;

typedef struct {
    int64_t low[RUNS_MAX], high[RUNS_MAX];
    size_t count;
} knot_runs;

/* The field with this number; NULL if that is a series, or unused. */
static flo_datum *field_of(const flo_problem *problem, size_t number)
{
    flo_data *data = problem->graph.data;
    return data && number < data->count && flo_datum_is_field(&data->items[number]) ? &data->items[number]
                                                                                    : NULL;
}

static size_t data_count(const flo_problem *problem)
{
    return problem->graph.data ? problem->graph.data->count : 0;
}

static flo_box all_knots(const flo_datum *field)
{
    flo_box box = {0};
    for (unsigned axis = 0; axis < FLO_AXES; axis++)
        box.high[axis] = (int64_t)flo_datum_extent(field, axis);
    return box;
}

/* Adds the knots that carry the places from one number of half spacings to another. */
static void add_run(const flo_datum *field, const flo_axis *along, unsigned axis, int64_t first, int64_t last,
                    knot_runs *runs)
{
    const double *knots = field->arrays[axis];
    const size_t count = field->lengths[axis];
    runs->low[runs->count] = (int64_t)flo_knots_locate(knots, count, flo_axis_coordinate(along, first));
    runs->high[runs->count++] = (int64_t)flo_knots_locate(knots, count, flo_axis_coordinate(along, last)) + 2;
}

/* For the points from low to high, which on a ring may lie on both sides of its seam. */
static knot_runs runs_under(const flo_datum *field, const flo_axis *along, unsigned axis, int64_t low,
                            int64_t high)
{
    const int64_t ring = 2 * along->points;
    if (field->lengths[axis] == 0 || (along->periodic && high - low >= along->points))
        return (knot_runs){.high = {(int64_t)flo_datum_extent(field, axis)}, .count = 1};
    knot_runs runs = {0};
    const int64_t first = along->periodic ? (2 * low % ring + ring) % ring : 2 * low,
                  last = first + 2 * (high - low);
    const bool wraps = along->periodic && last >= ring;
    add_run(field, along, axis, first, wraps ? ring - 1 : last, &runs);
    if (wraps)
        add_run(field, along, axis, 0, last - ring, &runs);
    return runs;
}

/* Adds what of a box the list does not cover yet. */
static void add_uncovered(box_list *boxes, const flo_box *box)
{
    box_list left = {0};
    *FLO_PUSH(left) = *box;
    for (size_t i = 0; i < boxes->count; i++)
        for (size_t k = left.count; k-- > 0;) {
            const flo_box shared = flo_box_intersect(&left.items[k], &boxes->items[i]);
            if (flo_box_points(&shared) == 0)
                continue;
            flo_box pieces[2 * FLO_AXES];
            const size_t count = flo_box_subtract(&left.items[k], &shared, pieces);
            FLO_REMOVE(left, k, 1);
            for (size_t piece = 0; piece < count; piece++)
                *FLO_PUSH(left) = pieces[piece];
        }
    for (size_t k = 0; k < left.count; k++)
        *FLO_PUSH(*boxes) = left.items[k];
    free(left.items);
}

/* Disjoint boxes of the knots that the parts need. The caller frees them. */
static box_list knots_for(const flo_job *job, const flo_datum *field, const flo_layout *layout,
                          const uint32_t *parts, size_t count)
{
    const int64_t reach = (int64_t)flo_layout_overlap_limit(layout, &job->problem, &job->settings) + MARGIN;
    box_list boxes = {0};
    for (size_t i = 0; i < count; i++) {
        const flo_box *core = &layout->boxes[parts[i]];
        knot_runs runs[FLO_AXES];
        size_t choices = 1;
        for (unsigned axis = 0; axis < FLO_AXES; axis++) {
            runs[axis] = runs_under(field, &job->problem.axes[axis], axis, core->low[axis] - reach,
                                    core->high[axis] - 1 + reach);
            choices *= runs[axis].count;
        }
        for (size_t choice = 0; choice < choices; choice++) {
            flo_box box;
            size_t rest = choice;
            for (unsigned axis = 0; axis < FLO_AXES; rest /= runs[axis++].count) {
                box.low[axis] = runs[axis].low[rest % runs[axis].count];
                box.high[axis] = runs[axis].high[rest % runs[axis].count];
            }
            add_uncovered(&boxes, &box);
        }
    }
    return boxes;
}

/* Where row number `row` of a box, not empty, starts in the field. Past one time's rows come the next's. */
static size_t row_start(const flo_datum *field, const flo_box *box, size_t row)
{
    const size_t height = (size_t)(box->high[1] - box->low[1]), depth = (size_t)(box->high[2] - box->low[2]);
    const size_t y = (size_t)box->low[1] + row % height, z = (size_t)box->low[2] + row / height % depth;
    return row / height / depth * flo_datum_places(field) +
           (z * flo_datum_extent(field, 1) + y) * flo_datum_extent(field, 0) + (size_t)box->low[0];
}

static bool holds(const flo_datum *field, const flo_box *box)
{
    const size_t width = (size_t)flo_box_length(box, 0);
    for (size_t row = 0; field->held && row * width < flo_box_points(box); row++)
        if (memchr(field->held + row_start(field, box, row), false, width))
            return false;
    return field->arrays[FLO_DATUM_VALUES];
}

typedef struct {
    FLO_LIST(Flo__Slab *) slabs;
    flo_scaffold scaffold;
} packer;

static void add_slab(packer *self, size_t number, const flo_datum *field, const flo_box *box)
{
    if (!holds(field, box))
        return;
    Flo__Slab *slab = flo_scaffold_message(&self->scaffold, &flo__slab__descriptor);
    slab->datum = (uint32_t)number;
    slab->box = flo_scaffold_add(&self->scaffold, BOX_WORDS, sizeof *slab->box);
    for (; slab->n_box < BOX_WORDS; slab->n_box++)
        slab->box[slab->n_box] =
            (uint32_t)(slab->n_box < FLO_AXES ? box->low : box->high)[slab->n_box % FLO_AXES];
    slab->n_values = flo_box_points(box) * flo_datum_extent(field, FLO_DATUM_TIME);
    slab->values = flo_scaffold_add(&self->scaffold, slab->n_values, sizeof(double));
    const size_t width = (size_t)flo_box_length(box, 0);
    for (size_t row = 0; row * width < slab->n_values; row++)
        memcpy(slab->values + row * width, field->arrays[FLO_DATUM_VALUES] + row_start(field, box, row),
               width * sizeof(double));
    *FLO_PUSH(self->slabs) = slab;
}

static flo_bytes finish(packer *self)
{
    Flo__Slabs all = FLO__SLABS__INIT;
    all.n_items = self->slabs.count;
    all.items = self->slabs.items;
    const flo_bytes packed = all.n_items ? flo_pack(&all.base) : (flo_bytes){0};
    free(self->slabs.items);
    flo_scaffold_clear(&self->scaffold);
    return packed;
}

flo_bytes flo_slabs_pack(const flo_job *job, const flo_layout *layout, const uint32_t *parts, size_t count)
{
    packer self = {0};
    for (size_t number = 0; number < data_count(&job->problem); number++) {
        const flo_datum *field = field_of(&job->problem, number);
        if (!field)
            continue;
        const box_list boxes = knots_for(job, field, layout, parts, count);
        for (size_t i = 0; i < boxes.count; i++)
            add_slab(&self, number, field, &boxes.items[i]);
        free(boxes.items);
    }
    return finish(&self);
}

flo_bytes flo_slabs_pack_new(const flo_job *job, const flo_roster *roster, const flo_key *holder,
                             uint64_t version)
{
    FLO_LIST(uint32_t) parts = {0};
    for (uint32_t part = 0; data_count(&job->problem) > 0 && part < roster->layout.count; part++)
        if (flo_roster_holds(roster, holder, part) &&
            (roster->epochs[part] > version || roster->generation > version))
            *FLO_PUSH(parts) = part;
    const flo_bytes packed = flo_slabs_pack(job, &roster->layout, parts.items, parts.count);
    free(parts.items);
    return packed;
}

flo_bytes flo_slabs_pack_whole(const flo_problem *problem)
{
    packer self = {0};
    for (size_t number = 0; number < data_count(problem); number++) {
        const flo_datum *field = field_of(problem, number);
        if (!field)
            continue;
        const flo_box box = all_knots(field);
        add_slab(&self, number, field, &box);
    }
    return finish(&self);
}

static bool take_slab(const flo_problem *problem, const Flo__Slab *slab)
{
    flo_datum *field = field_of(problem, slab->datum);
    if (!field || slab->n_box != BOX_WORDS)
        return false;
    flo_box box;
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        box.low[axis] = slab->box[axis];
        box.high[axis] = slab->box[FLO_AXES + axis];
        if (box.low[axis] >= box.high[axis] || box.high[axis] > (int64_t)flo_datum_extent(field, axis))
            return false;
    }
    if (slab->n_values != flo_box_points(&box) * flo_datum_extent(field, FLO_DATUM_TIME))
        return false;
    for (size_t i = 0; i < slab->n_values; i++)
        if (!isfinite(slab->values[i]))
            return false;
    const size_t width = (size_t)flo_box_length(&box, 0);
    for (size_t row = 0; field->held && field->arrays[FLO_DATUM_VALUES] && row * width < slab->n_values;
         row++) {
        const size_t start = row_start(field, &box, row);
        memcpy(field->arrays[FLO_DATUM_VALUES] + start, slab->values + row * width, width * sizeof(double));
        if (start < flo_datum_places(field))
            memset(field->held + start, true, width);
    }
    return true;
}

bool flo_slabs_take(const flo_problem *problem, const ProtobufCBinaryData *packed)
{
    if (packed->len == 0)
        return true;
    Flo__Slabs *in = flo_unpack(&flo__slabs__descriptor, packed->data, packed->len);
    bool sound = in;
    for (size_t i = 0; sound && i < in->n_items; i++)
        sound = take_slab(problem, in->items[i]);
    flo_unpack_free(in);
    return sound;
}

flo_status flo_slabs_take_whole(const flo_problem *problem, const ProtobufCBinaryData *packed, flo_error *err)
{
    bool whole = flo_slabs_take(problem, packed);
    for (size_t number = 0; whole && number < data_count(problem); number++) {
        const flo_datum *field = field_of(problem, number);
        if (!field)
            continue;
        const flo_box box = all_knots(field);
        whole = holds(field, &box);
    }
    return whole ? FLO_OK
                 : flo_fail(err, FLO_EINVAL,
                            "the job's fields are malformed, incomplete or too large for memory");
}

bool flo_slabs_cover(const flo_job *job, const flo_layout *layout, uint32_t part)
{
    bool covered = true;
    for (size_t number = 0; covered && number < data_count(&job->problem); number++) {
        const flo_datum *field = field_of(&job->problem, number);
        if (!field)
            continue;
        const box_list boxes = knots_for(job, field, layout, &part, 1);
        for (size_t i = 0; covered && i < boxes.count; i++)
            covered = holds(field, &boxes.items[i]);
        free(boxes.items);
    }
    return covered;
}

void flo_slabs_drop(const flo_problem *problem)
{
    for (size_t number = 0; number < data_count(problem); number++) {
        flo_datum *field = field_of(problem, number);
        if (field)
            flo_datum_clear(field);
    }
}
