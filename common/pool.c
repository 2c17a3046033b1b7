#include "common/pool.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>

#include "common/memory.h"
#include "common/process.h"
#include "common/ration.h"

struct flo_pool {
    size_t size;
    pthread_t *threads;
    size_t started;
    pthread_mutex_t lock; /* Guards all that follows. */
    pthread_cond_t work, idle;
    size_t named;   /* Worker numbers given out; the caller's is 0. */
    size_t helpers; /* Workers with higher numbers sit this run out. */
    flo_pool_job *job;
    void *context;
    size_t count, taken, finished;
    bool closing;
    unsigned spins;
    atomic_size_t begun, ended; /* Runs. Spinning threads read them without the lock. */
};

enum {
    ALERT_SPINS = 2000
};

static void relax(void)
{
#ifdef __x86_64__
    __builtin_ia32_pause();
#endif
}

static void lock(flo_pool *pool)
{
    for (unsigned i = 0; i < pool->spins; i++, relax())
        if (pthread_mutex_trylock(&pool->lock) == 0)
            return;
    pthread_mutex_lock(&pool->lock);
}

/* Called, and returns, with the lock held. */
static void await_change(flo_pool *pool, size_t worker, const atomic_size_t *runs, size_t seen,
                         pthread_cond_t *signal)
{
    if (pool->spins > 0 && worker <= pool->helpers && *runs == seen) {
        pthread_mutex_unlock(&pool->lock);
        for (unsigned i = 0; i < pool->spins && *runs == seen; i++)
            relax();
        lock(pool);
    }
    while (*runs == seen && !pool->closing)
        pthread_cond_wait(signal, &pool->lock);
}

/* Called, and returns, with the lock held. */
static void take_jobs(flo_pool *pool, size_t worker)
{
    while (pool->taken < pool->count && worker <= pool->helpers) {
        const size_t number = pool->taken++;
        pthread_mutex_unlock(&pool->lock);
        pool->job(pool->context, worker, number);
        flo_ration_rest();
        lock(pool);
        if (++pool->finished == pool->count) {
            pool->ended++;
            pthread_cond_signal(&pool->idle);
        }
    }
}

static void *serve(void *argument)
{
    flo_pool *pool = argument;
    pthread_mutex_lock(&pool->lock);
    const size_t worker = ++pool->named;
    while (!pool->closing) {
        take_jobs(pool, worker);
        await_change(pool, worker, &pool->begun, pool->begun, &pool->work);
    }
    pthread_mutex_unlock(&pool->lock);
    return NULL;
}

static void start_threads(flo_pool *pool, size_t wanted)
{
    while (pool->started < wanted &&
           flo_process_start_thread(&pool->threads[pool->started], serve, pool) == 0)
        pool->started++;
}

flo_pool *flo_pool_create(size_t threads)
{
    flo_pool *pool = flo_alloc(1, sizeof *pool);
    pool->size = threads ? threads : flo_process_cores();
    pool->threads = flo_alloc(pool->size, sizeof *pool->threads);
    pthread_mutex_init(&pool->lock, NULL);
    pthread_cond_init(&pool->work, NULL);
    pthread_cond_init(&pool->idle, NULL);
    return pool;
}

void flo_pool_destroy(flo_pool **pool)
{
    flo_pool *self = *pool;
    if (!self)
        return;
    pthread_mutex_lock(&self->lock);
    self->closing = true;
    pthread_cond_broadcast(&self->work);
    pthread_mutex_unlock(&self->lock);
    for (size_t i = 0; i < self->started; i++)
        pthread_join(self->threads[i], NULL);
    pthread_cond_destroy(&self->idle);
    pthread_cond_destroy(&self->work);
    pthread_mutex_destroy(&self->lock);
    free(self->threads);
    free(self);
    *pool = NULL;
}

void flo_pool_keep_alert(flo_pool *pool)
{
    pool->spins = ALERT_SPINS;
}

size_t flo_pool_size(const flo_pool *pool)
{
    return pool->size;
}

void flo_pool_run(flo_pool *pool, size_t count, flo_pool_job *job, void *context)
{
    const size_t useful = count < pool->size ? count : pool->size;
    const size_t helpers = useful > 1 ? flo_ration_borrow(useful - 1) : 0;
    if (helpers == 0) {
        for (size_t number = 0; number < count; number++) {
            job(context, 0, number);
            flo_ration_rest();
        }
        return;
    }
    start_threads(pool, helpers);
    lock(pool);
    pool->helpers = helpers;
    const size_t ended = pool->ended;
    pool->begun++;
    pool->job = job;
    pool->context = context;
    pool->count = count;
    pool->taken = pool->finished = 0;
    pthread_cond_broadcast(&pool->work);
    take_jobs(pool, 0);
    await_change(pool, 0, &pool->ended, ended, &pool->idle);
    pthread_mutex_unlock(&pool->lock);
    flo_ration_give_back(helpers);
}
