/* The register, and what a server says to those who connect to it. */
#include <math.h>
#include <stdlib.h>

#include "coordinator/switchboard_state.h"

/* What a key may send: so many frames or so many bytes a second, or a mix. A signal counts as several
 * frames, since its answer is larger. Whatever goes beyond is dropped before it is looked at. */
static const struct {
    double frames, bytes;
} quotas[FLO_RANKS] = {
    [FLO_RANK_VOLUNTEER] = {10000, 500e6},
    /* Many machines may share an invite. */
    [FLO_RANK_GUEST] = {5000, 1e6},
};
static const double BURST_SECONDS = 2, FRAMES_PER_SIGNAL = 20;

flo_switchboard *flo_switchboard_create(const flo_switchboard_config *config)
{
    flo_switchboard *board = flo_alloc(1, sizeof *board);
    board->config = *config;
    board->config.relay_rate = config->relay_rate > 0 ? config->relay_rate : FLO_RELAY_RATE;
    board->by_key.salt = config->seed;
    board->post = flo_post_create(config->seed);
    board->beacon_at = board->now = -INFINITY;
    flo_post_set_bound(board->post, flo_mesh_bound, board);
    flo_mesh_colleague(board, &config->self.key)->up = true;
    return board;
}

void flo_switchboard_destroy(flo_switchboard **handle)
{
    flo_switchboard *board = *handle;
    if (!board)
        return;
    for (size_t i = 0; i < board->parties.count; i++)
        flo_frame_queue_clear(&board->parties.items[i]->waiting);
    for (size_t i = 0; i < board->colleagues.count; i++)
        free(board->colleagues.items[i]);
    flo_keymap_clear(&board->by_key, free);
    flo_frame_queue_clear(&board->out);
    flo_post_destroy(&board->post);
    free(board->parties.items);
    free(board->reranked.items);
    free(board->rehomed.items);
    free(board->delayed.items);
    free(board->colleagues.items);
    free(board->events.items);
    free(board);
    *handle = NULL;
}

flo_party *flo_board_party(flo_switchboard *board, const flo_key *key)
{
    flo_party *party = flo_keymap_get(&board->by_key, key);
    if (!party) {
        party = *FLO_PUSH(board->parties) = flo_alloc(1, sizeof *party);
        *party = (flo_party){.key = *key, .send_free_at = -INFINITY, .relay_free_at = -INFINITY};
        flo_keymap_put(&board->by_key, key, party);
    }
    return party;
}

void flo_board_set_home(flo_switchboard *board, flo_party *party, flo_colleague *home)
{
    const flo_colleague *self = board->colleagues.items[0];
    if (party->home == home)
        return;
    if (party->home == self || home == self)
        *FLO_PUSH(board->rehomed) = party;
    if (party->home)
        party->home->load--;
    if (home)
        home->load++;
    party->home = home;
}

void flo_board_announce(flo_switchboard *board, flo_board_event event)
{
    *FLO_PUSH(board->events) = event;
}

bool flo_switchboard_next_event(flo_switchboard *board, flo_board_event *event)
{
    if (board->events_taken == board->events.count) {
        board->events_taken = board->events.count = 0;
        return false;
    }
    *event = board->events.items[board->events_taken++];
    return true;
}

/* Writes what we see of each server into the list. */
static void refresh_list(flo_switchboard *board, bool changed)
{
    for (flo_server *one = board->servers.items; one < board->servers.items + board->servers.count; one++) {
        const flo_colleague *colleague = flo_mesh_colleague(board, &one->key);
        changed |= one->up != colleague->up;
        one->up = colleague->up;
        one->load = colleague->load;
    }
    if (changed)
        board->digest = flo_servers_digest(&board->servers);
}

void flo_switchboard_set_servers(flo_switchboard *board, const flo_servers *servers)
{
    const bool new_term =
        servers->term != board->servers.term || !flo_key_equal(&servers->leader, &board->servers.leader);
    const uint64_t before = board->digest;
    board->servers = *servers;
    refresh_list(board, true);
    board->list_is_new |= board->digest != before;
    board->totals.revision += board->digest != before;
    for (size_t i = 0; new_term && i < board->colleagues.count; i++)
        board->colleagues.items[i]->needs_all = true;
}

