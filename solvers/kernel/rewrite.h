/* Passes over a kernel's graph. None recurses, and each takes time in proportion to the graph. */
#ifndef FLO_SOLVERS_KERNEL_REWRITE_H
#define FLO_SOLVERS_KERNEL_REWRITE_H

#include "solvers/kernel/kernel.h"

typedef struct {
    flo_ref old, fresh;
} flo_swap;

/* Changes each root to a node in which every `old` has become its `fresh`. */
void flo_graph_replace(flo_graph *graph, flo_ref *roots, size_t count, const flo_swap *swaps,
                       size_t swap_count);

/* For each node: whether it is of a kind, told from its uses, and holds a node of that kind that
 * takes much longer than a load. The caller frees it. */
bool *flo_graph_costly(const flo_graph *graph, const uint8_t *uses, bool (*of_kind)(uint8_t uses));

enum {
    FLO_CACHED_MAX = 12
};
/* Makes the roots read costly functions of several coordinates, and nothing else, from side arrays
 * from `first_array` on. Writes the stores that fill those arrays, and returns how many. */
size_t flo_program_cache(flo_program *program, flo_ref *roots, size_t count, size_t first_array,
                         flo_store stores[FLO_CACHED_MAX]);

#endif
