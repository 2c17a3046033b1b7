/* The parts of views.c that the web page shares. The caller owns each JSON value. */
#ifndef FLO_COORDINATOR_VIEWS_H
#define FLO_COORDINATOR_VIEWS_H

#include "coordinator/state.h"

enum {
    FLO_JOB_STATES = FLO__JOB_RECORD__STATE__CANCELLED + 1
};

typedef enum {
    FLO_PEER_WORKING,
    FLO_PEER_IDLE,
    FLO_PEER_RESTING,
    FLO_PEER_OFFLINE,
    FLO_PEER_REVOKED, /* By the operator. */
    FLO_PEER_BANNED,  /* By an audit. */
    FLO_PEER_STATES
} flo_peer_state;

extern const char *const flo_job_states[FLO_JOB_STATES], *const flo_peer_states[FLO_PEER_STATES];

/* A copy, which outlives the hub. No pointer in the member may be followed. */
typedef struct {
    flo_member member;
    flo_peer_state state;
    uint32_t parts;
    double round_trip;
} flo_peer_facts;

typedef FLO_LIST(flo_peer_facts) flo_peer_list; /* By key. */

/* The caller frees its items. */
flo_peer_list flo_peer_list_copy(const flo_hub *hub);
/* NULL if there is none. */
flo_peer_facts *flo_peer_list_find(const flo_peer_list *peers, const flo_key *key);

json_t *flo_view_peer(const flo_peer_facts *peer);
json_t *flo_view_link(const flo_member_link *link);
/* As flo_view_job, without the parts of a roster. */
json_t *flo_view_summary(const flo_hub *hub, const flo_hub_job *job);
json_t *flo_view_box(const flo_box *box);
/* 0 for what is not finite. */
json_t *flo_view_number(double value);

#endif
