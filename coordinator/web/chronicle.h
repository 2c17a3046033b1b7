/* What has lately happened to the jobs, found by comparing the hub with how it was a moment ago, so
 * that the hub need not know that anyone looks on. It is not durable. */
#ifndef FLO_COORDINATOR_WEB_CHRONICLE_H
#define FLO_COORDINATOR_WEB_CHRONICLE_H

#include "coordinator/state.h"

enum {
    FLO_HAPPENINGS_MAX = 100
};

typedef struct {
    double at;
    uint64_t job;
    const char *tone; /* "plain", "bad" or "good". */
    char text[320];
} flo_happening;

typedef struct flo_job_mark flo_job_mark;

/* Zero is empty; release with flo_chronicle_clear. */
typedef struct {
    FLO_LIST(flo_happening) happenings; /* Oldest first. */
    FLO_LIST(flo_job_mark) marks;       /* Private. */
    bool has_looked;
} flo_chronicle;

/* `hub` may be NULL. The first look at a hub notes nothing. */
void flo_chronicle_look(flo_chronicle *chronicle, const flo_hub *hub, double now);
void flo_chronicle_clear(flo_chronicle *chronicle);

#endif
