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
} flo_lease;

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
/* Adds a sweep's fields to a job's view. */
void flo_stock_describe(const flo_hub_job *job, json_t *view);

/* leases.c: who works on what. */
/* Starts a queued sweep if it can, or keeps a running one's peers busy, or ends it. */
void flo_leases_review(flo_hub *hub, flo_hub_job *job);
/* False if it is malformed. */
bool flo_leases_take_harvest(flo_hub *hub, flo_member *member, const Flo__Harvest *harvest);
/* Whether the member works on a sweep that is running. */
bool flo_leases_employ(const flo_hub *hub, const flo_member *member);

#endif
