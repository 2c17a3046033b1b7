/* Routes frames between the caller, the emulated link, the listener and the diallers, and waits. */
#include "proto/wire.h"

#include <errno.h>
#include <math.h>
#include <sodium.h>
#include <stdlib.h>

#include "common/clock.h"
#include "proto/post.h"
#include "proto/wire_dialler.h"
#include "proto/wire_listener.h"
#include "proto/wire_queue.h"

enum {
    SOCKETS_MAX = 8192, /* A dialler takes three. */
    BACKLOG_FRAMES_MAX = 32,
};

static const double SILENCE_SECONDS = 10;
static const double STALE_ROUTE_SECONDS = 1;

/* A key that we dial or reach by a detour. */
typedef struct {
    flo_key key;
    flo_dialler *dialler;
    flo_frame_queue backlog; /* Waits for the dialler to connect. */
    flo_lane detour;
    flo_frame_queue on_detour;
} contact;

struct flo_wire {
    flo_carrier carrier;
    flo_listener listener;
    flo_keymap by_key;
    FLO_LIST(contact *) contacts;
    flo_lane up, down;
    flo_frame_queue going_up, coming_down, arrived;
    FLO_LIST(struct pollfd) polled;
    FLO_LIST(flo_socket *) watched; /* They follow the caller's descriptors in `polled`. */
};

flo_status flo_wire_create(const flo_wire_options *options, flo_wire **wire, flo_error *err)
{
    *wire = NULL;
    void *context = sodium_init() < 0 ? NULL : zmq_ctx_new();
    if (!context)
        return flo_fail(err, FLO_EIO, "cannot start ZeroMQ: %s", zmq_strerror(errno));
    zmq_ctx_set(context, ZMQ_MAX_SOCKETS, SOCKETS_MAX);
    flo_wire *made = flo_alloc(1, sizeof *made);
    made->carrier = (flo_carrier){.context = context, .options = *options};
    made->carrier.options.listen = NULL;
    randombytes_buf(made->carrier.secret, sizeof made->carrier.secret);
    if (!(options->silence_seconds > 0))
        made->carrier.options.silence_seconds = SILENCE_SECONDS;
    randombytes_buf(&made->by_key.salt, sizeof made->by_key.salt);
    made->up = flo_lane_up(&options->link, options->seed);
    made->down = flo_lane_down(&options->link, options->seed);
    const flo_status status =
        options->listen ? flo_listener_open(&made->listener, &made->carrier, options->listen, err) : FLO_OK;
    if (status != FLO_OK)
        flo_wire_destroy(&made);
    *wire = made;
    return status;
}

static void free_contact(void *value)
{
    contact *c = value;
    flo_dialler_destroy(&c->dialler);
    flo_frame_queue_clear(&c->backlog);
    flo_frame_queue_clear(&c->on_detour);
    free(c);
}

void flo_wire_destroy(flo_wire **wire)
{
    flo_wire *w = *wire;
    if (!w)
        return;
    flo_keymap_clear(&w->by_key, free_contact);
    flo_listener_close(&w->listener);
    while (zmq_ctx_term(w->carrier.context) != 0 && errno == EINTR) {
    }
    flo_frame_queue_clear(&w->going_up);
    flo_frame_queue_clear(&w->coming_down);
    flo_frame_queue_clear(&w->arrived);
    free(w->contacts.items);
    free(w->polled.items);
    free(w->watched.items);
    free(w);
    *wire = NULL;
}

uint16_t flo_wire_port(const flo_wire *wire)
{
    return wire->listener.port;
}

static contact *contact_for(flo_wire *wire, const flo_key *key)
{
    contact *c = flo_keymap_get(&wire->by_key, key);
    if (!c) {
        c = *FLO_PUSH(wire->contacts) = flo_alloc(1, sizeof *c);
        c->key = *key;
        flo_keymap_put(&wire->by_key, key, c);
    }
    return c;
}

