#include "proto/post_channel.h"

#include <math.h>

#include "proto/unpack.h"

enum {
    URGENT_BYTES_MAX = 2 * FLO_CHUNK_BYTES_MIN, /* More control than this is paced like the rest. */
    URGENT_ALLOWANCE = 4096,                    /* How far it may overdraw the node's window. */
    OPENING_BYTES = 32,
};

static const double PROBE_SECONDS_MIN = 0.1, PROBE_SECONDS_MAX = 5;
static const double NOTICE_SECONDS = 1;
static const double BACKLOG_SECONDS = 0.2; /* Of our download limit, before senders have to wait. */
static const double WAIT_SECONDS_MAX = 30;

size_t flo_frame_wire_size(size_t size)
{
    const size_t boxed = size + 33;
    return boxed + (boxed <= UINT8_MAX ? 2 : 9);
}

flo_channel flo_channel_begin(const flo_key *key, flo_post_commons *office)
{
    return (flo_channel){.key = *key,
                         .session = flo_session_begin(&office->random),
                         .path = flo_path_begin(),
                         .heard = -INFINITY,
                         .noticed_at = -INFINITY};
}

void flo_channel_clear(flo_channel *channel)
{
    flo_outbox_clear(&channel->outbox);
    flo_inbox_clear(&channel->inbox);
    channel->path = flo_path_begin();
}

void flo_channel_forget(flo_channel *channel, flo_post_commons *office)
{
    const bool known = channel->session.open || channel->session.forgot;
    flo_channel_clear(channel);
    *channel = flo_channel_begin(&channel->key, office);
    channel->session.forgot = known;
}

/* How long an answer may well take. */
static double patience(const flo_channel *channel)
{
    const double delay = channel->outbox.acked ? FLO_ACK_DELAY_SECONDS : 0;
    return PROBE_SECONDS_MIN + 2 * channel->path.round_trip + delay;
}

static void await_ack(flo_channel *channel, double now)
{
    channel->probe_interval = patience(channel);
    channel->probe_at = now + channel->probe_interval;
}

static bool is_well_formed(const Flo__Frame *frame)
{
    if (!frame->pair == !frame->session || !frame->sequence != !frame->n_pieces ||
        frame->n_pieces > FLO_FRAME_PIECES_MAX || (frame->offer && !(frame->session && frame->your_session)))
        return false;
    for (size_t i = 0; i < frame->n_pieces; i++)
        if (frame->pieces[i]->priority >= FLO_PRIORITIES)
            return false;
    return true;
}

static void obey_limit(flo_channel *channel, const Flo__Frame *frame, double now)
{
    flo_valve_set(&channel->valve, frame->rate ? fmax(frame->rate, FLO_RATE_MIN) : 0);
    if (frame->rate && frame->wait_ms)
        channel->valve.free_at =
            fmax(channel->valve.free_at, now + fmin(frame->wait_ms / 1e3, WAIT_SECONDS_MAX));
}

/* Small control messages are never held back, so they must not put off their sender's turn. */
static bool takes_a_turn(const Flo__Frame *frame)
{
    for (size_t i = 0; i < frame->n_pieces; i++)
        if (frame->pieces[i]->priority != FLO_PRIORITY_CONTROL || frame->pieces[i]->more)
            return true;
    return false;
}

static bool take_frame(flo_channel *channel, flo_post_commons *office, Flo__Frame *frame, double now)
{
    const flo_session_verdict verdict = flo_session_judge(&channel->session, frame, &office->random);
    channel->version = FLO_PROTOCOL_VERSION;
    if (verdict.restart)
        flo_channel_clear(channel);
    if (verdict.reset)
        *FLO_PUSH(office->deliveries) = (flo_delivery){.from = channel->key, .reset = true};
    if (verdict.resend)
        flo_outbox_lose_all(&channel->outbox);
    if (verdict.answer)
        flo_inbox_owe_ack(&channel->inbox, now);
    if (!verdict.accept)
        return true;
    if (!flo_outbox_is_plausible(&channel->outbox, frame))
        return false;
    channel->heard = now;
    obey_limit(channel, frame, now);
    if (takes_a_turn(frame))
        channel->turn_at = flo_valve_opens_at(&office->down, BACKLOG_SECONDS);
    flo_receipt receipt;
    if (flo_outbox_acknowledge(&channel->outbox, frame, &receipt)) {
        flo_path_learn(&channel->path, &office->budget, &receipt, now);
        await_ack(channel, now);
    } else if (channel->probe_at > now + patience(channel)) { /* It is back: stop backing off. */
        await_ack(channel, now);
    }
    if (office->bound && frame->n_pieces)
        channel->inbox.message_bytes_max = office->bound(office->bound_context, &channel->key);
    return flo_inbox_accept(&channel->inbox, frame, &channel->key, &office->deliveries, now);
}

