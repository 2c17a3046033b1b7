#include "common/ration.h"

#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <time.h>

#include "common/clock.h"

static const double LOOK_SECONDS = 0.005, NAP_SECONDS = 0.02;
static const double CREDIT_SECONDS = 0.02;   /* Of the ration, that idleness can save up. */
static const double ALL_REST_SECONDS = 0.25; /* A debt for which one sleeping thread is not enough. */

static _Atomic double ration = INFINITY, look_at;
static atomic_bool called_off, all_must_rest;
static atomic_size_t borrowed;

static pthread_mutex_t bed = PTHREAD_MUTEX_INITIALIZER; /* Held by the one who sleeps; guards `books`. */
static struct {
    double cores, at, used, debt; /* The last two in processor seconds. */
} books;

void flo_ration_set(double cores)
{
    ration = cores;
}

void flo_ration_call_off(bool off)
{
    called_off = off;
}

size_t flo_ration_borrow(size_t wanted)
{
    const double spare = ceil(ration) - 1;
    size_t taken = borrowed, granted;
    do
        granted = (size_t)fmax(0, fmin((double)wanted, spare - (double)taken));
    while (!atomic_compare_exchange_weak(&borrowed, &taken, taken + granted));
    return granted;
}

void flo_ration_give_back(size_t threads)
{
    borrowed -= threads;
}

/* The seconds that it would take the ration to catch up with what has been used. */
static double seconds_owed(void)
{
    struct timespec spent;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &spent);
    const double cores = ration, now = flo_clock_now();
    const double used = (double)spent.tv_sec + 1e-9 * (double)spent.tv_nsec;
    const bool fresh = cores != books.cores || isinf(cores) || now > books.at + 60;
    books.debt =
        fresh ? 0 : fmax(books.debt + used - books.used - cores * (now - books.at), -cores * CREDIT_SECONDS);
    books.cores = cores;
    books.at = now;
    books.used = used;
    return books.debt / cores;
}

bool flo_ration_rest(void)
{
    if (isinf(ration) || (!all_must_rest && flo_clock_now() < look_at))
        return !called_off;
    if ((all_must_rest ? pthread_mutex_lock(&bed) : pthread_mutex_trylock(&bed)) != 0)
        return !called_off;
    for (double owed; !called_off && (owed = seconds_owed()) > 0;) {
        all_must_rest = owed > ALL_REST_SECONDS;
        nanosleep(&(struct timespec){.tv_nsec = (long)(1e9 * fmin(owed + LOOK_SECONDS, NAP_SECONDS))}, NULL);
    }
    all_must_rest = false;
    look_at = flo_clock_now() + LOOK_SECONDS;
    pthread_mutex_unlock(&bed);
    return !called_off;
}
