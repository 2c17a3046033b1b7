/* Each fault by itself, and what it costs a simulated fleet. tests/soak/ mixes them. */
#include "proto/pulse.h"
#include "tests/support/suite.h"
#include "tests/support/voyage.h"

static flo_voyage voyage;
static flo_error err;

/* Four parts in a row, on the first four of so many peers; it lasts about a virtual minute. */
static void set_sail(size_t peers)
{
    flo_voyage_prepare(&voyage, "diurnal",
                       "n=32 end=50 every=5 --integrator=euler --step=0.1 --split=1x4 --tolerance=1e-12");
    flo_voyage_hire(&voyage, peers, "cable", 1.2e4, 1);
    flo_voyage_launch(&voyage, 4);
    ck_assert(flo_voyage_sail_to(&voyage, 0.45));
    ck_assert_uint_gt(voyage.brief.safe_window, 0);
}

static void arrive(double failures, double rollbacks)
{
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-10);
    ck_assert_double_eq(flo_voyage_figure(&voyage, "failures"), failures);
    ck_assert_double_ge(flo_voyage_figure(&voyage, "reassignments"), failures);
    ck_assert_double_eq(flo_voyage_figure(&voyage, "rollbacks"), rollbacks);
    ck_assert_double_eq(flo_voyage_figure(&voyage, "dropped"), 0);
}

static void kill_part(uint32_t part, bool noticed)
{
    flo_simulator_kill(voyage.simulator, flo_voyage_holder(&voyage, part), noticed);
}

START_TEST(any_one_part_is_replayed_on_a_spare_peer)
{
    set_sail(5);
    kill_part((uint32_t)_i, _i % 2);
    arrive(1, 0);
    ck_assert_double_eq(flo_voyage_figure(&voyage, "reassignments"), 1);
    ck_assert_double_eq(flo_voyage_figure(&voyage, "resplits"), 0);
    if (_i % 2)
        ck_assert_double_le(flo_voyage_figure(&voyage, "recovery_seconds"), 5);
    else /* One that fell silent has to be waited for. */
        ck_assert_double_ge(flo_voyage_figure(&voyage, "recovery_seconds"), flo_silence_seconds(true, 0));
}
END_TEST

START_TEST(neighbours_that_die_together_replay_together)
{
    set_sail(6);
    kill_part((uint32_t)_i, true);
    kill_part((uint32_t)_i + 1, true);
    arrive(2, 0);
}
END_TEST

START_TEST(one_survivor_finishes_the_job)
{
    set_sail(4);
    for (uint32_t part = 0; part < 4; part++)
        if (part != (uint32_t)_i)
            kill_part(part, true);
    arrive(3, 0);
}
END_TEST

START_TEST(a_job_outlives_all_its_peers)
{
    set_sail(4);
    for (size_t place = 0; place < 4; place++)
        flo_simulator_kill(voyage.simulator, place, true);
    ck_assert(flo_voyage_sail_for(&voyage, 100));
    ck_assert_ok(flo_simulator_start(voyage.simulator, 2, true, &err), &err);
    arrive(4, 0);
}
END_TEST

START_TEST(a_newcomer_takes_load_off_a_survivor)
{
    set_sail(4);
    const size_t place = flo_voyage_holder(&voyage, 2);
    kill_part(2, true);
    ck_assert(flo_voyage_sail_for(&voyage, 2));
    ck_assert_ok(flo_simulator_start(voyage.simulator, place, true, &err), &err);
    ck_assert(flo_voyage_sail_to(&voyage, 0.9));
    bool holds = false;
    for (uint32_t part = 0; part < 4; part++)
        holds = holds || flo_voyage_holder(&voyage, part) == place;
    ck_assert(holds);
    arrive(1, 0);
}
END_TEST

START_TEST(a_peer_that_returns_after_being_replaced_is_ignored)
{
    set_sail(_i ? 4 : 5);
    flo_simulator_suspend(voyage.simulator, flo_voyage_holder(&voyage, 1), 8);
    arrive(1, 0);
}
END_TEST

START_TEST(a_short_stall_costs_no_reassignment)
{
    set_sail(5);
    flo_simulator_suspend(voyage.simulator, flo_voyage_holder(&voyage, 1), 2);
    arrive(0, 0);
}
END_TEST

START_TEST(a_peer_that_restarts_with_its_key_gets_a_new_epoch)
{
    set_sail(4);
    const size_t place = flo_voyage_holder(&voyage, 3);
    kill_part(3, false);
    ck_assert_ok(flo_simulator_start(voyage.simulator, place, false, &err), &err);
    arrive(1, 0);
}
END_TEST

START_TEST(peers_work_on_while_the_coordinator_is_away)
{
    set_sail(4);
    flo_simulator_kill_hub(voyage.simulator);
    flo_voyage_sail_for(&voyage, 200);
    ck_assert_ok(flo_simulator_start_hub(voyage.simulator, &err), &err);
    ck_assert(!flo_voyage_sail_for(&voyage, 15)); /* Only the frames were left to send. */
    arrive(0, 0);
}
END_TEST

static void lose_checkpoints_at_the_coordinator(void)
{
    const flo_piece_range set = {1, false, 1, voyage.brief.safe_window, 1, voyage.brief.safe_window + 1};
    ck_assert_ok(flo_shelf_drop(voyage.shelf, &set, &err), &err);
}

START_TEST(a_peers_copy_stands_in_for_the_coordinators)
{
    set_sail(5);
    lose_checkpoints_at_the_coordinator();
    kill_part(1, true);
    arrive(1, 0);
}
END_TEST

START_TEST(with_every_copy_gone_the_job_goes_back_to_an_older_set)
{
    set_sail(4);
    lose_checkpoints_at_the_coordinator();
    if (_i) /* And from there to the initial values. */
        ck_assert_ok(flo_shelf_drop(voyage.shelf, &(flo_piece_range){1, false, 0, 0, UINT64_MAX, 0}, &err),
                     &err);
    for (size_t place = 0; place < 4; place++) {
        flo_simulator_kill(voyage.simulator, place, true);
        ck_assert_ok(flo_simulator_start(voyage.simulator, place, true, &err), &err);
    }
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-10);
    ck_assert_double_ge(flo_voyage_figure(&voyage, "rollbacks"), 1);
}
END_TEST

static void clear(void)
{
    flo_voyage_clear(&voyage);
}

void flo_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, clear);
    tcase_add_loop_test(tests, any_one_part_is_replayed_on_a_spare_peer, 0, 4);
    tcase_add_loop_test(tests, neighbours_that_die_together_replay_together, 0, 3);
    tcase_add_loop_test(tests, one_survivor_finishes_the_job, 0, 2);
    tcase_add_test(tests, a_job_outlives_all_its_peers);
    tcase_add_test(tests, a_newcomer_takes_load_off_a_survivor);
    tcase_add_loop_test(tests, a_peer_that_returns_after_being_replaced_is_ignored, 0, 2);
    tcase_add_test(tests, a_short_stall_costs_no_reassignment);
    tcase_add_test(tests, a_peer_that_restarts_with_its_key_gets_a_new_epoch);
    tcase_add_test(tests, peers_work_on_while_the_coordinator_is_away);
    tcase_add_test(tests, a_peers_copy_stands_in_for_the_coordinators);
    tcase_add_loop_test(tests, with_every_copy_gone_the_job_goes_back_to_an_older_set, 0, 2);
}
