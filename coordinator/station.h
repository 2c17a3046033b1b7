/* The loop that drives a server with the real network, disk and clock, a turn at a time: `serve` and
 * `run` both stand on it. It always has a switchboard (switchboard.h), and a hub (hub.h) for as long as
 * it leads. One thread uses it. */
#ifndef FLO_COORDINATOR_STATION_H
#define FLO_COORDINATOR_STATION_H

#include "coordinator/hub.h"
#include "coordinator/switchboard.h"
#include "proto/wire.h"

typedef struct flo_station flo_station;

typedef struct {
    flo_identity identity;
    flo_key operator_key;
    flo_address listen;
    /* Where others reach this machine; port 0 is the one that it listens on. A client on the same
     * machine, which we see on loopback, is given to them under this host. */
    flo_address advertise;
    flo_role role;           /* Super-node or coordinator. */
    flo_signature signature; /* The project's, of a coordinator. */
    flo_project project;     /* Its secret may be zeros. */
    bool can_sign;           /* It is not. */
    double relay_rate;       /* As in flo_switchboard_config. */
    const char *folder; /* Borrowed: where it keeps the register. NULL: it keeps none, and says nothing. */
} flo_station_options;

/* Borrows the shelf. A coordinator on its own leads from the start, and founds a council when another
 * enrols; from then on the council elects the leader. FLO_EIO or FLO_EINVAL. The caller owns *out. */
flo_status flo_station_create(const flo_station_options *options, flo_shelf *shelf, flo_station **out,
                              flo_error *err);
void flo_station_destroy(flo_station **handle);

/* NULL unless it leads. Borrowed until the next turn, recall or change of leader. After a request, take
 * a turn with a deadline in the past. */
flo_hub *flo_station_hub(flo_station *station);
const flo_wire *flo_station_wire(const flo_station *station);
/* The servers, the term and the leader are in flo_switchboard_servers. */
const flo_switchboard *flo_station_board(const flo_station *station);
/* Whether another server has said that this one is revoked. */
bool flo_station_is_revoked(const flo_station *station);

/* Waits for a frame, its own deadlines, the caller's or flo_interrupted, and does what is due.
 * After FLO_EIO the hub is ahead of the shelf: recall it before the next turn. */
flo_status flo_station_turn(flo_station *station, double deadline, flo_error *err);
/* If it leads, replaces the hub by one with only what is on the shelf, as a restart would. In a council
 * it resigns instead. */
flo_status flo_station_recall(flo_station *station, flo_error *err);

#endif
