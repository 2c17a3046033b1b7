/* The loop of a running client: it keeps a peer at work (shift.h) within its owner's limits (owner/). */
#ifndef FLO_CLIENT_VOLUNTEER_H
#define FLO_CLIENT_VOLUNTEER_H

#include "client/membership.h"
#include "client/peer.h"
#include "proto/link.h"

typedef struct {
    const char *folder; /* Locked by the caller. */
    flo_membership membership;
    flo_address listen;
    bool no_listen;
    flo_address proxy; /* SOCKS5, for every connection that it makes; its port is 0 if there is none. */
    char name[64];
    uint32_t threads;
    bool threads_given; /* They stand for the machine's cores. */
    /* For experiments. */
    bool scratch;    /* The folder goes with the run: nothing is synced, and it has no limits or status. */
    double throttle; /* The share of the time that it works, up to 1. */
    flo_link link;
    uint64_t link_seed;
    flo_link site_link;    /* To every peer whose key is not a line of */
    const char *site_file; /* this file, which may grow meanwhile, or be NULL. */
} flo_volunteer_options;

/* Works until it is interrupted or the membership ends, and hands its work over unless a second signal
 * comes. If a thread is then stuck, it ends the process. Fails only to start: FLO_EIO or FLO_EINVAL. */
flo_status flo_volunteer_run(const flo_volunteer_options *options, flo_error *err);

#endif
