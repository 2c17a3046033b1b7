/* Carries sealed bodies between volunteers that cannot connect: from the sender's home to the
 * receiver's, and on. A sender beyond its quota is delayed, as by a slow link, so that its post office
 * slows down; only one that goes on regardless loses frames. */
#include <math.h>

#include "coordinator/switchboard_state.h"
#include "proto/seal.h"

static const double BURST_SECONDS = 0.1, DELAY_SECONDS_MAX = 2;
static const double FRAME_COST_BYTES = 100; /* Its packet's headers and its encryption. */

static bool is_volunteer(const flo_switchboard *board, const flo_key *key)
{
    return flo_switchboard_rank(board, key) == FLO_RANK_VOLUNTEER;
}

static void send_envelope(flo_switchboard *board, const flo_key *to, const flo_envelope *envelope)
{
    flo_bytes frame = flo_envelope_write(envelope);
    flo_frame_queue_push(&board->out, to, &frame, -INFINITY);
}

void flo_relay_take_forwarded(flo_switchboard *board, const flo_envelope *envelope)
{
    if (is_volunteer(board, &envelope->keys[0]) && is_volunteer(board, &envelope->keys[1]))
        send_envelope(
            board, &envelope->keys[1],
            &(flo_envelope){FLO_ENVELOPE_RELAY, {envelope->keys[0]}, envelope->body, envelope->size});
}

/* One whose home we do not know is connected to the leader at least. */
static void pass_on(flo_switchboard *board, const flo_party *from, const flo_envelope *envelope)
{
    const flo_key *to = &envelope->keys[0];
    if (!is_volunteer(board, to))
        return;
    const flo_colleague *home = flo_board_party(board, to)->home;
    const flo_key *next = home ? &home->key : &board->servers.leader;
    const flo_envelope forward = {FLO_ENVELOPE_FORWARD, {from->key, *to}, envelope->body, envelope->size};
    if (flo_key_equal(next, &board->config.self.key) || !flo_servers_find(&board->servers, next))
        flo_relay_take_forwarded(board, &forward);
    else
        send_envelope(board, next, &forward);
}

bool flo_relay_take(flo_switchboard *board, flo_party *from, const flo_envelope *envelope)
{
    if (from->rank != FLO_RANK_VOLUNTEER || envelope->size > FLO_FRAME_BYTES_MAX + FLO_SEAL_BYTES)
        return false;
    const double due = fmax(from->relay_free_at, board->now - BURST_SECONDS);
    if (due > board->now + DELAY_SECONDS_MAX) {
        board->totals.throttled++;
        return true;
    }
    from->relay_free_at = due + ((double)envelope->size + FRAME_COST_BYTES) / board->config.relay_rate;
    if (envelope->body[0] == FLO_SEALED_FRAME) {
        board->totals.relayed += envelope->size;
        if (!from->has_relayed)
            flo_board_announce(board, (flo_board_event){.kind = FLO_BOARD_RELAYING, .key = from->key});
        from->has_relayed = true;
    }
    const bool queued = flo_frame_queue_length(&from->waiting) > 0;
    if (due <= board->now && !queued) {
        pass_on(board, from, envelope);
        return true;
    }
    flo_bytes body = flo_bytes_of(envelope->body, envelope->size);
    flo_frame_queue_push(&from->waiting, &envelope->keys[0], &body, due);
    if (!queued)
        *FLO_PUSH(board->delayed) = from;
    return true;
}

void flo_relay_step(flo_switchboard *board)
{
    for (size_t i = board->delayed.count; i-- > 0;) {
        flo_party *party = board->delayed.items[i];
        for (flo_queued_frame held; flo_frame_queue_pop(&party->waiting, board->now, &held);) {
            pass_on(board, party,
                    &(flo_envelope){FLO_ENVELOPE_RELAY, {held.key}, held.frame.data, held.frame.size});
            flo_bytes_clear(&held.frame);
        }
        if (flo_frame_queue_length(&party->waiting) == 0)
            board->delayed.items[i] = board->delayed.items[--board->delayed.count];
    }
}

double flo_relay_deadline(const flo_switchboard *board)
{
    double due = INFINITY;
    for (size_t i = 0; i < board->delayed.count; i++)
        due = fmin(due, flo_frame_queue_due(&board->delayed.items[i]->waiting));
    return due;
}
