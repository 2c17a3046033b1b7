/* What the post office promises about delivery, whatever happens to frames and to nodes. */
#include <math.h>

#include "frame.pb-c.h"
#include "proto/unpack.h"
#include "tests/support/network.h"
#include "tests/support/suite.h"

static size_t below(flo_test_network *net, size_t limit)
{
    return flo_random_next(&net->random) % limit;
}

static void chatter(flo_test_network *net, int messages)
{
    for (int i = 0; i < messages; i++) {
        const int from = (int)below(net, net->count),
                  to = (from + 1 + (int)below(net, net->count - 1)) % net->count;
        flo_test_send(net, from, to, below(net, FLO_TRAFFIC_KINDS),
                      16 + below(net, below(net, 3) ? 200 : 9000));
        if (below(net, 2))
            flo_test_run(net, 0.2 * flo_random_unit(&net->random));
    }
}

static void make_unreliable(flo_test_network *net)
{
    net->loss = net->duplication = net->straggling = 0.15;
    net->straggle_seconds = 3;
}

static void exchange(flo_test_network *net)
{
    flo_test_send(net, 0, 1, FLO_TRAFFIC_CONTROL, 20);
    flo_test_send(net, 1, 0, FLO_TRAFFIC_CONTROL, 20);
    flo_test_settle(net, 300);
}

static void assert_resets(const flo_test_network *net, unsigned at_0, unsigned at_1)
{
    ck_assert_uint_eq(net->nodes[0].from[1].resets, at_0);
    ck_assert_uint_eq(net->nodes[1].from[0].resets, at_1);
}

static void assert_all_delivered(const flo_test_network *net)
{
    for (int from = 0; from < net->count; from++)
        for (int to = 0; to < net->count; to++)
            flo_test_assert_delivered(net, from, to);
}

START_TEST(messages_arrive_once_and_in_order_though_frames_do_not)
{
    flo_test_network *net = flo_test_network_create(3, _i % 2 ? "dsl,loss=2%" : "perfect", _i);
    make_unreliable(net);
    chatter(net, 200);
    flo_test_settle(net, 1000);
    assert_all_delivered(net);
    assert_resets(net, 0, 0);
    ck_assert_uint_eq(flo_post_total(net->nodes[0].post).dropped, 0);
    flo_test_network_destroy(net);
}
END_TEST

START_TEST(messages_to_a_node_never_heard_from_wait_for_it_at_little_cost)
{
    flo_test_network *net = flo_test_network_create(2, "lan", 1);
    net->nodes[1].dead = true;
    flo_test_send(net, 0, 1, FLO_TRAFFIC_BOUNDARY, 100000);
    flo_test_run(net, 600);
    ck_assert_double_lt(flo_test_bytes_sent(net, 0), 8000);
    ck_assert(flo_post_estimate(net->nodes[0].post, &net->nodes[1].key).heard == -INFINITY);
    net->nodes[1].dead = false;
    ck_assert_double_lt(flo_test_settle(net, 10), 5.1);
    assert_all_delivered(net);
    assert_resets(net, 0, 0);
    flo_test_network_destroy(net);
}
END_TEST

START_TEST(a_lost_first_frame_is_soon_made_good)
{
    flo_test_network *net = flo_test_network_create(2, "lan", 1);
    net->loss = 1;
    flo_test_send(net, 0, 1, FLO_TRAFFIC_CONTROL, 100);
    flo_test_run(net, 0.01);
    net->loss = 0;
    flo_test_run(net, 0.1);
    assert_all_delivered(net);
    flo_test_network_destroy(net);
}
END_TEST

START_TEST(a_link_that_stalls_for_minutes_loses_nothing_and_repeats_nothing)
{
    flo_test_network *net = flo_test_network_create(2, "dsl", 2);
    flo_test_send(net, 0, 1, FLO_TRAFFIC_CHECKPOINT, 500000);
    flo_test_run(net, 5);
    net->nodes[_i].stalled_until = net->now + 300;
    flo_test_settle(net, 315);
    assert_all_delivered(net);
    assert_resets(net, 0, 0);
    ck_assert_uint_lt(flo_post_total(net->nodes[0].post).sent[FLO_TRAFFIC_CHECKPOINT], 518000);
    ck_assert_uint_lt(flo_post_total(net->nodes[0].post).sent[FLO_TRAFFIC_CONTROL], 5000);
    flo_test_network_destroy(net);
}
END_TEST

