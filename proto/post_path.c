#include "proto/post_path.h"

#include <math.h>

#include "proto/post.h"

enum {
    SMALL_FRAME_BYTES = FLO_CHUNK_BYTES_MIN + 60,
    WINDOW_BYTES_MIN = 2 * SMALL_FRAME_BYTES,
    CHUNK_BYTES_MAX = FLO_FRAME_BYTES_MAX - 128, /* Leaves room for the frame's other fields. */
};

/* The time in queues that each window aims at. The budget's is the shorter, so that on a shared
 * uplink it is the budget that binds, and turns are fair. */
static const double BUDGET_QUEUE_SECONDS = 0.15, PATH_QUEUE_SECONDS = 0.22;
static const double CHUNK_SECONDS = 0.075;
static const double PACING_GAIN = 1.25, PACING_SLACK_SECONDS = 0.005;
static const double LEAST_DELAY_PERIOD_SECONDS = 20;
static const double TRUSTED_EVIDENCE_SECONDS = 0.2, TRUSTED_AGE_SECONDS = 60;
static const double TICK_SECONDS = 1e-6;

flo_budget flo_budget_begin(void)
{
    return (flo_budget){
        .window = WINDOW_BYTES_MIN, .round_trip = 0.3, .paced_at = -INFINITY}; /* A modem, until we know. */
}

flo_path flo_path_begin(void)
{
    const flo_delays unknown = {INFINITY, INFINITY};
    return (flo_path){.window = WINDOW_BYTES_MIN, .least = unknown, .least_lately = unknown};
}

static double shared_flight(const flo_budget *budget)
{
    return (double)(budget->sent - budget->cleared);
}

static bool has_room(double window, double flight)
{
    return flight + SMALL_FRAME_BYTES / 2.0 <= window;
}

static size_t chunk_within(double bytes)
{
    return (size_t)fmin(fmax(bytes, FLO_CHUNK_BYTES_MIN), CHUNK_BYTES_MAX);
}

static void expect_news(flo_budget *budget, double now)
{
    budget->overdue_at = now + 1.5 * budget->round_trip + 0.01;
}

double flo_budget_opens_at(const flo_budget *budget)
{
    return has_room(budget->window, shared_flight(budget)) ? budget->paced_at : budget->overdue_at;
}

size_t flo_budget_turn(const flo_budget *budget)
{
    return chunk_within(budget->window / 4);
}

/* Acknowledgements that queued behind the other side's data come in bunches; without this, so would
 * our frames. Two may leave together, for their spacing on arrival shows the link's rate. */
static void pace(flo_budget *budget, const flo_path *path, size_t size, double now)
{
    const double round_trip = fmin(path->round_trip, path->least.round_trip + 2 * BUDGET_QUEUE_SECONDS);
    const double interval = (double)size / budget->window * round_trip / PACING_GAIN;
    budget->paced_at =
        fmin(fmax(budget->paced_at, now - interval - PACING_SLACK_SECONDS) + interval, now + round_trip);
}

flo_stamp flo_budget_spend(flo_budget *budget, const flo_path *path, size_t size, size_t flight, double now)
{
    pace(budget, path, size, now);
    if (has_room(budget->window, shared_flight(budget)))
        expect_news(budget, now);
    else if (now >= budget->overdue_at) /* Half the rate that the window stands for. */
        budget->overdue_at =
            now + 2 * (double)size / budget->window * (budget->round_trip + BUDGET_QUEUE_SECONDS);
    budget->sent += size;
    return (flo_stamp){.at = now,
                       .size = (double)size,
                       .flight = (double)flight,
                       .shared_flight = fmin(shared_flight(budget), budget->window + (double)size),
                       .position = budget->sent,
                       .spell = budget->spell};
}

bool flo_path_has_room(const flo_path *path, size_t flight)
{
    return has_room(path->window, (double)flight);
}

size_t flo_path_chunk(const flo_path *path, const flo_budget *budget)
{
    const double round_trip = path->round_trip > 0 ? path->least.round_trip : 0;
    const double share = fmin(0.25, CHUNK_SECONDS / (round_trip + BUDGET_QUEUE_SECONDS));
    return chunk_within(share * fmin(path->window, budget->window));
}

bool flo_path_is_tight(const flo_path *path, const flo_budget *budget, size_t flight)
{
    return 2 * (double)flight >= path->window || 2 * shared_flight(budget) >= budget->window;
}

static void keep_least(flo_delays *least, flo_delays sample)
{
    least->round_trip = fmin(least->round_trip, sample.round_trip);
    least->one_way = fmin(least->one_way, sample.one_way);
}

/* Routes change and clocks drift, so the least delays are measured afresh; but only from a period
 * with a quiet moment, or our own queue would pass for distance. */
static void track_delays(flo_path *path, flo_delays sample, const flo_stamp *stamp, double now)
{
    keep_least(&path->least, sample);
    keep_least(&path->least_lately, sample);
    path->was_quiet |= stamp->shared_flight <= WINDOW_BYTES_MIN + SMALL_FRAME_BYTES / 2.0;
    if (path->round_trip == 0) {
        path->round_trip = sample.round_trip;
        path->period_began = now;
    }
    path->round_trip += (sample.round_trip - path->round_trip) / 4;
    if (path->was_quiet && now - path->period_began >= LEAST_DELAY_PERIOD_SECONDS) {
        path->least = path->least_lately;
        path->least_lately = (flo_delays){INFINITY, INFINITY};
        path->period_began = now;
        path->was_quiet = false;
    }
}