void flo_switchboard_set_rank(flo_switchboard *board, const flo_key *key, flo_rank rank)
{
    flo_party *party = flo_board_party(board, key);
    if (party->rank == rank)
        return;
    party->rank = rank;
    *FLO_PUSH(board->reranked) = party;
    board->totals.revision++;
    if (rank != FLO_RANK_BARRED)
        return;
    flo_switchboard_hung_up(board, key);
    flo_frame_queue_clear(&party->waiting);
    flo_board_announce(board, (flo_board_event){.kind = FLO_BOARD_BARRED, .key = *key});
}

void flo_switchboard_forget_ranks(flo_switchboard *board)
{
    for (size_t i = 0; i < board->parties.count; i++)
        flo_switchboard_set_rank(board, &board->parties.items[i]->key, FLO_RANK_STRANGER);
}

const flo_servers *flo_switchboard_servers(const flo_switchboard *board)
{
    return &board->servers;
}

bool flo_switchboard_leads(const flo_switchboard *board)
{
    return flo_key_equal(&board->servers.leader, &board->config.self.key);
}

/* Only the list makes a server, and we never connect to ourselves. */
flo_rank flo_switchboard_rank(const flo_switchboard *board, const flo_key *key)
{
    const flo_party *party = flo_keymap_get(&board->by_key, key);
    const flo_rank rank = party ? party->rank : FLO_RANK_STRANGER;
    if (rank == FLO_RANK_VOLUNTEER)
        return rank;
    if (flo_key_equal(key, &board->config.operator_key))
        return FLO_RANK_OPERATOR;
    if (rank != FLO_RANK_BARRED && flo_servers_find(&board->servers, key) &&
        !flo_key_equal(key, &board->config.self.key))
        return FLO_RANK_SERVER;
    return rank == FLO_RANK_SERVER ? FLO_RANK_STRANGER : rank;
}

bool flo_switchboard_next_rank(const flo_switchboard *board, size_t *cursor, flo_key *key, flo_rank *rank)
{
    while (*cursor < board->parties.count) {
        const flo_party *party = board->parties.items[(*cursor)++];
        *key = party->key;
        *rank = party->rank;
        if (party->rank != FLO_RANK_STRANGER)
            return true;
    }
    return false;
}

static void send_signal(flo_switchboard *board, const flo_party *party, bool with_list)
{
    Flo__Signal signal = FLO__SIGNAL__INIT;
    signal.home = party->home == board->colleagues.items[0];
    if (with_list)
        refresh_list(board, false);
    flo_bytes frame = flo_signal_write(signal, with_list ? &board->servers : NULL);
    flo_frame_queue_push(&board->out, &party->key, &frame, -INFINITY);
}

static bool take_signal(flo_switchboard *board, flo_party *party, const flo_envelope *envelope)
{
    Flo__Signal *signal = flo_signal_read(envelope);
    const bool ours = signal && signal->version == FLO_PROTOCOL_VERSION;
    const bool valid = signal && signal->ask && (!signal->home || party->rank == FLO_RANK_VOLUNTEER);
    flo_colleague *self = board->colleagues.items[0];
    if (valid && ours && party->rank == FLO_RANK_VOLUNTEER) {
        party->listens = true;
        if (signal->home || party->home == self)
            flo_board_set_home(board, party, signal->home ? self : NULL);
    }
    if (valid)
        send_signal(board, party, ours && signal->knows != board->digest);
    flo_unpack_free(signal);
    return valid;
}

static bool is_within_quota(flo_switchboard *board, flo_party *party, double frames, size_t size)
{
    if (!(quotas[party->rank].frames > 0))
        return true;
    const double free_at = fmax(party->send_free_at, board->now - BURST_SECONDS) +
                           frames / quotas[party->rank].frames + (double)size / quotas[party->rank].bytes;
    if (free_at > board->now) {
        board->totals.throttled++;
        return false;
    }
    party->send_free_at = free_at;
    return true;
}

