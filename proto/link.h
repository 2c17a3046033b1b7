/* A model of an access link: rate both ways, delay, jitter and loss. The simulator and the real
 * client delay their frames with the same code, which does no I/O. */
#ifndef FLO_PROTO_LINK_H
#define FLO_PROTO_LINK_H

#include <stddef.h>

#include "common/error.h"
#include "common/random.h"

/* Zero is a perfect link. */
typedef struct {
    double up, down;           /* Bits a second; 0: no limit. */
    double round_trip, jitter; /* Seconds. */
    double loss;               /* The share of packets, 0 to 0.5. */
} flo_link;

/* Reads "dsl", "up=256k,down=2M,rtt=100ms,jitter=10ms,loss=1%" or "dsl,loss=1%". FLO_EINVAL names
 * the field. */
flo_status flo_link_parse(const char *text, flo_link *link, flo_error *err);
/* Text that flo_link_parse reads back to the same link. The caller frees it. */
char *flo_link_describe(const flo_link *link);

/* One direction of a link: a queue that drains at its rate, then a delay. A frame between two
 * nodes passes the sender's up lane and the receiver's down lane, and each adds a quarter of its
 * own link's round trip; so two nodes on like links are that round trip apart. */
typedef struct {
    double rate, delay, jitter, loss, round_trip;
    double free_at, last_arrival;
    flo_random random;
} flo_lane;

flo_lane flo_lane_up(const flo_link *link, uint64_t seed);
flo_lane flo_lane_down(const flo_link *link, uint64_t seed);
/* When `size` bytes of TCP payload that enter now come out, never before those that entered
 * earlier. Packet headers take their share of the rate. As over TCP, loss costs time, not data. */
double flo_lane_pass(flo_lane *lane, size_t size, double now);

#endif
