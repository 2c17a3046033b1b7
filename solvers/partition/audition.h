/* Measures how many steps each part of a network would take by itself, in a trial run at a loose
 * tolerance. The trial is bounded by counted work, so it gives the same on any machine. */
#ifndef FLO_SOLVERS_PARTITION_AUDITION_H
#define FLO_SOLVERS_PARTITION_AUDITION_H

#include "solvers/model/settings.h"
#include "solvers/network/network.h"

typedef struct {
    const flo_network *network;
    const flo_settings *settings;
    const double *y, *rate;  /* Consistent, at the start. */
    double operations;       /* Of a step of the whole. */
    const uint32_t *part_of; /* For each variable. */
    size_t parts;
} flo_audition;

/* Returns a figure above 0 for each part, in proportion to its steps; the caller frees them. A network
 * that is too large for a trial is judged by its rates at the start. */
double *flo_audition_hold(const flo_audition *audition);

#endif
