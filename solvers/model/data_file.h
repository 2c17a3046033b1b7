/* What the model reader needs of a file of measured data. The formats are in store/, so that no
 * solver, and no volunteer, links their libraries. */
#ifndef FLO_SOLVERS_MODEL_DATA_FILE_H
#define FLO_SOLVERS_MODEL_DATA_FILE_H

#include <stdbool.h>
#include <stddef.h>

#include "common/error.h"

enum {
    FLO_DATA_RANK_MAX = 8
};

typedef struct {
    char *name;
    char role; /* 'x', 'y', 'z' or 't', if the file says which axis it is; else 0. */
    size_t length;
    double *places;   /* Its coordinates, unchecked; NULL if the file has none. */
    double precision; /* Of those, relative to the largest. */
    size_t *lines;    /* Where each is in a text file; or NULL. */
} flo_data_dimension;

/* One variable or column. Zero is empty; release with flo_data_file_close. */
typedef struct flo_data_file flo_data_file;
struct flo_data_file {
    flo_data_dimension dimensions[FLO_DATA_RANK_MAX];
    unsigned rank;
    /* Reads `count` values from `start` on, along one dimension. A missing one is NaN. */
    flo_status (*read)(void *state, const size_t start[FLO_DATA_RANK_MAX], unsigned along, size_t count,
                       double *values, flo_error *err);
    void (*close)(void *state);
    void *state;
};

/* Opens a column of a CSV file, or a variable of a NetCDF file. Errors, here and in `read`, start with
 * the path. Close *file whatever is returned. */
typedef flo_status flo_data_opener(const char *path, const char *name, bool is_column, flo_data_file *file,
                                   flo_error *err);

void flo_data_file_close(flo_data_file *file);

#endif
