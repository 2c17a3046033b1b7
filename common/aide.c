#include "common/aide.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "common/memory.h"
#include "common/process.h"

struct flo_aide {
    void (*job)(void *context);
    void *context;
    pthread_t thread;
    int given, over; /* Event descriptors. */
    bool busy;
    atomic_bool calling, stopping;
};

static void *serve(void *argument)
{
    flo_aide *aide = argument;
    for (eventfd_t count; !aide->stopping;) {
        if (eventfd_read(aide->given, &count) != 0 || !aide->calling)
            continue;
        aide->job(aide->context);
        aide->calling = false;
        eventfd_write(aide->over, 1);
    }
    return NULL;
}

static void release(flo_aide *aide)
{
    close(aide->given);
    close(aide->over);
    free(aide);
}

flo_status flo_aide_create(void (*job)(void *context), void *context, flo_aide **out, flo_error *err)
{
    flo_aide *aide = flo_alloc(1, sizeof *aide);
    aide->job = job;
    aide->context = context;
    aide->given = eventfd(0, EFD_CLOEXEC);
    aide->over = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    const bool ready = aide->given >= 0 && aide->over >= 0;
    const int cause = ready ? flo_process_start_thread(&aide->thread, serve, aide) : errno;
    *out = ready && cause == 0 ? aide : NULL;
    if (*out)
        return FLO_OK;
    release(aide);
    return flo_fail(err, FLO_EIO, "cannot start a thread: %s", strerror(cause));
}

void flo_aide_destroy(flo_aide **handle)
{
    flo_aide *aide = *handle;
    if (!aide)
        return;
    aide->stopping = true;
    eventfd_write(aide->given, 1);
    pthread_join(aide->thread, NULL);
    release(aide);
    *handle = NULL;
}

void flo_aide_begin(flo_aide *aide)
{
    aide->busy = true;
    aide->calling = true;
    eventfd_write(aide->given, 1);
}

bool flo_aide_is_busy(const flo_aide *aide)
{
    return aide->busy;
}

struct pollfd flo_aide_watch(const flo_aide *aide)
{
    return (struct pollfd){.fd = aide->over, .events = POLLIN};
}

bool flo_aide_collect(flo_aide *aide, double seconds)
{
    if (aide->busy && seconds > 0)
        poll(&(struct pollfd){.fd = aide->over, .events = POLLIN}, 1, (int)(seconds * 1000));
    eventfd_t count;
    if (!aide->busy || aide->calling || eventfd_read(aide->over, &count) != 0)
        return false;
    aide->busy = false;
    return true;
}
