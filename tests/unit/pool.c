#include "common/pool.h"

#include <pthread.h>
#include <stdatomic.h>

#include "tests/support/suite.h"

enum {
    THREADS = 3,
    JOBS = 50
};

typedef struct {
    atomic_int runs[JOBS], busy[THREADS], clashes;
} tally;

static void count_job(void *context, size_t worker, size_t number)
{
    tally *self = context;
    self->clashes += self->busy[worker]++ != 0;
    self->runs[number]++;
    self->busy[worker]--;
}

START_TEST(every_job_runs_once_and_no_worker_runs_two_at_a_time)
{
    flo_pool *pool = flo_pool_create(THREADS);
    tally seen = {0};
    for (size_t count = 0; count <= JOBS; count++)
        flo_pool_run(pool, count, count_job, &seen);
    for (int number = 0; number < JOBS; number++)
        ck_assert_int_eq(seen.runs[number], JOBS - number);
    ck_assert_int_eq(seen.clashes, 0);
    flo_pool_destroy(&pool);
    ck_assert_ptr_null(pool);
}
END_TEST

static void meet(void *context, size_t worker, size_t number)
{
    (void)worker;
    (void)number;
    pthread_barrier_wait(context);
}

START_TEST(jobs_run_side_by_side)
{
    flo_pool *pool = flo_pool_create(THREADS);
    ck_assert_uint_eq(flo_pool_size(pool), THREADS);
    pthread_barrier_t all;
    pthread_barrier_init(&all, NULL, THREADS);
    flo_pool_run(pool, THREADS, meet, &all); /* Hangs unless each has a thread. */
    pthread_barrier_destroy(&all);
    flo_pool_destroy(&pool);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, every_job_runs_once_and_no_worker_runs_two_at_a_time);
    tcase_add_test(tests, jobs_run_side_by_side);
}
