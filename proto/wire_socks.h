/* A connection through a SOCKS5 proxy (Leech and others, "SOCKS Protocol Version 5"), offered to ZeroMQ as
 * a local socket. ZeroMQ's own SOCKS client aborts the process when its socket is closed after a failed
 * attempt. Both functions block, so they are for a thread of their own. */
#ifndef FLO_PROTO_WIRE_SOCKS_H
#define FLO_PROTO_WIRE_SOCKS_H

#include "proto/wire_resolve.h"

typedef struct {
    int far;      /* To the proxy. */
    int listener; /* For ZeroMQ. */
} flo_tunnel;

/* The proxy is handed the target's host as it is. If the endpoint has a text, serve the tunnel. */
flo_endpoint flo_tunnel_open(flo_tunnel *tunnel, const flo_address *proxy, const flo_address *target);
/* Takes one connection from this process, carries its bytes until either side closes, and closes all. */
void flo_tunnel_serve(const flo_tunnel *tunnel);

#endif
