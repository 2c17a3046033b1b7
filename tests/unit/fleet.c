#include "coordinator/lab/fleet.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "coordinator/lab/timeline.h"
#include "tests/support/suite.h"

static flo_error err;
static flo_fleet fleet;

static flo_status load(const char *text)
{
    char path[] = "/tmp/flotilla-fleet-XXXXXX";
    const int file = mkstemp(path);
    ck_assert_int_eq(write(file, text, strlen(text)), strlen(text));
    close(file);
    fleet = (flo_fleet){.peer_speed = 1e9};
    const flo_status status = flo_fleet_load(path, &(flo_link){.up = 777}, &fleet, &err);
    unlink(path);
    return status;
}

static const char *const alike[] = {
    "- {peers: 2, link: dsl, site: lyon}\n- between: rtt=20ms,up=1M\n- {peers: 1, speed: 0.5, site: nice}\n"
    "- peers: 1\n  speed: 4e9\n  site: lyon\n  link: dsl, loss=1%\n",
    "between: rtt=20ms,up=1M\ngroups:\n  - {peers: 2, link: dsl, site: 1}\n  - {peers: 1, speed: 5e8}\n"
    "  - {peers: 1, speed: 4, site: 1, link: 'dsl,loss=1%'}\n",
    "\xef\xbb\xbf# caf\xe9\r\n- peers: 2\r\n  link: dsl\r\n- peers: 1\r\n  speed: .5\r\n  site: B\r\n"
    "- peers: 1\r\n  speed: 4\r\n  link: dsl,loss=1%\r\n- between: up=1M,rtt=20ms",
};

START_TEST(each_way_of_writing_a_fleet_gives_the_same_peers)
{
    ck_assert_ok(load(alike[_i]), &err);
    ck_assert_uint_eq(fleet.count, 4);
    const double speeds[] = {1, 1, 0.5, 4}, ups[] = {256e3, 256e3, 777, 256e3};
    for (size_t i = 0; i < 4; i++) {
        ck_assert_double_eq(fleet.peers[i].speed, speeds[i]);
        ck_assert_double_eq(fleet.peers[i].link.up, ups[i]);
        ck_assert_uint_eq(fleet.peers[i].site, i == 2);
    }
    ck_assert_double_eq(fleet.peers[3].link.loss, 0.01);
    ck_assert_double_eq(fleet.between_sites.round_trip, 0.02);
    ck_assert_double_eq(fleet.between_sites.up, 1e6);
    flo_fleet_clear(&fleet);
}
END_TEST

static const char *const faults[][2] = {
    {"", ":1:1: the fleet has no groups"},
    {"between: lan\n", ":1:1: the fleet has no groups"},
    {"peers: 4\n", ":1:1: expected a list"},
    {"group:\n  - peers: 1\n", ":1:1: unknown key 'group'; did you mean 'groups'?"},
    {"- peers: 1\n  sped: 2\n", ":2:3: unknown key 'sped'; did you mean 'speed'?"},
    {"- peers: 1\n- link: dsl\n", ":2:3: this group lacks peers"},
    {"- 4\n", ":1:3: expected entries"},
    {"- peers: 0\n", ":1:10: peers takes"},
    {"- peers: 1.5\n", ":1:10: peers takes"},
    {"- peers: [1]\n", ":1:10: peers takes"},
    {"- peers: 4000\n- peers: 97\n", ":2:10: peers: a fleet has at most 4096"},
    {"- peers: inf\n", ":1:10: peers: a fleet has at most 4096"},
    {"- peers: 1\n  speed: nan\n", ":2:10: speed takes"},
    {"- peers: 1\n  speed: 0,5\n", "write a decimal point"},
    {"- peers: 1\n  link: up=fast\n", ":2:9: link: up must be"},
    {"- peers: 1\n  link: {up: 1M}\n", ":2:9: link takes one value"},
    {"- peers: 1\n  site: [a]\n", ":2:9: site takes one value"},
    {"- peers: 1\n  between: lan\n", ":2:12: between belongs to no group"},
    {"- between: lan\n- between: dsl\n", ":2:12: between is given twice"},
    {"- peers: 1\n- between: far\n", ":2:12: between: link:"},
};

START_TEST(a_fault_is_named_with_its_place_and_field)
{
    ck_assert_int_eq(load(faults[_i][0]), FLO_EINVAL);
    ck_assert_msg(strstr(err.text, "flotilla-fleet-") && strstr(err.text, faults[_i][1]), "%s", err.text);
    ck_assert_ptr_null(fleet.peers);
}
END_TEST

START_TEST(a_timeline_of_any_length_keeps_a_few_hundred_samples_of_each_life)
{
    ck_assert_ok(load("- peers: 2"), &err);
    flo_timeline *timeline = flo_timeline_create(&fleet, 100);
    double now = 100;
    for (bool killed = false; flo_timeline_due(timeline) < 1e6;) {
        now = flo_timeline_due(timeline);
        flo_timeline_begin_round(timeline, now);
        flo_timeline_sample(timeline, 0, now, (now - 100) / 2);
        if (!killed && now > 5000) {
            flo_timeline_replace(timeline, 1, 5000);
            killed = true;
        }
    }
    json_t *lives = flo_timeline_describe(timeline),
           *samples = json_object_get(json_array_get(lives, 0), "samples");
    const size_t count = json_array_size(samples);
    ck_assert_uint_eq(json_array_size(lives), 3);
    ck_assert_msg(count >= 100 && count <= 310, "%zu samples", count);
    ck_assert_double_eq(json_real_value(json_array_get(json_array_get(samples, count - 1), 1)),
                        (now - 100) / 2);
    ck_assert(json_is_null(json_object_get(json_array_get(lives, 0), "killed")));
    ck_assert_double_eq(json_real_value(json_object_get(json_array_get(lives, 1), "killed")), 4900);
    ck_assert_double_eq(json_real_value(json_object_get(json_array_get(lives, 2), "started")), 4900);
    json_decref(lives);
    flo_timeline_destroy(&timeline);
    flo_fleet_clear(&fleet);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, each_way_of_writing_a_fleet_gives_the_same_peers, 0,
                        sizeof alike / sizeof *alike);
    tcase_add_loop_test(tests, a_fault_is_named_with_its_place_and_field, 0, sizeof faults / sizeof *faults);
    tcase_add_test(tests, a_timeline_of_any_length_keeps_a_few_hundred_samples_of_each_life);
}
