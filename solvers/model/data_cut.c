/* Each axis of the file is put in rising order, closed into a ring where the grid is one, and thinned
 * to the knots beside a place that can be asked for. Only the rows that hold those are read. */
#include "solvers/model/data_cut.h"

#include <math.h>
#include <stdlib.h>

#include "common/memory.h"
#include "common/number.h"

typedef struct {
    double place;
    size_t source; /* Its index in the file. */
} knot;

typedef FLO_LIST(knot) knot_list;

void flo_data_file_close(flo_data_file *file)
{
    if (file->close)
        file->close(file->state);
    for (unsigned i = 0; i < FLO_DATA_RANK_MAX; i++) {
        free(file->dimensions[i].name);
        free(file->dimensions[i].places);
        free(file->dimensions[i].lines);
    }
    *file = (flo_data_file){0};
}

/* The number of half spacings nearest to a place, kept near the axis. */
static int64_t halves_at(const flo_axis *axis, double place)
{
    const double halves = round(2 * (place - axis->from) / flo_axis_spacing(axis));
    return (int64_t)fmax(-2, fmin(halves, 2 * (double)axis->points));
}

static bool is_asked(const flo_axis *axis, unsigned shifts, int64_t halves)
{
    for (int shift = -2; shift <= 2; shift++) {
        const int64_t point = axis->periodic ? halves : halves - shift;
        if (shifts >> (shift + 2) & 1 && (halves - shift) % 2 == 0 && point >= 0 && point < 2 * axis->points)
            return true;
    }
    return false;
}

bool flo_axis_asks_between(const flo_axis *axis, unsigned shifts, double low, double high)
{
    const int64_t first = halves_at(axis, low);
    for (int64_t halves = first; halves <= first + 4; halves++) {
        const double place = flo_axis_coordinate(axis, halves);
        if (low < place && place < high && is_asked(axis, shifts, halves))
            return true;
    }
    return false;
}

static flo_status refuse_order(const char *path, const flo_data_dimension *dimension, size_t index,
                               flo_error *err)
{
    const double *places = dimension->places;
    if (!isfinite(places[index]))
        flo_error_set(err, "value %zu of the coordinate '%.60s' is missing", index + 1, dimension->name);
    else
        flo_error_set(err, "'%.60s' must only rise or only fall, but %s follows %s%s", dimension->name,
                      flo_number(places[index]).text, flo_number(places[index - 1]).text,
                      places[index] == places[index - 1] ? "; write a jump as two places close together"
                                                         : "");
    if (dimension->lines)
        flo_error_prefix(err, "%s:%zu:1", path, dimension->lines[index]);
    else
        flo_error_prefix(err, "%s", path);
    return FLO_EINVAL;
}

static flo_status list_knots(const char *path, const flo_data_dimension *dimension, knot_list *knots,
                             flo_error *err)
{
    const double *places = dimension->places;
    const size_t count = dimension->length;
    if (count == 0)
        return flo_fail(err, FLO_EINVAL, "%s: the dimension '%.60s' is empty", path, dimension->name);
    if (!places)
        return flo_fail(err, FLO_EINVAL,
                        "%s: the dimension '%.60s' has no coordinate variable, so its places are unknown",
                        path, dimension->name);
    const bool falls = count > 1 && places[1] < places[0];
    for (size_t i = 0; i < count; i++) {
        if (!isfinite(places[i]) ||
            (i > 0 && !(falls ? places[i] < places[i - 1] : places[i] > places[i - 1])))
            return refuse_order(path, dimension, i, err);
        const size_t source = falls ? count - 1 - i : i;
        *FLO_PUSH(*knots) = (knot){places[source], source};
    }
    return FLO_OK;
}

/* Moves a knot that only rounding keeps from `place` onto it, if that keeps the order. */
static void snap(knot_list *knots, size_t index, double place, double slack)
{
    knot *self = &knots->items[index];
    if (fabs(self->place - place) <= slack && (index == 0 || self[-1].place < place) &&
        (index + 1 == knots->count || place < self[1].place))
        self->place = place;
}

/* Joins the ends, if they are no further apart around the ring than neighbours are. */
static void close_ring(const flo_axis *axis, knot_list *knots)
{
    const knot first = knots->items[0], last = knots->items[knots->count - 1];
    const double period = axis->to - axis->from, gap = first.place + period - last.place;
    double widest = flo_axis_spacing(axis);
    for (size_t i = 1; i < knots->count; i++)
        widest = fmax(widest, knots->items[i].place - knots->items[i - 1].place);
    if (gap > 1.01 * widest || first.place + period <= last.place || last.place - period >= first.place)
        return;
    knot_list ring = {0};
    *FLO_PUSH(ring) = (knot){last.place - period, last.source};
    for (size_t i = 0; i < knots->count; i++)
        *FLO_PUSH(ring) = knots->items[i];
    *FLO_PUSH(ring) = (knot){first.place + period, first.source};
    free(knots->items);
    *knots = ring;
}

