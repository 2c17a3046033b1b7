/* Result files, CSV or NetCDF, written a frame at a time under a hidden temporary name and renamed
 * into place when whole. docs/results.md describes the formats. Not linked into the client. */
#ifndef FLO_STORE_RESULT_H
#define FLO_STORE_RESULT_H

#include "solvers/kernel/field.h"
#include "solvers/model/model.h"

typedef struct flo_result flo_result;

/* `path` ends in .csv or .nc, or is "-" for CSV on stdout. Borrows *model, whose settings are
 * recorded. FLO_EINVAL: another ending, or a place that cannot be written. The caller owns *out. */
flo_status flo_result_open(const char *path, const flo_model *model, flo_result **out, flo_error *err);
/* Adds the frame at `time` from the variables on the whole grid: FLO_EIO. */
flo_status flo_result_write(flo_result *result, double time, const flo_field *state, flo_error *err);
/* The same for a model without a grid, from the values of its outputs. */
flo_status flo_result_write_row(flo_result *result, double time, const double *row, flo_error *err);

/* The parameters that a sweep varies. */
typedef struct {
    char **names;
    size_t count;
} flo_swept;

/* One case of a sweep. All is borrowed. */
typedef struct {
    uint64_t number; /* From 1. */
    const double *parameters;
    const flo_model *model; /* Has its times and its grid. In NetCDF these are the same for all cases. */
    const double *values;   /* [frame][output][point] */
    const char *cause;      /* Of its failure, or NULL. */
} flo_case;

/* As flo_result_open, for a sweep whose columns are those of *model. Borrows *swept too. */
flo_status flo_result_open_sweep(const char *path, const flo_model *model, const flo_swept *swept,
                                 flo_result **out, flo_error *err);
/* Adds the next case: FLO_EIO. */
flo_status flo_result_write_case(flo_result *result, const flo_case *one, flo_error *err);
/* FLO_EINVAL if a result of this name would replace the file `input`, which holds `what`. */
flo_status flo_result_spare(const char *path, const char *input, const char *what, flo_error *err);
/* The same for the files of a model's data. Opening a result checks this too. */
flo_status flo_result_spare_data(const char *path, const flo_model *model, flo_error *err);
/* Whether a result of this name is NetCDF. */
bool flo_result_is_netcdf(const char *path);

/* Flushes to disk and renames into place: FLO_EIO. */
flo_status flo_result_finish(flo_result *result, flo_error *err);
/* Frees *result and sets it to NULL. Unless it was finished, the temporary file goes, and whatever
 * was at `path` before stays. */
void flo_result_destroy(flo_result **result);

#endif
