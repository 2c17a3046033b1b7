/* The servers among themselves. Each sends every other a beacon, and the clients that are homed on it;
 * coordinators send the list of servers; and the leader sends the ranks. A server that comes up or
 * restarts is sent the whole of each, and after that what changes. */
#include <math.h>
#include <stdio.h>

#include "coordinator/switchboard_state.h"
#include "proto/pulse.h"

#define SERVER_MESSAGE(CASE, member, body)                                                                   \
    ((Flo__ServerMessage){.base = PROTOBUF_C_MESSAGE_INIT(&flo__server_message__descriptor),                 \
                          .body_case = FLO__SERVER_MESSAGE__BODY_##CASE,                                     \
                          .member = (body)})

enum {
    SUPER_NODE_MESSAGE_BYTES = 16 << 20 /* The homes of half a million clients. */
};

static const double BEACON_SECONDS = 0.5, SILENCE_SECONDS = 3;
static const double STALL_SECONDS = 1; /* If we are this late, the silence was ours. */

flo_colleague *flo_mesh_colleague(flo_switchboard *board, const flo_key *key)
{
    for (size_t i = 0; i < board->colleagues.count; i++)
        if (flo_key_equal(&board->colleagues.items[i]->key, key))
            return board->colleagues.items[i];
    flo_colleague *colleague = *FLO_PUSH(board->colleagues) = flo_alloc(1, sizeof *colleague);
    *colleague = (flo_colleague){.key = *key, .heard = -INFINITY, .version = FLO_PROTOCOL_VERSION};
    return colleague;
}

static bool is_coordinator(const flo_switchboard *board, const flo_key *key)
{
    const flo_server *server = flo_servers_find(&board->servers, key);
    return server && server->role == FLO_ROLE_COORDINATOR;
}

size_t flo_mesh_bound(void *context, const flo_key *key)
{
    return is_coordinator(context, key) ? FLO_MESSAGE_BYTES_MAX : SUPER_NODE_MESSAGE_BYTES;
}

static void send_message(flo_switchboard *board, const flo_key *to, flo_traffic kind, uint64_t tag,
                         const Flo__ServerMessage *message)
{
    flo_bytes bytes = flo_pack(&message->base);
    flo_post_withdraw(board->post, to, tag);
    flo_post_send(board->post, to, kind, tag, &bytes);
}

/* Of these parties, their ranks or else whether they are homed here. The whole leaves out the zeros. */
static void send_entries(flo_switchboard *board, const flo_key *to, bool ranks, const flo_parties *parties)
{
    Flo__Entries entries = FLO__ENTRIES__INIT;
    entries.whole = parties == &board->parties;
    flo_bytes keys = {0}, marks = {0};
    for (size_t i = 0; i < parties->count; i++) {
        const flo_party *party = parties->items[i];
        const uint8_t mark = ranks ? (uint8_t)party->rank : party->home == board->colleagues.items[0];
        if (mark || !entries.whole) {
            flo_bytes_append(&keys, &party->key, sizeof party->key);
            flo_bytes_append(&marks, &mark, 1);
        }
    }
    entries.keys = flo_lend(keys.data, keys.size);
    entries.marks = flo_lend(marks.data, marks.size);
    if (entries.whole || marks.size)
        send_message(board, to, FLO_TRAFFIC_CONTROL, 0,
                     ranks ? &SERVER_MESSAGE(RANKS, ranks, &entries)
                           : &SERVER_MESSAGE(HOMES, homes, &entries));
    flo_bytes_clear(&keys);
    flo_bytes_clear(&marks);
}

static void send_news(flo_switchboard *board, flo_colleague *to)
{
    if ((to->needs_all || board->list_is_new) && board->config.self.role == FLO_ROLE_COORDINATOR) {
        flo_scaffold scaffold = {0};
        send_message(board, &to->key, FLO_TRAFFIC_CONTROL, 0,
                     &SERVER_MESSAGE(SERVERS, servers, flo_servers_write(&board->servers, &scaffold)));
        flo_scaffold_clear(&scaffold);
    }
    if (flo_switchboard_leads(board))
        send_entries(board, &to->key, true, to->needs_all ? &board->parties : &board->reranked);
    send_entries(board, &to->key, false, to->needs_all ? &board->parties : &board->rehomed);
    to->needs_all = false;
}

static void forget_homes(flo_switchboard *board, const flo_colleague *home)
{
    for (size_t i = 0; home->load > 0 && i < board->parties.count; i++)
        if (board->parties.items[i]->home == home)
            flo_board_set_home(board, board->parties.items[i], NULL);
}

/* A whole list may be from a server that was cut off, and so takes no client from a newer home. */
static void take_home(flo_switchboard *board, flo_colleague *from, const flo_key *key, bool homed, bool whole)
{
    flo_party *party = flo_keymap_get(&board->by_key, key);
    if (party && (homed ? !whole || !party->home : party->home == from))
        flo_board_set_home(board, party, homed ? from : NULL);
}

static bool take_entries(flo_switchboard *board, flo_colleague *from, bool ranks, const Flo__Entries *in)
{
    if (in->keys.len != in->marks.len * sizeof(flo_key))
        return false;
    if (ranks && !flo_key_equal(&from->key, &board->servers.leader))
        return is_coordinator(board, &from->key); /* It led until lately. */
    if (in->whole && ranks)
        flo_switchboard_forget_ranks(board);
    else if (in->whole)
        forget_homes(board, from);
    for (size_t i = 0; i < in->marks.len; i++) {
        flo_key key;
        memcpy(&key, in->keys.data + i * sizeof key, sizeof key);
        if (!ranks)
            take_home(board, from, &key, in->marks.data[i], in->whole);
        else if (in->marks.data[i] < FLO_RANKS)
            flo_switchboard_set_rank(board, &key, in->marks.data[i]);
    }
    return true;
}

