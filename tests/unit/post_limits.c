/* The owner's limits on rates, on a fast link and a virtual clock. */
#include "tests/support/network.h"
#include "tests/support/suite.h"

static const double rates[] = {FLO_RATE_MIN, 32e3, 1e6};
static const char *const links[] = {"lan", "up=50M,down=50M,rtt=100ms"};
enum {
    RATES = sizeof rates / sizeof *rates,
    OTHERS = 5,
    SECONDS = 12,
};

static double received(const flo_test_network *net)
{
    return (double)flo_post_total(net->nodes[0].post).received;
}

static void assert_fills(double bytes, double rate)
{
    ck_assert_double_le(bytes, rate * (SECONDS + 1));
    ck_assert_double_gt(bytes, 0.7 * rate * SECONDS);
}

/* The others learn of a limit with their first answer. */
static flo_test_network *limited(const char *link, double up, double down)
{
    flo_test_network *net = flo_test_network_create(1 + OTHERS, link, 1);
    flo_post_limit(net->nodes[0].post, up, down);
    return net;
}

START_TEST(the_upload_limit_holds_over_all_receivers_and_control_still_gets_through)
{
    const double rate = rates[_i % RATES];
    flo_test_network *net = limited(links[_i / RATES], rate, 0);
    for (int other = 1; other <= OTHERS; other++)
        flo_test_send(net, 0, other, other % 2 ? FLO_TRAFFIC_BOUNDARY : FLO_TRAFFIC_CHECKPOINT,
                      (size_t)(rate * SECONDS));
    for (int second = 0; second < SECONDS; second++) {
        flo_test_send(net, 0, 1, FLO_TRAFFIC_CONTROL, 50);
        flo_test_run(net, 1);
    }
    assert_fills(flo_test_bytes_sent(net, 0), rate);
    ck_assert_double_lt(net->nodes[1].from[0].longest_wait[FLO_TRAFFIC_CONTROL], 0.5);
    ck_assert_double_le(flo_post_total(net->nodes[0].post).rate, rate);
    flo_post_limit(net->nodes[0].post, 0, 0);
    flo_test_settle(net, 20);
    for (int other = 1; other <= OTHERS; other++)
        flo_test_assert_delivered(net, 0, other);
    flo_test_network_destroy(net);
}
END_TEST

START_TEST(the_download_limit_holds_over_all_senders_and_each_gets_its_share)
{
    const double rate = rates[_i % RATES];
    flo_test_network *net = limited(links[_i / RATES], 0, rate);
    for (int other = 1; other <= OTHERS; other++)
        flo_test_send(net, other, 0, FLO_TRAFFIC_CHECKPOINT, (size_t)(rate * SECONDS));
    for (int second = 0; second < SECONDS; second++) {
        flo_test_send(net, 1, 0, FLO_TRAFFIC_CONTROL, 50);
        flo_test_run(net, 1);
    }
    assert_fills(received(net), rate);
    for (int other = 1; other <= OTHERS; other++)
        ck_assert_double_gt(flo_test_bytes_sent(net, other), 0.5 * received(net) / OTHERS);
    ck_assert_double_lt(net->nodes[0].from[1].longest_wait[FLO_TRAFFIC_CONTROL], 0.5);
    flo_post_limit(net->nodes[0].post, 0, 0);
    flo_test_settle(net, 20);
    for (int other = 1; other <= OTHERS; other++)
        flo_test_assert_delivered(net, other, 0);
    flo_test_network_destroy(net);
}
END_TEST

START_TEST(a_flood_of_small_control_messages_keeps_to_the_upload_limit)
{
    flo_test_network *net = limited("lan", 8000, 0);
    for (int i = 0; i < 100 * SECONDS; i++) {
        flo_test_send(net, 0, 1 + i % OTHERS, FLO_TRAFFIC_CONTROL, 200);
        flo_test_run(net, 0.01);
    }
    assert_fills(flo_test_bytes_sent(net, 0), 8000);
    flo_test_network_destroy(net);
}
END_TEST

START_TEST(a_limited_receiver_does_not_slow_what_goes_to_others)
{
    flo_test_network *net = limited("lan", 0, FLO_RATE_MIN);
    flo_test_send(net, 1, 0, FLO_TRAFFIC_CHECKPOINT, 1000000);
    flo_test_run(net, 1);
    flo_test_send(net, 1, 2, FLO_TRAFFIC_CHECKPOINT, 5000000);
    flo_test_run(net, 1);
    flo_test_assert_delivered(net, 1, 2);
    ck_assert_double_le(flo_post_estimate(net->nodes[1].post, &net->nodes[0].key).rate, FLO_RATE_MIN);
    flo_test_network_destroy(net);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, the_upload_limit_holds_over_all_receivers_and_control_still_gets_through, 0,
                        2 * RATES);
    tcase_add_loop_test(tests, the_download_limit_holds_over_all_senders_and_each_gets_its_share, 0,
                        2 * RATES);
    tcase_add_test(tests, a_flood_of_small_control_messages_keeps_to_the_upload_limit);
    tcase_add_test(tests, a_limited_receiver_does_not_slow_what_goes_to_others);
}
