/* When a seat sweeps and publishes, and what it makes of each finished task. */
#include <math.h>

#include "client/diary.h"
#include "client/seat_inside.h"

enum {
    QUIET_SWEEPS_MAX = 8
};

/* A replay sweeps once, from the logs of the neighbours that were there before it. */
static bool awaits_logs(const flo_seat *seat)
{
    if (seat->window > seat->first_window && !flo_tree_plan(&seat->tree, seat->window + 1))
        return false;
    for (const flo_stream *stream = seat->streams; stream < seat->streams + seat->stream_count; stream++)
        if (stream->epoch < seat->epoch && versions_come(seat, stream) == 0)
            return true;
    return false;
}

/* When a neighbour's answer to our last boundary is overdue; or at once, if one has come. */
static double answer_time(const flo_seat *seat, const flo_office *office)
{
    double round_trip = 0;
    for (const flo_stream *stream = seat->streams; stream < seat->streams + seat->stream_count; stream++) {
        if (stream->used < versions_come(seat, stream) || has_left(seat, stream))
            return -INFINITY;
        round_trip = fmax(round_trip, link_of(office, stream).round_trip);
    }
    return seat->settled_at + 2 * round_trip + 3 * seat->sweep_seconds + 0.002;
}

/* When to sweep with the new versions. Others are often about to come, so it waits for them at most
 * as long as the sweep would take: that never costs more than twice the best choice. */
static double sweep_time(const flo_seat *seat, const flo_office *office)
{
    bool outrun;
    if (!has_input(seat) || (office->job.settings.sync && !round_is_complete(seat, &outrun)))
        return INFINITY;
    double time = -INFINITY;
    if (flo_tree_plan(&seat->tree, seat->window)->message->round) /* The desk waits for all by itself. */
        return time;
    for (const flo_stream *stream = seat->streams; stream < seat->streams + seat->stream_count; stream++) {
        if (office->job.settings.sync || stream->used < versions_come(seat, stream) || has_left(seat, stream))
            continue;
        /* A first version is sure to come and to need a sweep of its own, so it is worth more patience. */
        const double patience = seat->sweep_seconds + (stream->used == 0 ? seat->window_seconds / 2 : 0);
        time = fmax(time, seat->input_at + patience);
    }
    return seat->craft->is_patient ? fmax(time, answer_time(seat, office)) : time;
}

/* A coarse version is refined once the neighbour has had time to answer it, and has not. */
static double refine_time(const flo_seat *seat, const flo_office *office, const flo_stream *stream)
{
    if (!stream->coarse || flo_office_is_sending(office, seat->part, stream->other))
        return INFINITY;
    const flo_link_estimate link = link_of(office, stream);
    const double sending = link.rate > 0 ? (double)stream->last_size / link.rate : 0;
    return seat->settled_at + link.round_trip + 2 * (sending + seat->sweep_seconds);
}

double flo_seat_deadline(const flo_seat *seat, const flo_office *office)
{
    if (seat->stuck || !seat->settled || seat->window < seat->over_before)
        return INFINITY;
    double deadline = sweep_time(seat, office);
    for (size_t i = 0; i < seat->stream_count; i++)
        deadline = fmin(deadline, refine_time(seat, office, &seat->streams[i]));
    return deadline;
}

static void take_inputs(flo_seat *seat, flo_task *task)
{
    for (size_t i = 0; i < seat->stream_count; i++) {
        flo_stream *stream = &seat->streams[i];
        const flo_chain *chain = flo_stream_incoming(stream, seat->window);
        if (stream->used == versions_come(seat, stream))
            continue;
        flo_diary_note(stream, seat->window);
        for (stream->used = flo_chain_base(chain, stream->used); stream->used < chain->versions.count;
             stream->used++)
            *FLO_PUSH(task->arrivals) = (flo_arrival){i, chain->versions.items[stream->used], false};
    }
    for (size_t i = 0; (task->arrivals.count > 0 || seat->restless) && i < seat->stream_count; i++)
        seat->streams[i].owed = true;
    seat->input_at = INFINITY;
}

/* A boundary is encoded only when the last has left, so that those between are never sent. */
static void list_departures(const flo_seat *seat, const flo_office *office, double now, flo_task *task)
{
    const bool sync = office->job.settings.sync;
    for (size_t i = 0; i < seat->stream_count; i++) {
        const flo_stream *stream = &seat->streams[i];
        if (!(stream->owed && (sync || !flo_office_is_sending(office, seat->part, stream->other))) &&
            now < refine_time(seat, office, stream))
            continue;
        const flo_link_estimate link = link_of(office, stream);
        const bool slow = link.rate > 0 && (double)(stream->last_size * seat->stream_count) / link.rate >
                                               fmax(link.round_trip / 2, 0.01);
        *FLO_PUSH(task->departures) =
            (flo_departure){i, stream->owed && slow && !sync && !has_left(seat, stream), {0}};
    }
}

static bool next_sweep(flo_seat *seat, const flo_office *office, double now, flo_task *task)
{
    if (is_done(seat) || (!seat->begun && awaits_logs(seat)) ||
        (seat->settled && seat->window < seat->over_before))
        return false;
    /* A round's guess goes out before the sweep, so that the neighbours sweep beside us. */
    const bool in_round = flo_tree_plan(&seat->tree, seat->window)->message->round;
    const bool sweeps = seat->begun ? seat->settled && now >= sweep_time(seat, office) : !in_round;
    if (sweeps)
        take_inputs(seat, task);
    else if (seat->restless)
        return false;
    if (seat->quiet_sweeps == 0)
        list_departures(seat, office, now, task);
    task->kind = FLO_TASK_SWEEP;
    return !seat->settled || seat->restless || task->arrivals.count > 0 || task->departures.count > 0;
}

