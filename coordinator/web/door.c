#include "coordinator/web/door.h"

#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>
#include <unistd.h>

#include "common/memory.h"

/* False, with errno, if it cannot. */
static bool listen_at(const struct addrinfo *place, flo_door *door)
{
    struct sockaddr_storage bound;
    socklen_t size = sizeof bound;
    char host[NI_MAXHOST], port[NI_MAXSERV];
    door->socket = socket(place->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (door->socket < 0)
        return false;
    if (setsockopt(door->socket, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) != 0 ||
        bind(door->socket, place->ai_addr, place->ai_addrlen) != 0 || listen(door->socket, 64) != 0 ||
        getsockname(door->socket, (struct sockaddr *)&bound, &size) != 0 ||
        getnameinfo((struct sockaddr *)&bound, size, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV) != 0) {
        const int failure = errno;
        close(door->socket);
        errno = failure;
        return false;
    }
    door->address.port = (uint16_t)strtoul(port, NULL, 10);
    door->is_loopback = flo_host_is_loopback(host);
    return true;
}

flo_status flo_door_open(const char *text, flo_door *door, flo_error *err)
{
    const char *digits = text + (text[0] == ':');
    char *whole = *digits && !digits[strspn(digits, "0123456789")] ? flo_format("127.0.0.1:%s", digits)
                                                                   : flo_copy_text(text);
    const flo_status status = flo_address_parse(whole, &door->address, err);
    free(whole);
    if (status != FLO_OK)
        return status;
    char port[8];
    snprintf(port, sizeof port, "%u", door->address.port);
    struct addrinfo *places;
    const int unknown =
        getaddrinfo(door->address.host, port, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &places);
    if (unknown)
        return flo_fail(err, FLO_EIO, "cannot listen on %s: %s", text, gai_strerror(unknown));
    const struct addrinfo *place = places;
    while (place && !listen_at(place, door))
        place = place->ai_next;
    if (!place)
        flo_error_set(err, "cannot listen on %s: %s", text, strerror(errno));
    freeaddrinfo(places);
    return place ? FLO_OK : FLO_EIO;
}

bool flo_door_admits(const flo_door *door, const char *host)
{
    if (!door->is_loopback || !host)
        return true;
    char *with_port = flo_format("%s:0", host);
    flo_address named;
    const bool parsed = flo_address_parse(host, &named, NULL) == FLO_OK ||
                        flo_address_parse(with_port, &named, NULL) == FLO_OK;
    free(with_port);
    return parsed && (flo_host_is_loopback(named.host) || strcasecmp(named.host, door->address.host) == 0);
}
