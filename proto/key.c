#include "proto/key.h"

#include <arpa/inet.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#define DIGITS "0123456789"
#define LABEL_CHARACTERS DIGITS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ-_"

const char *flo_key_text(const flo_key *key, char text[65])
{
    return sodium_bin2hex(text, 65, key->bytes, sizeof key->bytes);
}

bool flo_key_parse(const char *text, flo_key *key)
{
    return strlen(text) == 64 &&
           sodium_hex2bin(key->bytes, sizeof key->bytes, text, 64, NULL, NULL, NULL) == 0;
}

bool flo_key_is_canonical(const flo_key *key)
{
    return key->bytes[31] < 0x80;
}

static bool is_host_name(const char *name)
{
    for (;;) {
        const size_t length = strspn(name, LABEL_CHARACTERS);
        if (length == 0 || length > 63 || name[0] == '-')
            return false;
        if (name[length] != '.' || name[length + 1] == '\0') /* 1.2.3.999 is a slip, not a name. */
            return (name[length] == '\0' || name[length] == '.') && strspn(name, DIGITS) < length;
        name += length + 1;
    }
}

bool flo_address_is_valid(const flo_address *address)
{
    struct in6_addr numeric;
    return memchr(address->host, 0, sizeof address->host) &&
           (inet_pton(AF_INET, address->host, &numeric) == 1 ||
            inet_pton(AF_INET6, address->host, &numeric) == 1 || is_host_name(address->host));
}

bool flo_address_is_wildcard(const flo_address *address)
{
    struct in6_addr numeric;
    return strcmp(address->host, "0.0.0.0") == 0 ||
           (inet_pton(AF_INET6, address->host, &numeric) == 1 && IN6_IS_ADDR_UNSPECIFIED(&numeric));
}

bool flo_host_is_loopback(const char *host)
{
    struct in_addr four;
    struct in6_addr six;
    if (inet_pton(AF_INET, host, &four) == 1)
        return ntohl(four.s_addr) >> 24 == 127;
    if (inet_pton(AF_INET6, host, &six) == 1)
        return IN6_IS_ADDR_LOOPBACK(&six) || (IN6_IS_ADDR_V4MAPPED(&six) && six.s6_addr[12] == 127);
    return strcasecmp(host, "localhost") == 0;
}

bool flo_address_equal(const flo_address *a, const flo_address *b)
{
    return a->port == b->port && strncmp(a->host, b->host, sizeof a->host) == 0;
}

flo_status flo_address_parse(const char *text, flo_address *address, flo_error *err)
{
    *address = (flo_address){0};
    const char *colon = strrchr(text, ':');
    const bool bracketed = text[0] == '[';
    if (!colon || (bracketed && colon[-1] != ']'))
        return flo_fail(err, FLO_EINVAL, "address '%.300s' has no port: write HOST:PORT", text);
    const char *host = text + bracketed, *digits = colon + 1;
    const size_t length = (size_t)(colon - host) - bracketed;
    if (!bracketed && memchr(host, ':', length))
        return flo_fail(err, FLO_EINVAL, "address '%.300s': write HOST:PORT, or [IPV6]:PORT", text);
    const unsigned long port = strtoul(digits, NULL, 10);
    if (!*digits || digits[strspn(digits, DIGITS)] || port > UINT16_MAX)
        return flo_fail(err, FLO_EINVAL, "address '%.300s': the port must be from 0 to 65535", text);
    if (length < sizeof address->host)
        memcpy(address->host, host, length);
    if (!flo_address_is_valid(address))
        return flo_fail(err, FLO_EINVAL, "address '%.300s': the host is neither an IP address nor a name",
                        text);
    address->port = (uint16_t)port;
    return FLO_OK;
}

const char *flo_address_format(const flo_address *address, char text[FLO_ADDRESS_TEXT_BYTES])
{
    const bool v6 = memchr(address->host, ':', strnlen(address->host, sizeof address->host));
    snprintf(text, FLO_ADDRESS_TEXT_BYTES, v6 ? "[%.255s]:%u" : "%.255s:%u", address->host, address->port);
    return text;
}
