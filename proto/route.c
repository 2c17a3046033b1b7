#include "proto/route.h"

#include <math.h>
#include <stdlib.h>

#include "proto/wire_queue.h"

enum {
    HELD_MAX = 32,     /* While there is no way. The post office repeats the rest. */
    NOTE_STUCK = 1,    /* "I cannot reach you." */
    NOTE_QUESTION = 2, /* "Say whether you can reach me." */
};

static const double SUMMON_SECONDS = 0.4; /* A dial that nothing has taken by then may never be. */
static const double STUCK_SECONDS = 2;    /* And by then, we take it that it will not. */
static const double GIVE_UP_SECONDS = 10; /* On a connection that is silent, and on the other's dialling. */
static const double ANSWER_SECONDS = 1;   /* A frame sent sooner after one came may be an acknowledgement. */
static const double CALL_SECONDS_MIN = 0.25, CALL_SECONDS_MAX = 4;
static const double INTEREST_SECONDS = 30; /* We call only this long after there was something to send. */

struct flo_route {
    flo_seal seal;
    flo_frame_queue held, calls; /* The post office's frames; and bodies that are ready for the relay. */
    double heard, unanswered_since, tried_at; /* Over a connection. */
    double seeking_since;                     /* Infinity while one serves. */
    double wanted_at, call_at, call_interval, puzzled_at, due;
    bool stuck, other_is_stuck, owes_note, relayed;
};

flo_route *flo_route_create(const flo_identity *self, const flo_key *other, const flo_secret *seed,
                            double now)
{
    flo_route *route = flo_alloc(1, sizeof *route);
    *route = (flo_route){.heard = -INFINITY,
                         .unanswered_since = INFINITY,
                         .tried_at = -INFINITY,
                         .seeking_since = INFINITY,
                         .wanted_at = now,
                         .puzzled_at = -INFINITY,
                         .due = now};
    if (!flo_seal_begin(&route->seal, self, other, seed))
        flo_route_destroy(&route);
    return route;
}

void flo_route_destroy(flo_route **route)
{
    if (!*route)
        return;
    flo_seal_clear(&(*route)->seal);
    flo_frame_queue_clear(&(*route)->held);
    flo_frame_queue_clear(&(*route)->calls);
    free(*route);
    *route = NULL;
}

void flo_route_send(flo_route *route, flo_bytes *frame, double now)
{
    route->wanted_at = route->due = now;
    if (isinf(route->seeking_since) || route->relayed || flo_frame_queue_length(&route->held) < HELD_MAX)
        flo_frame_queue_push(&route->held, &route->seal.other, frame, now);
    flo_bytes_clear(frame);
}

void flo_route_hear(flo_route *route, double now)
{
    route->heard = now;
    route->unanswered_since = INFINITY;
}

static void queue_call(flo_route *route, flo_bytes body)
{
    if (body.size && flo_frame_queue_length(&route->calls) < HELD_MAX)
        flo_frame_queue_push(&route->calls, &route->seal.other, &body, -INFINITY);
    flo_bytes_clear(&body);
}

bool flo_route_receive(flo_route *route, const uint8_t *body, size_t size, double now, flo_bytes *frame)
{
    const flo_key session = route->seal.mine;
    flo_opened opened = flo_seal_open(&route->seal, body, size);
    *frame = (flo_bytes){0};
    route->due = now;
    if (opened.what == FLO_OPENED_FRAME) {
        route->other_is_stuck = true;
        *frame = flo_bytes_take(&opened.bytes);
    } else if (opened.what == FLO_OPENED_NOTE) {
        route->other_is_stuck = opened.bytes.data[0] & NOTE_STUCK;
        route->owes_note |= (opened.bytes.data[0] & NOTE_QUESTION) != 0;
    } else if (opened.what == FLO_OPENED_HAIL) {
        queue_call(route, flo_bytes_take(&opened.bytes));
        route->owes_note |= !flo_key_equal(&session, &route->seal.mine);
    } else if (opened.what == FLO_OPENED_NOTHING && now >= route->puzzled_at + CALL_SECONDS_MIN) {
        route->puzzled_at = now; /* One of us may have restarted. */
        queue_call(route, flo_seal_hail(&route->seal));
    }
    flo_bytes_clear(&opened.bytes);
    return opened.what >= FLO_OPENED_HAIL;
}

