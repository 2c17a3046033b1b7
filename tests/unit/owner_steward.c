/* The steward's errands, on a real folder. */
#include <stdlib.h>

#include "client/membership.h"
#include "client/owner/steward.h"
#include "common/folder.h"
#include "tests/support/suite.h"

/* The time stands still, so no errand falls due by itself. */
START_TEST(the_disk_is_cleared_at_once_and_the_steward_says_until_when)
{
    flo_error err;
    char *folder;
    flo_steward *steward;
    flo_situation situation = {0};
    flo_logbook book;
    ck_assert_ok(flo_folder_scratch(&folder, &err), &err);
    ck_assert_ok(flo_folder_write_text(folder, FLO_CLIENT_SHELF, "checkpoints", false, &err), &err);
    ck_assert_ok(flo_steward_create(folder, &situation, &book, &steward, &err), &err);
    ck_assert(situation.disk.held > 0 && !flo_steward_is_clearing(steward));

    flo_steward_clear_disk(steward);
    flo_steward_send(steward, 0);
    ck_assert(flo_steward_is_clearing(steward));
    while (flo_steward_is_clearing(steward)) {
        struct pollfd watches[FLO_STEWARD_WATCHES];
        flo_steward_watch(steward, watches);
        poll(watches, FLO_STEWARD_WATCHES, -1);
        flo_steward_collect(steward, watches, 0);
    }
    ck_assert(situation.disk.held == 0 && !flo_folder_has(folder, FLO_CLIENT_SHELF));

    ck_assert(flo_steward_finish(&steward));
    flo_folder_remove(folder);
    free(folder);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, the_disk_is_cleared_at_once_and_the_steward_says_until_when);
}
