/* Gives a network's groups to parts. Each function returns each group's part, for the caller to free, and
 * leaves no part empty; there must be no more parts than groups. */
#ifndef FLO_SOLVERS_PARTITION_PLACE_H
#define FLO_SOLVERS_PARTITION_PLACE_H

#include "solvers/partition/coupling.h"

/* Runs of groups with about equal numbers of variables. */
uint32_t *flo_place_in_blocks(const flo_coupling *coupling, size_t parts);
/* Cuts the weakest ties, balances the groups' weights, and numbers the parts as Gauss-Seidel likes. */
uint32_t *flo_place_by_graph(const flo_coupling *coupling, const double *weights, size_t parts);

/* Deals as many parts to each of the peers, so that their loads come out even. Returns each part's new
 * number, by which a peer's parts are in a row and in their old order. The caller frees them. */
uint32_t *flo_place_on_peers(const double *loads, size_t parts, size_t peers);

#endif
