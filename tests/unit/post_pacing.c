/* How the post office uses a link. Every time here is virtual. */
#include <math.h>

#include "tests/support/network.h"
#include "tests/support/suite.h"

static const struct {
    const char *name;
    double rate, round_trip; /* Bytes a second upwards, and seconds. */
} links[] = {
    {"modem", 33e3 / 8, 0.25},
    {"dsl", 256e3 / 8, 0.1},
    {"cable", 5e6 / 8, 0.03},
    {"lan", 1e9 / 8, 0.0002},
    {"dsl,jitter=20ms", 256e3 / 8, 0.1},
    {"up=2M,down=2M,rtt=600ms", 2e6 / 8, 0.6},
};
enum {
    LINKS = sizeof links / sizeof *links
};

static size_t seconds_of(int link, double seconds)
{
    return (size_t)fmin(links[link].rate * seconds, 2e7);
}

static flo_link_estimate estimate(const flo_test_network *net, int from, int to)
{
    return flo_post_estimate(net->nodes[from].post, &net->nodes[to].key);
}

static void assert_near(double value, double truth)
{
    ck_assert_msg(fabs(value / truth - 1) <= 0.25, "%g is not within 25%% of %g", value, truth);
}

static void beat(flo_test_network *net, int from, int to, double seconds)
{
    for (int i = 0; i < seconds / 0.37; i++) {
        flo_test_send(net, from, to, FLO_TRAFFIC_CONTROL, 20);
        flo_test_run(net, 0.37);
    }
}

static void send_bursts(flo_test_network *net, double largest)
{
    for (int i = 0; i < 12; i++) {
        const double size = 5e3 * pow(largest / 5e3, flo_random_unit(&net->random));
        flo_test_send(net, 0, 1, FLO_TRAFFIC_BOUNDARY, (size_t)size);
        flo_test_settle(net, 100);
        beat(net, 0, 1, 2);
    }
}

START_TEST(a_long_transfer_fills_the_link_with_little_overhead)
{
    flo_test_network *net = flo_test_network_create(2, links[_i].name, 1);
    const size_t size = seconds_of(_i, 30);
    flo_test_send(net, 0, 1, FLO_TRAFFIC_RESULT, size);
    const double seconds = flo_test_settle(net, 100);
    flo_test_assert_delivered(net, 0, 1);
    const double chunk = (double)net->nodes[1].from[0].largest_frame;
    const double bytes = flo_test_bytes_sent(net, 0) + flo_test_bytes_sent(net, 1);
    ck_assert_double_gt(size / seconds, 0.75 * links[_i].rate);
    ck_assert_double_lt(bytes, (_i == 0 ? 1.25 : 1.07) * size);
    ck_assert_double_lt(chunk, fmax(600, 0.11 * links[_i].rate));
    ck_assert_double_gt(chunk, fmin(0.04 * links[_i].rate, 250e3));
    assert_near(estimate(net, 0, 1).rate, links[_i].rate);
    assert_near(flo_post_total(net->nodes[0].post).rate, links[_i].rate);
    /* Even the smallest frames take a modem 0.09 s there and back. */
    assert_near(estimate(net, 0, 1).round_trip, links[_i].round_trip + (_i == 0 ? 0.09 : 0));
    flo_test_network_destroy(net);
}
END_TEST

START_TEST(bursts_are_enough_to_find_the_rate)
{
    static const double largest[] = {5e3, 20e3, 200e3};
    flo_test_network *net = flo_test_network_create(2, links[_i / 3].name, 2);
    send_bursts(net, largest[_i % 3]);
    assert_near(estimate(net, 0, 1).rate, links[_i / 3].rate);
    flo_test_network_destroy(net);
}
END_TEST

START_TEST(the_burst_allowance_of_a_token_bucket_is_not_taken_for_the_rate)
{
    static const double buckets[] = {1600, 4000, 16000, 32000};
    flo_test_network *net = flo_test_network_create(2, _i % 2 ? "lan" : "lan,rtt=40ms", 3);
    net->nodes[0].bucket_rate = 32e3;
    net->nodes[0].bucket_bytes = buckets[_i / 2];
    send_bursts(net, 200e3);
    assert_near(estimate(net, 0, 1).rate, 32e3);
    send_bursts(net, 5e3);
    assert_near(estimate(net, 0, 1).rate, 32e3);
    flo_test_send(net, 0, 1, FLO_TRAFFIC_RESULT, 300000);
    beat(net, 0, 1, 10);
    ck_assert_double_lt(net->nodes[1].from[0].longest_wait[FLO_TRAFFIC_CONTROL], 1);
    flo_test_network_destroy(net);
}
END_TEST

