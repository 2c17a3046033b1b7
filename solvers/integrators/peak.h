/* A peak is a magnitude and the point where it occurs, in one double: the low 37 bits of the
 * magnitude give way to the point's number. The larger of two peaks is then the one with the
 * larger magnitude or, within 1 part in 32768, the earlier point, so peaks combine as measures. */
#ifndef FLO_SOLVERS_INTEGRATORS_PEAK_H
#define FLO_SOLVERS_INTEGRATORS_PEAK_H

#include "solvers/kernel/field.h"

/* The largest magnitude of one array in a box; DBL_MAX if a value is not finite. */
double flo_field_magnitude(const flo_field *field, size_t array, const flo_box *box);
/* The larger of `peak` and that of one array in a box. */
double flo_peak_raise(double peak, const flo_problem *problem, const flo_field *field, size_t array,
                      const flo_box *box);
/* 0 for a magnitude of 0. The point may be an image on a periodic axis. */
double flo_peak_make(const flo_problem *problem, double magnitude, const int64_t point[FLO_AXES]);

/* The magnitude, rounded up; DBL_MAX if it was not finite. */
double flo_peak_magnitude(double peak);
/* A point of the grid, even for a made-up peak. */
void flo_peak_point(const flo_problem *problem, double peak, int64_t point[FLO_AXES]);

typedef struct {
    char text[96];
} flo_peak_text;
/* As in "x = 0.5, y = 2". */
flo_peak_text flo_peak_place(const flo_problem *problem, double peak);

#endif
