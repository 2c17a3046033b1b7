/* Joins a hub to its shelf, for the real coordinator and the simulated one alike. */
#ifndef FLO_COORDINATOR_KEEPER_H
#define FLO_COORDINATOR_KEEPER_H

#include "coordinator/hub.h"

/* Replays the log into a new hub: FLO_EIO or FLO_EINVAL. */
flo_status flo_keeper_recall(flo_hub *hub, flo_shelf *shelf, flo_error *err);
/* Carries out all of the hub's orders in one transaction. After FLO_EIO the hub is ahead of the
 * disk: send none of its frames, destroy it, and recall a new one. */
flo_status flo_keeper_obey(flo_hub *hub, flo_shelf *shelf, flo_error *err);

#endif
