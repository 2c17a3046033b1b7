/* A divided network, looked through once for all its parts: who reads what, and each part's equations as
 * a network of their own. */
#ifndef FLO_SOLVERS_DAWRS_PLANT_H
#define FLO_SOLVERS_DAWRS_PLANT_H

#include "solvers/network/evaluator.h"
#include "solvers/network/structure.h"
#include "solvers/partition/division.h"

/* Immutable, so threads may share it. */
typedef struct flo_plant flo_plant;

/* Borrows the network and the division. FLO_EINVAL: a cut goes through a derivative, or the backend is
 * not available. FLO_ENOMEM. The caller owns *out. */
flo_status flo_plant_create(const flo_network *network, const flo_division *division, flo_backend backend,
                            flo_plant **out, flo_error *err);
void flo_plant_destroy(flo_plant **handle);
size_t flo_plant_parts(const flo_plant *plant);

/* The variables of one part's core that another reads, as places in the division's order; rising. */
const uint32_t *flo_plant_reads(const flo_plant *plant, uint32_t reader, uint32_t owner, size_t *count);
/* The parts that read this one or that it reads, rising. The caller frees them. */
uint32_t *flo_plant_neighbours(const flo_plant *plant, uint32_t part, size_t *count);

/* A part's equations. Its variables are the core and then the halo. Its open parameters are the
 * network's, and then what it reads of each neighbour in turn. It must not be
 * moved. Release with flo_excerpt_clear. */
typedef struct {
    flo_network network;
    flo_evaluator *evaluator;
    flo_number_list members; /* Its variables, as numbered in the whole. */
} flo_excerpt;

void flo_plant_excerpt(const flo_plant *plant, uint32_t part, flo_excerpt *excerpt);
void flo_excerpt_clear(flo_excerpt *excerpt);

#endif
