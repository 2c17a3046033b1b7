/* Everything that a hub knows. Private to the hub's files, whose shared functions follow, file by file. */
#ifndef FLO_COORDINATOR_STATE_H
#define FLO_COORDINATOR_STATE_H

#include "coordinator/hub.h"
#include "proto/job.h"
#include "proto/pulse.h"
#include "proto/roster.h"

typedef struct {
    uint64_t updates, bytes[FLO_TRAFFIC_KINDS], relayed, dropped;
    double compute_seconds;
} flo_tally;

typedef struct {
    uint64_t updates, bytes;
    double compute_seconds;
    uint32_t audits_passed;
    uint64_t saved_updates;
    double saved_at;
} flo_account;

/* The way from a member to one of its neighbours, as it last said. */
typedef struct {
    flo_key to;
    float rate, round_trip; /* Bytes a second and seconds; 0 while unknown. */
    bool relayed;
} flo_member_link;

/* As in a Member command. */
typedef struct {
    uint64_t issued, expires;
    uint32_t uses_allowed, uses;
} flo_invite_terms;

typedef struct {
    flo_server server;
    flo_key operator_key;
    bool revoked;
} flo_hub_server;

typedef struct {
    /* Durable. */
    flo_key key;
    flo_account account;
    uint32_t role;
    Flo__Member__Bar bar; /* One that is barred is offline for good. */
    flo_invite_terms terms;
    bool is_invite;

    enum {
        FLO_OFFLINE,
        FLO_AWAITED, /* It held parts when we started, and has yet to speak. */
        FLO_ONLINE,
    } presence;
    uint64_t boot;
    flo_address address;
    char name[64];
    bool probed, has_tally;
    bool resting, parked; /* It wants no work; and its parts can be moved without loss. */
    double own_speed;     /* What it says of itself. */
    double quiet_since;   /* Silence before this does not count. */
    double hung_up_at;    /* Infinity unless its connection closed. */
    flo_tally tally;
    uint64_t memory; /* Bytes that it may use; 0: any. */
    flo_member_link links[FLO_LINKS_TOLD];
    size_t link_count;

    uint64_t job; /* That it holds parts of, or 0. */
    uint64_t sent_job, sent_roster;
    uint64_t seen_roster; /* From its last heartbeat, like the next two. */
    uint32_t seen_frames;
    bool loaded;
    bool knows_standing, knows_release;
    uint64_t speed_job, unfit_job;
    double speed;                        /* Measured on speed_job. */
    uint64_t stored_bytes, stored_since; /* Of checkpoints, since the set with this mark. */

    flo_key signer;
    uint64_t summons, commission; /* The serials of the last that it was sent, and of one in hand; or 0. */
    uint64_t refused_job, unchecked_job; /* That it cannot audit; that last listed it as unchecked. */
} flo_member;

/* What has come from one part since the safe set. */
typedef struct {
    uint32_t frames;
    uint64_t stored_window, copied_window;
    flo_key copy;
    flo_fingerprint digest;
} flo_receipts;

typedef struct flo_hub_sweep flo_hub_sweep;
typedef struct flo_hearing flo_hearing;

/* A part's earlier holder. */
typedef struct {
    uint32_t part;
    flo_member *member;
    uint64_t until; /* The version that ended it. */
} flo_visit;

/* See audits.h. */
typedef struct {
    /* Durable: the submission's share, and then as in an AuditRecord. */
    double share;
    flo_set set;
    uint32_t settled_frames, passed, unsure, banned;
    uint64_t updates;
    bool tainted;

    FLO_LIST(flo_member *) unchecked; /* Whose work has gone in without an audit; */
    bool is_recalled;                 /* and anyone's may have, before a restart. */
    bool is_starved;                  /* It waits for a peer that may audit. */
    /* Of the stretch since the safe set. */
    FLO_LIST(flo_visit) visits;
    uint64_t since;
    double stretch_at, lot;
    bool has_lot;
    uint32_t doubts;
    flo_hearing *hearing;
} flo_job_audit;

