#include "client/volunteer.h"

#include <math.h>
#include <stdlib.h>

#include "client/bulletin.h"
#include "client/worker.h"
#include "common/clock.h"
#include "common/memory.h"
#include "common/process.h"
#include "common/terminal.h"
#include "proto/wire.h"

static const double GUESSED_THREAD_SPEED = 2e9; /* Updates a second. */

typedef struct {
    const flo_volunteer_options *options;
    flo_shelf *shelf;
    flo_wire *wire;
    flo_peer *peer;
    flo_worker *worker;
    FLO_LIST(flo_key) dialled; /* Other holders. */
    bool linked;               /* The connection to the coordinator stands. */
    flo_bulletin bulletin;
    flo_error complaint; /* About the coordinator; empty while all is well. */
} volunteer;

/* Other holders have copies of all that it held, so a damaged shelf is no reason to stop. */
static flo_status open_shelf(volunteer *self, flo_error *err)
{
    const flo_shelf_mode mode = self->options->scratch ? FLO_SHELF_SCRATCH : FLO_SHELF_DURABLE;
    char *path = flo_format("%s/" FLO_CLIENT_SHELF, self->options->folder);
    flo_status status = flo_shelf_open(path, mode, &self->shelf, err);
    if (status == FLO_OK)
        status = flo_shelf_check(self->shelf, err);
    if (status != FLO_OK) {
        flo_say("warning: %s; setting it aside and starting a new one", err->text);
        flo_shelf_close(&self->shelf);
        flo_shelf_set_aside(path);
        status = flo_shelf_open(path, mode, &self->shelf, err);
    }
    free(path);
    return status;
}

static bool admits(void *context, const flo_key *key)
{
    const volunteer *self = context;
    return flo_peer_admits(self->peer, key);
}

static flo_status start(volunteer *self, flo_error *err)
{
    const flo_volunteer_options *options = self->options;
    const flo_membership *membership = &options->membership;
    const flo_wire_options wiring = {.identity = membership->identity,
                                     .listen = &options->listen,
                                     .admits = admits,
                                     .context = self,
                                     .link = options->link,
                                     .seed = options->link_seed};
    flo_status status = flo_wire_create(&wiring, &self->wire, err);
    if (status == FLO_OK)
        status = open_shelf(self, err);
    if (status != FLO_OK)
        return status;
    flo_peer_config config = {.self = membership->identity.key,
                              .coordinator = membership->coordinator,
                              .port = flo_wire_port(self->wire),
                              .speed = GUESSED_THREAD_SPEED * options->threads * options->throttle,
                              .seed = flo_process_seed()};
    snprintf(config.name, sizeof config.name, "%s", options->name);
    self->peer = flo_peer_create(&config);
    self->bulletin = (flo_bulletin){
        .folder = options->scratch ? NULL : options->folder, .name = options->name, .port = config.port};
    flo_wire_dial(self->wire, &membership->coordinator, &membership->address);
    const flo_workshop workshop = {.shelf = self->shelf, .threads = options->threads};
    return flo_worker_create(&workshop, options->throttle, &self->worker, err);
}

static bool shares_site(const char *site_file, const flo_key *key)
{
    FILE *file = site_file ? fopen(site_file, "re") : NULL;
    if (!file)
        return false;
    char wanted[65], line[80];
    flo_key_text(key, wanted);
    bool found = false;
    while (!found && fgets(line, sizeof line, file))
        found = strncmp(line, wanted, strlen(wanted)) == 0;
    fclose(file);
    return found;
}

/* Only neighbours and keepers of copies are ever dialled, however long the roster. */
static void dial(volunteer *self, const flo_key *key)
{
    flo_address address;
    if (!flo_peer_address(self->peer, key, &address))
        return;
    flo_wire_dial(self->wire, key, &address);
    for (size_t i = 0; i < self->dialled.count; i++)
        if (flo_key_equal(&self->dialled.items[i], key))
            return;
    *FLO_PUSH(self->dialled) = *key;
    const flo_link *far = &self->options->site_link;
    if (!shares_site(self->options->site_file, key))
        flo_wire_set_detour(self->wire, key, far->round_trip / 2, far->up);
}

