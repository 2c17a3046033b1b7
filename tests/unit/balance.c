/* Work follows speed, and plans follow the link. All times here are virtual. */
#include "solvers/relax/forecast.h"
#include "tests/support/suite.h"
#include "tests/support/voyage.h"

static flo_voyage voyage;

static void prepare(void)
{
    flo_voyage_prepare(&voyage, "diurnal", "n=400 end=100 every=100 --integrator=euler --step=0.1");
}

static void clear(void)
{
    flo_voyage_clear(&voyage);
}

static double points_of(size_t place)
{
    double points = 0;
    const json_t *parts = json_object_get(voyage.job, "parts");
    for (uint32_t part = 0; part < json_array_size(parts); part++) {
        const json_t *box = json_object_get(json_array_get(parts, part), "box");
        double size = flo_voyage_holder(&voyage, part) == place;
        for (size_t axis = 0; axis < FLO_AXES; axis++)
            size *= json_number_value(json_array_get(box, FLO_AXES + axis)) -
                    json_number_value(json_array_get(box, axis));
        points += size;
    }
    return points;
}

START_TEST(a_faster_peer_gets_more_of_the_grid)
{
    flo_voyage_hire(&voyage, 2, "lan", 1e7, 1);
    voyage.fleet.peers[1].speed = 3;
    flo_voyage_launch(&voyage, 2);
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-7);
    ck_assert_double_eq_tol(points_of(1) / points_of(0), 3, 0.1);
}
END_TEST

START_TEST(a_prime_number_of_peers_gets_equal_blocks)
{
    flo_voyage_hire(&voyage, 7, "lan", 1e7, 1);
    flo_voyage_launch(&voyage, 7);
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-7);
    ck_assert_double_eq(flo_voyage_figure(&voyage, "subdomains"), 7);
    for (size_t place = 0; place < 7; place++)
        ck_assert_double_eq_tol(points_of(place), 400. * 400 / 7, 400);
    const json_t *first = json_object_get(json_array_get(json_object_get(voyage.job, "parts"), 0), "box");
    ck_assert_double_lt(json_number_value(json_array_get(first, 3)), 400);
    ck_assert_double_lt(json_number_value(json_array_get(first, 4)), 400);
}
END_TEST

START_TEST(a_peer_that_slows_down_loses_its_work)
{
    flo_voyage_hire(&voyage, 8, "lan", 5e5, 1);
    flo_voyage_launch(&voyage, 8);
    ck_assert(flo_voyage_sail_to(&voyage, _i ? 0.3 : 0));
    flo_simulator_set_speed(voyage.simulator, 3, 0.1);
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-7);
    ck_assert_double_ge(flo_voyage_figure(&voyage, "resplits"), 1);
    ck_assert_double_le(points_of(3), points_of(4) / 5);
    ck_assert_double_eq(flo_voyage_figure(&voyage, "failures"), 0);
}
END_TEST

START_TEST(a_slower_link_gets_longer_windows_as_forecast)
{
    const char *const links[] = {"lan", "modem"};
    double windows[2];
    flo_error err;
    flo_survey survey;
    ck_assert_ok(flo_survey_take(voyage.stepper, &survey, &err), &err);
    for (size_t i = 0; i < 2; i++) {
        flo_voyage_hire(&voyage, 2, links[i], 5e7, 1);
        flo_voyage_launch(&voyage, 2);
        ck_assert_double_le(flo_voyage_finish(&voyage), 1e-7);
        windows[i] = flo_voyage_figure(&voyage, "windows");
        const flo_link *link = &voyage.fleet.peers[0].link;
        flo_forecast forecast;
        ck_assert_ok(flo_forecast_make(&voyage.model.problem, &voyage.model.settings, &survey, 2,
                                       &(flo_conditions){5e7, link->up / 8, link->round_trip}, &forecast,
                                       &err),
                     &err);
        ck_assert_double_eq_tol(forecast.seconds / flo_voyage_figure(&voyage, "solve_seconds"), 1, 0.4);
    }
    ck_assert_double_lt(windows[1], windows[0]);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, prepare, clear);
    tcase_add_test(tests, a_faster_peer_gets_more_of_the_grid);
    tcase_add_test(tests, a_prime_number_of_peers_gets_equal_blocks);
    tcase_add_loop_test(tests, a_peer_that_slows_down_loses_its_work, 0, 2);
    tcase_add_test(tests, a_slower_link_gets_longer_windows_as_forecast);
}
