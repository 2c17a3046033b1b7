/* A simulated fleet gives the answer of `solve`, on any split and by every way of exchanging. */
#include <math.h>
#include <string.h>

#include "coordinator/gather.h"
#include "tests/support/suite.h"
#include "tests/support/voyage.h"

static const char wave[] = "parameters: {n: 600}\n"
                           "grid: {x: {from: 0, to: 1, points: n}}\n"
                           "variables: {u: exp(-400*(x - 0.3)^2), v: 0}\n"
                           "equations: [der(u) = v, der(v) = dxx(u)]\n"
                           "boundary: {x: periodic}\n"
                           "time: {from: 0, to: 1, every: 0.5}\n";

/* The source is switched on late and briefly, so that automatic steps have to be taken again. */
static const char pulse[] = "grid: {x: {from: 0, to: 1, points: 200}}\n"
                            "variables: {u: 1}\n"
                            "equations:\n"
                            "  - der(u) = 1e-4*dxx(u) + 50*exp(-4000*(t - 3 - x/8)^2) + if(t > 4.3, x, 0)\n"
                            "time: {from: 0, to: 6, every: 2}\n"
                            "solver: {max-step: 0.01, rtol: 1e-9}\n";

static const struct {
    const char *model, *words;
    size_t peers;
} runs[] = {
    {"diurnal", "n=120 end=40 every=20 --integrator=euler --step=0.1 --split=4x1", 4},
    {"diurnal", "n=101 end=30 every=10 --integrator=euler --step=0.1 --split=1x4", 4},
    {"diurnal", "n=160 end=20 every=20 --integrator=euler --step=0.1 --split=2x2 --window=40", 4},
    {"diurnal", "n=41 end=10 every=5 --integrator=rk4 --step=0.1 --split=5x3", 4},
    {"pollutant", "n=12 end=1.5", 4},
    {"pollutant", "n=9 end=0.1 --split=3x3 --overlap=0", 9},
    {"gray-scott", "n=24 end=50 --split=2x2", 4},
    {"gray-scott", "end=40 --split=3x1 --overlap=30", 3},
    {"gray-scott", "n=120 end=10 --split=1x2 --window=5", 2},
    {"brusselator", "end=0.7 --split=2x3 --window=3", 2},
    {"robin-3d", "n=6 end=0.1 --split=2x2x2", 8},
    {"burgers", "end=0.5 --split=13", 13},
    {"heat-rod", "n=8 end=0.5 --split=8", 3},
    {"heat-rod", "", 1},
    {wave, "--split=3", 3},
    {wave, "n=1000 --split=2 --overlap=2 --window=20 --step=9e-4", 2},
    {pulse, "--split=3 --window=7", 3},
    {"pollutant", "n=12 end=3 --split=2x2 --exchange=raw --sync=true --window=10 --overlap=1", 4},
    {"diurnal",
     "n=45 end=10 --integrator=euler --step=0.1 --split=3x3 --exchange=raw --window=50 --overlap=0", 9},
    {"burgers", "end=0.75 --split=4 --sync=true", 2},
};

START_TEST(every_split_gives_the_answer_of_solve)
{
    flo_voyage voyage;
    flo_voyage_prepare(&voyage, runs[_i].model, runs[_i].words);
    flo_voyage_set(&voyage, "--tolerance=1e-12");
    flo_voyage_hire(&voyage, runs[_i].peers, _i % 2 ? "lan" : "dsl,jitter=20ms", 1e7, (uint64_t)_i);
    flo_voyage_launch(&voyage, runs[_i].peers);
    /* In the wave, an error in u becomes one in v that is 2/h times as large. */
    const double gain = runs[_i].model == wave ? 2.0 * (double)voyage.model.problem.axes[0].points : 1;
    const double allowed = 1e-12 * gain, difference = flo_voyage_finish(&voyage);
    ck_assert_double_le(difference, allowed * flo_voyage_figure(&voyage, "windows"));
    ck_assert_double_eq(flo_voyage_figure(&voyage, "steps"), (double)voyage.steps);
    ck_assert_double_eq(flo_voyage_figure(&voyage, "dropped"), 0);
    ck_assert_double_eq(flo_voyage_figure(&voyage, "failures"), 0);
    flo_voyage_clear(&voyage);
}
END_TEST

START_TEST(tolerance_zero_gives_the_same_bits)
{
    flo_voyage voyage;
    flo_voyage_prepare(&voyage, runs[_i].model, runs[_i].words);
    flo_voyage_set(&voyage, "--tolerance=0");
    flo_voyage_hire(&voyage, runs[_i].peers, "cable", 1e7, 7);
    flo_voyage_launch(&voyage, runs[_i].peers);
    ck_assert_double_eq(flo_voyage_finish(&voyage), 0);
    flo_voyage_clear(&voyage);
}
END_TEST

