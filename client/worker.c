#include "client/worker.h"

#include <errno.h>
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/memory.h"

enum {
    NICENESS = 10 /* Above the process's own. */
};

struct flo_worker {
    flo_workshop workshop;
    double throttle;
    pthread_t thread;
    int given, over; /* Event descriptors. */
    _Atomic(flo_task *) task;
    atomic_bool stopping;
};

/* Ends early only when the worker is being destroyed, since no other task is given meanwhile. */
static void rest_until(const flo_worker *worker, double end)
{
    for (double left; !worker->stopping && (left = end - flo_clock_now()) > 0;) {
        const struct timespec span = {(time_t)left, (long)(fmod(left, 1) * 1e9)};
        ppoll(&(struct pollfd){.fd = worker->given, .events = POLLIN}, 1, &span, NULL);
    }
}

static void *work(void *argument)
{
    flo_worker *worker = argument;
    const id_t self = (id_t)gettid();
    setpriority(PRIO_PROCESS, self, getpriority(PRIO_PROCESS, self) + NICENESS);
    for (eventfd_t count; !worker->stopping;) {
        if (eventfd_read(worker->given, &count) != 0 || !worker->task)
            continue;
        const double began = flo_clock_now();
        flo_task_run(worker->task, &worker->workshop);
        rest_until(worker, began + (flo_clock_now() - began) / worker->throttle);
        worker->task = NULL;
        eventfd_write(worker->over, 1);
    }
    return NULL;
}

static void release(flo_worker *worker)
{
    close(worker->given);
    close(worker->over);
    free(worker);
}

flo_status flo_worker_create(const flo_workshop *workshop, double throttle, flo_worker **out, flo_error *err)
{
    flo_worker *worker = flo_alloc(1, sizeof *worker);
    worker->workshop = *workshop;
    worker->throttle = throttle;
    worker->given = eventfd(0, EFD_CLOEXEC);
    worker->over = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    const bool ready = worker->given >= 0 && worker->over >= 0;
    const int cause = ready ? pthread_create(&worker->thread, NULL, work, worker) : errno;
    *out = ready && cause == 0 ? worker : NULL;
    if (*out)
        return FLO_OK;
    release(worker);
    return flo_fail(err, FLO_EIO, "cannot start the worker thread: %s", strerror(cause));
}

void flo_worker_destroy(flo_worker **worker)
{
    if (!*worker)
        return;
    (*worker)->stopping = true;
    eventfd_write((*worker)->given, 1);
    pthread_join((*worker)->thread, NULL);
    release(*worker);
    *worker = NULL;
}

void flo_worker_give(flo_worker *worker, flo_task *task)
{
    worker->task = task;
    eventfd_write(worker->given, 1);
}

struct pollfd flo_worker_watch(const flo_worker *worker)
{
    return (struct pollfd){.fd = worker->over, .events = POLLIN};
}

bool flo_worker_collect(flo_worker *worker)
{
    eventfd_t count;
    return eventfd_read(worker->over, &count) == 0 && !worker->task;
}
