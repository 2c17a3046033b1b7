/* What the page is told of a crowd, of a loss and of a field, without a server in between. */
#include <stdlib.h>
#include <unistd.h>

#include "common/terminal.h"
#include "coordinator/web/door.h"
#include "coordinator/web/glimpse.h"
#include "coordinator/web/snapshot.h"
#include "tests/support/suite.h"
#include "tests/support/voyage.h"

static flo_error err;
static flo_chronicle chronicle;

/* The caller frees it. */
static char *written(const flo_hub *hub, void (*write)(const flo_snapshot *, FILE *))
{
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    flo_snapshot *snapshot = flo_snapshot_take(hub, &chronicle, 0);
    write(snapshot, out);
    flo_snapshot_destroy(&snapshot);
    fclose(out);
    return text;
}

static json_t *digest_of(const flo_hub *hub)
{
    char *text = written(hub, flo_snapshot_write_digest);
    json_t *digest = json_loads(text, 0, NULL);
    ck_assert_ptr_nonnull(digest);
    free(text);
    return digest;
}

static const json_t *first_of(const json_t *digest, const char *list)
{
    return json_array_get(json_object_get(digest, list), 0);
}

START_TEST(the_page_gets_the_totals_and_the_extremes_of_a_crowd_and_metrics_get_all)
{
    flo_hub *hub = flo_hub_create(&(flo_key){{255}}, 1);
    for (unsigned i = 0; i < 5000; i++) {
        flo_member *member = flo_directory_add(hub, &(flo_key){{i / 256, i % 256, 1}});
        snprintf(member->name, sizeof member->name, "\"%u\\", i);
        member->presence = FLO_ONLINE;
        member->job = 1;
        member->resting = i == 1;
        member->bar = i == 2 ? FLO__MEMBER__BAR__BANNED : 0;
        member->account.updates = i == 1234 ? 99 : 1;
        for (unsigned k = 0; k < FLO_LINKS_TOLD; k++)
            member->links[member->link_count++] =
                (flo_member_link){{{0, k, 1}}, 1e5F, i == 77 && k == 3 ? 2 : 0.5F, k == 3};
    }
    json_t *digest = digest_of(hub);
    const json_t *totals = json_object_get(digest, "totals"), *link = first_of(digest, "links");
    ck_assert_double_eq(flo_json_number(json_object_get(totals, "peers"), "working"), 4998);
    ck_assert_double_eq(flo_json_number(totals, "updates"), 5098);
    ck_assert_str_eq(flo_json_text(first_of(digest, "peers"), "name"), "\"1234\\");
    ck_assert_str_eq(json_string_value(json_array_get(json_object_get(link, "to"), 1)), "\"3\\");
    ck_assert(flo_json_number(link, "round_trip") == 2 && json_is_true(json_object_get(link, "relayed")));
    ck_assert_uint_lt(json_dumpb(digest, NULL, 0, JSON_COMPACT), 150000);
    char *metrics = written(hub, flo_snapshot_write_metrics);
    ck_assert(strstr(metrics, "state=\"working\",name=\"\\\"4999\\\\\"} 1\n"));
    ck_assert(strstr(metrics, "{state=\"resting\"} 1\n") && strstr(metrics, "{state=\"banned\"} 1\n"));
    ck_assert(
        strstr(metrics, "seconds{peer=\"004d010000000000\",to=\"0003010000000000\",relayed=\"true\"} 2\n"));
    free(metrics);
    json_decref(digest);
    flo_hub_destroy(&hub);
}
END_TEST

START_TEST(a_process_without_a_hub_says_so)
{
    flo_chronicle_look(&chronicle, NULL, 0);
    json_t *digest = digest_of(NULL);
    char *metrics = written(NULL, flo_snapshot_write_metrics);
    ck_assert(json_is_false(json_object_get(digest, "leads")));
    ck_assert(strstr(metrics, "\nflotilla_leader 0\n") && !strstr(metrics, "flotilla_jobs"));
    free(metrics);
    json_decref(digest);
}
END_TEST

