/* Which of the project's servers a client talks to: the leader, which gives it work, and its home,
 * which relays for it. It keeps the list of servers, moves when its home dies, and asks the others
 * who leads when the leader is silent. A state machine without I/O. Each turn of a driver's loop is:
 *
 *     flo_compass_hear or flo_compass_take_signal for each frame from a server;
 *     set each bearing's `state`; flo_compass_step;
 *     dial the bearings that are wanted, hang up on the others, and send what flo_compass_ask gives.
 */
#ifndef FLO_CLIENT_COMPASS_H
#define FLO_CLIENT_COMPASS_H

#include "proto/envelope.h"
#include "proto/wire.h"

/* One server. A bearing that is no longer listed stays until it has been hung up on. */
typedef struct {
    flo_key key;
    flo_address address;
    bool wanted;
    flo_dial_state state; /* The driver sets it. */

    flo_address spare; /* Another address of the same server, tried in turn; port 0 if there is none. */
    bool connected, owed_ask, answered;
    double heard, asked_at, waiting_since, swapped_at, shunned_until;
} flo_bearing;

/* The driver may read all of it. Release it with flo_compass_clear. */
typedef struct {
    flo_key self;
    flo_project_key project;
    flo_servers servers;
    uint64_t digest;
    uint64_t revision; /* Grows when there is something new to store. */
    FLO_LIST(flo_bearing) bearings;
    flo_key leader, home; /* The home is zeros until there is one. */
    bool homed;           /* The home has said that it is. */
    bool deposed;         /* The leader has said that it is not. */
    bool lost;            /* That, or it is silent. */
    bool turned_away;     /* It has revoked our key, or has another machine with it. */
    uint32_t version;     /* Of the protocol, in the leader's last signal; 0 before any. */
    bool working, relaying;
    double due;
} flo_compass;

/* `servers` is the list as it was stored, which may be empty. */
void flo_compass_begin(flo_compass *compass, const flo_key *self, const flo_project_key *project,
                       const flo_key *leader, const flo_address *address, const flo_servers *servers);
void flo_compass_clear(flo_compass *compass);
/* NULL if the key is not a server's. Valid until the next signal or step. */
flo_bearing *flo_compass_find(const flo_compass *compass, const flo_key *key);

/* Any frame is a sign of life. */
void flo_compass_hear(flo_bearing *bearing, double now);
/* A hostile signal from a server that has a bearing. False if it is malformed. */
bool flo_compass_take_signal(flo_compass *compass, const flo_key *from, const Flo__Signal *signal,
                             double now);
/* A client with work watches its leader closely, and one that needs a relay its home. */
void flo_compass_step(flo_compass *compass, bool working, bool relaying, double now);
/* The frame that is due for this server, which the caller owns; empty if none is. Afterwards `due`
 * is when to step again. */
flo_bytes flo_compass_ask(flo_compass *compass, flo_bearing *bearing, double now);

#endif
