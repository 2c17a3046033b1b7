/* A server's copy of the register on its disk, so that it can admit clients, relay and say who led
 * when it starts while the leader is away. The leader's shelf is the original. */
#ifndef FLO_COORDINATOR_REGISTER_H
#define FLO_COORDINATOR_REGISTER_H

#include "coordinator/switchboard.h"

/* Leaves the switchboard alone if there is no copy. FLO_EIO. */
flo_status flo_register_load(const char *folder, flo_switchboard *board, flo_error *err);
/* Durably. Without a switchboard, which may be NULL, only the servers. FLO_EIO. */
flo_status flo_register_save(const char *folder, const flo_servers *servers, const flo_switchboard *board,
                             flo_error *err);
bool flo_register_exists(const char *folder);
/* Whether there is a copy, and this server is in it. */
bool flo_register_lists(const char *folder, const flo_key *key);

#endif
