#include "proto/wire_listener.h"

#include <errno.h>
#include <math.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "proto/wire_resolve.h"

enum {
    ZAP_ENFORCE_DOMAIN = 93, /* Refuses everyone if there is no handler. A draft, so it has no name. */
    EVENTS = ZMQ_EVENT_ACCEPTED | ZMQ_EVENT_DISCONNECTED | ZMQ_EVENT_HANDSHAKE_SUCCEEDED |
             ZMQ_EVENT_HANDSHAKE_FAILED_AUTH,
};

/* The parts of a ZAP request. */
enum {
    ZAP_REQUEST_ID = 1,
    ZAP_MECHANISM = 5,
    ZAP_KEY,
    ZAP_PARTS
};

static const double BAN_SECONDS = 60;
static const double CHALLENGE_SECONDS = 5, CHALLENGE_STALE_SECONDS = 20;

static bool bind_router(flo_listener *listener, const flo_carrier *carrier, const flo_endpoint *endpoint)
{
    flo_socket *router = &listener->router;
    if (!flo_socket_open(&listener->zap, carrier->context, ZMQ_REP) ||
        zmq_bind(listener->zap.handle, "inproc://zeromq.zap.01") != 0 ||
        !flo_socket_open_network(router, &listener->monitor, carrier->context, ZMQ_ROUTER, EVENTS))
        return false;
    const flo_identity *self = &carrier->options.identity;
    flo_socket_set(router, ZMQ_IPV6, endpoint->ipv6);
    flo_socket_set(router, ZMQ_BACKLOG, 4096);
    flo_socket_set(router, ZMQ_ROUTER_MANDATORY, 1);
    flo_socket_set(router, ZMQ_ROUTER_HANDOVER, 1);
    flo_socket_set(router, ZAP_ENFORCE_DOMAIN, 1);
    return zmq_setsockopt(router->handle, ZMQ_ZAP_DOMAIN, "flotilla", strlen("flotilla")) == 0 &&
           zmq_setsockopt(router->handle, ZMQ_CURVE_SERVER, &(int){1}, sizeof(int)) == 0 &&
           zmq_setsockopt(router->handle, ZMQ_CURVE_SECRETKEY, self->secret, sizeof self->secret) == 0 &&
           zmq_bind(router->handle, endpoint->text) == 0;
}

static const char *why_not_bound(int cause)
{
    if (cause == EADDRINUSE)
        return "the port is taken by another program";
    if (cause == EADDRNOTAVAIL || cause == ENODEV)
        return "that is not an address of this machine";
    return zmq_strerror(cause);
}

