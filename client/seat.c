/* A seat's life and its letters: what it takes in, what it reports, and when a window is over. */
#include "client/seat.h"

#include <math.h>
#include <stdlib.h>

#include "client/diary.h"
#include "client/seat_inside.h"
#include "common/random.h"

flo_seat *flo_seat_create(const flo_office *office, uint32_t part, double now)
{
    const flo_roster *roster = &office->roster;
    flo_seat *seat = flo_alloc(1, sizeof *seat);
    seat->craft = office->craft;
    seat->part = part;
    seat->epoch = roster->epochs[part];
    seat->window = seat->first_window = flo_plan_window(&roster->set.plan);
    seat->input_at = INFINITY;
    seat->report.measures = flo_alloc(office->measure_count, sizeof(double));
    flo_restore_init(&seat->restore, office, part);
    flo_tree_init(&seat->tree, office, part);
    if (part == 0)
        seat->root = flo_root_make(office, now);

    uint32_t *neighbours = seat->craft->neighbours(office, part, &seat->stream_count);
    seat->streams = flo_alloc(seat->stream_count, sizeof *seat->streams);
    for (size_t i = 0; i < seat->stream_count; i++) {
        seat->streams[i] =
            (flo_stream){.self = part, .other = neighbours[i], .signs = flo_roster_is_audited(roster)};
        flo_stream_meet(&seat->streams[i], roster->epochs[neighbours[i]], seat->window);
    }
    free(neighbours);
    return seat;
}

void flo_seat_destroy(flo_seat **handle)
{
    flo_seat *seat = *handle;
    if (!seat)
        return;
    for (size_t i = 0; i < seat->stream_count; i++)
        flo_stream_clear(&seat->streams[i]);
    if (seat->desk)
        seat->craft->destroy(seat->desk);
    flo_restore_clear(&seat->restore);
    flo_tree_clear(&seat->tree);
    free(seat->streams);
    free(seat->report.measures);
    free(seat);
    *handle = NULL;
}

bool flo_seat_is_loaded(const flo_seat *seat)
{
    return seat->desk && seat->restore.count == 0;
}

void flo_seat_follow_roster(flo_seat *seat, const flo_office *office)
{
    const flo_roster *roster = &office->roster;
    flo_tree_reset(&seat->tree);
    seat->restore.asked = false;
    for (flo_stream *stream = seat->streams; stream < seat->streams + seat->stream_count; stream++)
        if (stream->epoch != roster->epochs[stream->other])
            flo_stream_meet(stream, roster->epochs[stream->other], flo_plan_window(&roster->set.plan));
}

void flo_seat_repeat(flo_seat *seat, const flo_office *office, const flo_key *key)
{
    flo_tree_repeat(&seat->tree, office, key);
    seat->restore.asked = seat->complained = false;
    for (flo_stream *stream = seat->streams; stream < seat->streams + seat->stream_count; stream++)
        if (flo_roster_holds(&office->roster, key, stream->other))
            flo_stream_rewind(stream);
}

bool flo_seat_receive(flo_seat *seat, const flo_office *office, Flo__Letter *letter, double now)
{
    if (letter->body_case != FLO__LETTER__BODY_BOUNDARY) {
        const bool valid = letter->roster < office->roster.version || flo_tree_receive(&seat->tree, letter);
        seat->over_before =
            seat->tree.committed > seat->over_before ? seat->tree.committed : seat->over_before;
        return valid;
    }
    for (flo_stream *stream = seat->streams; stream < seat->streams + seat->stream_count; stream++) {
        if (stream->other != letter->from)
            continue;
        /* Under an older roster, it is from or for an epoch that has ended. */
        if (letter->roster < stream->epoch || letter->roster < seat->epoch)
            return true;
        const bool valid = flo_diary_receive(stream, office, letter->boundary, seat->window);
        if (has_input(seat))
            seat->input_at = fmin(seat->input_at, now);
        return valid;
    }
    return letter->roster < seat->epoch;
}

/* Nothing will make it publish again but a version that has yet to come. */
static bool is_at_rest(const flo_seat *seat)
{
    for (const flo_stream *stream = seat->streams; stream < seat->streams + seat->stream_count; stream++)
        if (stream->owed || stream->coarse || stream->used == 0 || stream->used < versions_come(seat, stream))
            return false;
    return seat->opened && seat->settled && !seat->restless && !seat->at_work;
}

static bool window_is_over(const flo_seat *seat)
{
    if (!seat->opened || !seat->settled || seat->at_work || !flo_tree_plan(&seat->tree, seat->window + 1))
        return false;
    if (seat->window < seat->over_before)
        return true;
    /* In a replay every neighbour has left, and there is nobody to agree with. */
    for (size_t i = 0; i < seat->stream_count; i++)
        if (!has_left(seat, &seat->streams[i]))
            return false;
    return is_at_rest(seat);
}

