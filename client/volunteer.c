#include "client/volunteer.h"

#include <malloc.h>
#include <math.h>
#include <stdlib.h>
#include <unistd.h>

#include "client/bulletin.h"
#include "client/owner/self_test.h"
#include "client/owner/steward.h"
#include "common/clock.h"
#include "common/folder.h"
#include "common/process.h"
#include "common/terminal.h"

static const double RETRY_SECONDS = 10, ENDING_SECONDS = 0.1, LAST_TASK_SECONDS = 5;

typedef struct {
    const flo_volunteer_options *options;
    flo_steward *steward; /* NULL with a scratch folder, which has no owner. */
    flo_situation situation;
    flo_policy policy;
    flo_decree decree;
    flo_logbook book;
    flo_bulletin bulletin;

    flo_shift *shift;
    flo_shift_news news;
    flo_address proxy; /* These two as the shift began. */
    flo_priority_class priority;
    bool ending, has_begun;
    double begin_at;
} volunteer;

static const flo_address *wanted_proxy(const volunteer *self)
{
    return self->options->proxy.port ? &self->options->proxy : &self->situation.orders.limits.proxy;
}

static void decide(volunteer *self, double now)
{
    flo_situation *situation = &self->situation;
    situation->signals = flo_interrupt_take();
    if (!self->steward) {
        const bool stop = situation->signals > 0;
        self->decree = (flo_decree){.dismiss = stop,
                                    .exit = stop,
                                    .cores = INFINITY,
                                    .memory = INFINITY,
                                    .shelf = INFINITY,
                                    .deadline = INFINITY};
        return;
    }
    situation->holds_work = self->news.holds_work;
    situation->connected = self->news.peer.connected;
    situation->month_bytes = self->book.month.bytes;
    situation->outdated = self->shift && (self->priority != situation->orders.limits.priority ||
                                          !flo_address_equal(&self->proxy, wanted_proxy(self)));
    if (self->options->threads_given)
        situation->senses.cores = self->options->threads;
    self->decree = flo_policy_decide(&self->policy, situation, now);
}

/* Only the first failure ends the client, and not if the disk may have room again. */
static flo_status begin_shift(volunteer *self, double now, flo_error *err)
{
    flo_volunteer_options options = *self->options;
    options.proxy = self->proxy = *wanted_proxy(self);
    self->priority = self->steward ? self->situation.orders.limits.priority : FLO_CLASS_LOW;
    flo_status status =
        self->has_begun ? flo_membership_load(options.folder, &options.membership, err) : FLO_OK;
    if (status == FLO_OK)
        status = flo_shift_begin(&options, self->priority, &self->shift, err);
    if (status != FLO_OK && !self->has_begun && !self->policy.disk_full)
        return status;
    self->has_begun = true;
    if (status != FLO_OK) {
        flo_say("warning: %s; trying again", err->text);
        self->begin_at = now + RETRY_SECONDS;
    }
    return FLO_OK;
}

static void end_shift(volunteer *self)
{
    if (self->news.holds_work && self->steward)
        flo_say("stopping without a hand-over; others go on from its last checkpoint");
    self->news.holds_work = self->news.peer.connected = false;
    self->news.peer.job = self->news.peer.parts = 0;
    self->news.peer.warning = self->news.complaint = "";
    self->ending = !flo_shift_end(&self->shift, 0);
    if (!self->ending)
        malloc_trim(0);
}

/* Returns whether the policy should hear of it at once. */
static bool take_turn(volunteer *self)
{
    const flo_shift_news old = self->news;
    self->news = flo_shift_turn(self->shift, &self->decree);
    flo_logbook_add(&self->book, self->news.peer.job ? self->news.peer.job : old.peer.job, self->news.fresh);
    if (old.peer.job && !self->news.peer.job)
        malloc_trim(0);
    return old.holds_work != self->news.holds_work || old.peer.connected != self->news.peer.connected;
}

/* Returns when it has more to tell. */
static double tell_owner(volunteer *self, double now, bool last)
{
    const flo_tidings tidings = {&self->news, &self->situation, &self->decree, &self->book};
    const double due = flo_bulletin_update(&self->bulletin, &tidings, now);
    if (!self->steward)
        return INFINITY;
    if (last || due <= now)
        flo_steward_post(self->steward, flo_bulletin_compose(&self->bulletin, &tidings, now));
    return fmin(due > now ? due : INFINITY, flo_steward_send(self->steward, now));
}

static void wait_until(volunteer *self, double deadline)
{
    struct pollfd watches[1 + FLO_STEWARD_WATCHES] = {flo_interrupt_watch()};
    const size_t count = self->steward ? 1 + FLO_STEWARD_WATCHES : 1;
    if (self->steward)
        flo_steward_watch(self->steward, watches + 1);
    if (self->shift && !self->ending)
        flo_shift_wait(self->shift, deadline, watches, count);
    else
        poll(watches, count, (int)ceil(1e3 * fmin(fmax(deadline - flo_clock_now(), 0), RETRY_SECONDS)));
    if (self->steward)
        flo_steward_collect(self->steward, watches + 1, flo_clock_now());
}

static flo_status loop(volunteer *self, flo_error *err)
{
    for (;;) {
        const double now = flo_clock_now();
        const flo_decree *decree = &self->decree;
        decide(self, now);
        if (self->shift && (decree->dismiss || self->ending))
            end_shift(self);
        if (decree->exit && (!self->shift || self->ending))
            return FLO_OK;
        if (!self->shift && decree->clear_disk)
            flo_steward_clear_disk(self->steward);
        const bool begins = !self->shift && !decree->dismiss && now >= self->begin_at &&
                            !(self->steward && flo_steward_is_clearing(self->steward));
        const flo_status status = begins ? begin_shift(self, now, err) : FLO_OK;
        if (status != FLO_OK)
            return status;
        double deadline = self->ending ? now + ENDING_SECONDS : decree->deadline;
        if (self->shift && !self->ending && take_turn(self))
            deadline = now;
        wait_until(self, fmin(deadline, tell_owner(self, flo_clock_now(), false)));
    }
}

static flo_status meet_owner(volunteer *self, flo_error *err)
{
    const char *folder = self->options->folder;
    flo_folder_drop(folder, FLO_CLIENT_STATUS, NULL);
    if (flo_orders_prepare(folder, err) != FLO_OK)
        flo_say("warning: %s", err->text);
    self->situation.unfit = flo_self_test_apart(&self->bulletin.why_unfit) != FLO_OK;
    return flo_steward_create(folder, &self->situation, &self->book, &self->steward, err);
}

flo_status flo_volunteer_run(const flo_volunteer_options *options, flo_error *err)
{
    volunteer self = {.options = options,
                      .policy = flo_policy_begin(flo_clock_now()),
                      .bulletin = {.options = options},
                      .news = {.peer.warning = "", .complaint = ""}};
    flo_say_sparingly();
    flo_status status = options->scratch ? FLO_OK : meet_owner(&self, err);
    if (status == FLO_OK)
        status = loop(&self, err);
    if (status == FLO_OK)
        tell_owner(&self, flo_clock_now(), true);
    const bool finished = flo_steward_finish(&self.steward);
    /* All that matters is on the disk, and a thread at idle priority may not run for minutes. */
    if (!flo_shift_end(&self.shift, self.situation.signals > 1 ? ENDING_SECONDS : LAST_TASK_SECONDS) ||
        !finished)
        _exit(flo_exit_status(status));
    return status;
}
