/* What a client makes of a machine, whose /proc, /sys and system bus the test makes. */
#include <math.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "client/owner/room.h"
#include "client/owner/senses.h"
#include "common/cgroup.h"
#include "common/folder.h"
#include "common/memory.h"
#include "common/ration.h"
#include "common/terminal.h"
#include "tests/support/suite.h"

static char *root;
static flo_lookout lookout;
static flo_error err;

static void set_up(void)
{
    ck_assert_ok(flo_folder_scratch(&root, &err), &err);
    lookout = (flo_lookout){.root = root};
    char *address = flo_format("unix:path=%s/bus", root);
    setenv("DBUS_SYSTEM_BUS_ADDRESS", address, 1);
    free(address);
}

static void tear_down(void)
{
    flo_folder_remove(root);
    free(root);
}

static void put(const char *folder, const char *name, const char *text)
{
    char *path = flo_format("%s/%s", root, folder);
    ck_assert_ok(flo_folder_make(path, &err), &err);
    ck_assert_ok(flo_folder_write_text(path, name, text, false, &err), &err);
    free(path);
}

static flo_senses look(void)
{
    flo_lookout_look(&lookout);
    return lookout.senses;
}

START_TEST(only_a_draining_battery_of_the_machine_itself_counts)
{
    ck_assert(!look().on_battery);
    put("sys/class/power_supply/AC", "type", "Mains");
    put("sys/class/power_supply/AC", "online", "0");
    put("sys/class/power_supply/mouse", "type", "Battery");
    put("sys/class/power_supply/mouse", "scope", "Device");
    put("sys/class/power_supply/mouse", "status", "Discharging");
    ck_assert(!look().on_battery);
    put("sys/class/power_supply/BAT0", "type", "Battery");
    put("sys/class/power_supply/BAT0", "status", "Discharging");
    ck_assert(look().on_battery);
    put("sys/class/power_supply/AC", "online", "1");
    ck_assert(!look().on_battery);
}
END_TEST

START_TEST(the_tightest_control_group_above_us_counts)
{
    ck_assert(isinf(flo_cgroup_cores(root)) && isinf(flo_cgroup_memory_bytes(root)));
    put("proc/self", "cgroup", "0::/a.slice/b.service");
    put("sys/fs/cgroup/a.slice/b.service", "cpu.max", "max 100000");
    put("sys/fs/cgroup/a.slice/b.service", "memory.max", "500000000");
    put("sys/fs/cgroup/a.slice", "cpu.max", "50000 100000");
    put("sys/fs/cgroup/a.slice", "memory.max", "max");
    ck_assert(look().cores == 0.5 && look().memory == 5e8);
}
END_TEST

START_TEST(so_it_does_with_the_first_version_of_control_groups)
{
    put("proc/self", "cgroup", "3:cpuset:/x\n2:cpu,cpuacct:/docker/1\n1:memory:/docker/1\nnonsense");
    put("sys/fs/cgroup/cpu", "cpu.cfs_quota_us", "150000");
    put("sys/fs/cgroup/cpu", "cpu.cfs_period_us", "100000");
    put("sys/fs/cgroup/cpu/docker", "cpu.cfs_quota_us", "-1");
    put("sys/fs/cgroup/cpu/docker", "cpu.cfs_period_us", "100000");
    put("sys/fs/cgroup/memory", "memory.limit_in_bytes", "9223372036854771712");
    ck_assert(flo_cgroup_cores(root) == 1.5 && isinf(flo_cgroup_memory_bytes(root)));
}
END_TEST

/* As if the last look had been just after the machine started. */
static flo_senses look_later(const char *processor_line)
{
    put("proc", "stat", processor_line);
    lookout.last.at /= 1e6;
    return look();
}

START_TEST(without_logind_the_load_that_is_not_nice_tells_and_without_that_nothing)
{
    lookout.watches_use = lookout.may_ask_logind = true;
    ck_assert_int_eq(look().source, FLO_USE_UNKNOWN);
    ck_assert_int_eq(look_later("cpu  100 100 100 0").source, FLO_USE_UNKNOWN);
    const flo_senses nice = look_later("cpu  100 900000000000 100 0");
    ck_assert(nice.source == FLO_USE_BY_LOAD && nice.load == 0 && !nice.in_container);
    put(".", ".dockerenv", "");
    const flo_senses busy = look_later("cpu  900000000000 900000000000 100 0");
    ck_assert(busy.load > 1 && busy.in_container);
}
END_TEST

START_TEST(a_bus_that_never_answers_is_given_up)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s/bus", root);
    const int deaf = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0);
    ck_assert(bind(deaf, (struct sockaddr *)&address, sizeof address) == 0 && listen(deaf, 1) == 0);
    lookout.watches_use = lookout.may_ask_logind = true;
    ck_assert_int_eq(look().source, FLO_USE_UNKNOWN);
    ck_assert_int_ge(accept(deaf, NULL, NULL), 0);
}
END_TEST

START_TEST(a_failed_query_is_not_a_full_disk_and_clearing_takes_only_checkpoints)
{
    put(".", "shelf.db", "123");
    put(".", "shelf.db.old-wal", "12345");
    put(".", "identity.key", "1");
    const flo_disk_room room = flo_room_measure(root);
    ck_assert(room.held == 10 && room.aside == 6 && room.free > 0);
    flo_room_clear(root);
    ck_assert(flo_room_measure(root).held == 0 && flo_folder_has(root, "identity.key"));
    flo_folder_remove(root);
    ck_assert(isnan(flo_room_measure(root).free));
}
END_TEST

START_TEST(a_share_of_the_cores_takes_the_fewest_threads)
{
    flo_ration_set(8 * 0.3);
    ck_assert_uint_eq(flo_ration_borrow(1), 1);
    ck_assert_uint_eq(flo_ration_borrow(6), 1);
    flo_ration_set(0.5);
    flo_ration_give_back(2);
    ck_assert_uint_eq(flo_ration_borrow(7), 0);
    flo_ration_call_off(true);
    ck_assert(!flo_ration_rest());
}
END_TEST

START_TEST(a_flood_of_messages_fills_no_log)
{
    char *path = flo_format("%s/log", root);
    ck_assert_ptr_nonnull(freopen(path, "w", stderr));
    flo_say_sparingly();
    for (int i = 0; i < 10000; i++)
        flo_say("123456789");
    ck_assert(ftell(stderr) >= 2000 && ftell(stderr) < 2200);
    free(path);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, only_a_draining_battery_of_the_machine_itself_counts);
    tcase_add_test(tests, the_tightest_control_group_above_us_counts);
    tcase_add_test(tests, so_it_does_with_the_first_version_of_control_groups);
    tcase_add_test(tests, without_logind_the_load_that_is_not_nice_tells_and_without_that_nothing);
    tcase_add_test(tests, a_bus_that_never_answers_is_given_up);
    tcase_add_test(tests, a_failed_query_is_not_a_full_disk_and_clearing_takes_only_checkpoints);
    tcase_add_test(tests, a_share_of_the_cores_takes_the_fewest_threads);
    tcase_add_test(tests, a_flood_of_messages_fills_no_log);
}
