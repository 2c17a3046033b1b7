/* A peer that rests hands its work over, and nothing is computed twice. */
#include "tests/support/suite.h"
#include "tests/support/voyage.h"

static flo_voyage voyage;
static flo_error err;

static void set_sail(size_t hired)
{
    flo_voyage_prepare(&voyage, "diurnal",
                       "n=48 end=100 every=50 --split=1x3 --tolerance=1e-12 "
                       "--integrator=euler --step=0.1 --window=10 --overlap=10");
    flo_voyage_hire(&voyage, hired, "cable", 1e5, 1);
    flo_voyage_launch(&voyage, 3);
}

static void rest_until_free(size_t place)
{
    flo_simulator_rest(voyage.simulator, place, true);
    ck_assert(!flo_simulator_is_free(voyage.simulator, place));
    while (!flo_simulator_is_free(voyage.simulator, place))
        ck_assert(flo_voyage_sail_for(&voyage, 0.01));
}

START_TEST(a_peer_that_hands_over_and_goes_is_no_failure_and_no_work_is_repeated)
{
    set_sail(4);
    flo_voyage_finish(&voyage);
    const double undisturbed = flo_voyage_figure(&voyage, "work_ratio");
    flo_voyage_clear(&voyage);

    set_sail(4);
    ck_assert(flo_voyage_sail_to(&voyage, 0.4));
    const size_t place = flo_voyage_holder(&voyage, (uint32_t)_i);
    rest_until_free(place);
    flo_simulator_kill(voyage.simulator, place, true);
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-10);
    ck_assert_double_eq(flo_voyage_figure(&voyage, "failures"), 0);
    ck_assert_double_eq(flo_voyage_figure(&voyage, "reassignments"), 1);
    ck_assert_double_le(flo_voyage_figure(&voyage, "work_ratio"), 1.005 * undisturbed);
    flo_voyage_clear(&voyage);
}
END_TEST

START_TEST(when_all_rest_the_job_waits_and_goes_on_with_whoever_resumes)
{
    set_sail(3);
    ck_assert(flo_voyage_sail_to(&voyage, 0.3));
    for (size_t place = 0; place < 3; place++)
        flo_simulator_rest(voyage.simulator, place, true);
    ck_assert(flo_voyage_sail_for(&voyage, 100));
    for (size_t place = 0; place < 3; place++)
        ck_assert(flo_simulator_is_free(voyage.simulator, place));
    ck_assert_double_le(voyage.brief.progress, 0.5);
    flo_simulator_kill(voyage.simulator, 0, true);
    ck_assert_int_eq(flo_simulator_start(voyage.simulator, 0, false, &err), FLO_OK);
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-10);
    flo_voyage_clear(&voyage);
}
END_TEST

START_TEST(implicit_parts_are_handed_over_too)
{
    flo_voyage_prepare(&voyage, "diurnal",
                       "n=24 end=100 every=50 --split=1x3 --integrator=backward-euler --step=2");
    flo_voyage_hire(&voyage, 4, "cable", 1e5, 1);
    flo_voyage_launch(&voyage, 3);
    ck_assert(flo_voyage_sail_to(&voyage, 0.4));
    rest_until_free(flo_voyage_holder(&voyage, 1));
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-6);
    ck_assert_double_eq(flo_voyage_figure(&voyage, "failures"), 0);
    flo_voyage_clear(&voyage);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_peer_that_hands_over_and_goes_is_no_failure_and_no_work_is_repeated, 0, 3);
    tcase_add_test(tests, when_all_rest_the_job_waits_and_goes_on_with_whoever_resumes);
    tcase_add_test(tests, implicit_parts_are_handed_over_too);
}
