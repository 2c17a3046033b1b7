/* Whole runs: their accuracy, their steps, and how they fail. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "common/random.h"
#include "tests/support/rig.h"
#include "tests/support/suite.h"

/* One variable on five points from 0 to 1. */
static flo_rig *open_rod(const char *initial, const char *rate, const char *rest, const char *options)
{
    char *text = flo_format(
        "grid: {x: {from: 0, to: 1, points: 5}}\nvariables: {u: '%s'}\nequations: ['der(u) = %s']\n%s\n",
        initial, rate, rest);
    flo_rig *rig = flo_rig_open(text, options);
    free(text);
    return rig;
}

static const char to_two[] = "time: {from: 0, to: 2, every: 1}";

/* u = (2 + x^2)*exp(sin(t)) is exact on the grid too, with one edge held and one sloped. */
static double error_with(const char *options, uint64_t *steps)
{
    flo_rig *rig = open_rod(
        "2 + x^2", "0.01*(dxx(u) - 2*exp(sin(t))) + cos(t)*u",
        "boundary: {x.low: [u = 2*exp(sin(t))], x.high: [dx(u) = 2*u/3]}\ntime: {from: 0, to: 2, every: 1}",
        options);
    ck_assert_ok(flo_rig_solve(rig), &rig->error);
    ck_assert_uint_eq(rig->frames, 3);
    double worst = 0;
    for (int i = 0; i < 5; i++)
        worst = fmax(worst, fabs(rig->last.values[i] / ((2 + i * i / 16.) * exp(sin(2))) - 1));
    *steps = rig->figures.steps;
    flo_rig_close(rig);
    return worst;
}

START_TEST(euler_is_of_order_one_and_rk4_of_order_four)
{
    uint64_t steps;
    ck_assert_double_eq_tol(log2(error_with("integrator=euler step=0.002", &steps) /
                                 error_with("integrator=euler step=0.001", &steps)),
                            1, 0.05);
    ck_assert_double_eq_tol(log2(error_with("step=0.02", &steps) / error_with("step=0.01", &steps)), 4, 0.15);
}
END_TEST

START_TEST(the_error_of_automatic_steps_is_in_keeping_with_rtol)
{
    uint64_t steps;
    ck_assert_double_lt(error_with("rtol=1e-11 atol=0", &steps), 1e-11);
    ck_assert_uint_lt(steps, 2000);
    ck_assert_double_lt(error_with("integrator=euler rtol=1e-3", &steps), 1e-3);
    ck_assert_uint_lt(steps, 10000);
    ck_assert_double_lt(error_with("integrator=euler rtol=1e-5", &steps), 3e-5);
}
END_TEST

START_TEST(the_error_of_pure_forcing_is_seen)
{
    flo_rig *rig = open_rod("0", "200*cos(200*t)", to_two, _i ? "integrator=euler rtol=1e-3" : "");
    ck_assert_ok(flo_rig_solve(rig), &rig->error);
    ck_assert_double_eq_tol(rig->last.values[0], sin(400), _i ? 1e-2 : 1e-5);
    flo_rig_close(rig);
}
END_TEST

START_TEST(fixed_steps_land_on_the_outputs_without_a_sliver)
{
    static const struct {
        const char *time, *options;
        uint64_t steps;
        double duration;
    } runs[] = {
        {"time: {from: 0, to: 200, every: 200}", "step=0.1", 2000, 200},
        {"time: {from: 0, to: 3, every: 0.3}", "step=0.1", 30, 3},
        {"time: {from: 1e6, to: 1e6 + 0.7, every: 1}", "step=0.001", 700, 0.7},
        {"time: {from: 0, to: 2, every: 1}", "step=0.3", 8, 2},
        {"time: {from: 0, to: 2, every: 1}", "step=50", 2, 2},
        {"time: {from: 0, to: 2, every: 1}", "max-step=1e-4", 20000, 2},
    };
    flo_rig *rig = open_rod("0", "1", runs[_i].time, runs[_i].options);
    ck_assert_ok(flo_rig_solve(rig), &rig->error);
    ck_assert_uint_le(rig->figures.steps - runs[_i].steps, rig->model.settings.step > 0 ? 0 : 2);
    ck_assert_double_eq_tol(rig->last.values[0], runs[_i].duration, 1e-9);
    flo_rig_close(rig);
}
END_TEST

START_TEST(each_step_sees_its_own_side_of_a_jump)
{
    flo_rig *rig = open_rod("0", "if(t > 0.7 and t <= 0.7001, 1e4, 0) + floor(t)",
                            "boundary: {x.high: ['u = if(t < 2, 5, 7)']}\ntime: {from: 0, to: 2, every: 2}",
                            _i ? "step=0.3" : "");
    ck_assert_ok(flo_rig_solve(rig), &rig->error);
    ck_assert_double_eq_tol(rig->last.values[0], 2, 1e-9);
    ck_assert_double_eq(rig->last.values[4], 7);
    ck_assert_uint_eq(rig->frames, 2);
    flo_rig_close(rig);
}
END_TEST

