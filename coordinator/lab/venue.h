/* Where an experiment takes place: a hub and a fleet, real or simulated, behind one table. Peers go
 * by their place in the fleet. */
#ifndef FLO_COORDINATOR_LAB_VENUE_H
#define FLO_COORDINATOR_LAB_VENUE_H

#include "coordinator/hub.h"
#include "coordinator/lab/fleet.h"
#include "solvers/integrators/stepper.h"

/* What a venue borrows until it is closed. */
typedef struct {
    const flo_fleet *fleet;
    flo_shelf *shelf;
    const char *folder;   /* For scratch files. */
    flo_stepper *stepper; /* Of simulated peers. */
    uint32_t threads;     /* Of each real one. */
} flo_venue_needs;

typedef struct {
    /* Makes the hub. The peers start as it advances. Close it even on failure. */
    flo_status (*open)(const flo_venue_needs *needs, void **venue, flo_error *err);
    /* Ends every peer. Harmless on NULL. */
    void (*close)(void *venue);
    flo_hub *(*hub)(void *venue);
    /* The hub's time. */
    double (*now)(const void *venue);
    /* Returns when anything has happened, and at `until` at the latest. */
    flo_status (*advance)(void *venue, double until, flo_error *err);
    /* The place of a live peer's key. */
    bool (*find)(const void *venue, const flo_key *key, size_t *place);
    /* Kills the peer if it lives, and starts a fresh one with an empty disk. */
    flo_status (*replace)(void *venue, size_t place, flo_error *err);
    /* Finds a peer that has died by itself, and says how. NULL where none can. */
    bool (*find_dead)(void *venue, size_t *place, flo_error *last_words);
} flo_venue;

extern const flo_venue flo_real_venue;
/* Its venue is a flo_simulator. */
extern const flo_venue flo_simulated_venue;

#endif
