/* Who a node is and where it listens. */
#ifndef FLO_PROTO_KEY_H
#define FLO_PROTO_KEY_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/* A CURVE public key: the only identity that the network proves. */
typedef struct {
    uint8_t bytes[32];
} flo_key;

static inline bool flo_key_equal(const flo_key *a, const flo_key *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

/* A numeric IPv4 or IPv6 address, or a host name. Port 0: it does not listen. */
typedef struct {
    char host[256];
    uint16_t port;
} flo_address;

#endif
