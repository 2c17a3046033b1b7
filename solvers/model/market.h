/* Matrix Market files: coordinate or array; general, symmetric or skew; real, integer or pattern. */
#ifndef FLO_SOLVERS_MODEL_MARKET_H
#define FLO_SOLVERS_MODEL_MARKET_H

#include <stdint.h>

#include "common/memory.h"

enum {
    FLO_MARKET_BYTES_MAX = 1 << 29,
    FLO_MARKET_ENTRIES_MAX = 12000000, /* With the mirrored ones. */
};

typedef struct {
    uint32_t row, column; /* From 0. */
    double value;
} flo_matrix_entry;

/* Zero is empty; release with free(entries.items). */
typedef struct {
    size_t rows, columns;
    FLO_LIST(flo_matrix_entry) entries; /* By row, then column. Each place once; none is 0. */
} flo_matrix;

/* Reads text in any encoding. Repeated entries add up. FLO_EINVAL reads "NAME:LINE:COLUMN: cause",
 * and leaves *matrix empty. */
flo_status flo_market_parse(const char *name, const void *bytes, size_t size, flo_matrix *matrix,
                            flo_error *err);
flo_status flo_market_load(const char *path, flo_matrix *matrix, flo_error *err);

#endif
