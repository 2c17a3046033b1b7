/* The desk of a subsystem, for its craft and its assay. */
#ifndef FLO_CLIENT_DESK_NETWORK_H
#define FLO_CLIENT_DESK_NETWORK_H

#include "client/courier.h"
#include "client/desk.h"

typedef struct {
    const flo_job *job;
    flo_itinerary route;
    flo_box core;
    flo_subsystem *subsystem;
    const flo_outlet *outlets;
    size_t count;
    flo_leg leg;
    bool opened;
    flo_courier *couriers;
    flo_trade trade;
    flo_port *ports; /* The inputs, and then the outputs. */
    double gain;
    double measures[FLO_LEG_MEASURES + FLO_TALLIED_PARTS_MAX];
    size_t tally; /* Where among them the work of this part goes; or 0. */
    /* In an audit. */
    double tremor; /* The share by which its inputs are made larger. */
    double *peaks; /* The core's largest magnitudes. */
} flo_network_desk;

#endif
