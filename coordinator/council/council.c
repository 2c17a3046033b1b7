/* The life of a libraft server. Version 0.15 does not recover well from a failed write, so it is never
 * told of one: it is closed, before it has said anything, and started again from the shelf. */
#include <math.h>
#include <stdlib.h>

#include "common/random.h"
#include "coordinator/council/chamber.h"

enum {
    KEPT_ENTRIES = 1024,
    PARCEL_BYTES = 2 << 20,
};

static const double TICK_SECONDS = FLO_BEAT_SECONDS / 2, STALL_SECONDS = 0.5;
/* A leader steps down when it has not heard from a majority in this long. */
static const double LEADER_PATIENCE_SECONDS = 2.5;
/* After a failure, long enough for another to be elected. */
static const double RESTART_SECONDS = 3 * FLO_ELECTION_SECONDS;

static unsigned milliseconds(double seconds)
{
    return (unsigned)lround(1000 * seconds);
}

flo_status flo_council_found(flo_shelf *shelf, const flo_councillor *self, uint64_t name, uint64_t term,
                             flo_error *err)
{
    struct raft_server founder = {flo_chair_id(&self->key), flo_chair_label(self), RAFT_VOTER};
    flo_minutes minutes = {.council = name ? name : 1, .term = term ? term : 1, .first = 2, .applied = 1};
    minutes.base = (flo_raft_base){1, 1, 1, flo_chairs_encode(&(struct raft_configuration){&founder, 1})};
    const flo_status status = flo_minutes_write(shelf, &minutes, err);
    flo_bytes_clear(&minutes.base.seating);
    free(founder.address);
    return status;
}

flo_status flo_council_await(flo_shelf *shelf, flo_error *err)
{
    return flo_minutes_write(shelf, &(flo_minutes){.first = 1, .whole_at = 1}, err);
}

flo_status flo_council_standing(flo_shelf *shelf, flo_shelf_standing *standing, flo_error *err)
{
    flo_minutes minutes;
    bool found;
    const flo_status status = flo_minutes_read(shelf, &minutes, &found, err);
    *standing = !found                               ? FLO_SHELF_ALONE
                : minutes.applied < minutes.whole_at ? FLO_SHELF_BEHIND
                                                     : FLO_SHELF_SHARED;
    flo_bytes_clear(&minutes.base.seating);
    return status;
}

bool flo_chamber_check(flo_council *council, flo_status status)
{
    if (status != FLO_OK) {
        council->broken = true;
        flo_shelf_roll_back(council->shelf);
    }
    return status == FLO_OK;
}

void flo_chamber_defer(flo_council *council, flo_completion completion)
{
    *FLO_PUSH(council->completions) = completion;
}

static struct raft_snapshot *snapshot_of(const flo_raft_base *base)
{
    struct raft_snapshot *snapshot = flo_alloc(1, sizeof *snapshot);
    *snapshot = (struct raft_snapshot){.index = base->index,
                                       .term = base->term,
                                       .configuration_index = base->seating_index,
                                       .bufs = flo_alloc(1, sizeof *snapshot->bufs),
                                       .n_bufs = 1};
    flo_chairs_decode(base->seating.data, base->seating.size, &snapshot->configuration);
    return snapshot;
}

static void complete_next(flo_council *council)
{
    const flo_completion next = council->completions.items[0];
    FLO_REMOVE(council->completions, 0, 1);
    if (next.kind == FLO_DONE_SEND)
        ((struct raft_io_send *)next.request)->cb(next.request, 0);
    else if (next.kind == FLO_DONE_APPEND)
        ((struct raft_io_append *)next.request)->cb(next.request, 0);
    else if (next.kind == FLO_DONE_PUT)
        ((struct raft_io_snapshot_put *)next.request)->cb(next.request, 0);
    else
        ((struct raft_io_snapshot_get *)next.request)
            ->cb(next.request, snapshot_of(&council->minutes.base), 0);
}

static void close_io(struct raft_io *io, raft_io_close_cb closed)
{
    flo_council *council = io->impl;
    while (council->completions.count)
        complete_next(council);
    closed(io);
}

static int init_io(struct raft_io *io, raft_id id, const char *address)
{
    (void)io, (void)id, (void)address;
    return 0;
}

static int start_io(struct raft_io *io, unsigned interval, raft_io_tick_cb tick, raft_io_recv_cb receive)
{
    (void)interval;
    flo_council *council = io->impl;
    council->tick = tick;
    council->receive = receive;
    return 0;
}

/* To libraft, time 0 is long ago. */
static raft_time tell_time(struct raft_io *io)
{
    return (raft_time)(1000 * (((flo_council *)io->impl)->now + 1000));
}

