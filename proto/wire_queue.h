/* Frames that wait their turn, first in first out, each until a time. Zero is empty. */
#ifndef FLO_PROTO_WIRE_QUEUE_H
#define FLO_PROTO_WIRE_QUEUE_H

#include "common/bytes.h"
#include "common/memory.h"
#include "proto/key.h"

typedef struct {
    flo_key key;
    flo_bytes frame;
    double due;
} flo_queued_frame;

typedef struct {
    FLO_LIST(flo_queued_frame) frames;
    size_t first;
} flo_frame_queue;

/* Takes the frame's bytes. */
void flo_frame_queue_push(flo_frame_queue *queue, const flo_key *key, flo_bytes *frame, double due);
/* Hands over the first frame if it is due by `now`. */
bool flo_frame_queue_pop(flo_frame_queue *queue, double now, flo_queued_frame *first);
/* When the first frame is due; infinity if there is none. */
double flo_frame_queue_due(const flo_frame_queue *queue);
size_t flo_frame_queue_length(const flo_frame_queue *queue);
void flo_frame_queue_clear(flo_frame_queue *queue);

#endif