START_TEST(a_restart_is_one_reset_for_the_other_side_only)
{
    flo_test_network *net = flo_test_network_create(2, "dsl", 3);
    net->gaps_allowed = true;
    exchange(net);
    flo_test_restart(net, 1);
    if (_i & 1)
        flo_test_send(net, 0, 1, FLO_TRAFFIC_RESULT, 50000);
    if (_i & 2)
        flo_test_send(net, 1, 0, FLO_TRAFFIC_RESULT, 50000);
    flo_test_settle(net, 10);
    assert_resets(net, 1, 0);
    ck_assert_uint_eq(net->nodes[1].from[0].count[FLO_TRAFFIC_RESULT], 0);
    flo_test_assert_delivered(net, 1, 0);
    exchange(net);
    ck_assert_uint_eq(net->nodes[1].from[0].count[FLO_TRAFFIC_CONTROL], 2);
    flo_test_network_destroy(net);
}
END_TEST

START_TEST(forgetting_is_one_reset_on_each_side_whoever_speaks_first)
{
    flo_test_network *net = flo_test_network_create(2, "dsl", 4);
    net->gaps_allowed = true;
    exchange(net);
    flo_test_send(net, 0, 1, FLO_TRAFFIC_RESULT, 50000);
    flo_post_forget(net->nodes[0].post, &net->nodes[1].key);
    ck_assert(flo_post_is_idle(net->nodes[0].post));
    flo_test_send(net, _i, 1 - _i, FLO_TRAFFIC_BOUNDARY, 100);
    flo_test_settle(net, 10);
    assert_resets(net, 1, 1);
    ck_assert_uint_eq(net->nodes[1].from[0].count[FLO_TRAFFIC_RESULT], 0);
    ck_assert_uint_eq(net->nodes[1 - _i].from[_i].count[FLO_TRAFFIC_BOUNDARY], _i == 0);
    flo_test_network_destroy(net);
}
END_TEST

static FLO_LIST(flo_test_packet) recording;

static void record(flo_test_network *net, flo_test_packet *packet)
{
    (void)net;
    flo_test_packet *copy = FLO_PUSH(recording);
    *copy = *packet;
    copy->frame = flo_bytes_of(packet->frame.data, packet->frame.size);
}

START_TEST(frames_of_older_sessions_change_nothing)
{
    flo_test_network *net = flo_test_network_create(2, "lan", _i);
    net->gaps_allowed = true;
    net->tamper = record;
    for (int round = 0; round < 6; round++) {
        const int node = (int)below(net, 2);
        if (below(net, 2))
            flo_test_restart(net, node);
        else
            flo_post_forget(net->nodes[node].post, &net->nodes[1 - node].key);
        exchange(net);
        chatter(net, 5);
        flo_test_settle(net, 10);
    }
    net->tamper = NULL;
    const unsigned at_0 = net->nodes[0].from[1].resets, at_1 = net->nodes[1].from[0].resets;
    for (size_t i = 0; i < recording.count; i++) {
        *FLO_PUSH(net->packets) = recording.items[i];
        flo_test_run(net, 0.01);
    }
    exchange(net);
    assert_resets(net, at_0, at_1);
    ck_assert_uint_eq(net->nodes[1].from[0].last[0], net->nodes[1].from[0].sent[0]);
    flo_test_network_destroy(net);
}
END_TEST

START_TEST(after_any_run_of_restarts_a_pair_falls_quiet_and_works)
{
    for (int seed = 0; seed < 300; seed++) {
        flo_test_network *net = flo_test_network_create(2, "cable", seed);
        make_unreliable(net);
        net->gaps_allowed = true;
        for (int round = 0; round < 10; round++) {
            const int node = (int)below(net, 2);
            if (below(net, 2))
                flo_test_restart(net, node);
            else
                flo_post_forget(net->nodes[node].post, &net->nodes[1 - node].key);
            net->unchecked = true; /* A node that has lost its memory may be told a thing again. */
            chatter(net, (int)below(net, 5));
        }
        flo_test_settle(net, 300);
        exchange(net); /* Brings out a reset that is still to be seen. */
        const unsigned at_0 = net->nodes[0].from[1].resets, at_1 = net->nodes[1].from[0].resets;
        net->unchecked = false;
        exchange(net);
        assert_resets(net, at_0, at_1);
        ck_assert_uint_eq(net->nodes[0].from[1].count[0] + net->nodes[1].from[0].count[0], 2);
        flo_test_network_destroy(net);
    }
}
END_TEST

static void send_text(flo_test_network *net, uint64_t tag, const char *text, size_t size)
{
    flo_bytes message = flo_bytes_of(text, size);
    flo_post_send(net->nodes[0].post, &net->nodes[1].key, FLO_TRAFFIC_BOUNDARY, tag, &message);
}

static bool pass_frame(flo_test_network *net, int from)
{
    flo_key to;
    flo_bytes frame;
    if (!flo_post_next_frame(net->nodes[from].post, net->now, &to, &frame))
        return false;
    flo_post_receive(net->nodes[1 - from].post, &net->nodes[from].key, frame.data, frame.size, net->now);
    flo_bytes_clear(&frame);
    return true;
}