static void hang_up_on_leavers(volunteer *self)
{
    flo_address address;
    for (size_t i = self->dialled.count; i-- > 0;) {
        const flo_key *key = &self->dialled.items[i];
        if (flo_peer_address(self->peer, key, &address))
            continue;
        flo_wire_hang_up(self->wire, key);
        flo_wire_set_detour(self->wire, key, 0, 0);
        FLO_REMOVE(self->dialled, i, 1);
    }
}

/* Says once what is wrong with the coordinator, and once that it is back. */
static void watch_coordinator(volunteer *self, bool connected)
{
    const flo_membership *membership = &self->options->membership;
    const flo_dial_state state = flo_wire_dial_state(self->wire, &membership->coordinator);
    const uint32_t version = flo_post_estimate(flo_peer_post(self->peer), &membership->coordinator).version;
    flo_error complaint;
    complaint.text[0] = '\0';
    if (version && version != FLO_PROTOCOL_VERSION)
        flo_error_set(&complaint, "speaks version %u of the protocol, and this client version %d", version,
                      FLO_PROTOCOL_VERSION);
    else if (state != FLO_DIAL_CONNECTED && state != FLO_DIAL_TRYING)
        flo_error_set(&complaint, "%s", flo_dial_state_text(state));
    else if (!connected)
        return;
    if (strcmp(complaint.text, self->complaint.text) == 0)
        return;
    char address[FLO_ADDRESS_TEXT_BYTES];
    flo_address_format(&membership->address, address);
    if (complaint.text[0])
        flo_say("warning: the coordinator at %s %s; still trying", address, complaint.text);
    else
        flo_say("the coordinator at %s answers again", address);
    self->complaint = complaint;
}

static void take_in(volunteer *self, bool worker_rang)
{
    flo_key key;
    flo_bytes frame;
    while (flo_wire_receive(self->wire, &key, &frame)) {
        flo_post_receive(flo_peer_post(self->peer), &key, frame.data, frame.size, flo_clock_now());
        flo_bytes_clear(&frame);
    }
    if (worker_rang && flo_worker_collect(self->worker))
        flo_peer_task_done(self->peer, flo_clock_now());
    const bool was_linked = self->linked;
    self->linked =
        flo_wire_dial_state(self->wire, &self->options->membership.coordinator) == FLO_DIAL_CONNECTED;
    if (self->linked && !was_linked)
        flo_peer_reconnected(self->peer);
    const flo_wire_totals totals = flo_wire_total(self->wire);
    flo_peer_count_carrier(self->peer, totals.handshakes, totals.refused + totals.malformed);
}

static void give_out(volunteer *self)
{
    flo_key key;
    flo_bytes frame;
    hang_up_on_leavers(self);
    while (flo_post_next_frame(flo_peer_post(self->peer), flo_clock_now(), &key, &frame)) {
        dial(self, &key);
        flo_wire_send(self->wire, &key, &frame);
    }
    flo_task *task = flo_peer_next_task(self->peer, flo_clock_now());
    if (task)
        flo_worker_give(self->worker, task);
}

static void loop(volunteer *self)
{
    for (bool last = false; !last;) {
        last = flo_interrupted();
        flo_peer_step(self->peer, flo_clock_now());
        give_out(self);
        const double now = flo_clock_now();
        flo_peer_status status = flo_peer_describe(self->peer, now);
        status.connected = status.connected && self->linked;
        const double news = flo_bulletin_update(&self->bulletin, &status, now, last);
        watch_coordinator(self, status.connected);
        struct pollfd watched[] = {flo_worker_watch(self->worker), flo_interrupt_watch()};
        flo_wire_wait(self->wire, fmin(news, flo_peer_deadline(self->peer)), watched, 2);
        take_in(self, watched[0].revents != 0);
    }
}

flo_status flo_volunteer_run(const flo_volunteer_options *options, flo_error *err)
{
    volunteer self = {.options = options};
    const flo_status status = start(&self, err);
    if (status == FLO_OK) {
        char address[FLO_ADDRESS_TEXT_BYTES];
        flo_say("working for %s as '%s' on %u thread%s, listening on port %u",
                flo_address_format(&options->membership.address, address), options->name, options->threads,
                flo_plural(options->threads), self.bulletin.port);
        loop(&self);
    }
    flo_wire_destroy(&self.wire); /* First, so that its work is given to another at once. */
    flo_worker_destroy(&self.worker);
    flo_peer_destroy(&self.peer);
    flo_shelf_close(&self.shelf);
    free(self.dialled.items);
    return status;
}
