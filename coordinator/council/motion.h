/* Rows and orders as messages. Each is a blind write, so that a run of them, applied again to a shelf
 * that already has some of their effects, leaves it as the first time. */
#ifndef FLO_COORDINATOR_COUNCIL_MOTION_H
#define FLO_COORDINATOR_COUNCIL_MOTION_H

#include "coordinator/hub.h"
#include "council.pb-c.h"
#include "proto/message.h"

/* False unless the hostile words name a row, or are FLO_TUPLE_START. */
bool flo_tuple_name_read(const int64_t *words, size_t count, flo_tuple_name *name);
/* Checks a hostile message. *row borrows its bytes. */
bool flo_tuple_read(const Flo__Row *in, flo_tuple *row);
/* The message borrows the row's bytes, and all else from the scaffold. */
Flo__Row *flo_tuple_write(const flo_tuple *row, flo_scaffold *scaffold);
/* Writes the row of a checked message, or erases it. FLO_EIO. */
flo_status flo_tuple_apply(const Flo__Row *in, flo_shelf *shelf, flo_error *err);

/* Of an order other than a get, and borrows as a row does. A command takes the next position. */
Flo__Change *flo_change_write(const flo_order *order, int64_t *position, flo_scaffold *scaffold);
/* NULL if the bytes are malformed. Release it with flo_unpack_free. */
Flo__Motion *flo_motion_unpack(const uint8_t *data, size_t size);
flo_status flo_motion_apply(const Flo__Motion *motion, flo_shelf *shelf, flo_error *err);

#endif
