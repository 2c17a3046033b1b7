/* The replay of another peer's part over one stretch, in slices, and the verdict on it.
 *
 * Two honest machines do not get the same bits, and a sensitive model makes much of the difference. So
 * where a claim is further off than usual, the stretch is replayed twice more, each window shaken by
 * the error that it may add. Only what is far beyond the effect of that is held against anyone. Private
 * to client/. */
#ifndef FLO_CLIENT_INQUEST_H
#define FLO_CLIENT_INQUEST_H

#include "client/dossier.h"
#include "client/order.h"

typedef struct flo_inquest flo_inquest;

/* Takes a dossier that is whole, and leaves *dossier empty. The caller owns the result. */
flo_inquest *flo_inquest_create(flo_dossier *dossier);
void flo_inquest_destroy(flo_inquest **handle);
/* The task: goes on for about `budget` updates, and adds to *effort. */
void flo_inquest_work(flo_inquest *inquest, const flo_workshop *workshop, uint64_t budget,
                      flo_effort *effort);
/* Borrowed; NULL until it is over. */
Flo__Verdict *flo_inquest_verdict(flo_inquest *inquest);

#endif
