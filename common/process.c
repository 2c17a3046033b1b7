#include "common/process.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/eventfd.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <unistd.h>

#include "common/cgroup.h"
#include "common/clock.h"
#include "common/random.h"

static atomic_uint interruptions;
static int bell = -1, unwritable = -1;

void flo_process_prepare(void)
{
    for (int descriptor = 0; descriptor <= STDERR_FILENO; descriptor++)
        if (fcntl(descriptor, F_GETFD) < 0 && open("/dev/null", O_RDONLY) < 0)
            break;
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    signal(SIGCHLD, SIG_DFL);
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
}

uint32_t flo_process_cores(void)
{
    cpu_set_t allowed;
    const int count = sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed) : 1;
    return (uint32_t)fmin(count, ceil(flo_cgroup_cores("")));
}

int flo_process_start_thread(pthread_t *thread, void *(*run)(void *argument), void *argument)
{
    sigset_t all, old;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &old);
    const int cause = pthread_create(thread, NULL, run, argument);
    pthread_sigmask(SIG_SETMASK, &old, NULL);
    return cause;
}

uint64_t flo_process_seed(void)
{
    uint64_t seed;
    if (getrandom(&seed, sizeof seed, 0) == sizeof seed)
        return seed;
    return flo_mix((uint64_t)getpid()) ^ (uint64_t)(flo_clock_now() * 1e9);
}

bool flo_process_lost_reader(void)
{
    struct pollfd output = {.fd = STDOUT_FILENO};
    return poll(&output, 1, 0) > 0;
}

static void raise_flag(int number)
{
    (void)number;
    const int saved = errno;
    interruptions++;
    dup2(unwritable, STDOUT_FILENO);
    eventfd_write(bell, 1);
    errno = saved;
}

void flo_interrupt_catch(void)
{
    if (bell >= 0)
        return;
    bell = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    unwritable = open("/dev/null", O_RDONLY | O_CLOEXEC);
    struct sigaction action = {.sa_handler = raise_flag, .sa_flags = SA_RESTART}, hang_up;
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    if (sigaction(SIGHUP, NULL, &hang_up) == 0 && hang_up.sa_handler != SIG_IGN)
        sigaction(SIGHUP, &action, NULL);
}

void flo_interrupt_catch_warning(void)
{
    flo_interrupt_catch();
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = raise_flag, .sa_flags = SA_RESTART}, NULL);
}

bool flo_interrupted(void)
{
    return interruptions > 0;
}

unsigned flo_interrupt_take(void)
{
    eventfd_read(bell, &(eventfd_t){0});
    return interruptions;
}

struct pollfd flo_interrupt_watch(void)
{
    return (struct pollfd){.fd = bell, .events = POLLIN};
}

bool flo_interrupt_wait(double seconds)
{
    struct pollfd watch = flo_interrupt_watch();
    poll(&watch, 1, (int)(seconds * 1000));
    return flo_interrupted();
}
