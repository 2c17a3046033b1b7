/* Random stiff networks, cut in every way: a run agrees with `solve`, or says which cut is at fault. */
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/random.h"
#include "tests/support/suite.h"
#include "tests/support/voyage.h"

enum {
    NODES_MAX = 9,
    TEXT_BYTES = 2048,
};

typedef struct {
    char text[TEXT_BYTES];
} phrase;

__attribute__((format(printf, 2, 3))) static void append(phrase *to, const char *format, ...)
{
    const size_t used = strlen(to->text);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(to->text + used, sizeof to->text - used, format, arguments);
    va_end(arguments);
}

typedef struct {
    flo_random random;
    unsigned nodes;
    double stiffest; /* The exponent of ten that a link may have. */
    bool linear;
    phrase variables, fluxes, rates[NODES_MAX];
} sketch;

static flo_voyage voyage;

static unsigned pick(sketch *self, unsigned count)
{
    return (unsigned)(flo_random_next(&self->random) % count);
}

static double between(sketch *self, double low, double high)
{
    return low + (high - low) * flo_random_unit(&self->random);
}

/* Weak or strong, and there from the start, switched on, or growing. */
static phrase choose_strength(sketch *self)
{
    static const char *const courses[] = {
        "", "", "", "", "*(t > 0.4)", "*t^8", "*exp(-60*t)", "*exp(-300*(t - 0.3)^2)"};
    const double exponent =
        pick(self, 2) ? between(self, -2, 1) : between(self, self->stiffest / 2, self->stiffest);
    const char *course = courses[pick(self, sizeof courses / sizeof *courses)];
    phrase strength = {""};
    /* After a jump to more, no step would be long enough to move the clock. */
    append(&strength, "%.3g%s", pow(10, strchr(course, '>') ? fmin(exponent, 8) : exponent), course);
    return strength;
}

static void add_link(sketch *self, unsigned number, unsigned a, unsigned b)
{
    const unsigned kind = pick(self, 8);
    const phrase strength = choose_strength(self);
    phrase flux = {""};
    if (kind == 0) { /* Through a junction, which is algebraic. */
        append(&self->variables, ", q%u: 1", number);
        append(&self->fluxes, "  - (1 + %s)*(x%u - q%u) + %.3g*(x%u - q%u) = 0.1*q%u%s\n", strength.text, b,
               number, pow(10, between(self, 0, self->stiffest / 2)), a, number, number,
               self->linear ? "" : "^3");
        append(&self->rates[a], " + %.3g*(q%u - x%u)", pow(10, between(self, 0, self->stiffest / 2)), number,
               a);
        append(&self->rates[b], " + (1 + %s)*(q%u - x%u)", strength.text, number, b);
        return;
    }
    if (kind == 2) { /* They swing. */
        const double pace = between(self, 0, 3);
        append(&self->rates[a], " + %.2f*(x%u - 1)", pace, b);
        append(&self->rates[b], " - %.2f*(x%u - 1)", pace, a);
        return;
    }
    if (kind == 1 && !self->linear) {
        append(&flux, "%s*(x%u - x%u)*(1 + x%u^2)", strength.text, b, a, a);
    } else {
        append(&flux, "%s*(x%u - x%u)", strength.text, b, a);
    }
    append(&self->rates[a], " + %s", flux.text);
    if (kind < 6) /* Otherwise a only follows b. */
        append(&self->rates[b], " - %s", flux.text);
}

