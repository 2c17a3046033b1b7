/* A box of a field as a codec payload: the stuff of checkpoints and output frames. */
#ifndef FLO_PROTO_PIECE_H
#define FLO_PROTO_PIECE_H

#include "common/bytes.h"
#include "messages.pb-c.h"
#include "proto/codec.h"
#include "proto/post.h"
#include "solvers/kernel/field.h"
#include "store/shelf.h"

/* A field's variables: with an implicit integrator, those of the solution and of five differences. */
enum {
    FLO_PIECE_ARRAYS_MAX = 6 * FLO_VARIABLES_MAX
};

/* A block for each variable. They hold their values one after the other in `held`, which may be NULL. */
void flo_piece_blocks(const flo_box *box, size_t variables, double *held,
                      flo_block blocks[FLO_PIECE_ARRAYS_MAX]);

/* Encodes `box`, each variable within bounds[variable]. With `adopt`, the field takes the values
 * as they will be decoded. Appends to *payload. `room` is NULL, or two places to work in that each
 * hold the box's values. FLO_ENOMEM. */
flo_status flo_piece_encode(flo_field *field, const flo_box *box, const double *bounds, bool adopt,
                            double *const room[2], flo_bytes *payload, flo_error *err);

/* Reads the piece's box: false unless it is a box of at least one point, of plausible size. */
bool flo_piece_box(const Flo__Piece *piece, flo_box *box);

/* Decodes a hostile piece into a new field on its box, which must lie within `limit`. The caller
 * owns *field. FLO_EINVAL or FLO_ENOMEM leave it empty. */
flo_status flo_piece_decode(const Flo__Piece *piece, const flo_box *limit, size_t variables, flo_field *field,
                            flo_error *err);

/* Answers a request for a checkpoint with the packed Piece from a shelf, which may be empty or damaged. */
void flo_send_found(flo_post *post, const flo_key *to, const flo_piece_id *id, const flo_bytes *stored);

#endif