START_TEST(a_message_can_be_withdrawn_until_it_begins_to_leave)
{
    static const char filler[5000];
    flo_test_network *net = flo_test_network_create(2, "lan", 5);
    flo_post *post = net->nodes[0].post;
    const flo_key *to = &net->nodes[1].key;
    send_text(net, 7, filler, 5000);
    send_text(net, 7, filler, 1);
    send_text(net, 8, filler, 0);
    send_text(net, 9, filler, 2);
    ck_assert(pass_frame(net, 0));
    flo_post_withdraw(post, to, 7);
    flo_post_withdraw(post, to, 9);
    send_text(net, 7, filler, 3);
    ck_assert(flo_post_is_queued(post, to, 7) && !flo_post_is_queued(post, to, 9));
    while (pass_frame(net, 0) || pass_frame(net, 1)) {
    }
    ck_assert(!flo_post_is_queued(post, to, 7));
    static const size_t sizes[] = {5000, 0, 3};
    flo_delivery delivery;
    for (int i = 0; i < 3; i++) {
        ck_assert(flo_post_take(net->nodes[1].post, &delivery));
        ck_assert_uint_eq(delivery.message.size, sizes[i]);
        flo_bytes_clear(&delivery.message);
    }
    ck_assert(!flo_post_take(net->nodes[1].post, &delivery));
    flo_test_network_destroy(net);
}
END_TEST

START_TEST(another_version_is_noted_and_answered_once)
{
    static const uint8_t future[] = {0x08, 9, 0x18, 1}; /* Its third field is of another type than ours. */
    static const uint8_t notice[] = {0x08, 9, 0x10, 1};
    const flo_key other = {{1}};
    flo_post *post = flo_post_create(1);
    flo_key to;
    flo_bytes answer;
    flo_post_receive(post, &other, notice, sizeof notice, 0);
    ck_assert_uint_eq(flo_post_estimate(post, &other).version, 9);
    ck_assert(!flo_post_next_frame(post, 0, &to, &answer));
    flo_post_receive(post, &other, future, sizeof future, 0);
    ck_assert(flo_post_next_frame(post, 0, &to, &answer));
    ck_assert_uint_eq(answer.size, 4);
    ck_assert_mem_eq(answer.data, ((uint8_t[]){0x08, FLO_PROTOCOL_VERSION, 0x10, 1}), 4);
    flo_bytes_clear(&answer);
    flo_post_receive(post, &other, future, sizeof future, 0.5);
    ck_assert(!flo_post_next_frame(post, 0.5, &to, &answer));
    ck_assert_uint_eq(flo_post_total(post).dropped, 3);
    flo_post_destroy(&post);
}
END_TEST

START_TEST(thousands_of_nodes_are_each_served_and_can_be_forgotten)
{
    enum {
        COUNT = 6000
    };
    flo_post *post = flo_post_create(1);
    flo_key key = {0}, to;
    flo_bytes bytes;
    for (int i = 0; i < COUNT; i++) {
        memcpy(key.bytes, &i, sizeof i);
        bytes = flo_bytes_of("x", 1);
        flo_post_send(post, &key, FLO_TRAFFIC_CONTROL, 0, &bytes);
    }
    int frames = 0;
    for (; flo_post_next_frame(post, 0, &to, &bytes); frames++)
        flo_bytes_clear(&bytes);
    ck_assert_int_eq(frames, COUNT);
    for (int i = 1; i < COUNT; i++) {
        memcpy(key.bytes, &i, sizeof i);
        flo_post_forget(post, &key);
    }
    ck_assert(flo_post_next_frame(post, 10, &to, &bytes) && flo_key_equal(&to, &(flo_key){0}));
    flo_bytes_clear(&bytes);
    ck_assert(!flo_post_next_frame(post, 10, &to, &bytes));
    flo_post_forget(post, &to);
    ck_assert(flo_post_is_idle(post) && flo_post_deadline(post) == INFINITY);
    flo_post_destroy(&post);
}
END_TEST

static void mutate_field(flo_test_network *net, flo_bytes *bytes)
{
    Flo__Frame *frame = flo_unpack(&flo__frame__descriptor, bytes->data, bytes->size);
    ck_assert_ptr_nonnull(frame);
    const uint64_t value = flo_random_next(&net->random) >> below(net, 64);
    uint64_t *wide[] = {&frame->sequence, &frame->ack, &frame->held};
    uint32_t *narrow[] = {&frame->arrived_us, &frame->ack_delay_us, &frame->probe, &frame->echo,
                          frame->n_pieces ? &frame->pieces[0]->priority : &frame->your_session};
    if (below(net, 2))
        *wide[below(net, 3)] += below(net, 2) ? value : below(net, 5) - 2;
    else
        *narrow[below(net, 5)] = (uint32_t)value;
    flo_bytes_clear(bytes);
    *bytes = flo_pack(&frame->base);
    flo_unpack_free(frame);
}