typedef struct {
    flo_hub_sweep *sweep; /* NULL unless it is one; it then has no roster. See leases.h. */
    /* Durable. */
    uint64_t id, nonce, ended_at;
    flo_bytes packed;
    flo_job job;
    char title[128];
    uint32_t peers_wanted, frame_count;
    Flo__JobRecord__State state;
    flo_error error;
    flo_roster roster;
    flo_set older_set;
    flo_job_audit audit;
    uint32_t frames, failures, reassignments, checkpoints, rollbacks, resplits;

    /* Figures, which are saved whenever something durable is. */
    flo_tally tally;
    Flo__Headway headway;
    double wall_seconds, solve_seconds, recovery_seconds;

    flo_receipts *receipts; /* For each part. */
    flo_plan pending_plan;
    /* The roster's versions when the set before the safe one, and the safe one, became so; 0 if unknown.
     * Windows go on while a set is made, so any epoch that outlived the first may have worked past the
     * second. */
    uint64_t older_version, safe_version;
    bool wants_checkpoint, set_is_fresh, recovering;
    uint64_t front;            /* The window that it must pass to have recovered. */
    double lost_at;            /* When the peer being replaced was last heard; infinity once it is. */
    double noticed_at;         /* When a holder was found missing; infinity if none is. */
    double closing_at;         /* When the last frame came; infinity before. */
    double counted_at;         /* Up to when the seconds are added. */
    const flo_member *laggard; /* Since the time below. */
    double uneven_since, rebalanced_at;
    double mark_at, mark_progress, seconds_per_progress; /* Its recent pace. */
    double told_seconds_between_failures;
} flo_hub_job;

struct flo_hub {
    flo_post *post;
    flo_key operator_key;
    FLO_LIST(flo_member *) members;   /* By key. */
    FLO_LIST(flo_hub_job *) jobs;     /* By number. */
    uint64_t last_job, least_version; /* As in a Numbering command. */
    FLO_LIST(flo_hub_server) servers;
    FLO_LIST(flo_key) news; /* Whose rank or address has changed. */
    flo_key self;
    flo_project project;
    bool can_sign;
    uint64_t date;
    size_t largest_message; /* That any job so far could need from a volunteer. */
    double swept_at;        /* When idle members were last reviewed. */
    FLO_LIST(flo_order) orders;
    size_t orders_taken;
    uint64_t seed, draws;
    bool started;
    double now, review_at;
    flo_post_totals counted; /* Our own traffic that is already in some job's tally. */
    uint64_t dropped, carrier_dropped;
};

/* directory.c */
flo_member *flo_directory_find(const flo_hub *hub, const flo_key *key);
/* The member of that key, made if need be. */
flo_member *flo_directory_add(flo_hub *hub, const flo_key *key);
void flo_directory_take_offer(flo_member *member, double speed, uint64_t memory);
void flo_directory_greet(flo_hub *hub, flo_member *member, const Flo__Hello *hello);
/* Takes the heartbeat's tally, and adds what is new in it to *total, which may be NULL. */
void flo_directory_count(flo_member *member, const Flo__Tally *tally, flo_tally *total);
/* Whether it is free to take on this job. */
bool flo_directory_is_idle(const flo_member *member, const flo_hub_job *job);
/* Marks it as offline, and drops what is queued for it. */
void flo_directory_give_up(flo_hub *hub, flo_member *member);
/* Gives up the silent. */
void flo_directory_review(flo_hub *hub);
/* The member that is this holder, in this life; NULL if it is offline or has restarted. */
flo_member *flo_directory_holder(const flo_hub *hub, const flo_holder *holder);

/* admission.c */
/* Shuts a volunteer out for good, as durably as a revocation. It is offline at once, and the next
 * review gives its parts to others. */
void flo_directory_ban(flo_hub *hub, flo_member *member);
flo_status flo_admission_apply_member(flo_hub *hub, const Flo__Member *in, flo_error *err);
flo_status flo_admission_apply_server(flo_hub *hub, const Flo__ServerRecord *in, flo_error *err);
/* As flo_hub_request. */
flo_status flo_admission_invite(flo_hub *hub, const Flo__Invitation *in, json_t **answer, flo_error *err);
flo_status flo_admission_revoke(flo_hub *hub, const char *word, json_t **answer, flo_error *err);
/* The answer, which the caller owns: "enrolled" or "refused" is the key, since several machines may
 * be using one invite. NULL if the message is malformed. */
json_t *flo_admission_enrol(flo_hub *hub, const flo_member *invite, const Flo__Enrol *in);

