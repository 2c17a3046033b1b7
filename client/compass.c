#include "client/compass.h"

#include <math.h>
#include <stdlib.h>

#include "common/random.h"

static const double SILENT_SECONDS = 3; /* Without an answer, or a connection. */
static const double SHUN_SECONDS = 30;  /* A home that failed is not chosen again for this long. */
/* Between asks: until one is answered, when a server matters now, and otherwise. */
static const double EAGER_SECONDS = 0.5, CLOSE_SECONDS = 2, IDLE_SECONDS = 30;
static const double REVIEW_SECONDS = 0.25; /* While something is being waited for. */

flo_bearing *flo_compass_find(const flo_compass *compass, const flo_key *key)
{
    for (size_t i = 0; i < compass->bearings.count; i++)
        if (flo_key_equal(&compass->bearings.items[i].key, key))
            return &compass->bearings.items[i];
    return NULL;
}

/* An address that we have is kept for as long as it works: the server may not know how we reach it. */
static void note_address(flo_compass *compass, const flo_key *key, const flo_address *address)
{
    flo_bearing *bearing = flo_compass_find(compass, key);
    if (!bearing)
        *FLO_PUSH(compass->bearings) = (flo_bearing){.key = *key,
                                                     .address = *address,
                                                     .heard = -INFINITY,
                                                     .asked_at = -INFINITY,
                                                     .waiting_since = INFINITY,
                                                     .swapped_at = -INFINITY,
                                                     .shunned_until = -INFINITY};
    else if (!bearing->wanted && !flo_key_equal(key, &compass->leader))
        bearing->address = *address;
    else if (!flo_address_equal(&bearing->address, address))
        bearing->spare = *address;
}

static void take_list(flo_compass *compass, const flo_servers *servers)
{
    const uint64_t digest = flo_servers_digest(servers);
    compass->revision += digest != compass->digest;
    compass->servers = *servers;
    compass->digest = digest;
    for (size_t i = 0; i < servers->count; i++)
        note_address(compass, &servers->items[i].key, &servers->items[i].address);
}

void flo_compass_begin(flo_compass *compass, const flo_key *self, const flo_project_key *project,
                       const flo_key *leader, const flo_address *address, const flo_servers *servers)
{
    *compass = (flo_compass){.self = *self, .project = *project, .leader = *leader, .due = -INFINITY};
    note_address(compass, leader, address);
    take_list(compass, servers);
    compass->revision = 0;
}

void flo_compass_clear(flo_compass *compass)
{
    free(compass->bearings.items);
    compass->bearings.items = NULL;
}

void flo_compass_hear(flo_bearing *bearing, double now)
{
    bearing->heard = now;
    bearing->waiting_since = INFINITY;
}

/* Our term stays that of the last list from a leader: a wild one from hearsay would silence all others. */
static void follow(flo_compass *compass, const flo_server *leader)
{
    note_address(compass, &leader->key, &leader->address);
    if (flo_key_equal(&leader->key, &compass->leader))
        return;
    compass->leader = leader->key;
    compass->deposed = compass->lost = false;
    compass->version = 0;
    compass->digest = 0; /* So that it sends its list. */
    compass->revision++;
    flo_compass_find(compass, &leader->key)->owed_ask = true;
}

/* Our leader is believed outright. Anyone else only while it is lost, and only about a successor whose
 * key the project has signed; so a super-node cannot draw a client away from a leader that answers. */
static void take_servers(flo_compass *compass, const flo_key *from, const flo_servers *servers)
{
    const bool from_leader = flo_key_equal(from, &compass->leader);
    if (from_leader) {
        compass->deposed = !flo_key_equal(&servers->leader, from);
        take_list(compass, servers);
    }
    if (from_leader ? !compass->deposed : servers->term < compass->servers.term)
        return;
    const flo_server *leader = flo_servers_signed_leader(servers, &compass->project);
    if (leader && (from_leader || compass->lost))
        follow(compass, leader);
    else if (leader && !from_leader && !flo_key_equal(&leader->key, &compass->leader))
        flo_compass_find(compass, &compass->leader)->owed_ask = true;
}

bool flo_compass_take_signal(flo_compass *compass, const flo_key *from, const Flo__Signal *signal, double now)
{
    flo_bearing *bearing = flo_compass_find(compass, from);
    flo_compass_hear(bearing, now);
    bearing->answered = true;
    if (flo_key_equal(from, &compass->leader)) {
        compass->version = signal->version;
        compass->turned_away = false;
    }
    if (signal->version != FLO_PROTOCOL_VERSION)
        return true;
    if (flo_key_equal(from, &compass->home))
        compass->homed = signal->home;
    flo_servers servers;
    if (!signal->servers)
        return true;
    if (!flo_servers_read(signal->servers, &servers))
        return false;
    take_servers(compass, from, &servers);
    return true;
}

static bool is_silent(const flo_bearing *bearing, double now)
{
    return bearing->wanted &&
           (flo_dial_has_failed(bearing->state) || now >= bearing->waiting_since + SILENT_SECONDS);
}