/* Nodes that leak and are driven, on a random tree with a few more links. The caller frees the text. */
static char *make_model(uint64_t seed)
{
    sketch *self = flo_alloc(1, sizeof *self);
    self->random.state = seed;
    self->nodes = 3 + pick(self, NODES_MAX - 2);
    self->stiffest = 2 + 2 * pick(self, 7);
    self->linear = pick(self, 2);
    for (unsigned i = 0; i < self->nodes; i++) {
        append(&self->variables, "%sx%u: %.3f", i ? ", " : "", i, between(self, 1, 2));
        append(&self->rates[i], "%.3g*der(x%u) = ", pick(self, 3) ? 1 : pow(10, between(self, -3, 1)), i);
        append(&self->rates[i], "1 + sin(%.2f*t)", between(self, 0, 6));
        append(&self->rates[i], " - %.2f*x%u%s", between(self, 0.2, 2), i, self->linear ? "" : "^3");
    }
    unsigned links = 0;
    for (unsigned i = 1; i < self->nodes; i++)
        add_link(self, links++, i, pick(self, i));
    for (unsigned more = pick(self, self->nodes); more > 0; more--) {
        const unsigned a = pick(self, self->nodes);
        add_link(self, links++, a, (a + 1 + pick(self, self->nodes - 1)) % self->nodes);
    }
    char *text = flo_format("variables: {%s}\ntime: {from: 0, to: 1, every: 0.5}\nequations:\n%s",
                            self->variables.text, self->fluxes.text);
    for (unsigned i = 0; i < self->nodes; i++) {
        char *longer = flo_format("%s  - %s\n", text, self->rates[i].text);
        free(text);
        text = longer;
    }
    free(self);
    return text;
}

/* Returns whether there was a result. */
static bool try_cut(const char *text, const char *words, size_t peers, double within)
{
    flo_voyage_clear(&voyage);
    flo_voyage_prepare(&voyage, text, words);
    ck_assert_ok(voyage.solved, &voyage.why);
    flo_voyage_hire(&voyage, peers, "lan", 1e9, 1);
    flo_voyage_launch(&voyage, peers);
    flo_voyage_end(&voyage);
    if (voyage.brief.state != FLO__JOB_RECORD__STATE__DONE) {
        const char *error = json_string_value(json_object_get(voyage.job, "error"));
        ck_assert_msg(strstr(error, " cut ") && strstr(error, "fewer parts"), "%s", error);
        return false;
    }
    json_decref(voyage.job);
    const double error = flo_voyage_finish(&voyage);
    ck_assert_msg(error <= within, "off by %g with %s in:\n%.1500s", error, words, text);
    return true;
}

/* The first 48, but for those on which wr takes a second or more. */
static const unsigned seeds[] = {0,  1,  2,  3,  4,  5,  7,  8,  9,  10, 11, 12, 13,
                                 15, 16, 17, 18, 19, 21, 23, 25, 26, 27, 29, 31, 33,
                                 34, 35, 36, 37, 38, 39, 40, 41, 43, 44, 45, 46, 47};

START_TEST(a_stiff_network_is_solved_rightly_or_its_cut_is_named)
{
    static const char *const partitions[] = {"graph", "block", "line"}, *const methods[] = {"wr", "mn"};
    const unsigned seed = seeds[_i];
    char *text = make_model(seed), words[160];
    snprintf(words, sizeof words, "--backend=reference --partition=%s --method=%s --split=%u%s",
             partitions[seed % 3], methods[seed % 2], 2 + seed / 6 % 3, seed / 18 % 2 ? " --overlap=0" : "");
    try_cut(text, words, 1 + seed / 36 % 2, 1e-4);
    free(text);
}
END_TEST

/* Each iteration would move so little that it seems to have ended. */
static const char *const lures[] = {
    /* The loop goes through an algebraic variable. */
    "equations: [der(a) = 1e9*(b - a) - a, b = a]\n",
    /* Only algebraic variables cross the cut. */
    "equations: [der(a) = 1e9*(d - a) - a, b = a, der(c) = 1e9*(b - c) - c, d = c]\n",
    /* The coupling is gone by the end of the first window. */
    "let: {k: 1e10*exp(-4e5*t^4)}\nequations: [der(a) = k*(b - a) - a, der(b) = k*(a - b) - b]\n",
};

