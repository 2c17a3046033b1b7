#include "coordinator/station.h"

#include <math.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/process.h"
#include "common/terminal.h"
#include "coordinator/keeper.h"
#include "coordinator/register.h"
#include "proto/wire_queue.h"

static const double SAVE_SECONDS = 1; /* Between two writes of the register, at least. */

struct flo_station {
    flo_station_options options;
    flo_server self;
    flo_shelf *shelf;
    flo_wire *wire;
    flo_switchboard *board;
    flo_hub *hub;
    FLO_LIST(flo_key) dialled; /* The other servers. */
    flo_frame_queue heard;     /* From other coordinators. */
    uint64_t saved_revision;
    double save_at;
};

static flo_admittance admits(void *context, const flo_key *key)
{
    static const flo_admittance entries[FLO_RANKS] = {
        [FLO_RANK_VOLUNTEER] = FLO_ENTRY_SINGLE, [FLO_RANK_GUEST] = FLO_ENTRY_OPEN,
        [FLO_RANK_OPERATOR] = FLO_ENTRY_OPEN,    [FLO_RANK_SERVER] = FLO_ENTRY_SINGLE,
        [FLO_RANK_BARRED] = FLO_ENTRY_BARRED,
    };
    const flo_station *station = context;
    return entries[flo_switchboard_rank(station->board, key)];
}

static void count_carrier(flo_station *station)
{
    const flo_wire_totals totals = flo_wire_total(station->wire);
    flo_hub_count_carrier(station->hub,
                          totals.refused + totals.malformed + flo_switchboard_total(station->board).dropped);
}

/* Gives the switchboard what has changed in the hub's register. */
static void pass_on_news(flo_station *station)
{
    bool any = false;
    for (flo_key key; flo_hub_next_news(station->hub, &key); any = true)
        flo_switchboard_set_rank(station->board, &key, flo_hub_rank(station->hub, &key));
    if (!any)
        return;
    flo_servers servers = *flo_switchboard_servers(station->board);
    flo_hub_list_servers(station->hub, &servers);
    flo_switchboard_set_servers(station->board, &servers);
}

void flo_station_follow(flo_station *station, const flo_key *leader, uint64_t term)
{
    flo_hub_destroy(&station->hub);
    flo_servers servers = *flo_switchboard_servers(station->board);
    servers.leader = leader && !flo_key_equal(leader, &station->self.key) ? *leader : (flo_key){0};
    servers.term = term;
    flo_switchboard_set_servers(station->board, &servers);
}

flo_status flo_station_lead(flo_station *station, uint64_t term, flo_error *err)
{
    const flo_station_options *options = &station->options;
    flo_station_follow(station, NULL, term);
    station->hub = flo_hub_create(&options->operator_key, flo_process_seed());
    /* Or a job would cost more bytes the more often its status was asked for. */
    flo_post_overlook(flo_hub_post(station->hub), &options->operator_key);
    count_carrier(station);
    const flo_status status = flo_keeper_recall(station->hub, station->shelf, err);
    if (status != FLO_OK) {
        flo_hub_destroy(&station->hub);
        return status;
    }
    flo_hub_take_office(station->hub, &station->self, options->can_sign ? &options->project : NULL);
    flo_servers servers = {.term = term, .leader = station->self.key};
    flo_switchboard_forget_ranks(station->board);
    flo_switchboard_set_servers(station->board, &servers);
    pass_on_news(station);
    return FLO_OK;
}

flo_status flo_station_recall(flo_station *station, flo_error *err)
{
    return station->hub ? flo_station_lead(station, flo_switchboard_servers(station->board)->term, err)
                        : FLO_OK;
}

static flo_status open_board(flo_station *station, flo_error *err)
{
    const flo_station_options *options = &station->options;
    station->self =
        (flo_server){options->identity.key, options->role, options->advertise, options->signature, true, 0};
    if (station->self.address.port == 0)
        station->self.address.port = flo_wire_port(station->wire);
    station->board = flo_switchboard_create(&(flo_switchboard_config){
        station->self, options->operator_key, options->project.key, options->relay_rate, flo_process_seed()});
    const flo_status status =
        options->folder ? flo_register_load(options->folder, station->board, err) : FLO_OK;
    const flo_servers *servers = flo_switchboard_servers(station->board);
    const bool leads = servers->count == 0 || flo_switchboard_leads(station->board);
    if (status != FLO_OK || !leads)
        return status;
    if (options->role != FLO_ROLE_COORDINATOR)
        return flo_fail(err, FLO_EINVAL, "this super-node knows no leader; run it with --join and an invite");
    return flo_station_lead(station, servers->term ? servers->term : 1, err);
}

