/* How far apart two results are. Either may be CSV or NetCDF, of any size. Not linked into the client. */
#ifndef FLO_STORE_COMPARE_H
#define FLO_STORE_COMPARE_H

#include <stddef.h>

#include "common/error.h"

typedef struct {
    char *name;
    /* max|a - b| / max(|a|, |b|), each maximum taken over all points and times. 0 if both are 0
     * throughout. Infinity if either holds a NaN or an infinity, so no bound admits those. */
    double difference;
} flo_difference;

/* Owns all that it points to. Zero is empty; release with flo_comparison_clear. */
typedef struct {
    flo_difference *variables; /* In the first file's order; at least one. */
    size_t count;
    double worst; /* The largest difference. */
} flo_comparison;

/* Matches columns by name. What is missing from a case that failed in both sweeps is passed over.
 * FLO_EINVAL, with *comparison empty: a file is unreadable or damaged, or
 * the two differ in their columns, grids or times. */
flo_status flo_compare(const char *path_a, const char *path_b, flo_comparison *comparison, flo_error *err);
void flo_comparison_clear(flo_comparison *comparison);

#endif
