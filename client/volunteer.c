#include "client/volunteer.h"

#include <math.h>
#include <stdlib.h>

#include "client/bulletin.h"
#include "client/uplink.h"
#include "client/worker.h"
#include "common/clock.h"
#include "common/memory.h"
#include "common/process.h"
#include "common/terminal.h"

static const double GUESSED_THREAD_SPEED = 2e9; /* Updates a second. */

typedef struct {
    const flo_volunteer_options *options;
    flo_shelf *shelf;
    flo_uplink *uplink;
    flo_peer *peer;
    flo_worker *worker;
    flo_bulletin bulletin;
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

static flo_status start(volunteer *self, flo_error *err)
{
    const flo_volunteer_options *options = self->options;
    const flo_membership *membership = &options->membership;
    flo_status status = flo_uplink_create(options, &self->uplink, err);
    if (status == FLO_OK)
        status = open_shelf(self, err);
    if (status != FLO_OK)
        return status;
    flo_peer_config config = {.self = membership->identity.key,
                              .coordinator = membership->coordinator,
                              .port = flo_uplink_port(self->uplink),
                              .speed = GUESSED_THREAD_SPEED * options->threads * options->throttle,
                              .seed = flo_process_seed()};
    snprintf(config.name, sizeof config.name, "%s", options->name);
    self->peer = flo_peer_create(&config);
    self->bulletin = (flo_bulletin){
        .folder = options->scratch ? NULL : options->folder, .name = options->name, .port = config.port};
    flo_uplink_serve(self->uplink, self->peer);
    const flo_workshop workshop = {.shelf = self->shelf, .threads = options->threads};
    return flo_worker_create(&workshop, options->throttle, &self->worker, err);
}

static void loop(volunteer *self)
{
    for (bool last = false; !last;) {
        last = flo_interrupted();
        flo_peer_step(self->peer, flo_clock_now());
        flo_uplink_give_out(self->uplink);
        flo_task *task = flo_peer_next_task(self->peer, flo_clock_now());
        if (task)
            flo_worker_give(self->worker, task);
        const double now = flo_clock_now();
        flo_peer_status status = flo_peer_describe(self->peer, now);
        status.connected = flo_uplink_watch(self->uplink, status.connected);
        const double news = flo_bulletin_update(&self->bulletin, &status, now, last);
        struct pollfd watched[] = {flo_worker_watch(self->worker), flo_interrupt_watch()};
        flo_uplink_wait(self->uplink, fmin(news, flo_peer_deadline(self->peer)), watched, 2);
        if (watched[0].revents != 0 && flo_worker_collect(self->worker))
            flo_peer_task_done(self->peer, flo_clock_now());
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
    flo_uplink_destroy(&self.uplink); /* First, so that its work is given to another at once. */
    flo_worker_destroy(&self.worker);
    flo_peer_destroy(&self.peer);
    flo_shelf_close(&self.shelf);
    return status;
}
