/* Who a node is and where it listens. */
#ifndef FLO_PROTO_KEY_H
#define FLO_PROTO_KEY_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "common/error.h"

/* A CURVE public key: the only identity that the network proves. */
typedef struct {
    uint8_t bytes[32];
} flo_key;

static inline bool flo_key_equal(const flo_key *a, const flo_key *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

/* Writes 64 hex digits and a NUL, and returns `text`. */
const char *flo_key_text(const flo_key *key, char text[65]);
/* Reads exactly 64 hex digits. */
bool flo_key_parse(const char *text, flo_key *key);
/* False for a key with the top bit set, which CURVE takes for another key's alias. */
bool flo_key_is_canonical(const flo_key *key);

/* A numeric IPv4 or IPv6 address, or a host name. Port 0: it does not listen. */
typedef struct {
    char host[256];
    uint16_t port;
} flo_address;

enum {
    FLO_ADDRESS_TEXT_BYTES = 264
};

/* Reads "HOST:PORT" or "[IPV6]:PORT"; the port may be 0. FLO_EINVAL says what is wrong. */
flo_status flo_address_parse(const char *text, flo_address *address, flo_error *err);
/* Writes what flo_address_parse reads, and returns `text`. */
const char *flo_address_format(const flo_address *address, char text[FLO_ADDRESS_TEXT_BYTES]);
/* Whether the host, which may be hostile and lack its NUL, is a numeric address or a well-formed
 * name. The port is not looked at. */
bool flo_address_is_valid(const flo_address *address);
/* Whether the host is 0.0.0.0 or ::, which can be listened on but not dialled. */
bool flo_address_is_wildcard(const flo_address *address);
/* A numeric address of the loopback interface, or "localhost". */
bool flo_host_is_loopback(const char *host);
bool flo_address_equal(const flo_address *a, const flo_address *b);

#endif
