#include "coordinator/station.h"

#include <math.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/process.h"
#include "common/terminal.h"
#include "coordinator/council/herald.h"
#include "coordinator/keeper.h"
#include "coordinator/register.h"

static const double SAVE_SECONDS = 1; /* Between two writes of the register, at least. */

struct flo_station {
    flo_station_options options;
    flo_server self;
    flo_shelf *shelf;
    flo_wire *wire;
    flo_switchboard *board;
    flo_hub *hub;
    FLO_LIST(flo_key) dialled; /* The other servers. */
    flo_herald herald;
    flo_council *council; /* NULL for a super-node, and for a coordinator on its own. */
    uint64_t reign;       /* The council's, that the hub belongs to. */
    uint64_t saved_revision;
    double save_at;
};

/* The council may know of a member before the register does, and need a revoked one to vote itself out. */
static bool is_seated(const flo_station *station, const flo_key *key)
{
    return station->council && flo_council_has(station->council, key);
}

static flo_admittance admits(void *context, const flo_key *key)
{
    static const flo_admittance entries[FLO_RANKS] = {
        [FLO_RANK_VOLUNTEER] = FLO_ENTRY_SINGLE, [FLO_RANK_GUEST] = FLO_ENTRY_OPEN,
        [FLO_RANK_OPERATOR] = FLO_ENTRY_OPEN,    [FLO_RANK_SERVER] = FLO_ENTRY_SINGLE,
        [FLO_RANK_BARRED] = FLO_ENTRY_BARRED,
    };
    const flo_station *station = context;
    return entries[is_seated(station, key) ? FLO_RANK_SERVER : flo_switchboard_rank(station->board, key)];
}

static void count_carrier(flo_station *station)
{
    const flo_wire_totals totals = flo_wire_total(station->wire);
    flo_hub_count_carrier(station->hub,
                          totals.refused + totals.malformed + flo_switchboard_total(station->board).dropped);
}

static void step_down(flo_station *station)
{
    flo_hub_destroy(&station->hub);
    flo_herald_clear(&station->herald);
    if (!flo_switchboard_leads(station->board))
        return;
    flo_servers servers = *flo_switchboard_servers(station->board);
    servers.leader = (flo_key){0};
    flo_switchboard_set_servers(station->board, &servers);
}

/* The term must exceed any other leader's. On failure nobody leads. */
static flo_status lead(flo_station *station, uint64_t term, flo_error *err)
{
    const flo_station_options *options = &station->options;
    step_down(station);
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
    flo_herald_pass_on(&station->herald, station->hub, NULL, station->board);
    return station->council ? flo_keeper_propose(station->hub, station->council, station->shelf, err)
                            : FLO_OK;
}

flo_status flo_station_recall(flo_station *station, flo_error *err)
{
    if (!station->council)
        return station->hub ? lead(station, flo_switchboard_servers(station->board)->term, err) : FLO_OK;
    step_down(station); /* The next turn resigns. */
    return FLO_OK;
}

static bool has_other_coordinators(const flo_station *station)
{
    const flo_servers *servers = flo_switchboard_servers(station->board);
    for (const flo_server *one = servers->items; one < servers->items + servers->count; one++)
        if (one->role == FLO_ROLE_COORDINATOR && !flo_key_equal(&one->key, &station->self.key))
            return true;
    return false;
}

static flo_status open_council(flo_station *station, flo_error *err)
{
    const flo_council_options options = {.key = station->self.key, .seed = flo_process_seed()};
    return flo_council_open(&options, station->shelf, &station->council, err);
}

/* With an empty shelf and other coordinators, it is a newcomer or has lost its database. */
static flo_status take_seat(flo_station *station, flo_error *err)
{
    int64_t position = 0;
    flo_status status = open_council(station, err);
    if (status != FLO_OK || station->council || !has_other_coordinators(station))
        return status;
    status = flo_shelf_last_position(station->shelf, &position, err);
    if (status == FLO_OK && position == 0)
        status = flo_council_await(station->shelf, err);
    return status == FLO_OK ? open_council(station, err) : status;
}