static flo_dialler *dialler_of(const flo_wire *wire, const flo_key *key)
{
    const contact *c = flo_keymap_get(&wire->by_key, key);
    return c ? c->dialler : NULL;
}

void flo_wire_dial(flo_wire *wire, const flo_key *key, const flo_address *address)
{
    const flo_dialler *present = dialler_of(wire, key);
    if ((present && flo_address_equal(&present->address, address)) || !address->port ||
        !flo_address_is_valid(address))
        return;
    contact *c = contact_for(wire, key);
    flo_dialler_destroy(&c->dialler);
    c->dialler = flo_dialler_create(&wire->carrier, key, address);
}

void flo_wire_hang_up(flo_wire *wire, const flo_key *key)
{
    contact *c = flo_keymap_get(&wire->by_key, key);
    if (!c)
        return;
    flo_dialler_destroy(&c->dialler);
    wire->carrier.totals.unsent += flo_frame_queue_length(&c->backlog);
    flo_frame_queue_clear(&c->backlog);
}

void flo_wire_redial(flo_wire *wire)
{
    for (size_t i = 0; i < wire->contacts.count; i++)
        if (wire->contacts.items[i]->dialler)
            flo_dialler_restart(wire->contacts.items[i]->dialler);
}

void flo_wire_expel(flo_wire *wire, const flo_key *key)
{
    flo_listener_expel(&wire->listener, key);
}

bool flo_wire_reaches(const flo_wire *wire, const flo_key *key)
{
    const flo_dialler *dialler = dialler_of(wire, key);
    const flo_caller *caller = flo_keymap_get(&wire->listener.by_key, key);
    return (dialler && dialler->state == FLO_DIAL_CONNECTED) ||
           (caller && caller->routed && caller->descriptor >= 0);
}

void flo_wire_set_detour(flo_wire *wire, const flo_key *key, double delay, double rate)
{
    flo_lane *detour = &contact_for(wire, key)->detour;
    detour->delay = delay;
    detour->rate = rate;
}

static bool holds_back(const flo_lane *lane)
{
    return lane->rate > 0 || lane->delay > 0 || lane->jitter > 0 || lane->loss > 0;
}

static bool is_on_detour(const contact *c)
{
    return holds_back(&c->detour) || flo_frame_queue_length(&c->on_detour);
}

/* Two nodes that dial each other settle on the connection that the lower key made, so that their
 * frames keep their order; but each leaves a connection that has fallen silent for one that has not. */
static bool prefers_dialler(const flo_wire *wire, const flo_dialler *dialler, const flo_caller *caller)
{
    const bool lower = memcmp(&wire->carrier.options.identity.key, &dialler->key, sizeof dialler->key) < 0;
    return dialler->heard + (lower ? STALE_ROUTE_SECONDS : -STALE_ROUTE_SECONDS) > caller->heard;
}

static void transmit(flo_wire *wire, const flo_key *to, flo_bytes *frame, double now)
{
    contact *c = flo_keymap_get(&wire->by_key, to);
    flo_dialler *dialler = c ? c->dialler : NULL;
    flo_caller *caller = flo_keymap_get(&wire->listener.by_key, to);
    const size_t size = flo_frame_wire_size(frame->size);
    const bool dialler_first = dialler && (!caller || prefers_dialler(wire, dialler, caller));
    if ((dialler_first && flo_dialler_write(dialler, &wire->carrier, frame, now)) ||
        (caller && flo_listener_write(&wire->listener, caller, frame)) ||
        (dialler && !dialler_first && flo_dialler_write(dialler, &wire->carrier, frame, now))) {
        wire->carrier.totals.sent += size;
    } else if (dialler && flo_frame_queue_length(&c->backlog) < BACKLOG_FRAMES_MAX) {
        flo_frame_queue_push(&c->backlog, to, frame, now);
    } else {
        wire->carrier.totals.unsent++;
        flo_bytes_clear(frame);
    }
}

