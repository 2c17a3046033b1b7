/* Models without a grid on a simulated fleet, by both methods, each against `solve`. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/text.h"
#include "tests/support/suite.h"
#include "tests/support/voyage.h"

static flo_voyage voyage;
static const char *const methods[] = {"--method=wr", "--method=mn"};

/* A chain of tanks with an algebraic flux between each two, fed by a jump that is also an output. */
static const char tanks[] = "parameters: {n: 12}\n"
                            "variables:\n  h[i in 1..n]: 1 + i/n\n  q[i in 0..n]: 0\n"
                            "equations:\n"
                            "  - q[0] = if(t < 1, 0.5, 2)\n"
                            "  - q[n] = h[n]\n"
                            "  - for i in 1..n-1: q[i] + 0.1*q[i]^3 = 3*(h[i] - h[i+1])\n"
                            "  - for i in 1..n: der(h[i]) = q[i-1] - q[i]\n"
                            "time: {from: 0, to: 3, every: 1}\n";

static const char one_way[] =
    "variables: {a: 1, b: 0, c: 0, idle: 3}\n"
    "equations: [der(a) = -a + (t > 0.3), der(b) = a - 50*b, der(c) = b, der(idle) = 0]\n"
    "time: {to: 1}\n";

/* The coupling is absent at the start, so nothing foretells it. */
static const char welded[] =
    "parameters: {k: 1e12}\n"
    "variables: {a: 1, b: 1}\n"
    "equations: [der(a) = k*(t > 0.5)*(b - a) - a, der(b) = k*(t > 0.5)*(a - b) - b]\n"
    "time: {to: 1}\n";

static const struct {
    const char *model, *words;
    size_t peers, parts;
} runs[] = {
    {"dawrs-1", "--split=2", 2, 2},
    {"dawrs-2", "--split=2", 2, 2},
    {"dawrs-3", "--split=2 --exchange=raw --sync=true", 2, 2},
    {"dawrs-3", "--split=2 --tolerance=0", 1, 2},
    {"distillation", "trays=6 --backend=auto --rtol=1e-7", 2, 2},
    {tanks, "--split=3", 3, 3},
    {tanks, "n=3 --split=3 --partition=line --overlap=0 --rtol=1e-7", 2, 3},
    {tanks, "--split=2 --partition=block --overlap=2", 2, 2},
    {one_way, "--split=9", 4, 4},
    {"robertson", "", 3, 1},
    {"variables: {y: 1}\nequations: [der(y) = -y]\ntime: {to: 1}\n", "", 2, 1},
};

static void launch(const char *model, const char *words, const char *method, size_t peers, const char *link,
                   double speed, uint64_t seed)
{
    char *all = flo_format("--backend=reference --rtol=1e-8 --atol=1e-12 %s %s", words, method);
    flo_voyage_prepare(&voyage, model, all);
    free(all);
    flo_voyage_hire(&voyage, peers, link, speed, seed);
    flo_voyage_launch(&voyage, peers);
}

START_TEST(a_divided_network_gives_the_answer_of_solve)
{
    launch(runs[_i / 2].model, runs[_i / 2].words, methods[_i % 2], runs[_i / 2].peers, "lan", 1e9, 1);
    ck_assert_double_le(flo_voyage_finish(&voyage), 5e-6);
    const size_t parts = runs[_i / 2].parts;
    ck_assert_double_eq(flo_voyage_figure(&voyage, "subdomains"), (double)parts);
    ck_assert_double_eq(flo_voyage_figure(&voyage, "dropped"), 0);
}
END_TEST

/* Only a quarter of the chain swings, and by itself it would all be on one peer. */
START_TEST(peers_share_the_busy_parts_of_a_large_network)
{
    launch(
        "parameters: {n: 3200}\nvariables:\n  x[i in 1..n]: 1\ntime: {to: 1}\nequations:\n"
        "  - for i in 1..n: der(x[i]) = x[max(i-1, 1)] - 2*x[i] + x[min(i+1, n)] + (i < 690)*9*sin(90*t)\n",
        "--rtol=1e-6", "--method=wr", 2, "lan", 1e9, 1);
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-4);
    ck_assert_double_eq(flo_voyage_figure(&voyage, "subdomains"), 8);
    ck_assert_double_le(flo_voyage_figure(&voyage, "imbalance"), 1.2);
}
END_TEST

static const char *const omissions[] = {"merging",    "prediction", "tail",  "tail,insertion",
                                        "relaxation", "looseness",  "reuse", "order"};

START_TEST(no_technique_is_needed_for_a_right_answer)
{
    char words[80];
    snprintf(words, sizeof words, "--split=2 --tolerance=1e-7 --without=%s", omissions[_i]);
    launch("dawrs-3", words, "--method=wr", 1, "lan", 1e9, 1);
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-5);
}
END_TEST

