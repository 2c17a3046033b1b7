/* The thread that runs a peer's tasks, one at a time and below the priority of the rest, so that
 * neither the owner's programs nor the client's own heartbeats wait for them. */
#ifndef FLO_CLIENT_WORKER_H
#define FLO_CLIENT_WORKER_H

#include <poll.h>

#include "client/task.h"

/* A thread cannot leave the first two, so another class takes another worker. */
typedef enum {
    FLO_CLASS_IDLE, /* SCHED_IDLE, which is the disk's idle class as well. */
    FLO_CLASS_LOW,
    FLO_CLASS_NORMAL
} flo_priority_class;

typedef struct flo_task_worker flo_task_worker;

/* Copies *workshop. With a throttle below 1 it rests after each task, so as to work that share of
 * the time. FLO_EIO. The caller owns *out. */
flo_status flo_task_worker_create(const flo_workshop *workshop, flo_priority_class priority, double throttle,
                                  flo_task_worker **out, flo_error *err);
/* Waits for a task that is running. */
void flo_task_worker_destroy(flo_task_worker **worker);

/* Borrows the task until flo_task_worker_collect is true. It may grow the shelf to `shelf_bytes`. */
void flo_task_worker_give(flo_task_worker *worker, flo_task *task, double shelf_bytes);
bool flo_task_worker_is_busy(const flo_task_worker *worker);
/* Ready when the task is over. */
struct pollfd flo_task_worker_watch(const flo_task_worker *worker);
/* True once for each task that is over. Waits for that at most `seconds`. */
bool flo_task_worker_collect(flo_task_worker *worker, double seconds);

#endif
