/* Threads that share out numbered jobs. They start when there is first work for them, and so take
 * the scheduling class of the thread that brings it. They receive no signals. */
#ifndef FLO_COMMON_POOL_H
#define FLO_COMMON_POOL_H

#include <stddef.h>

/* One thread uses it at a time. */
typedef struct flo_pool flo_pool;

/* `worker` is below flo_pool_size, and no two jobs run at once with the same. */
typedef void flo_pool_job(void *context, size_t worker, size_t number);

/* A pool of this many threads, the caller's included; 0 means one for each core that it may use. */
flo_pool *flo_pool_create(size_t threads);
void flo_pool_destroy(flo_pool **pool);
size_t flo_pool_size(const flo_pool *pool);
/* From now on its threads spin for some tens of microseconds before they sleep, so that jobs as
 * short as that are worth sharing. Call it before the first run. */
void flo_pool_keep_alert(flo_pool *pool);
/* Runs jobs 0..count, and returns when all are over. A single job wakes no thread. If threads
 * cannot be started or are rationed (ration.h), fewer do the work. */
void flo_pool_run(flo_pool *pool, size_t count, flo_pool_job *job, void *context);

#endif
