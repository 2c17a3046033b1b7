/* What the owner of a machine allows, and the text of the settings file that says so. No I/O. */
#ifndef FLO_CLIENT_OWNER_LIMITS_H
#define FLO_CLIENT_OWNER_LIMITS_H

#include "client/owner/hours.h"
#include "client/worker.h"
#include "common/command.h"
#include "proto/key.h"

#define FLO_MEMORY_LIMIT_MIN 128e6 /* The compiler alone takes half of it. */

/* Amounts are infinity where there is no limit. */
typedef struct {
    double cores;
    double cpu;              /* The share of those cores' time, up to 1. */
    double memory;           /* Bytes; or if at most 1, a share of the machine's. */
    double disk, monthly;    /* Bytes. */
    double upload, download; /* Bytes a second. */
    flo_hours hours;
    bool only_when_idle, idle_by_load, not_on_battery;
    double idle_after, hand_over; /* Seconds. */
    flo_priority_class priority;
    flo_address proxy; /* Its port is 0 if there is none. */
} flo_limits;

/* The keys, each with its default as its `value`. */
extern const flo_option flo_limit_keys[];

flo_limits flo_limits_default(void);
/* FLO_EINVAL says what the key takes, or which is nearest, and leaves *limits as it was. */
flo_status flo_limits_set(flo_limits *limits, const char *key, const char *value, flo_error *err);
/* Applies each line of a settings file. FLO_EINVAL is the first fault, as `name`:LINE:COLUMN. */
flo_status flo_limits_read(flo_limits *limits, const char *text, const char *name, flo_error *err);

/* A file that explains every key and sets none, without its last line end. The caller frees it. */
char *flo_limits_template(void);
/* The same text with one key set and all else kept, or with a NULL value, unset. The caller frees it. */
char *flo_limits_rewrite(const char *text, const char *key, const char *value);

#endif
