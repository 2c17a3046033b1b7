/* A model's measured data: series over time and fields over some of the axes, as arrays that
 * expressions look into. Interpolation itself is written out in the graph. */
#ifndef FLO_SOLVERS_MODEL_DATA_H
#define FLO_SOLVERS_MODEL_DATA_H

#include <stdatomic.h>

#include "solvers/model/graph.h"

/* A datum's arrays are its knots along x, y, z and t, and then its values. Array k of datum d has
 * the number FLO_DATUM_ARRAYS*d + k. */
enum {
    FLO_DATUM_TIME = FLO_AXES,
    FLO_DATUM_VALUES,
    FLO_DATUM_ARRAYS,
    FLO_DATA_MAX = 1024,
    FLO_DATA_VALUES_MAX = 1 << 28, /* Over all of a model's data. */
};

/* Knots rise, and are at least two along an axis that it has. All numbers are finite. One that no
 * expression uses may be empty. */
typedef struct {
    size_t lengths[FLO_DATUM_ARRAYS];
    double *arrays[FLO_DATUM_ARRAYS]; /* Values have x fastest and t slowest; NULL reads as NaN. */
    /* For each knot in space, whether its values have arrived. NULL if all are there. */
    bool *held;
} flo_datum;

/* Shared by all the graphs that look into it. */
struct flo_data {
    atomic_size_t holders;
    flo_datum *items;
    size_t count;
};

/* Empty data, with one holder. */
flo_data *flo_data_create(size_t count);
/* Adds a holder and returns `data`, which may be NULL. */
flo_data *flo_data_share(flo_data *data);
/* Sets *data to NULL. The last holder frees it. */
void flo_data_release(flo_data **data);
void flo_datum_clear(flo_datum *datum);

/* Its knots along an axis, counting an axis that it lacks as one. */
static inline size_t flo_datum_extent(const flo_datum *datum, unsigned axis)
{
    return datum->lengths[axis] ? datum->lengths[axis] : 1;
}

/* The number of its values at one time. */
static inline size_t flo_datum_places(const flo_datum *datum)
{
    return flo_datum_extent(datum, 0) * flo_datum_extent(datum, 1) * flo_datum_extent(datum, 2);
}

static inline bool flo_datum_is_field(const flo_datum *datum)
{
    return flo_datum_places(datum) > 1;
}

/* The cell that holds `place`: the last knot at or below it, kept within 0..count - 2. */
size_t flo_knots_locate(const double *knots, size_t count, double place);
/* The line through values[] at that cell's knots. Values are `stride` apart. */
double flo_knots_interpolate(const double *knots, size_t count, const double *values, size_t stride,
                             double place);

/* The array with this number; NULL if there is none, whatever the number. `data` may be NULL. */
const double *flo_data_array(const flo_data *data, double number, size_t *length);
/* The meaning of the operations on data. It is safe for any arguments, and NaN without the array. */
double flo_data_apply(const flo_data *data, flo_op op, double number, double argument);
/* The datum that a node looks into, or SIZE_MAX. */
size_t flo_node_datum(const flo_graph *graph, const flo_node *node);

/* Adds datum number `datum` of the graph's data, interpolated linearly at this point and time. */
flo_ref flo_graph_datum(flo_graph *graph, size_t datum);
/* Adds the derivative of a FLO_OP_SERIES by its time. At a knot it is that of the cell after. */
flo_ref flo_graph_series_slope(flo_graph *graph, flo_ref number, flo_ref time);

#endif
