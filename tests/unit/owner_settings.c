/* The owner's settings as text, and the logbook. */
#include <math.h>
#include <stdlib.h>

#include "client/owner/limits.h"
#include "client/owner/logbook.h"
#include "common/memory.h"
#include "tests/support/suite.h"

static flo_error err;

static flo_limits read_text(const char *text)
{
    flo_limits limits = flo_limits_default();
    ck_assert_ok(flo_limits_read(&limits, text, "f", &err), &err);
    return limits;
}

START_TEST(amounts_are_read_with_their_units)
{
    const flo_limits limits =
        read_text("cores = 3\ncpu=25 %  # quiet\n\tmemory = 2GiB\ndisk = 1.5 gb\nupload = 2M\n"
                  "download = 250kB/s\nmonthly-transfer = 30GB\nidle-after = 2min\n"
                  "only-when-idle = on\npriority = low\nproxy = socks5://[::1]:9050");
    ck_assert(limits.cores == 3 && limits.cpu == 0.25 && limits.memory == 0x1p31 && limits.disk == 1.5e9);
    ck_assert(limits.upload == 250e3 && limits.download == 250e3 && limits.monthly == 30e9);
    ck_assert(limits.idle_after == 120 && limits.only_when_idle && limits.priority == FLO_CLASS_LOW);
    ck_assert_str_eq(limits.proxy.host, "::1");
    ck_assert_uint_eq(read_text("proxy = proxy.example.org:1080").proxy.port, 1080);
}
END_TEST

START_TEST(values_may_be_quoted_and_typeset)
{
    const flo_limits plain = read_text("hours = 12-13, Sat-Sun, Mon-Fri 18-8");
    flo_limits pasted = read_text("version = \"1\"\ncpu = '25%'\nhours = “12–13, Sat–Sun, Mon–Fri 18—8”");
    ck_assert_mem_eq(&pasted.hours, &plain.hours, sizeof plain.hours);
    ck_assert_ok(flo_limits_set(&pasted, "disk", " 2\u00a0GB", &err), &err);
    ck_assert(pasted.cpu == 0.25 && pasted.disk == 2e9);
}
END_TEST

static const char *const bad_lines[][2] = {
    {"cores = 0", "cores takes"},
    {"cores = 1.5", "cores takes"},
    {"cpu = 0%", "cpu takes"},
    {"cpu = 101%", "cpu takes"},
    {"memory = 512", "128MB or more"},
    {"memory = 1MB", "128MB or more"},
    {"disk = -1GB", "disk takes"},
    {"disk = 1e999GB", "disk takes"},
    {"upload = 2Mb/s", "2Mbit/s"},
    {"upload = nan", "upload takes"},
    {"download =", "download takes"},
    {"hours = 25-3", "hours takes"},
    {"hours = 8-8", "hours takes"},
    {"hours = Mon,", "hours takes"},
    {"hours = 8:5-9", "hours takes"},
    {"hours = 8am-5pm", "hours takes"},
    {"hours = 24-0", "hours takes"},
    {"hours = Mon, Wed 18-8", "its own days and times"},
    {"hours = Mon-Fri 0-8, 18-24", "its own days and times"},
    {"hours = Sat-Sun, 9-17", "its own days and times"},
    {"disk = 1,5GB", "decimal point"},
    {"cpu = 5'0%", "cpu takes"},
    {"proxy = http://a:1", "socks5://"},
    {"proxy = a", "HOST:PORT"},
    {"cpu: 50%", "expected KEY = VALUE"},
    {"uplaod = 1M", "did you mean 'upload'"},
    {"version = 2", "only version 1"},
};

START_TEST(a_bad_line_is_named_and_the_others_still_count)
{
    flo_limits limits = flo_limits_default();
    char *text = flo_format("# first\n  %s\nhand-over = 7s", bad_lines[_i][0]);
    ck_assert_int_eq(flo_limits_read(&limits, text, "f", &err), FLO_EINVAL);
    ck_assert_msg(strncmp(err.text, "f:2:3: ", 7) == 0 && strstr(err.text, bad_lines[_i][1]), "%s", err.text);
    ck_assert(limits.hand_over == 7 && isinf(limits.cores) && limits.cpu == 1 && limits.disk == 10e9);
    free(text);
}
END_TEST

START_TEST(every_default_in_the_template_can_be_set_as_it_stands)
{
    char *template = flo_limits_template();
    for (const flo_option *key = flo_limit_keys; key->name; key++) {
        char *text = flo_limits_rewrite(template, key->name, key->value);
        char *lines = flo_format("#%s = %s\n%s = %s", key->name, key->value, key->name, key->value);
        ck_assert_ptr_nonnull(strstr(text, lines));
        ck_assert(read_text(text).not_on_battery);
        char *back = flo_limits_rewrite(text, key->name, NULL);
        ck_assert_str_eq(back, template);
        free(back);
        free(lines);
        free(text);
    }
    free(template);
}
END_TEST

START_TEST(setting_a_key_replaces_all_its_lines_and_keeps_the_rest)
{
    char *text = flo_limits_rewrite("cpu = 1%\n# mine\n\ncpus = 2\n cpu=3%\n", "cpu", "9%");
    ck_assert_str_eq(text, "cpu = 9%\n# mine\n\ncpus = 2");
    char *more = flo_limits_rewrite(text, "disk", "1GB");
    ck_assert_str_eq(more, "cpu = 9%\n# mine\n\ncpus = 2\ndisk = 1GB");
    free(text);
    free(more);
}
END_TEST

