#include "coordinator/web/chronicle.h"

#include <stdarg.h>
#include <stdlib.h>

#include "common/terminal.h"
#include "coordinator/leases.h"

enum {
    NAMED_MAX = 5 /* Of the peers that are lost at once. */
};

typedef struct {
    flo_key key;
    uint64_t boot;
} hand;

struct flo_job_mark {
    uint64_t id;
    Flo__JobRecord__State state;
    uint32_t reassignments, rollbacks, resplits, banned;
    FLO_LIST(hand) hands; /* Those that worked on it and were there. */
    bool is_hurt;
    double hurt_at;
};

typedef struct {
    flo_chronicle *chronicle;
    const flo_hub *hub;
    const flo_hub_job *job;
    flo_job_mark *mark;
    double now;
} look;

__attribute__((format(printf, 3, 4))) static void note(const look *self, const char *tone, const char *format,
                                                       ...)
{
    flo_chronicle *chronicle = self->chronicle;
    if (!chronicle->has_looked)
        return;
    if (chronicle->happenings.count == FLO_HAPPENINGS_MAX)
        FLO_REMOVE(chronicle->happenings, 0, 1);
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    flo_happening *happening = FLO_PUSH(chronicle->happenings);
    *happening = (flo_happening){.at = self->now, .job = self->job->id, .tone = tone};
    flo_text_tame(happening->text, sizeof happening->text, text);
}

static void note_losses(const look *self)
{
    size_t lost = 0;
    for (size_t i = 0; i < self->mark->hands.count; i++) {
        const hand *one = &self->mark->hands.items[i];
        if (flo_directory_holder(self->hub, &(flo_holder){.key = one->key, .boot = one->boot}))
            continue;
        const flo_member *member = flo_directory_find(self->hub, &one->key);
        char key[65];
        if (++lost <= NAMED_MAX)
            note(self, "bad", "lost peer %.12s%s%s", flo_key_text(&one->key, key),
                 member && member->name[0] ? ", " : "", member ? member->name : "");
    }
    if (lost > NAMED_MAX)
        note(self, "bad", "lost %zu more", lost - NAMED_MAX);
    if (lost && !self->mark->is_hurt) {
        self->mark->is_hurt = true;
        self->mark->hurt_at = self->now;
    }
}

/* Returns whether all the holders are there. */
static bool list_hands(const look *self)
{
    const flo_hub_job *job = self->job;
    self->mark->hands.count = 0;
    for (size_t i = 0; i < job->roster.holders.count; i++) {
        const flo_holder *holder = &job->roster.holders.items[i];
        if (flo_directory_holder(self->hub, holder))
            *FLO_PUSH(self->mark->hands) = (hand){holder->key, holder->boot};
    }
    for (size_t i = 0; job->sweep && i < job->sweep->lessees.count; i++) {
        const flo_member *member = job->sweep->lessees.items[i].member;
        if (member->presence == FLO_ONLINE)
            *FLO_PUSH(self->mark->hands) = (hand){member->key, member->boot};
    }
    return self->mark->hands.count >= job->roster.holders.count;
}

static void note_moves(const look *self)
{
    const flo_hub_job *job = self->job;
    flo_job_mark *mark = self->mark;
    const uint32_t moved = job->reassignments - mark->reassignments;
    if (job->reassignments > mark->reassignments)
        note(self, "plain", "reassigned %u %s%s", moved, job->sweep ? "lease" : "part", flo_plural(moved));
    if (job->audit.banned > mark->banned)
        note(self, "bad", "an audit found wrong results, and their peer is banned");
    if (job->rollbacks > mark->rollbacks)
        note(self, "bad", "went back to older checkpoints");
    if (job->resplits > mark->resplits)
        note(self, "plain", "was split anew, into %zu part%s", job->roster.layout.count,
             flo_plural((double)job->roster.layout.count));
    mark->reassignments = job->reassignments;
    mark->rollbacks = job->rollbacks;
    mark->resplits = job->resplits;
    mark->banned = job->audit.banned;
}

static void look_at(const look *self)
{
    const flo_hub_job *job = self->job;
    flo_job_mark *mark = self->mark;
    const bool running = job->state == FLO__JOB_RECORD__STATE__RUNNING;
    if (!running && job->state == mark->state)
        return;
    if (running && mark->state != job->state)
        note(self, "plain", "started");
    note_losses(self);
    note_moves(self);
    if (running && list_hands(self) && mark->is_hurt && !job->recovering) {
        note(self, "good", "recovered, %s after the loss was noticed",
             flo_amount_seconds(round(10 * (self->now - mark->hurt_at)) / 10).text);
        mark->is_hurt = false;
    }
    if (job->state == FLO__JOB_RECORD__STATE__DONE)
        note(self, "good", "done in %s", flo_amount_seconds(job->wall_seconds).text);
    if (job->state == FLO__JOB_RECORD__STATE__FAILED)
        note(self, "bad", "failed: %s", job->error.text);
    if (job->state == FLO__JOB_RECORD__STATE__CANCELLED)
        note(self, "plain", "was cancelled");
    mark->state = job->state;
    if (!running) {
        free(mark->hands.items);
        *mark = (flo_job_mark){.id = job->id, .state = job->state};
    }
}

/* Drops the marks from one on, as far as that of this job. */
static void forget_marks(flo_chronicle *chronicle, size_t from, uint64_t job)
{
    size_t end = from;
    for (; end < chronicle->marks.count && chronicle->marks.items[end].id != job; end++)
        free(chronicle->marks.items[end].hands.items);
    if (end > from)
        FLO_REMOVE(chronicle->marks, from, end - from);
}

void flo_chronicle_look(flo_chronicle *chronicle, const flo_hub *hub, double now)
{
    const size_t count = hub ? hub->jobs.count : 0;
    for (size_t i = 0; i < count; i++) {
        const flo_hub_job *job = hub->jobs.items[i];
        forget_marks(chronicle, i, job->id); /* Those of jobs that were removed. */
        if (i == chronicle->marks.count)
            *FLO_PUSH(chronicle->marks) = (flo_job_mark){.id = job->id};
        look_at(&(look){chronicle, hub, job, &chronicle->marks.items[i], now});
    }
    forget_marks(chronicle, count, 0);
    chronicle->has_looked = hub != NULL;
}

void flo_chronicle_clear(flo_chronicle *chronicle)
{
    forget_marks(chronicle, 0, 0);
    free(chronicle->marks.items);
    free(chronicle->happenings.items);
    *chronicle = (flo_chronicle){0};
}
