/* A matrix on a box of points, in which each unknown meets only its neighbours. Vectors are fields
 * on the same box. A tap that points out of the box is kept, but multiplies nothing. */
#ifndef FLO_SOLVERS_LINEAR_STENCIL_H
#define FLO_SOLVERS_LINEAR_STENCIL_H

#include "common/memory.h"
#include "solvers/linear/rows.h"

/* In the equation of variable `row`, the coefficient of variable `column`, `shift` away. */
typedef struct {
    uint32_t row, column;
    int8_t shift[FLO_AXES];
} flo_tap;
typedef FLO_LIST(flo_tap) flo_taps;

/* Adds each variable's diagonal, drops repeats, and sorts by row with the diagonal first. */
void flo_taps_arrange(flo_taps *taps, size_t variables);
/* The position of a tap among arranged ones; their count if it is missing. */
size_t flo_taps_find(const flo_taps *taps, flo_tap tap);

static inline bool flo_tap_is_local(const flo_tap *tap)
{
    return !tap->shift[0] && !tap->shift[1] && !tap->shift[2];
}

/* What a variable's equations are like at an end of the box. The numbers are the weight that the
 * neighbour inside has there, beside its weight elsewhere. */
typedef enum {
    FLO_END_HELD = 0,   /* The identity. Right-hand sides are 0 there. */
    FLO_END_OPEN = 1,   /* As anywhere else. */
    FLO_END_MIRROR = 2, /* The neighbour outside is folded onto the one inside. */
} flo_end;

typedef struct {
    flo_box box;
    size_t variables;
    bool wraps[FLO_AXES];
    uint8_t ends[FLO_VARIABLES_MAX][FLO_AXES][2];
    /* These follow from flo_stencil_allot. */
    flo_taps taps;
    size_t starts[FLO_VARIABLES_MAX + 1]; /* Of each row's taps. */
    flo_field values;                     /* An array for each tap. */
} flo_stencil_matrix;

/* Copies arranged taps. Release the stencil with flo_stencil_release, even after FLO_ENOMEM. */
flo_status flo_stencil_allot(flo_stencil_matrix *stencil, const flo_taps *taps, flo_error *err);
void flo_stencil_release(flo_stencil_matrix *stencil);

/* Moves an index along an axis into the box, if it wraps. False if it stays outside. */
bool flo_stencil_locate(const flo_stencil_matrix *stencil, unsigned axis, int64_t *index);
/* One row of one variable of the product with a vector. */
void flo_stencil_row(const flo_stencil_matrix *stencil, const flo_field *vector, size_t variable,
                     const flo_row *row, double *out);
void flo_stencil_apply(flo_pool *pool, const flo_stencil_matrix *stencil, const flo_field *vector,
                       const flo_field *product);

typedef enum {
    FLO_BLOCKS_SUMMED, /* Over all shifts: what the matrix does to a uniform vector. */
    FLO_BLOCKS_LOCAL,  /* Unshifted, with each diagonal raised to outweigh its variable's neighbours. */
} flo_blocks;

/* Inverts each point's block into variables^2 arrays, by rows. False if one is singular. */
bool flo_blocks_invert(flo_pool *pool, const flo_stencil_matrix *stencil, flo_blocks kind,
                       const flo_field *inverses);
/* One row of one variable of their product with a vector. */
void flo_blocks_row(const flo_field *inverses, const flo_field *vector, size_t variable, const flo_row *row,
                    double *out);

#endif
