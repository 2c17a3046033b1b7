#include "coordinator/station.h"

#include <math.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/memory.h"
#include "common/process.h"
#include "coordinator/keeper.h"

struct flo_station {
    flo_station_options options;
    flo_shelf *shelf;
    flo_wire *wire;
    flo_hub *hub;
};

static bool admits(void *context, const flo_key *key)
{
    const flo_station *station = context;
    return flo_hub_admits(station->hub, key);
}

static void count_carrier(flo_station *station)
{
    const flo_wire_totals totals = flo_wire_total(station->wire);
    flo_hub_count_carrier(station->hub, totals.refused + totals.malformed);
}

flo_status flo_station_recall(flo_station *station, flo_error *err)
{
    flo_hub_destroy(&station->hub);
    station->hub = flo_hub_create(&station->options.operator_key, flo_process_seed());
    /* Or a job would cost more bytes the more often its status was asked for. */
    flo_post_overlook(flo_hub_post(station->hub), &station->options.operator_key);
    if (station->wire)
        count_carrier(station);
    return flo_keeper_recall(station->hub, station->shelf, err);
}

flo_status flo_station_create(const flo_station_options *options, flo_shelf *shelf, flo_station **out,
                              flo_error *err)
{
    flo_station *station = *out = flo_alloc(1, sizeof *station);
    *station = (flo_station){.options = *options, .shelf = shelf};
    const flo_wire_options wiring = {
        .identity = options->identity, .listen = &options->listen, .admits = admits, .context = station};
    flo_status status = flo_station_recall(station, err);
    if (status == FLO_OK)
        status = flo_wire_create(&wiring, &station->wire, err);
    if (status != FLO_OK)
        flo_station_destroy(out);
    return status;
}

void flo_station_destroy(flo_station **station)
{
    if (!*station)
        return;
    flo_wire_destroy(&(*station)->wire);
    flo_hub_destroy(&(*station)->hub);
    free(*station);
    *station = NULL;
}

flo_hub *flo_station_hub(flo_station *station)
{
    return station->hub;
}

const flo_wire *flo_station_wire(const flo_station *station)
{
    return station->wire;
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

flo_status flo_station_turn(flo_station *station, double deadline, flo_error *err)
{
    flo_post *post = flo_hub_post(station->hub);
    struct pollfd interrupt = flo_interrupt_watch();
    flo_wire_wait(station->wire, fmin(deadline, flo_hub_deadline(station->hub)), &interrupt, 1);
    flo_key key;
    flo_bytes frame;
    while (flo_wire_receive(station->wire, &key, &frame)) {
        note_origin(station, &key);
        flo_post_receive(post, &key, frame.data, frame.size, flo_clock_now());
        flo_bytes_clear(&frame);
    }
    while (flo_wire_next_hang_up(station->wire, &key))
        flo_hub_hung_up(station->hub, &key, flo_clock_now());
    count_carrier(station);
    flo_hub_step(station->hub, flo_clock_now());
    const flo_status status = flo_keeper_obey(station->hub, station->shelf, err);
    while (status == FLO_OK && flo_post_next_frame(post, flo_clock_now(), &key, &frame))
        flo_wire_send(station->wire, &key, &frame);
    return status;
}