static void note_other_version(flo_channel *channel, const uint8_t *data, size_t size, double now)
{
    Flo__FramePreamble *preamble = flo_unpack(&flo__frame_preamble__descriptor, data, size);
    if (preamble && preamble->version && preamble->version != FLO_PROTOCOL_VERSION) {
        channel->version = preamble->version;
        channel->owes_notice |= !preamble->version_notice && now >= channel->noticed_at + NOTICE_SECONDS;
    }
    flo_unpack_free(preamble);
}

void flo_channel_receive(flo_channel *channel, flo_post_commons *office, const uint8_t *data, size_t size,
                         double now)
{
    office->totals.received += flo_frame_wire_size(size);
    office->totals.headers += flo_valve_headers(flo_frame_wire_size(size));
    flo_valve_pass(&office->down, flo_frame_wire_size(size), now);
    if (size > FLO_FRAME_BYTES_MAX) {
        office->totals.dropped++;
        return;
    }
    Flo__Frame *frame = flo_unpack(&flo__frame__descriptor, data, size);
    const bool ours = frame && frame->version == FLO_PROTOCOL_VERSION;
    if (!ours)
        note_other_version(channel, data, size, now);
    if (!ours || !is_well_formed(frame) || !take_frame(channel, office, frame, now))
        office->totals.dropped++;
    flo_unpack_free(frame);
}

static Flo__Frame heading(flo_channel *channel, const flo_post_commons *office, double now)
{
    Flo__Frame frame = FLO__FRAME__INIT;
    frame.version = FLO_PROTOCOL_VERSION;
    flo_session_label(&channel->session, &frame);
    flo_inbox_report(&channel->inbox, &frame, now);
    frame.rate = (uint32_t)fmin(office->down.rate, UINT32_MAX);
    frame.wait_ms =
        frame.rate ? (uint32_t)(1e3 * fmin(fmax(channel->turn_at - now, 0), WAIT_SECONDS_MAX)) : 0;
    return frame;
}

/* The frame's overhead goes to the kind that fills most of it. */
static void count_parcel(flo_post_totals *totals, const flo_post_parcel *parcel, size_t size)
{
    int most = FLO_TRAFFIC_CONTROL;
    for (int kind = 0; kind < FLO_TRAFFIC_KINDS; kind++) {
        totals->sent[kind] += parcel->bytes[kind];
        size -= parcel->bytes[kind];
        if (parcel->bytes[kind] > parcel->bytes[most])
            most = kind;
    }
    totals->sent[most] += size;
}

static flo_bytes write_parcel(flo_channel *channel, flo_post_commons *office, flo_post_parcel *parcel,
                              double now)
{
    flo_outbox *outbox = &channel->outbox;
    Flo__Frame frame = heading(channel, office, now);
    frame.sequence = outbox->acked + 1 + (uint64_t)(parcel - outbox->flight.items);
    frame.hurry = !outbox->acked || parcel->repeated ||
                  flo_frame_wire_size(parcel->pieces.size) >= FLO_LARGE_FRAME_BYTES ||
                  flo_path_is_tight(&channel->path, &office->budget, outbox->flight_bytes);
    /* Packed messages that are laid end to end read as one. */
    const size_t head = flo__frame__get_packed_size(&frame), length = head + parcel->pieces.size;
    const flo_bytes bytes = {flo_alloc(length, 1), length, length};
    flo__frame__pack(&frame, bytes.data);
    memcpy(bytes.data + head, parcel->pieces.data, parcel->pieces.size);

    const size_t size = flo_frame_wire_size(length);
    if (outbox->flight_bytes == 0)
        await_ack(channel, now);
    outbox->flight_bytes = outbox->flight_bytes - (size_t)parcel->stamp.size + size;
    parcel->stamp = flo_budget_spend(&office->budget, &channel->path, size, outbox->flight_bytes, now);
    count_parcel(&office->totals, parcel, size);
    return bytes;
}

