/* The peers of an experiment: their links, speeds and sites. */
#ifndef FLO_COORDINATOR_LAB_FLEET_H
#define FLO_COORDINATOR_LAB_FLEET_H

#include <stdbool.h>

#include "proto/link.h"

enum {
    FLO_FLEET_PEERS_MAX = 4096
};

typedef struct {
    flo_link link;
    double speed; /* Relative to an ordinary peer, which is 1. */
    uint32_t site;
} flo_fleet_peer;

/* Owns its peers. A peer that churn kills is replaced by one like it. */
typedef struct {
    flo_fleet_peer *peers;
    size_t count;
    flo_link between_sites; /* Adds half its round trip each way, and caps each pair's rate at `up`. */
    double peer_speed;      /* Updates a second of an ordinary simulated peer. */
    double churn_seconds;   /* 0: none. */
    uint64_t seed;
} flo_fleet;

#endif
