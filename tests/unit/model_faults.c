/* Faulty, huge and mangled models: each is refused with its place and cause, or read; none crashes. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "common/random.h"
#include "common/text.h"
#include "tests/support/model_trial.h"
#include "tests/support/suite.h"

/* Each is one line. */
#define GRID "grid: {x: {from: 0, to: 1, points: 5}}\n"
#define TIME "time: {to: 1}\n"
#define VARIABLES "variables: {u: 0}\n"
#define EQUATIONS "equations: [der(u) = 0]\n"
#define WHOLE GRID TIME VARIABLES EQUATIONS

typedef struct {
    const char *text, *place, *cause;
} fault;

/* Each fault's text goes between `head` and `tail`. */
static void assert_faults(const char *head, const fault *faults, size_t count, const char *tail)
{
    for (size_t i = 0; i < count; i++) {
        char *text = flo_format("%s%s\n%s", head, faults[i].text, tail),
             *place = flo_format("m.yaml:%s: ", faults[i].place);
        flo_trial_refusal(text, place, faults[i].cause);
        free(place);
        free(text);
    }
}

START_TEST(a_fault_in_an_equation_is_pointed_at)
{
    static const fault faults[] = {
        {"der(u) = aplha*u", "2:12", "unknown name 'aplha'; did you mean 'alpha'?"},
        {"der(u) = θ + θθθθθθθ", "2:16", "unknown name"},
        {"der(u) = u +\n    u*bta", "3:7", "unknown name 'bta'"},
        {"\"der(u) = bta\"", "2:13", "unknown name"},
        {">  # der\n  der(u) =\n  bta", "4:3", "unknown name"},
        {"der(u) = if(1, 0, bta)", "2:21", "unknown name"},
        {"der(u) = lapalce(u)", "2:12", "did you mean 'laplace'?"},
        {"der(u) = ln(u)", "2:12", "write log(a)"},
        {"der(u) = 2x", "2:13", "2*x"},
        {"der(u) = 2(u + 1)", "2:13", "2*("},
        {"der(u) = 0,5*u", "2:13", "decimal comma"},
        {"der(u) = max(0,5*u, 1)", "2:12", "decimal comma"},
        {"der(u) = (u + 1", "2:12", "never closed"},
        {"der(u) = u + 1)", "2:17", "not ')'"},
        {"der(u) = u *", "2:15", "before the end"},
        {"der(u) = u²", "2:13", "u^2"},
        {"der(u) = u > 0 && u < 1", "2:18", "write 'and'"},
        {"der(u) = 0 < u < 1", "2:18", "do not chain"},
        {"der(u) = if(u = 0, 1, 2)", "2:17", "'=='"},
        {"der(u) = 1e999", "2:12", "too large"},
        {"der(u) = 0/0", "2:3", "NaN"},
        {"der(u)", "2:3", "needs one '='"},
        {"der(u) = dy(u)", "2:12", "does not have"},
        {"der(u) = dx(dx(u))", "2:15", "inside another"},
        {"der(u) = dxx(u, slope)", "2:19", "inside another"},
        {"der(u) = sum(i in 1..2.5, u)", "2:24", "whole"},
        {"der(u) = sum(i in 1..u, u)", "2:24", "only parameters"},
        {"der(u)^2 = u", "2:3", "linear"},
        {"sign(der(u)) + der(u) = u", "2:8", "linear"},
        {"der(2*u) = u", "2:3", "name of a variable"},
        {"der(u) = 1\n- der(u) = 2\n- der(θ) = 0", "3:3", "already has an equation, on line 2"},
        {"der(u) = 1", "4:19", "'θ' has no equation"},
        {"der(u) = der(θ)", "2:12", "two variables is not supported yet"},
        {"θ = u", "4:19", "'θ' has no equation"},
        {"der(u) = θ\n- u = 1", "3:3", "index is above 1"},
        {"der(u) = θ\n- θ = 1\n- θ = u", "4:3", "too many"},
        {"der(u) = dxy(u)", "2:12", "does not have"},
        {"der(u) = alpha[1]", "2:12", "takes 0 indices"},
        {"for i in 1..2: der(u) = 1", "2:3", "without a grid"},
    };
    assert_faults("equations:\n- ", faults, sizeof faults / sizeof *faults,
                  "parameters: {alpha: 1}\nvariables: {u: 0, θ: 0}\nlet: {slope: dx(u)}\n" GRID TIME);
}
END_TEST