START_TEST(the_estimate_follows_a_link_that_changes)
{
    flo_test_network *net = flo_test_network_create(2, "cable", 4);
    for (int round = 0; round < 3; round++) {
        const int link = round == 1 ? 1 : 2;
        flo_test_set_link(net, 0, links[link].name);
        flo_test_set_link(net, 1, links[link].name);
        beat(net, 0, 1, 45);
        flo_test_send(net, 0, 1, FLO_TRAFFIC_RESULT, seconds_of(link, 10));
        flo_test_settle(net, 15);
        assert_near(estimate(net, 0, 1).rate, links[link].rate);
        assert_near(estimate(net, 0, 1).round_trip, links[link].round_trip);
    }
    flo_test_network_destroy(net);
}
END_TEST

START_TEST(control_overtakes_bulk_on_a_modem_from_the_first_byte)
{
    const int others = _i ? 8 : 1;
    flo_test_network *net = flo_test_network_create(others + 1, "modem", 5);
    for (int i = 1; i <= others; i++) {
        flo_test_send(net, 0, i, FLO_TRAFFIC_BOUNDARY, 300000);
        flo_test_send(net, 0, i, FLO_TRAFFIC_CHECKPOINT, 300000);
    }
    flo_test_run(net, 0.001);
    beat(net, 0, 1, 100);
    /* The empty link takes 0.17 s of this. */
    ck_assert_double_lt(net->nodes[1].from[0].longest_wait[FLO_TRAFFIC_CONTROL], 0.9);
    ck_assert_double_gt(flo_test_bytes_sent(net, 0), 0.8 * 100 * links[0].rate);
    assert_near(flo_post_total(net->nodes[0].post).rate, links[0].rate);
    flo_test_network_destroy(net);
}
END_TEST

START_TEST(traffic_both_ways_fills_both_links_and_keeps_control_prompt)
{
    flo_test_network *net = flo_test_network_create(2, links[_i].name, 6);
    for (int i = 0; i < 2; i++)
        flo_test_send(net, i, 1 - i, FLO_TRAFFIC_BOUNDARY, seconds_of(_i, 30));
    beat(net, 0, 1, 25);
    const double seconds = 25 + flo_test_settle(net, 100);
    /* Packet headers take up to 15% of a modem. */
    for (int i = 0; i < 2; i++)
        ck_assert_double_gt(flo_test_bytes_sent(net, i) / seconds, (_i == 0 ? 0.75 : 0.8) * links[_i].rate);
    ck_assert_double_lt(net->nodes[1].from[0].longest_wait[FLO_TRAFFIC_CONTROL], 0.9);
    assert_near(estimate(net, 0, 1).rate, links[_i].rate);
    flo_test_network_destroy(net);
}
END_TEST

START_TEST(boundaries_go_first_and_bulk_keeps_a_fifth)
{
    flo_test_network *net = flo_test_network_create(3, "dsl", 7);
    flo_test_send(net, 0, 1 + _i, FLO_TRAFFIC_CHECKPOINT, 1000000);
    flo_test_send(net, 0, 1, FLO_TRAFFIC_BOUNDARY, 1000000);
    flo_test_run(net, 20);
    const flo_post_totals totals = flo_post_total(net->nodes[0].post);
    assert_near((double)totals.sent[FLO_TRAFFIC_BOUNDARY], 4.0 * (double)totals.sent[FLO_TRAFFIC_CHECKPOINT]);
    ck_assert_uint_eq(totals.sent[FLO_TRAFFIC_RESULT], 0);
    flo_test_network_destroy(net);
}
END_TEST

START_TEST(destinations_share_the_uplink_evenly_even_with_a_latecomer)
{
    flo_test_network *net = flo_test_network_create(5, "cable", 8);
    flo_test_set_link(net, 2, "cable,rtt=200ms");
    flo_test_send(net, 0, 1, FLO_TRAFFIC_BOUNDARY, 2000000);
    flo_test_run(net, 3);
    for (int k = 0; k < 1000; k++)
        for (int i = 1; i < 5; i++)
            flo_test_send(net, 0, i, FLO_TRAFFIC_BOUNDARY, 5000);
    flo_test_run(net, 20);
    for (int i = 1; i < 5; i++)
        assert_near(net->nodes[i].from[0].bytes[FLO_TRAFFIC_BOUNDARY] - (i == 1 ? 2e6 : 0),
                    20 * links[2].rate / 4);
    assert_near(flo_post_total(net->nodes[0].post).rate, links[2].rate);
    flo_test_network_destroy(net);
}
END_TEST

