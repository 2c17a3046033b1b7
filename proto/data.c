#include "proto/data.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "data.pb-c.h"

static Flo__Datum *write_datum(const flo_datum *datum, bool whole, flo_scaffold *scaffold)
{
    Flo__Datum *out = flo_scaffold_message(scaffold, &flo__datum__descriptor);
    if (datum->lengths[FLO_DATUM_VALUES] == 0)
        return out;
    size_t knots = 0;
    out->lengths = flo_scaffold_add(scaffold, FLO_DATUM_VALUES, sizeof *out->lengths);
    for (unsigned axis = 0; axis < FLO_DATUM_VALUES; axis++)
        knots += out->lengths[out->n_lengths++] = (uint32_t)datum->lengths[axis];
    out->knots = flo_scaffold_add(scaffold, knots, sizeof *out->knots);
    for (unsigned axis = 0; axis < FLO_DATUM_VALUES; axis++)
        for (size_t i = 0; i < datum->lengths[axis]; i++)
            out->knots[out->n_knots++] = datum->arrays[axis][i];
    if (whole || !flo_datum_is_field(datum)) {
        out->n_values = datum->lengths[FLO_DATUM_VALUES];
        out->values = datum->arrays[FLO_DATUM_VALUES];
    }
    return out;
}

ProtobufCBinaryData flo_data_pack(const flo_data *data, bool whole, flo_scaffold *scaffold)
{
    if (!data)
        return flo_lend(NULL, 0);
    Flo__Data out = FLO__DATA__INIT;
    out.items = flo_scaffold_add(scaffold, data->count, sizeof(Flo__Datum *));
    for (size_t i = 0; i < data->count; i++)
        out.items[out.n_items++] = write_datum(&data->items[i], whole, scaffold);
    const flo_bytes packed = flo_pack(&out.base);
    *FLO_PUSH(*scaffold) = packed.data;
    return flo_lend(packed.data, packed.size);
}

static bool read_knots(const Flo__Datum *in, unsigned dimensions, size_t room, flo_datum *datum)
{
    size_t used = 0, values = 1;
    for (unsigned axis = 0; axis < FLO_DATUM_VALUES; axis++) {
        const size_t length = in->lengths[axis];
        if (length == 0)
            continue;
        if (length < 2 || length > in->n_knots - used || length > room / values ||
            (axis >= dimensions && axis != FLO_DATUM_TIME))
            return false;
        const double *knots = datum->arrays[axis] = flo_copy(in->knots + used, length, sizeof(double));
        for (size_t i = 0; i < length; i++)
            if (!isfinite(knots[i]) || (i > 0 && knots[i] <= knots[i - 1]))
                return false;
        datum->lengths[axis] = length;
        used += length;
        values *= length;
    }
    datum->lengths[FLO_DATUM_VALUES] = values;
    return used > 0 && used == in->n_knots;
}

static bool read_datum(const Flo__Datum *in, unsigned dimensions, bool whole, size_t room, flo_datum *datum)
{
    if (in->n_lengths == 0)
        return true;
    if (in->n_lengths != FLO_DATUM_VALUES || !read_knots(in, dimensions, room, datum))
        return false;
    const size_t count = datum->lengths[FLO_DATUM_VALUES];
    if (in->n_values == 0 && !whole && flo_datum_is_field(datum)) {
        /* Only the pages that slabs are written to take memory. Without room, none is ever held. */
        datum->arrays[FLO_DATUM_VALUES] = calloc(count, sizeof(double));
        datum->held = flo_alloc(flo_datum_places(datum), sizeof(bool));
        return true;
    }
    datum->arrays[FLO_DATUM_VALUES] = flo_copy(in->values, in->n_values, sizeof(double));
    for (size_t i = 0; i < in->n_values; i++)
        if (!isfinite(in->values[i]))
            return false;
    return in->n_values == count;
}

bool flo_data_unpack(const ProtobufCBinaryData *packed, unsigned dimensions, bool whole, flo_data **data)
{
    *data = NULL;
    if (packed->len == 0)
        return true;
    Flo__Data *in = flo_unpack(&flo__data__descriptor, packed->data, packed->len);
    bool sound = in && in->n_items <= FLO_DATA_MAX;
    *data = sound ? flo_data_create(in->n_items) : NULL;
    for (size_t i = 0, room = FLO_FLEET_VALUES_MAX; sound && i < in->n_items; i++) {
        sound = read_datum(in->items[i], dimensions, whole, room, &(*data)->items[i]);
        room -= (*data)->items[i].lengths[FLO_DATUM_VALUES];
    }
    flo_unpack_free(in);
    if (!sound)
        flo_data_release(data);
    return sound;
}

flo_status flo_data_check_size(const flo_data *data, flo_error *err)
{
    size_t values = 0;
    for (size_t i = 0; data && i < data->count; i++)
        values += data->items[i].lengths[FLO_DATUM_VALUES];
    if (values > FLO_FLEET_VALUES_MAX)
        return flo_fail(err, FLO_EINVAL,
                        "the model's data have %zu values, and peers take at most %d; use coarser files or a "
                        "shorter run, or 'flotilla solve'",
                        values, FLO_FLEET_VALUES_MAX);
    return FLO_OK;
}
