#include "proto/wire_resolve.h"

#include <netdb.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/memory.h"
#include "proto/wire_socks.h"

enum {
    ANSWERS_MAX = 16
};

struct flo_lookup {
    flo_address address, proxy;
    unsigned attempt;
    flo_endpoint endpoint;
    atomic_int holders; /* The caller, and the thread until it is done. */
};

static flo_endpoint resolve(const flo_address *address, unsigned attempt, int flags)
{
    flo_endpoint endpoint = {.failure = FLO_DIAL_UNKNOWN_HOST};
    struct addrinfo *answers, *ordered[ANSWERS_MAX];
    if (getaddrinfo(address->host, NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM, .ai_flags = flags},
                    &answers) != 0)
        return endpoint;
    unsigned count = 0;
    for (int pass = 0; pass < 2; pass++)
        for (struct addrinfo *answer = answers; answer && count < ANSWERS_MAX; answer = answer->ai_next)
            if (answer->ai_family == (pass ? AF_INET6 : AF_INET))
                ordered[count++] = answer;
    const struct addrinfo *chosen = count ? ordered[attempt % count] : NULL;
    char host[64];
    if (chosen &&
        getnameinfo(chosen->ai_addr, chosen->ai_addrlen, host, sizeof host, NULL, 0, NI_NUMERICHOST) == 0) {
        endpoint.ipv6 = chosen->ai_family == AF_INET6;
        snprintf(endpoint.text, sizeof endpoint.text, endpoint.ipv6 ? "tcp://[%s]:%u" : "tcp://%s:%u", host,
                 address->port);
    }
    freeaddrinfo(answers);
    return endpoint;
}

flo_endpoint flo_resolve(const flo_address *address, unsigned attempt)
{
    return resolve(address, attempt, 0);
}

static void *look_up(void *argument)
{
    flo_lookup *lookup = argument;
    flo_tunnel tunnel;
    const bool proxied = lookup->proxy.port != 0;
    lookup->endpoint = proxied ? flo_tunnel_open(&tunnel, &lookup->proxy, &lookup->address)
                               : flo_resolve(&lookup->address, lookup->attempt);
    const bool open = proxied && lookup->endpoint.text[0];
    flo_lookup_destroy(&lookup);
    if (open)
        flo_tunnel_serve(&tunnel);
    return NULL;
}

flo_lookup *flo_lookup_start(const flo_address *address, const flo_address *proxy, unsigned attempt)
{
    flo_lookup *lookup = flo_alloc(1, sizeof *lookup);
    lookup->address = *address;
    lookup->attempt = attempt;
    lookup->proxy = *proxy;
    lookup->endpoint =
        proxy->port ? (flo_endpoint){.failure = FLO_DIAL_NO_PROXY} : resolve(address, 0, AI_NUMERICHOST);
    atomic_init(&lookup->holders, 1);
    if (lookup->endpoint.text[0])
        return lookup;
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    pthread_t thread;
    atomic_store(&lookup->holders, 2);
    if (pthread_create(&thread, NULL, look_up, lookup) == 0)
        pthread_detach(thread);
    else
        atomic_store(&lookup->holders, 1);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return lookup;
}

bool flo_lookup_is_done(const flo_lookup *lookup, flo_endpoint *endpoint)
{
    if (atomic_load(&lookup->holders) > 1)
        return false;
    *endpoint = lookup->endpoint;
    return true;
}

void flo_lookup_destroy(flo_lookup **lookup)
{
    if (*lookup && atomic_fetch_sub(&(*lookup)->holders, 1) == 1)
        free(*lookup);
    *lookup = NULL;
}
