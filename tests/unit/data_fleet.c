/* Each peer gets only its part of a field, whatever happens to the fleet, and that is all it needs. */
#include <math.h>
#include <stdlib.h>

#include "proto/slabs.h"
#include "tests/support/data_trial.h"
#include "tests/support/suite.h"
#include "tests/support/voyage.h"

enum {
    KNOTS = 97,
    TIMES = 8,
    FIELD_BYTES = 8 * KNOTS * KNOTS * TIMES,
};

static const char MODEL[] =
    "data: {h: {file: f.nc, variable: h}}\n"
    "grid: {x: {from: 0, to: 1, points: 48}, y: {from: 0, to: 1, points: 49}}\n"
    "variables: {u: h + 0.01*dx(h) + 0.01*dy(h)}\nequations: der(u) = 0.001*laplace(u, h) + 0.001*dxy(h) - "
    "h*u\n"
    "boundary: {x: periodic, y.low: u = h, y.high: dy(u) = h}\ntime: {to: 1, every: 0.25}\n";
#define STEPS "--integrator=euler --step=0.025 --backend=reference --overlap=2 --window=2 --tolerance=0 "

static flo_voyage voyage;
static flo_error err;

static double rough(double x, double y, double t)
{
    return 2 + sin(40 * x * y + 70 * x) * (1 - t / 2);
}

static void prepare(void)
{
    flo_scratch_enter();
    flo_scratch_field(KNOTS, KNOTS, TIMES, rough);
    flo_voyage_prepare(&voyage, MODEL, STEPS);
    voyage.own_kernels = true;
}

static void clear(void)
{
    flo_voyage_clear(&voyage);
    flo_scratch_leave();
}

/* The job as a peer has it before any slabs; or as the coordinator has it. */
static flo_job unpack_job(bool with_fields)
{
    flo_bytes packed = flo_job_pack(&voyage.model.problem, &voyage.model.settings, &(flo_survey){0}),
              fields = flo_slabs_pack_whole(&voyage.model.problem);
    ck_assert_uint_lt(packed.size, FIELD_BYTES / 50);
    flo_job job;
    ck_assert_ok(flo_job_unpack(packed.data, packed.size, &job, &err), &err);
    const ProtobufCBinaryData slabs = flo_lend(fields.data, with_fields ? fields.size : 0);
    ck_assert_int_eq(flo_slabs_take_whole(&job.problem, &slabs, NULL) == FLO_OK, with_fields);
    flo_bytes_clear(&packed);
    flo_bytes_clear(&fields);
    return job;
}

