/* Gathers the checkpoints that a part starts from: its own, or after a new split those that meet
 * its frame. Each is looked for on our own shelf, at the coordinator, and at the peer with a copy. */
#ifndef FLO_CLIENT_RESTORE_H
#define FLO_CLIENT_RESTORE_H

#include "client/office.h"
#include "client/order.h"

typedef struct {
    uint32_t *needed;         /* Parts of the set; the last is being looked for. */
    flo_fingerprint *digests; /* Of their checkpoints; NULL without audits. */
    size_t count;
    bool own;
    enum {
        FLO_SOURCE_SHELF,
        FLO_SOURCE_COORDINATOR,
        FLO_SOURCE_PEER,
        FLO_SOURCE_NONE
    } source;
    bool asked;
    flo_bytes found;
} flo_restore;

void flo_restore_init(flo_restore *restore, const flo_office *office, uint32_t part);
void flo_restore_clear(flo_restore *restore);
/* Asks for what is needed. False once a checkpoint has turned out to be nowhere. */
bool flo_restore_step(flo_restore *restore, flo_office *office);
void flo_restore_receive(flo_restore *restore, const flo_office *office, const flo_key *from,
                         const Flo__Piece *piece);
/* Fills in the task if there is a checkpoint to load. */
bool flo_restore_next_task(flo_restore *restore, const flo_office *office, flo_task *task);
void flo_restore_task_done(flo_restore *restore, const flo_task *task);

#endif
