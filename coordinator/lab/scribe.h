/* Writes a result on a thread of its own, so that the hub in the same process never waits for a
 * large frame or a slow reader. */
#ifndef FLO_COORDINATOR_LAB_SCRIBE_H
#define FLO_COORDINATOR_LAB_SCRIBE_H

#include "coordinator/gather.h"

typedef struct flo_scribe flo_scribe;

/* Borrows the gatherer, and a handle on the shelf that nobody else uses, until it is stopped. */
flo_status flo_scribe_start(flo_gatherer *gatherer, flo_shelf *shelf, uint64_t job, flo_scribe **out,
                            flo_error *err);
/* Says that so many frames are whole on the shelf. Fails once writing one has. */
flo_status flo_scribe_offer(flo_scribe *scribe, uint32_t frames, flo_error *err);
/* Whether every frame offered is written. */
bool flo_scribe_is_idle(const flo_scribe *scribe);
/* After the frame in hand. Harmless if *scribe is NULL. */
void flo_scribe_stop(flo_scribe **scribe);

#endif
