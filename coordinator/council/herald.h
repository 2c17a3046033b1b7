/* Takes the news of a hub's register (who is what, and the list of servers) to the switchboard. Among
 * several coordinators each item waits until it is committed, as the hub's messages do; and the
 * coordinators on the committed list are who the council's members should be. */
#ifndef FLO_COORDINATOR_COUNCIL_HERALD_H
#define FLO_COORDINATOR_COUNCIL_HERALD_H

#include "coordinator/council/council.h"
#include "coordinator/switchboard.h"

typedef struct {
    uint64_t due; /* When so many orders are settled. */
    flo_key key;
    flo_rank rank;
    flo_servers *servers; /* Instead of those two. */
} flo_tiding;

/* Zero is empty. */
typedef FLO_LIST(flo_tiding) flo_herald;

void flo_herald_clear(flo_herald *herald);
/* After the hub's orders have gone to the council; or to the shelf, and then `council` is NULL. */
void flo_herald_pass_on(flo_herald *herald, flo_hub *hub, const flo_council *council, flo_switchboard *board);
/* During a reign: tells the council who is listed, and puts its term and its seats in the list. */
void flo_herald_review_seats(flo_council *council, flo_switchboard *board);

#endif
