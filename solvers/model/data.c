/* Looking into data, and writing interpolation out as nodes. A cell and a weight depend on one
 * coordinate each, so a kernel keeps them in its tables and searches no knots point by point. */
#include "solvers/model/data.h"

#include <math.h>
#include <stdlib.h>

#include "common/memory.h"

flo_data *flo_data_create(size_t count)
{
    flo_data *data = flo_alloc(1, sizeof *data);
    atomic_init(&data->holders, 1);
    data->items = flo_alloc(count, sizeof *data->items);
    data->count = count;
    return data;
}

flo_data *flo_data_share(flo_data *data)
{
    if (data)
        atomic_fetch_add(&data->holders, 1);
    return data;
}

void flo_datum_clear(flo_datum *datum)
{
    for (unsigned k = 0; k < FLO_DATUM_ARRAYS; k++)
        free(datum->arrays[k]);
    free(datum->held);
    *datum = (flo_datum){0};
}

void flo_data_release(flo_data **data)
{
    flo_data *self = *data;
    *data = NULL;
    if (!self || atomic_fetch_sub(&self->holders, 1) > 1)
        return;
    for (size_t i = 0; i < self->count; i++)
        flo_datum_clear(&self->items[i]);
    free(self->items);
    free(self);
}

size_t flo_knots_locate(const double *knots, size_t count, double place)
{
    size_t low = 0;
    for (size_t cells = count - 1; cells > 1; cells -= cells / 2)
        low += knots[low + cells / 2] <= place ? cells / 2 : 0;
    return low;
}

double flo_knots_interpolate(const double *knots, size_t count, const double *values, size_t stride,
                             double place)
{
    const size_t cell = flo_knots_locate(knots, count, place);
    const double low = values[cell * stride], high = values[(cell + 1) * stride];
    const double weight = (place - knots[cell]) / (knots[cell + 1] - knots[cell]);
    return weight == 1 ? high : low + weight * (high - low);
}

const double *flo_data_array(const flo_data *data, double number, size_t *length)
{
    *length = 0;
    if (!data || !(number >= 0 && number < (double)(data->count * FLO_DATUM_ARRAYS)))
        return NULL;
    const flo_datum *datum = &data->items[(size_t)number / FLO_DATUM_ARRAYS];
    *length = datum->lengths[(size_t)number % FLO_DATUM_ARRAYS];
    return *length ? datum->arrays[(size_t)number % FLO_DATUM_ARRAYS] : NULL;
}

double flo_data_apply(const flo_data *data, flo_op op, double number, double argument)
{
    size_t length, value_count;
    const double *array = flo_data_array(data, number, &length);
    if (!array)
        return NAN;
    if (op == FLO_OP_FETCH)
        return array[argument > 0 ? (size_t)fmin(argument, (double)(length - 1)) : 0];
    if (op == FLO_OP_LOCATE)
        return (double)flo_knots_locate(array, length, argument);
    const double *values = flo_data_array(data, number + 1, &value_count);
    return values && value_count == length ? flo_knots_interpolate(array, length, values, 1, argument) : NAN;
}

size_t flo_node_datum(const flo_graph *graph, const flo_node *node)
{
    return flo_op_reads_data(node->op) ? (size_t)graph->nodes[node->arguments[0]].value / FLO_DATUM_ARRAYS
                                       : SIZE_MAX;
}

static flo_ref plus(flo_graph *graph, flo_ref a, double b)
{
    return flo_graph_binary(graph, FLO_OP_ADD, a, flo_graph_constant(graph, b));
}

/* An array's element after `cell`, less that at it. */
static flo_ref rise(flo_graph *graph, flo_ref array, flo_ref cell)
{
    const flo_ref low = flo_graph_binary(graph, FLO_OP_FETCH, array, cell);
    const flo_ref high = flo_graph_binary(graph, FLO_OP_FETCH, array, plus(graph, cell, 1));
    return flo_graph_binary(graph, FLO_OP_SUBTRACT, high, low);
}

flo_ref flo_graph_series_slope(flo_graph *graph, flo_ref number, flo_ref time)
{
    const flo_ref cell = flo_graph_binary(graph, FLO_OP_LOCATE, number, time);
    const flo_ref change = rise(graph, plus(graph, number, 1), cell);
    return flo_graph_binary(graph, FLO_OP_DIVIDE, change, rise(graph, number, cell));
}

static flo_ref array_of(flo_graph *graph, size_t datum, unsigned array)
{
    return flo_graph_constant(graph, (double)(datum * FLO_DATUM_ARRAYS + array));
}

static flo_ref place_along(flo_graph *graph, unsigned axis)
{
    return flo_graph_add(graph, axis == FLO_DATUM_TIME ? (flo_node){.op = FLO_OP_TIME}
                                                       : (flo_node){.op = FLO_OP_COORDINATE, .index = axis});
}

/* Interpolates along the first `axes` axes. The others have chosen `row`, counted in slices of these. */
static flo_ref blend(flo_graph *graph, size_t datum, unsigned axes, flo_ref row)
{
    if (axes == 0)
        return flo_graph_binary(graph, FLO_OP_FETCH, array_of(graph, datum, FLO_DATUM_VALUES), row);
    const unsigned axis = axes - 1;
    const size_t length = graph->data->items[datum].lengths[axis];
    if (length == 0)
        return blend(graph, datum, axis, row);
    const flo_ref knots = array_of(graph, datum, axis), place = place_along(graph, axis);
    const flo_ref cell = flo_graph_binary(graph, FLO_OP_LOCATE, knots, place);
    const flo_ref past =
        flo_graph_binary(graph, FLO_OP_SUBTRACT, place, flo_graph_binary(graph, FLO_OP_FETCH, knots, cell));
    const flo_ref weight = flo_graph_binary(graph, FLO_OP_DIVIDE, past, rise(graph, knots, cell));
    const flo_ref start =
        flo_graph_binary(graph, FLO_OP_MULTIPLY, row, flo_graph_constant(graph, (double)length));
    const flo_ref low = blend(graph, datum, axis, flo_graph_binary(graph, FLO_OP_ADD, start, cell));
    const flo_ref high =
        blend(graph, datum, axis, flo_graph_binary(graph, FLO_OP_ADD, start, plus(graph, cell, 1)));
    const flo_ref change = flo_graph_binary(graph, FLO_OP_SUBTRACT, high, low);
    return flo_graph_binary(graph, FLO_OP_ADD, low, flo_graph_binary(graph, FLO_OP_MULTIPLY, weight, change));
}

flo_ref flo_graph_datum(flo_graph *graph, size_t datum)
{
    if (flo_datum_is_field(&graph->data->items[datum]))
        return blend(graph, datum, FLO_DATUM_TIME + 1, flo_graph_constant(graph, 0));
    const flo_ref knots = array_of(graph, datum, FLO_DATUM_TIME);
    return flo_graph_binary(graph, FLO_OP_SERIES, knots, place_along(graph, FLO_DATUM_TIME));
}