START_TEST(a_fault_in_an_optional_section_is_pointed_at)
{
    static const fault faults[] = {
        {"paramters: {a: 1}", "1:1", "did you mean 'parameters'?"},
        {"parameters: {a: b, b: c + 1, c: a}", "1:33", "a -> b -> c -> a"},
        {"let: {a: 2*a}", "1:12", "a -> a"},
        {"let: {a: der(u)}", "1:10", "only under 'equations'"},
        {"parameters: {a: 2*t}", "1:19", "'t' is the time"},
        {"parameters: {a: 1/0}", "1:17", "infinite"},
        {"parameters: {x: 1}", "1:14", "already a coordinate"},
        {"parameters: {u: 1}", "4:13", "already a parameter, on line 1"},
        {"parameters: {k-1: 1}", "1:14", "cannot be a name"},
        {"parameters:\n  a:", "2:3", "no value"},
        {"parameters: {a: [[1, 2], [3]]}", "1:26", "a list of 2"},
        {"let:\n  w[i in 1..3]: 1", "2:3", "only parameters may be lists"},
        {"linear: {}", "1:9", "may not have 'grid'"},
        {"boundary: {x.lo: [u = 0]}", "1:12", "did you mean 'x.low'?"},
        {"boundary: {y: periodic}", "1:12", "no y axis"},
        {"boundary: {x: periodc}", "1:15", "'periodic'"},
        {"boundary: {x: periodic, x.low: [u = 0]}", "1:25", "no ends"},
        {"boundary: {x.low: [u = g]}\nlet: {g: 2*u}", "1:24", "may not depend on variables"},
        {"boundary: {x.low: [dx(u) = dxx(u)]}", "1:28", "differential operator"},
        {"boundary: {x.low: [2*u = 1]}", "1:20", "'u = value'"},
        {"boundary: {x: [u = 0], x.high: [dx(u) = 0]}", "1:33", "already has a condition at x.high"},
        {"output: [uu]", "1:10", "did you mean 'u'?"},
        {"output: [u, u]", "1:13", "twice"},
        {"solver: {integrater: rk4}", "1:10", "did you mean 'integrator'?"},
        {"solver: {partition: lines}", "1:21", "unknown partition"},
    };
    assert_faults("", faults, sizeof faults / sizeof *faults, WHOLE);
}
END_TEST

START_TEST(what_yaml_trips_over_is_explained)
{
    static const fault faults[] = {
        {"parameters:\n\ta: 1", "2:1", "tab"},
        {"parameters:\n  a: 1\n\tb: 1", "3:1", "tab"},
        {"parameters: {a: max(1, 2)}", "1:17", "comma inside YAML braces"},
        {"parameters: {a: 0,5, b: 1}", "1:18", "decimal comma"},
        {"parameters: {a:1, b:2}", "1:15", "a space after it"},
        {"parameters:\n  a:1", "2:3", "space after the colon"},
        {"parameters:\n  a = 1", "2:3", "not '='"},
        {"parameters:\n  a: - 1", "2:6", "leading minus"},
        {"parameters:\n  a: 1\n  a: 2", "3:3", "twice, first on line 2"},
        {"parameters: {a: &one 1, b: *one}", "1:17", "aliases"},
        {"parameters: {a: !!float 1}", "1:17", "tags"},
        {"parameters: {a: \"1\\0\"}", "1:17", "NUL"},
        {"parameters: {a: 1", "1:13", "close the brace"},
        {"title: Heat: a rod", "1:12", "quotes"},
        {"title: \"Heat", "1:8", "end of stream"},
        {"title: a\x01", "1:9", "control characters"},
        {"solver: {link: up=5M, down=50M}", "1:16", "comma inside YAML braces"},
        {"data: {q: {file: a,b.csv}}", "1:18", "comma inside YAML braces"},
        {"solver:\n  tolerance: 1,5e-3", "2:15", "decimal comma"},
        {"title: a\n---", "2:1", "second YAML document"},
        {"boundary:\n  x.low:\n    -dx(u) = 1", "3:5", "a dash and a space"},
    };
    assert_faults("", faults, sizeof faults / sizeof *faults, WHOLE);
    flo_trial_refusal("# nothing\n", "m.yaml:1:1: ", "empty");
}
END_TEST

START_TEST(a_faulty_grid_time_or_initial_value_is_pointed_at)
{
    static const fault grids[] = {
        {"grid: {}", "1:7", "no axes"},
        {"grid: {y: {from: 0, to: 1, points: 5}}", "1:7", "no axis x"},
        {"grid: {x: {from: 0, to: 1}}", "1:11", "no 'points'"},
        {"grid: {x: {from: 0, to: 1, points: 1}}", "1:36", "from 2"},
        {"grid: {x: {from: 1, to: 1, points: 5}}", "1:25", "greater"},
        {"grid: {x: {from: 0, to: 1, points: 1e6}, y: {from: 0, to: 1, points: 1e6}}", "1:7",
         "1e+12 unknowns"},
    };
    static const fault times[] = {
        {"time: {from: 0, every: 1}", "1:7", "needs an end"},
        {"time: {from: 2, to: 1}", "1:21", "after 'from'"},
        {"time: {to: 1, every: 0}", "1:22", "above 0"},
        {"time: {to: 1, every: 1e-300}", "1:22", "limit of 1048576"},
        {"time: {to: 1, at: [2]}", "1:20", "after 'to'"},
        {"time: {at: [0,5, 1,5]}", "1:14", "decimal comma"},
    };
    assert_faults("", grids, sizeof grids / sizeof *grids, TIME VARIABLES EQUATIONS);
    assert_faults("", times, sizeof times / sizeof *times, GRID VARIABLES EQUATIONS);
    flo_trial_refusal("variables: {u: 1 - u}\n" GRID TIME EQUATIONS, "m.yaml:1:20: ", "initial value");
}
END_TEST

