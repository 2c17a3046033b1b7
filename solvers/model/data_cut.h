/* Takes from a data file the part that a model's grid and times can ask for. */
#ifndef FLO_SOLVERS_MODEL_DATA_CUT_H
#define FLO_SOLVERS_MODEL_DATA_CUT_H

#include "solvers/model/data.h"
#include "solvers/model/data_file.h"
#include "solvers/model/problem.h"

/* Bit 2 + s of a set of shifts stands for s half spacings. */
enum {
    FLO_SHIFTS_ALL = 31
};

/* Whether a point of the axis, moved by one of the shifts, lies strictly between low and high. */
bool flo_axis_asks_between(const flo_axis *axis, unsigned shifts, double low, double high);

typedef struct {
    const flo_problem *problem; /* For its axes. */
    double from, to;            /* Of the run. */
    const char *path;
    flo_data_file *file;
    int dimension_of[FLO_DATUM_VALUES]; /* The file's, for x, y, z and t; or -1. The rest have length 1. */
    size_t room;                        /* The most values that may be kept. */
} flo_data_cut;

/* Fills an empty datum, which the caller clears whatever is returned. Missing values are NaN, and
 * along an axis on which the file has one knot, so has the datum. Errors start with the path. */
flo_status flo_data_cut_read(const flo_data_cut *cut, flo_datum *datum, flo_error *err);

#endif
