/* flotilla serve: a coordinator with its super-node, or a super-node alone, until it is stopped. */
#include <ifaddrs.h>
#include <inttypes.h>
#include <math.h>
#include <net/if.h>
#include <netdb.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/folder.h"
#include "common/process.h"
#include "common/terminal.h"
#include "coordinator/commands/commands.h"
#include "coordinator/office.h"
#include "coordinator/station.h"
#include "coordinator/web/web.h"

static const flo_address DEFAULT_LISTEN = {"::", 7470};

static bool has_default_route(const char *interface)
{
    FILE *routes = fopen("/proc/net/route", "re");
    if (!routes)
        return false;
    char wanted[IF_NAMESIZE + 16], line[256];
    snprintf(wanted, sizeof wanted, "%s\t00000000\t", interface);
    bool found = false;
    while (!found && fgets(line, sizeof line, routes))
        found = strncmp(line, wanted, strlen(wanted)) == 0;
    fclose(routes);
    return found;
}

/* IPv4 on the way to the internet, or else any IPv4, or else IPv6 beyond this link. 0: none of those. */
static int merit_of(const struct ifaddrs *one, bool with_ipv6)
{
    if (!one->ifa_addr || (one->ifa_flags & (IFF_UP | IFF_LOOPBACK)) != IFF_UP)
        return 0;
    if (one->ifa_addr->sa_family == AF_INET)
        return 2 + has_default_route(one->ifa_name);
    return with_ipv6 && one->ifa_addr->sa_family == AF_INET6 &&
           !IN6_IS_ADDR_LINKLOCAL(&((const struct sockaddr_in6 *)one->ifa_addr)->sin6_addr);
}

/* The best address of this machine, or else loopback. */
static flo_address guess_own_address(bool with_ipv6)
{
    flo_address address = {"127.0.0.1", 0};
    struct ifaddrs *all;
    if (getifaddrs(&all) != 0)
        return address;
    int best = 0;
    for (const struct ifaddrs *one = all; one; one = one->ifa_next) {
        const int merit = merit_of(one, with_ipv6);
        const socklen_t size = merit == 1 ? sizeof(struct sockaddr_in6) : sizeof(struct sockaddr_in);
        if (merit > best &&
            getnameinfo(one->ifa_addr, size, address.host, sizeof address.host, NULL, 0, NI_NUMERICHOST) == 0)
            best = merit;
    }
    freeifaddrs(all);
    return address;
}

/* What is not given stays as it was, so that the clients find a restarted coordinator. A port may
 * be left at 0. */
static flo_status choose_addresses(const flo_arguments *arguments, const flo_notice *old, flo_notice *notice,
                                   flo_error *err)
{
    const char *listen = flo_argument(arguments, "listen"), *advertise = flo_argument(arguments, "advertise");
    *notice = (flo_notice){.listen = old->listen.port ? old->listen : DEFAULT_LISTEN};
    flo_status status = listen ? flo_address_parse(listen, &notice->listen, err) : FLO_OK;
    if (status != FLO_OK)
        return status;
    if (notice->listen.port == 0)
        notice->listen.port = old->listen.port;
    notice->advertise_given =
        advertise || (old->advertise_given && flo_address_equal(&notice->listen, &old->listen));
    if (advertise)
        status = flo_address_parse(advertise, &notice->advertise, err);
    else if (notice->advertise_given)
        notice->advertise = old->advertise;
    else
        notice->advertise = flo_address_is_wildcard(&notice->listen)
                                ? guess_own_address(strchr(notice->listen.host, ':'))
                                : notice->listen;
    if (status == FLO_OK && flo_address_is_wildcard(&notice->advertise))
        return flo_fail(err, FLO_EINVAL, "--advertise takes an address that others can dial, not %s",
                        notice->advertise.host);
    return status;
}

/* What the options say that can be checked before anything is made. */
typedef struct {
    flo_invite invite;
    bool joins;
    double relay_rate;
} wishes;

