/* A subsystem's insides, shared by subsystem.c, which keeps its state, and sweep.c. */
#ifndef FLO_SOLVERS_DAWRS_INNARDS_H
#define FLO_SOLVERS_DAWRS_INNARDS_H

#include "solvers/dawrs/feed.h"
#include "solvers/dawrs/subsystem.h"
#include "solvers/dawrs/tread.h"
#include "solvers/network/settle.h"

typedef struct {
    double time;
    unsigned order;
} footprint;

struct flo_subsystem {
    flo_itinerary route;
    flo_excerpt excerpt;
    flo_pencil *pencil;
    flo_settler *settler;
    flo_marcher *marcher;
    flo_tread tread;
    size_t size, count, steps_max;
    flo_feed *feeds;
    flo_outlet *outlets;
    uint32_t **sources; /* For each variable of each outlet, its number here. */
    double *y, *rate;
    double *memory;     /* For each unknown; see recall.h. */
    double weighed_for; /* The c of the longest step that it is of. */
    bool weighed;       /* It takes the present factors into account. */

    /* The state: the values, then these. */
    double *state, *scales, *inputs, *work, *history;
    size_t words;
    double time;
    double operations; /* For each residual. */

    flo_leg leg;
    bool opened, sweeping, stale;
    double fed_at, change, last_change, looseness;
    /* With mn: the factors, which outlive the marcher's imports. */
    double factored_for; /* Their c; or 0. */
    uint32_t factors_age;
    bool factors_offered;
    FLO_LIST(footprint) trail; /* The last sweep's steps, which this one's replace. */
    size_t steps, reusable, culprit;
    uint64_t residuals; /* As the marcher had counted when the sweep began. */
    flo_sweep_record record;
};

static inline bool is_stepwise(const flo_subsystem *self)
{
    return self->route.settings->method == FLO_METHOD_MN;
}

static inline double duration_of(const flo_subsystem *self)
{
    return self->excerpt.network.stops[1].time - self->excerpt.network.stops[0].time;
}

/* Gives the equations their inputs at a time. */
static inline void feed(flo_subsystem *self, double time)
{
    double *inputs = flo_pencil_parameters(self->pencil) + self->route.network->parameter_count;
    for (size_t i = 0; time != self->fed_at && i < self->count; inputs += self->feeds[i++].now.width)
        flo_wave_at(&self->feeds[i].now, time, inputs);
    self->fed_at = time;
}

#endif
