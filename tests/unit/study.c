/* Study files, and what is made of a study's outcomes. */
#include <stdlib.h>
#include <string.h>

#include "common/folder.h"
#include "coordinator/study/publish.h"
#include "coordinator/study/strips.h"
#include "tests/support/suite.h"

static flo_study study;
static flo_error err;
static char *page;
static size_t page_size;

static void save(const char *path, const char *first_line, const char *text)
{
    FILE *file = fopen(path, "we");
    ck_assert(file && fprintf(file, "%s\n%s\n", first_line, text) > 0 && fclose(file) == 0);
}

/* The text starts on line 2. */
static flo_status load(const char *text, flo_study_mode mode)
{
    char *folder;
    ck_assert_ok(flo_folder_scratch(&folder, &err), &err);
    char *model = flo_format("%s/rod.yaml", folder);
    static char path[4096]; /* The study borrows it. */
    snprintf(path, sizeof path, "%s/study.yaml", folder);
    save(model, "parameters: {size: 11}",
         "grid: {x: {from: 0, to: 1, points: size}}\nvariables: {u: x}\nequations: [der(u) = dxx(u)]\n"
         "time: {from: 0, to: 1, every: 1}");
    save(path, "model: rod.yaml", text);
    const flo_status status = flo_study_load(path, mode, &study, &err);
    flo_folder_remove(folder);
    free(model);
    free(folder);
    return status;
}

static void finish_run(size_t index, double seconds)
{
    json_t *timeline = json_pack("[{si sf s[[ff]]}]", "peer", 1, "started", 0.0, "samples", seconds, 1.0);
    study.runs.items[index].outcome = json_pack(
        "{s{si si si si sf s{si si si si si}} so}", "report", "windows", 2, "iterations", 4, "work_ratio", 2,
        "failures", 0, "solve_seconds", seconds, "bytes", "boundary", 1000, "checkpoint", 200, "control", 30,
        "result", 4, "relayed", 0, "strips", flo_strips_make(timeline));
    json_decref(timeline);
}

static const char *written_by(void (*write)(FILE *out, const flo_study *study))
{
    free(page);
    FILE *out = open_memstream(&page, &page_size);
    write(out, &study);
    fclose(out);
    return page;
}

static void expect_within(const char *text, const char *part)
{
    ck_assert_msg(strstr(text, part), "no '%s' in: %.900s", part, text);
}

START_TEST(every_combination_is_a_run_with_its_own_settings_and_fleet)
{
    ck_assert_ok(load("parameters: [{size: 12}, {size: 24}]\nsolver: {window: 5, overlap: 1}\n"
                      "methods:\n  plain:\n  classic: {sync: true, window: 9}\nsplits: [auto, 3]\n"
                      "links: dsl\nfleets: {lab: [{peers: 2}, {peers: 3, site: far}]}\nchurn: [none, 60]\n"
                      "seeds: [4, 7]",
                      FLO_STUDY_LOCAL),
                 &err);
    ck_assert_uint_eq(study.runs.count, 64);
    const flo_study_run *first = &study.runs.items[0], *last = &study.runs.items[63];
    ck_assert(first->peers == 2 && first->settings.window == 5 && !first->settings.split[0]);
    ck_assert_uint_eq(study.runs.items[8].peers, 3);
    ck_assert(last->settings.sync && last->settings.window == 9 && last->settings.overlap == 1);
    const flo_model model = flo_study_model(&study, last);
    ck_assert_uint_eq(flo_problem_unknowns(&model.problem), 24);
    flo_fleet fleet = flo_study_fleet(&study, last);
    ck_assert(fleet.count == 5 && fleet.peers[4].site == 1 && fleet.churn_seconds == 60 && fleet.seed == 7);
    char *name = flo_study_name(&study, last, FLO_ALL_FACTORS);
    ck_assert_str_eq(name, "size=24, lab, split 3, a kill every 60 s, classic, seed 7");
    free(name);
    flo_fleet_clear(&fleet);
    flo_study_clear(&study);
}
END_TEST

