/* A copy of what the page and /metrics show. Taking it is little more than copying memory, so the hub's
 * thread does that; writing it out is left to any other. */
#ifndef FLO_COORDINATOR_WEB_SNAPSHOT_H
#define FLO_COORDINATOR_WEB_SNAPSHOT_H

#include <stdio.h>

#include "coordinator/leases.h"
#include "coordinator/views.h"
#include "coordinator/web/chronicle.h"

/* A part, or on the x axis a lease of cases. */
typedef struct {
    flo_box box;
    flo_key holder;
    bool is_lost;
} flo_holding;

typedef struct {
    json_t *summary; /* As in `status`, without the parts; and its kind and axes. */
    FLO_LIST(flo_holding) parts;
    FLO_LIST(flo_case_run) stored; /* Of a sweep. */
} flo_job_facts;

typedef struct {
    double taken_at;
    bool has_hub;
    uint64_t dropped;
    size_t job_counts[FLO_JOB_STATES];
    FLO_LIST(flo_job_facts) jobs; /* Those that run, the next of the queue, and the last that ended. */
    flo_peer_list peers;
    flo_happening happenings[FLO_HAPPENINGS_MAX];
    size_t happening_count;
} flo_snapshot;

/* `hub` may be NULL. The caller owns the result, which shares nothing with the hub. */
flo_snapshot *flo_snapshot_take(const flo_hub *hub, const flo_chronicle *chronicle, double now);
void flo_snapshot_destroy(flo_snapshot **snapshot);

/* digest.c: the JSON that the page draws, with bounded lists of peers and links. */
void flo_snapshot_write_digest(const flo_snapshot *snapshot, FILE *out);
/* metrics.c: Prometheus's text format. */
void flo_snapshot_write_metrics(const flo_snapshot *snapshot, FILE *out);

#endif
