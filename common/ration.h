/* The processor time that this whole process may use, which can change while it works. Pools take
 * their threads from it, and long computations call flo_ration_rest as they go. Until it is set there
 * is no limit. Thread-safe. */
#ifndef FLO_COMMON_RATION_H
#define FLO_COMMON_RATION_H

#include <stdbool.h>
#include <stddef.h>

/* Seconds of processor time a second, on the fewest threads that can use them. Infinity: any. */
void flo_ration_set(double cores);
/* While work is called off, nothing rests and flo_ration_rest is false. */
void flo_ration_call_off(bool off);

/* How many threads, of those wanted, may now work beside the caller. Give them back. */
size_t flo_ration_borrow(size_t wanted);
void flo_ration_give_back(size_t threads);

/* Sleeps if the process is ahead of its ration. Threads take turns at that, some milliseconds at a
 * time, so the load stays even. Cheap enough to call every microsecond. False: give up the work. */
bool flo_ration_rest(void);

#endif
