/* A network, and its division among parts, to and from protobuf. */
#ifndef FLO_PROTO_NETWORK_H
#define FLO_PROTO_NETWORK_H

#include "network.pb-c.h"
#include "proto/message.h"
#include "solvers/partition/division.h"

/* The messages borrow from their source and from the scaffold. */
Flo__Network *flo_network_write(const flo_network *network, flo_scaffold *scaffold);
Flo__Division *flo_division_write(const flo_division *division, flo_scaffold *scaffold);

/* Copy and check hostile messages, which may be NULL. On FLO_EINVAL, the result is empty. */
flo_status flo_network_read(const Flo__Network *in, flo_network *network, flo_error *err);
flo_status flo_division_read(const Flo__Division *in, const flo_network *network, flo_division *division,
                             flo_error *err);

#endif
