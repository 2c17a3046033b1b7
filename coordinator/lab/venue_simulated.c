/* The simulator as a venue. */
#include "coordinator/lab/simulator.h"
#include "coordinator/lab/venue.h"

static flo_status open_venue(const flo_venue_needs *needs, void **venue, flo_error *err)
{
    flo_simulator *simulator = NULL;
    const flo_status status =
        flo_simulator_create(needs->fleet, needs->shelf, needs->stepper, &simulator, err);
    *venue = simulator;
    return status;
}

static void close_venue(void *venue)
{
    flo_simulator *simulator = venue;
    if (simulator)
        flo_simulator_destroy(&simulator);
}

static flo_hub *hub(void *venue)
{
    return flo_simulator_hub(venue);
}

static double now(const void *venue)
{
    return flo_simulator_now(venue);
}

static flo_status advance(void *venue, double until, flo_error *err)
{
    return flo_simulator_advance(venue, until, err);
}

static bool find(const void *venue, const flo_key *key, size_t *place)
{
    return flo_simulator_find(venue, key, place);
}

static flo_status replace(void *venue, size_t place, flo_error *err)
{
    flo_simulator_kill(venue, place, true);
    return flo_simulator_start(venue, place, true, err);
}

const flo_venue flo_simulated_venue = {open_venue, close_venue, hub, now, advance, find, replace, NULL};
