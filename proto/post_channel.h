/* All that a post office knows of one other node: it reads that node's frames and writes ours.
 * Whose turn it is to send is for post.c to say. */
#ifndef FLO_PROTO_POST_CHANNEL_H
#define FLO_PROTO_POST_CHANNEL_H

#include "proto/post_inbox.h"
#include "proto/post_session.h"
#include "proto/post_valve.h"

/* What the channels of a post office have in common. */
typedef struct {
    flo_random random;
    flo_budget budget;
    flo_valve up, down;
    flo_deliveries deliveries;
    flo_post_totals totals;
    flo_post_bound bound;
    void *bound_context;
} flo_post_commons;

typedef struct {
    flo_key key;
    flo_session session;
    flo_outbox outbox;
    flo_inbox inbox;
    flo_path path;
    flo_valve valve;                 /* Its limit on what we send. */
    double turn_at;                  /* When our limit has room for more of its data. */
    double probe_at, probe_interval; /* They count while something is in flight. */
    double heard;
    uint32_t version;
    bool owes_notice; /* That we speak another version. */
    double noticed_at;
} flo_channel;

flo_channel flo_channel_begin(const flo_key *key, flo_post_commons *office);
void flo_channel_clear(flo_channel *channel);
/* Ends the session from our side. */
void flo_channel_forget(flo_channel *channel, flo_post_commons *office);
void flo_channel_receive(flo_channel *channel, flo_post_commons *office, const uint8_t *data, size_t size,
                         double now);

/* Whether there are repeats, or a few small control messages, which do not wait for the budget. */
bool flo_channel_is_urgent(const flo_channel *channel);
flo_bytes flo_channel_write_urgent(flo_channel *channel, flo_post_commons *office, double now);
/* Whether messages of this priority wait for nothing but the budget and the valves. */
bool flo_channel_is_ready(const flo_channel *channel, flo_priority priority);
flo_bytes flo_channel_write_paced(flo_channel *channel, flo_post_commons *office, flo_priority priority,
                                  double now);
/* When a frame without messages falls due: an acknowledgement, a probe, an offer or a notice. */
double flo_channel_due_at(const flo_channel *channel);
flo_bytes flo_channel_write_due(flo_channel *channel, flo_post_commons *office, double now);

#endif
