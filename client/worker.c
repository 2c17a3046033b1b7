#include "client/worker.h"

#include <math.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

#include "common/aide.h"
#include "common/clock.h"
#include "common/memory.h"
#include "common/ration.h"

enum {
    LOW_NICENESS = 10, /* Above the process's own. */
    IDLE_NICENESS = 19 /* Where SCHED_IDLE is refused; and so that the kernel counts the time as nice. */
};

static const double NAP_SECONDS = 0.05;

struct flo_task_worker {
    flo_workshop workshop;
    flo_priority_class priority;
    double throttle;
    flo_aide *aide;
    flo_task *task;
    double shelf_bytes, shelf_bytes_set;
    bool lowered;
};

/* The threads that this one starts inherit it. */
static void lower_priority(flo_priority_class priority)
{
    const id_t self = (id_t)gettid();
    if (priority == FLO_CLASS_LOW)
        setpriority(PRIO_PROCESS, self, getpriority(PRIO_PROCESS, self) + LOW_NICENESS);
    if (priority == FLO_CLASS_IDLE) {
        setpriority(PRIO_PROCESS, self, IDLE_NICENESS);
        sched_setscheduler(0, SCHED_IDLE, &(struct sched_param){0});
    }
}

static void rest_until(double end)
{
    for (double left; flo_ration_rest() && (left = end - flo_clock_now()) > 0;)
        nanosleep(&(struct timespec){.tv_nsec = (long)(1e9 * fmin(left, NAP_SECONDS))}, NULL);
}

static void work(void *context)
{
    flo_task_worker *worker = context;
    if (!worker->lowered)
        lower_priority(worker->priority);
    worker->lowered = true;
    if (worker->shelf_bytes != worker->shelf_bytes_set &&
        flo_shelf_limit(worker->workshop.shelf, (uint64_t)fmin(worker->shelf_bytes, 0x1p41), NULL) == FLO_OK)
        worker->shelf_bytes_set = worker->shelf_bytes;
    const double began = flo_clock_now();
    flo_task_run(worker->task, &worker->workshop);
    rest_until(began + (flo_clock_now() - began) / worker->throttle);
}

flo_status flo_task_worker_create(const flo_workshop *workshop, flo_priority_class priority, double throttle,
                                  flo_task_worker **out, flo_error *err)
{
    flo_task_worker *worker = *out = flo_alloc(1, sizeof *worker);
    *worker = (flo_task_worker){*workshop, priority, throttle, .shelf_bytes_set = INFINITY};
    const flo_status status = flo_aide_create(work, worker, &worker->aide, err);
    if (status != FLO_OK)
        flo_task_worker_destroy(out);
    return status;
}

void flo_task_worker_destroy(flo_task_worker **worker)
{
    if (*worker)
        flo_aide_destroy(&(*worker)->aide);
    free(*worker);
    *worker = NULL;
}

void flo_task_worker_give(flo_task_worker *worker, flo_task *task, double shelf_bytes)
{
    worker->task = task;
    worker->shelf_bytes = shelf_bytes;
    flo_aide_begin(worker->aide);
}

bool flo_task_worker_is_busy(const flo_task_worker *worker)
{
    return flo_aide_is_busy(worker->aide);
}

struct pollfd flo_task_worker_watch(const flo_task_worker *worker)
{
    return flo_aide_watch(worker->aide);
}

bool flo_task_worker_collect(flo_task_worker *worker, double seconds)
{
    return flo_aide_collect(worker->aide, seconds);
}
