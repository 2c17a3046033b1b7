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

/* Borrows the shelf. A coordinator leads from the start if its register says that it led last, or if it
 * has none. FLO_EIO or FLO_EINVAL. The caller owns *out. */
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
/* If it leads, replaces the hub by one with only what is on the shelf, as a restart would. */
flo_status flo_station_recall(flo_station *station, flo_error *err);

/* For whoever elects the leader. Call these between turns.
 *
 * flo_station_lead recalls a hub from the shelf, and tells servers and clients that we lead under this
 * term, which must exceed any earlier leader's. On failure nobody leads.
 * flo_station_follow destroys any hub, and tells clients who leads: NULL if nobody is known to. A turn
 * does the same when a coordinator tells of a later term. */
flo_status flo_station_lead(flo_station *station, uint64_t term, flo_error *err);
void flo_station_follow(flo_station *station, const flo_key *leader, uint64_t term);
/* As flo_switchboard_tell. It leaves in the next turn, which then does not wait. */
void flo_station_tell(flo_station *station, const flo_key *to, flo_traffic kind, flo_bytes *message);
/* The next message from another coordinator, which the caller owns; false when there is none. Those
 * that are not taken before the next turn are dropped. */
bool flo_station_hear(flo_station *station, flo_key *from, flo_bytes *message);

#endif