START_TEST(later_sweeps_cover_only_a_band)
{
    flo_voyage voyage;
    flo_voyage_prepare(&voyage, "diurnal", "n=500 end=60 --integrator=euler --step=0.1 --split=1x2");
    flo_voyage_hire(&voyage, 2, "lan", 1e8, 1);
    flo_voyage_launch(&voyage, 2);
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-8);
    ck_assert_double_le(flo_voyage_figure(&voyage, "work_ratio"), 1.3);
    const double bytes = flo_voyage_figure(&voyage, "boundary");
    ck_assert_double_le(bytes / (1000 * 600 * 2), 0.2); /* For each value, step and direction. */

    flo_voyage_set(&voyage, "--exchange=raw --sync=true --window=100 --overlap=0");
    flo_voyage_hire(&voyage, 2, "lan", 1e8, 1);
    flo_voyage_launch(&voyage, 2);
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-8);
    ck_assert_double_ge(flo_voyage_figure(&voyage, "work_ratio"), 3);
    ck_assert_double_ge(flo_voyage_figure(&voyage, "boundary"), 100 * bytes);
    flo_voyage_clear(&voyage);
}
END_TEST

START_TEST(a_front_that_crosses_a_cut_stays_positive)
{
    flo_voyage voyage;
    flo_voyage_prepare(&voyage, "fisher-kpp", "--split=4 --tolerance=0");
    flo_voyage_hire(&voyage, 4, "dsl", 1e5, 3);
    flo_voyage_launch(&voyage, 4);
    ck_assert_double_eq(flo_voyage_finish(&voyage), 0);
    flo_voyage_set(&voyage, "--tolerance=1e-9");
    flo_voyage_hire(&voyage, 4, "dsl", 1e5, 3);
    flo_voyage_launch(&voyage, 4);
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-3); /* The front grows from its faintest values. */
    ck_assert_double_ge(flo_voyage_figure(&voyage, "checkpoints"), 1);
    flo_error err;
    for (uint32_t frame = 1; frame < voyage.frames.count; frame++) {
        flo_field *field = &voyage.frames.items[frame];
        ck_assert_ok(flo_gather_frame(voyage.shelf, 1, frame, field, &err), &err);
        for (int64_t x = 0; x < field->box.high[0]; x++)
            ck_assert_double_ge(*flo_field_at(field, 0, x, 0, 0), 0);
    }
    flo_voyage_clear(&voyage);
}
END_TEST

START_TEST(a_blow_up_fails_the_job_with_the_words_of_solve)
{
    flo_voyage voyage;
    flo_voyage_prepare(&voyage,
                       "grid: {x: {from: 0, to: 1, points: 90}}\n"
                       "variables: {u: 1 + x}\n"
                       "equations: [der(u) = 1e-6*dxx(u) + sqrt(1.5 - t*x)]\n"
                       "time: {from: 0, to: 2, every: 1}\n",
                       "--step=0.01 --split=3");
    ck_assert_int_eq(voyage.solved, FLO_EFAILED);
    flo_voyage_hire(&voyage, 3, "cable", 1e6, 1);
    flo_voyage_launch(&voyage, 3);
    flo_voyage_end(&voyage);
    ck_assert_int_eq(voyage.brief.state, FLO__JOB_RECORD__STATE__FAILED);
    ck_assert_str_eq(json_string_value(json_object_get(voyage.job, "error")), voyage.why.text);
    flo_voyage_clear(&voyage);
}
END_TEST

START_TEST(the_same_seed_gives_the_same_run)
{
    flo_voyage voyage;
    flo_voyage_prepare(&voyage, "pollutant", "n=12 end=0.3");
    double seconds[3];
    for (int run = 0; run < 3; run++) {
        flo_voyage_hire(&voyage, 4, "dsl,jitter=30ms,loss=2%", 1e6, run < 2 ? 5 : 6);
        flo_voyage_launch(&voyage, 4);
        ck_assert_double_le(flo_voyage_finish(&voyage), 1e-7);
        seconds[run] = flo_voyage_figure(&voyage, "solve_seconds");
    }
    ck_assert_double_eq(seconds[0], seconds[1]);
    ck_assert_double_ne(seconds[0], seconds[2]);
    flo_voyage_clear(&voyage);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    const int count = sizeof runs / sizeof *runs;
    tcase_add_loop_test(tests, every_split_gives_the_answer_of_solve, 0, count);
    tcase_add_loop_test(tests, tolerance_zero_gives_the_same_bits, 0, count);
    tcase_add_test(tests, later_sweeps_cover_only_a_band);
    tcase_add_test(tests, a_front_that_crosses_a_cut_stays_positive);
    tcase_add_test(tests, a_blow_up_fails_the_job_with_the_words_of_solve);
    tcase_add_test(tests, the_same_seed_gives_the_same_run);
}
