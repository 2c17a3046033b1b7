/* The loop that drives a hub (hub.h) with the real network, disk and clock, a turn at a time:
 * `serve` and `run` both stand on it. One thread uses it. */
#ifndef FLO_COORDINATOR_STATION_H
#define FLO_COORDINATOR_STATION_H

#include "coordinator/hub.h"
#include "proto/wire.h"

typedef struct flo_station flo_station;

typedef struct {
    flo_identity identity;
    flo_key operator_key;
    flo_address listen;
    /* Where others reach this machine. A client on the same machine, which we see on loopback, is
     * given to them under this host. */
    flo_address advertise;
} flo_station_options;

/* Borrows the shelf, and recalls the hub from it. FLO_EIO or FLO_EINVAL. The caller owns *out. */
flo_status flo_station_create(const flo_station_options *options, flo_shelf *shelf, flo_station **out,
                              flo_error *err);
void flo_station_destroy(flo_station **station);

/* Borrowed until the next recall. After a request, take a turn with a deadline in the past. */
flo_hub *flo_station_hub(flo_station *station);
const flo_wire *flo_station_wire(const flo_station *station);

/* Waits for a frame, the hub's deadline, the caller's or flo_interrupted, and does what is due.
 * After FLO_EIO the hub is ahead of the shelf: recall it before the next turn. */
flo_status flo_station_turn(flo_station *station, double deadline, flo_error *err);
/* Replaces the hub by one with only what is on the shelf, as a restart would. */
flo_status flo_station_recall(flo_station *station, flo_error *err);

#endif