flo_status flo_station_create(const flo_station_options *options, flo_shelf *shelf, flo_station **out,
                              flo_error *err)
{
    flo_station *station = *out = flo_alloc(1, sizeof *station);
    *station = (flo_station){.options = *options, .shelf = shelf, .save_at = -INFINITY};
    const flo_wire_options wiring = {
        .identity = options->identity, .listen = &options->listen, .admits = admits, .context = station};
    flo_status status = flo_wire_create(&wiring, &station->wire, err);
    if (status == FLO_OK)
        status = open_board(station, err);
    if (status != FLO_OK) {
        station->options.folder = NULL; /* What it has read may be half a register. */
        flo_station_destroy(out);
    }
    return status;
}

/* Returns when it must be called again. A coordinator on its own needs no copy of its shelf. */
static double save_register(flo_station *station, double now)
{
    const char *folder = station->options.folder;
    if (!folder || flo_switchboard_total(station->board).revision == station->saved_revision)
        return INFINITY;
    if (now < station->save_at)
        return station->save_at;
    const flo_servers *servers = flo_switchboard_servers(station->board);
    flo_error error;
    station->saved_revision = flo_switchboard_total(station->board).revision;
    if (servers->count == 1 && !flo_register_exists(folder))
        return INFINITY;
    station->save_at = now + SAVE_SECONDS;
    if (flo_register_save(folder, servers, station->board, &error) == FLO_OK)
        return INFINITY;
    flo_say("warning: %s; the copy of the register is out of date", error.text);
    station->saved_revision--;
    return station->save_at = now + 60 * SAVE_SECONDS;
}

void flo_station_destroy(flo_station **handle)
{
    flo_station *station = *handle;
    if (!station)
        return;
    station->save_at = -INFINITY;
    save_register(station, 0);
    flo_wire_destroy(&station->wire);
    flo_hub_destroy(&station->hub);
    flo_switchboard_destroy(&station->board);
    flo_frame_queue_clear(&station->heard);
    free(station->dialled.items);
    free(station);
    *handle = NULL;
}

flo_hub *flo_station_hub(flo_station *station)
{
    return station->hub;
}

const flo_wire *flo_station_wire(const flo_station *station)
{
    return station->wire;
}

const flo_switchboard *flo_station_board(const flo_station *station)
{
    return station->board;
}

/* A super-node's word is not enough. */
bool flo_station_is_revoked(const flo_station *station)
{
    const flo_servers *servers = flo_switchboard_servers(station->board);
    for (const flo_server *one = servers->items; one < servers->items + servers->count; one++)
        if (one->role == FLO_ROLE_COORDINATOR &&
            flo_wire_dial_state(station->wire, &one->key) == FLO_DIAL_BARRED)
            return true;
    return false;
}

void flo_station_tell(flo_station *station, const flo_key *to, flo_traffic kind, flo_bytes *message)
{
    flo_switchboard_tell(station->board, to, kind, message);
}

bool flo_station_hear(flo_station *station, flo_key *from, flo_bytes *message)
{
    flo_queued_frame first;
    if (!flo_frame_queue_pop(&station->heard, INFINITY, &first))
        return false;
    *from = first.key;
    *message = first.frame;
    return true;
}

static bool is_loopback(const char *host)
{
    return strncmp(host, "127.", 4) == 0 || strncmp(host, "::ffff:127.", 11) == 0 ||
           strcmp(host, "::1") == 0 || strcmp(host, "localhost") == 0;
}

static void note_origin(flo_station *station, const flo_key *key)
{
    const char *advertised = station->options.advertise.host;
    flo_address origin;
    if (flo_wire_origin(station->wire, key, &origin))
        flo_hub_saw(station->hub, key,
                    is_loopback(origin.host) && !is_loopback(advertised) ? advertised : origin.host);
}