typedef struct {
    flo_field end;
    uint64_t steps, rewinds, longest, guesses, good_guesses;
} chain;

static void pass_through_words(const flo_pacer *pacer, flo_pace *pace)
{
    double words[FLO_PACE_WORDS_MAX];
    const flo_span span = pace->span;
    flo_error err;
    ck_assert_ok(flo_pace_unpack(pacer, words, flo_pace_pack(pacer, pace, words), pace, &err), &err);
    ck_assert(flo_span_equal(&span, &pace->span));
}

/* Drives the chain as a fleet does, with spans of random lengths up to `most`. */
static chain drive(flo_rig *rig, uint32_t most)
{
    const flo_pacer *pacer = flo_stepper_pacer(rig->stepper);
    const flo_box *whole = &rig->whole;
    chain run = {.end = flo_rig_field(rig, whole)};
    flo_field anchor = flo_rig_field(rig, whole), from = flo_rig_field(rig, whole),
              spare = flo_rig_field(rig, whole);
    flo_stepper_initial(rig->stepper, &run.end);
    flo_random random = {most};
    flo_pace pace;
    for (flo_pace_begin(pacer, &pace); !pace.done; pass_through_words(pacer, &pace)) {
        flo_field_copy(&from, pace.rewind ? &anchor : &run.end, whole);
        if (pace.anchor)
            flo_field_copy(&anchor, &from, whole);
        double *measures = flo_alloc(flo_pacer_measure_count(pacer), sizeof *measures);
        flo_sweep sweep = {
            pace.span, &from, &run.end, &spare, whole, 1, NULL, 0, NULL, 0, &(flo_gauge){*whole, measures},
            1,         0};
        flo_stepper_sweep(rig->stepper, &sweep, UINT64_MAX);
        flo_stepper_measure(rig->stepper, &run.end, whole, flo_span_time(&pace.span, pace.span.steps),
                            measures);
        const uint32_t next_most = 1 + (uint32_t)(flo_random_next(&random) % most);
        flo_span guess;
        const bool guessed = flo_pace_guess(pacer, &pace, next_most, &guess);
        flo_error err;
        ck_assert_ok(flo_pace_next(pacer, &pace, measures, next_most, &pace, &err), &err);
        ck_assert_uint_le(pace.span.steps, next_most);
        run.guesses += guessed;
        run.good_guesses += guessed && flo_span_equal(&guess, &pace.span);
        run.rewinds += pace.rewind;
        run.longest = pace.span.steps > run.longest ? pace.span.steps : run.longest;
        free(measures);
    }
    run.steps = pace.steps_taken;
    flo_field_clear(&anchor);
    flo_field_clear(&from);
    flo_field_clear(&spare);
    return run;
}

START_TEST(the_steps_are_the_same_however_spans_are_cut)
{
    static const char *const options[] = {"rtol=1e-9", "integrator=euler rtol=0.02", "step=0.003"};
    flo_rig *rig = open_rod("1 + x", "0.1*dxx(u) - u^2 + 30*exp(-(20*(t - 1.3))^2) + if(u > 2, 1, 0)", to_two,
                            options[_i]);
    ck_assert_ok(flo_rig_solve(rig), &rig->error);
    for (uint32_t most = 1; most < 200; most *= 7) {
        chain run = drive(rig, most);
        ck_assert_uint_eq(run.steps, rig->figures.steps);
        ck_assert_double_eq(flo_rig_difference(&run.end, &rig->last, &rig->whole), 0);
        ck_assert(_i == 2 ? run.rewinds == 0 && run.good_guesses == run.guesses : run.rewinds > 0);
        ck_assert_uint_gt(2 * run.good_guesses, run.guesses);
        flo_field_clear(&run.end);
    }
    flo_rig_close(rig);
}
END_TEST

START_TEST(a_step_held_by_stability_gets_long_blocks_and_never_fails)
{
    flo_rig *rig =
        open_rod("x", "100*dxx(u)",
                 "boundary: {x.low: [dx(u) = 9*(u - 1)]}\ntime: {from: 0, to: 2, every: 2}", "rtol=1e-3");
    chain run = drive(rig, UINT32_MAX);
    ck_assert_uint_eq(run.longest, 1024);
    ck_assert_uint_le(run.rewinds, 1);
    ck_assert_double_eq_tol(run.end.values[4], 1, 1e-9);
    flo_field_clear(&run.end);
    flo_rig_close(rig);
}
END_TEST

START_TEST(a_root_at_zero_does_not_stop_a_run)
{
    flo_rig *rig = open_rod("if(x > 0.9, 1, if(x > 0.3, 1e-200, 0))", "0.01*dxx(u) - sqrt(max(u, 0))/4",
                            to_two, _i ? "integrator=euler step=0.001" : "");
    ck_assert_ok(flo_rig_solve(rig), &rig->error);
    ck_assert_double_eq_tol(rig->last.values[0], 0, 1e-5);
    ck_assert_double_gt(rig->last.values[4], 0.2);
    ck_assert_uint_lt(rig->figures.steps, 100000);
    flo_rig_close(rig);
}
END_TEST