static void send_backlog(flo_wire *wire, contact *c, double now)
{
    size_t count = flo_frame_queue_length(&c->backlog);
    if (!count || !c->dialler)
        return;
    const flo_caller *caller = flo_keymap_get(&wire->listener.by_key, &c->key);
    if (c->dialler->state != FLO_DIAL_CONNECTED && !(caller && caller->routed))
        return;
    for (flo_queued_frame held; count-- && flo_frame_queue_pop(&c->backlog, INFINITY, &held);)
        transmit(wire, &held.key, &held.frame, now);
}

static void enter_lane(flo_lane *lane, flo_frame_queue *queue, const flo_key *key, flo_bytes *frame,
                       double now)
{
    flo_frame_queue_push(queue, key, frame, flo_lane_pass(lane, flo_frame_wire_size(frame->size), now));
}

static void leave_access_link(flo_wire *wire, const flo_key *to, flo_bytes *frame, double now)
{
    contact *c = flo_keymap_get(&wire->by_key, to);
    if (c && is_on_detour(c))
        enter_lane(&c->detour, &c->on_detour, to, frame, now);
    else
        transmit(wire, to, frame, now);
}

void flo_wire_send(flo_wire *wire, const flo_key *to, flo_bytes *frame)
{
    if (holds_back(&wire->up))
        enter_lane(&wire->up, &wire->going_up, to, frame, flo_clock_now());
    else
        leave_access_link(wire, to, frame, flo_clock_now());
}

static void take_in(flo_wire *wire, const flo_key *from, flo_bytes *frame, double now)
{
    if (frame->size == 0)
        flo_bytes_clear(frame);
    else if (holds_back(&wire->down))
        enter_lane(&wire->down, &wire->coming_down, from, frame, now);
    else
        flo_frame_queue_push(&wire->arrived, from, frame, now);
}

/* Returns whether a key has found its way to us. */
static bool serve_listener(flo_wire *wire, double now)
{
    const uint64_t arrivals = wire->listener.arrivals;
    flo_listener_tend(&wire->listener, &wire->carrier, now);
    flo_key from;
    flo_bytes frame;
    for (int i = 0;
         i < FLO_READS_PER_ROUND && flo_listener_read(&wire->listener, &wire->carrier, &from, &frame, now);
         i++) {
        flo_dialler *dialler = frame.size ? dialler_of(wire, &from) : NULL;
        if (dialler)
            flo_dialler_note_answer(dialler, now);
        take_in(wire, &from, &frame, now);
    }
    return wire->listener.arrivals != arrivals;
}

/* Returns when the contact next needs serving, and sets *news if its dial's state changed. */
static double serve_contact(flo_wire *wire, contact *c, double now, bool *news)
{
    double due = INFINITY;
    if (c->dialler) {
        const flo_dial_state before = c->dialler->state;
        flo_bytes frame;
        for (int i = 0; i < FLO_READS_PER_ROUND && flo_dialler_read(c->dialler, &wire->carrier, &frame, now);
             i++)
            take_in(wire, &c->key, &frame, now);
        due = flo_dialler_tend(c->dialler, &wire->carrier, now);
        *news |= c->dialler->state != before;
        send_backlog(wire, c, now);
    }
    for (flo_queued_frame held; flo_frame_queue_pop(&c->on_detour, now, &held);)
        transmit(wire, &held.key, &held.frame, now);
    return fmin(due, flo_frame_queue_due(&c->on_detour));
}

/* Does all that can be done without waiting. Returns when there will be more. */
static double serve(flo_wire *wire, double now, bool *news)
{
    flo_queued_frame held;
    while (flo_frame_queue_pop(&wire->going_up, now, &held))
        leave_access_link(wire, &held.key, &held.frame, held.due);
    *news |= serve_listener(wire, now);
    *news |= flo_listener_find_leavers(&wire->listener);
    double due = flo_frame_queue_due(&wire->going_up);
    for (size_t i = wire->contacts.count; i-- > 0;) {
        contact *c = wire->contacts.items[i];
        due = fmin(due, serve_contact(wire, c, now, news));
        if (!c->dialler && !is_on_detour(c)) {
            wire->contacts.items[i] = wire->contacts.items[--wire->contacts.count];
            flo_keymap_remove(&wire->by_key, &c->key);
            free_contact(c);
        }
    }
    while (flo_frame_queue_pop(&wire->coming_down, now, &held))
        flo_frame_queue_push(&wire->arrived, &held.key, &held.frame, now);
    *news |= flo_frame_queue_length(&wire->arrived) > 0;
    return fmin(due, flo_frame_queue_due(&wire->coming_down));
}

