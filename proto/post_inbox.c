#include "proto/post_inbox.h"

#include <math.h>
#include <stdlib.h>

#include "proto/unpack.h"

enum {
    EARLY_FRAMES_MAX = 1024
};

void flo_inbox_clear(flo_inbox *inbox)
{
    for (int priority = 0; priority < FLO_PRIORITIES; priority++)
        flo_bytes_clear(&inbox->partial[priority]);
    for (size_t i = 0; i < inbox->early.count; i++)
        flo_bytes_clear(&inbox->early.items[i].frame);
    free(inbox->early.items);
    *inbox = (flo_inbox){0};
}

void flo_inbox_owe_ack(flo_inbox *inbox, double at)
{
    inbox->ack_at = inbox->owes_ack ? fmin(inbox->ack_at, at) : at;
    inbox->owes_ack = true;
}

static bool join_pieces(flo_inbox *inbox, Flo__Frame *frame, const flo_key *from, flo_deliveries *deliveries)
{
    const size_t most = inbox->message_bytes_max ? inbox->message_bytes_max : FLO_MESSAGE_BYTES_MAX;
    bool whole = true;
    for (size_t i = 0; i < frame->n_pieces; i++) {
        Flo__FramePiece *piece = frame->pieces[i];
        flo_bytes *partial = &inbox->partial[piece->priority];
        bool *skipping = &inbox->skipping[piece->priority];
        if (*skipping || partial->size + piece->data.len > most) {
            flo_bytes_clear(partial);
            *skipping = piece->more;
            whole = false;
            continue;
        }
        if (partial->data) {
            flo_bytes_append(partial, piece->data.data, piece->data.len);
        } else {
            *partial = (flo_bytes){piece->data.data, piece->data.len, piece->data.len};
            piece->data = (ProtobufCBinaryData){0};
        }
        if (!piece->more)
            *FLO_PUSH(*deliveries) = (flo_delivery){.from = *from, .message = flo_bytes_take(partial)};
    }
    inbox->received++;
    return whole;
}

static bool hold(flo_inbox *inbox, const Flo__Frame *frame)
{
    size_t place = inbox->early.count;
    while (place > 0 && inbox->early.items[place - 1].sequence > frame->sequence)
        place--;
    if (place > 0 && inbox->early.items[place - 1].sequence == frame->sequence)
        return true;
    if (inbox->early.count == EARLY_FRAMES_MAX || inbox->early_bytes > FLO_WINDOW_BYTES_MAX)
        return false;
    (void)FLO_PUSH(inbox->early);
    flo_early_frame *slot = &inbox->early.items[place];
    memmove(slot + 1, slot, (inbox->early.count - 1 - place) * sizeof *slot);
    *slot = (flo_early_frame){frame->sequence, flo_pack(&frame->base)};
    inbox->early_bytes += slot->frame.size;
    return true;
}

static bool release_early(flo_inbox *inbox, const flo_key *from, flo_deliveries *deliveries)
{
    bool whole = true;
    size_t count = 0;
    while (count < inbox->early.count && inbox->early.items[count].sequence == inbox->received + 1) {
        flo_bytes *packed = &inbox->early.items[count++].frame;
        Flo__Frame *frame = flo_unpack(&flo__frame__descriptor, packed->data, packed->size);
        whole &= frame && join_pieces(inbox, frame, from, deliveries);
        flo_unpack_free(frame);
        inbox->early_bytes -= packed->size;
        flo_bytes_clear(packed);
    }
    FLO_REMOVE(inbox->early, 0, count);
    return whole;
}

bool flo_inbox_accept(flo_inbox *inbox, Flo__Frame *frame, const flo_key *from, flo_deliveries *deliveries,
                      double now)
{
    if (frame->probe) {
        inbox->echo = frame->probe;
        flo_inbox_owe_ack(inbox, now);
    }
    if (!frame->sequence)
        return true;
    const bool in_order = frame->sequence == inbox->received + 1;
    const bool may_wait = in_order && !frame->hurry && inbox->early.count == 0;
    flo_inbox_owe_ack(inbox, may_wait ? now + FLO_ACK_DELAY_SECONDS : now);
    if (!in_order)
        return frame->sequence <= inbox->received || hold(inbox, frame);
    inbox->arrived = now;
    inbox->fresh = true;
    const bool whole = join_pieces(inbox, frame, from, deliveries);
    return release_early(inbox, from, deliveries) && whole;
}

void flo_inbox_report(flo_inbox *inbox, Flo__Frame *frame, double now)
{
    frame->ack = inbox->received;
    frame->held = inbox->early.count ? inbox->early.items[0].sequence : 0;
    frame->echo = inbox->echo;
    const double delay_us = (now - inbox->arrived) * 1e6;
    if (inbox->fresh && delay_us >= 0 && delay_us < UINT32_MAX) {
        const uint32_t arrived_us = (uint32_t)llround(inbox->arrived * 1e6);
        frame->arrived_us = arrived_us ? arrived_us : 1;
        frame->ack_delay_us = (uint32_t)delay_us;
    }
    inbox->echo = 0;
    inbox->fresh = inbox->owes_ack = false;
}