static flo_status read_wishes(const flo_arguments *arguments, wishes *wish, flo_error *err)
{
    const char *token = flo_argument(arguments, "join"), *rate = flo_argument(arguments, "relay-rate");
    *wish = (wishes){.joins = token != NULL};
    flo_status status = choose_addresses(arguments, &(flo_notice){0}, &(flo_notice){0}, err);
    if (status == FLO_OK && token)
        status = flo_invite_parse(token, &wish->invite, err);
    if (status == FLO_OK && token && wish->invite.role == FLO_ROLE_VOLUNTEER)
        return flo_fail(err, FLO_EINVAL,
                        "this invite is for a volunteer; a server needs one from 'flotilla invite --role "
                        "super-node' or '--role coordinator'");
    if (status != FLO_OK || !rate)
        return status;
    flo_link link;
    char *spec = flo_format("up=%s", rate);
    if (strchr(rate, ',') || flo_link_parse(spec, &link, NULL) != FLO_OK || !(link.up >= 8 * FLO_RATE_MIN))
        status = flo_fail(err, FLO_EINVAL, "--relay-rate takes bits a second, from 32k, such as 2M");
    else
        wish->relay_rate = link.up / 8;
    free(spec);
    return status;
}

static flo_status open_station(const flo_arguments *arguments, const wishes *wish, const char *folder,
                               flo_shelf *shelf, flo_station **station, flo_error *err)
{
    flo_notice old, notice;
    flo_keyring keys;
    if (flo_office_read_notice(folder, &old, err) != FLO_OK) {
        flo_say("warning: %s; choosing the addresses anew", err->text);
        old = (flo_notice){0};
    }
    flo_status status = choose_addresses(arguments, &old, &notice, err);
    if (status == FLO_OK && wish->joins)
        status = flo_office_join(folder, &wish->invite, &notice.advertise, err);
    if (status == FLO_OK)
        status = flo_office_keys(folder, &keys, err);
    if (status != FLO_OK)
        return status;
    const flo_station_options options = {.identity = keys.coordinator,
                                         .operator_key = keys.operator.key,
                                         .listen = notice.listen,
                                         .advertise = notice.advertise,
                                         .role = keys.role,
                                         .signature = keys.signature,
                                         .project = keys.project,
                                         .can_sign = keys.can_sign,
                                         .relay_rate = wish->relay_rate,
                                         .folder = folder};
    status = flo_station_create(&options, shelf, station, err);
    if (status != FLO_OK)
        return status;
    notice.listen.port = flo_wire_port(flo_station_wire(*station));
    if (notice.advertise.port == 0)
        notice.advertise.port = notice.listen.port;
    status = flo_office_post_notice(folder, &notice, err);
    char listen[FLO_ADDRESS_TEXT_BYTES], advertise[FLO_ADDRESS_TEXT_BYTES];
    if (status == FLO_OK)
        flo_say("listening on %s; %s %s; the state is in %s", flo_address_format(&notice.listen, listen),
                keys.role == FLO_ROLE_COORDINATOR ? "invites lead to" : "a super-node at",
                flo_address_format(&notice.advertise, advertise), folder);
    return status;
}

typedef struct {
    uint64_t dropped, throttled, twins;
} counts;

/* Only when a count has doubled, so that strangers cannot fill the log. */
static bool is_news(uint64_t count, uint64_t *said, bool last)
{
    const bool news = count > *said && (last || count >= 2 * *said);
    *said = news ? count : *said;
    return news;
}

