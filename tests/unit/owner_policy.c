/* When a client works, and with how much. Every time here is virtual. */
#include <math.h>

#include "client/owner/policy.h"
#include "proto/post.h"
#include "tests/support/suite.h"

static flo_policy policy;
static flo_situation state;
static flo_decree decree;
static double now;

/* A member at work on a machine of 8 cores and 16 GB, in the middle of a month. */
static void begin(const char *settings)
{
    flo_error err;
    now = 1000;
    policy = flo_policy_begin(now);
    state = (flo_situation){.orders = {.limits = flo_limits_default(), .joined = true},
                            .senses = {.cores = 8, .memory = 16e9, .resident = 1e8, .month_share = 0.5},
                            .disk = {.free = 1e11},
                            .holds_work = true,
                            .connected = true};
    ck_assert_ok(flo_limits_read(&state.orders.limits, settings, "f", &err), &err);
}

/* With a look each second. */
static flo_hindrance after(int seconds)
{
    for (int second = 0; second <= seconds; second++) {
        state.sensed_at = now += second > 0;
        decree = flo_policy_decide(&policy, &state, now);
        ck_assert_double_gt(decree.deadline, now);
    }
    return decree.hindrance;
}

#define assert_after(seconds, name) ck_assert_int_eq(after(seconds), FLO_HINDRANCE_##name)

START_TEST(the_defaults_lend_every_core_and_half_the_memory)
{
    begin("");
    assert_after(0, NONE);
    ck_assert(decree.cores == 8 && decree.memory == 8e9 && decree.upload == 0 && !decree.dismiss);
    ck_assert_double_le(2 * decree.shelf + 4.2e6, 10e9);
}
END_TEST

START_TEST(limits_never_exceed_what_the_machine_allows)
{
    begin("cores = 16\ncpu = 25%\nmemory = 64GB");
    after(0);
    ck_assert(decree.cores == 2 && decree.memory == 16e9);
}
END_TEST

START_TEST(a_person_stops_the_work_at_once_and_it_resumes_after_a_quiet_time)
{
    begin("only-when-idle = yes");
    state.senses.source = FLO_USE_BY_LOGIND;
    assert_after(179, IN_USE);
    assert_after(1, NONE);
    state.senses.in_use = true;
    assert_after(0, IN_USE);
    state.senses.in_use = false;
    assert_after(179, IN_USE);
    assert_after(1, NONE);
}
END_TEST

START_TEST(a_spike_of_load_changes_nothing_but_lasting_load_does)
{
    begin("only-when-idle = yes");
    state.senses.source = FLO_USE_BY_LOAD;
    for (int minute = 0; minute < 10; minute++) {
        state.senses.load = 4;
        ck_assert_int_eq(after(10), minute < 3 ? FLO_HINDRANCE_IN_USE : FLO_HINDRANCE_NONE);
        state.senses.load = 0.1;
        after(50);
    }
    state.senses.load = 0.4;
    assert_after(600, NONE);
    state.senses.load = 0.6;
    assert_after(15, IN_USE);
    state.senses.load = 0.4;
    assert_after(600, IN_USE);
    state.senses.load = 0.2;
    assert_after(180, NONE);
}
END_TEST

START_TEST(what_is_unknown_or_stale_counts_as_in_use)
{
    begin("only-when-idle = yes");
    assert_after(600, USE_UNKNOWN);
    state.senses.source = FLO_USE_BY_LOGIND;
    assert_after(180, NONE);
    ck_assert_int_eq(flo_policy_decide(&policy, &state, now + 31).hindrance, FLO_HINDRANCE_USE_UNKNOWN);
}
END_TEST

START_TEST(each_cause_has_a_reason_of_its_own)
{
    begin("hours = Mon");
    state.senses.minute = FLO_DAY_MINUTES;
    assert_after(0, HOURS);
    state.senses.on_battery = true;
    assert_after(0, BATTERY);
    flo_error_set(&state.orders.fault, "f:1:1: wrong");
    assert_after(0, SETTINGS);
    state.unfit = true;
    assert_after(0, UNFIT);
    state.orders.paused = true;
    assert_after(0, PAUSED);
    ck_assert(!decree.exit);
    state.orders.joined = false;
    assert_after(0, LEAVING);
    ck_assert(decree.exit);
}
END_TEST

