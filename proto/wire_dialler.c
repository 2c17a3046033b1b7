#include "proto/wire_dialler.h"

#include <errno.h>
#include <math.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/memory.h"
#include "proto/post.h"

enum {
    EVENTS = ZMQ_EVENT_CONNECTED | ZMQ_EVENT_CONNECT_RETRIED | ZMQ_EVENT_DISCONNECTED |
             ZMQ_EVENT_HANDSHAKE_SUCCEEDED | ZMQ_EVENT_HANDSHAKE_FAILED_AUTH,
    STATUS_BARRED = 500, /* From wire_listener.c. */
};

static const double BACKOFF_SECONDS_MIN = 0.02, BACKOFF_SECONDS_MAX = 5;
static const double LOOKUP_POLL_SECONDS = 0.005;
static const double PATIENCE_MAX = 6;
static const double BARRED_SECONDS = 60, LOCAL_CHECK_SECONDS = 1;

flo_error flo_dial_describe(flo_dial_state state, const flo_address *proxy)
{
    static const char *const texts[] = {
        [FLO_DIAL_NONE] = "has not been dialled",
        [FLO_DIAL_TRYING] = "has not answered yet",
        [FLO_DIAL_SHAKING] = "has not answered yet",
        [FLO_DIAL_CONNECTED] = "is connected",
        [FLO_DIAL_REFUSED] = "refuses our key",
        [FLO_DIAL_BARRED] = "has revoked our key",
        [FLO_DIAL_TWIN] = "has another machine connected with our key",
        [FLO_DIAL_WRONG_KEY] = "answers, but not with the key that we expect",
        [FLO_DIAL_NO_ANSWER] = "does not answer",
        [FLO_DIAL_UNKNOWN_HOST] = "is not a known host",
        [FLO_DIAL_NO_PROXY] = "cannot be reached, as no SOCKS5 proxy without a password answers at ",
    };
    flo_error words;
    char address[FLO_ADDRESS_TEXT_BYTES];
    const bool through = proxy->port && state == FLO_DIAL_NO_ANSWER;
    flo_error_set(&words, "%s%s%s", texts[state], through ? " through the proxy at " : "",
                  through || state == FLO_DIAL_NO_PROXY ? flo_address_format(proxy, address) : "");
    return words;
}

flo_dialler *flo_dialler_create(const flo_carrier *carrier, const flo_key *key, const flo_address *address)
{
    flo_dialler *dialler = flo_alloc(1, sizeof *dialler);
    *dialler = (flo_dialler){.key = *key,
                             .address = *address,
                             .state = FLO_DIAL_TRYING,
                             .retry_at = -INFINITY,
                             .backoff = BACKOFF_SECONDS_MIN,
                             .heard = -INFINITY,
                             .unanswered_since = INFINITY,
                             .patience = 1};
    crypto_generichash(dialler->routing_id, sizeof dialler->routing_id, key->bytes, sizeof key->bytes,
                       carrier->secret, sizeof carrier->secret);
    dialler->routing_id[0] |= 1; /* Ids that begin with 0 are ZeroMQ's own. */
    return dialler;
}

void flo_dialler_destroy(flo_dialler **dialler)
{
    if (!*dialler)
        return;
    flo_socket_close(&(*dialler)->socket, &(*dialler)->monitor,
                     (*dialler)->state == FLO_DIAL_CONNECTED ? FLO_FAREWELL_MS : 0);
    flo_lookup_destroy(&(*dialler)->lookup);
    free(*dialler);
    *dialler = NULL;
}

static void fail(flo_dialler *dialler, flo_dial_state state, double now)
{
    flo_socket_close(&dialler->socket, &dialler->monitor, 0);
    dialler->failures += dialler->state != FLO_DIAL_CONNECTED && state >= FLO_DIAL_WRONG_KEY;
    dialler->state = state;
    dialler->closing = false;
    dialler->unanswered_since = INFINITY;
    if (state == FLO_DIAL_BARRED || state == FLO_DIAL_TWIN)
        dialler->backoff = state == FLO_DIAL_TWIN ? BACKOFF_SECONDS_MAX : BARRED_SECONDS;
    dialler->retry_at = now + dialler->backoff * (0.5 + randombytes_uniform(1000) / 1000.0);
    dialler->backoff = fmin(dialler->backoff * (dialler->backoff < 0.5 ? 1.5 : 1.05), BACKOFF_SECONDS_MAX);
}

void flo_dialler_restart(flo_dialler *dialler)
{
    fail(dialler, FLO_DIAL_TRYING, -INFINITY);
    dialler->backoff = BACKOFF_SECONDS_MIN;
    dialler->patience = 1;
}

