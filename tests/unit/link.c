#include "proto/link.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "tests/support/suite.h"

static flo_link parsed(const char *text)
{
    flo_link link;
    flo_error err;
    ck_assert_ok(flo_link_parse(text, &link, &err), &err);
    return link;
}

static const struct {
    const char *text;
    flo_link link;
} good[] = {
    {"modem", {33e3, 56e3, 0.25}},
    {"dsl", {256e3, 2e6, 0.1}},
    {"cable", {5e6, 50e6, 0.03}},
    {"lan", {1e9, 1e9, 0.0002}},
    {"perfect", {0}},
    {"dsl, loss=1%", {256e3, 2e6, 0.1, 0, 0.01}},
    {"lan,rtt=0", {1e9, 1e9}},
    {"up=256k,down=2M,rtt=100ms,jitter=10ms,loss=1%", {256e3, 2e6, 0.1, 0.01, 0.01}},
    {"loss=0.3333333333333333,rtt=1.5s,up=1234567.891", {1234567.891, 0, 1.5, 0, 1 / 3.0}},
};

START_TEST(a_link_is_read_and_its_description_reads_back)
{
    flo_link link = parsed(good[_i].text);
    ck_assert_mem_eq(&link, &good[_i].link, sizeof link);
    char *text = flo_link_describe(&link);
    link = parsed(text);
    ck_assert_mem_eq(&link, &good[_i].link, sizeof link);
    free(text);
}
END_TEST

static const char *const bad[][2] = {
    {"", "preset"},           {"adsl", "'adsl'"},          {"up=fast", "up must"},
    {"up=0", "up must"},      {"down=-2M", "down must"},   {"down=2MB", "down must"},
    {"rtt=100", "rtt must"},  {"jitter=nan", "jitter"},    {"loss=60%", "loss must"},
    {"loss=", "loss must"},   {"up=inf", "up must"},       {"speed=2M", "'speed'"},
    {"up=1M,up=2M", "twice"}, {"up=1M,dsl", "come first"}, {"dsl,", "preset"},
};

START_TEST(a_bad_link_gets_a_message_that_names_the_field)
{
    flo_link link;
    flo_error err;
    ck_assert_int_eq(flo_link_parse(bad[_i][0], &link, &err), FLO_EINVAL);
    ck_assert_msg(strstr(err.text, bad[_i][1]), "%s", err.text);
}
END_TEST

START_TEST(a_lane_queues_at_its_rate_and_adds_a_quarter_of_the_round_trip)
{
    const flo_link link = parsed("up=12k,rtt=400ms");
    flo_lane up = flo_lane_up(&link, 1), down = flo_lane_down(&link, 1);
    ck_assert_double_eq_tol(flo_lane_pass(&up, 1448, 5), 6.1, 1e-9);
    ck_assert_double_eq_tol(flo_lane_pass(&up, 2 * 1448, 5), 8.1, 1e-9);
    ck_assert_double_eq_tol(flo_lane_pass(&up, 1448, 20), 21.1, 1e-9);
    ck_assert_double_eq_tol(flo_lane_pass(&down, 1000000, 5), 5.1, 1e-9);
}
END_TEST

START_TEST(loss_and_jitter_cost_time_but_keep_order)
{
    const flo_link link = parsed("up=1G,rtt=100ms,jitter=20ms,loss=2%");
    flo_lane lane = flo_lane_up(&link, 1);
    int held_up = 0, disordered = 0;
    for (int i = 0; i < 20000; i++)
        held_up += flo_lane_pass(&lane, 100, 10.0 * i) > 10.0 * i + 0.3;
    ck_assert(held_up > 160 && held_up < 240); /* Each of the two lanes on the way has half the loss. */
    double last = 0;
    for (int i = 0; i < 20000; i++) {
        const double arrival = flo_lane_pass(&lane, 1448, 1e6);
        disordered += arrival < last;
        last = arrival;
    }
    ck_assert_int_eq(disordered, 0);
    ck_assert_double_eq_tol(20000 / (last - 1e6), sqrt(1.5 / 0.02) / 0.1, 2); /* Packets a second. */
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_link_is_read_and_its_description_reads_back, 0, sizeof good / sizeof *good);
    tcase_add_loop_test(tests, a_bad_link_gets_a_message_that_names_the_field, 0, sizeof bad / sizeof *bad);
    tcase_add_test(tests, a_lane_queues_at_its_rate_and_adds_a_quarter_of_the_round_trip);
    tcase_add_test(tests, loss_and_jitter_cost_time_but_keep_order);
}
