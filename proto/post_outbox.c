#include "proto/post_outbox.h"

#include <stdlib.h>

#include "proto/unpack.h"

struct flo_letter {
    flo_letter *next;
    flo_bytes bytes;
    size_t sent;
    uint64_t tag;
    flo_traffic kind;
};

/* A parcel in the making. Its pieces point into letters, so the finished ones wait in `spent`. */
typedef struct {
    Flo__FramePiece pieces[FLO_FRAME_PIECES_MAX], *pointers[FLO_FRAME_PIECES_MAX];
    size_t count, used;
    flo_letter *spent;
    flo_post_parcel *parcel;
} wrapping;

static void free_letters(flo_letter *letter)
{
    while (letter) {
        flo_letter *next = letter->next;
        flo_bytes_clear(&letter->bytes);
        free(letter);
        letter = next;
    }
}

void flo_outbox_clear(flo_outbox *outbox)
{
    for (int priority = 0; priority < FLO_PRIORITIES; priority++)
        free_letters(outbox->waiting[priority].first);
    for (size_t i = 0; i < outbox->flight.count; i++)
        flo_bytes_clear(&outbox->flight.items[i].pieces);
    free(outbox->flight.items);
    *outbox = (flo_outbox){0};
}

static void append(flo_letters *letters, flo_letter *letter)
{
    letter->next = NULL;
    *(letters->first ? &letters->last->next : &letters->first) = letter;
    letters->last = letter;
    letters->bytes += letter->bytes.size - letter->sent + FLO_PIECE_OVERHEAD;
}

void flo_outbox_add(flo_outbox *outbox, flo_traffic kind, uint64_t tag, flo_bytes *message)
{
    flo_letter *letter = flo_alloc(1, sizeof *letter);
    *letter = (flo_letter){.bytes = flo_bytes_take(message), .tag = tag, .kind = kind};
    const flo_priority priority = kind == FLO_TRAFFIC_CONTROL    ? FLO_PRIORITY_CONTROL
                                  : kind == FLO_TRAFFIC_BOUNDARY ? FLO_PRIORITY_BOUNDARY
                                                                 : FLO_PRIORITY_BULK;
    append(&outbox->waiting[priority], letter);
}

bool flo_outbox_has_tag(const flo_outbox *outbox, uint64_t tag)
{
    for (int priority = 0; priority < FLO_PRIORITIES; priority++)
        for (const flo_letter *letter = outbox->waiting[priority].first; letter; letter = letter->next)
            if (letter->tag == tag)
                return true;
    return false;
}

void flo_outbox_withdraw(flo_outbox *outbox, uint64_t tag)
{
    for (int priority = 0; priority < FLO_PRIORITIES; priority++) {
        flo_letters kept = {0};
        for (flo_letter *letter = outbox->waiting[priority].first, *next; letter; letter = next) {
            next = letter->next;
            letter->next = NULL;
            if (letter->tag == tag && letter->sent == 0)
                free_letters(letter);
            else
                append(&kept, letter);
        }
        outbox->waiting[priority] = kept;
    }
}

bool flo_outbox_is_empty(const flo_outbox *outbox)
{
    for (int priority = 0; priority < FLO_PRIORITIES; priority++)
        if (outbox->waiting[priority].first)
            return false;
    return outbox->flight.count == 0;
}

static void fill(wrapping *wrap, flo_outbox *outbox, flo_priority priority, size_t room, bool may_cut)
{
    flo_letters *letters = &outbox->waiting[priority];
    while (letters->first && wrap->count < FLO_FRAME_PIECES_MAX && wrap->used + FLO_PIECE_OVERHEAD < room) {
        flo_letter *letter = letters->first;
        const size_t left = letter->bytes.size - letter->sent,
                     free_room = room - wrap->used - FLO_PIECE_OVERHEAD;
        const bool cut = left > free_room;
        /* A message that has begun cannot be withdrawn, so do not begin one just to fill a corner. */
        if (cut && (!may_cut || 2 * wrap->used > room))
            return;
        const size_t size = cut ? free_room : left;
        Flo__FramePiece *piece = wrap->pointers[wrap->count] = &wrap->pieces[wrap->count];
        flo__frame_piece__init(piece);
        piece->priority = priority;
        piece->more = cut;
        piece->data = (ProtobufCBinaryData){size, size ? letter->bytes.data + letter->sent : NULL};
        wrap->count++;
        wrap->used += size + FLO_PIECE_OVERHEAD;
        wrap->parcel->bytes[letter->kind] += size;
        letter->sent += size;
        letters->bytes -= size;
        if (!cut) {
            letters->bytes -= FLO_PIECE_OVERHEAD;
            letters->first = letter->next;
            letter->next = wrap->spent;
            wrap->spent = letter;
        }
    }
}