START_TEST(slabs_hold_the_given_parts_with_their_overlap_and_nothing_twice)
{
    flo_job whole = unpack_job(true), bare = unpack_job(false);
    flo_layout layout = flo_layout_make(&whole.problem, (const uint32_t[]){4, 4, 1}, NULL);
    const uint32_t all[] = {5, 4, 0, 1, 2, 3, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    /* A core of 12 x 13 points, with 4 more on each side, lies on 40 x 42 knots. A ring leaves out its end.
     */
    const double knots[] = {40 * 42, 64 * 42, (KNOTS - 1) * KNOTS};
    for (size_t i = 3; i-- > 0;) {
        flo_bytes slabs = flo_slabs_pack(&whole, &layout, all, i < 2 ? i + 1 : 16);
        ck_assert_double_eq_tol(slabs.size / (8 * TIMES * knots[i]), 1, 0.02);
        if (i == 0)
            ck_assert(flo_slabs_take(&bare.problem, &(ProtobufCBinaryData){slabs.size, slabs.data}));
        flo_bytes_clear(&slabs);
    }
    for (uint32_t part = 0; part < layout.count; part++)
        ck_assert_int_eq(flo_slabs_cover(&bare, &layout, part), part == 5);
    flo_layout_clear(&layout);
    flo_job_clear(&whole);
    flo_job_clear(&bare);
}
END_TEST

START_TEST(slabs_that_are_cut_or_out_of_place_are_refused)
{
    flo_job bare = unpack_job(false);
    flo_bytes slabs = flo_slabs_pack_whole(&voyage.model.problem);
    ck_assert(!flo_slabs_take(&bare.problem, &(ProtobufCBinaryData){slabs.size - 8, slabs.data}));
    for (size_t i = 0; i < 16; i++) { /* The bytes before the values. */
        slabs.data[i] ^= 1;
        ck_assert(flo_slabs_take_whole(&bare.problem, &(ProtobufCBinaryData){slabs.size, slabs.data}, NULL) !=
                  FLO_OK);
        slabs.data[i] ^= 1;
    }
    flo_bytes_clear(&slabs);
    flo_job_clear(&bare);
}
END_TEST

/* What the coordinator has sent of everything, in fields. */
static double sent(void)
{
    return (double)flo_post_total(flo_hub_post(flo_simulator_hub(voyage.simulator)))
               .sent[FLO_TRAFFIC_CONTROL] /
           FIELD_BYTES;
}

/* A quarter's core and margin are 64 of 97 knots along the ring, and 57 across it. */
#define QUARTER (64.0 * 56.5 / KNOTS / KNOTS)

static void set_sail(size_t peers)
{
    flo_voyage_set(&voyage, "--split=2x2");
    flo_voyage_hire(&voyage, peers, "cable", 800, 1);
    flo_voyage_launch(&voyage, 4);
    ck_assert(flo_voyage_sail_to(&voyage, 0.3));
    ck_assert_double_ge(sent(), 4 * QUARTER);
    ck_assert_double_le(sent(), 4 * QUARTER + 0.2); /* With the job, the rosters and the framing. */
}

START_TEST(a_peer_that_takes_over_a_part_is_sent_that_part_alone)
{
    set_sail(_i ? 5 : 4);
    const double before = sent();
    flo_simulator_kill(voyage.simulator, flo_voyage_holder(&voyage, 1), true);
    while (sent() < before + 0.9 * QUARTER)
        ck_assert(flo_voyage_sail_for(&voyage, 0.1));
    ck_assert(flo_voyage_sail_for(&voyage, 1));
    ck_assert_double_eq_tol(sent() - before, QUARTER, 0.06);
    ck_assert_double_eq(flo_voyage_finish(&voyage), 0);
    ck_assert_double_ge(flo_voyage_figure(&voyage, "reassignments"), 1);
}
END_TEST

START_TEST(a_coordinator_that_restarts_still_has_the_field_to_give_out_in_parts)
{
    set_sail(5);
    const size_t lost = flo_voyage_holder(&voyage, 2);
    flo_simulator_kill_hub(voyage.simulator);
    flo_simulator_kill(voyage.simulator, lost, true);
    ck_assert_ok(flo_simulator_start_hub(voyage.simulator, &err), &err);
    ck_assert_double_eq(flo_voyage_finish(&voyage), 0);
    ck_assert_double_ge(flo_voyage_figure(&voyage, "reassignments"), 1);
    ck_assert_double_ge(sent(), QUARTER);
    /* It tells the three others again what they hold. */
    ck_assert_double_le(sent(), (3 + flo_voyage_figure(&voyage, "reassignments")) * QUARTER + 0.5);
}
END_TEST

START_TEST(after_a_new_split_each_peer_is_sent_its_new_part)
{
    flo_voyage_hire(&voyage, 4, "cable", 200, 1);
    flo_voyage_launch(&voyage, 4);
    ck_assert(flo_voyage_sail_to(&voyage, 0));
    flo_simulator_set_speed(voyage.simulator, 3, 0.1);
    ck_assert_double_eq(flo_voyage_finish(&voyage), 0);
    const double splits = 1 + flo_voyage_figure(&voyage, "resplits");
    ck_assert_double_ge(splits, 2);
    ck_assert_double_le(sent() / splits, 2.5); /* The whole field for each peer would be 4. */
}
END_TEST

START_TEST(implicit_steps_on_peers_need_no_more_of_the_field)
{
    flo_voyage_clear(&voyage);
    flo_voyage_prepare(
        &voyage, MODEL,
        "--integrator=backward-euler --step=0.25 --backend=reference --overlap=3 --split=3x1 --method=mn");
    voyage.own_kernels = true;
    flo_voyage_hire(&voyage, 3, "lan", 1e7, 1);
    flo_voyage_launch(&voyage, 3);
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-6);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, prepare, clear);
    tcase_add_test(tests, slabs_hold_the_given_parts_with_their_overlap_and_nothing_twice);
    tcase_add_test(tests, slabs_that_are_cut_or_out_of_place_are_refused);
    tcase_add_loop_test(tests, a_peer_that_takes_over_a_part_is_sent_that_part_alone, 0, 2);
    tcase_add_test(tests, a_coordinator_that_restarts_still_has_the_field_to_give_out_in_parts);
    tcase_add_test(tests, after_a_new_split_each_peer_is_sent_its_new_part);
    tcase_add_test(tests, implicit_steps_on_peers_need_no_more_of_the_field);
}
