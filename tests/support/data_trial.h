/* Models that read files of data, in a scratch folder of the test's own. */
#ifndef FLO_TESTS_DATA_TRIAL_H
#define FLO_TESTS_DATA_TRIAL_H

#include <stdio.h>

#include "solvers/model/model.h"

/* A checked fixture: makes the folder the working one, and removes it again. */
void flo_scratch_enter(void);
void flo_scratch_leave(void);

void flo_scratch_write(const char *name, const char *text);
/* Writes a NetCDF file from the body of its CDL, with ncgen. `kind` is "classic" or "nc4". */
__attribute__((format(printf, 3, 4))) void flo_scratch_netcdf(const char *name, const char *kind,
                                                              const char *format, ...);
/* Writes f.nc, whose variable h(t, y, x) has the function's values on knots that are evenly spread from 0 to
 * 1. An axis with 0 knots is left out. */
void flo_scratch_field(size_t nx, size_t ny, size_t nt, double (*value)(double x, double y, double t));

/* As their namesakes in model_trial.h, with data. */
__attribute__((format(printf, 1, 2))) flo_model flo_data_model(const char *format, ...);
void flo_data_refusal(const char *text, const char *place, const char *cause);

#endif
