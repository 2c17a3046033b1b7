/* What a program's drivers need of their process: signals, descriptors, cores, threads and seeds. */
#ifndef FLO_COMMON_PROCESS_H
#define FLO_COMMON_PROCESS_H

#include <poll.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

/* Call first. A closed pipe or a limit on file size becomes a write that fails; a standard
 * descriptor that came closed is not reused; there may be as many descriptors as allowed. */
void flo_process_prepare(void);
/* The cores that it may run on, by its affinity and its control group's quota. */
uint32_t flo_process_cores(void);
/* As pthread_create, for a thread that receives no signals. */
int flo_process_start_thread(pthread_t *thread, void *(*run)(void *argument), void *argument);
/* Different at each call and each start. Not for secrets. */
uint64_t flo_process_seed(void);
/* Whether standard output is a pipe that nobody reads any more. */
bool flo_process_lost_reader(void);

/* From now on SIGINT, SIGTERM and (except under nohup) SIGHUP only raise a flag, so that the program
 * can tidy up. They also make writes to standard output fail, so that a stalled reader cannot hold it. */
void flo_interrupt_catch(void);
/* SIGUSR1, with which a batch system warns of the end, does so too. */
void flo_interrupt_catch_warning(void);
bool flo_interrupted(void);
/* How many of those signals have come. flo_interrupt_watch is then not ready until the next. */
unsigned flo_interrupt_take(void);
/* Ready once the flag is up. */
struct pollfd flo_interrupt_watch(void);
/* Sleeps, but not once the flag is up. Returns flo_interrupted. */
bool flo_interrupt_wait(double seconds);

#endif