/* quota.c */
void flo_quota_note_job(flo_hub *hub, const flo_hub_job *job);
/* The largest message that this key may send. The context is the hub. */
size_t flo_quota_of_message(void *context, const flo_key *key);
/* Charges a piece to its sender. False if that has stored too much, and it then loses its job. */
bool flo_quota_charge(flo_hub *hub, flo_member *member, const Flo__Piece *piece);

/* accounts.c */
flo_status flo_accounts_apply(flo_hub *hub, const Flo__Account *in, flo_error *err);
void flo_accounts_save(flo_hub *hub, const flo_member *member);
/* Saves those that are due. */
void flo_accounts_review(flo_hub *hub);

/* ledger.c */
flo_hub_job *flo_ledger_job(const flo_hub *hub, uint64_t id);
/* Logs the command and applies it. FLO_EINVAL if it makes no sense, and then it is not logged. */
flo_status flo_ledger_commit_to(flo_hub *hub, const char *slot, const Flo__Command *command, flo_error *err);
/* The same, in the slot of the job or key that the command is about. Not for a Numbering. */
flo_status flo_ledger_commit(flo_hub *hub, const Flo__Command *command, flo_error *err);
/* The job as it stands, to be altered and passed to flo_ledger_record, which clears the scaffold. */
Flo__JobRecord *flo_ledger_draft(const flo_hub_job *job, flo_scaffold *scaffold);
void flo_ledger_record(flo_hub *hub, Flo__JobRecord *record, flo_scaffold *scaffold);
void flo_ledger_free_job(flo_hub_job *job);

/* removal.c */
/* Where in the list the job of this number is, or would be. */
size_t flo_removal_place(const flo_hub *hub, uint64_t id);
flo_status flo_removal_apply(flo_hub *hub, const Flo__Numbering *in, flo_error *err);
/* As flo_hub_request. */
flo_status flo_removal_request(flo_hub *hub, const Flo__Removal *in, json_t **answer, flo_error *err);

/* jobs.c */
void flo_jobs_resume(flo_hub *hub);
void flo_jobs_review(flo_hub *hub);
/* Sends a member whatever it lacks of its job. */
void flo_jobs_inform(flo_hub *hub, flo_member *member);
void flo_jobs_inform_holders(flo_hub *hub, const flo_hub_job *job, bool of_standing);
void flo_jobs_note_headway(flo_hub *hub, flo_hub_job *job, const Flo__Headway *headway);
void flo_jobs_take_heartbeat(flo_hub *hub, flo_member *member, const Flo__Heartbeat *heartbeat);
void flo_jobs_take_trouble(flo_hub *hub, flo_member *member, const Flo__Trouble *trouble);
void flo_jobs_end(flo_hub *hub, flo_hub_job *job, Flo__JobRecord__State state, const char *error);
/* The running job in which this key holds this part under this epoch; else NULL. */
flo_hub_job *flo_jobs_held(const flo_hub *hub, const flo_key *key, uint64_t id, uint32_t part,
                           uint64_t epoch);
/* Negative while unknown. */
double flo_jobs_seconds_left(const flo_hub_job *job);

/* placement.c. Each makes a new roster, or does nothing if it cannot or need not. */
void flo_placement_start(flo_hub *hub, flo_hub_job *job);
void flo_placement_replace(flo_hub *hub, flo_hub_job *job);
void flo_placement_roll_back(flo_hub *hub, flo_hub_job *job);
void flo_placement_rebalance(flo_hub *hub, flo_hub_job *job);
/* Whether any peer that is there could work on the job. */
bool flo_placement_has_hope(const flo_hub *hub, const flo_hub_job *job);

/* pieces.c. False if the message is malformed. */
bool flo_pieces_take(flo_hub *hub, const flo_key *from, const Flo__Piece *piece);
bool flo_pieces_take_copied(flo_hub *hub, const flo_key *from, const Flo__PieceName *name);
bool flo_pieces_take_wanted(flo_hub *hub, const flo_member *member, const Flo__PieceName *name);
/* Declares the pending set safe if it now is. */
void flo_pieces_review(flo_hub *hub, flo_hub_job *job);
/* Drops the frames from one on, or all the checkpoints. */
void flo_pieces_drop(flo_hub *hub, const flo_hub_job *job, bool frames, uint64_t from);

/* views.c. The caller owns the result. */
json_t *flo_view_job(const flo_hub *hub, const flo_hub_job *job);
json_t *flo_view_jobs(const flo_hub *hub);
json_t *flo_view_peers(const flo_hub *hub);

#endif