flo_post_parcel *flo_outbox_wrap(flo_outbox *outbox, flo_priority priority, size_t room, bool top_up)
{
    wrapping wrap; /* Too large to clear for every frame. */
    wrap.count = wrap.used = 0;
    wrap.spent = NULL;
    wrap.parcel = FLO_PUSH(outbox->flight);
    *wrap.parcel = (flo_post_parcel){.probes = outbox->probes};
    fill(&wrap, outbox, priority, room, true);
    for (flo_priority other = 0; top_up && other < FLO_PRIORITIES; other++)
        fill(&wrap, outbox, other, room < FLO_CHUNK_BYTES_MIN ? room : FLO_CHUNK_BYTES_MIN, false);
    Flo__Frame frame = FLO__FRAME__INIT;
    frame.n_pieces = wrap.count;
    frame.pieces = wrap.pointers;
    wrap.parcel->pieces = flo_pack(&frame.base);
    free_letters(wrap.spent);
    return wrap.parcel;
}

flo_post_parcel *flo_outbox_repeat(flo_outbox *outbox)
{
    flo_post_parcel *parcel = outbox->flight.items;
    while (!parcel->lost)
        parcel++;
    parcel->lost = false;
    parcel->repeated = true;
    parcel->probes = outbox->probes;
    outbox->lost_count--;
    return parcel;
}

void flo_outbox_lose_all(flo_outbox *outbox)
{
    for (size_t i = 0; i < outbox->flight.count; i++)
        outbox->flight.items[i].lost = true;
    outbox->lost_count = outbox->flight.count;
}

bool flo_outbox_is_plausible(const flo_outbox *outbox, const Flo__Frame *frame)
{
    const uint64_t last = outbox->acked + outbox->flight.count;
    return frame->ack <= last && frame->held <= last && (!frame->held || frame->held > frame->ack + 1) &&
           frame->echo <= outbox->probes;
}

/* The carrier keeps order. So a parcel is lost if a later one, or a later probe, has overtaken it. */
static void find_losses(flo_outbox *outbox, uint64_t held)
{
    const size_t missing = held ? held - outbox->acked - 1 : outbox->flight.count;
    for (size_t i = 0; i < missing; i++) {
        flo_post_parcel *parcel = &outbox->flight.items[i];
        const bool overtaken = parcel->probes < outbox->echoed || (held && !parcel->repeated);
        if (!overtaken && !parcel->repeated)
            return;
        outbox->lost_count += overtaken && !parcel->lost;
        parcel->lost |= overtaken;
    }
}

bool flo_outbox_acknowledge(flo_outbox *outbox, const Flo__Frame *frame, flo_receipt *receipt)
{
    if (frame->ack < outbox->acked)
        return false;
    const size_t count = frame->ack - outbox->acked;
    *receipt = (flo_receipt){.arrived_us = frame->arrived_us, .ack_delay = frame->ack_delay_us * 1e-6};
    for (size_t i = 0; i < count; i++) {
        flo_post_parcel *parcel = &outbox->flight.items[i];
        receipt->last = parcel->stamp;
        receipt->bytes += parcel->stamp.size;
        receipt->large_frames += parcel->stamp.size >= FLO_LARGE_FRAME_BYTES;
        if (parcel->repeated)
            receipt->arrived_us = 0;
        outbox->lost_count -= parcel->lost;
        flo_bytes_clear(&parcel->pieces);
    }
    FLO_REMOVE(outbox->flight, 0, count);
    outbox->flight_bytes -= (size_t)receipt->bytes;
    outbox->acked = frame->ack;
    if (frame->echo > outbox->echoed)
        outbox->echoed = frame->echo;
    find_losses(outbox, frame->held);
    return count > 0;
}
