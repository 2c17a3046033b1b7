#include "client/shift.h"

#include <math.h>
#include <stdlib.h>

#include "client/uplink.h"
#include "client/worker.h"
#include "common/clock.h"
#include "common/memory.h"
#include "common/process.h"
#include "common/ration.h"
#include "common/terminal.h"

static const double GUESSED_THREAD_SPEED = 2e9; /* Updates a second. */

struct flo_shift {
    flo_volunteer_options options;
    flo_shelf *shelf;
    flo_uplink *uplink;
    flo_peer *peer;
    flo_task_worker *worker;
    flo_contribution told;
    bool released;
};

/* Other holders have copies of all that it held, so a damaged shelf is no reason to stop. */
static flo_status open_shelf(flo_shift *self, flo_error *err)
{
    const flo_shelf_mode mode = self->options.scratch ? FLO_SHELF_SCRATCH : FLO_SHELF_DURABLE;
    char *path = flo_format("%s/" FLO_CLIENT_SHELF, self->options.folder);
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

static double guess_speed(const flo_volunteer_options *options, double cores)
{
    return GUESSED_THREAD_SPEED * fmin(cores, options->threads) * options->throttle;
}

static flo_status start(flo_shift *self, flo_priority_class priority, flo_error *err)
{
    const flo_volunteer_options *options = &self->options;
    const flo_membership *membership = &options->membership;
    flo_status status = flo_uplink_create(options, &self->uplink, err);
    if (status == FLO_OK)
        status = open_shelf(self, err);
    if (status != FLO_OK)
        return status;
    flo_peer_config config = {.self = membership->identity.key,
                              .coordinator = membership->coordinator,
                              .port = flo_uplink_port(self->uplink),
                              .speed = guess_speed(options, INFINITY),
                              .seed = flo_process_seed()};
    snprintf(config.name, sizeof config.name, "%s", options->name);
    memcpy(config.secret, membership->identity.secret, sizeof config.secret);
    self->peer = flo_peer_create(&config);
    flo_uplink_serve(self->uplink, self->peer);
    const flo_workshop workshop = {.shelf = self->shelf, .threads = options->threads};
    return flo_task_worker_create(&workshop, priority, options->throttle, &self->worker, err);
}

flo_status flo_shift_begin(const flo_volunteer_options *options, flo_priority_class priority, flo_shift **out,
                           flo_error *err)
{
    flo_shift *self = *out = flo_alloc(1, sizeof *self);
    self->options = *options;
    flo_ration_call_off(false);
    const flo_status status = start(self, priority, err);
    if (status != FLO_OK)
        flo_shift_end(out, 0);
    return status;
}

bool flo_shift_end(flo_shift **handle, double seconds)
{
    flo_shift *self = *handle;
    if (!self)
        return true;
    flo_ration_call_off(true);
    flo_uplink_destroy(&self->uplink);
    if (self->worker && flo_task_worker_is_busy(self->worker) &&
        !flo_task_worker_collect(self->worker, seconds))
        return false;
    flo_task_worker_destroy(&self->worker);
    flo_peer_destroy(&self->peer);
    flo_shelf_close(&self->shelf);
    free(self);
    *handle = NULL;
    return true;
}

static void obey(flo_shift *self, const flo_decree *decree)
{
    flo_ration_set(decree->cores < self->options.threads ? decree->cores : INFINITY);
    flo_memory_allow(decree->memory);
    flo_post_limit(flo_peer_post(self->peer), decree->upload, decree->download);
    flo_peer_offer(self->peer, guess_speed(&self->options, decree->cores),
                   isfinite(decree->memory) ? (uint64_t)decree->memory : 0);
    flo_peer_rest(self->peer, decree->hindrance != FLO_HINDRANCE_NONE);
}

flo_shift_news flo_shift_turn(flo_shift *self, const flo_decree *decree)
{
    obey(self, decree);
    flo_peer_step(self->peer, flo_clock_now());
    flo_uplink_give_out(self->uplink);
    flo_task *task = flo_peer_next_task(self->peer, flo_clock_now());
    if (task)
        flo_task_worker_give(self->worker, task, decree->shelf);

    flo_shift_news news = {.peer = flo_peer_describe(self->peer, flo_clock_now()),
                           .port = flo_uplink_port(self->uplink)};
    news.peer.connected = flo_uplink_watch(self->uplink, news.peer.connected);
    if (*flo_uplink_complaint(self->uplink))
        news.peer.warning = flo_uplink_complaint(self->uplink);
    news.complaint = flo_uplink_complaint(self->uplink);
    const flo_post *post = flo_peer_post(self->peer);
    /* Its last word, which a slow link may still hold, is what tells a hand-over from a failure. */
    self->released = flo_peer_is_free(self->peer) && (self->released || flo_post_is_idle(post));
    news.holds_work = news.peer.job != 0 && !self->released;
    const uint64_t headers = flo_post_total(post).headers;
    const flo_contribution all = {(double)news.peer.updates, news.peer.compute_seconds,
                                  (double)(news.peer.bytes_sent + news.peer.bytes_received + headers)};
    news.fresh =
        (flo_contribution){all.updates - self->told.updates, all.compute_seconds - self->told.compute_seconds,
                           all.bytes - self->told.bytes};
    self->told = all;
    return news;
}

void flo_shift_wait(flo_shift *self, double deadline, struct pollfd *watches, size_t count)
{
    struct pollfd all[1 + FLO_SHIFT_WATCHES_MAX] = {flo_task_worker_watch(self->worker)};
    memcpy(all + 1, watches, count * sizeof *watches);
    flo_uplink_wait(self->uplink, fmin(deadline, flo_peer_deadline(self->peer)), all, 1 + count);
    memcpy(watches, all + 1, count * sizeof *watches);
    if (all[0].revents != 0 && flo_task_worker_collect(self->worker, 0))
        flo_peer_task_done(self->peer, flo_clock_now());
}