/* `flight` bytes took `ratio` times less than we aim at. The window grows only as far as a flight
 * has proved, and shrinks in step with the bytes acknowledged, so light traffic leaves it alone. */
static void steer(double *window, double flight, double bytes, double ratio, bool receiver_was_late)
{
    const double goal = flight * ratio + SMALL_FRAME_BYTES;
    if (goal >= flight)
        *window = fmax(*window, fmin(goal, 2 * flight));
    else if (receiver_was_late)
        *window = fmax(*window, fmin(*window + bytes, 2 * flight));
    else
        *window -= bytes * fmin(0.5, 1 - goal / flight);
    *window = fmin(fmax(*window, WINDOW_BYTES_MIN), FLO_WINDOW_BYTES_MAX);
}

static double ratio_for(double target, double round_trip, double base, double queued)
{
    const double ratio = (round_trip - queued + target) / round_trip;
    return round_trip - base < target / 4 ? fmax(ratio, 1.7)
                                          : ratio; /* Or a long path would take long to fill. */
}

/* A token bucket lets a burst through with no delay, which would open the window as wide as the bucket. */
static void hold_to_known_rate(flo_path *path, const flo_budget *budget, double now)
{
    if (path->meter.evidence > TRUSTED_EVIDENCE_SECONDS &&
        now - path->meter.sampled_at < TRUSTED_AGE_SECONDS) {
        /* Not its present share of the uplink, which must be free to grow. */
        const double rate = fmax(path->meter.rate, budget->meter.rate);
        const double most = 2.5 * rate * (path->least.round_trip + PATH_QUEUE_SECONDS);
        path->window = fmax(fmin(path->window, most), WINDOW_BYTES_MIN);
    }
}

/* A slow link spaces frames out. Frames that were late all together waited for the receiver's
 * process instead, and a smaller window would only make that worse. */
static bool came_in_a_bunch(const flo_receipt *receipt, double spacing, double queued)
{
    if (receipt->large_frames >= 2 && 2 * receipt->bytes >= receipt->last.flight)
        return true;
    return receipt->large_frames >= 1 && spacing * receipt->last.flight / receipt->bytes < queued / 4;
}

/* Whether the link, and not we, set the spacing between the previous frame and this one. */
static bool link_was_busy(const flo_path *path, const flo_stamp *stamp, double spacing, double queued)
{
    const flo_stamp *before = &path->previous.stamp;
    /* Each hop stores a whole frame before passing it on, which skews the spacing of unlike ones. */
    const bool alike = stamp->size <= 2 * before->size && stamp->size >= 0.7 * before->size;
    if (!path->previous.adjacent || !alike || stamp->size < FLO_LARGE_FRAME_BYTES ||
        stamp->position <= before->position)
        return false;
    return stamp->at - before->at <= path->previous.queued + spacing / 10 ||
           (stamp->spell == before->spell && fmin(queued, path->previous.queued) > BUDGET_QUEUE_SECONDS / 2);
}

void flo_path_learn(flo_path *path, flo_budget *budget, const flo_receipt *receipt, double now)
{
    const flo_stamp *stamp = &receipt->last;
    const double round_trip = now - stamp->at - receipt->ack_delay;
    const bool timed = receipt->arrived_us && round_trip > -TICK_SECONDS;
    if (timed)
        budget->round_trip = fmax(round_trip, TICK_SECONDS);
    if (stamp->position > budget->cleared) {
        budget->cleared = stamp->position;
        expect_news(budget, now);
    }
    if (!timed) {
        path->previous.adjacent = false;
        return;
    }
    const double spacing = (uint32_t)(receipt->arrived_us - path->previous.arrived_us) * TICK_SECONDS;
    const double arrived = path->previous.arrived + spacing;
    const flo_delays sample = {budget->round_trip, arrived - stamp->at};
    track_delays(path, sample, stamp, now);
    const double base = path->least.round_trip;
    const double queued = fmin(sample.one_way - path->least.one_way, sample.round_trip - base);

    const bool late = came_in_a_bunch(receipt, spacing, queued);
    steer(&path->window, stamp->flight, receipt->bytes,
          ratio_for(PATH_QUEUE_SECONDS, sample.round_trip, base, queued), late);
    steer(&budget->window, stamp->shared_flight, receipt->bytes,
          ratio_for(BUDGET_QUEUE_SECONDS, sample.round_trip, base, queued), late);
    if (!late)
        hold_to_known_rate(path, budget, now);
    if (!(late && queued > PACING_SLACK_SECONDS) && link_was_busy(path, stamp, spacing, queued)) {
        const double seconds = fmax(spacing, TICK_SECONDS);
        flo_meter_add(&path->meter, receipt->bytes, seconds, now);
        flo_meter_add(&budget->meter, (double)(stamp->position - path->previous.stamp.position), seconds,
                      now);
    }
    path->previous.stamp = *stamp;
    path->previous.arrived_us = receipt->arrived_us;
    path->previous.arrived = arrived;
    path->previous.queued = queued;
    path->previous.adjacent = true;
}