static void count_drops(flo_station *station, counts *said, bool last)
{
    const flo_wire_totals wire = flo_wire_total(flo_station_wire(station));
    const flo_board_totals board = flo_switchboard_total(flo_station_board(station));
    const flo_hub *hub = flo_station_hub(station);
    const uint64_t all = hub ? flo_hub_dropped(hub) : wire.refused + wire.malformed + board.dropped;
    char key[65];
    if (is_news(all, &said->dropped, last))
        flo_say("dropped so far: %" PRIu64 " from unknown keys, %" PRIu64 " malformed", wire.refused,
                all - wire.refused);
    if (is_news(board.throttled, &said->throttled, last))
        flo_say("dropped so far: %" PRIu64 " frames beyond a quota", board.throttled);
    if (is_news(wire.twins, &said->twins, false))
        flo_say("warning: two machines have the key %.12s; the second is turned away",
                flo_key_text(&wire.last_twin, key));
    if (last && board.relayed)
        flo_say("relayed %s", flo_amount_bytes((double)board.relayed).text);
}

static flo_status loop(flo_station *station, flo_web *web, flo_error *err)
{
    counts said = {0};
    double pause = 0, last_failure = -INFINITY;
    flo_status status = FLO_OK;
    while (status == FLO_OK && !flo_interrupted()) {
        if (flo_station_turn(station, flo_web_turn(web, flo_station_hub(station)), err) != FLO_OK) {
            pause = flo_clock_now() > last_failure + 60 ? 0.5 : fmin(2 * pause, 8);
            last_failure = flo_clock_now();
            flo_say("warning: %s; going on from what is on the disk", err->text);
            flo_interrupt_wait(pause);
            status = flo_station_recall(station, err);
        }
        count_drops(station, &said, false);
        if (status == FLO_OK && flo_station_is_revoked(station))
            status = flo_fail(err, FLO_EFAILED, "the project has revoked this server");
    }
    count_drops(station, &said, true);
    return status;
}

static flo_status serve_in(const flo_arguments *arguments, const char *folder, flo_error *err)
{
    int lock = -1;
    flo_shelf *shelf = NULL;
    flo_station *station = NULL;
    flo_web *web = NULL;
    flo_interrupt_catch();
    wishes wish;
    flo_status status = read_wishes(arguments, &wish, err);
    if (status == FLO_OK)
        status = flo_folder_make(folder, err);
    if (status == FLO_OK)
        status = flo_folder_lock(folder, "another coordinator", &lock, err);
    if (status == FLO_OK)
        status = flo_office_shelf(folder, FLO_SHELF_DURABLE, &shelf, err);
    if (status == FLO_OK)
        status = flo_web_create(flo_argument(arguments, "web"), folder, &web, err);
    if (status == FLO_OK)
        status = open_station(arguments, &wish, folder, shelf, &station, err);
    if (status == FLO_OK)
        status = loop(station, web, err);
    flo_web_destroy(&web);
    flo_station_destroy(&station);
    flo_shelf_close(&shelf);
    if (lock >= 0)
        close(lock);
    return status;
}

static flo_status serve(const flo_arguments *arguments, flo_error *err)
{
    char *folder;
    flo_status status = flo_options_folder(arguments, &folder, err);
    if (status == FLO_OK)
        status = flo_folder_become_owner(folder, err);
    if (status == FLO_OK)
        status = serve_in(arguments, folder, err);
    free(folder);
    return status;
}

static const flo_option options[] = {
    {"listen", "HOST:PORT", "default: as last time, at first [::]:7470, with IPv4; port 0: the last or any"},
    {"advertise", "HOST:PORT", "the address that invites give (default: as last time, or this machine's)"},
    {"web", "HOST:PORT", "serves a read-only page and /metrics; a port alone is on loopback"},
    {"join", "INVITE", "joins a project as the super-node or coordinator that the invite is for"},
    {"relay-rate", "RATE", "bits a second that it relays for each peer (default: 100M)"},
    {0},
};

const flo_command flo_serve_command = {
    .name = "serve",
    .operands = "",
    .summary = "Runs a coordinator, or a super-node, until stopped",
    .example = "--advertise flotilla.example.org:7470",
    .options = {flo_folder_options, options},
    .run = serve,
};