bool flo_seat_next_task(flo_seat *seat, const flo_office *office, const flo_tray *tray, double now,
                        flo_task *task)
{
    if (seat->stuck)
        return false;
    task->part = seat->part;
    task->desk = seat->desk;
    if (!seat->desk) {
        task->kind = FLO_TASK_PREPARE;
        return true;
    }
    if (!flo_seat_is_loaded(seat))
        return flo_restore_next_task(&seat->restore, office, task);
    if (seat->opened) {
        seat->at_work = next_sweep(seat, office, now, task);
        seat->begun = seat->begun || seat->at_work;
        return seat->at_work;
    }
    /* Only a frame that is new may wait: the tray drains when every part has sent the older ones. */
    if (flo_tray_is_full(tray) && seat->window == office->headway.window &&
        office->frames + 1 < office->headway.frames)
        return false;
    task->kind = FLO_TASK_OPEN;
    task->plan = *flo_tree_plan(&seat->tree, seat->window);
    task->opening = (flo_opening){
        .plan = &task->plan, .first = seat->window == seat->first_window, .frames_done = office->frames};
    return true;
}

static void opened(flo_seat *seat, const flo_office *office, flo_tray *tray, flo_task *task, double seconds,
                   double now)
{
    seat->opened = true;
    seat->window_seconds = seat->window > seat->first_window ? now - seat->opened_at : 0;
    seat->opened_at = now;
    const flo_settings *settings = &office->job.settings;
    if (seat->epoch > office->roster.generation && seat->over_before == 0 && !settings->sync &&
        settings->exchange == FLO_EXCHANGE_RAW && flo_integrator_is_implicit(settings->integrator))
        seat->quiet_sweeps = QUIET_SWEEPS_MAX;
    if (task->frame.size > 0)
        flo_tray_add(tray, office, seat->part, true, task->opening.frame_number, &task->frame);
    if (task->checkpoint.size > 0) {
        /* The window's upkeep is in the task too, and would be there without a checkpoint. */
        seat->checkpoint_seconds = fmax(seconds * (1 - task->effort.upkeep / flo_task_cost(task)), 1e-6);
        flo_tray_add(tray, office, seat->part, false, seat->window, &task->checkpoint);
    }
    for (size_t i = 0; !is_done(seat) && i < seat->stream_count; i++)
        flo_stream_open(&seat->streams[i], seat->window);
}

static void swept(flo_seat *seat, flo_office *office, flo_task *task, double seconds, double now)
{
    for (const flo_arrival *arrival = task->arrivals.items;
         arrival < task->arrivals.items + task->arrivals.count; arrival++)
        if (arrival->refused && seat->streams[arrival->neighbour].used > 0) {
            flo_stream_discard(&seat->streams[arrival->neighbour]);
            office->dropped++;
        }
    const flo_summary *summary = &task->summary;
    seat->settled = task->settled;
    seat->restless = task->settled && summary->restless;
    if (!seat->settled)
        return;
    seat->quiet_sweeps = seat->restless && seat->quiet_sweeps > 0 ? seat->quiet_sweeps - 1 : 0;
    for (size_t i = 0; i < task->departures.count; i++) {
        flo_departure *departure = &task->departures.items[i];
        flo_stream *stream = &seat->streams[departure->neighbour];
        stream->owed = false;
        stream->coarse = departure->coarse;
        if (!flo_roster_holds(&office->roster, &office->self, stream->other))
            seat->window_bytes += departure->payload.size;
        if (departure->payload.size > 0)
            flo_stream_publish(stream, &departure->payload);
    }
    if (office->job.settings.sync)
        next_round(seat);
    if (task->arrivals.count > 0 && summary->loads[FLO_LOAD_SWEEPS] > 1)
        seat->sweep_seconds = seconds;
    seat->adrift = summary->adrift || summary->loads[FLO_LOAD_LIMITS] > 1;
    seat->settled_at = now;
    seat->report.ready = false;
    seat->input_at = seat->restless ? fmin(seat->input_at, now) : seat->input_at;
    seat->report.sum_count = summary->sum_count;
    memcpy(seat->report.sums, summary->sums, sizeof summary->sums);
    memcpy(seat->report.loads, summary->loads, sizeof summary->loads);
    memcpy(seat->report.measures, summary->measures, office->measure_count * sizeof(double));
}

void flo_seat_task_done(flo_seat *seat, flo_office *office, flo_tray *tray, flo_task *task, double seconds,
                        double now)
{
    seat->at_work = false;
    if (task->status != FLO_OK && (task->kind != FLO_TASK_RESTORE || task->status == FLO_ENOMEM)) {
        give_up(seat, FLO__TROUBLE__KIND__CANNOT_WORK, &task->error);
        return;
    }
    if (task->kind == FLO_TASK_PREPARE) {
        seat->desk = task->desk;
        task->desk = NULL;
    } else if (task->kind == FLO_TASK_RESTORE) {
        flo_restore_task_done(&seat->restore, task);
    } else if (task->kind == FLO_TASK_OPEN) {
        opened(seat, office, tray, task, seconds, now);
    } else if (task->kind == FLO_TASK_SWEEP) {
        swept(seat, office, task, seconds, now);
    }
    seat->can_work_ahead =
        seat->settled && seat->craft->can_work_ahead && seat->craft->can_work_ahead(seat->desk);
}