static int draw(struct raft_io *io, int least, int most)
{
    flo_council *council = io->impl;
    return least + (int)(flo_mix(++council->random) % (uint64_t)(most - least));
}

/* The entries and the snapshot become libraft's, whose free is ours. */
static int load(struct raft_io *io, raft_term *term, raft_id *vote, struct raft_snapshot **snapshot,
                raft_index *first, struct raft_entry *entries[], size_t *count)
{
    flo_council *council = io->impl;
    if (!flo_chamber_check(council, flo_journal_load(council, entries, count)))
        return RAFT_IOERR;
    *term = council->minutes.term;
    *vote = council->minutes.vote;
    *first = council->minutes.first;
    *snapshot = council->minutes.base.index ? snapshot_of(&council->minutes.base) : NULL;
    return 0;
}

static void end_reign(flo_council *council)
{
    council->led_term = council->reign = 0;
    council->wanted.count = 0;
    council->grace_until = 0;
    flo_docket_clear(&council->docket);
}

static void stop(flo_council *council)
{
    if (council->running)
        raft_close(&council->raft, NULL);
    council->running = false;
    end_reign(council);
}

static void start(flo_council *council)
{
    council->broken = false;
    council->raft = (struct raft){0};
    char label[65];
    council->running =
        raft_init(&council->raft, &council->io, &council->machine, flo_chair_id(&council->options.key),
                  flo_key_text(&council->options.key, label)) == 0;
    raft_set_election_timeout(&council->raft, milliseconds(FLO_ELECTION_SECONDS));
    raft_set_heartbeat_timeout(&council->raft, milliseconds(0.9 * FLO_BEAT_SECONDS));
    raft_set_install_snapshot_timeout(&council->raft, milliseconds(FLO_ELECTION_SECONDS));
    raft_set_snapshot_threshold(&council->raft, 1); /* The journal declines those that it does not want. */
    raft_set_pre_vote(&council->raft, true);
    if ((!council->running || raft_start(&council->raft) != 0) && !council->broken)
        flo_chamber_check(council,
                          flo_fail(&council->error, FLO_EIO, "libraft: %s", raft_errmsg(&council->raft)));
}

void flo_chamber_restart(flo_council *council)
{
    stop(council);
    if (!council->broken)
        start(council);
    flo_chamber_settle(council);
}

static void pass_barrier(struct raft_barrier *barrier, int status)
{
    flo_council *council = barrier->data;
    council->barrier_is_out = false;
    if (status == 0 && !council->reign && !council->broken &&
        flo_chamber_check(
            council, flo_shelf_last_position(council->shelf, &council->docket.position, &council->error)))
        council->reign = ++council->reigns;
}

static void raise_barrier(flo_council *council)
{
    council->barrier.data = council;
    council->barrier_is_out = raft_barrier(&council->raft, &council->barrier, pass_barrier) == 0;
}

/* libraft lets a sole voter lead without an election, in a term that may have had another leader. */
static uint64_t own_term(flo_council *council)
{
    struct raft *raft = &council->raft;
    unsigned voters = 0;
    for (unsigned i = 0; i < raft->configuration.n; i++)
        voters += raft->configuration.servers[i].role == RAFT_VOTER;
    if (voters == 1) {
        council->minutes.term = ++raft->current_term;
        raft->voted_for = raft->id;
        council->io.set_vote(&council->io, raft->id);
    }
    return raft->current_term;
}

/* libraft would commit an entry of an earlier term by counting its copies, which is unsafe. It counts
 * only for the last entry, so a barrier goes after those before any answer can come. */
static void follow_state(flo_council *council)
{
    const uint64_t term = raft_state(&council->raft) == RAFT_LEADER ? council->raft.current_term : 0;
    if (term == council->led_term)
        return;
    end_reign(council);
    council->led_term = term ? own_term(council) : 0;
    council->led_since = council->now;
    for (size_t i = 0; i < council->fellows.count; i++)
        council->fellows.items[i].awaited = 0;
    if (term)
        raise_barrier(council);
}

void flo_chamber_settle(flo_council *council)
{
    while (!council->broken) {
        follow_state(council);
        if (council->completions.count == 0 || council->broken)
            return;
        complete_next(council);
    }
}