static bool allows(const flo_limits *limits, unsigned day, unsigned hour, unsigned minute)
{
    return flo_hours_allow(&limits->hours, day * FLO_DAY_MINUTES + 60 * hour + minute);
}

START_TEST(hours_pass_midnight_and_the_end_of_the_week)
{
    const flo_limits nights = read_text("hours = 22:30 - 7"),
                     week = read_text("hours = Mon-Fri 18-8, saturday");
    ck_assert(allows(&nights, 0, 0, 0) && allows(&nights, 2, 6, 59) && allows(&nights, 6, 22, 30));
    ck_assert(!allows(&nights, 2, 7, 0) && !allows(&nights, 6, 22, 29));
    ck_assert(allows(&week, 0, 18, 0) && allows(&week, 1, 7, 0) && allows(&week, 5, 12, 0));
    ck_assert(!allows(&week, 0, 7, 0) && !allows(&week, 4, 12, 0) && !allows(&week, 6, 0, 0));
    const flo_limits around = read_text("hours = Sun-Mon");
    ck_assert(allows(&around, 6, 1, 0) && allows(&around, 0, 23, 59) && !allows(&around, 1, 0, 0));
}
END_TEST

enum {
    MAY = 12 * 2030 + 4
};

/* Spends 100 bytes at that date, across a restart, and returns the month's count. */
static double spend_at(flo_logbook *book, int month, double share)
{
    json_t *file = flo_logbook_pack(book);
    *book = flo_logbook_unpack(file);
    json_decref(file);
    flo_logbook_set_date(book, month, share);
    flo_logbook_add(book, 0, (flo_contribution){.bytes = 100});
    return book->month.bytes;
}

START_TEST(a_new_month_starts_at_nothing)
{
    flo_logbook book = {0};
    spend_at(&book, MAY, 0.5);
    ck_assert_double_eq(spend_at(&book, MAY, 0.9), 200);
    ck_assert_double_eq(spend_at(&book, MAY + 1, 0), 100);
    ck_assert_double_eq(book.total.bytes, 300);
}
END_TEST

START_TEST(a_clock_that_jumps_and_returns_frees_nothing_and_blocks_no_later_month)
{
    static const int wrong[] = {MAY + 1, MAY + 120, MAY - 1, 12 * 1970};
    flo_logbook book = {0};
    spend_at(&book, MAY, 0.5);
    spend_at(&book, wrong[_i], 0.5);
    ck_assert_double_eq(spend_at(&book, MAY, 0.51), 300);
    ck_assert_double_eq(spend_at(&book, MAY + 1, 0), 100);
}
END_TEST

START_TEST(a_clock_that_was_a_month_ahead_does_not_spoil_that_month)
{
    flo_logbook book = {0};
    spend_at(&book, MAY + 1, 0.5);
    ck_assert_double_eq(spend_at(&book, MAY, 0.5), 200);
    ck_assert_double_eq(spend_at(&book, MAY + 1, 0), 100);
}
END_TEST

START_TEST(the_latest_jobs_are_counted_apart_and_all_in_the_total)
{
    flo_logbook book = {0};
    for (uint64_t turn = 2; turn < 102; turn++)
        flo_logbook_add(&book, turn / 2, (flo_contribution){1, 2, 3});
    spend_at(&book, MAY, 0);
    ck_assert(book.job_count == 50 && book.total.updates == 100 && book.total.compute_seconds == 200);
    ck_assert(book.latest[0].job == 50 && book.latest[FLO_LOGBOOK_JOBS - 1].given.bytes == 6);
}
END_TEST

START_TEST(an_absurd_logbook_is_an_empty_one)
{
    json_t *file = json_loads(
        "{\"bytes\": -5, \"updates\": \"x\", \"latest\": [3], \"month\": {\"year\": 1e300}}", 0, NULL);
    const flo_logbook book = flo_logbook_unpack(file);
    ck_assert(book.total.bytes == 0 && book.total.updates == 0 && book.latest[0].job == 0 &&
              book.month.number == 0);
    json_decref(file);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, amounts_are_read_with_their_units);
    tcase_add_test(tests, values_may_be_quoted_and_typeset);
    tcase_add_loop_test(tests, a_bad_line_is_named_and_the_others_still_count, 0,
                        sizeof bad_lines / sizeof *bad_lines);
    tcase_add_test(tests, every_default_in_the_template_can_be_set_as_it_stands);
    tcase_add_test(tests, setting_a_key_replaces_all_its_lines_and_keeps_the_rest);
    tcase_add_test(tests, hours_pass_midnight_and_the_end_of_the_week);
    tcase_add_test(tests, a_new_month_starts_at_nothing);
    tcase_add_loop_test(tests, a_clock_that_jumps_and_returns_frees_nothing_and_blocks_no_later_month, 0, 4);
    tcase_add_test(tests, a_clock_that_was_a_month_ahead_does_not_spoil_that_month);
    tcase_add_test(tests, the_latest_jobs_are_counted_apart_and_all_in_the_total);
    tcase_add_test(tests, an_absurd_logbook_is_an_empty_one);
}