START_TEST(a_loss_and_its_recovery_are_told_once_and_in_order)
{
    flo_voyage voyage;
    flo_voyage_prepare(&voyage, "pollutant", "n=12 --integrator=rk4 --step=0.1 --window=10");
    flo_voyage_hire(&voyage, 3, "dsl", 1e6, 1);
    flo_voyage_launch(&voyage, 2);
    bool killed = false;
    for (bool goes_on = true; goes_on;) {
        goes_on = flo_voyage_sail_for(&voyage, 0.05);
        flo_chronicle_look(&chronicle, flo_simulator_hub(voyage.simulator), 0);
        if (!killed && voyage.brief.progress > 0.3) {
            flo_simulator_kill(voyage.simulator, flo_voyage_holder(&voyage, 1), true);
            killed = true;
        }
    }
    static const char *const story[] = {"lost peer", "reassigned 1 part", "recovered", "done"};
    const size_t first = strcmp(chronicle.happenings.items[0].text, "started") == 0;
    ck_assert_uint_eq(chronicle.happenings.count, first + 4);
    for (size_t i = 0; i < 4; i++)
        ck_assert_msg(strstr(chronicle.happenings.items[first + i].text, story[i]), "%s", story[i]);
    flo_chronicle_clear(&chronicle);
    flo_voyage_clear(&voyage);
}
END_TEST

START_TEST(a_glimpse_is_the_middle_plane_of_the_last_frame)
{
    flo_voyage voyage;
    flo_voyage_prepare(&voyage, _i ? "robin-3d" : "fisher-kpp", _i ? "n=6 --split=2x1x2" : "");
    flo_voyage_hire(&voyage, 2, "lan", 1e8, 1);
    flo_voyage_launch(&voyage, 2);
    flo_glimpse glimpse = {0};
    atomic_bool stop = false;
    ck_assert_int_ne(flo_glimpse_renew(&glimpse, voyage.shelf, 1, &stop, &err), FLO_OK);
    flo_voyage_finish(&voyage);
    ck_assert_ok(flo_glimpse_renew(&glimpse, voyage.shelf, 1, &stop, &err), &err);
    const flo_field *last = &voyage.frames.items[voyage.frames.count - 1];
    const int64_t *size = last->box.high;
    for (int64_t i = 0; i < size[0] * size[1]; i++)
        ck_assert_double_eq_tol(glimpse.rasters[0].means[i],
                                *flo_field_at(last, 0, i % size[0], i / size[0], size[2] / 2), 1e-3);
    ck_assert_double_eq(flo_json_number(glimpse.description, "time"), _i ? 1 : 35);
    flo_glimpse_clear(&glimpse);
    flo_voyage_clear(&voyage);
}
END_TEST

START_TEST(a_port_alone_is_on_loopback_and_answers_only_to_its_own_names)
{
    flo_door door;
    ck_assert_ok(flo_door_open(_i ? ":0" : "0", &door, &err), &err);
    close(door.socket);
    ck_assert(door.is_loopback && door.address.port > 0);
    ck_assert_str_eq(door.address.host, "127.0.0.1");
    for (const char *const *host =
             (const char *const[]){"localhost", "LocalHost:9", "127.0.0.1:80", "[::1]", "[::1]:8", NULL};
         *host; host++)
        ck_assert_msg(flo_door_admits(&door, *host), "%s", *host);
    for (const char *const *host =
             (const char *const[]){"", "[", ":", "example.org", "localhost.example.org:80",
                                   "127.0.0.1.example.org", NULL};
         *host; host++)
        ck_assert_msg(!flo_door_admits(&door, *host), "%s", *host);
    door.is_loopback = false;
    ck_assert(flo_door_admits(&door, "example.org"));
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, the_page_gets_the_totals_and_the_extremes_of_a_crowd_and_metrics_get_all);
    tcase_add_test(tests, a_process_without_a_hub_says_so);
    tcase_add_test(tests, a_loss_and_its_recovery_are_told_once_and_in_order);
    tcase_add_loop_test(tests, a_glimpse_is_the_middle_plane_of_the_last_frame, 0, 2);
    tcase_add_loop_test(tests, a_port_alone_is_on_loopback_and_answers_only_to_its_own_names, 0, 2);
}