static void thin(const flo_data_cut *cut, unsigned axis, knot_list *knots)
{
    knot_list kept = {0};
    size_t last = 0;
    for (size_t i = 0; i < knots->count; i++) {
        const double low = i > 0 ? knots->items[i - 1].place : -INFINITY,
                     high = i + 1 < knots->count ? knots->items[i + 1].place : INFINITY;
        if (axis == FLO_DATUM_TIME
                ? low < cut->to && cut->from < high
                : flo_axis_asks_between(&cut->problem->axes[axis], FLO_SHIFTS_ALL, low, high))
            *FLO_PUSH(kept) = knots->items[last = i];
    }
    if (kept.count < 2 && knots->count > 1) { /* It lies beside all that is asked for. */
        const size_t first = last + 1 < knots->count ? last : last - 1;
        kept.count = 0;
        *FLO_PUSH(kept) = knots->items[first];
        *FLO_PUSH(kept) = knots->items[first + 1];
    }
    free(knots->items);
    *knots = kept;
}

static flo_status choose_knots(const flo_data_cut *cut, unsigned axis, knot_list *knots, flo_error *err)
{
    const flo_data_dimension *dimension = &cut->file->dimensions[cut->dimension_of[axis]];
    const flo_status status = list_knots(cut->path, dimension, knots, err);
    if (status != FLO_OK || knots->count == 0)
        return status;
    const double slack =
        dimension->precision * fmax(fabs(knots->items[0].place), fabs(knots->items[knots->count - 1].place));
    for (size_t i = 0; i < knots->count; i++) {
        if (axis == FLO_DATUM_TIME) {
            snap(knots, i, cut->from, slack);
            snap(knots, i, cut->to, slack);
            continue;
        }
        const flo_axis *along = &cut->problem->axes[axis];
        snap(knots, i, flo_axis_coordinate(along, halves_at(along, knots->items[i].place)), slack);
    }
    if (axis < FLO_AXES && cut->problem->axes[axis].periodic)
        close_ring(&cut->problem->axes[axis], knots);
    thin(cut, axis, knots);
    return FLO_OK;
}

/* Rows run along the axis that varies fastest in the file. */
static flo_status read_rows(const flo_data_cut *cut, const knot_list knots[FLO_DATUM_VALUES],
                            flo_datum *datum, flo_error *err)
{
    unsigned inner = 0;
    size_t strides[FLO_DATUM_VALUES], low = SIZE_MAX, high = 0;
    for (unsigned axis = 0; axis < FLO_DATUM_VALUES; axis++) {
        strides[axis] = axis ? strides[axis - 1] * flo_datum_extent(datum, axis - 1) : 1;
        inner = cut->dimension_of[axis] > cut->dimension_of[inner] ? axis : inner;
    }
    const knot_list *along = &knots[inner];
    for (size_t i = 0; i < along->count; i++) {
        low = along->items[i].source < low ? along->items[i].source : low;
        high = along->items[i].source > high ? along->items[i].source : high;
    }
    double *row = flo_alloc(high - low + 1, sizeof *row);
    flo_status status = FLO_OK;
    for (size_t first = 0; status == FLO_OK && first < datum->lengths[FLO_DATUM_VALUES]; first++) {
        if (first / strides[inner] % flo_datum_extent(datum, inner) != 0)
            continue;
        size_t start[FLO_DATA_RANK_MAX] = {0};
        for (unsigned axis = 0; axis < FLO_DATUM_VALUES; axis++)
            if (knots[axis].count > 0)
                start[cut->dimension_of[axis]] =
                    axis == inner ? low : knots[axis].items[first / strides[axis] % knots[axis].count].source;
        status = cut->file->read(cut->file->state, start, (unsigned)cut->dimension_of[inner], high - low + 1,
                                 row, err);
        for (size_t i = 0; i < along->count; i++)
            datum->arrays[FLO_DATUM_VALUES][first + i * strides[inner]] = row[along->items[i].source - low];
    }
    free(row);
    return status;
}

static flo_status allot(const flo_data_cut *cut, const knot_list knots[FLO_DATUM_VALUES], flo_datum *datum,
                        flo_error *err)
{
    double values = 1;
    for (unsigned axis = 0; axis < FLO_DATUM_VALUES; axis++) {
        datum->lengths[axis] = knots[axis].count;
        datum->arrays[axis] = flo_alloc(knots[axis].count, sizeof(double));
        for (size_t i = 0; i < knots[axis].count; i++)
            datum->arrays[axis][i] = knots[axis].items[i].place;
        values *= (double)flo_datum_extent(datum, axis);
    }
    if (values > (double)cut->room)
        return flo_fail(err, FLO_EINVAL, "%s: with these %.0f values the model's data pass the limit of %d",
                        cut->path, values, FLO_DATA_VALUES_MAX);
    const flo_status status = flo_memory_check(values * sizeof(double), cut->path, err);
    if (status == FLO_OK) {
        datum->lengths[FLO_DATUM_VALUES] = (size_t)values;
        datum->arrays[FLO_DATUM_VALUES] = flo_alloc((size_t)values, sizeof(double));
    }
    return status;
}

flo_status flo_data_cut_read(const flo_data_cut *cut, flo_datum *datum, flo_error *err)
{
    knot_list knots[FLO_DATUM_VALUES] = {0};
    flo_status status = FLO_OK;
    for (unsigned axis = 0; status == FLO_OK && axis < FLO_DATUM_VALUES; axis++)
        if (cut->dimension_of[axis] >= 0)
            status = choose_knots(cut, axis, &knots[axis], err);
    if (status == FLO_OK)
        status = allot(cut, knots, datum, err);
    if (status == FLO_OK)
        status = read_rows(cut, knots, datum, err);
    for (unsigned axis = 0; axis < FLO_DATUM_VALUES; axis++)
        free(knots[axis].items);
    return status;
}