static bool open_dealer(flo_dialler *dialler, const flo_carrier *carrier, const flo_endpoint *endpoint)
{
    flo_socket *socket = &dialler->socket;
    if (!flo_socket_open_network(socket, &dialler->monitor, carrier->context, ZMQ_DEALER, EVENTS))
        return false;
    const flo_identity *self = &carrier->options.identity;
    flo_socket_set(socket, ZMQ_IPV6, endpoint->ipv6);
    flo_socket_set(socket, ZMQ_CONNECT_TIMEOUT, 10000);
    /* Not -1, which throws away the last frames of a peer that has left. */
    flo_socket_set(socket, ZMQ_RECONNECT_IVL, 600000);
    return zmq_setsockopt(socket->handle, ZMQ_ROUTING_ID, dialler->routing_id, FLO_ROUTING_ID_BYTES) == 0 &&
           zmq_setsockopt(socket->handle, ZMQ_CURVE_SERVERKEY, &dialler->key, sizeof dialler->key) == 0 &&
           zmq_setsockopt(socket->handle, ZMQ_CURVE_PUBLICKEY, &self->key, sizeof self->key) == 0 &&
           zmq_setsockopt(socket->handle, ZMQ_CURVE_SECRETKEY, self->secret, sizeof self->secret) == 0 &&
           zmq_connect(socket->handle, endpoint->text) == 0;
}

static void try_again(flo_dialler *dialler, const flo_carrier *carrier, double now)
{
    if (!dialler->lookup) {
        dialler->lookup = flo_lookup_start(&dialler->address, &carrier->options.proxy, dialler->failures);
        dialler->began = now;
    }
    flo_endpoint endpoint;
    if (!flo_lookup_is_done(dialler->lookup, &endpoint)) {
        dialler->retry_at = now + fmax(LOOKUP_POLL_SECONDS, (now - dialler->began) / 10);
        return;
    }
    flo_lookup_destroy(&dialler->lookup);
    dialler->reached = false;
    dialler->began = now;
    /* With a key of low order there is no shared secret, and libzmq may abort for want of one. */
    uint8_t shared[crypto_scalarmult_BYTES];
    if (!endpoint.text[0])
        fail(dialler, endpoint.failure, now);
    else if (crypto_scalarmult(shared, carrier->options.identity.secret, dialler->key.bytes) != 0)
        fail(dialler, FLO_DIAL_WRONG_KEY, now);
    else if (!open_dealer(dialler, carrier, &endpoint))
        fail(dialler, FLO_DIAL_NO_ANSWER, now);
}

static void count_handshake(flo_wire_totals *totals, size_t more)
{
    totals->sent += FLO_CLIENT_HANDSHAKE_BYTES + more;
    totals->handshakes += FLO_CLIENT_HANDSHAKE_BYTES + more;
    totals->received += FLO_SERVER_HANDSHAKE_BYTES;
}

static void follow(flo_dialler *dialler, flo_carrier *carrier, int event, int32_t value, double now)
{
    if (event == ZMQ_EVENT_CONNECTED) {
        dialler->reached = true;
        if (dialler->state == FLO_DIAL_TRYING)
            dialler->state = FLO_DIAL_SHAKING;
        dialler->local = (struct sockaddr_in6){0};
        getsockname(value, (struct sockaddr *)&dialler->local, &(socklen_t){sizeof dialler->local});
    } else if (event == ZMQ_EVENT_HANDSHAKE_SUCCEEDED) {
        dialler->state = FLO_DIAL_CONNECTED;
        dialler->heard = now;
        flo_socket_write(&dialler->socket, &(flo_bytes){0}); /* A knock, which gives it a route to us. */
        count_handshake(&carrier->totals, flo_frame_wire_size(0));
    } else if (event == ZMQ_EVENT_HANDSHAKE_FAILED_AUTH) {
        count_handshake(&carrier->totals, 0);
        fail(dialler, value == STATUS_BARRED ? FLO_DIAL_BARRED : FLO_DIAL_REFUSED, now);
    } else {
        const bool turned_away = dialler->reached && dialler->state != FLO_DIAL_CONNECTED &&
                                 now - dialler->began < FLO_HANDSHAKE_SECONDS;
        if (dialler->state == FLO_DIAL_CONNECTED && now - dialler->began > BACKOFF_SECONDS_MAX)
            dialler->backoff = BACKOFF_SECONDS_MIN;
        fail(dialler, turned_away ? FLO_DIAL_WRONG_KEY : FLO_DIAL_NO_ANSWER, now);
    }
}

static double silent_at(const flo_dialler *dialler, const flo_carrier *carrier)
{
    return dialler->unanswered_since + dialler->patience * carrier->options.silence_seconds;
}

