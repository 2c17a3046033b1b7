/* A volunteer's state machine. It does no I/O: frames, finished tasks and the time go in; frames,
 * tasks and a deadline come out. One thread uses it at a time. Each turn of a driver's loop is:
 *
 *     flo_post_receive for each frame that came; flo_peer_task_done if the task is over;
 *     flo_peer_step;
 *     flo_post_next_frame until there is none;
 *     flo_peer_next_task;
 *     wait for a frame, the task or flo_peer_deadline.
 */
#ifndef FLO_CLIENT_PEER_H
#define FLO_CLIENT_PEER_H

#include "client/task.h"
#include "proto/post.h"

typedef struct {
    flo_key self, coordinator;
    uint16_t port; /* Where it listens. */
    char name[64];
    double speed;       /* Updates a second that it expects to make; measurements replace it. */
    uint64_t seed;      /* Different at each start. */
    uint8_t secret[32]; /* Its identity's, from which the key of its signatures follows. */
} flo_peer_config;

typedef struct flo_peer flo_peer;

/* The key must be enrolled. The caller owns the peer. */
flo_peer *flo_peer_create(const flo_peer_config *config);
/* A task that is out must not be running; it is freed too. */
void flo_peer_destroy(flo_peer **handle);

/* Borrowed. The driver moves its frames, and leaves its messages to the peer. */
flo_post *flo_peer_post(flo_peer *peer);
void flo_peer_step(flo_peer *peer, double now);
/* The post's deadline included. */
double flo_peer_deadline(const flo_peer *peer);

/* One task is out at a time; NULL if one is, or there is nothing to do. The peer owns it. */
flo_task *flo_peer_next_task(flo_peer *peer, double now);
void flo_peer_task_done(flo_peer *peer, double now);

/* A resting peer takes no new work. It takes what it holds as far as a fresh checkpoint, from which
 * the coordinator has another go on; until it is free, it must be driven as ever. */
void flo_peer_rest(flo_peer *peer, bool resting);
/* Whether it rests, and could vanish without the loss of any work. */
bool flo_peer_is_free(const flo_peer *peer);
/* Tells the coordinator the speed that it now expects, and the bytes of memory that it may use (0: any). */
void flo_peer_offer(flo_peer *peer, double speed, uint64_t memory_bytes);
/* Takes its orders from another coordinator of the project from now on, and keeps its work. */
void flo_peer_follow(flo_peer *peer, const flo_key *coordinator);
/* The coordinator will have no more of it: it drops its job, as if it had been told to. */
void flo_peer_dismiss(flo_peer *peer);
/* Whether frames to this key go through a relay, for the operator to see. */
void flo_peer_set_relayed(flo_peer *peer, const flo_key *key, bool relayed);

/* The coordinator, and the other holders of its job. */
bool flo_peer_admits(const flo_peer *peer, const flo_key *key);
/* Where the directory says that another holder listens. False for any other key. */
bool flo_peer_address(const flo_peer *peer, const flo_key *key, flo_address *address);
/* The connection to the coordinator was made anew. It may have restarted, so the next step speaks. */
void flo_peer_reconnected(flo_peer *peer);
/* What only the carrier sees, in total since the start: bytes of handshakes, and things refused. */
void flo_peer_count_carrier(flo_peer *peer, uint64_t bytes_sent, uint64_t dropped);
/* Likewise: the bytes that relays carry on for it. */
void flo_peer_count_relayed(flo_peer *peer, uint64_t bytes);

typedef struct {
    bool connected; /* The coordinator answers. */
    uint64_t job;   /* 0: none. */
    size_t parts;
    uint64_t window;
    double progress; /* Of the job, 0 to 1. */
    uint64_t updates, bytes_sent, bytes_received, dropped;
    double compute_seconds;
    double upload_rate;  /* Bytes a second, as estimated from its traffic; 0 while unknown. */
    const char *warning; /* The latest, or "". Valid until the peer is next called. */
} flo_peer_status;
flo_peer_status flo_peer_describe(const flo_peer *peer, double now);

#endif
