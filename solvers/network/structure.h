/* What the pattern of a network's equations says: whether they determine the variables, whether
 * their index is at most 1, and which equation goes with which variable. */
#ifndef FLO_SOLVERS_NETWORK_STRUCTURE_H
#define FLO_SOLVERS_NETWORK_STRUCTURE_H

#include "common/memory.h"
#include "solvers/network/network.h"

typedef enum {
    FLO_STRUCTURE_SOUND,
    FLO_STRUCTURE_MISCOUNTED,
    FLO_STRUCTURE_SINGULAR,
    FLO_STRUCTURE_HIGH_INDEX,
} flo_structure_verdict;

typedef FLO_LIST(uint32_t) flo_number_list;

/* Release with flo_structure_clear. */
typedef struct {
    flo_structure_verdict verdict;
    bool semi_explicit;
    uint32_t *matches; /* If sound: each equation's variable. */
    /* Otherwise: the equations that are too many for their variables, and the variables that too
     * few equations determine. Each starts with those left over. */
    flo_number_list equations, variables;
} flo_structure;

/* Takes a network fresh from its builder, whose equations' targets are 0 to equations - 1. Where
 * rates could cancel, as those of a capacitor between two nodes do, the pattern cannot tell the
 * index; that is left to flo_settle. */
flo_structure flo_structure_analyse(const flo_network *network, size_t equations);
void flo_structure_clear(flo_structure *structure);

#endif