/* A node that has yet to answer gets one frame, so the dead cost little. */
static bool has_room(const flo_channel *channel)
{
    const flo_outbox *outbox = &channel->outbox;
    return outbox->acked ? flo_path_has_room(&channel->path, outbox->flight_bytes) : !outbox->flight.count;
}

bool flo_channel_is_urgent(const flo_channel *channel)
{
    const flo_outbox *outbox = &channel->outbox;
    const size_t control = outbox->waiting[FLO_PRIORITY_CONTROL].bytes;
    return outbox->lost_count || (control && control <= URGENT_BYTES_MAX &&
                                  (double)outbox->flight_bytes < channel->path.window + URGENT_ALLOWANCE);
}

flo_bytes flo_channel_write_urgent(flo_channel *channel, flo_post_commons *office, double now)
{
    flo_outbox *outbox = &channel->outbox;
    const bool top_up = has_room(channel) && flo_budget_opens_at(&office->budget) <= now &&
                        flo_valve_opens_at(&office->up, 0) <= now &&
                        flo_valve_opens_at(&channel->valve, 0) <= now;
    flo_post_parcel *parcel =
        outbox->lost_count ? flo_outbox_repeat(outbox)
                           : flo_outbox_wrap(outbox, FLO_PRIORITY_CONTROL, URGENT_BYTES_MAX + 1, top_up);
    return write_parcel(channel, office, parcel, now);
}

bool flo_channel_is_ready(const flo_channel *channel, flo_priority priority)
{
    return channel->outbox.waiting[priority].first && has_room(channel);
}

flo_bytes flo_channel_write_paced(flo_channel *channel, flo_post_commons *office, flo_priority priority,
                                  double now)
{
    flo_outbox *outbox = &channel->outbox;
    size_t room = flo_path_chunk(&channel->path, &office->budget);
    room = flo_valve_chunk(&office->up, flo_valve_chunk(&channel->valve, room));
    if (!outbox->acked && outbox->waiting[priority].bytes > room)
        room = OPENING_BYTES; /* It times the empty link. */
    return write_parcel(channel, office, flo_outbox_wrap(outbox, priority, room, true), now);
}

double flo_channel_due_at(const flo_channel *channel)
{
    if (channel->owes_notice || channel->session.offer_to)
        return -INFINITY;
    return fmin(channel->inbox.owes_ack ? channel->inbox.ack_at : INFINITY,
                channel->outbox.flight.count ? channel->probe_at : INFINITY);
}

static flo_bytes write_notice(flo_channel *channel, double now)
{
    Flo__FramePreamble notice = FLO__FRAME_PREAMBLE__INIT;
    notice.version = FLO_PROTOCOL_VERSION;
    notice.version_notice = true;
    channel->owes_notice = false;
    channel->noticed_at = now;
    return flo_pack(&notice.base);
}

static flo_bytes write_offer(flo_channel *channel)
{
    Flo__Frame frame = FLO__FRAME__INIT;
    frame.version = FLO_PROTOCOL_VERSION;
    flo_session_offer(&channel->session, &frame);
    return flo_pack(&frame.base);
}

static flo_bytes write_ack(flo_channel *channel, const flo_post_commons *office, double now)
{
    Flo__Frame frame = heading(channel, office, now);
    if (channel->outbox.flight.count && now >= channel->probe_at) {
        frame.probe = ++channel->outbox.probes;
        /* Doubles up to a second and then creeps, so that a short outage is short for the user too. */
        const double interval = channel->probe_interval;
        channel->probe_interval = fmin(fmax(fmin(2 * interval, 1), 1.1 * interval), PROBE_SECONDS_MAX);
        channel->probe_at = now + channel->probe_interval;
    }
    return flo_pack(&frame.base);
}

flo_bytes flo_channel_write_due(flo_channel *channel, flo_post_commons *office, double now)
{
    const flo_bytes bytes = channel->owes_notice        ? write_notice(channel, now)
                            : channel->session.offer_to ? write_offer(channel)
                                                        : write_ack(channel, office, now);
    office->totals.sent[FLO_TRAFFIC_CONTROL] += flo_frame_wire_size(bytes.size);
    return bytes;
}
