/* A small network written out as one graph, in the form M y' = f(t, y) with its derivatives. The
 * graph's variables are y, then the time, then the open parameters. Private to solvers/sweep. */
#ifndef FLO_SOLVERS_SWEEP_FLAT_H
#define FLO_SOLVERS_SWEEP_FLAT_H

#include "solvers/network/network.h"

enum {
    FLO_FLAT_VARIABLES_MAX = 64,
    FLO_FLAT_NODES_MAX = 40000,
};

/* Zero is empty; release with flo_flat_clear. */
typedef struct {
    flo_graph graph;
    size_t size, output_count;
    /* One array, which f starts. Matrices are [row][column], and what vanishes is the constant 0. */
    flo_ref *f, *drift /* df/dt */, *jacobian, *mass, *initial, *outputs;
    bool *varies;  /* For each node: with y or the time. */
    bool *exact;   /* For each node: it decides a jump, so it must round as it is written. */
    bool is_steep; /* A slope may be infinite where f is finite, as that of sqrt is at 0. */
} flo_flat;

/* False, with the reason, if the network is too large or has no such form. */
bool flo_flat_make(const flo_network *network, flo_flat *flat, flo_error *excuse);
void flo_flat_clear(flo_flat *flat);

#endif