static bool take_from_server(flo_switchboard *board, const flo_key *from, const flo_envelope *envelope)
{
    if (envelope->kind == FLO_ENVELOPE_SERVERS)
        flo_post_receive(board->post, from, envelope->body, envelope->size, board->now);
    else if (envelope->kind == FLO_ENVELOPE_FORWARD)
        flo_relay_take_forwarded(board, envelope);
    return envelope->kind == FLO_ENVELOPE_SERVERS || envelope->kind == FLO_ENVELOPE_FORWARD;
}

bool flo_switchboard_receive(flo_switchboard *board, const flo_key *from, const flo_bytes *frame, double now)
{
    board->now = now;
    const flo_rank rank = flo_switchboard_rank(board, from);
    flo_envelope envelope;
    if (rank == FLO_RANK_STRANGER || rank == FLO_RANK_BARRED || !flo_envelope_read(frame, &envelope)) {
        board->totals.dropped += rank != FLO_RANK_BARRED;
        return false;
    }
    if (rank == FLO_RANK_SERVER) {
        board->totals.dropped += !take_from_server(board, from, &envelope);
        return false;
    }
    flo_party *party = flo_board_party(board, from);
    if (envelope.kind == FLO_ENVELOPE_RELAY) {
        board->totals.dropped += !flo_relay_take(board, party, &envelope);
        return false;
    }
    const bool for_hub = envelope.kind == FLO_ENVELOPE_NONE && flo_switchboard_leads(board);
    if (!is_within_quota(board, party, for_hub ? 1 : FRAMES_PER_SIGNAL, frame->size))
        return false;
    if (envelope.kind != FLO_ENVELOPE_NONE)
        board->totals.dropped +=
            envelope.kind != FLO_ENVELOPE_SIGNAL || !take_signal(board, party, &envelope);
    else if (!for_hub)
        send_signal(board, party, true); /* It takes us for the leader. */
    return for_hub;
}

void flo_switchboard_hung_up(flo_switchboard *board, const flo_key *key)
{
    flo_party *party = flo_keymap_get(&board->by_key, key);
    if (!party)
        return;
    party->listens = false;
    if (party->home == board->colleagues.items[0])
        flo_board_set_home(board, party, NULL);
}

void flo_switchboard_step(flo_switchboard *board, double now)
{
    board->now = now;
    flo_mesh_step(board, now);
    flo_relay_step(board);
    refresh_list(board, false);
    for (size_t i = 0; board->digest != board->digest_told && i < board->parties.count; i++)
        if (board->parties.items[i]->listens)
            send_signal(board, board->parties.items[i], true);
    board->digest_told = board->digest;
}

bool flo_switchboard_next_frame(flo_switchboard *board, double now, flo_key *to, flo_bytes *frame)
{
    flo_queued_frame first;
    if (flo_frame_queue_pop(&board->out, INFINITY, &first)) {
        *to = first.key;
        *frame = first.frame;
        return true;
    }
    flo_bytes inner;
    if (!flo_post_next_frame(board->post, now, to, &inner))
        return false;
    *frame = flo_envelope_write(
        &(flo_envelope){.kind = FLO_ENVELOPE_SERVERS, .body = inner.data, .size = inner.size});
    flo_bytes_clear(&inner);
    return true;
}

double flo_switchboard_deadline(const flo_switchboard *board)
{
    if (board->list_is_new || board->digest != board->digest_told || board->reranked.count ||
        flo_frame_queue_length(&board->out))
        return board->now;
    const double due = fmin(flo_post_deadline(board->post), flo_relay_deadline(board));
    return board->servers.count > 1 ? fmin(due, board->beacon_at) : due;
}

flo_board_totals flo_switchboard_total(const flo_switchboard *board)
{
    flo_board_totals totals = board->totals;
    totals.dropped += flo_post_total(board->post).dropped;
    return totals;
}
