/* Each seed allows only some kinds of fault, so that rare ones meet each other often. After the last
 * fault everything heals, but for some peers that stay dead, and the job has to end. */
#include "tests/soak/storm.h"

#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/terminal.h"
#include "coordinator/office.h"
#include "tests/soak/disk.h"
#include "tests/soak/scenario.h"
#include "tests/support/suite.h"

#define STUCK_SECONDS 1500.0 /* Without progress, after the last fault. */
enum {
    FAULTS_MAX = 24,
    PLACES_MAX = 8
};

typedef struct {
    flo_voyage *voyage;
    flo_simulator *simulator;
    flo_random random;
    size_t hub; /* The coordinator's place, and so the number of peers. */
    /* For each place, when it starts again, has room on its disk, and ends a pause; or infinity. */
    double starts_at[PLACES_MAX], room_at[PLACES_MAX];
    double resumes_at[PLACES_MAX];
    bool leaves[PLACES_MAX]; /* As soon as its pause has made it free. */
    const flo_scenario *scenario;
    bool has_liar;
    bool trace;
    uint64_t digest; /* Of the times of all events. */
    char *holders;   /* As last traced. */
} storm;

static double now(const storm *self)
{
    return flo_simulator_now(self->simulator);
}

__attribute__((format(printf, 2, 3))) static void say(const storm *self, const char *format, ...)
{
    if (!self->trace)
        return;
    va_list arguments;
    va_start(arguments, format);
    printf("%10.4f  ", now(self));
    vprintf(format, arguments);
    putchar('\n');
    fflush(stdout);
    va_end(arguments);
}

static const char *name_of(const storm *self, size_t place)
{
    static const char *const peers[] = {"peer 1", "peer 2", "peer 3", "peer 4", "peer 5", "peer 6", "peer 7"};
    return place == FLO_EVERYONE ? "everyone" : place == self->hub ? "the coordinator" : peers[place];
}

static bool chance(storm *self, double probability)
{
    return flo_random_unit(&self->random) < probability;
}

/* From a twentieth of a second to twenty, which is well either side of every timeout but an idle peer's. */
static double some_seconds(storm *self)
{
    return chance(self, 0.01) ? 100 : 0.05 * pow(400, sqrt(flo_random_unit(&self->random)));
}

static size_t any_peer(storm *self)
{
    return flo_random_below(&self->random, self->hub);
}

static size_t any_node(storm *self)
{
    return chance(self, 0.3) ? self->hub : any_peer(self);
}

static void kill_at(storm *self, size_t place)
{
    const bool noticed = chance(self, 0.6);
    say(self, "%s dies%s", name_of(self, place), noticed || place == self->hub ? "" : " silently");
    if (place == self->hub)
        flo_simulator_kill_hub(self->simulator);
    else
        flo_simulator_kill(self->simulator, place, noticed);
    self->starts_at[place] = now(self) + some_seconds(self);
}

static void kill_a_peer(storm *self)
{
    const size_t place = any_peer(self);
    kill_at(self, place);
    if (chance(self, 0.2))
        self->starts_at[place] = INFINITY;
}

static void kill_many(storm *self)
{
    for (size_t place = 0; place <= self->hub; place++)
        if (chance(self, 0.6))
            kill_at(self, place);
}

static void kill_the_coordinator(storm *self)
{
    kill_at(self, self->hub);
}

static void stall(storm *self)
{
    const size_t place = any_node(self);
    const double seconds = some_seconds(self);
    say(self, "%s stalls for %.2f s", name_of(self, place), seconds);
    flo_simulator_suspend(self->simulator, place, seconds);
}

static void pause_a_peer(storm *self)
{
    const size_t place = any_peer(self);
    say(self, "%s pauses", name_of(self, place));
    flo_simulator_rest(self->simulator, place, true);
    self->resumes_at[place] = now(self) + 2 * some_seconds(self);
    self->leaves[place] = chance(self, 0.5);
}

