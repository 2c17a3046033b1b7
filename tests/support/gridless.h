/* Solves small models without a grid, for the tests. */
#ifndef FLO_TESTS_GRIDLESS_H
#define FLO_TESTS_GRIDLESS_H

#include "common/memory.h"
#include "solvers/model/model.h"

/* Release with free(values.items). */
typedef struct {
    flo_status status;
    flo_error err;
    size_t width;
    uint64_t steps;
    FLO_LIST(double) values; /* Row by row, without the times. */
} flo_solution;

/* Runs the model with its own settings. */
flo_solution flo_gridless_solve(const flo_model *model);
/* Fails the test unless the result ends with these values, each within `tolerance` of 1 + its size. */
void flo_gridless_expect(const char *text, const double *expected, size_t count, double tolerance);
#define FLO_EXPECT(text, tolerance, ...)                                                                     \
    flo_gridless_expect((text), (const double[]){__VA_ARGS__},                                               \
                        sizeof((const double[]){__VA_ARGS__}) / sizeof(double), (tolerance))

#endif
