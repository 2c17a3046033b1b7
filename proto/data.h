/* A model's data inside a packed job. */
#ifndef FLO_PROTO_DATA_H
#define FLO_PROTO_DATA_H

#include "proto/message.h"
#include "solvers/model/data.h"

enum {
    FLO_FLEET_VALUES_MAX = 1 << 25 /* Over all of a job's data. */
};

/* A packed Data message, which lasts as long as the scaffold; empty for NULL. Unless `whole`, the
 * values of fields are left out. */
ProtobufCBinaryData flo_data_pack(const flo_data *data, bool whole, flo_scaffold *scaffold);
/* Checks it as hostile input, for a grid of so many axes. The caller releases *data, which is NULL for
 * empty bytes and on false. With `whole`, no values may be left out. */
bool flo_data_unpack(const ProtobufCBinaryData *packed, unsigned dimensions, bool whole, flo_data **data);
/* FLO_EINVAL if there are more values than a fleet takes. `data` may be NULL. */
flo_status flo_data_check_size(const flo_data *data, flo_error *err);

#endif
