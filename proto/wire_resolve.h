/* From an address to a numeric ZeroMQ endpoint. ZeroMQ would look names up on the thread that moves
 * all our frames and try only the first answer, so it never sees one, nor any text from a peer. */
#ifndef FLO_PROTO_WIRE_RESOLVE_H
#define FLO_PROTO_WIRE_RESOLVE_H

#include "proto/wire.h"

typedef struct {
    char text[80];
    flo_dial_state failure; /* Why the text is empty, if it is. */
    bool ipv6;
} flo_endpoint;

/* Takes the name's addresses in turn as `attempt` grows, IPv4 first. May block. */
flo_endpoint flo_resolve(const flo_address *address, unsigned attempt);

/* The same on a thread of its own; for a numeric address it is done at once. With a proxy, whose port is
 * otherwise 0, the endpoint is a tunnel (wire_socks.h), which the thread goes on to serve. */
typedef struct flo_lookup flo_lookup;
flo_lookup *flo_lookup_start(const flo_address *address, const flo_address *proxy, unsigned attempt);
bool flo_lookup_is_done(const flo_lookup *lookup, flo_endpoint *endpoint);
/* Never waits. Harmless if *lookup is NULL. */
void flo_lookup_destroy(flo_lookup **lookup);

#endif
