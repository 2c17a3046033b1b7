/* The wire on loopback. Every socket here is one that the test made. */
#include "proto/wire.h"

#include <arpa/inet.h>
#include <math.h>
#include <stdio.h>
#include <sys/eventfd.h>
#include <unistd.h>
#include <zmq.h>

#include "common/clock.h"
#include "proto/post.h"
#include "tests/support/suite.h"

typedef struct {
    flo_wire_options options;
    flo_address address;
    flo_wire *wire;
    flo_post *post;       /* If there is one, frames go to it. */
    bool shut;            /* Admits nobody. */
    flo_admittance entry; /* Of the other end; 0: open. */
    size_t count, last_size, resets;
    flo_key last_from;
} end;

/* A TCP relay in front of the server, which counts bytes and can fall silent. */
static struct {
    int listener, sides[2];
    size_t bytes[2];
    bool silent;
} tap = {-1, {-1, -1}};

static end server, client;

#define KEY(e) (&(e).options.identity.key)
#define UNTIL(condition)                                                                                     \
    for (const double limit = flo_clock_now() + 60; !(condition); turn())                                    \
    ck_assert_msg(flo_clock_now() < limit, "never came true: %s", #condition)

static flo_admittance admits(void *context, const flo_key *key)
{
    const end *self = context;
    if (self->shut || !flo_key_equal(key, self == &server ? KEY(client) : KEY(server)))
        return FLO_ENTRY_REFUSED;
    return self->entry ? self->entry : FLO_ENTRY_OPEN;
}

static void start(end *e, const char *host)
{
    flo_error err;
    if (!e->options.context)
        e->options.identity = flo_identity_generate();
    if (host)
        snprintf(e->address.host, sizeof e->address.host, "%s", host);
    e->options.listen = host ? &e->address : NULL;
    e->options.admits = admits;
    e->options.context = e;
    ck_assert_ok(flo_wire_create(&e->options, &e->wire, &err), &err);
    e->address.port = flo_wire_port(e->wire);
}

static void start_both(void)
{
    start(&server, "127.0.0.1");
    start(&client, NULL);
    flo_wire_dial(client.wire, KEY(server), &server.address);
}

static void stop(end *e)
{
    flo_wire_destroy(&e->wire);
    flo_post_destroy(&e->post);
}

static void stop_both(void)
{
    stop(&client);
    stop(&server);
}

static struct sockaddr_in loopback(uint16_t port)
{
    return (struct sockaddr_in){
        .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
}

static int connect_to_server(void)
{
    const struct sockaddr_in address = loopback(server.address.port);
    const int fd = socket(AF_INET, SOCK_STREAM, 0);
    ck_assert_int_eq(connect(fd, (const struct sockaddr *)&address, sizeof address), 0);
    return fd;
}

static flo_address open_tap(void)
{
    struct sockaddr_in address = loopback(0);
    tap.listener = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
    ck_assert(bind(tap.listener, (struct sockaddr *)&address, sizeof address) == 0 &&
              listen(tap.listener, 8) == 0);
    getsockname(tap.listener, (struct sockaddr *)&address, &(socklen_t){sizeof address});
    return (flo_address){"127.0.0.1", ntohs(address.sin_port)};
}

static void serve_tap(void)
{
    const int accepted = accept(tap.listener, NULL, NULL);
    if (accepted >= 0) { /* Any earlier connection stays open, and silent. */
        tap.sides[0] = accepted;
        tap.sides[1] = connect_to_server();
        tap.silent = false;
    }
    char buffer[16384];
    for (int i = 0; i < 2 && !tap.silent; i++) {
        const ssize_t size = recv(tap.sides[i], buffer, sizeof buffer, MSG_DONTWAIT);
        if (size > 0)
            tap.bytes[i] += send(tap.sides[1 - i], buffer, size, MSG_NOSIGNAL);
    }
}

static void serve(end *e)
{
    flo_wire_wait(e->wire, flo_clock_now() + 0.0005, NULL, 0);
    flo_key key;
    for (flo_bytes frame; flo_wire_receive(e->wire, &key, &frame); flo_bytes_clear(&frame)) {
        e->last_from = key;
        if (e->post) {
            flo_post_receive(e->post, &key, frame.data, frame.size, flo_clock_now());
        } else {
            e->count++;
            e->last_size = frame.size;
        }
    }
    for (flo_delivery delivery; e->post && flo_post_take(e->post, &delivery);
         flo_bytes_clear(&delivery.message)) {
        e->resets += delivery.reset;
        e->count += !delivery.reset;
        e->last_size = delivery.message.size;
    }
    for (flo_bytes frame; e->post && flo_post_next_frame(e->post, flo_clock_now(), &key, &frame);)
        flo_wire_send(e->wire, &key, &frame);
}

static void turn(void)
{
    if (tap.listener >= 0)
        serve_tap();
    if (server.wire)
        serve(&server);
    if (client.wire)
        serve(&client);
}

static void send_to(end *from, const end *to, size_t size)
{
    flo_bytes bytes = {0};
    flo_bytes_extend(&bytes, size);
    if (from->post)
        flo_post_send(from->post, KEY(*to), FLO_TRAFFIC_RESULT, 0, &bytes);
    else
        flo_wire_send(from->wire, KEY(*to), &bytes);
}

static void deliver(end *from, const end *to, size_t size)
{
    send_to(from, to, size);
    UNTIL(to->last_size == size);
    ck_assert(flo_key_equal(&to->last_from, KEY(*from)));
}

static flo_dial_state dial_state(void)
{
    return flo_wire_dial_state(client.wire, KEY(server));
}

static bool has_ipv6(void)
{
    const struct sockaddr_in6 address = {.sin6_family = AF_INET6, .sin6_addr = IN6ADDR_LOOPBACK_INIT};
    const int fd = socket(AF_INET6, SOCK_STREAM, 0);
    const bool bound = bind(fd, (const struct sockaddr *)&address, sizeof address) == 0;
    close(fd);
    return bound;
}

START_TEST(frames_go_both_ways_over_one_connection)
{
    static const char *const hosts[][2] = {
        {"127.0.0.1", "127.0.0.1"}, {"localhost", "127.0.0.1"}, {"::1", "::1"}};
    start(&server, hosts[_i][0]);
    start(&client, NULL);
    send_to(&server, &client, 5);
    ck_assert_uint_eq(flo_wire_total(server.wire).unsent, 1);
    flo_wire_dial(client.wire, KEY(server), &server.address);
    deliver(&client, &server, FLO_FRAME_BYTES_MAX);
    deliver(&server, &client, 1);
    flo_address origin;
    ck_assert(flo_wire_origin(server.wire, KEY(client), &origin));
    ck_assert_str_eq(origin.host, hosts[_i][1]);
    ck_assert(!flo_wire_origin(client.wire, KEY(server), &origin));
    flo_wire_hang_up(client.wire, KEY(server));
    ck_assert_int_eq(dial_state(), FLO_DIAL_NONE);
    stop_both();
}
END_TEST

START_TEST(a_port_that_is_taken_is_a_clear_error)
{
    start(&server, "127.0.0.1");
    flo_wire *second;
    flo_error err;
    ck_assert_int_eq(flo_wire_create(&server.options, &second, &err), FLO_EIO);
    ck_assert(!second && strstr(err.text, "127.0.0.1:") && strstr(err.text, "taken"));
    stop_both();
}
END_TEST

START_TEST(a_key_is_refused_until_admitted_and_again_once_revoked)
{
    server.shut = true;
    start_both();
    send_to(&client, &server, 7);
    UNTIL(dial_state() == FLO_DIAL_REFUSED && flo_wire_total(server.wire).refused >= 2);
    ck_assert_uint_eq(server.count, 0);
    server.shut = false;
    UNTIL(server.last_size == 7);
    server.shut = true;
    const uint64_t refused = flo_wire_total(server.wire).refused;
    send_to(&client, &server, 8);
    UNTIL(flo_wire_total(server.wire).refused > refused);
    ck_assert_uint_eq(server.count, 1);
    stop_both();
}
END_TEST

START_TEST(a_revoked_key_is_told_so_on_its_open_connection_and_when_it_dials_again)
{
    start_both();
    deliver(&client, &server, 1);
    server.entry = FLO_ENTRY_BARRED;
    if (_i)
        flo_wire_expel(server.wire, KEY(client));
    else
        send_to(&client, &server, 2);
    UNTIL(dial_state() == FLO_DIAL_BARRED);
    flo_wire_redial(client.wire);
    ck_assert_int_eq(dial_state(), FLO_DIAL_TRYING);
    UNTIL(dial_state() == FLO_DIAL_BARRED);
    ck_assert_uint_eq(server.count, 1);
    stop_both();
}
END_TEST

START_TEST(a_second_wire_with_a_key_is_turned_away_until_the_first_has_gone)
{
    server.entry = FLO_ENTRY_SINGLE;
    start_both();
    deliver(&client, &server, 1);
    end twin = {.options = client.options};
    start(&twin, NULL);
    flo_wire_dial(twin.wire, KEY(server), &server.address);
    send_to(&twin, &server, 2);
    UNTIL((serve(&twin), flo_wire_dial_state(twin.wire, KEY(server)) == FLO_DIAL_TWIN));
    deliver(&server, &client, 3);
    ck_assert(server.count == 1 && twin.count == 0 && flo_wire_total(server.wire).twins == 1);

    flo_wire_redial(client.wire); /* As after a suspend: the same wire is no twin. */
    deliver(&client, &server, 4);
    ck_assert_uint_eq(flo_wire_total(server.wire).twins, 1);
    stop(&client);
    client = twin;
    UNTIL(!flo_wire_reaches(server.wire, KEY(client)));
    flo_wire_redial(client.wire);
    deliver(&client, &server, 5);
    stop_both();
}
END_TEST

START_TEST(a_wrong_server_key_and_no_answer_are_told_apart)
{
    start_both();
    const flo_key wrong = flo_identity_generate().key, zero = {0};
    flo_wire_dial(client.wire, &wrong, &server.address);
    flo_wire_dial(client.wire, &zero, &server.address);
    UNTIL(flo_wire_dial_state(client.wire, &wrong) == FLO_DIAL_WRONG_KEY);
    UNTIL(flo_wire_dial_state(client.wire, &zero) == FLO_DIAL_WRONG_KEY);
    UNTIL(flo_wire_total(server.wire).malformed > 0);
    stop(&server);
    UNTIL(flo_wire_dial_state(client.wire, &wrong) == FLO_DIAL_NO_ANSWER &&
          dial_state() == FLO_DIAL_NO_ANSWER);
    stop_both();
}
END_TEST

START_TEST(garbage_and_oversized_frames_are_counted_and_stop_nothing)
{
    start_both();
    deliver(&client, &server, 1);
    static const char garbage[] = "GET / HTTP/1.1\r\nHost: localhost\r\n\r\n";
    const int fd = connect_to_server();
    ck_assert_int_eq(write(fd, garbage, sizeof garbage), sizeof garbage);
    UNTIL(flo_wire_total(server.wire).malformed == 1);
    close(fd);
    send_to(&client, &server, FLO_FRAME_BYTES_MAX + FLO_ENVELOPE_BYTES_MAX + 1);
    deliver(&client, &server, 2);
    ck_assert_uint_eq(flo_wire_total(server.wire).malformed, 2);
    send_to(&client, &server, 4 * FLO_FRAME_BYTES_MAX);
    UNTIL(dial_state() != FLO_DIAL_CONNECTED);
    deliver(&client, &server, 3);
    ck_assert_uint_eq(server.count, 3);
    stop_both();
}
END_TEST

START_TEST(a_key_that_sends_a_message_in_parts_is_shut_out)
{
    start(&server, "127.0.0.1");
    client.options.identity = flo_identity_generate();
    void *context = zmq_ctx_new(), *dealer = zmq_socket(context, ZMQ_DEALER);
    char endpoint[40];
    snprintf(endpoint, sizeof endpoint, "tcp://127.0.0.1:%u", server.address.port);
    zmq_setsockopt(dealer, ZMQ_LINGER, &(int){0}, sizeof(int));
    zmq_setsockopt(dealer, ZMQ_ROUTING_ID, "sixteen letters.", 16);
    zmq_setsockopt(dealer, ZMQ_CURVE_SERVERKEY, KEY(server), 32);
    zmq_setsockopt(dealer, ZMQ_CURVE_PUBLICKEY, KEY(client), 32);
    zmq_setsockopt(dealer, ZMQ_CURVE_SECRETKEY, client.options.identity.secret, 32);
    ck_assert_int_eq(zmq_connect(dealer, endpoint), 0);
    for (int i = 0; i < 4; i++)
        zmq_send(dealer, "part", 4, i == 1 ? ZMQ_SNDMORE : 0);
    UNTIL(flo_wire_total(server.wire).refused == 1);
    ck_assert(server.count == 1 && flo_wire_total(server.wire).malformed == 1);
    zmq_close(dealer);
    zmq_ctx_term(context);
    stop_both();
}
END_TEST

START_TEST(the_totals_are_the_bytes_that_cross_the_socket)
{
    start(&server, "127.0.0.1");
    start(&client, NULL);
    const flo_address address = open_tap();
    flo_wire_dial(client.wire, KEY(server), &address);
    static const size_t sizes[] = {1, 222, 223, 70000};
    size_t frames = 0;
    for (int i = 0; i < 4; i++) {
        deliver(&client, &server, sizes[i]);
        deliver(&server, &client, sizes[i]);
        frames += flo_frame_wire_size(sizes[i]);
    }
    const flo_wire_totals ours = flo_wire_total(client.wire), theirs = flo_wire_total(server.wire);
    ck_assert_uint_eq(tap.bytes[0], ours.handshakes + frames);
    ck_assert_uint_eq(tap.bytes[1], theirs.handshakes + frames);
    ck_assert(ours.sent == tap.bytes[0] && theirs.received == tap.bytes[0]);
    ck_assert(theirs.sent == tap.bytes[1] && ours.received == tap.bytes[1]);
    stop_both();
}
END_TEST

START_TEST(a_connection_that_falls_silent_is_made_anew_and_nothing_is_lost)
{
    client.options.silence_seconds = 0.2;
    start(&server, "127.0.0.1");
    start(&client, NULL);
    server.post = flo_post_create(1);
    client.post = flo_post_create(2);
    const flo_address address = open_tap();
    flo_wire_dial(client.wire, KEY(server), &address);
    deliver(&client, &server, 10);
    tap.silent = true;
    deliver(&client, &server, 20000);
    ck_assert(server.count == 2 && server.resets == 0);
    stop_both();
}
END_TEST

START_TEST(either_end_may_restart)
{
    start_both();
    server.post = flo_post_create(1);
    client.post = flo_post_create(2);
    deliver(&client, &server, 3000000);
    UNTIL(flo_post_is_idle(client.post));
    end *restarted = _i ? &client : &server, *other = _i ? &server : &client;
    stop(restarted);
    start(restarted, _i ? NULL : "127.0.0.1");
    restarted->post = flo_post_create(3);
    flo_wire_dial(client.wire, KEY(server), &server.address);
    deliver(restarted, other, 100);
    deliver(other, restarted, 200);
    ck_assert(other->resets == 1 && restarted->resets == 0);
    stop_both();
}
END_TEST

START_TEST(nodes_that_dial_each_other_get_by_with_either_connection)
{
    start(&server, "127.0.0.1");
    start(&client, "127.0.0.1");
    flo_wire_dial(client.wire, KEY(server), &server.address);
    flo_wire_dial(server.wire, KEY(client), &client.address);
    server.post = flo_post_create(1);
    client.post = flo_post_create(2);
    send_to(&server, &client, 500000);
    deliver(&client, &server, 500000);
    end *lower = memcmp(KEY(server), KEY(client), sizeof(flo_key)) < 0 ? &server : &client;
    flo_wire_hang_up(lower->wire, lower == &server ? KEY(client) : KEY(server));
    deliver(&server, &client, 1000);
    deliver(&client, &server, 1000);
    ck_assert(server.count == 2 && client.count == 2);
    stop_both();
}
END_TEST

START_TEST(an_emulated_link_holds_frames_back_in_each_direction)
{
    /* A large frame would take half an hour at this rate. */
    client.options.link = (flo_link){.up = _i == 0 ? 1e3 : 0, .down = _i == 1 ? 1e3 : 0, .round_trip = 0.01};
    start_both();
    flo_wire_set_detour(client.wire, KEY(server), 0.01, _i == 2 ? 1e3 : 0);
    end *slow = _i == 1 ? &server : &client, *fast = _i == 1 ? &client : &server;
    UNTIL(flo_wire_origin(server.wire, KEY(client), &(flo_address){0}));
    send_to(slow, fast, 200000);
    for (size_t size = 200000; size < 200005; size++)
        deliver(fast, slow, size);
    ck_assert_uint_eq(fast->count, 0);
    stop_both();
}
END_TEST

START_TEST(waiting_ends_when_a_descriptor_of_the_caller_is_ready)
{
    start(&server, "127.0.0.1");
    struct pollfd fds[] = {{.fd = eventfd(0, 0), .events = POLLIN}, {.fd = eventfd(1, 0), .events = POLLIN}};
    flo_wire_wait(server.wire, INFINITY, fds, 2);
    ck_assert(fds[0].revents == 0 && fds[1].revents == POLLIN);
    stop_both();
}
END_TEST

START_TEST(a_connection_that_closes_is_told_once_and_after_its_last_frame)
{
    flo_key key;
    start_both();
    deliver(&client, &server, 5);
    close(connect_to_server());
    UNTIL(flo_wire_total(server.wire).malformed == 1);
    ck_assert(!flo_wire_next_hang_up(server.wire, &key));
    send_to(&client, &server, 7);
    stop(&client);
    UNTIL(flo_wire_next_hang_up(server.wire, &key));
    ck_assert(flo_key_equal(&key, KEY(client)));
    ck_assert_uint_eq(server.last_size, 7);
    close(connect_to_server()); /* Most likely on the same descriptor. */
    UNTIL(flo_wire_total(server.wire).malformed == 2);
    ck_assert(!flo_wire_next_hang_up(server.wire, &key));
    stop_both();
}
END_TEST

void flo_add_tests(TCase *tests)
{
    if (!has_ipv6())
        puts("wire: no IPv6 on loopback here, so that case is left out");
    fflush(stdout);
    tcase_add_loop_test(tests, frames_go_both_ways_over_one_connection, 0, has_ipv6() ? 3 : 2);
    tcase_add_test(tests, a_port_that_is_taken_is_a_clear_error);
    tcase_add_test(tests, a_connection_that_closes_is_told_once_and_after_its_last_frame);
    tcase_add_test(tests, a_key_is_refused_until_admitted_and_again_once_revoked);
    tcase_add_loop_test(tests, a_revoked_key_is_told_so_on_its_open_connection_and_when_it_dials_again, 0, 2);
    tcase_add_test(tests, a_second_wire_with_a_key_is_turned_away_until_the_first_has_gone);
    tcase_add_test(tests, a_wrong_server_key_and_no_answer_are_told_apart);
    tcase_add_test(tests, garbage_and_oversized_frames_are_counted_and_stop_nothing);
    tcase_add_test(tests, a_key_that_sends_a_message_in_parts_is_shut_out);
    tcase_add_test(tests, the_totals_are_the_bytes_that_cross_the_socket);
    tcase_add_test(tests, a_connection_that_falls_silent_is_made_anew_and_nothing_is_lost);
    tcase_add_loop_test(tests, either_end_may_restart, 0, 2);
    tcase_add_test(tests, nodes_that_dial_each_other_get_by_with_either_connection);
    tcase_add_loop_test(tests, an_emulated_link_holds_frames_back_in_each_direction, 0, 3);
    tcase_add_test(tests, waiting_ends_when_a_descriptor_of_the_caller_is_ready);
}
