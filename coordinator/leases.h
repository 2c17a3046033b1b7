/* A sweep in the hub. A case is stored, leased or free, and only the first of these is durable: after a
 * restart, or the loss of a peer, whatever is not stored is free again. Private to the hub's files. */
#ifndef FLO_COORDINATOR_LEASES_H
#define FLO_COORDINATOR_LEASES_H

#include "coordinator/state.h"
#include "proto/batch.h"

enum {
    FLO_LEASES_HELD = 2 /* By one peer, so that it computes one while the other travels. */
};

typedef struct {
    uint64_t first, end;
} flo_case_run;

typedef struct {
    flo_case_run run;
    double given_at;
    bool finer;
} flo_lease;

enum {
    FLO_RECOUNT_HARVESTS = 4 /* The maker's, the auditor's, and a third peer's two. */
};

/* A run whose harvest is held back for an audit. */
typedef struct {
    flo_case_run run;
    size_t count;
    flo_member *voters[FLO_RECOUNT_HARVESTS];
    Flo__Harvest *harvests[FLO_RECOUNT_HARVESTS];
} flo_recount;

/* A harvest that was stored without one. */
typedef struct {
    const flo_member *maker;
    flo_case_run run;
    uint64_t failed, redone;
} flo_unchecked;

/* A peer that works on the sweep. */
typedef struct {
    flo_member *member;
    flo_lease leases[FLO_LEASES_HELD];
    size_t lease_count;
    bool has_model;
    double cases, seconds; /* Its recent pace, link included. */
    double harvested_at;
    uint64_t largest; /* Of its harvests. */
} flo_lessee;

struct flo_hub_sweep {
    flo_case_list list; /* Emptied when the job is over. */
    uint64_t unknowns;
    /* Durable. */
    FLO_LIST(flo_case_run) stored;
    uint64_t failed, redone, duplicates, first_failed;
    flo_error first_cause;

    FLO_LIST(flo_lessee) lessees;
    FLO_LIST(flo_recount) recounts;
    FLO_LIST(flo_unchecked) unchecked;
};

/* stock.c: what is durable. */
/* Makes a job the sweep that was submitted: FLO_EINVAL. Its frames are its cases, and so is its time. */
flo_status flo_stock_open(flo_hub_job *job, const ProtobufCBinaryData *packed, flo_error *err);
void flo_stock_free(flo_hub_sweep *sweep);
Flo__Stock *flo_stock_write(const flo_hub_sweep *sweep, flo_scaffold *scaffold);
/* Applies a record's stock; false, with nothing changed, if it is malformed. */
bool flo_stock_read(flo_hub_job *job, const Flo__JobRecord *record);
bool flo_stock_overlaps(const flo_hub_sweep *sweep, flo_case_run run);
/* Stores a harvest that fits and overlaps nothing stored, in one transaction with its record. */
void flo_stock_add(flo_hub *hub, flo_hub_job *job, const Flo__Harvest *harvest);
/* Frees stored cases again. False, with nothing changed, if the first of the failures that would be left
 * is not known. */
bool flo_stock_remove(flo_hub *hub, flo_hub_job *job, const flo_unchecked *harvest);
/* Adds a sweep's fields to a job's view. */
void flo_stock_describe(const flo_hub_job *job, json_t *view);

/* recount.c: audits. */
/* Stores a harvest that fits its lease, or holds it back, or passes it over. It copies what it keeps. */
void flo_recount_take(flo_hub *hub, flo_hub_job *job, flo_member *member, const flo_lease *lease,
                      const Flo__Harvest *harvest);
/* A run that this member should solve for an audit; false if there is none. */
bool flo_recount_offer(const flo_hub_sweep *sweep, const flo_member *member, flo_lease *lease);
/* Whether an audit needs one more lessee, and an idle peer would do. */
bool flo_recount_review(flo_hub *hub, flo_hub_job *job);
/* Frees the cases that a liar brought without an audit. */
void flo_recount_retract(flo_hub *hub, flo_hub_job *job, const flo_member *liar);
void flo_recount_clear(flo_hub_sweep *sweep);

/* leases.c: who works on what. */
/* Starts a queued sweep if it can, or keeps a running one's peers busy, or ends it. */
void flo_leases_review(flo_hub *hub, flo_hub_job *job);
/* False if it is malformed. */
bool flo_leases_take_harvest(flo_hub *hub, flo_member *member, const Flo__Harvest *harvest);
/* Whether the member works on a sweep that is running. */
bool flo_leases_employ(const flo_hub *hub, const flo_member *member);

#endif
