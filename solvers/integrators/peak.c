/* Magnitudes are compared by their bits, which puts NaN above infinity and needs no branch. */
#include "solvers/integrators/peak.h"

#include <stdio.h>
#include <string.h>

#include "solvers/linear/rows.h"

#define POINT_MASK ((INT64_C(1) << 37) - 1)
#define FINITE_MAX INT64_C(0x7fefffffffffffff)
#define NORMAL_MIN INT64_C(0x0010000000000000)
_Static_assert(POINT_MASK > (int64_t)FLO_UNKNOWNS_MAX, "every point has a number");

static inline int64_t larger(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

static inline int64_t magnitude_bits(const double *value)
{
    int64_t bits;
    memcpy(&bits, value, sizeof bits);
    return bits & INT64_MAX;
}

static int64_t finite_bits(int64_t bits)
{
    return bits < FINITE_MAX ? bits : FINITE_MAX;
}

static double from_bits(int64_t bits)
{
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

FLO_VECTORISED static int64_t largest_bits(const double *values, size_t length, size_t rows, size_t stride)
{
    int64_t lanes[FLO_LINE] = {0}, largest = 0;
    for (size_t y = 0; y < rows; y++, values += stride) {
        size_t x = 0;
        for (; x + FLO_LINE <= length; x += FLO_LINE)
            for (size_t lane = 0; lane < FLO_LINE; lane++)
                lanes[lane] = larger(lanes[lane], magnitude_bits(values + x + lane));
        for (; x < length; x++)
            largest = larger(largest, magnitude_bits(values + x));
    }
    for (size_t lane = 0; lane < FLO_LINE; lane++)
        largest = larger(largest, lanes[lane]);
    return finite_bits(largest);
}

double flo_field_magnitude(const flo_field *field, size_t array, const flo_box *box)
{
    const size_t length = (size_t)flo_box_length(box, 0), rows = (size_t)flo_box_length(box, 1);
    int64_t largest = 0;
    for (int64_t z = box->low[2]; length && rows && z < box->high[2]; z++)
        largest = larger(largest, largest_bits(flo_field_at(field, array, box->low[0], box->low[1], z),
                                               length, rows, field->row));
    return from_bits(largest);
}

double flo_peak_make(const flo_problem *problem, double magnitude, const int64_t point[FLO_AXES])
{
    const int64_t bits = finite_bits(magnitude_bits(&magnitude));
    int64_t number = 0;
    for (unsigned axis = FLO_AXES; axis-- > 0;) {
        const int64_t points = problem->axes[axis].points, index = point[axis];
        number =
            number * points + (index >= 0 && index < points ? index : (index % points + points) % points);
    }
    return bits < NORMAL_MIN ? 0 : from_bits((bits | POINT_MASK) - number);
}

/* Looks in a row for magnitudes whose bits are at least `least`. */
static double raise_by_row(double peak, const flo_problem *problem, const double *row, const flo_box *box,
                           int64_t point[FLO_AXES], int64_t least)
{
    const size_t length = (size_t)flo_box_length(box, 0);
    point[0] = 0;
    if (flo_peak_make(problem, from_bits(least), point) <= peak || largest_bits(row, length, 1, 0) < least)
        return peak;
    const bool wraps = box->low[0] < 0 || box->high[0] > problem->axes[0].points;
    for (size_t x = 0; x < length; x++) {
        if (magnitude_bits(row + x) < least)
            continue;
        point[0] = box->low[0] + (int64_t)x;
        const double found = flo_peak_make(problem, row[x], point);
        peak = found > peak ? found : peak;
        if (!wraps)
            break;
    }
    return peak;
}

double flo_peak_raise(double peak, const flo_problem *problem, const flo_field *field, size_t array,
                      const flo_box *box)
{
    const double largest = flo_field_magnitude(field, array, box);
    const int64_t least = magnitude_bits(&largest) & ~POINT_MASK;
    if (least < NORMAL_MIN || (least | POINT_MASK) <= magnitude_bits(&peak))
        return peak;
    int64_t point[FLO_AXES];
    for (point[2] = box->low[2]; point[2] < box->high[2]; point[2]++)
        for (point[1] = box->low[1]; point[1] < box->high[1]; point[1]++)
            peak = raise_by_row(peak, problem, flo_field_at(field, array, box->low[0], point[1], point[2]),
                                box, point, least);
    return peak;
}

double flo_peak_magnitude(double peak)
{
    return peak > 0 ? from_bits(finite_bits(magnitude_bits(&peak) | POINT_MASK)) : 0;
}

void flo_peak_point(const flo_problem *problem, double peak, int64_t point[FLO_AXES])
{
    int64_t number = ~magnitude_bits(&peak) & POINT_MASK;
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        point[axis] = number % problem->axes[axis].points;
        number /= problem->axes[axis].points;
    }
}

flo_peak_text flo_peak_place(const flo_problem *problem, double peak)
{
    int64_t point[FLO_AXES];
    flo_peak_point(problem, peak, point);
    flo_peak_text place = {""};
    for (unsigned axis = 0; axis < problem->dimensions && axis < FLO_AXES; axis++) {
        const size_t used = strlen(place.text);
        snprintf(place.text + used, sizeof place.text - used, "%s%c = %.6g", axis ? ", " : "", "xyz"[axis],
                 flo_axis_coordinate(&problem->axes[axis], 2 * point[axis]));
    }
    return place;
}