START_TEST(an_iteration_that_creeps_is_not_taken_for_converged)
{
    char *text = flo_format("variables: {a: 1, b: 1%s}\n%stime: {to: 1}\n", _i / 2 == 1 ? ", c: 1, d: 1" : "",
                            lures[_i / 2]);
    char *words = flo_format("--backend=reference --partition=block --split=2 --overlap=0 --method=%s",
                             _i % 2 ? "mn" : "wr");
    try_cut(text, words, 1, 1e-4);
    free(words);
    free(text);
}
END_TEST

START_TEST(a_cut_does_not_magnify_what_newton_leaves)
{
    ck_assert(try_cut("variables: {a: 1.2, b: 1.5}\ntime: {to: 1}\nlet: {flux: 4e6*(a - b)*(1 + b^2)}\n"
                      "equations: [4*der(a) = sin(5*t) - a^2 - flux, der(b) = 1 - 2*b^2 + flux]\n",
                      "--backend=reference --partition=block --split=2 --overlap=0 --method=mn", 1, 1e-5));
}
END_TEST

/* A two-stage transistor amplifier. Its last capacitor floats, so u[8] is algebraic in effect. */
START_TEST(a_reader_that_amplifies_its_inputs_does_not_stall_the_common_step)
{
    ck_assert(
        try_cut("let:\n  g: 1e-6*(exp((u[2] - u[3])/0.026) - 1)\n  h: 1e-6*(exp((u[5] - u[6])/0.026) - 1)\n"
                "parameters: {start: [0, 3, 3, 6, 3, 3, 6, 0]}\n"
                "variables:\n  u[i in 1..8]: start[i]\ntime: {to: 0.2}\nequations:\n"
                "  - 1e-6*(der(u[2]) - der(u[1])) = (u[1] - 0.1*sin(200*pi*t))/1000\n"
                "  - 1e-6*(der(u[1]) - der(u[2])) = (2*u[2] - 6)/9000 + 0.01*g\n"
                "  - 2e-6*der(u[3]) = g - u[3]/9000\n"
                "  - 3e-6*(der(u[5]) - der(u[4])) = (u[4] - 6)/9000 + 0.99*g\n"
                "  - 3e-6*(der(u[4]) - der(u[5])) = (2*u[5] - 6)/9000 + 0.01*h\n"
                "  - 4e-6*der(u[6]) = h - u[6]/9000\n"
                "  - 5e-6*(der(u[8]) - der(u[7])) = (u[7] - 6)/9000 + 0.99*h\n"
                "  - 5e-6*(der(u[7]) - der(u[8])) = u[8]/9000\n",
                "--backend=reference --split=2 --method=mn", 1, 1e-4));
}
END_TEST

START_TEST(coupling_that_tightens_late_is_reported_within_few_windows)
{
    ck_assert(!try_cut("variables: {a: 1, b: 1}\ntime: {to: 1}\nlet: {k: 1e7*(t > 0.5)}\n"
                       "equations: [der(a) = k*(b - a) - a, der(b) = k*(a - b) - b]\n",
                       "--backend=reference --split=2 --method=wr", 1, 0));
    const char *error = json_string_value(json_object_get(voyage.job, "error"));
    ck_assert_msg(strstr(error, "near t = 0.5") && strstr(error, "--method mn"), "%s", error);
    ck_assert_uint_lt(voyage.brief.window, 100);
}
END_TEST

static void clear(void)
{
    flo_voyage_clear(&voyage);
}

void flo_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, clear);
    tcase_add_loop_test(tests, an_iteration_that_creeps_is_not_taken_for_converged, 0,
                        2 * (sizeof lures / sizeof *lures));
    tcase_add_test(tests, a_cut_does_not_magnify_what_newton_leaves);
    tcase_add_test(tests, a_reader_that_amplifies_its_inputs_does_not_stall_the_common_step);
    tcase_add_test(tests, coupling_that_tightens_late_is_reported_within_few_windows);
    tcase_add_loop_test(tests, a_stiff_network_is_solved_rightly_or_its_cut_is_named, 0,
                        sizeof seeds / sizeof *seeds);
}