/* The leader of our term is believed, and any coordinator about a later term. Nobody makes us leader. */
static bool take_servers(flo_switchboard *board, const flo_key *from, const Flo__Servers *in)
{
    flo_servers servers;
    if (!is_coordinator(board, from) || !flo_servers_read(in, &servers))
        return false;
    const flo_servers *ours = &board->servers;
    const bool led = flo_servers_signed_leader(&servers, &board->config.project) &&
                     !flo_key_equal(&servers.leader, &board->config.self.key);
    const bool from_leader = flo_key_equal(from, &ours->leader) && (led || flo_key_is_zero(&servers.leader));
    const bool claims_vacancy = led && flo_key_is_zero(&ours->leader) && flo_key_equal(from, &servers.leader);
    if (servers.term > ours->term ? led || from_leader
                                  : servers.term == ours->term && (from_leader || claims_vacancy))
        flo_switchboard_set_servers(board, &servers);
    return true;
}

static bool take_beacon(flo_switchboard *board, const flo_key *from, const Flo__Beacon *beacon)
{
    flo_board_event event = {.kind = FLO_BOARD_MOVED, .key = *from, .address.port = (uint16_t)beacon->port};
    snprintf(event.address.host, sizeof event.address.host, "%s", beacon->host);
    if (beacon->port > UINT16_MAX || !flo_address_is_valid(&event.address))
        return false;
    const flo_server *listed = flo_servers_find(&board->servers, from);
    if (flo_switchboard_leads(board) && listed && !flo_address_equal(&listed->address, &event.address))
        flo_board_announce(board, event);
    return true;
}

static bool take_message(flo_switchboard *board, flo_colleague *from, Flo__ServerMessage *message)
{
    switch (message->body_case) {
    case FLO__SERVER_MESSAGE__BODY_BEACON:
        return take_beacon(board, &from->key, message->beacon);
    case FLO__SERVER_MESSAGE__BODY_SERVERS:
        return take_servers(board, &from->key, message->servers);
    case FLO__SERVER_MESSAGE__BODY_RANKS:
        return take_entries(board, from, true, message->ranks);
    case FLO__SERVER_MESSAGE__BODY_HOMES:
        return take_entries(board, from, false, message->homes);
    default:
        return false;
    }
}

static void take_deliveries(flo_switchboard *board)
{
    for (flo_delivery delivery; flo_post_take(board->post, &delivery); flo_bytes_clear(&delivery.message)) {
        flo_colleague *from = flo_mesh_colleague(board, &delivery.from);
        from->needs_all |= delivery.reset;
        if (delivery.reset)
            continue;
        Flo__ServerMessage *message =
            flo_unpack(&flo__server_message__descriptor, delivery.message.data, delivery.message.size);
        board->totals.dropped += !message || !take_message(board, from, message);
        flo_unpack_free(message);
    }
}

static void watch(flo_switchboard *board, flo_colleague *colleague, bool stalled, double now)
{
    const flo_link_estimate link = flo_post_estimate(board->post, &colleague->key);
    colleague->heard = stalled && colleague->up ? now : fmax(colleague->heard, link.heard);
    if (link.version && link.version != colleague->version && link.version != FLO_PROTOCOL_VERSION)
        flo_board_announce(
            board,
            (flo_board_event){.kind = FLO_BOARD_MISMATCHED, .key = colleague->key, .version = link.version});
    colleague->version = link.version ? link.version : colleague->version;
    const bool listed = flo_servers_find(&board->servers, &colleague->key);
    const bool up = listed && now < colleague->heard + SILENCE_SECONDS + 10 * fmin(link.round_trip, 1);
    if (up != colleague->up && listed)
        flo_board_announce(
            board, (flo_board_event){.kind = up ? FLO_BOARD_UP : FLO_BOARD_DOWN, .key = colleague->key});
    colleague->needs_all |= up && !colleague->up;
    if (!up && (colleague->up || (!listed && isfinite(colleague->heard)))) {
        forget_homes(board, colleague);
        flo_post_forget(board->post, &colleague->key);
        colleague->heard = -INFINITY;
    }
    colleague->up = up;
}

void flo_mesh_step(flo_switchboard *board, double now)
{
    take_deliveries(board);
    const bool beacon_due = now >= board->beacon_at, stalled = now > board->beacon_at + STALL_SECONDS;
    Flo__Beacon beacon = FLO__BEACON__INIT;
    beacon.host = board->config.self.address.host;
    beacon.port = board->config.self.address.port;
    for (size_t i = 1; i < board->colleagues.count; i++) {
        flo_colleague *colleague = board->colleagues.items[i];
        watch(board, colleague, stalled, now);
        if (colleague->up)
            send_news(board, colleague);
        if (beacon_due && flo_servers_find(&board->servers, &colleague->key))
            send_message(board, &colleague->key, FLO_TRAFFIC_CONTROL, FLO_TAG_PULSE,
                         &SERVER_MESSAGE(BEACON, beacon, &beacon));
    }
    board->beacon_at = beacon_due ? now + BEACON_SECONDS : board->beacon_at;
    board->reranked.count = board->rehomed.count = 0;
    board->list_is_new = false;
}
