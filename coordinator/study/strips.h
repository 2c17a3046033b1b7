/* A run's timeline boiled down to what a picture shows, which is small enough to keep for every run. */
#ifndef FLO_COORDINATOR_STUDY_STRIPS_H
#define FLO_COORDINATOR_STUDY_STRIPS_H

#include <jansson.h>

enum {
    FLO_STRIP_SLICES = 160,
    FLO_STRIP_SHADES = 5,
};

/* From a timeline (docs/commands.md), an object that the caller owns:
 *   seconds  how long it is;
 *   rows     for each place in the fleet, a digit for each equal slice of that time, from 0 for
 *            waiting to FLO_STRIP_SHADES - 1 for computing throughout;
 *   kills    pairs of a row and a time. */
json_t *flo_strips_make(const json_t *timeline);

#endif