/* A sole voter reigns at its first step, so the hub goes on, and no client notices. */
static flo_status found_council(flo_station *station, flo_error *err)
{
    const flo_councillor self = {station->self.key, station->self.address};
    flo_status status = flo_council_found(station->shelf, &self, flo_process_seed(),
                                          flo_switchboard_servers(station->board)->term, err);
    if (status == FLO_OK)
        status = open_council(station, err);
    if (status == FLO_OK)
        status = flo_council_step(station->council, flo_clock_now(), err);
    if (status != FLO_OK)
        return status;
    station->reign = flo_council_reign(station->council);
    return flo_keeper_propose(station->hub, station->council, station->shelf, err);
}

static flo_status open_board(flo_station *station, flo_error *err)
{
    const flo_station_options *options = &station->options;
    station->self =
        (flo_server){options->identity.key, options->role, options->advertise, options->signature, true, 0,
                     FLO_VOICE_NONE};
    if (station->self.address.port == 0)
        station->self.address.port = flo_wire_port(station->wire);
    station->board = flo_switchboard_create(&(flo_switchboard_config){
        station->self, options->operator_key, options->project.key, options->relay_rate, flo_process_seed()});
    flo_status status = options->folder ? flo_register_load(options->folder, station->board, err) : FLO_OK;
    if (status == FLO_OK && options->role == FLO_ROLE_COORDINATOR)
        status = take_seat(station, err);
    if (station->council) {
        step_down(station);
        return status;
    }
    const flo_servers *servers = flo_switchboard_servers(station->board);
    const bool leads = servers->count == 0 || flo_switchboard_leads(station->board);
    if (status != FLO_OK || !leads)
        return status;
    if (options->role != FLO_ROLE_COORDINATOR)
        return flo_fail(err, FLO_EINVAL, "this super-node knows no leader; run it with --join and an invite");
    return lead(station, servers->term ? servers->term : 1, err);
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
    flo_council_destroy(&station->council);
    flo_herald_clear(&station->herald);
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

static void note_origin(flo_station *station, const flo_key *key)
{
    const char *advertised = station->options.advertise.host;
    flo_address origin;
    if (flo_wire_origin(station->wire, key, &origin))
        flo_hub_saw(station->hub, key,
                    flo_host_is_loopback(origin.host) && !flo_host_is_loopback(advertised) ? advertised
                                                                                           : origin.host);
}

static bool take_for_council(flo_station *station, const flo_key *from, const flo_bytes *frame)
{
    flo_envelope envelope;
    if (!flo_envelope_read(frame, &envelope) || envelope.kind != FLO_ENVELOPE_COUNCIL || !station->council)
        return false;
    const flo_server *listed = flo_servers_find(flo_switchboard_servers(station->board), from);
    if (listed ? listed->role != FLO_ROLE_COORDINATOR : !is_seated(station, from))
        return false;
    flo_post_receive(flo_council_post(station->council), from, envelope.body, envelope.size, flo_clock_now());
    return true;
}

static void take_frames(flo_station *station)
{
    flo_key key;
    for (flo_bytes frame; flo_wire_receive(station->wire, &key, &frame); flo_bytes_clear(&frame))
        if (!take_for_council(station, &key, &frame) &&
            flo_switchboard_receive(station->board, &key, &frame, flo_clock_now()) && station->hub) {
            note_origin(station, &key);
            flo_post_receive(flo_hub_post(station->hub), &key, frame.data, frame.size, flo_clock_now());
        }
    while (flo_wire_next_hang_up(station->wire, &key)) {
        flo_switchboard_hung_up(station->board, &key);
        if (station->hub)
            flo_hub_hung_up(station->hub, &key, flo_clock_now());
    }
}

static void send_for_council(flo_station *station)
{
    flo_key key;
    flo_post *post = flo_council_post(station->council);
    for (flo_bytes inner; flo_post_next_frame(post, flo_clock_now(), &key, &inner); flo_bytes_clear(&inner)) {
        flo_bytes frame = flo_envelope_write(
            &(flo_envelope){.kind = FLO_ENVELOPE_COUNCIL, .body = inner.data, .size = inner.size});
        flo_wire_send(station->wire, &key, &frame);
    }
}

static flo_status turn_council(flo_station *station, flo_error *err)
{
    flo_council *council = station->council;
    if (!station->hub && flo_council_reign(council))
        flo_council_resign(council);
    const flo_status status = flo_council_step(council, flo_clock_now(), err);
    send_for_council(station);
    if (flo_council_reign(council) == station->reign)
        return status;
    station->reign = flo_council_reign(council);
    if (station->options.folder)
        flo_say(station->reign ? "this coordinator leads now" : "this coordinator leads no longer");
    step_down(station);
    return station->reign ? lead(station, flo_council_term(council), err) : status;
}

static flo_status keep_orders(flo_station *station, flo_error *err)
{
    flo_council *council = station->council;
    const flo_status status = council ? flo_keeper_propose(station->hub, council, station->shelf, err)
                                      : flo_keeper_obey(station->hub, station->shelf, err);
    if (status != FLO_OK)
        return status;
    flo_herald_pass_on(&station->herald, station->hub, council, station->board);
    if (council)
        flo_herald_review_seats(council, station->board);
    return !council && has_other_coordinators(station) ? found_council(station, err) : FLO_OK;
}

static flo_status turn_hub(flo_station *station, flo_error *err)
{
    count_carrier(station);
    flo_hub_set_date(station->hub, flo_clock_date());
    flo_hub_step(station->hub, flo_clock_now());
    const flo_status status = keep_orders(station, err);
    if (status != FLO_OK)
        return status;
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
        step_down(station);
    for (flo_board_event event; flo_switchboard_next_event(station->board, &event);)
        if (event.kind == FLO_BOARD_BARRED && !is_seated(station, &event.key))
            flo_wire_expel(station->wire, &event.key);
        else if (event.kind == FLO_BOARD_MOVED && station->hub)
            flo_hub_move_server(station->hub, &event.key, &event.address);
        else if (event.kind != FLO_BOARD_MOVED && event.kind != FLO_BOARD_BARRED && station->options.folder)
            say_of(station, &event);
    flo_key key;
    for (flo_bytes frame; flo_switchboard_next_frame(station->board, flo_clock_now(), &key, &frame);)
        flo_wire_send(station->wire, &key, &frame);
}

static void dial(flo_station *station, const flo_key *key, const flo_address *address)
{
    if (flo_key_equal(key, &station->self.key))
        return;
    flo_wire_dial(station->wire, key, address);
    *FLO_PUSH(station->dialled) = *key;
}

static void dial_servers(flo_station *station)
{
    const flo_servers *servers = flo_switchboard_servers(station->board);
    for (const flo_key *key = station->dialled.items; key < station->dialled.items + station->dialled.count;
         key++)
        if (!flo_servers_find(servers, key) && !is_seated(station, key)) {
            flo_wire_hang_up(station->wire, key);
            if (station->council)
                flo_post_forget(flo_council_post(station->council), key);
        }
    station->dialled.count = 0;
    for (const flo_server *one = servers->items; one < servers->items + servers->count; one++)
        dial(station, &one->key, &one->address);
    flo_council_seat seats[FLO_COUNCIL_MAX];
    for (size_t i = station->council ? flo_council_seats(station->council, seats) : 0; i-- > 0;)
        if (!flo_servers_find(servers, &seats[i].who.key))
            dial(station, &seats[i].who.key, &seats[i].who.address);
}

flo_status flo_station_turn(flo_station *station, double deadline, flo_error *err)
{
    dial_servers(station);
    deadline = fmin(deadline, save_register(station, flo_clock_now()));
    deadline = fmin(deadline, flo_switchboard_deadline(station->board));
    if (station->hub) {
        if (!station->council) /* Of a request in this process. */
            flo_herald_pass_on(&station->herald, station->hub, NULL, station->board);
        deadline = fmin(deadline, flo_hub_deadline(station->hub));
    }
    if (station->council)
        deadline = fmin(deadline, flo_council_deadline(station->council));
    struct pollfd interrupt = flo_interrupt_watch();
    flo_wire_wait(station->wire, deadline, &interrupt, 1);
    take_frames(station);
    turn_board(station);
    const flo_status status = station->council ? turn_council(station, err) : FLO_OK;
    return status == FLO_OK && station->hub ? turn_hub(station, err) : status;
}
