/* Everything that a switchboard knows. Private to switchboard.c (the register and those who connect),
 * relay.c and mesh.c (the other servers). */
#ifndef FLO_COORDINATOR_SWITCHBOARD_STATE_H
#define FLO_COORDINATOR_SWITCHBOARD_STATE_H

#include "coordinator/switchboard.h"
#include "proto/keymap.h"
#include "proto/wire_queue.h"

/* A server that is or was listed, ourselves included. */
typedef struct {
    flo_key key;
    bool up, needs_all; /* It is to be sent the whole of what we know. */
    uint32_t load, version;
    double heard;
} flo_colleague;

/* A key that has or had a rank. */
typedef struct {
    flo_key key;
    flo_rank rank;
    flo_colleague *home; /* NULL: none that we know of. */
    bool listens;        /* It has asked for the list over a connection that stands. */
    bool has_relayed;
    double send_free_at, relay_free_at; /* When what it has sent would have passed, at its quota. */
    flo_frame_queue waiting;            /* Envelopes beyond its relay quota. */
} flo_party;

typedef FLO_LIST(flo_party *) flo_parties;

struct flo_switchboard {
    flo_switchboard_config config;
    flo_servers servers;
    uint64_t digest, digest_told; /* Of the list; and as those who listen have it. */
    bool list_is_new;             /* To the other servers. */
    flo_keymap by_key;
    flo_parties parties, reranked, rehomed, delayed;
    FLO_LIST(flo_colleague *) colleagues; /* The first is ourselves. */
    flo_post *post;                       /* Among the servers. */
    flo_frame_queue out;
    FLO_LIST(flo_board_event) events;
    size_t events_taken;
    flo_board_totals totals;
    double now, beacon_at;
};

/* switchboard.c */
flo_party *flo_board_party(flo_switchboard *board, const flo_key *key);
void flo_board_set_home(flo_switchboard *board, flo_party *party, flo_colleague *home);
void flo_board_announce(flo_switchboard *board, flo_board_event event);

/* relay.c. False if the envelope is not one that its sender may send. */
bool flo_relay_take(flo_switchboard *board, flo_party *from, const flo_envelope *envelope);
void flo_relay_take_forwarded(flo_switchboard *board, const flo_envelope *envelope);
/* Passes on what has waited long enough. */
void flo_relay_step(flo_switchboard *board);
double flo_relay_deadline(const flo_switchboard *board);

/* mesh.c */
flo_colleague *flo_mesh_colleague(flo_switchboard *board, const flo_key *key);
/* As flo_post_bound, with the switchboard as context. */
size_t flo_mesh_bound(void *context, const flo_key *key);
void flo_mesh_step(flo_switchboard *board, double now);

#endif