static bool has_ipv6(void)
{
    const int trial = socket(AF_INET6, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (trial >= 0)
        close(trial);
    return trial >= 0;
}

flo_status flo_listener_open(flo_listener *listener, flo_carrier *carrier, const flo_address *address,
                             flo_error *err)
{
    char text[FLO_ADDRESS_TEXT_BYTES];
    flo_address_format(address, text);
    const flo_address ipv4_only = {"0.0.0.0", address->port};
    if (flo_address_is_wildcard(address) && !has_ipv6())
        address = &ipv4_only;
    const flo_endpoint endpoint = flo_address_is_valid(address) ? flo_resolve(address, 0) : (flo_endpoint){0};
    if (!endpoint.text[0])
        return flo_fail(err, FLO_EINVAL, "cannot listen on %s: the host is not known", text);
    if (!bind_router(listener, carrier, &endpoint))
        return flo_fail(err, FLO_EIO, "cannot listen on %s: %s", text, why_not_bound(errno));
    size_t size = sizeof text;
    zmq_getsockopt(listener->router.handle, ZMQ_LAST_ENDPOINT, text, &size);
    listener->port = (uint16_t)strtoul(strrchr(text, ':') + 1, NULL, 10);
    randombytes_buf(&listener->by_key.salt, sizeof listener->by_key.salt);
    listener->by_id.salt = listener->by_key.salt;
    return FLO_OK;
}

void flo_listener_close(flo_listener *listener)
{
    flo_socket_close(&listener->router, &listener->monitor, FLO_FAREWELL_MS);
    flo_socket_close(&listener->zap, &(flo_socket){0}, 0);
    flo_keymap_clear(&listener->by_id, NULL);
    flo_keymap_clear(&listener->by_key, free);
    free(listener->by_descriptor.items);
    free(listener->closed.items);
    free(listener->leavers.items);
}

static flo_admittance admits(const flo_listener *listener, flo_carrier *carrier, const flo_key *key,
                             double now)
{
    const flo_caller *caller = flo_keymap_get(&listener->by_key, key);
    const flo_wire_options *options = &carrier->options;
    const flo_admittance entry =
        flo_key_is_canonical(key) && !(caller && now < caller->banned_until) && options->admits
            ? options->admits(options->context, key)
            : FLO_ENTRY_REFUSED;
    carrier->totals.refused += entry < FLO_ENTRY_OPEN;
    return entry;
}

static void send_part(flo_socket *socket, const void *data, size_t size, int flags)
{
    while (zmq_send(socket->handle, data, size, flags) < 0 && errno == EINTR) {
    }
}

static bool answer_zap(flo_listener *listener, flo_carrier *carrier, double now)
{
    zmq_msg_t parts[ZAP_PARTS];
    size_t count = 0;
    for (size_t i = 0; i < ZAP_PARTS; i++) {
        zmq_msg_init(&parts[i]);
        if (count == i && (i == 0 || zmq_msg_more(&parts[i - 1])))
            count += flo_socket_read(&listener->zap, &parts[i]);
    }
    if (count > 0) {
        flo_key key;
        char user[65] = "";
        const char *status = "400";
        if (count == ZAP_PARTS && !flo_socket_skip_rest(&listener->zap, &parts[ZAP_KEY]) &&
            zmq_msg_size(&parts[ZAP_KEY]) == sizeof key && zmq_msg_size(&parts[ZAP_MECHANISM]) == 5 &&
            memcmp(zmq_msg_data(&parts[ZAP_MECHANISM]), "CURVE", 5) == 0) {
            memcpy(&key, zmq_msg_data(&parts[ZAP_KEY]), sizeof key);
            const flo_admittance entry = admits(listener, carrier, &key, now);
            if (entry >= FLO_ENTRY_OPEN)
                flo_key_text(&key, user);
            status = entry == FLO_ENTRY_BARRED ? "500" : status; /* The only other that a dialler is told. */
        }
        send_part(&listener->zap, "1.0", 3, ZMQ_SNDMORE);
        send_part(&listener->zap, zmq_msg_data(&parts[ZAP_REQUEST_ID]), zmq_msg_size(&parts[ZAP_REQUEST_ID]),
                  ZMQ_SNDMORE);
        send_part(&listener->zap, user[0] ? "200" : status, 3, ZMQ_SNDMORE);
        send_part(&listener->zap, "", 0, ZMQ_SNDMORE);
        send_part(&listener->zap, user, strlen(user), ZMQ_SNDMORE);
        send_part(&listener->zap, "", 0, 0);
    }
    for (size_t i = 0; i < ZAP_PARTS; i++)
        zmq_msg_close(&parts[i]);
    return count > 0;
}

/* Events do not say which connection they are about, and garbage raises none but the close. So a
 * close during a handshake counts as its failure, until a handshake too many proves otherwise. */
static void count_event(flo_listener *listener, flo_wire_totals *totals, int event)
{
    if (event == ZMQ_EVENT_ACCEPTED) {
        listener->shaking++;
    } else if (event == ZMQ_EVENT_DISCONNECTED) {
        if (listener->refusals_closing) {
            listener->refusals_closing--;
        } else if (listener->shaking) {
            listener->shaking--;
            totals->malformed++;
        }
    } else {
        if (listener->shaking)
            listener->shaking--;
        else if (totals->malformed)
            totals->malformed--;
        listener->refusals_closing += event == ZMQ_EVENT_HANDSHAKE_FAILED_AUTH;
        totals->sent += FLO_SERVER_HANDSHAKE_BYTES;
        totals->handshakes += FLO_SERVER_HANDSHAKE_BYTES;
        totals->received += FLO_CLIENT_HANDSHAKE_BYTES;
    }
}

/* The one whose route takes this descriptor, or NULL. */
static flo_caller *caller_on(const flo_listener *listener, int descriptor)
{
    flo_caller *caller =
        (size_t)descriptor < listener->by_descriptor.count ? listener->by_descriptor.items[descriptor] : NULL;
    return caller && caller->descriptor == descriptor ? caller : NULL;
}

void flo_listener_tend(flo_listener *listener, flo_carrier *carrier, double now)
{
    for (int i = 0; i < FLO_READS_PER_ROUND && listener->zap.stirred; i++)
        answer_zap(listener, carrier, now);
    for (int32_t event, descriptor = -1; (event = flo_socket_event(&listener->monitor, &descriptor));) {
        if (event != ZMQ_EVENT_DISCONNECTED || !caller_on(listener, descriptor))
            count_event(listener, &carrier->totals, event);
        if (event == ZMQ_EVENT_DISCONNECTED) {
            *FLO_PUSH(listener->closed) = descriptor;
            listener->router.stirred = true;
        }
    }
}

/* A descriptor is reused, but not before a handshake of ours, which comes after this. */
bool flo_listener_find_leavers(flo_listener *listener)
{
    if (listener->router.stirred || listener->closed.count == 0)
        return false;
    const size_t before = listener->leavers.count;
    for (size_t i = 0; i < listener->closed.count; i++) {
        flo_caller *caller = caller_on(listener, listener->closed.items[i]);
        if (!caller)
            continue;
        caller->descriptor = -1;
        if (!caller->hung_up)
            *FLO_PUSH(listener->leavers) = caller->key;
        caller->hung_up = true;
    }
    listener->closed.count = 0;
    return listener->leavers.count > before;
}

bool flo_listener_next_leaver(flo_listener *listener, flo_key *key)
{
    while (listener->leavers.count > 0) {
        *key = listener->leavers.items[--listener->leavers.count];
        flo_caller *caller = flo_keymap_get(&listener->by_key, key);
        caller->hung_up = false;
        if (caller->descriptor < 0) /* Or else it is back. */
            return true;
    }
    return false;
}

static flo_caller *caller_for(flo_listener *listener, const flo_key *key)
{
    flo_caller *caller = flo_keymap_get(&listener->by_key, key);
    if (!caller) {
        caller = flo_alloc(1, sizeof *caller);
        *caller = (flo_caller){.key = *key, .descriptor = -1, .challenged_at = -INFINITY};
        flo_keymap_put(&listener->by_key, key, caller);
    }
    return caller;
}

static void drop_route(flo_listener *listener, flo_caller *caller)
{
    if (caller && caller->routed) {
        flo_keymap_remove(&listener->by_id, &caller->id);
        caller->routed = false;
    }
}

static void learn_route(flo_listener *listener, flo_caller *caller, const flo_key *id, const zmq_msg_t *body)
{
    if (!caller->routed || !flo_key_equal(&caller->id, id)) {
        drop_route(listener, caller);
        caller->id = *id;
        caller->routed = true;
        flo_keymap_put(&listener->by_id, id, caller);
    }
    const int descriptor = zmq_msg_get(body, ZMQ_SRCFD);
    listener->arrivals += descriptor != caller->descriptor;
    caller->descriptor = descriptor;
    while (descriptor >= 0 && listener->by_descriptor.count <= (size_t)descriptor)
        *FLO_PUSH(listener->by_descriptor) = NULL;
    if (descriptor >= 0)
        listener->by_descriptor.items[descriptor] = caller;
    const char *origin = zmq_msg_gets(body, "Peer-Address");
    if (!origin)
        return;
    const bool mapped_ipv4 = strncmp(origin, "::ffff:", 7) == 0 && strchr(origin, '.');
    snprintf(caller->origin, sizeof caller->origin, "%s", origin + (mapped_ipv4 ? 7 : 0));
}

/* Takes the bytes if it returns true; otherwise errno says why not. */
static bool write_to(flo_listener *listener, const flo_key *id, flo_bytes *frame)
{
    listener->router.stirred = true;
    while (zmq_send(listener->router.handle, id, FLO_ROUTING_ID_BYTES, ZMQ_SNDMORE | ZMQ_DONTWAIT) < 0)
        if (errno != EINTR)
            return false;
    return flo_socket_write(&listener->router, frame);
}

static bool say_aside(flo_listener *listener, const flo_key *id, flo_aside aside)
{
    flo_bytes frame = flo_aside_write(aside);
    const bool said = write_to(listener, id, &frame);
    flo_bytes_clear(&frame);
    return said;
}

/* A new wire with a key that is connected already is a restart, or a copy of its folder. It is the
 * former if the old connection has closed, or stays silent when challenged. */
static bool must_wait(flo_listener *listener, flo_caller *caller, const flo_key *id, const zmq_msg_t *body,
                      double now)
{
    if (!caller->routed || caller->descriptor < 0 || flo_key_equal(&caller->id, id))
        return false;
    const bool fresh = now > caller->challenged_at + CHALLENGE_STALE_SECONDS;
    caller->rival = *id;
    caller->challenged_at = fresh ? now : caller->challenged_at;
    const bool waits = zmq_msg_get(body, ZMQ_SRCFD) != caller->descriptor &&
                       (fresh ? say_aside(listener, &caller->id, FLO_ASIDE_CHALLENGE)
                              : now < caller->challenged_at + CHALLENGE_SECONDS);
    caller->challenged_at = waits ? caller->challenged_at : -INFINITY;
    return waits;
}

static void take_aside(flo_listener *listener, flo_carrier *carrier, flo_caller *caller, flo_bytes *frame)
{
    const flo_aside aside = flo_aside_read(frame);
    if (aside != FLO_ASIDE_NONE)
        flo_bytes_clear(frame);
    if (aside != FLO_ASIDE_PRESENT || isinf(caller->challenged_at))
        return;
    caller->challenged_at = -INFINITY;
    say_aside(listener, &caller->rival, FLO_ASIDE_TWIN);
    carrier->totals.twins++;
    carrier->totals.last_twin = caller->key;
}

/* The sender is named only by the User-Id that our handler gave, and only on the body. */
static void take_message(flo_listener *listener, flo_carrier *carrier, zmq_msg_t *id_part, zmq_msg_t *body,
                         flo_key *from, flo_bytes *frame, double now)
{
    const char *user = zmq_msg_gets(body, "User-Id");
    const bool named = user && flo_key_parse(user, from);
    const bool several = flo_socket_skip_rest(&listener->router, body);
    if (!named || zmq_msg_size(id_part) != FLO_ROUTING_ID_BYTES) {
        carrier->totals.malformed++;
        return;
    }
    flo_key id = {0};
    memcpy(id.bytes, zmq_msg_data(id_part), FLO_ROUTING_ID_BYTES);
    flo_caller *caller = caller_for(listener, from), *holder = flo_keymap_get(&listener->by_id, &id);
    if (holder != caller) /* Frames to that id now reach this key. */
        drop_route(listener, holder);
    if (several) { /* No option bounds the memory of a message in parts. */
        carrier->totals.malformed++;
        caller->banned_until = now + BAN_SECONDS;
        return;
    }
    const flo_admittance entry = admits(listener, carrier, from, now);
    if (entry == FLO_ENTRY_BARRED)
        say_aside(listener, &id, FLO_ASIDE_BARRED);
    if (entry < FLO_ENTRY_OPEN ||
        (entry == FLO_ENTRY_SINGLE && must_wait(listener, caller, &id, body, now)) ||
        !flo_socket_take_frame(carrier, body, frame))
        return;
    learn_route(listener, caller, &id, body);
    caller->heard = now;
    take_aside(listener, carrier, caller, frame);
}

bool flo_listener_read(flo_listener *listener, flo_carrier *carrier, flo_key *from, flo_bytes *frame,
                       double now)
{
    zmq_msg_t id, body;
    zmq_msg_init(&id);
    zmq_msg_init(&body);
    *frame = (flo_bytes){0};
    const bool read = flo_socket_read(&listener->router, &id) && flo_socket_read(&listener->router, &body);
    if (read)
        take_message(listener, carrier, &id, &body, from, frame, now);
    zmq_msg_close(&id);
    zmq_msg_close(&body);
    return read;
}

void flo_listener_expel(flo_listener *listener, const flo_key *key)
{
    flo_caller *caller = flo_keymap_get(&listener->by_key, key);
    if (caller && caller->routed)
        say_aside(listener, &caller->id, FLO_ASIDE_BARRED);
    drop_route(listener, caller);
}

bool flo_listener_write(flo_listener *listener, flo_caller *caller, flo_bytes *frame)
{
    if (!caller->routed)
        return false;
    const bool written = write_to(listener, &caller->id, frame);
    if (!written && errno == EHOSTUNREACH)
        drop_route(listener, caller);
    return written;
}
