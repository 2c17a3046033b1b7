/* The minutes of the week in which an owner allows work, in local time. */
#ifndef FLO_CLIENT_OWNER_HOURS_H
#define FLO_CLIENT_OWNER_HOURS_H

#include <stdbool.h>
#include <stdint.h>

enum {
    FLO_DAY_MINUTES = 24 * 60,
    FLO_WEEK_MINUTES = 7 * FLO_DAY_MINUTES,
};

typedef struct {
    uint8_t bits[FLO_WEEK_MINUTES / 8];
} flo_hours;

/* Reads "always", or spans such as "Mon-Fri 18:00-8:00, Sat-Sun". A span without days is daily, and one
 * that passes midnight belongs to the day on which it begins. False if it is anything else, or if a span
 * might be meant to share the days or times of its neighbour. */
bool flo_hours_parse(const char *text, flo_hours *hours);
/* `minute` counts from Monday 0:00. */
bool flo_hours_allow(const flo_hours *hours, unsigned minute);

#endif
