/* A part's boundaries on their way through the codec, and what its neighbours hold of them.
 *
 * An explicit window relaxes until nothing changes. An implicit one could take for ever that way, so
 * after a few versions it stops publishing and reports its residual: how far the neighbours' copies
 * are off. If that is too much, the same span goes through *rounds*, in each of which every part
 * publishes one accelerated guess (solvers/relax/mixer.h) and sweeps once. Private to client/. */
#ifndef FLO_CLIENT_TRADE_H
#define FLO_CLIENT_TRADE_H

#include "proto/codec.h"
#include "proto/plan.h"
#include "solvers/kernel/field.h"
#include "solvers/relax/mixer.h"
#include "solvers/relax/planner.h"
#include "solvers/relax/port.h"

/* What has been done, to be added up. */
typedef struct {
    uint64_t updates, values_coded;
    double upkeep; /* Anything else, in updates. */
} flo_effort;

/* In updates. */
static inline double flo_effort_cost(const flo_effort *effort)
{
    return (double)effort->updates + effort->upkeep + FLO_CODING_UPDATES * (double)effort->values_coded;
}

/* Our boundary as one neighbour holds it. */
typedef struct {
    flo_field held;
    uint32_t versions;
} flo_replica;

/* Borrows the settings and the ports, one for each neighbour. Release with flo_trade_clear. */
typedef struct {
    const flo_settings *settings;
    const flo_port *inputs, *outputs;
    size_t count;
    flo_replica *replicas;
    FLO_LIST(flo_block) blocks;
    flo_window_shape shape;
    uint32_t round;
    flo_mixer mixer;
} flo_trade;

flo_trade flo_trade_make(const flo_settings *settings, const flo_port *inputs, const flo_port *outputs,
                         size_t count);
void flo_trade_clear(flo_trade *trade);
/* Begins a window; or, given a round, goes on from the outputs of the last. FLO_ENOMEM. */
flo_status flo_trade_open(flo_trade *trade, const flo_window_shape *shape, const Flo__Round *round,
                          flo_error *err);

/* Decodes the next version of a neighbour's boundary into its input port: FLO_EINVAL. */
flo_status flo_trade_receive(flo_trade *trade, size_t neighbour, const flo_bytes *payload, flo_effort *effort,
                             flo_error *err);
/* Appends the next version of our boundary to *payload if the neighbour's copy is too far off. With
 * *coarse, an early version may be rough, and *coarse then says that a finer one is still owed.
 * FLO_ENOMEM. */
flo_status flo_trade_publish(flo_trade *trade, size_t neighbour, bool *coarse, flo_bytes *payload,
                             flo_effort *effort, flo_error *err);

typedef struct {
    double slacks, limits; /* The worst difference from a neighbour's copy, in each of a slab's units. */
    const flo_slab *slab;  /* Where it is worst in limits; NULL if nowhere. */
    size_t index;
} flo_residual;
/* Infinite while a neighbour has no copy. */
flo_residual flo_trade_residual(const flo_trade *trade);
/* Writes this part's share of the round's sums, and returns how many there are; 0 outside a round. */
size_t flo_trade_sum(flo_trade *trade, double sums[FLO_SUMS_MAX]);

#endif
