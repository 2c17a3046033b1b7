#include "client/owner/steward.h"

#include <math.h>
#include <stdlib.h>
#include <unistd.h>

#include "client/bulletin.h"
#include "common/aide.h"
#include "common/clock.h"
#include "common/folder.h"
#include "common/memory.h"
#include "common/terminal.h"

static const double LOOK_SECONDS = 5, WORKING_LOOK_SECONDS = 1;
static const double SAVE_SECONDS = 1800, WORKING_SAVE_SECONDS = 60;
static const double UNSAVED_SHARE = 0.005; /* Of the monthly transfer: what a crash may leave uncounted. */
static const double FINISH_SECONDS = 10;

typedef struct {
    const char *folder;
    json_t *status, *logbook; /* To write, or NULL. */
    bool clear_disk, reads;
    flo_orders orders;
    flo_disk_room disk;
} errand;

struct flo_steward {
    flo_situation *situation;
    flo_logbook *book;
    flo_aide *clerk, *watcher;
    errand errand;       /* The clerk's, while it is busy. */
    flo_lookout lookout; /* The watcher's. */
    int changes;
    json_t *status;
    bool clear_disk, held_work;
    double read_at, looked_at, saved_at;
    flo_contribution saved;
};

/* Work goes on without the files that cannot be written. */
static void run_errand(void *context)
{
    errand *self = context;
    if (self->clear_disk)
        flo_room_clear(self->folder);
    if (self->logbook)
        flo_folder_write(self->folder, FLO_CLIENT_LOGBOOK, self->logbook, true, NULL);
    if (self->status)
        flo_folder_write(self->folder, FLO_CLIENT_STATUS, self->status, false, NULL);
    self->status = self->logbook = NULL;
    if (self->reads) {
        flo_orders_read(self->folder, &self->orders);
        self->disk = flo_room_measure(self->folder);
    }
}

static void look(void *context)
{
    flo_lookout_look(context);
}

static void take_errand(flo_steward *self)
{
    if (self->errand.orders.revision != self->situation->orders.revision)
        self->looked_at = -INFINITY;
    self->situation->orders = self->errand.orders;
    if (!self->clear_disk)
        self->situation->disk = self->errand.disk;
}

static void take_senses(flo_steward *self, double now)
{
    self->situation->senses = self->lookout.senses;
    self->situation->sensed_at = now;
    flo_logbook_set_date(self->book, self->lookout.senses.month, self->lookout.senses.month_share);
}

static void load_logbook(const char *folder, flo_logbook *book)
{
    json_t *file;
    flo_error err;
    if (flo_folder_read(folder, FLO_CLIENT_LOGBOOK, &file, &err) != FLO_OK) {
        flo_say("warning: %s; setting it aside and counting from nothing", err.text);
        char *path = flo_format("%s/" FLO_CLIENT_LOGBOOK, folder), *aside = flo_format("%s.old", path);
        rename(path, aside);
        free(path);
        free(aside);
    }
    *book = flo_logbook_unpack(file);
    json_decref(file);
}

flo_status flo_steward_create(const char *folder, flo_situation *situation, flo_logbook *book,
                              flo_steward **out, flo_error *err)
{
    flo_steward *self = *out = flo_alloc(1, sizeof *self);
    const double now = flo_clock_now();
    load_logbook(folder, book);
    *self = (flo_steward){.situation = situation,
                          .book = book,
                          .errand = {.folder = folder, .reads = true},
                          .lookout = {.root = ""},
                          .changes = flo_orders_watch(folder),
                          .read_at = now,
                          .looked_at = -INFINITY,
                          .saved_at = now,
                          .saved = book->total};
    run_errand(&self->errand);
    take_errand(self);
    flo_lookout_look(&self->lookout); /* Quick, as it does not watch the machine's use yet. */
    take_senses(self, now);
    flo_status status = flo_aide_create(run_errand, &self->errand, &self->clerk, err);
    if (status == FLO_OK)
        status = flo_aide_create(look, &self->lookout, &self->watcher, err);
    return status;
}

