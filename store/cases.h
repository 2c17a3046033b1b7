/* The cases of a sweep, from a CSV file as spreadsheets save it; docs/sweeps.md lists its forms. The
 * whole file is checked at once, and its numbers wait in a temporary file. */
#ifndef FLO_STORE_CASES_H
#define FLO_STORE_CASES_H

#include <stdio.h>

#include "store/result.h"

/* Owns all that it points to. Zero is empty; release with flo_cases_clear. */
typedef struct {
    flo_swept swept;
    size_t count; /* At least 1. */
    size_t header_line;
    size_t *columns; /* Of each parameter in the file, from 1. */
    FILE *spool;
} flo_cases;

/* The columns name parameters of the model. FLO_EINVAL reads "PATH:ROW:COLUMN: cause"; FLO_EIO is
 * from the temporary file. On failure *cases is empty. */
flo_status flo_cases_load(const char *path, const flo_model *model, flo_cases *cases, flo_error *err);
/* Writes values[case][parameter]: FLO_EIO. */
flo_status flo_cases_read(const flo_cases *cases, size_t first, size_t count, double *values, flo_error *err);
void flo_cases_clear(flo_cases *cases);

#endif
