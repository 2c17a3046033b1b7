/* flotilla serve: a coordinator with its super-node, until it is stopped. */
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

static const flo_address DEFAULT_LISTEN = {"0.0.0.0", 7470};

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

/* An IPv4 address of this machine: on the way to the internet, or else any, or else loopback. */
static flo_address guess_own_address(void)
{
    flo_address address = {"127.0.0.1", 0};
    struct ifaddrs *all;
    if (getifaddrs(&all) != 0)
        return address;
    int best = 0;
    for (const struct ifaddrs *one = all; one; one = one->ifa_next) {
        if (!one->ifa_addr || one->ifa_addr->sa_family != AF_INET ||
            (one->ifa_flags & (IFF_UP | IFF_LOOPBACK)) != IFF_UP)
            continue;
        const int merit = 1 + has_default_route(one->ifa_name);
        if (merit > best && getnameinfo(one->ifa_addr, sizeof(struct sockaddr_in), address.host,
                                        sizeof address.host, NULL, 0, NI_NUMERICHOST) == 0)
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
        notice->advertise = flo_address_is_wildcard(&notice->listen) ? guess_own_address() : notice->listen;
    if (status == FLO_OK && flo_address_is_wildcard(&notice->advertise))
        return flo_fail(err, FLO_EINVAL, "--advertise takes an address that others can dial, not %s",
                        notice->advertise.host);
    return status;
}

static flo_status open_station(const flo_arguments *arguments, const char *folder, flo_shelf *shelf,
                               flo_station **station, flo_error *err)
{
    flo_notice old, notice;
    flo_keyring keys;
    if (flo_office_read_notice(folder, &old, err) != FLO_OK) {
        flo_say("warning: %s; choosing the addresses anew", err->text);
        old = (flo_notice){0};
    }
    flo_status status = choose_addresses(arguments, &old, &notice, err);
    if (status == FLO_OK)
        status = flo_office_keys(folder, &keys, err);
    if (status != FLO_OK)
        return status;
    const flo_station_options options = {keys.coordinator, keys.operator.key, notice.listen,
                                         notice.advertise};
    status = flo_station_create(&options, shelf, station, err);
    if (status != FLO_OK)
        return status;
    notice.listen.port = flo_wire_port(flo_station_wire(*station));
    if (notice.advertise.port == 0)
        notice.advertise.port = notice.listen.port;
    status = flo_office_post_notice(folder, &notice, err);
    char listen[FLO_ADDRESS_TEXT_BYTES], advertise[FLO_ADDRESS_TEXT_BYTES];
    if (status == FLO_OK)
        flo_say("listening on %s; invites lead to %s; the state is in %s",
                flo_address_format(&notice.listen, listen), flo_address_format(&notice.advertise, advertise),
                folder);
    return status;
}

/* Says so only when the count has doubled, so that strangers cannot fill the log. */
static void count_drops(flo_station *station, uint64_t *said, bool last)
{
    const flo_wire_totals totals = flo_wire_total(flo_station_wire(station));
    const uint64_t all = flo_hub_dropped(flo_station_hub(station)), malformed = all - totals.refused;
    if (all > *said && (last || all >= 2 * *said)) {
        flo_say("dropped so far: %" PRIu64 " from unknown keys, %" PRIu64 " malformed", totals.refused,
                malformed);
        *said = all;
    }
}

static flo_status loop(flo_station *station, flo_web *web, flo_error *err)
{
    uint64_t drops = 0;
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
        count_drops(station, &drops, false);
    }
    count_drops(station, &drops, true);
    return status;
}

static flo_status serve_in(const flo_arguments *arguments, const char *folder, flo_error *err)
{
    int lock = -1;
    flo_shelf *shelf = NULL;
    flo_station *station = NULL;
    flo_web *web = NULL;
    flo_interrupt_catch();
    flo_status status =
        choose_addresses(arguments, &(flo_notice){0}, &(flo_notice){0}, err); /* Before making anything. */
    if (status == FLO_OK)
        status = flo_folder_make(folder, err);
    if (status == FLO_OK)
        status = flo_folder_lock(folder, "another coordinator", &lock, err);
    if (status == FLO_OK)
        status = flo_office_shelf(folder, FLO_SHELF_DURABLE, &shelf, err);
    if (status == FLO_OK)
        status = flo_web_create(flo_argument(arguments, "web"), folder, &web, err);
    if (status == FLO_OK)
        status = open_station(arguments, folder, shelf, &station, err);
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
        status = serve_in(arguments, folder, err);
    free(folder);
    return status;
}

static const flo_option options[] = {
    {"listen", "HOST:PORT", "default: as last time, at first 0.0.0.0:7470; port 0 is the last one or any"},
    {"advertise", "HOST:PORT", "the address that invites give (default: as last time, or this machine's)"},
    {"web", "HOST:PORT", "serves a read-only page and /metrics; a port alone is on loopback"},
    {"join", "INVITE", NULL},
    {0},
};

const flo_command flo_serve_command = {
    .name = "serve",
    .operands = "",
    .summary = "Runs a coordinator until stopped",
    .example = "--listen 0.0.0.0:7470 --advertise flotilla.example.org:7470",
    .options = {flo_folder_options, options},
    .run = serve,
};