static void send_clerk(flo_steward *self, bool reads, bool saves, double now)
{
    errand *next = &self->errand;
    next->status = self->status;
    next->logbook = saves ? flo_logbook_pack(self->book) : NULL;
    next->clear_disk = self->clear_disk;
    next->reads = reads;
    self->status = NULL;
    self->clear_disk = false;
    self->read_at = reads ? now : self->read_at;
    if (saves) {
        self->saved_at = now;
        self->saved = self->book->total;
        self->held_work = self->situation->holds_work;
    }
    flo_aide_begin(self->clerk);
}

static bool comes_back(flo_aide *aide)
{
    const double end = flo_clock_now() + FINISH_SECONDS;
    while (aide && flo_aide_is_busy(aide) && flo_clock_now() < end)
        flo_aide_collect(aide, 1);
    return !aide || !flo_aide_is_busy(aide);
}

bool flo_steward_finish(flo_steward **handle)
{
    flo_steward *self = *handle;
    if (!self)
        return true;
    if (self->clerk && comes_back(self->clerk))
        send_clerk(self, false, true, 0);
    if (!comes_back(self->clerk) || !comes_back(self->watcher))
        return false;
    flo_aide_destroy(&self->clerk);
    flo_aide_destroy(&self->watcher);
    if (self->changes >= 0)
        close(self->changes);
    free(self);
    *handle = NULL;
    return true;
}

void flo_steward_watch(const flo_steward *self, struct pollfd watches[FLO_STEWARD_WATCHES])
{
    watches[0] = flo_aide_watch(self->clerk);
    watches[1] = flo_aide_watch(self->watcher);
    watches[2] = (struct pollfd){.fd = self->changes, .events = POLLIN};
}

void flo_steward_collect(flo_steward *self, const struct pollfd watches[FLO_STEWARD_WATCHES], double now)
{
    if (watches[0].revents && flo_aide_collect(self->clerk, 0))
        take_errand(self);
    if (watches[1].revents && flo_aide_collect(self->watcher, 0))
        take_senses(self, now);
    if (watches[2].revents && flo_orders_changed(self->changes))
        self->read_at = -INFINITY;
}

void flo_steward_post(flo_steward *self, json_t *status)
{
    json_decref(self->status);
    self->status = status;
}

bool flo_steward_is_clearing(const flo_steward *self)
{
    return self->clear_disk || (flo_aide_is_busy(self->clerk) && self->errand.clear_disk);
}

void flo_steward_clear_disk(flo_steward *self)
{
    self->clear_disk |= !flo_steward_is_clearing(self);
}

/* An idle client saves seldom, to let the disk sleep. */
static bool should_save(const flo_steward *self, double now)
{
    const flo_contribution *total = &self->book->total;
    const bool worked = total->updates != self->saved.updates;
    return now >= self->saved_at + (worked ? WORKING_SAVE_SECONDS : SAVE_SECONDS) ||
           (worked && self->held_work != self->situation->holds_work) ||
           total->bytes - self->saved.bytes > UNSAVED_SHARE * self->situation->orders.limits.monthly;
}

double flo_steward_send(flo_steward *self, double now)
{
    const flo_limits *limits = &self->situation->orders.limits;
    const double interval = self->situation->holds_work ? WORKING_LOOK_SECONDS : LOOK_SECONDS;
    if (!flo_aide_is_busy(self->clerk)) {
        const bool clears =
            self->clear_disk && !self->errand.clear_disk; /* One that failed waits its turn. */
        const bool reads = clears || now >= self->read_at + interval, saves = should_save(self, now);
        if (reads || saves || self->status)
            send_clerk(self, reads, saves, now);
    }
    if (!flo_aide_is_busy(self->watcher) && now >= self->looked_at + interval) {
        self->looked_at = now;
        self->lookout.watches_use = limits->only_when_idle;
        self->lookout.may_ask_logind = !limits->idle_by_load;
        flo_aide_begin(self->watcher);
    }
    return interval + fmin(flo_aide_is_busy(self->clerk) ? now : self->read_at,
                           flo_aide_is_busy(self->watcher) ? now : self->looked_at);
}