static void follow_dial(flo_compass *compass, flo_bearing *bearing, double now)
{
    const bool connected = bearing->state == FLO_DIAL_CONNECTED;
    if (connected != bearing->connected) {
        bearing->answered = false;
        bearing->owed_ask = connected;
        compass->revision += connected && bearing->spare.port != 0; /* This is the address that works. */
        compass->homed = compass->homed && !flo_key_equal(&bearing->key, &compass->home);
    }
    bearing->connected = connected;
    if (!bearing->wanted || !connected)
        bearing->waiting_since = bearing->wanted ? fmin(bearing->waiting_since, now) : INFINITY;
    if (connected || !bearing->spare.port || !is_silent(bearing, now) ||
        now < bearing->swapped_at + SILENT_SECONDS)
        return;
    const flo_address failed = bearing->address;
    bearing->address = bearing->spare;
    bearing->spare = failed;
    bearing->swapped_at = now;
}

/* The least wins. Each client draws its own lot for each server, so that a crowd spreads out, and the
 * chance of a server goes with the inverse of its load. */
static double lot_of(const flo_compass *compass, const flo_server *server)
{
    uint64_t ours, theirs;
    memcpy(&ours, &compass->self, sizeof ours);
    memcpy(&theirs, &server->key, sizeof theirs);
    flo_random random = {flo_mix(ours) ^ theirs};
    return -log1p(-flo_random_unit(&random)) * (server->load + 1e-9) + (server->up ? 0 : 1e12);
}

static void choose_home(flo_compass *compass, double now)
{
    flo_bearing *old = flo_compass_find(compass, &compass->home);
    const bool listed =
        old && (flo_servers_find(&compass->servers, &old->key) || compass->servers.count == 0);
    if (listed && !is_silent(old, now))
        return;
    if (old)
        old->shunned_until = now + SHUN_SECONDS;
    flo_key best = compass->leader;
    double least = INFINITY;
    for (size_t i = 0; i < compass->servers.count; i++) {
        const flo_server *server = &compass->servers.items[i];
        const flo_bearing *bearing = flo_compass_find(compass, &server->key);
        const bool fit = bearing->wanted ? !is_silent(bearing, now) : now >= bearing->shunned_until;
        if (fit && server->address.port && lot_of(compass, server) < least) {
            least = lot_of(compass, server);
            best = server->key;
        }
    }
    if (flo_key_equal(&best, &compass->home))
        return;
    if (old)
        old->owed_ask = true;
    compass->home = best;
    compass->homed = false;
    flo_compass_find(compass, &best)->owed_ask = true;
}

void flo_compass_step(flo_compass *compass, bool working, bool relaying, double now)
{
    compass->working = working;
    compass->relaying = relaying;
    compass->due = INFINITY;
    for (size_t i = 0; i < compass->bearings.count; i++)
        follow_dial(compass, &compass->bearings.items[i], now);
    const flo_bearing *leader = flo_compass_find(compass, &compass->leader);
    if (flo_dial_has_failed(leader->state))
        compass->turned_away = leader->state == FLO_DIAL_BARRED || leader->state == FLO_DIAL_TWIN;
    compass->lost = !compass->turned_away && (compass->deposed || is_silent(leader, now));
    if (compass->turned_away) /* A clone must not take its original's place at a relay. */
        compass->home = (flo_key){0};
    else if (leader->answered || compass->lost || !flo_key_is_zero(&compass->home))
        choose_home(compass, now);
    for (size_t i = compass->bearings.count; i-- > 0;) {
        flo_bearing *bearing = &compass->bearings.items[i];
        const bool listed = flo_servers_find(&compass->servers, &bearing->key);
        bearing->wanted = flo_key_equal(&bearing->key, &compass->leader) ||
                          flo_key_equal(&bearing->key, &compass->home) || (compass->lost && listed);
        if (!bearing->wanted && !listed && bearing->state == FLO_DIAL_NONE)
            FLO_REMOVE(compass->bearings, i, 1);
    }
}

/* With one server there is nowhere else to go, and the heartbeats keep the connection. */
static double next_ask(const flo_compass *compass, const flo_bearing *bearing)
{
    const bool home = flo_key_equal(&bearing->key, &compass->home);
    if (bearing->owed_ask)
        return -INFINITY;
    if (!bearing->answered || (home && !compass->homed) || (compass->lost && compass->servers.count > 1))
        return bearing->asked_at + (compass->version > FLO_PROTOCOL_VERSION ? IDLE_SECONDS : EAGER_SECONDS);
    const bool close =
        (home && compass->relaying) || (compass->working && flo_key_equal(&bearing->key, &compass->leader));
    return compass->servers.count > 1
               ? fmax(bearing->heard, bearing->asked_at) + (close ? CLOSE_SECONDS : IDLE_SECONDS)
               : INFINITY;
}

flo_bytes flo_compass_ask(flo_compass *compass, flo_bearing *bearing, double now)
{
    flo_bytes frame = {0};
    if (bearing->wanted && bearing->connected && now >= next_ask(compass, bearing)) {
        Flo__Signal signal = FLO__SIGNAL__INIT;
        signal.ask = true;
        signal.home = flo_key_equal(&bearing->key, &compass->home);
        signal.knows = compass->lost ? 0 : compass->digest;
        frame = flo_signal_write(signal, NULL);
        bearing->owed_ask = false;
        bearing->asked_at = now;
        bearing->waiting_since = fmin(bearing->waiting_since, now);
    }
    if (bearing->wanted && bearing->connected)
        compass->due = fmin(compass->due, next_ask(compass, bearing));
    if (bearing->wanted && (!bearing->answered || isfinite(bearing->waiting_since)) &&
        !compass->turned_away && (compass->servers.count > 1 || bearing->spare.port))
        compass->due = fmin(compass->due, now + REVIEW_SECONDS);
    return frame;
}