static void change_speed(storm *self)
{
    const size_t place = any_peer(self);
    const double speed = 0.1 * pow(20, flo_random_unit(&self->random));
    say(self, "%s goes at %.2f times the speed", name_of(self, place), speed);
    flo_simulator_set_speed(self->simulator, place, speed);
}

static void hang_up(storm *self)
{
    const size_t place = any_peer(self);
    const double seconds = some_seconds(self) / 10;
    say(self, "%s loses its connection for %.2f s", name_of(self, place), seconds);
    flo_simulator_hang_up(self->simulator, place);
    flo_simulator_cut(self->simulator, place, self->hub, FLO_CUT_LOSES, seconds);
    flo_simulator_cut(self->simulator, self->hub, place, FLO_CUT_LOSES, seconds);
}

static void cut(storm *self, size_t from, size_t to, flo_cut_kind kind, double seconds)
{
    static const char *const fates[] = {"lost", "held", "repeated"};
    say(self, "frames from %s to %s are %s for %.2f s", name_of(self, from), name_of(self, to), fates[kind],
        seconds);
    flo_simulator_cut(self->simulator, from, to, kind, seconds);
}

/* Between two nodes, or one and all the others; one way, the other, or both. */
static void cut_a_link(storm *self)
{
    const size_t one = any_node(self), other = chance(self, 0.3) ? FLO_EVERYONE : any_peer(self);
    const size_t ways = 1 + flo_random_below(&self->random, 3);
    const flo_cut_kind kind = (flo_cut_kind)flo_random_below(&self->random, 3);
    const double seconds = some_seconds(self);
    if (ways & 1)
        cut(self, one, other, kind, seconds);
    if (ways & 2)
        cut(self, other, one, kind, seconds);
}

static void split_the_network(storm *self)
{
    const uint64_t sides = flo_random_next(&self->random);
    const flo_cut_kind kind = chance(self, 0.5) ? FLO_CUT_LOSES : FLO_CUT_HOLDS;
    const double seconds = some_seconds(self);
    for (size_t from = 0; from <= self->hub; from++)
        for (size_t to = 0; to <= self->hub; to++)
            if ((sides >> from ^ sides >> to) & 1)
                cut(self, from, to, kind, seconds);
}

static void fill_a_disk(storm *self)
{
    const size_t place = any_node(self);
    say(self, "the disk of %s is full", name_of(self, place));
    flo_disk_set_full(flo_simulator_shelf(self->simulator, place), true);
    self->room_at[place] = now(self) + some_seconds(self);
}

/* On one disk or on all. It shows only when a checkpoint is needed, so a peer often dies too. */
static void damage_checkpoints(storm *self)
{
    static const char *const fates[] = {"garbled", "cut", "torn", "lost"};
    const size_t only = chance(self, 0.5) ? FLO_EVERYONE : any_node(self);
    const flo_damage kind = (flo_damage)flo_random_below(&self->random, FLO_DAMAGES);
    const double share = chance(self, 0.5) ? 1 : 0.5;
    for (size_t place = 0; place <= self->hub; place++) {
        if (only != FLO_EVERYONE && place != only)
            continue;
        const size_t count =
            flo_disk_damage(flo_simulator_shelf(self->simulator, place), kind, share, &self->random);
        say(self, "%zu checkpoints of %s are %s", count, name_of(self, place), fates[kind]);
    }
    if (chance(self, 0.7))
        kill_at(self, any_peer(self));
}

/* Audits stand up to one liar at a time. It goes on lying if it starts again with its key. */
static void start_lying(storm *self)
{
    if (!self->scenario->bears_a_liar || self->has_liar)
        return;
    const size_t place = any_peer(self);
    const uint64_t lies = chance(self, 0.5) ? 1 : 1000;
    say(self, "%s will tell %" PRIu64 " lies", name_of(self, place), lies);
    flo_simulator_lie(self->simulator, place, lies, 1e8);
    self->has_liar = true;
}

static void (*const faults[])(storm *) = {
    kill_a_peer,  kill_a_peer, kill_many,         kill_the_coordinator, stall,       change_speed,
    hang_up,      cut_a_link,  split_the_network, cut_a_link,           fill_a_disk, damage_checkpoints,
    pause_a_peer,
};
enum {
    KINDS = sizeof faults / sizeof *faults
};

