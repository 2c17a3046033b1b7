#include "proto/wire_socks.h"

#include <arpa/inet.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <sys/un.h>
#include <unistd.h>

#include "common/bytes.h"

enum {
    SOCKS_VERSION = 5,
    CONNECT = 1,
    IPV4 = 1,
    NAME = 3,
    IPV6 = 4,
    PATIENCE_SECONDS = 20,
};

static bool take(int socket, void *into, size_t size)
{
    return recv(socket, into, size, MSG_WAITALL) == (ssize_t)size;
}

static bool give(int socket, const void *data, size_t size)
{
    return send(socket, data, size, MSG_NOSIGNAL) == (ssize_t)size;
}

static void set_options(int socket)
{
    const struct timeval patience = {PATIENCE_SECONDS, 0};
    setsockopt(socket, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience); /* For connect, too. */
    setsockopt(socket, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
}

/* A connection to a proxy that has agreed to do without a password; else -1. */
static int greet(const flo_address *proxy)
{
    char port[8];
    struct addrinfo *answers;
    snprintf(port, sizeof port, "%u", proxy->port);
    if (getaddrinfo(proxy->host, port, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &answers) != 0)
        return -1;
    int far = -1;
    for (const struct addrinfo *answer = answers; answer && far < 0; answer = answer->ai_next) {
        uint8_t reply[2];
        far = socket(answer->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
        if (far < 0)
            continue;
        set_options(far);
        if (connect(far, answer->ai_addr, answer->ai_addrlen) != 0 ||
            !give(far, (uint8_t[]){SOCKS_VERSION, 1, 0}, 3) || !take(far, reply, sizeof reply) ||
            reply[0] != SOCKS_VERSION || reply[1] != 0) {
            close(far);
            far = -1;
        }
    }
    freeaddrinfo(answers);
    return far;
}

static bool request(int far, const flo_address *target)
{
    uint8_t numeric[16], reply[UINT8_MAX + 2];
    const uint8_t length = (uint8_t)strlen(target->host);
    const uint8_t kind = inet_pton(AF_INET, target->host, numeric) == 1    ? IPV4
                         : inet_pton(AF_INET6, target->host, numeric) == 1 ? IPV6
                                                                           : NAME;
    flo_bytes bytes =
        flo_bytes_of((uint8_t[]){SOCKS_VERSION, CONNECT, 0, kind, length}, kind == NAME ? 5 : 4);
    if (kind == NAME)
        flo_bytes_append(&bytes, target->host, length);
    else
        flo_bytes_append(&bytes, numeric, kind == IPV4 ? 4 : 16);
    flo_bytes_append(&bytes, &(uint16_t){htons(target->port)}, 2);
    const bool granted = give(far, bytes.data, bytes.size) && take(far, reply, 5) && reply[1] == 0;
    flo_bytes_clear(&bytes);
    /* The rest of the address that the proxy connected from, and its port. */
    return granted && take(far, reply, 2U + (reply[3] == NAME ? reply[4] : reply[3] == IPV4 ? 3U : 15U));
}

/* Bound without a name, a socket gets a fresh one in the abstract namespace. */
static flo_endpoint listen_locally(int listener)
{
    flo_endpoint endpoint = {.failure = FLO_DIAL_NO_ANSWER};
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (listener >= 0 && bind(listener, (struct sockaddr *)&address, sizeof address.sun_family) == 0 &&
        listen(listener, 1) == 0 &&
        getsockname(listener, (struct sockaddr *)&address, &(socklen_t){sizeof address}) == 0)
        snprintf(endpoint.text, sizeof endpoint.text, "ipc://@%.32s", address.sun_path + 1);
    return endpoint;
}

flo_endpoint flo_tunnel_open(flo_tunnel *tunnel, const flo_address *proxy, const flo_address *target)
{
    *tunnel = (flo_tunnel){greet(proxy), -1};
    if (tunnel->far < 0)
        return (flo_endpoint){.failure = FLO_DIAL_NO_PROXY};
    if (request(tunnel->far, target))
        tunnel->listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    const flo_endpoint endpoint = listen_locally(tunnel->listener);
    if (!endpoint.text[0] && tunnel->listener >= 0)
        close(tunnel->listener);
    if (!endpoint.text[0])
        close(tunnel->far);
    return endpoint;
}

static void pump(int near, int far)
{
    struct pollfd ends[] = {{near, POLLIN, 0}, {far, POLLIN, 0}};
    uint8_t buffer[65536];
    while (poll(ends, 2, -1) > 0)
        for (int from = 0; from < 2; from++) {
            if (!ends[from].revents)
                continue;
            const ssize_t size = read(ends[from].fd, buffer, sizeof buffer);
            if (size <= 0 || !give(ends[1 - from].fd, buffer, (size_t)size))
                return;
        }
}

void flo_tunnel_serve(const flo_tunnel *tunnel)
{
    const bool called = poll(&(struct pollfd){tunnel->listener, POLLIN, 0}, 1, 1000 * PATIENCE_SECONDS) > 0;
    const int near = called ? accept4(tunnel->listener, NULL, NULL, SOCK_CLOEXEC) : -1;
    close(tunnel->listener);
    struct ucred caller;
    if (near >= 0 && getsockopt(near, SOL_SOCKET, SO_PEERCRED, &caller, &(socklen_t){sizeof caller}) == 0 &&
        caller.pid == getpid())
        pump(near, tunnel->far);
    if (near >= 0)
        close(near);
    close(tunnel->far);
}