static const struct {
    const char *text, *place, *words;
    flo_study_mode mode;
} faults[] = {
    {"link: dsl", ":2:1:", "did you mean 'links'"},
    {"links: [dsl, dls]", ":2:14:", "dls"},
    {"links: [dsl,loss=1%]", ":2:13:", "in quotes"},
    {"links: [dsl, dsl]", ":2:14:", "given twice"},
    {"links: []", ":2:8:", "links is empty"},
    {"methods: {a: {windw: 3}}", ":2:15:", "did you mean 'window'"},
    {"methods: {a: {window: -3}}", ":2:23:", "window takes"},
    {"methods: {a: {step: 1, integrator: euler}}", ":2:21:", "stable"},
    {"methods: [a, b]", ":2:10:", "expected entries"},
    {"parameters: {sise: 3}", ":2:14:", "did you mean 'size'"},
    {"parameters: {size: [3, 4]}", ":2:20:", "size takes one value"},
    {"parameters: [{size: 40}, {size: 8}]\nsplits: [2, 20]", ":3:13:", "with size=8"},
    {"splits: 2y2", ":2:9:", "split takes"},
    {"splits: 2\nsolver: {split: 3}", ":3:10:", "keep one"},
    {"peers: 0", ":2:8:", "peers takes"},
    {"peers: 3\nfleets: {lab: [{peers: 2}]}", ":2:8:", "has only 2"},
    {"fleets: {lab: [{pears: 2}]}", ":2:17:", "did you mean 'peers'"},
    {"fleets: {lab: absent.yaml}", ":2:15:", "absent.yaml"},
    {"churn: 0", ":2:8:", "churn takes"},
    {"repeats: 2\nseeds: 1", ":2:10:", "not both"},
    {"repeats: 1000\npeers: [1,2,3,4,5,6,7,8,9,10,11]", ":1:1:", "11000 runs"},
    {"simulate: maybe", ":2:11:", "true or false"},
    {"peer-speed: nan", ":2:13:", "peer-speed takes"},
    {"churn: 60", ":2:8:", "churn cannot be imposed", FLO_STUDY_LIVE},
    {"simulate: true", ":2:11:", "simulate cannot", FLO_STUDY_LIVE},
};

START_TEST(a_fault_is_named_with_its_place)
{
    ck_assert_int_eq(load(faults[_i].text, faults[_i].mode), FLO_EINVAL);
    expect_within(err.text, faults[_i].place);
    expect_within(err.text, faults[_i].words);
    flo_study_clear(&study);
}
END_TEST

START_TEST(the_pivot_shows_medians_and_what_crashes_add)
{
    ck_assert_ok(load("churn: [none, 60]\nrepeats: 3", FLO_STUDY_LOCAL), &err);
    const double seconds[] = {50, 10, 20, 21, 23};
    for (size_t i = 0; i < 5; i++)
        finish_run(i, seconds[i]);
    study.runs.items[5].failure = flo_copy_text("no luck");
    expect_within(written_by(flo_write_pivots), "none<td class=n>20 s");
    expect_within(page, "+10.0%</span> <span class=bad>some failed</span> 22 s");
    expect_within(written_by(flo_write_runs), ",1234,1000,200,30,4,0,");
    expect_within(page, "\"no luck\"\n");
    flo_study_clear(&study);
}
END_TEST

START_TEST(a_users_text_is_neither_markup_nor_a_formula)
{
    ck_assert_ok(
        load("title: <script>\nlinks: [dsl, lan]\nmethods: {'=1,\"<img>\";+2': {}}", FLO_STUDY_LOCAL), &err);
    finish_run(0, 3);
    study.runs.items[1].failure = flo_copy_text("@<img>\n\xe9\xe2\x81\xa7");
    expect_within(written_by(flo_write_report), "<h1>&#60;script&#62;</h1>");
    expect_within(page, "Against bandwidth");
    ck_assert(!strstr(page, "<script") && !strstr(page, "<img") && !strstr(page, "nan"));
    ck_assert(!strstr(page, "\xe2\x81\xa7"));
    expect_within(written_by(flo_write_runs), ",\"'=1,\"\"<img>\"\";'+2\",");
    expect_within(page, ",'@<img>?é???\n");
    flo_study_clear(&study);
}
END_TEST

START_TEST(strips_show_computing_waiting_and_a_death)
{
    json_t *timeline = json_loads("[{\"peer\":1,\"started\":0,\"killed\":80,\"samples\":[[40,40],[80,40]]},"
                                  "{\"peer\":1,\"started\":80,\"killed\":null,\"samples\":[[160,40]]}]",
                                  0, NULL);
    json_t *strips = flo_strips_make(timeline);
    const char *row = json_string_value(json_array_get(json_object_get(strips, "rows"), 0));
    ck_assert(strspn(row, "4") == 40 && strspn(row + 40, "0") == 40 && strspn(row + 80, "2") == 80);
    json_t *kills = json_pack("[[if]]", 0, 80.0);
    ck_assert(json_equal(json_object_get(strips, "kills"), kills));
    json_decref(kills);
    json_decref(strips);
    json_decref(timeline);
}
END_TEST

START_TEST(the_shipped_studies_are_sound)
{
    ck_assert_ok(flo_study_load(_i ? "examples/studies/paper.yaml" : "examples/studies/bandwidth.yaml",
                                FLO_STUDY_LOCAL, &study, &err),
                 &err);
    ck_assert(study.mode == FLO_STUDY_SIMULATED && study.runs.count >= 12);
    flo_study_clear(&study);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, every_combination_is_a_run_with_its_own_settings_and_fleet);
    tcase_add_loop_test(tests, a_fault_is_named_with_its_place, 0, sizeof faults / sizeof *faults);
    tcase_add_test(tests, the_pivot_shows_medians_and_what_crashes_add);
    tcase_add_test(tests, a_users_text_is_neither_markup_nor_a_formula);
    tcase_add_test(tests, strips_show_computing_waiting_and_a_death);
    tcase_add_loop_test(tests, the_shipped_studies_are_sound, 0, 2);
}