static void start(storm *self, size_t place)
{
    const bool fresh = place != self->hub && chance(self, 0.5);
    say(self, "%s starts%s", name_of(self, place), fresh ? " with a new key and disk" : " again");
    self->starts_at[place] = INFINITY;
    flo_error err;
    ck_assert_ok(place == self->hub ? flo_simulator_start_hub(self->simulator, &err)
                                    : flo_simulator_start(self->simulator, place, fresh, &err),
                 &err);
}

/* Does what is due, and says when the next is. */
static double heal(storm *self)
{
    double next = INFINITY;
    for (size_t place = 0; place <= self->hub; place++) {
        if (now(self) >= self->room_at[place]) {
            say(self, "the disk of %s has room", name_of(self, place));
            flo_disk_set_full(flo_simulator_shelf(self->simulator, place), false);
            self->room_at[place] = INFINITY;
        }
        if (now(self) >= self->starts_at[place])
            start(self, place);
        if (now(self) >= self->resumes_at[place]) {
            say(self, "%s resumes", name_of(self, place));
            flo_simulator_rest(self->simulator, place, self->leaves[place] = false);
            self->resumes_at[place] = INFINITY;
        }
        if (self->leaves[place] && flo_simulator_is_free(self->simulator, place)) {
            self->leaves[place] = false;
            kill_at(self, place);
        }
        next = fmin(next, fmin(fmin(self->room_at[place], self->starts_at[place]), self->resumes_at[place]));
        next = fmin(next, self->leaves[place] ? now(self) + 0.05 : INFINITY);
    }
    return next;
}

static void trace_holders(storm *self, flo_hub *hub)
{
    const Flo__Request request = flo_request_of(FLO__REQUEST__BODY_STATUS, 1);
    json_t *job = NULL, *part;
    flo_hub_request(hub, &request, now(self), &job, NULL);
    char *text = flo_copy_text("");
    size_t index;
    json_array_foreach(json_object_get(job, "parts"), index, part)
    {
        flo_key key;
        size_t place;
        const bool lives = flo_key_parse(flo_json_text(part, "peer"), &key) &&
                           flo_simulator_find(self->simulator, &key, &place);
        char *longer = flo_format("%s%s%s (epoch %.0f)", text, index ? ", " : "",
                                  lives ? name_of(self, place) : "nobody", flo_json_number(part, "epoch"));
        free(text);
        text = longer;
    }
    if (!self->holders || strcmp(text, self->holders) != 0)
        say(self, "    held by %s", text);
    free(self->holders);
    self->holders = text;
    json_decref(job);
}

/* After a turn of the coordinator, when all that it knows is on its disk. */
static void observe(storm *self, flo_hub *hub)
{
    const flo_job_brief was = self->voyage->brief, *is = &self->voyage->brief;
    flo_hub_brief(hub, 1, &self->voyage->brief);
    if (is->frames < was.frames)
        ck_abort_msg("%" PRIu32 " frames were committed, and %" PRIu32 " are left", was.frames, is->frames);
    if (is->window != was.window || is->safe_window != was.safe_window || is->frames != was.frames)
        say(self, "    window %" PRIu64 ", safe set %" PRIu64 ", %" PRIu32 " frames", is->window,
            is->safe_window, is->frames);
}

/* False once the job is over. */
static bool sail_for(storm *self, double seconds)
{
    const double until = now(self) + seconds;
    for (double due = heal(self); now(self) < until; due = now(self) < due ? due : heal(self)) {
        flo_error err;
        if (flo_simulator_advance(self->simulator, fmin(until, due), &err) != FLO_OK) {
            if (isinf(self->room_at[self->hub]))
                ck_abort_msg("%s", err.text);
            say(self, "the coordinator cannot write, and will go on from its disk"); /* As `serve` does. */
            flo_simulator_kill_hub(self->simulator);
            due = fmin(due, self->starts_at[self->hub] = now(self) + 0.5);
        }
        self->digest = flo_mix(self->digest + (uint64_t)(1e9 * now(self)));
        flo_hub *hub = flo_simulator_hub(self->simulator);
        if (hub)
            observe(self, hub);
        if (hub && self->trace && flo_hub_deadline(hub) > now(self))
            trace_holders(self, hub);
        if (self->voyage->brief.state > FLO__JOB_RECORD__STATE__RUNNING)
            return false;
    }
    return true;
}

