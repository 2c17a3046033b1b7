/* All that a running client reads from the machine and writes about itself. Two threads do it, one for
 * the disk and one for the senses, so a slow disk or a hung bus never delays a heartbeat. */
#ifndef FLO_CLIENT_OWNER_STEWARD_H
#define FLO_CLIENT_OWNER_STEWARD_H

#include <poll.h>

#include "client/owner/logbook.h"
#include "client/owner/policy.h"

enum {
    FLO_STEWARD_WATCHES = 3
};

typedef struct flo_steward flo_steward;

/* Borrows all three. It fills in *book, and keeps the orders, senses and disk of *situation up to date.
 * FLO_EIO. The caller owns *out. */
flo_status flo_steward_create(const char *folder, flo_situation *situation, flo_logbook *book,
                              flo_steward **out, flo_error *err);
/* First writes what is unwritten. False, and nothing is freed, if a thread is stuck. */
bool flo_steward_finish(flo_steward **handle);

/* What to wait for, beside the time that flo_steward_send returns. */
void flo_steward_watch(const flo_steward *self, struct pollfd watches[FLO_STEWARD_WATCHES]);
/* Takes in what is ready, by the revents of those. */
void flo_steward_collect(flo_steward *self, const struct pollfd watches[FLO_STEWARD_WATCHES], double now);
/* Takes a status to write, in place of one that has yet to be. */
void flo_steward_post(flo_steward *self, json_t *status);
/* Has the checkpoints removed. The shelf must stay closed while flo_steward_is_clearing. */
void flo_steward_clear_disk(flo_steward *self);
bool flo_steward_is_clearing(const flo_steward *self);
/* Starts the errands that are due, and returns when the next is. */
double flo_steward_send(flo_steward *self, double now);

#endif
