/* Implicit integrators on a simulated fleet, by Multisplitting-Newton and Waveform Relaxation. */
#include "tests/support/suite.h"
#include "tests/support/voyage.h"

static flo_voyage voyage;

/* The potential is algebraic, so every part depends on every other at once. */
static const char poisson[] = "parameters: {n: 24}\n"
                              "grid: {x: {from: 0, to: 1, points: n}, y: {from: 0, to: 1, points: n}}\n"
                              "variables: {q: exp(-30*((x - 0.4)^2 + (y - 0.6)^2)), p: 0}\n"
                              "equations: [der(q) = 0.01*laplace(q) - 5*p*q, laplace(p) = -q]\n"
                              "boundary: {x: [p = 0]}\n"
                              "time: {from: 0, to: 1, every: 0.5}\n";

static const char cahn_hilliard[] = "grid: {x: {from: 0, to: 1, points: 96}}\n"
                                    "variables: {c: 0.3*cos(4*pi*x) + 0.1*sin(2*pi*x), mu: 0}\n"
                                    "equations: [der(c) = laplace(mu), mu = c^3 - c - 0.002*laplace(c)]\n"
                                    "boundary: {x: periodic}\n"
                                    "time: {from: 0, to: 0.02, every: 0.01}\n";

static const char switched[] = "grid: {x: {from: 0, to: 1, points: 120}}\n"
                               "variables: {u: 0}\n"
                               "equations:\n"
                               "  - der(u) = dxx(u) + if(t < 0.3, 10*x, 0)\n"
                               "boundary: {x.low: [u = 0]}\n"
                               "time: {from: 0, to: 1, every: 0.25}\n";

/* With a fixed step the fleet solves the very equations that `solve` does. With automatic ones its steps
 * may differ, and so the two agree to the integrator's error. */
static const struct {
    const char *model, *words;
    double within;
} runs[] = {
    {"diurnal", "n=80 --integrator=backward-euler --step=10 --rtol=1e-10 --split=2x2", 1e-8},
    {"diurnal",
     "n=80 end=100 --integrator=backward-euler --step=10 --rtol=1e-10 --split=1x4 --exchange=raw --overlap=0",
     1e-8},
    {"diurnal", "n=36 --integrator=backward-euler --step=10 --rtol=1e-10 --split=2x2 --method=wr --window=5",
     1e-8},
    {"diurnal", "n=12 end=20000 every=5000 --integrator=bdf --rtol=1e-7 --atol=1e-3 --split=2x2", 1e-5},
    {"lengyel-epstein", "n=60 end=0.2 --integrator=bdf --rtol=1e-7 --split=4", 1e-5},
    {"lengyel-epstein", "n=36 end=0.05 --integrator=irk4 --rtol=1e-6 --split=3", 1e-5},
    {"lengyel-epstein", "n=60 end=0.05 --integrator=backward-euler --step=1e-3 --rtol=1e-10 --split=4", 1e-7},
    {"lengyel-epstein", "n=60 end=0.1 --integrator=bdf --rtol=1e-7 --split=2 --method=wr", 1e-5},
    {"gray-scott", "n=14 end=20 --integrator=irk4 --step=5 --rtol=1e-10 --split=2x2 --method=wr", 1e-8},
    {"robin-3d", "n=6 end=0.25 --integrator=bdf --rtol=1e-7 --split=2x2x2", 1e-5},
    {"heat-rod", "--integrator=bdf --step=0.01 --rtol=1e-10 --split=4 --tolerance=0", 1e-9},
    {"heat-rod", "--integrator=bdf --rtol=1e-7 --split=1", 1e-5},
    {"burgers", "end=0.5 --integrator=irk4 --step=0.01 --rtol=1e-10 --split=3 --sync=true", 1e-7},
    {switched, "--integrator=bdf --rtol=1e-7 --split=3", 1e-5},
    {poisson, "--integrator=backward-euler --step=0.1 --rtol=1e-9 --split=2x2", 1e-7},
    {poisson, "n=18 --integrator=irk4 --step=0.25 --rtol=1e-9 --split=3x1", 1e-7},
    {cahn_hilliard, "--integrator=bdf --rtol=1e-7 --split=4", 1e-4},
};