static void leave_window(flo_seat *seat)
{
    for (size_t i = 0; i < seat->stream_count; i++)
        flo_stream_close(&seat->streams[i], !seat->restless && !seat->adrift);
    if (seat->restless)
        seat->hurried_before = seat->window + 1;
    seat->window++;
    seat->opened = seat->begun = seat->settled = seat->restless = seat->can_work_ahead = false;
    seat->round = 0;
    seat->window_bytes = 0;
    seat->input_at = INFINITY;
}

static uint64_t version_hash(uint32_t from, uint32_t to, size_t version)
{
    return flo_mix(flo_mix(1 + (uint64_t)from * FLO_PARTS_MAX + to) + version);
}

static void measure_loads(flo_seat *seat, const flo_office *office)
{
    double round_trip = 0, log_bytes = 0;
    for (const flo_stream *stream = seat->streams; stream < seat->streams + seat->stream_count; stream++) {
        round_trip = fmax(round_trip, link_of(office, stream).round_trip);
        log_bytes += (double)stream->log_bytes;
    }
    const double rate = flo_post_total(office->post).rate, seats = (double)office->seat_count;
    float *loads = seat->report.loads;
    loads[FLO_LOAD_STAGE_SECONDS] = (float)(office->unknowns / office->speed);
    loads[FLO_LOAD_BYTES] = (float)((double)seat->window_bytes * seats);
    loads[FLO_LOAD_BYTE_SECONDS] = rate > 0 ? (float)(1 / rate) : 0;
    loads[FLO_LOAD_ROUND_TRIP] = (float)round_trip;
    loads[FLO_LOAD_CHECKPOINT_SECONDS] = (float)(seat->checkpoint_seconds * seats);
    loads[FLO_LOAD_LOG_BYTES] = (float)(log_bytes * seats);
}

static void write_report(flo_seat *seat, const flo_office *office)
{
    flo_report *report = &seat->report;
    const bool was_ready = report->ready;
    report->exists = true;
    report->window = seat->window < seat->over_before ? seat->over_before : seat->window;
    report->ready = report->window == seat->window && is_at_rest(seat);
    report->balance = 0;
    if (!report->ready)
        return;
    /* A neighbour that has left is not in the sum, so neither are our boundaries with it. If we do
     * not know the next plan, it has only heard this window's commit sooner. */
    const bool decided = flo_tree_plan(&seat->tree, seat->window + 1);
    for (const flo_stream *stream = seat->streams; stream < seat->streams + seat->stream_count; stream++)
        if (!decided || !has_left(seat, stream))
            report->balance +=
                version_hash(seat->part, stream->other, flo_stream_outgoing(stream)->versions.count) -
                version_hash(stream->other, seat->part, stream->used);
    if (!was_ready)
        measure_loads(seat, office);
}

static void commit(flo_seat *seat, const flo_office *office, const flo_report *sum, double now)
{
    flo_plan next = {0};
    flo_error error;
    const flo_plan *plan = flo_tree_plan(&seat->tree, sum->window);
    if (!plan)
        return;
    if (plan == flo_tree_last_plan(&seat->tree) &&
        seat->craft->decide(&seat->root, office, plan, sum, now, &next, &error) != FLO_OK) {
        give_up(seat, FLO__TROUBLE__KIND__RUN_FAILED, &error);
        return;
    }
    flo_tree_commit(&seat->tree, sum->window, next.message ? &next : NULL);
    seat->over_before = seat->tree.committed > seat->over_before ? seat->tree.committed : seat->over_before;
}

/* True if it made a commit, which is a reason to go round again. */
static bool step_once(flo_seat *seat, flo_office *office, double now)
{
    if (window_is_over(seat))
        leave_window(seat);
    bool outrun;
    if (office->job.settings.sync && seat->settled && !seat->at_work && !has_input(seat) &&
        round_is_complete(seat, &outrun) && outrun)
        next_round(seat); /* Nothing changed here, but a neighbour waits to hear so. */
    for (size_t i = 0; i < seat->stream_count; i++) {
        flo_stream_flush(&seat->streams[i], office);
        flo_stream_prune(&seat->streams[i], office->safe_window);
    }
    write_report(seat, office);
    const uint64_t committed = seat->tree.committed;
    const flo_report *converged = flo_tree_step(&seat->tree, office, &seat->report);
    if (converged)
        commit(seat, office, converged, now);
    return seat->tree.committed > committed;
}

void flo_seat_step(flo_seat *seat, flo_office *office, double now)
{
    if (!seat->stuck && !flo_restore_step(&seat->restore, office))
        give_up(seat, FLO__TROUBLE__KIND__SET_LOST, &(flo_error){"no copy of a checkpoint is whole"});
    while (!seat->stuck && step_once(seat, office, now))
        continue;
    if (seat->stuck && !seat->complained)
        flo_office_complain(office, seat->part, seat->trouble, seat->error.text);
    seat->complained = seat->stuck;

    flo_tree_prune(&seat->tree, office->safe_window < seat->window ? office->safe_window : seat->window);
    const Flo__Headway *headway = flo_tree_last_plan(&seat->tree)->message->headway;
    if (headway->window > office->headway.window)
        office->headway = flo_headway_copy(headway);
}