/* Against the paper's best variant, which has one output. */
START_TEST(the_examples_of_dawrs_take_less_work_than_in_the_paper)
{
    static const double iterations[] = {94, 419, 53}, residuals[] = {10685, 30349, 3089};
    char *path = flo_format("examples/dawrs-%d.yaml", _i + 1);
    flo_bytes raw = {0};
    flo_error err;
    ck_assert_ok(flo_text_read_file(path, 1 << 16, &raw, &err), &err);
    char *text = flo_format("%.*s", (int)raw.size, (const char *)raw.data), *times = strstr(text, "\ntime:");
    ck_assert_ptr_nonnull(times);
    times[1] = '#';
    char *model = flo_format("%s\ntime: {to: 1}\n", text);
    launch(model, "--split=2 --atol=0 --tolerance=1e-7", "--method=wr", 1, "lan", 1e9, 1);
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-5);
    ck_assert_double_lt(flo_voyage_figure(&voyage, "iterations"), iterations[_i]);
    ck_assert_double_lt(flo_voyage_figure(&voyage, "rhs_evaluations"), residuals[_i]);
    flo_bytes_clear(&raw);
    free(model);
    free(text);
    free(path);
}
END_TEST

START_TEST(a_slow_window_is_split)
{
    launch("dawrs-2", "K=20000 --split=2 --rtol=1e-5 --tolerance=1e-6", "--method=wr", 1, "lan", 1e9, 1);
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-3);
    ck_assert_double_gt(flo_voyage_figure(&voyage, "windows"), 20);
}
END_TEST

START_TEST(a_cut_that_cannot_converge_is_named_and_never_gives_a_wrong_answer)
{
    static const char *const words[] = {"k=1e10 --split=2 --rtol=1e-6", "k=1e14 --split=2 --rtol=1e-6",
                                        "k=1e8 --split=2 --rtol=1e-6"};
    launch(welded, words[_i / 2], methods[_i % 2], 1, "lan", 1e9, 1);
    flo_voyage_end(&voyage);
    const char *error = json_string_value(json_object_get(voyage.job, "error"));
    if (voyage.brief.state == FLO__JOB_RECORD__STATE__DONE) {
        json_decref(voyage.job);
        ck_assert_double_le(flo_voyage_finish(&voyage), 1e-4);
    } else {
        ck_assert_msg(strstr(error, "the cut at a") || strstr(error, "the cut at b"), "%s", error);
    }
}
END_TEST

START_TEST(a_blow_up_names_its_variable)
{
    launch("variables: {a: 1, b: 1}\nequations: [der(a) = -a, der(b) = b^2 + a]\ntime: {to: 2}\n",
           "--split=2 --rtol=1e-5", methods[_i], 2, "lan", 1e9, 1);
    flo_voyage_end(&voyage);
    ck_assert_int_eq(voyage.brief.state, FLO__JOB_RECORD__STATE__FAILED);
    const char *error = json_string_value(json_object_get(voyage.job, "error"));
    ck_assert_msg(strstr(error, ": b blows up"), "%s", error);
}
END_TEST

/* One peer or two at once, before and after the first checkpoint and the jump. */
START_TEST(kills_change_nothing)
{
    const unsigned seed = (unsigned)_i / 2;
    launch(tanks, "n=9 --split=3", methods[_i % 2], 3, "dsl", 3e5, seed + 1);
    for (unsigned kill = 0; kill < 2; kill++) {
        ck_assert(flo_voyage_sail_to(&voyage, 0.03 + 0.05 * seed + 0.3 * kill));
        flo_voyage_sail_for(&voyage, 0.13 * seed);
        const size_t victims[] = {flo_voyage_holder(&voyage, (seed + kill) % 3),
                                  flo_voyage_holder(&voyage, (seed + kill + 1) % 3)};
        for (unsigned i = 0; i < (seed % 3 == 2 && victims[0] != victims[1] ? 2 : 1); i++) {
            flo_error err;
            flo_simulator_kill(voyage.simulator, victims[i], seed % 2);
            ck_assert_ok(flo_simulator_start(voyage.simulator, victims[i], true, &err), &err);
        }
    }
    ck_assert_double_le(flo_voyage_finish(&voyage), 5e-6);
    ck_assert_double_ge(flo_voyage_figure(&voyage, "failures"), 2);
    ck_assert_double_ge(flo_voyage_figure(&voyage, "checkpoints"), 1);
    ck_assert_double_eq(flo_voyage_figure(&voyage, "rollbacks"), 0);
}
END_TEST

static void clear(void)
{
    flo_voyage_clear(&voyage);
}

void flo_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, clear);
    tcase_add_loop_test(tests, a_divided_network_gives_the_answer_of_solve, 0,
                        2 * (sizeof runs / sizeof *runs));
    tcase_add_loop_test(tests, no_technique_is_needed_for_a_right_answer, 0,
                        sizeof omissions / sizeof *omissions);
    tcase_add_test(tests, peers_share_the_busy_parts_of_a_large_network);
    tcase_add_loop_test(tests, the_examples_of_dawrs_take_less_work_than_in_the_paper, 0, 3);
    tcase_add_test(tests, a_slow_window_is_split);
    tcase_add_loop_test(tests, a_cut_that_cannot_converge_is_named_and_never_gives_a_wrong_answer, 0, 5);
    tcase_add_loop_test(tests, a_blow_up_names_its_variable, 0, 2);
    tcase_add_loop_test(tests, kills_change_nothing, 0, 12);
}