static void take_frames(flo_station *station)
{
    flo_key key;
    for (flo_bytes frame; flo_wire_receive(station->wire, &key, &frame); flo_bytes_clear(&frame))
        if (flo_switchboard_receive(station->board, &key, &frame, flo_clock_now()) && station->hub) {
            note_origin(station, &key);
            flo_post_receive(flo_hub_post(station->hub), &key, frame.data, frame.size, flo_clock_now());
        }
    while (flo_wire_next_hang_up(station->wire, &key)) {
        flo_switchboard_hung_up(station->board, &key);
        if (station->hub)
            flo_hub_hung_up(station->hub, &key, flo_clock_now());
    }
}

static flo_status turn_hub(flo_station *station, flo_error *err)
{
    count_carrier(station);
    flo_hub_set_date(station->hub, flo_clock_date());
    flo_hub_step(station->hub, flo_clock_now());
    const flo_status status = flo_keeper_obey(station->hub, station->shelf, err);
    if (status != FLO_OK)
        return status;
    pass_on_news(station);
    flo_key key;
    for (flo_bytes frame; flo_post_next_frame(flo_hub_post(station->hub), flo_clock_now(), &key, &frame);)
        flo_wire_send(station->wire, &key, &frame);
    return FLO_OK;
}

static void say_of(const flo_station *station, const flo_board_event *event)
{
    const flo_server *server = flo_servers_find(flo_switchboard_servers(station->board), &event->key);
    char text[FLO_ADDRESS_TEXT_BYTES];
    if (event->kind == FLO_BOARD_RELAYING)
        flo_say("relaying for the peer %.12s", flo_key_text(&event->key, text));
    else if (server && event->kind == FLO_BOARD_MISMATCHED)
        flo_say("warning: the %s at %s speaks version %u of the protocol, and this server version %d; "
                "upgrade the older",
                flo_role_name(server->role), flo_address_format(&server->address, text), event->version,
                FLO_PROTOCOL_VERSION);
    else if (server)
        flo_say("the %s at %s is %s", flo_role_name(server->role), flo_address_format(&server->address, text),
                event->kind == FLO_BOARD_UP ? "up" : "down");
}

static void turn_board(flo_station *station)
{
    flo_switchboard_step(station->board, flo_clock_now());
    if (!flo_switchboard_leads(station->board))
        flo_hub_destroy(&station->hub);
    for (flo_board_event event; flo_switchboard_next_event(station->board, &event);)
        if (event.kind == FLO_BOARD_BARRED)
            flo_wire_expel(station->wire, &event.key);
        else if (event.kind == FLO_BOARD_TOLD)
            flo_frame_queue_push(&station->heard, &event.key, &event.message, 0);
        else if (event.kind == FLO_BOARD_MOVED && station->hub)
            flo_hub_move_server(station->hub, &event.key, &event.address);
        else if (event.kind != FLO_BOARD_MOVED && station->options.folder)
            say_of(station, &event);
    flo_key key;
    for (flo_bytes frame; flo_switchboard_next_frame(station->board, flo_clock_now(), &key, &frame);)
        flo_wire_send(station->wire, &key, &frame);
}

static void dial_servers(flo_station *station)
{
    const flo_servers *servers = flo_switchboard_servers(station->board);
    for (size_t i = 0; i < station->dialled.count; i++)
        if (!flo_servers_find(servers, &station->dialled.items[i]))
            flo_wire_hang_up(station->wire, &station->dialled.items[i]);
    station->dialled.count = 0;
    for (const flo_server *one = servers->items; one < servers->items + servers->count; one++)
        if (!flo_key_equal(&one->key, &station->self.key)) {
            flo_wire_dial(station->wire, &one->key, &one->address);
            *FLO_PUSH(station->dialled) = one->key;
        }
}

flo_status flo_station_turn(flo_station *station, double deadline, flo_error *err)
{
    flo_frame_queue_clear(&station->heard);
    dial_servers(station);
    deadline = fmin(deadline, save_register(station, flo_clock_now()));
    deadline = fmin(deadline, flo_switchboard_deadline(station->board));
    if (station->hub) {
        pass_on_news(station); /* Of a request in this process. */
        deadline = fmin(deadline, flo_hub_deadline(station->hub));
    }
    struct pollfd interrupt = flo_interrupt_watch();
    flo_wire_wait(station->wire, deadline, &interrupt, 1);
    take_frames(station);
    turn_board(station);
    return station->hub ? turn_hub(station, err) : FLO_OK;
}
