/* The windows of a divided network. A run is a chain of *legs*, none of which passes a stop; each
 * follows from the one before and from what the parts measured in it. With wr a leg holds any number
 * of each part's own steps, and with mn it is one step that they all take. */
#ifndef FLO_SOLVERS_DAWRS_LEG_H
#define FLO_SOLVERS_DAWRS_LEG_H

#include "solvers/integrators/gait.h"
#include "solvers/network/network.h"

enum {
    FLO_LEG_VERSIONS_MAX = 80, /* Of a waveform, after which its window is split. */
    FLO_LEG_WORDS = 13 + FLO_GAIT_WORDS,
};

typedef enum {
    FLO_LEG_MARCH,
    FLO_LEG_SETTLE_AT,    /* No time passes: values are made consistent at the stop's own time, */
    FLO_LEG_SETTLE_AFTER, /* or just after its jump. */
    FLO_LEG_DONE,
} flo_leg_kind;

typedef enum {
    FLO_LEG_ONWARD,
    FLO_LEG_AGAIN,  /* From the start of the last leg. */
    FLO_LEG_MERGED, /* The same, and what was learned in that leg is a good guess. */
} flo_leg_origin;

/* Plain data. */
typedef struct {
    flo_leg_kind kind;
    flo_leg_origin origin;
    uint32_t stop;   /* That it heads for, or is at. */
    uint32_t frames; /* Outputs so far, */
    bool has_frame;  /* the last of which is its start. */
    uint32_t slow;   /* The effort since the mark, which moves on when there is headway. */
    uint64_t steps;  /* Of the busiest part of each leg so far. */
    double from, to;
    double length, mark; /* What a leg of wr may cover; and a time. */
    double memory;       /* The least that any differential variable is taken to have; see recall.h. */
    double debt;         /* Futile legs, less those that the headway has paid for. */
    flo_gait gait;       /* With mn. */
} flo_leg;

/* None is negative. They start at 0, and combine by taking the larger. */
enum {
    FLO_MEASURE_UNSETTLED, /* One more than a variable on a cut that did not converge. */
    FLO_MEASURE_FAILED,    /* The same for one that the integrator failed on. */
    FLO_MEASURE_ROUGH,     /* The same for one whose error was too large, with mn. */
    FLO_MEASURE_SLOWEST,   /* The same for one on a cut that took many versions. */
    /* The same for one that only follows its inputs; and its number from the end, so that two show. */
    FLO_MEASURE_FORGETFUL,
    FLO_MEASURE_FORGETFUL_BACK,
    /* The inverse of the least memory among differential variables, and among algebraic outputs. */
    FLO_MEASURE_FOLLOWING,
    FLO_MEASURE_ALGEBRAIC_FOLLOWING,
    FLO_MEASURE_REMAINDER, /* The share of the leg, at its end, that cannot be accepted. */
    FLO_MEASURE_STEPS,
    FLO_MEASURE_FULLNESS, /* The steps over the most that a leg may hold. */
    FLO_MEASURE_VERSIONS,
    FLO_MEASURE_MOTION,   /* The largest relative change of a variable from the leg's start. */
    FLO_MEASURE_WORK,     /* Of a part since the run began, */
    FLO_MEASURE_IDLENESS, /* and its inverse. */
    FLO_MEASURE_ERRORS,   /* With mn: one more than each estimate of a flo_outcome. */
    FLO_LEG_MEASURES = FLO_MEASURE_ERRORS + FLO_ESTIMATES
};

/* What stays the same throughout a run. It borrows both. */
typedef struct {
    const flo_network *network;
    const flo_settings *settings;
} flo_itinerary;

/* FLO_EFAILED: the step collapsed or a cut does not converge, and err names a variable and the time. */
flo_status flo_leg_next(const flo_itinerary *route, const flo_leg *leg,
                        const double measures[FLO_LEG_MEASURES], flo_leg *next, flo_error *err);
void flo_leg_pack(const flo_leg *leg, double words[FLO_LEG_WORDS]);
/* As hostile input: FLO_EINVAL. No words give the first leg. */
flo_status flo_leg_unpack(const flo_itinerary *route, const double *words, size_t count, flo_leg *leg,
                          flo_error *err);

#endif
