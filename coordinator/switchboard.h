/* What every server does, whether or not it leads: it keeps the register of who is what and who is
 * homed where, holds each key to its role and its quota, tells who leads, relays between peers, and
 * watches the other servers. A state machine without I/O; one thread uses it. Each turn is:
 *
 *     flo_switchboard_receive for each frame that came; flo_switchboard_step;
 *     flo_switchboard_next_event and flo_switchboard_next_frame until there is none;
 *     keep a connection to each listed server; wait for a frame or flo_switchboard_deadline.
 */
#ifndef FLO_COORDINATOR_SWITCHBOARD_H
#define FLO_COORDINATOR_SWITCHBOARD_H

#include "proto/envelope.h"

#define FLO_RELAY_RATE 12.5e6 /* Bytes a second for each peer, unless the operator says otherwise. */

typedef struct flo_switchboard flo_switchboard;

typedef struct {
    flo_server self;
    flo_key operator_key;
    flo_project_key project;
    double relay_rate; /* Bytes a second for each peer; 0: FLO_RELAY_RATE. */
    uint64_t seed;     /* Different at each start. */
} flo_switchboard_config;

flo_switchboard *flo_switchboard_create(const flo_switchboard_config *config);
void flo_switchboard_destroy(flo_switchboard **handle);

/* The register, from the hub or from the disk. A leader passes it on; others also get it that way. */
void flo_switchboard_set_servers(flo_switchboard *board, const flo_servers *servers);
void flo_switchboard_set_rank(flo_switchboard *board, const flo_key *key, flo_rank rank);
/* Makes every key a stranger, but the servers and our operator. */
void flo_switchboard_forget_ranks(flo_switchboard *board);

/* With who is up, and their loads, as of the last step. Borrowed. */
const flo_servers *flo_switchboard_servers(const flo_switchboard *board);
bool flo_switchboard_leads(const flo_switchboard *board);
flo_rank flo_switchboard_rank(const flo_switchboard *board, const flo_key *key);
/* Goes through the keys that have been given a rank. *cursor starts at 0. */
bool flo_switchboard_next_rank(const flo_switchboard *board, size_t *cursor, flo_key *key, flo_rank *rank);

/* Takes in a hostile frame. True if it is for the hub's post office, which only a leader's can be. */
bool flo_switchboard_receive(flo_switchboard *board, const flo_key *from, const flo_bytes *frame, double now);
void flo_switchboard_hung_up(flo_switchboard *board, const flo_key *key);
void flo_switchboard_step(flo_switchboard *board, double now);
/* The caller owns the frame. False when there is none for now. */
bool flo_switchboard_next_frame(flo_switchboard *board, double now, flo_key *to, flo_bytes *frame);
double flo_switchboard_deadline(const flo_switchboard *board);

typedef struct {
    enum {
        FLO_BOARD_BARRED,     /* This key must be expelled. */
        FLO_BOARD_RELAYING,   /* The first of this peer's frames has been relayed. */
        FLO_BOARD_UP,         /* A server. */
        FLO_BOARD_DOWN,       /* A server. */
        FLO_BOARD_MISMATCHED, /* A server speaks protocol `version`. */
        FLO_BOARD_MOVED,      /* To the leader: a server is at `address`. */
    } kind;
    flo_key key;
    uint32_t version;
    flo_address address;
} flo_board_event;
bool flo_switchboard_next_event(flo_switchboard *board, flo_board_event *event);

typedef struct {
    uint64_t revision;  /* Grows when the ranks or the servers change. */
    uint64_t relayed;   /* Bytes of peers' frames, taken from their senders. */
    uint64_t dropped;   /* Malformed, or not their sender's to send. */
    uint64_t throttled; /* Frames beyond a quota. */
} flo_board_totals;
flo_board_totals flo_switchboard_total(const flo_switchboard *board);

#endif