/* Frames that came just before the end of a connection must be read before we act on that. */
static bool has_unread_frames(flo_dialler *dialler)
{
    int events = 0;
    size_t size = sizeof events;
    zmq_getsockopt(dialler->socket.handle, ZMQ_EVENTS, &events, &size);
    dialler->socket.stirred = true;
    return events & ZMQ_POLLIN;
}

/* A connection from an address that the machine no longer has is dead, and the kernel does not say so. */
static bool has_lost_its_address(flo_dialler *dialler, double now)
{
    if (isinf(dialler->unanswered_since) || dialler->local.sin6_family == AF_UNIX ||
        now < dialler->local_checked_at + LOCAL_CHECK_SECONDS)
        return false;
    dialler->local_checked_at = now;
    struct sockaddr_in6 local = dialler->local;
    local.sin6_port = 0; /* In the same place for both families. */
    const int trial = socket(local.sin6_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (trial < 0)
        return false;
    const bool lost =
        bind(trial, (const struct sockaddr *)&local, sizeof local) != 0 && errno == EADDRNOTAVAIL;
    close(trial);
    return lost;
}

double flo_dialler_tend(flo_dialler *dialler, flo_carrier *carrier, double now)
{
    if (!dialler->socket.handle && now >= dialler->retry_at)
        try_again(dialler, carrier, now);
    for (int32_t event, value = 0;
         !dialler->closing && (event = flo_socket_event(&dialler->monitor, &value));) {
        dialler->closing = event == ZMQ_EVENT_DISCONNECTED;
        if (!dialler->closing)
            follow(dialler, carrier, event, value, now);
    }
    if (dialler->closing && !has_unread_frames(dialler)) {
        follow(dialler, carrier, ZMQ_EVENT_DISCONNECTED, 0, now);
    } else if (has_lost_its_address(dialler, now)) {
        flo_dialler_restart(dialler);
    } else if (now >= silent_at(dialler, carrier)) {
        dialler->patience = fmin(2 * dialler->patience, PATIENCE_MAX);
        fail(dialler, FLO_DIAL_NO_ANSWER, now);
    }
    return dialler->socket.handle ? silent_at(dialler, carrier) : dialler->retry_at;
}

void flo_dialler_note_answer(flo_dialler *dialler, double now)
{
    dialler->answered = now;
    dialler->unanswered_since = INFINITY;
}

/* False, and the frame is left alone, unless it is an aside. */
static bool take_aside(flo_dialler *dialler, flo_bytes *frame, double now)
{
    const flo_aside aside = flo_aside_read(frame);
    if (aside == FLO_ASIDE_NONE)
        return false;
    flo_bytes_clear(frame);
    if (aside == FLO_ASIDE_CHALLENGE) {
        flo_bytes answer = flo_aside_write(FLO_ASIDE_PRESENT);
        flo_socket_write(&dialler->socket, &answer);
        flo_bytes_clear(&answer);
    } else if (aside == FLO_ASIDE_TWIN || aside == FLO_ASIDE_BARRED) {
        fail(dialler, aside == FLO_ASIDE_TWIN ? FLO_DIAL_TWIN : FLO_DIAL_BARRED, now);
    }
    return true;
}

bool flo_dialler_read(flo_dialler *dialler, flo_carrier *carrier, flo_bytes *frame, double now)
{
    zmq_msg_t part;
    zmq_msg_init(&part);
    bool taken = false;
    while (!taken && flo_socket_read(&dialler->socket, &part)) {
        if (flo_socket_skip_rest(&dialler->socket, &part)) {
            carrier->totals.malformed++;
            fail(dialler, FLO_DIAL_NO_ANSWER, now);
        } else {
            taken = flo_socket_take_frame(carrier, &part, frame) && !take_aside(dialler, frame, now);
        }
    }
    zmq_msg_close(&part);
    if (taken) {
        dialler->heard = now;
        flo_dialler_note_answer(dialler, now);
        dialler->patience = 1;
        dialler->backoff = BACKOFF_SECONDS_MIN;
    }
    return taken;
}

bool flo_dialler_write(flo_dialler *dialler, const flo_carrier *carrier, flo_bytes *frame, double now)
{
    if (dialler->state != FLO_DIAL_CONNECTED)
        return false;
    /* An exchange ends with acknowledgements, which get no answer. So silence counts only from a
     * frame that we send well after the last that came. */
    if (now - dialler->answered >= carrier->options.silence_seconds / 10)
        dialler->unanswered_since = fmin(dialler->unanswered_since, now);
    return flo_socket_write(&dialler->socket, frame);
}
