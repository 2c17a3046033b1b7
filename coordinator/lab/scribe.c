#include "coordinator/lab/scribe.h"

#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "common/process.h"

struct flo_scribe {
    flo_gatherer *gatherer;
    flo_shelf *shelf;
    uint64_t job;
    pthread_t thread;
    sem_t news;
    _Atomic uint32_t offered, written;
    atomic_bool stopping, failed;
    flo_error error; /* The thread's, until `failed`. */
};

static void *write_frames(void *argument)
{
    flo_scribe *scribe = argument;
    while (!scribe->stopping && !scribe->failed) {
        if (scribe->written >= scribe->offered)
            sem_wait(&scribe->news);
        else if (flo_gatherer_next(scribe->gatherer, scribe->shelf, scribe->job, &scribe->error) == FLO_OK)
            scribe->written++;
        else
            scribe->failed = true;
    }
    return NULL;
}

flo_status flo_scribe_start(flo_gatherer *gatherer, flo_shelf *shelf, uint64_t job, flo_scribe **out,
                            flo_error *err)
{
    flo_scribe *scribe = *out = flo_alloc(1, sizeof *scribe);
    scribe->gatherer = gatherer;
    scribe->shelf = shelf;
    scribe->job = job;
    scribe->written = flo_gatherer_frames(gatherer);
    sem_init(&scribe->news, 0, 0);
    const int cause = pthread_create(&scribe->thread, NULL, write_frames, scribe);
    if (cause == 0)
        return FLO_OK;
    free(scribe);
    *out = NULL;
    return flo_fail(err, FLO_EIO, "cannot start a thread to write the result: %s", strerror(cause));
}

flo_status flo_scribe_offer(flo_scribe *scribe, uint32_t frames, flo_error *err)
{
    if (frames > scribe->offered) {
        scribe->offered = frames;
        sem_post(&scribe->news);
    }
    return scribe->failed ? flo_fail(err, FLO_EIO, "%s", scribe->error.text) : FLO_OK;
}

bool flo_scribe_is_idle(const flo_scribe *scribe)
{
    return scribe->written >= scribe->offered;
}

void flo_scribe_stop(flo_scribe **scribe)
{
    if (!*scribe)
        return;
    (*scribe)->stopping = true;
    sem_post(&(*scribe)->news);
    /* A write to a stalled reader ends only if the signal reaches this very thread. */
    for (bool told = false; pthread_tryjoin_np((*scribe)->thread, NULL) != 0; poll(NULL, 0, 1))
        told = told || (flo_interrupted() && pthread_kill((*scribe)->thread, SIGINT) == 0);
    sem_destroy(&(*scribe)->news);
    free(*scribe);
    *scribe = NULL;
}
