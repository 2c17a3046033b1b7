/* One part of a divided network, with a BDF of its own. It sweeps a leg again and again from the
 * same start, each time with the latest waveforms of its neighbours. */
#ifndef FLO_SOLVERS_DAWRS_SUBSYSTEM_H
#define FLO_SOLVERS_DAWRS_SUBSYSTEM_H

#include "solvers/dawrs/leg.h"
#include "solvers/dawrs/plant.h"
#include "solvers/dawrs/wave.h"

typedef struct flo_subsystem flo_subsystem;

/* Borrows all it is given, and starts at the initial values. FLO_ENOMEM. The caller owns *out. */
flo_status flo_subsystem_create(const flo_plant *plant, const flo_itinerary *route,
                                const flo_division *division, uint32_t part, flo_subsystem **out,
                                flo_error *err);
void flo_subsystem_destroy(flo_subsystem **subsystem);

/* The state at a leg's start, the integrator's history included, as this many doubles. The first are
 * the core's values. They are borrowed until the next leg. */
size_t flo_subsystem_words(const flo_subsystem *subsystem);
const double *flo_subsystem_state(const flo_subsystem *subsystem);
/* Reads a hostile state at this time: FLO_EINVAL. */
flo_status flo_subsystem_restore(flo_subsystem *subsystem, double time, const double *words, flo_error *err);

/* Begins a leg. Unless it is the first since a start or a restore, the last is accepted or taken back.
 * FLO_EINVAL: it does not follow from the state. */
flo_status flo_subsystem_open(flo_subsystem *subsystem, const flo_leg *leg, flo_error *err);

/* What passes to and from one neighbour. They are in the order of flo_plant_neighbours. */
typedef struct {
    const flo_wave *input; /* As it is used, which at first is a guess. */
    flo_wave output;       /* Of the last sweep. With mn, and where no time passes, it has one time. */
    /* For each variable of the output: */
    uint32_t *variables; /* its number in the whole network; */
    double *slacks;      /* the error that a leg may add; */
    double *noises;      /* and the roughness that a neighbour's steps would not notice. */
} flo_outlet;
const flo_outlet *flo_subsystem_outlets(const flo_subsystem *subsystem, size_t *count);

/* Copies a new version of an input. Call it only between sweeps. */
void flo_subsystem_take(flo_subsystem *subsystem, size_t neighbour, const flo_wave *wave);
/* Begins a sweep, unless the last was at full accuracy and had the same inputs. */
void flo_subsystem_begin(flo_subsystem *subsystem);
/* Goes on for about `budget` updates, adds those made to *updates, and says whether the sweep is over. */
bool flo_subsystem_advance(flo_subsystem *subsystem, uint64_t budget, uint64_t *updates);

typedef struct {
    uint32_t sweeps;
    bool loose;         /* The last was not at full accuracy. */
    double evaluations; /* Of the residual, in the last. */
    double measures[FLO_LEG_MEASURES];
} flo_sweep_record;
const flo_sweep_record *flo_subsystem_record(const flo_subsystem *subsystem);

#endif
