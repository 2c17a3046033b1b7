/* What a result holds, learnt from one pass over its rows: which columns are what, its grid and its times.
 * Of a sweep, those are of one case. Memory grows with the times and the columns only. */
#ifndef FLO_COORDINATOR_PLOT_OUTLINE_H
#define FLO_COORDINATOR_PLOT_OUTLINE_H

#include "solvers/model/graph.h"
#include "store/table.h"

typedef struct {
    double from, to;
    size_t points;
} flo_ruler;

/* Owns all that it points to. Release with flo_outline_clear. */
typedef struct {
    flo_table table; /* For its names and its path. */
    char *title;     /* The model's, or else the file's name. */
    char **units;    /* For each column; NULL where there is none. */
    /* Columns: the time, then one for each axis, then the outputs up to `outputs_end`. */
    size_t time, outputs_end;
    unsigned dimensions;
    flo_ruler axes[FLO_AXES];
    FLO_LIST(double) times; /* Rising; at least one. */
    /* Of a sweep: the column of its numbers, which the parameters follow up to `parameters_end`. */
    bool is_sweep;
    size_t number, parameters_end;
    double *first_row; /* Of the case. */
} flo_outline;

/* `chosen` is the number of a sweep's case, or 0 for its first. Clear it whatever is returned.
 * FLO_EINVAL, starting with the path. */
flo_status flo_outline_read(const char *path, uint64_t chosen, flo_outline *outline, flo_error *err);
void flo_outline_clear(flo_outline *outline);
/* As in "u (mg/l)", with this name or else the column's. The caller frees it. */
char *flo_outline_label(const flo_outline *outline, size_t column, const char *name);

/* Opens the file anew, with the same columns. Close the table whatever is returned. */
flo_status flo_outline_reopen(const flo_outline *outline, flo_table *table, flo_error *err);

/* A second pass over the rows that were outlined. */
typedef struct {
    const flo_outline *outline;
    flo_table table; /* Has the row. */
    size_t rows, frame, point[FLO_AXES];
    flo_status status;
} flo_walk;

/* Start with the outline and zeros. False at the end or on failure; then close the table. */
bool flo_walk_next(flo_walk *walk, flo_error *err);

#endif