/* One peer is enough for a job that has begun, unless it is audited. */
static void revive_enough(storm *self)
{
    bool any = false;
    for (size_t place = 0; place < self->hub; place++) {
        const bool gone = !flo_simulator_lives(self->simulator, place) && isinf(self->starts_at[place]);
        if (gone && self->scenario->is_audited)
            self->starts_at[place] = now(self);
        if (gone &&
            (self->voyage->brief.state == FLO__JOB_RECORD__STATE__QUEUED || (!any && place + 1 == self->hub)))
            self->starts_at[place] = now(self);
        any = any || !gone;
    }
}

static void rage(storm *self, flo_storm_tally *tally)
{
    uint64_t allowed = 0;
    while (allowed == 0)
        allowed = flo_random_below(&self->random, 1 << KINDS);
    const double pause = 2 + 8 * flo_random_unit(&self->random);
    sail_for(self, 1e-3); /* Until the job is on the disk. */
    for (size_t left = 1 + flo_random_below(&self->random, FAULTS_MAX);
         left > 0 && sail_for(self, pause * pow(flo_random_unit(&self->random), 3)); left--) {
        size_t kind;
        do
            kind = flo_random_below(&self->random, KINDS);
        while (!(allowed >> kind & 1));
        faults[kind](self);
        if (chance(self, 0.3))
            start_lying(self);
        tally->faults++;
    }
    revive_enough(self);
    const flo_job_brief *brief = &self->voyage->brief;
    for (double furthest = -1; brief->state <= FLO__JOB_RECORD__STATE__RUNNING;) {
        if (brief->progress <= furthest)
            ck_abort_msg("it is stuck in window %" PRIu64, brief->window);
        furthest = brief->progress;
        sail_for(self, STUCK_SECONDS);
    }
}

void flo_storm_run(uint64_t seed, bool trace, flo_storm_tally *tally)
{
    storm self = {.random = {flo_mix(seed)}, .trace = trace};
    const flo_scenario scenario = flo_scenario_make(seed, &self.random);
    flo_voyage *voyage = self.voyage = scenario.voyage;
    self.scenario = &scenario;
    flo_disk_watch();
    flo_voyage_launch(voyage, scenario.peers);
    self.simulator = voyage->simulator;
    self.hub = voyage->fleet.count;
    for (size_t place = 0; place < PLACES_MAX; place++)
        self.starts_at[place] = self.room_at[place] = self.resumes_at[place] = INFINITY;
    say(&self, "seed %" PRIu64 ": %s", seed, scenario.text);
    rage(&self, tally);

    const double difference = flo_voyage_finish(voyage);
    say(&self, "it differs from solve by %g; the digest of its events is %016" PRIx64, difference,
        self.digest);
    ck_assert_msg(difference <= scenario.within, "the answer is off by %g", difference);
    ck_assert_msg(flo_voyage_figure(voyage, "dropped") == 0, "an honest node's message was refused");
    const double banned =
        flo_json_number(json_object_get(json_object_get(voyage->job, "report"), "audits"), "banned");
    ck_assert_msg(banned <= self.has_liar, "an honest peer was banned");
    tally->banned += (uint64_t)banned;
    tally->reassignments += (uint64_t)flo_voyage_figure(voyage, "reassignments");
    tally->rollbacks += (uint64_t)flo_voyage_figure(voyage, "rollbacks");
    tally->resplits += (uint64_t)flo_voyage_figure(voyage, "resplits");
    tally->checkpoints += (uint64_t)flo_voyage_figure(voyage, "checkpoints");
    free(self.holders);
    flo_voyage_clear(voyage);
}