/* `piece` may use the number of the repeat, and the one after. The caller frees the text. */
static char *repeated(const char *head, const char *piece, int count, const char *tail)
{
    char *text;
    size_t size;
    FILE *stream = open_memstream(&text, &size);
    fputs(head, stream);
    for (int i = 0; i < count; i++)
        fprintf(stream, piece, i, i + 1, i + 1);
    fputs(tail, stream);
    fclose(stream);
    return text;
}

START_TEST(a_model_beyond_a_limit_is_refused)
{
    char *texts[] = {repeated(WHOLE "title: ", "[", 100000, ""),
                     repeated(WHOLE "let:\n  a: ", "(", 100000, ""),
                     repeated(WHOLE "let:\n  a: 1", "-", 100000, "1"),
                     repeated(WHOLE "let:\n  a: u", "^u", 100000, ""),
                     repeated(WHOLE "let:\n  a: ", "sum(i in 1..9, ", 1000, "1"),
                     repeated(WHOLE "let:\n  a: ", "a", 1000, ""),
                     repeated(WHOLE, "# padding\n", 110000, ""),
                     repeated(GRID TIME EQUATIONS "variables:\n", "  u%d: 0\n", 257, ""),
                     flo_copy_text(WHOLE "let:\n  a: sum(i in 1..1e11, 1)"),
                     flo_copy_text(GRID TIME VARIABLES "equations:\n- der(u) = sum(i in 1..1e5, u^i)")};
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++) {
        flo_trial_refusal(texts[i], "m.yaml:", "limit of");
        free(texts[i]);
    }
}
END_TEST

START_TEST(long_sums_and_long_chains_of_lets_stay_small_and_shallow)
{
    char *texts[] = {repeated(GRID TIME VARIABLES "equations: [der(u) = dxx(a0)]\nlet:\n", "  a%d: a%d*a%d\n",
                              30000, "  a30000: u"),
                     repeated(GRID TIME VARIABLES "equations:\n- der(u) = dx(u", "+u", 30000, ")")};
    for (size_t i = 0; i < 2; i++) {
        flo_model model = flo_trial_model("%s", texts[i]);
        ck_assert_uint_lt(model.problem.graph.count, 3 * 30000 + 20);
        flo_model_clear(&model);
        free(texts[i]);
    }
}
END_TEST

START_TEST(a_mangled_model_is_either_sound_or_refused_with_a_place)
{
    flo_bytes clean = {0};
    flo_error err;
    ck_assert_ok(flo_text_read_file("examples/brusselator.yaml", FLO_MODEL_BYTES_MAX, &clean, &err), &err);
    flo_random random = {3};
    for (int trial = 0; trial < 3000; trial++) {
        static const char letters[] = "()[]{},:-+*/^=<>.#&!|'\"\\ \t\n019tuvxd\xc3\xff";
        flo_bytes text = flo_bytes_of(clean.data, clean.size);
        for (int i = 0; i <= trial % 3; i++)
            text.data[flo_random_next(&random) % text.size] =
                (uint8_t)letters[flo_random_next(&random) % sizeof letters];
        flo_model model;
        if (flo_model_parse("m", text.data, text.size, NULL, 0, &model, &err) == FLO_OK)
            ck_assert_ok(flo_problem_validate(&model.problem, &err), &err);
        else
            ck_assert_msg(strncmp(err.text, "m:", 2) == 0 && strtol(err.text + 2, NULL, 10) > 0, "%s",
                          err.text);
        flo_model_clear(&model);
        flo_bytes_clear(&text);
    }
    flo_bytes_clear(&clean);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, a_fault_in_an_equation_is_pointed_at);
    tcase_add_test(tests, a_fault_in_an_optional_section_is_pointed_at);
    tcase_add_test(tests, what_yaml_trips_over_is_explained);
    tcase_add_test(tests, a_faulty_grid_time_or_initial_value_is_pointed_at);
    tcase_add_test(tests, a_model_beyond_a_limit_is_refused);
    tcase_add_test(tests, long_sums_and_long_chains_of_lets_stay_small_and_shallow);
    tcase_add_test(tests, a_mangled_model_is_either_sound_or_refused_with_a_place);
}
