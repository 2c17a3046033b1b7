/* Whatever happens to a simulated fleet, the job ends with the answer of `solve`. */
#include <math.h>
#include <stdlib.h>

#include "proto/pulse.h"
#include "tests/support/suite.h"
#include "tests/support/voyage.h"

static flo_voyage voyage;
static flo_error err;

/* Four parts in a row, on the first four of so many peers; it lasts about a virtual minute. */
static void set_sail(size_t peers)
{
    flo_voyage_prepare(&voyage, "diurnal",
                       "n=160 end=100 every=10 --integrator=euler --step=0.1 --split=1x4 --tolerance=1e-12");
    flo_voyage_hire(&voyage, peers, "cable", 3e5, 1);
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

static void strike(flo_random *random, bool *dead)
{
    flo_simulator *simulator = voyage.simulator;
    const size_t place = flo_random_next(random) % voyage.fleet.count;
    const uint64_t kind = flo_random_next(random) % 16;
    if (!flo_simulator_hub(simulator) && kind < 8) {
        ck_assert_ok(flo_simulator_start_hub(simulator, &err), &err);
    } else if (dead[place]) {
        ck_assert_ok(flo_simulator_start(simulator, place, kind % 3 > 0, &err), &err);
        dead[place] = false;
    } else if (kind < 9) {
        flo_simulator_kill(simulator, place, kind % 3 > 0);
        dead[place] = true;
    } else if (kind < 13) {
        flo_simulator_suspend(simulator, place, 8 * flo_random_unit(random));
    } else if (kind < 15) {
        flo_simulator_set_speed(simulator, place, 0.1 + 2 * flo_random_unit(random));
    } else {
        flo_simulator_kill_hub(simulator);
    }
}

static const struct {
    const char *model, *words;
    double speed;
} storms[] = {
    {"diurnal", "n=130 end=40 every=8 --integrator=euler --step=0.1", 1e5},
    {"gray-scott", "n=18 end=100 --step=2 --split=3x2 --window=3 --overlap=2", 3e3},
    {"lengyel-epstein", "n=60 end=0.03 --integrator=backward-euler --step=1e-3 --rtol=1e-11 --atol=1e-13",
     1e4},
    {"burgers", "n=200 end=0.5 --split=11", 3e4},
    {"pollutant", "n=12 end=3 --split=2x2 --sync=true --exchange=raw", 1e4},
};

/* FLO_STORMS sets how many seeds each model gets. */
START_TEST(seeded_storms_of_faults_change_nothing)
{
    flo_voyage_prepare(&voyage, storms[_i].model, storms[_i].words);
    const char *asked = getenv("FLO_STORMS");
    const uint64_t seeds = asked ? strtoull(asked, NULL, 10) : 5;
    double reassignments = 0;
    for (uint64_t seed = 1; seed <= seeds; seed++) {
        flo_random random = {seed};
        bool dead[6] = {false};
        flo_voyage_set(&voyage, seed % 2 ? "--tolerance=1e-12" : "--tolerance=0");
        flo_voyage_hire(&voyage, 6, seed % 3 ? "cable,jitter=10ms" : "dsl,loss=1%", storms[_i].speed, seed);
        flo_voyage_launch(&voyage, 3 + seed % 3);
        for (int blow = 0; blow < 40 && flo_voyage_sail_for(&voyage, 5 * pow(flo_random_unit(&random), 2));
             blow++)
            strike(&random, dead);
        if (!flo_simulator_hub(voyage.simulator))
            ck_assert_ok(flo_simulator_start_hub(voyage.simulator, &err), &err);
        for (size_t place = 0; place < 6; place++)
            if (dead[place])
                ck_assert_ok(flo_simulator_start(voyage.simulator, place, true, &err), &err);
        const double difference = flo_voyage_finish(&voyage);
        ck_assert_msg(
            difference <=
                (seed % 2 || flo_integrator_is_implicit(voyage.model.settings.integrator) ? 1e-9 : 0),
            "seed %d is off by %g", (int)seed, difference);
        reassignments += flo_voyage_figure(&voyage, "reassignments");
    }
    ck_assert_double_ge(reassignments, (double)seeds);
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
    tcase_add_loop_test(tests, seeded_storms_of_faults_change_nothing, 0, sizeof storms / sizeof *storms);
}
