/* One node's post office: it turns messages of any size into frames sized to the link, and back.
 * Between two nodes, messages of one priority arrive once and in order, although frames may be
 * lost, repeated or reordered when a connection is made again. All traffic shares one budget of
 * unacknowledged bytes, from rates and round trips measured on that traffic, so nothing stale sits
 * in a buffer. A state machine without I/O; one thread uses it at a time. */
#ifndef FLO_PROTO_POST_H
#define FLO_PROTO_POST_H

#include "common/bytes.h"
#include "proto/key.h"

enum {
    FLO_PROTOCOL_VERSION = 1,
    FLO_FRAME_BYTES_MAX = 256 * 1024,
    FLO_MESSAGE_BYTES_MAX = 1 << 30,
    FLO_RATE_MIN = 4000,
};

/* Control goes first, then boundaries; checkpoints and results share the last priority, which
 * still gets a steady share of the link. Acknowledgements count as control. */
typedef enum {
    FLO_TRAFFIC_CONTROL,
    FLO_TRAFFIC_BOUNDARY,
    FLO_TRAFFIC_CHECKPOINT,
    FLO_TRAFFIC_RESULT,
    FLO_TRAFFIC_KINDS
} flo_traffic;

typedef struct flo_post flo_post;

/* `seed` must differ from one start of a node to the next: it names the sessions. */
flo_post *flo_post_create(uint64_t seed);
void flo_post_destroy(flo_post **post);
/* Limits all that it sends and all that others send it, in bytes a second with packet headers; 0 is no
 * limit, and any other at least FLO_RATE_MIN. A sender learns of it from our next frame. */
void flo_post_limit(flo_post *post, double up, double down);
/* The longest message that a key may send, up to FLO_MESSAGE_BYTES_MAX. It is asked for each frame; a
 * longer message is dropped as it comes, and counted. */
typedef size_t (*flo_post_bound)(void *context, const flo_key *key);
void flo_post_set_bound(flo_post *post, flo_post_bound bound, void *context);

/* Queues a message and takes its bytes. A tag other than 0 names it for flo_post_is_queued and
 * flo_post_withdraw. */
void flo_post_send(flo_post *post, const flo_key *to, flo_traffic kind, uint64_t tag, flo_bytes *message);
/* Whether part of a message with this tag has yet to leave for the first time. */
bool flo_post_is_queued(const flo_post *post, const flo_key *to, uint64_t tag);
/* Drops the messages with this tag that have not begun to leave, so that a newer one replaces them. */
void flo_post_withdraw(flo_post *post, const flo_key *to, uint64_t tag);
/* From the first call on, each message that is sent waits for flo_post_release, and cannot be
 * withdrawn meanwhile; acknowledgements go on. Returns how many have been made to wait so far. */
uint64_t flo_post_hold(flo_post *post);
/* Lets the first `count` of them go. */
void flo_post_release(flo_post *post, uint64_t count);
/* Whether everything sent to anyone has been acknowledged. */
bool flo_post_is_idle(const flo_post *post);
/* Drops all that is queued for, or half received from, this node. Should it still be there, it
 * sees a reset when next we speak, and so do we when it does. Messages that we send after this call
 * belong to the new session, and survive that reset. */
void flo_post_forget(flo_post *post, const flo_key *key);

/* Takes in a hostile frame from a node whose key the network proved. One that is malformed or of
 * another protocol version is dropped and counted. The latter is answered with our version, so
 * that flo_link_estimate.version shows the mismatch at both ends. */
void flo_post_receive(flo_post *post, const flo_key *from, const uint8_t *frame, size_t size, double now);

typedef struct {
    flo_key from;
    /* Instead of a message: the node restarted or forgot us. What was queued for it is dropped and
     * earlier messages either way may be lost, so tell it again whatever it needs. */
    bool reset;
    flo_bytes message; /* The taker owns it. */
} flo_delivery;
/* The next delivery, in order; false when there is none. */
bool flo_post_take(flo_post *post, flo_delivery *delivery);

/* The next frame to put on the network, which the caller owns; false when there is none for now. */
bool flo_post_next_frame(flo_post *post, double now, flo_key *to, flo_bytes *frame);
/* When flo_post_next_frame next has something, if nothing comes in or is sent before. It is later
 * than `now` once that has returned false, and never earlier than the last `now` given. */
double flo_post_deadline(const flo_post *post);

typedef struct {
    double rate;       /* Bytes a second that we can send; 0 while unknown. */
    double round_trip; /* Seconds, without queueing; 0 while unknown. */
    double heard;      /* When the last good frame came; -infinity if none has. */
    uint32_t version;  /* The protocol version of its last frame; 0 if none came. */
} flo_link_estimate;
flo_link_estimate flo_post_estimate(const flo_post *post, const flo_key *key);

typedef struct {
    uint64_t sent[FLO_TRAFFIC_KINDS]; /* As flo_frame_wire_size counts, repeats included. */
    uint64_t received;
    uint64_t headers; /* About what TCP/IP adds to both. */
    uint64_t dropped; /* Frames. */
    double rate;      /* Bytes a second that we can send to all together; 0 while unknown. */
} flo_post_totals;
flo_post_totals flo_post_total(const flo_post *post);
/* From now on `sent` leaves out what goes to this one node, which only looks on. */
void flo_post_overlook(flo_post *post, const flo_key *key);

/* The TCP payload that a frame of this size becomes, with ZeroMQ's framing and CURVE. */
size_t flo_frame_wire_size(size_t size);

#endif
