/* Post offices joined by modelled links on a virtual clock, with faults to order. Messages are
 * numbered and filled with a pattern, and every delivery is checked. */
#ifndef FLO_TESTS_NETWORK_H
#define FLO_TESTS_NETWORK_H

#include "common/memory.h"
#include "proto/link.h"
#include "proto/post.h"

enum {
    FLO_TEST_NODES = 12
};

/* What one node has had from another. */
typedef struct {
    uint32_t sent[FLO_TRAFFIC_KINDS]; /* Messages sent this way. */
    uint32_t last[FLO_TRAFFIC_KINDS]; /* The number of the last one delivered. */
    uint32_t count[FLO_TRAFFIC_KINDS];
    double bytes[FLO_TRAFFIC_KINDS], longest_wait[FLO_TRAFFIC_KINDS], last_at;
    unsigned resets;
    size_t largest_frame;
} flo_test_flow;

typedef struct {
    flo_post *post;
    flo_key key;
    flo_lane up, down;
    bool dead;
    double bucket_rate, bucket_bytes, bucket_empty_at; /* A token bucket in front of `up`; bytes a second. */
    double stalled_until;                              /* Its link carries nothing before this. */
    double nap, awake_at;                              /* Its process runs only once in `nap` seconds. */
    flo_test_flow from[FLO_TEST_NODES];
} flo_test_node;

typedef struct {
    double at;
    int from, to;
    bool on_last_hop;
    flo_bytes frame;
} flo_test_packet;

typedef struct flo_test_network flo_test_network;
struct flo_test_network {
    flo_test_node nodes[FLO_TEST_NODES];
    int count;
    double now;
    flo_random random;
    double loss, duplication, straggling, straggle_seconds; /* Chances for each frame. */
    void (*tamper)(flo_test_network *net, flo_test_packet *packet);
    bool gaps_allowed; /* Messages may be missing, but never repeated or out of order. */
    bool unchecked;
    FLO_LIST(flo_test_packet) packets;
};

flo_test_network *flo_test_network_create(int count, const char *link, uint64_t seed);
void flo_test_network_destroy(flo_test_network *net);
void flo_test_set_link(flo_test_network *net, int node, const char *link);
void flo_test_restart(flo_test_network *net, int node);
/* The size is at least 16. */
void flo_test_send(flo_test_network *net, int from, int to, flo_traffic kind, size_t size);
void flo_test_run(flo_test_network *net, double seconds);
/* Runs until the living have nothing left to say, which must be within `seconds`. Returns the time taken. */
double flo_test_settle(flo_test_network *net, double seconds);
/* Asserts that every message sent this way has arrived. */
void flo_test_assert_delivered(const flo_test_network *net, int from, int to);
/* All the bytes that the node has sent. */
double flo_test_bytes_sent(const flo_test_network *net, int node);

#endif
