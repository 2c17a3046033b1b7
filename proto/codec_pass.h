/* One pass of the multilevel codec: from a coarse level to one with about twice the points along one
 * axis. Both levels are compact arrays [outer][along the axis][inner].
 *
 * A level keeps every 2^n-th point of the axis and always the last, so that nothing is extrapolated.
 * The last interval is between a half and one and a half of the others. */
#ifndef FLO_PROTO_CODEC_PASS_H
#define FLO_PROTO_CODEC_PASS_H

#include <stdbool.h>
#include <stddef.h>

enum {
    FLO_TAPS_MAX = 6,
    FLO_PIECE_MAX = 1024, /* Points worked on at once; they stay in the first cache. */
};

/* How a new row near an end of the axis is interpolated. */
typedef struct {
    size_t first, before; /* The first coarse row used, and the one just before the new row. */
    double weights[FLO_TAPS_MAX];
} flo_pass_stencil;

typedef struct {
    size_t outer, inner;
    size_t fine, coarse, added; /* Rows along the axis. */
    size_t taps;
    size_t head, tail; /* New rows from head up to tail have the centred stencil. */
    flo_pass_stencil edges[FLO_TAPS_MAX];
} flo_level_pass;

/* Some of a pass's new points, consecutive in the order [outer][new row][inner]. */
typedef struct {
    size_t outer, outers, row, rows, column, columns;
    size_t first, count; /* In that order. */
} flo_pass_piece;

/* The points left of an axis after so many halvings, and the halvings that leave one. */
size_t flo_level_length(size_t length, unsigned halvings);
unsigned flo_level_count(size_t length);

/* The pass whose fine level has been halved `halvings` times. taps is 2, 4 or 6 to interpolate, or 1
 * to repeat the row before. */
flo_level_pass flo_pass_of(size_t outer, size_t length, size_t inner, unsigned halvings, size_t taps);
/* Moves a zeroed piece to the first, and any other to the next; false after the last. */
bool flo_pass_next(const flo_level_pass *pass, flo_pass_piece *piece);

/* Copies the points that the coarse level keeps. */
void flo_pass_thin(const flo_level_pass *pass, const double *fine, double *coarse);
void flo_pass_predict(const flo_level_pass *pass, const flo_pass_piece *piece, const double *coarse,
                      double *guesses);
/* Returns the piece's points: in place if they lie together, or else copied to `spare`. */
const double *flo_pass_gather(const flo_level_pass *pass, const flo_pass_piece *piece, const double *fine,
                              double *spare);
/* Writes the piece's points to the fine level, and the coarse points among them. */
void flo_pass_merge(const flo_level_pass *pass, const flo_pass_piece *piece, const double *coarse,
                    const double *points, double *fine);

#endif