START_TEST(a_full_disk_pauses_until_there_is_room_and_unknown_is_not_full)
{
    begin("");
    state.disk.free = 0;
    assert_after(0, DISK_FULL);
    state.disk.free = 1.5 * FLO_DISK_RESERVE_BYTES;
    assert_after(0, DISK_FULL);
    state.disk.free = 2 * FLO_DISK_RESERVE_BYTES;
    assert_after(0, NONE);
    state.disk.free = NAN;
    assert_after(0, NONE);
}
END_TEST

START_TEST(too_much_disk_is_cleared_only_after_the_hand_over)
{
    begin("disk = 10MB");
    state.disk.held = 11e6;
    assert_after(10, DISK_LIMIT);
    ck_assert(!decree.dismiss);
    state.holds_work = false;
    after(0);
    ck_assert(decree.dismiss && decree.clear_disk);
}
END_TEST

START_TEST(work_that_outgrows_the_memory_goes_quickly_and_none_is_taken_for_a_while)
{
    begin("memory = 1GB");
    state.senses.resident = 1.1e9;
    assert_after(5, MEMORY);
    ck_assert(decree.dismiss);
    state.senses.resident = 1e8;
    state.holds_work = false;
    assert_after(299, MEMORY);
    ck_assert(!decree.dismiss);
    state.orders.limits.memory = _i ? 2e9 : 1e9;
    assert_after(_i ? 0 : 1, NONE);
}
END_TEST

START_TEST(a_monthly_cap_lasts_the_month)
{
    begin("monthly-transfer = 30GB");
    state.holds_work = false;
    for (int minute = 0; minute < 30 * FLO_DAY_MINUTES; minute++) {
        state.senses.month_share = minute / (30.0 * FLO_DAY_MINUTES);
        state.month_bytes += after(0) == FLO_HINDRANCE_NONE ? 20e6 : 1e3;
        ck_assert_double_le(state.month_bytes, fmin(30e9, 30e9 * state.senses.month_share + 1e9));
    }
    ck_assert_double_gt(state.month_bytes, 28e9);
}
END_TEST

START_TEST(a_spent_cap_takes_the_client_off_the_network)
{
    begin("monthly-transfer = 10MB");
    state.month_bytes = 9.7e6;
    assert_after(0, MONTH_PACE);
    ck_assert(!decree.dismiss && decree.upload >= FLO_RATE_MIN && decree.upload < 1e6 &&
              decree.download < 1e6);
    state.month_bytes = 9.8e6;
    assert_after(0, MONTH_SPENT);
    ck_assert(decree.dismiss && !decree.exit);
}
END_TEST

START_TEST(a_hand_over_ends_when_it_is_done_or_late_or_hopeless_or_signalled_again)
{
    begin("");
    state.signals = 1;
    assert_after(50, STOPPING);
    ck_assert(decree.exit && !decree.dismiss && decree.deadline == now + 10);
    state.holds_work = _i != 0;
    state.connected = _i != 2;
    state.signals += _i == 3;
    after((int[]){0, 10, 5, 0}[_i]);
    ck_assert(decree.dismiss);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, the_defaults_lend_every_core_and_half_the_memory);
    tcase_add_test(tests, limits_never_exceed_what_the_machine_allows);
    tcase_add_test(tests, a_person_stops_the_work_at_once_and_it_resumes_after_a_quiet_time);
    tcase_add_test(tests, a_spike_of_load_changes_nothing_but_lasting_load_does);
    tcase_add_test(tests, what_is_unknown_or_stale_counts_as_in_use);
    tcase_add_test(tests, each_cause_has_a_reason_of_its_own);
    tcase_add_test(tests, a_full_disk_pauses_until_there_is_room_and_unknown_is_not_full);
    tcase_add_test(tests, too_much_disk_is_cleared_only_after_the_hand_over);
    tcase_add_loop_test(tests, work_that_outgrows_the_memory_goes_quickly_and_none_is_taken_for_a_while, 0,
                        2);
    tcase_add_test(tests, a_monthly_cap_lasts_the_month);
    tcase_add_test(tests, a_spent_cap_takes_the_client_off_the_network);
    tcase_add_loop_test(tests, a_hand_over_ends_when_it_is_done_or_late_or_hopeless_or_signalled_again, 0, 4);
}
