/* Writes a sweep's result from the harvests on a coordinator's shelf, a case at a time. It is the
 * inside of a gatherer (gather.h) whose frames are cases. */
#ifndef FLO_COORDINATOR_REAPER_H
#define FLO_COORDINATOR_REAPER_H

#include "messages.pb-c.h"
#include "store/shelf.h"

typedef struct flo_reaper flo_reaper;

/* Opens `path` as flo_result_open does. Copies what it needs of the submission. The caller owns *out. */
flo_status flo_reaper_open(const char *path, const Flo__Submission *submission, flo_reaper **out,
                           flo_error *err);
/* Writes the next case, which must be on the shelf: FLO_EIO. */
flo_status flo_reaper_next(flo_reaper *reaper, flo_shelf *shelf, uint64_t job, flo_error *err);
/* Puts the result in place. FLO_EIO, also if it lacks a case. */
flo_status flo_reaper_finish(flo_reaper *reaper, flo_error *err);
void flo_reaper_destroy(flo_reaper **reaper);

#endif