static void wake_at(flo_route *route, double at, double now)
{
    if (at > now)
        route->due = fmin(route->due, at);
}

/* A refusal comes from a neighbour that can be reached, and has yet to learn of us. */
static bool is_stuck(flo_route_view view, bool silent, double waited)
{
    if (view.dial == FLO_DIAL_TRYING)
        return waited >= STUCK_SECONDS;
    return silent || waited >= GIVE_UP_SECONDS || view.dial == FLO_DIAL_NONE || view.dial > FLO_DIAL_REFUSED;
}

static void queue_note(flo_route *route, bool question)
{
    const uint8_t note = (uint8_t)((route->stuck ? NOTE_STUCK : 0) | (question ? NOTE_QUESTION : 0));
    queue_call(route, flo_seal_close(&route->seal, FLO_SEALED_NOTE, &note, 1));
    route->owes_note = false;
}

static void call(flo_route *route, double now)
{
    if (now >= route->call_at) {
        if (route->seal.ready)
            queue_note(route, true);
        else
            queue_call(route, flo_seal_hail(&route->seal));
        route->call_at = now + route->call_interval;
        route->call_interval = fmin(2 * route->call_interval, CALL_SECONDS_MAX);
    }
    wake_at(route, route->call_at, now);
}

static void seek(flo_route *route, flo_route_view view, bool silent, double now)
{
    if (isinf(route->seeking_since)) {
        route->seeking_since = route->call_at = now;
        route->call_interval = CALL_SECONDS_MIN;
    }
    const double waited = now - route->seeking_since;
    const bool stuck = is_stuck(view, silent, waited);
    route->owes_note |= stuck != route->stuck;
    route->stuck = stuck;
    route->relayed = route->seal.ready && stuck && (route->other_is_stuck || waited >= GIVE_UP_SECONDS);
    if (!route->relayed && now < route->wanted_at + INTEREST_SECONDS &&
        (stuck || (view.dial == FLO_DIAL_TRYING && waited >= SUMMON_SECONDS)))
        call(route, now);
    const double marks[] = {SUMMON_SECONDS, STUCK_SECONDS, GIVE_UP_SECONDS};
    for (size_t i = 0; i < sizeof marks / sizeof *marks; i++)
        if (waited < marks[i])
            route->due = fmin(route->due, route->seeking_since + marks[i] + 1e-6);
}

static void review(flo_route *route, flo_route_view view, double now)
{
    route->due = INFINITY;
    if (!view.connected) /* The next connection starts with a clean record. */
        route->unanswered_since = INFINITY;
    const bool silent = now >= route->unanswered_since + GIVE_UP_SECONDS;
    if (view.connected && !silent) {
        route->seeking_since = INFINITY;
        route->stuck = route->other_is_stuck = route->relayed = false;
    } else {
        seek(route, view, silent, now);
    }
    if (route->owes_note && route->seal.ready)
        queue_note(route, false);
}

flo_way flo_route_next(flo_route *route, flo_route_view view, double now, flo_bytes *bytes)
{
    review(route, view, now);
    flo_queued_frame first;
    if (flo_frame_queue_pop(&route->calls, INFINITY, &first)) {
        *bytes = first.frame;
        return FLO_WAY_RELAY;
    }
    if (!(view.connected || route->relayed) || !flo_frame_queue_pop(&route->held, INFINITY, &first))
        return FLO_WAY_NONE;
    if (route->relayed && view.connected && now >= route->tried_at + CALL_SECONDS_MAX) {
        route->tried_at = now; /* The silent connection gets a copy, in case it has come back. */
        queue_call(route, flo_seal_close(&route->seal, FLO_SEALED_FRAME, first.frame.data, first.frame.size));
    } else if (route->relayed) {
        *bytes = flo_seal_close(&route->seal, FLO_SEALED_FRAME, first.frame.data, first.frame.size);
        flo_bytes_clear(&first.frame);
        return FLO_WAY_RELAY;
    }
    if (now >= route->heard + ANSWER_SECONDS)
        route->unanswered_since = fmin(route->unanswered_since, now);
    *bytes = first.frame;
    return FLO_WAY_DIRECT;
}

double flo_route_deadline(const flo_route *route)
{
    return route->due;
}

bool flo_route_is_relayed(const flo_route *route)
{
    return route->relayed;
}

bool flo_route_is_indirect(const flo_route *route)
{
    return isfinite(route->seeking_since);
}
