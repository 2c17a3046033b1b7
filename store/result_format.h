/* What result.c needs of a file format. It hands each frame over in pieces, in the order of the
 * points, so that memory does not grow with the grid. */
#ifndef FLO_STORE_RESULT_FORMAT_H
#define FLO_STORE_RESULT_FORMAT_H

#include "store/result.h"

typedef struct {
    size_t frame; /* From 0. */
    double time;
    flo_box box;          /* Part of a row, or whole rows of one plane. */
    const double *values; /* Each output in turn, x fastest. Without a grid, the whole row, and no box. */
} flo_result_piece;

/* Errors give the cause alone; result.c adds the path. */
typedef struct {
    /* Starts on an empty file. Borrows the descriptor and the model. `swept` is NULL but for a
     * sweep. Sets *writer even on failure. */
    flo_status (*open)(int file, const flo_model *model, const flo_swept *swept, void **writer,
                       flo_error *err);
    flo_status (*write)(void *writer, const flo_result_piece *piece, flo_error *err);
    flo_status (*write_case)(void *writer, const flo_case *one, flo_error *err);
    /* Hands all that is buffered to the system. NULL if nothing ever is. */
    flo_status (*finish)(void *writer, flo_error *err);
    void (*destroy)(void *writer);
} flo_result_format;

extern const flo_result_format flo_csv_format, flo_netcdf_format;

#endif