START_TEST(dead_stalled_and_slow_destinations_do_not_starve_a_healthy_one)
{
    flo_test_network *net = flo_test_network_create(FLO_TEST_NODES, "cable", 9);
    flo_test_set_link(net, 2, "modem");
    for (int i = 2; i < FLO_TEST_NODES; i++) {
        net->nodes[i].dead = i > 4;
        flo_test_send(net, 0, i, FLO_TRAFFIC_BOUNDARY, 2000000);
    }
    flo_test_run(net, 4);
    net->nodes[3].dead = true;
    net->nodes[4].stalled_until = net->now + 1000;
    const double began = net->now;
    flo_test_send(net, 0, 1, FLO_TRAFFIC_RESULT, seconds_of(2, 10));
    beat(net, 0, 2, 20);
    flo_test_assert_delivered(net, 0, 1);
    ck_assert_double_lt(net->nodes[1].from[0].last_at - began, 12.5);
    ck_assert_double_lt(net->nodes[2].from[0].longest_wait[FLO_TRAFFIC_CONTROL], 0.9);
    assert_near(flo_post_total(net->nodes[0].post).rate, links[2].rate);
    assert_near(estimate(net, 0, 2).rate, 56e3 / 8);
    flo_test_network_destroy(net);
}
END_TEST

START_TEST(a_receiver_that_seldom_runs_gets_large_windows_and_no_repeats)
{
    static const double naps[] = {0.02, 0.3, 1.5};
    flo_test_network *net = flo_test_network_create(2, "lan", 10);
    net->nodes[1].nap = naps[_i];
    flo_test_send(net, 0, 1, FLO_TRAFFIC_BOUNDARY, 10000000);
    flo_test_settle(net, 40 * naps[_i]);
    ck_assert_double_lt(flo_test_bytes_sent(net, 0), 1.005e7);
    flo_test_network_destroy(net);
}
END_TEST

START_TEST(small_messages_share_frames_and_acknowledgements_ride_on_answers)
{
    flo_test_network *net = flo_test_network_create(2, "lan", 11);
    for (int i = 0; i < 20; i++)
        flo_test_send(net, 0, 1, FLO_TRAFFIC_CONTROL, 16);
    flo_test_settle(net, 1);
    ck_assert_double_lt(flo_test_bytes_sent(net, 0), 20 * (16 + 4) + 60);
    const double before = flo_test_bytes_sent(net, 0) + flo_test_bytes_sent(net, 1);
    for (int i = 0; i < 100; i++) {
        flo_test_send(net, i % 2, 1 - i % 2, FLO_TRAFFIC_CONTROL, 16);
        flo_test_run(net, 0.05);
    }
    flo_test_settle(net, 1);
    ck_assert_double_lt(flo_test_bytes_sent(net, 0) + flo_test_bytes_sent(net, 1) - before, 100 * (16 + 61));
    flo_test_network_destroy(net);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_long_transfer_fills_the_link_with_little_overhead, 0, LINKS);
    tcase_add_loop_test(tests, bursts_are_enough_to_find_the_rate, 0, 3 * LINKS);
    tcase_add_loop_test(tests, the_burst_allowance_of_a_token_bucket_is_not_taken_for_the_rate, 0, 8);
    tcase_add_test(tests, the_estimate_follows_a_link_that_changes);
    tcase_add_loop_test(tests, control_overtakes_bulk_on_a_modem_from_the_first_byte, 0, 2);
    tcase_add_loop_test(tests, traffic_both_ways_fills_both_links_and_keeps_control_prompt, 0, 3);
    tcase_add_loop_test(tests, boundaries_go_first_and_bulk_keeps_a_fifth, 0, 2);
    tcase_add_test(tests, destinations_share_the_uplink_evenly_even_with_a_latecomer);
    tcase_add_test(tests, dead_stalled_and_slow_destinations_do_not_starve_a_healthy_one);
    tcase_add_loop_test(tests, a_receiver_that_seldom_runs_gets_large_windows_and_no_repeats, 0, 3);
    tcase_add_test(tests, small_messages_share_frames_and_acknowledgements_ride_on_answers);
}
