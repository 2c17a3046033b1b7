/* How much may be on its way. An acknowledgement says when its frame arrived, which gives the time
 * that the frame spent in queues. Two windows follow that time: one for the path to each node, and
 * one, the budget, for our own uplink. Sizes are as flo_frame_wire_size counts. */
#ifndef FLO_PROTO_POST_PATH_H
#define FLO_PROTO_POST_PATH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "proto/post_meter.h"

enum {
    FLO_CHUNK_BYTES_MIN = 500,
    FLO_LARGE_FRAME_BYTES = 400, /* From here on a frame is acknowledged at once, and timed. */
    FLO_WINDOW_BYTES_MAX = 4 << 20,
};

/* All frames leave by one uplink, in order. So an acknowledgement from anyone clears the budget of
 * every frame sent earlier, and a dead or slow node cannot hold on to it. */
typedef struct {
    double window;
    uint64_t sent, cleared; /* Positions in the run of all bytes that we have sent. */
    double round_trip;      /* The latest to anyone, queues included. */
    double overdue_at;      /* Without news by then, frames trickle out in spite of the window. */
    double paced_at;        /* The window is spread over a round trip. */
    uint32_t spell;         /* Changes whenever we run out of things to send. */
    flo_meter meter;
} flo_budget;

/* How things stood when a frame left; the flights include it. */
typedef struct {
    double at, size, flight, shared_flight;
    uint64_t position;
    uint32_t spell;
} flo_stamp;

/* What an acknowledgement newly covers. */
typedef struct {
    flo_stamp last;
    double bytes;
    unsigned large_frames;
    uint32_t arrived_us; /* Of the last frame, on their clock; 0 if unknown or ambiguous. */
    double ack_delay;
} flo_receipt;

typedef struct {
    double round_trip, one_way; /* The latter includes the offset between the clocks. */
} flo_delays;

typedef struct {
    double window;
    double round_trip; /* Smoothed, queues included; 0 until the first sample. */
    flo_delays least, least_lately;
    double period_began;
    bool was_quiet; /* A frame of this period met an all but empty uplink. */
    struct {
        flo_stamp stamp;
        uint32_t arrived_us;
        double arrived, queued;
        bool adjacent; /* No untimed acknowledgement has come since. */
    } previous;
    flo_meter meter;
} flo_path;

flo_budget flo_budget_begin(void);
/* When a paced frame may next leave. */
double flo_budget_opens_at(const flo_budget *budget);
/* The bytes that one node may send in its turn. */
size_t flo_budget_turn(const flo_budget *budget);
/* Charges a frame. `flight` is what its node has unacknowledged, this frame included. */
flo_stamp flo_budget_spend(flo_budget *budget, const flo_path *path, size_t size, size_t flight, double now);

flo_path flo_path_begin(void);
bool flo_path_has_room(const flo_path *path, size_t flight);
/* The bytes of messages to put in a frame. */
size_t flo_path_chunk(const flo_path *path, const flo_budget *budget);
/* Whether a window would soon wait for a delayed acknowledgement. */
bool flo_path_is_tight(const flo_path *path, const flo_budget *budget, size_t flight);
void flo_path_learn(flo_path *path, flo_budget *budget, const flo_receipt *receipt, double now);

#endif