START_TEST(a_run_that_fails_names_the_variable_the_place_and_the_time)
{
    static const struct {
        const char *initial, *rate, *options, *says[3];
    } runs[] = {
        {"1", "u^2*if(x == 0.75, 0.8, 0)", "", {"collapsed at t = 1.2", "u ", "x = 0.75"}},
        {"1",
         "sqrt(1.255 + abs(x - 0.5) - t)",
         "integrator=euler step=0.01",
         {"t = 1.27:", "u is not finite", "x = 0.5"}},
        {"1", "log(1.25 + abs(x - 0.25) - t)", "", {"t = 1.25", "u ", "x = 0.25"}},
        {"1", "u^2*if(x == 1, 0.8, 0)", "step=0.001", {"t = 1.25", "u is not finite", "x = 1"}},
        {"x^2",
         "(0.5 + 1.4*t)*dxx(u)",
         "integrator=euler step=0.01",
         {"unstable by t = ", "u at x = 0", "at most 0.009"}},
        {"x^2",
         "if(t > 1.2 and t < 1.3, 4, 1)*dxx(u)",
         "integrator=euler step=0.01",
         {"unstable by t = 1.2", "u at", "0.00781"}},
    };
    flo_rig *rig = open_rod(runs[_i].initial, runs[_i].rate, to_two, runs[_i].options);
    ck_assert_int_eq(flo_rig_solve(rig), FLO_EFAILED);
    for (int i = 0; i < 3; i++)
        ck_assert_says(rig->error, runs[_i].says[i]);
    ck_assert_uint_eq(rig->frames, 2);
    flo_rig_close(rig);
}
END_TEST

START_TEST(a_damaged_pace_is_refused_or_safe_to_follow)
{
    static const double damage[] = {NAN, INFINITY, -1, -2, 0, 0.5, 1, 3, 4, 1e9, 1e300};
    flo_rig *rig = open_rod("x", "dxx(u)", to_two, _i ? "step=0.01 backend=reference" : "backend=reference");
    const flo_pacer *pacer = flo_stepper_pacer(rig->stepper);
    double words[FLO_PACE_WORDS_MAX], measures[16] = {1};
    flo_pace good, read;
    flo_pace_begin(pacer, &good);
    ck_assert_ok(flo_pace_next(pacer, &good, measures, 2, &good, &rig->error), &rig->error);
    const size_t count = flo_pace_pack(pacer, &good, words);
    ck_assert_int_eq(flo_pace_unpack(pacer, words, count - 1, &read, NULL), FLO_EINVAL);
    for (size_t i = 0; i < count * (sizeof damage / sizeof *damage); i++) {
        flo_pace_pack(pacer, &good, words);
        words[i % count] = damage[i / count];
        if (flo_pace_unpack(pacer, words, count, &read, NULL) != FLO_OK)
            continue;
        ck_assert(isfinite(damage[i / count]));
        ck_assert_double_le(flo_span_time(&read.span, read.span.steps), 2);
        if (flo_pace_next(pacer, &read, measures, 9, &read, NULL) == FLO_OK)
            pass_through_words(pacer, &read);
    }
    flo_rig_close(rig);
}
END_TEST

static bool stop_after_one(void *context, double time)
{
    (void)context;
    return time < 1;
}

START_TEST(a_run_can_be_interrupted)
{
    flo_rig *rig = open_rod("x", "dxx(u)", to_two, "step=0.01");
    ck_assert_int_eq(
        flo_solve(rig->stepper, &(flo_solve_hooks){.progress = stop_after_one}, &rig->figures, &rig->error),
        FLO_EFAILED);
    ck_assert_str_eq(rig->error.text, "interrupted");
    ck_assert_uint_eq(rig->figures.updates, 100 * 4 * 5);
    flo_rig_close(rig);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, euler_is_of_order_one_and_rk4_of_order_four);
    tcase_add_test(tests, the_error_of_automatic_steps_is_in_keeping_with_rtol);
    tcase_add_loop_test(tests, the_error_of_pure_forcing_is_seen, 0, 2);
    tcase_add_loop_test(tests, fixed_steps_land_on_the_outputs_without_a_sliver, 0, 6);
    tcase_add_loop_test(tests, each_step_sees_its_own_side_of_a_jump, 0, 2);
    tcase_add_loop_test(tests, the_steps_are_the_same_however_spans_are_cut, 0, 3);
    tcase_add_test(tests, a_step_held_by_stability_gets_long_blocks_and_never_fails);
    tcase_add_loop_test(tests, a_root_at_zero_does_not_stop_a_run, 0, 2);
    tcase_add_loop_test(tests, a_run_that_fails_names_the_variable_the_place_and_the_time, 0, 6);
    tcase_add_loop_test(tests, a_damaged_pace_is_refused_or_safe_to_follow, 0, 2);
    tcase_add_test(tests, a_run_can_be_interrupted);
}
