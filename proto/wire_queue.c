#include "proto/wire_queue.h"

#include <math.h>
#include <stdlib.h>

size_t flo_frame_queue_length(const flo_frame_queue *queue)
{
    return queue->frames.count - queue->first;
}

void flo_frame_queue_push(flo_frame_queue *queue, const flo_key *key, flo_bytes *frame, double due)
{
    *FLO_PUSH(queue->frames) = (flo_queued_frame){*key, flo_bytes_take(frame), due};
}

double flo_frame_queue_due(const flo_frame_queue *queue)
{
    return flo_frame_queue_length(queue) ? queue->frames.items[queue->first].due : INFINITY;
}

bool flo_frame_queue_pop(flo_frame_queue *queue, double now, flo_queued_frame *first)
{
    if (!flo_frame_queue_length(queue) || flo_frame_queue_due(queue) > now)
        return false;
    *first = queue->frames.items[queue->first++];
    if (2 * queue->first >= queue->frames.count) {
        FLO_REMOVE(queue->frames, 0, queue->first);
        queue->first = 0;
    }
    return true;
}

void flo_frame_queue_clear(flo_frame_queue *queue)
{
    for (size_t i = queue->first; i < queue->frames.count; i++)
        flo_bytes_clear(&queue->frames.items[i].frame);
    free(queue->frames.items);
    *queue = (flo_frame_queue){0};
}
