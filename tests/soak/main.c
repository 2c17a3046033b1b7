/* soak SEED: replays one seed, with a trace. soak FIRST LAST: runs a range of them.
 * The models are compiled and solved once; each seed then runs in a copy of that process, so that it
 * is the same run alone as among others, and a crash or a hang is one seed's failure. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "tests/soak/scenario.h"
#include "tests/soak/storm.h"
#include "tests/support/suite.h"

static int first, last;
static bool trace;
static flo_storm_tally *tally; /* Shared with the copies. */

static void prepare(void)
{
    for (int seed = first; seed <= last; seed++)
        flo_scenario_prepare((uint64_t)seed);
}

START_TEST(seed)
{
    flo_storm_run((uint64_t)_i, trace, tally);
}
END_TEST

static bool read_seed(const char *text, int *number)
{
    char *end;
    const long value = strtol(text, &end, 10);
    *number = (int)value;
    return end > text && !*end && value >= 0 && value < INT32_MAX;
}

int main(int count, char **words)
{
    if (count < 2 || count > 3 || !read_seed(words[1], &first) || !read_seed(words[count - 1], &last) ||
        last < first) {
        fprintf(stderr, "usage: %s SEED, or %s FIRST LAST\n", words[0], words[0]);
        return 2;
    }
    trace = count == 2;
    tally = mmap(NULL, sizeof *tally, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (tally == MAP_FAILED)
        return EXIT_FAILURE;
    TCase *seeds = tcase_create("soak");
    tcase_set_timeout(seeds, 60); /* Ends a hang. */
    tcase_add_unchecked_fixture(seeds, prepare, NULL);
    tcase_add_loop_test(seeds, seed, first, last + 1);
    Suite *suite = suite_create("soak");
    suite_add_tcase(suite, seeds);
    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_NORMAL);
    const int failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    if (failed && !trace)
        printf("To replay one with a trace: %s SEED\n", words[0]);
    printf("seeds %d to %d: %d failed; %" PRIu64 " faults, %" PRIu64 " safe sets, %" PRIu64
           " reassignments, %" PRIu64 " rollbacks, %" PRIu64 " new splits, %" PRIu64 " liars banned\n",
           first, last, failed, tally->faults, tally->checkpoints, tally->reassignments, tally->rollbacks,
           tally->resplits, tally->banned);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