START_TEST(an_implicit_fleet_gives_the_answer_of_solve)
{
    flo_voyage_prepare(&voyage, runs[_i].model, runs[_i].words);
    flo_voyage_hire(&voyage, 4, _i % 2 ? "lan" : "cable", 1e8, 1);
    flo_voyage_launch(&voyage, 4);
    ck_assert_double_le(flo_voyage_finish(&voyage), runs[_i].within);
    /* Pins make more of a part look stiff to the error estimate of irk4, which errs on the safe side. */
    const double more = voyage.model.settings.integrator == FLO_INTEGRATOR_IRK4 ? 2.5 : 1.25;
    ck_assert_double_le(flo_voyage_figure(&voyage, "steps"), more * (double)voyage.steps);
    ck_assert_double_eq(flo_voyage_figure(&voyage, "dropped"), 0);
}
END_TEST

static double iterations_a_step(const char *model, const char *words)
{
    flo_voyage_clear(&voyage);
    flo_voyage_prepare(&voyage, model, words);
    flo_voyage_hire(&voyage, 4, "lan", 1e9, 1);
    flo_voyage_launch(&voyage, 4);
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-6);
    return flo_voyage_figure(&voyage, "iterations") / flo_voyage_figure(&voyage, "steps");
}

START_TEST(overlap_and_rounds_keep_the_iterations_few)
{
    ck_assert_double_le(
        iterations_a_step("diurnal",
                          "n=200 end=30 --integrator=backward-euler --step=10 --rtol=1e-10 --split=2x2"),
        6);
    ck_assert_double_le(
        iterations_a_step("lengyel-epstein", "end=0.1 --integrator=bdf --rtol=1e-8 --atol=1e-12 --split=4"),
        15);
}
END_TEST

START_TEST(plain_multisplitting_that_stalls_is_not_taken_for_converged)
{
    flo_voyage_prepare(
        &voyage, "lengyel-epstein",
        "end=0.002 --integrator=backward-euler --step=1e-3 --split=4 --exchange=raw --overlap=0");
    flo_voyage_hire(&voyage, 4, "lan", 1e9, 1);
    flo_voyage_launch(&voyage, 4);
    flo_voyage_end(&voyage);
    ck_assert_int_eq(voyage.brief.state, FLO__JOB_RECORD__STATE__FAILED);
    const char *error = json_string_value(json_object_get(voyage.job, "error"));
    ck_assert_msg(strstr(error, "--overlap") && strstr(error, "v at x = "), "%s", error);
}
END_TEST

START_TEST(kills_change_nothing)
{
    const size_t run = (size_t[]){0, 2, 4, 6, 14}[_i / 2];
    flo_voyage_prepare(&voyage, runs[run].model, runs[run].words);
    flo_voyage_hire(&voyage, 6, "dsl", 1e6, (uint64_t)_i);
    flo_voyage_launch(&voyage, 4);
    flo_error err;
    for (uint32_t kill = 0; kill < 3 && flo_voyage_sail_to(&voyage, 0.2 + 0.25 * kill); kill++) {
        const size_t places[] = {flo_voyage_holder(&voyage, kill), flo_voyage_holder(&voyage, kill + 1)};
        for (int i = 0; i <= _i % 2; i++) {
            flo_simulator_kill(voyage.simulator, places[i], true);
            ck_assert_ok(flo_simulator_start(voyage.simulator, places[i], true, &err), &err);
        }
        flo_voyage_sail_for(&voyage, 2);
    }
    ck_assert_double_le(flo_voyage_finish(&voyage), runs[run].within);
    ck_assert_double_ge(flo_voyage_figure(&voyage, "reassignments"), 2);
    ck_assert_double_ge(flo_voyage_figure(&voyage, "checkpoints"), 1);
}
END_TEST

static void clear(void)
{
    flo_voyage_clear(&voyage);
}

void flo_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, clear);
    tcase_add_loop_test(tests, an_implicit_fleet_gives_the_answer_of_solve, 0, sizeof runs / sizeof *runs);
    tcase_add_test(tests, overlap_and_rounds_keep_the_iterations_few);
    tcase_add_test(tests, plain_multisplitting_that_stalls_is_not_taken_for_converged);
    tcase_add_loop_test(tests, kills_change_nothing, 0, 10);
}
