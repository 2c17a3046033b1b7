/* Joins a hub to its shelf, for the real coordinator and the simulated one alike. */
#ifndef FLO_COORDINATOR_KEEPER_H
#define FLO_COORDINATOR_KEEPER_H

#include "coordinator/council/council.h"

/* Replays the log into a new hub: FLO_EIO or FLO_EINVAL. */
flo_status flo_keeper_recall(flo_hub *hub, flo_shelf *shelf, flo_error *err);
/* Carries out all of the hub's orders in one transaction. After FLO_EIO the hub is ahead of the
 * disk: send none of its frames, destroy it, and recall a new one. */
flo_status flo_keeper_obey(flo_hub *hub, flo_shelf *shelf, flo_error *err);
/* Instead of that, during a reign: hands the hub's orders to the council, and lets go of the messages
 * whose orders it has committed. Call it once before the hub's first step too. FLO_EIO from a get. */
flo_status flo_keeper_propose(flo_hub *hub, flo_council *council, flo_shelf *shelf, flo_error *err);

#endif