static void watch(flo_wire *wire, flo_socket *socket, double *seconds)
{
    if (!socket->handle)
        return;
    *FLO_PUSH(wire->watched) = socket;
    *FLO_PUSH(wire->polled) = (struct pollfd){.fd = socket->fd, .events = POLLIN};
    if (socket->stirred)
        *seconds = 0;
}

/* True if one of the caller's descriptors is ready, or a signal came. */
static bool sleep_on_sockets(flo_wire *wire, double seconds, struct pollfd *fds, size_t count)
{
    wire->polled.count = wire->watched.count = 0;
    for (size_t i = 0; i < count; i++)
        *FLO_PUSH(wire->polled) = (struct pollfd){.fd = fds[i].fd, .events = fds[i].events};
    watch(wire, &wire->listener.router, &seconds);
    watch(wire, &wire->listener.monitor, &seconds);
    watch(wire, &wire->listener.zap, &seconds);
    for (size_t i = 0; i < wire->contacts.count; i++) {
        flo_dialler *dialler = wire->contacts.items[i]->dialler;
        if (dialler) {
            watch(wire, &dialler->socket, &seconds);
            watch(wire, &dialler->monitor, &seconds);
        }
    }
    const int64_t nanoseconds = (int64_t)ceil(1e9 * fmin(fmax(seconds, 0), 3600));
    const struct timespec timeout = {nanoseconds / 1000000000, nanoseconds % 1000000000};
    bool woken = ppoll(wire->polled.items, wire->polled.count, &timeout, NULL) < 0;
    for (size_t i = 0; i < count; i++) {
        fds[i].revents = wire->polled.items[i].revents;
        woken |= fds[i].revents != 0;
    }
    for (size_t i = 0; i < wire->watched.count; i++)
        wire->watched.items[i]->stirred |= wire->polled.items[count + i].revents != 0;
    return woken;
}

void flo_wire_wait(flo_wire *wire, double deadline, struct pollfd *fds, size_t count)
{
    bool news = false;
    double now = flo_clock_now(), due = serve(wire, now, &news);
    do {
        news |= sleep_on_sockets(wire, news ? 0 : fmin(deadline, due) - flo_clock_now(), fds, count);
        now = flo_clock_now();
        due = serve(wire, now, &news);
    } while (!news && now < deadline);
}

bool flo_wire_receive(flo_wire *wire, flo_key *from, flo_bytes *frame)
{
    flo_queued_frame first;
    if (!flo_frame_queue_pop(&wire->arrived, INFINITY, &first))
        return false;
    *from = first.key;
    *frame = first.frame;
    return true;
}

bool flo_wire_next_hang_up(flo_wire *wire, flo_key *key)
{
    return flo_listener_next_leaver(&wire->listener, key);
}

bool flo_wire_origin(const flo_wire *wire, const flo_key *key, flo_address *address)
{
    const flo_caller *caller = flo_keymap_get(&wire->listener.by_key, key);
    *address = (flo_address){0};
    if (caller)
        memcpy(address->host, caller->origin, sizeof caller->origin);
    return flo_address_is_valid(address);
}

flo_dial_state flo_wire_dial_state(const flo_wire *wire, const flo_key *key)
{
    const flo_dialler *dialler = dialler_of(wire, key);
    return dialler ? dialler->state : FLO_DIAL_NONE;
}

flo_wire_totals flo_wire_total(const flo_wire *wire)
{
    return wire->carrier.totals;
}
