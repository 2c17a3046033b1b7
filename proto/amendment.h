/* A change of roster, told by what changed. With n holders and failures in proportion, whole rosters
 * would cost the coordinator's link in proportion to n^3. */
#ifndef FLO_PROTO_AMENDMENT_H
#define FLO_PROTO_AMENDMENT_H

#include "proto/roster.h"

/* The two are of one job and generation. The message borrows from `now` and from the scaffold. */
Flo__Amendment *flo_amendment_write(const flo_roster *was, const flo_roster *now, flo_scaffold *scaffold);
/* Applies a hostile amendment of this very version, for `self`, which must keep a part and gain none:
 * the set no longer says where its copies are. On false, nothing has changed. */
bool flo_amendment_apply(const Flo__Amendment *in, const flo_key *self, flo_roster *roster);

#endif
