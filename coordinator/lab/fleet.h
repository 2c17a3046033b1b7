/* The peers of an experiment: their links, speeds and sites. */
#ifndef FLO_COORDINATOR_LAB_FLEET_H
#define FLO_COORDINATOR_LAB_FLEET_H

#include <stdbool.h>

#include "proto/link.h"
#include "solvers/model/document.h"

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
    bool harsh_churn; /* Its peers come and go as churn.h says. Only simulated ones can. */
} flo_fleet;

/* Appends `count` peers like this one. */
void flo_fleet_add(flo_fleet *fleet, size_t count, const flo_fleet_peer *like);
/* Fills in the peers and the link between sites of a fleet that has none yet, but has its peer_speed,
 * from a fleet file (docs/commands.md). A group without a link gets *link. FLO_EINVAL reads
 * "FILE:LINE:COLUMN: cause", and leaves it without peers. */
flo_status flo_fleet_load(const char *path, const flo_link *link, flo_fleet *fleet, flo_error *err);
/* The same from a part of a document. It fails as document.h says. */
bool flo_fleet_read(const flo_entry *root, const flo_link *link, flo_fleet *fleet);
/* Frees the peers and leaves it with none. */
void flo_fleet_clear(flo_fleet *fleet);

#endif
