/* The waveforms between a subsystem and one neighbour, with wr: when a new version is worth sending,
 * and how far the iteration is from its end. Private to client/. */
#ifndef FLO_CLIENT_COURIER_H
#define FLO_CLIENT_COURIER_H

#include "client/trade.h"
#include "solvers/dawrs/subsystem.h"

/* Set the waves' widths, and leave the rest zero. Release with flo_courier_clear. */
typedef struct {
    flo_wave received, held; /* Theirs as we have it, and ours as they do. */
    flo_wave correction;     /* By which the output last differed from `held`, in slacks; may be empty. */
    uint32_t versions;
    double change;     /* The size of the last version's difference; 0 while there is none. */
    double relaxation; /* Of the last version. */
    /* If the versions ran out before it converged: as the measures of those names. */
    double unsettled, remainder;
    uint32_t slowest; /* The variable that differed most for the last version. */
} flo_courier;

void flo_courier_open(flo_courier *courier);
/* Appends a version to *payload unless the neighbour's copy has converged, or it is time to split the leg. */
void flo_courier_publish(flo_courier *courier, const flo_settings *settings, const flo_leg *leg,
                         const flo_outlet *outlet, bool loose, flo_bytes *payload, flo_effort *effort);
void flo_courier_clear(flo_courier *courier);

#endif
