/* What this machine has contributed: in all, to each of its latest jobs, and in this month's traffic.
 * No I/O. Zero is empty. */
#ifndef FLO_CLIENT_OWNER_LOGBOOK_H
#define FLO_CLIENT_OWNER_LOGBOOK_H

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

#define FLO_CLIENT_LOGBOOK "logbook.json"

enum {
    FLO_LOGBOOK_JOBS = 32
};

typedef struct {
    double updates, compute_seconds;
    double bytes; /* Both ways, with packet headers. */
} flo_contribution;

typedef struct {
    int number; /* As in flo_senses; 0: none. */
    double share, bytes;
} flo_logbook_month;

typedef struct {
    flo_contribution total;
    double job_count;
    struct {
        uint64_t job;
        flo_contribution given;
    } latest[FLO_LOGBOOK_JOBS];    /* Newest first; job 0 ends them. */
    flo_logbook_month month, left; /* The second is where the clock was before, in case it returns. */
} flo_logbook;

/* Job 0 is the traffic between jobs. */
void flo_logbook_add(flo_logbook *book, uint64_t job, flo_contribution more);
/* A later month starts at nothing. Setting the clock back frees no traffic, nor does setting it forward
 * and back again; and neither holds up the months that follow. */
void flo_logbook_set_date(flo_logbook *book, int month, double share);

/* The caller owns it. */
json_t *flo_logbook_pack(const flo_logbook *book);
/* Whatever is missing or absurd becomes 0. The object may be NULL. */
flo_logbook flo_logbook_unpack(const json_t *object);

#endif
