/* A thread that makes one call at a time for a loop that must never wait. It receives no signals. */
#ifndef FLO_COMMON_AIDE_H
#define FLO_COMMON_AIDE_H

#include <poll.h>
#include <stdbool.h>

#include "common/error.h"

typedef struct flo_aide flo_aide;

/* Each flo_aide_begin will have it call job(context). FLO_EIO. The caller owns *out. */
flo_status flo_aide_create(void (*job)(void *context), void *context, flo_aide **out, flo_error *err);
/* Waits for a call that is running. */
void flo_aide_destroy(flo_aide **handle);

/* It must not be busy. What the call uses is its own until flo_aide_collect is true. */
void flo_aide_begin(flo_aide *aide);
/* From flo_aide_begin until flo_aide_collect is true. */
bool flo_aide_is_busy(const flo_aide *aide);
/* Ready when the call is over. */
struct pollfd flo_aide_watch(const flo_aide *aide);
/* True once for each call that is over. Waits for that at most `seconds`. */
bool flo_aide_collect(flo_aide *aide, double seconds);

#endif