static void mutate(flo_test_network *net, flo_test_packet *packet)
{
    flo_bytes *frame = &packet->frame;
    if (packet->from != 2 || below(net, 3))
        return;
    const size_t how = below(net, 4);
    if (how == 0)
        frame->size = below(net, frame->size);
    else if (how == 1)
        frame->data[below(net, frame->size < 32 ? frame->size : 32)] ^= 1 << below(net, 8);
    else
        mutate_field(net, frame);
}

START_TEST(mutated_frames_from_one_node_do_no_harm_to_the_others)
{
    uint64_t dropped = 0;
    for (int seed = 0; seed < 60; seed++) {
        flo_test_network *net = flo_test_network_create(3, "cable", seed);
        net->tamper = mutate;
        net->unchecked = net->gaps_allowed = true;
        chatter(net, 100);
        net->nodes[2].dead = true;
        flo_test_run(net, 5);
        for (int i = 0; i < 2; i++)
            flo_post_forget(net->nodes[i].post, &net->nodes[2].key);
        flo_test_settle(net, 60);
        net->unchecked = false;
        exchange(net);
        ck_assert_uint_eq(net->nodes[1].from[0].count[FLO_TRAFFIC_CONTROL], 1);
        assert_resets(net, 0, 0);
        dropped += flo_post_total(net->nodes[0].post).dropped;
        flo_test_network_destroy(net);
    }
    ck_assert_uint_gt(dropped, 100);
}
END_TEST

START_TEST(unpacking_refuses_what_would_take_far_more_memory_than_its_size)
{
    flo_bytes bytes = {0};
    for (int i = 0; i < 100000; i++)
        flo_bytes_append(&bytes, "\x42\x00", 2); /* An empty piece. */
    ck_assert_ptr_null(flo_unpack(&flo__frame__descriptor, bytes.data, bytes.size));
    ck_assert_ptr_null(flo_unpack(&flo__frame__descriptor, bytes.data, 201));
    Flo__Frame *frame = flo_unpack(&flo__frame__descriptor, bytes.data, 200);
    ck_assert(frame && frame->n_pieces == 100);
    flo_unpack_free(frame);
    flo_bytes_clear(&bytes);
}
END_TEST

START_TEST(what_goes_to_an_onlooker_arrives_but_is_not_counted)
{
    flo_test_network *net = flo_test_network_create(3, "dsl", 1);
    flo_post_overlook(net->nodes[0].post, &net->nodes[1].key);
    flo_test_send(net, 0, 1, FLO_TRAFFIC_CONTROL, 50000);
    flo_test_send(net, 0, 2, FLO_TRAFFIC_CONTROL, 1000);
    flo_test_settle(net, 60);
    flo_test_assert_delivered(net, 0, 1);
    ck_assert_double_eq_tol(flo_test_bytes_sent(net, 0), 1500, 500);
    flo_test_network_destroy(net);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, what_goes_to_an_onlooker_arrives_but_is_not_counted);
    tcase_add_loop_test(tests, messages_arrive_once_and_in_order_though_frames_do_not, 0, 12);
    tcase_add_test(tests, messages_to_a_node_never_heard_from_wait_for_it_at_little_cost);
    tcase_add_test(tests, a_lost_first_frame_is_soon_made_good);
    tcase_add_loop_test(tests, a_link_that_stalls_for_minutes_loses_nothing_and_repeats_nothing, 0, 2);
    tcase_add_loop_test(tests, a_restart_is_one_reset_for_the_other_side_only, 1, 4);
    tcase_add_loop_test(tests, forgetting_is_one_reset_on_each_side_whoever_speaks_first, 0, 2);
    tcase_add_loop_test(tests, frames_of_older_sessions_change_nothing, 0, 8);
    tcase_add_test(tests, after_any_run_of_restarts_a_pair_falls_quiet_and_works);
    tcase_add_test(tests, a_message_can_be_withdrawn_until_it_begins_to_leave);
    tcase_add_test(tests, another_version_is_noted_and_answered_once);
    tcase_add_test(tests, thousands_of_nodes_are_each_served_and_can_be_forgotten);
    tcase_add_test(tests, mutated_frames_from_one_node_do_no_harm_to_the_others);
    tcase_add_test(tests, unpacking_refuses_what_would_take_far_more_memory_than_its_size);
}