flo_status flo_council_open(const flo_council_options *options, flo_shelf *shelf, flo_council **out,
                            flo_error *err)
{
    *out = NULL;
    flo_shelf_standing standing;
    const flo_status status = flo_council_standing(shelf, &standing, err);
    if (status != FLO_OK || standing == FLO_SHELF_ALONE)
        return status;
    flo_council *council = *out = flo_alloc(1, sizeof *council);
    council->options = *options;
    council->options.kept_entries = options->kept_entries ? options->kept_entries : KEPT_ENTRIES;
    council->options.parcel_bytes = options->parcel_bytes ? options->parcel_bytes : PARCEL_BYTES;
    council->shelf = shelf;
    council->post = flo_post_create(options->seed);
    council->random = flo_mix(options->seed);
    council->serial = council->random >> 32;
    council->clock = council->leader_heard_at = -INFINITY;
    council->io = (struct raft_io){.version = 1,
                                   .impl = council,
                                   .init = init_io,
                                   .close = close_io,
                                   .load = load,
                                   .start = start_io,
                                   .time = tell_time,
                                   .random = draw};
    flo_journal_attach(council);
    flo_envoy_attach(council);
    return FLO_OK;
}

void flo_council_destroy(flo_council **handle)
{
    flo_council *council = *handle;
    if (!council)
        return;
    stop(council);
    flo_catch_up_abandon(council);
    flo_post_destroy(&council->post);
    flo_bytes_clear(&council->minutes.base.seating);
    free(council->completions.items);
    free(council->log.items);
    free(council->fellows.items);
    free(council->wanted.items);
    free(council);
    *handle = NULL;
}

static bool is_well(const flo_council *council)
{
    return council->running && !council->broken;
}

static void tick(flo_council *council)
{
    council->tick_at = council->now + TICK_SECONDS;
    const double patience = LEADER_PATIENCE_SECONDS + fmax(council->grace_until - council->now, 0);
    if (council->led_term)
        raft_set_election_timeout(&council->raft, milliseconds(patience));
    if (council->led_term || council->now >= council->quiet_until)
        council->tick(&council->io);
    raft_set_election_timeout(&council->raft, milliseconds(FLO_ELECTION_SECONDS));
    flo_chamber_settle(council);
    if (is_well(council) && council->reign && !council->barrier_is_out && flo_journal_is_stale(council))
        raise_barrier(council);
    flo_chamber_settle(council);
    if (is_well(council) && council->reign)
        flo_chairs_review(council);
    if (is_well(council))
        flo_journal_review(council);
    if (is_well(council) && council->owes_shrinking)
        flo_shelf_shrink(council->shelf);
    council->owes_shrinking = false;
}

flo_status flo_council_step(flo_council *council, double now, flo_error *err)
{
    council->now += fmin(fmax(now - council->clock, 0), STALL_SECONDS);
    council->clock = now;
    if (!council->running && council->now >= council->restart_at)
        start(council);
    if (is_well(council))
        flo_chamber_settle(council);
    for (flo_delivery delivery; flo_post_take(council->post, &delivery);) {
        flo_usher_take(council, &delivery);
        flo_bytes_clear(&delivery.message);
    }
    if (is_well(council) && council->now + 1e-6 >= council->tick_at)
        tick(council);
    if (is_well(council) && council->reign)
        flo_docket_review(council);
    if (is_well(council) && raft_state(&council->raft) == RAFT_UNAVAILABLE)
        flo_chamber_check(council,
                          flo_fail(&council->error, FLO_EIO, "the coordinators' logs contradict each other"));
    if (!council->broken)
        return FLO_OK;
    stop(council);
    flo_catch_up_abandon(council);
    council->broken = false;
    council->restart_at = council->now + RESTART_SECONDS;
    return flo_fail(err, FLO_EIO, "%s", council->error.text);
}

double flo_council_deadline(const flo_council *council)
{
    const double due = council->running ? fmin(council->tick_at, flo_docket_deadline(council))
                                        : fmin(council->restart_at, council->now + TICK_SECONDS);
    return fmin(council->clock + fmax(due - council->now, 0), flo_post_deadline(council->post));
}

flo_post *flo_council_post(flo_council *council)
{
    return council->post;
}

uint64_t flo_council_dropped(const flo_council *council)
{
    return council->dropped + flo_post_total(council->post).dropped;
}

uint64_t flo_council_reign(const flo_council *council)
{
    return council->reign;
}

uint64_t flo_council_term(const flo_council *council)
{
    return council->minutes.term;
}

void flo_council_resign(flo_council *council)
{
    flo_chamber_restart(council);
    council->quiet_until = council->now + 4 * FLO_ELECTION_SECONDS;
}

bool flo_council_leader(const flo_council *council, flo_key *key)
{
    *key = council->options.key;
    if (!council->running || council->led_term)
        return council->reign;
    const char *label =
        council->raft.state == RAFT_FOLLOWER ? council->raft.follower_state.current_leader.address : NULL;
    return label &&
           council->now < fmax(council->leader_heard_at, council->quiet_until) + FLO_ELECTION_SECONDS &&
           flo_chair_key(label, key);
}
