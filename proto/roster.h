/* Who holds which part of a job, and the checkpoints that a new holder starts from. */
#ifndef FLO_PROTO_ROSTER_H
#define FLO_PROTO_ROSTER_H

#include "proto/job.h"
#include "proto/message.h"
#include "proto/plan.h"
#include "solvers/partition/layout.h"

/* The start of a checkpoint's digest (pen.h). */
typedef struct {
    uint8_t bytes[16];
} flo_fingerprint;

/* A checkpoint of every part at the start of the plan's window; at window 0, the initial values.
 * Owns all it points to. Zero is empty. */
typedef struct {
    uint64_t generation;
    flo_plan plan;
    flo_layout layout;
    flo_key *copies; /* For each part, the peer with a copy, or zeros. The coordinator has one too. */
    flo_fingerprint *digests; /* For each part; NULL without audits. */
} flo_set;

typedef struct {
    flo_key key;
    uint64_t boot; /* Tells one start of a client from the next. */
    flo_address address;
    flo_key signer; /* Zeros without audits. */
} flo_holder;

/* Owns all it points to. Zero is empty. */
typedef struct {
    uint64_t job, version, generation;
    flo_layout layout;
    FLO_LIST(flo_holder) holders;
    uint32_t *holder_of; /* For each part. */
    uint64_t *epochs;
    flo_set set;
} flo_roster;

/* Copy and check hostile messages. On false, the result is empty. */
bool flo_holder_read(const Flo__Holder *in, flo_holder *holder);
bool flo_set_read(const Flo__Set *in, const flo_problem *problem, flo_set *set);
bool flo_roster_read(const Flo__Roster *in, const flo_problem *problem, flo_roster *roster);
/* The messages borrow from their source and from the scaffold. */
Flo__Holder *flo_holder_write(const flo_holder *holder, flo_scaffold *scaffold);
Flo__Set *flo_set_write(const flo_set *set, flo_scaffold *scaffold);
Flo__Roster *flo_roster_write(const flo_roster *roster, flo_scaffold *scaffold);
void flo_set_clear(flo_set *set);
void flo_roster_clear(flo_roster *roster);

/* Whether its holders sign their work. */
static inline bool flo_roster_is_audited(const flo_roster *roster)
{
    return roster->holders.count > 0 && !flo_key_is_zero(&roster->holders.items[0].signer);
}
/* The parts of the set whose checkpoints this part starts from: its own, or after a new split those that
 * meet its frame. The caller frees them. */
uint32_t *flo_roster_starts(const flo_roster *roster, const flo_job *job, uint32_t part, size_t *count);
/* NULL if the key holds nothing. */
const flo_holder *flo_roster_find(const flo_roster *roster, const flo_key *key);
static inline const flo_key *flo_roster_key_of(const flo_roster *roster, uint32_t part)
{
    return &roster->holders.items[roster->holder_of[part]].key;
}
/* Whether there is such a part, and this key holds it. */
bool flo_roster_holds(const flo_roster *roster, const flo_key *key, uint32_t part);

#endif
