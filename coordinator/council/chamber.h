/* Everything that a council's member knows. Private to its files: council.c (libraft's life),
 * journal.c (its storage), envoy.c and usher.c (its messages, out and in), catch_up.c (snapshots),
 * docket.c (the leader's orders) and chairs.c (membership). */
#ifndef FLO_COORDINATOR_COUNCIL_CHAMBER_H
#define FLO_COORDINATOR_COUNCIL_CHAMBER_H

#include <raft.h>

#include "coordinator/council/council.h"
#include "coordinator/council/motion.h"

#define FLO_BEAT_SECONDS 0.2
#define FLO_ELECTION_SECONDS 1.2 /* And at random up to as long again. */
/* Terms and indices are below this, so that no sum of two overflows. */
#define FLO_RAFT_NUMBER_MAX (UINT64_C(1) << 61)

enum {
    FLO_BATCH_BYTES = 64 << 20 /* Only one order or entry alone may be larger. */
};

/* A Dispatch that borrows one body, as FLO_MESSAGE does. */
#define FLO_DISPATCH(of_term, CASE, member, body)                                                            \
    ((Flo__Dispatch){.base = PROTOBUF_C_MESSAGE_INIT(&flo__dispatch__descriptor),                            \
                     .term = (of_term),                                                                      \
                     .body_case = FLO__DISPATCH__BODY_##CASE,                                                \
                     .member = (body)})

/* Owns its seating. Zero is the base of an empty log. */
typedef struct {
    uint64_t index, term, seating_index;
    flo_bytes seating;
} flo_raft_base;

/* As the Minutes message. */
typedef struct {
    uint64_t council, term, vote, first, applied, whole_at;
    flo_raft_base base;
} flo_minutes;

typedef struct {
    uint64_t term;
    unsigned type;
    size_t size;
    double stored_at;
} flo_entry_brief;

typedef struct {
    flo_key key;
    double heard_at, pulsed_at;
    uint64_t awaited; /* The serial of entries that it has yet to answer, or 0. */
    uint64_t heard;
} flo_fellow;

/* libraft must not hear that a request is done before the call that made it has returned. */
typedef struct {
    enum {
        FLO_DONE_SEND,
        FLO_DONE_APPEND,
        FLO_DONE_PUT,
        FLO_DONE_GET
    } kind;
    void *request;
} flo_completion;

typedef struct {
    flo_order order;
    bool ends_turn;
    uint64_t mark;
} flo_docket_item;

typedef struct {
    FLO_LIST(flo_docket_item) items;
    size_t proposed; /* The first so many are in the entry under way. */
    FLO_LIST(flo_order) gets;
    uint64_t passed, settled;
    int64_t position;    /* Of the last command. */
    double announced_at; /* When the others were told of a large entry to come, or 0. */
    double grace;        /* How long the last entry may take to write, if it is large. */
    struct raft_apply request;
} flo_docket;

typedef struct {
    uint64_t round; /* 0 unless one is under way. */
    uint64_t term;
    flo_key leader;
    flo_raft_base base;
    flo_tuple_name after;
} flo_catch_up;

struct flo_council {
    flo_council_options options;
    flo_shelf *shelf;
    flo_post *post;
    uint64_t serial, dropped;
    uint64_t random;

    struct raft raft;
    struct raft_io io;
    struct raft_fsm machine;
    raft_io_tick_cb tick;
    raft_io_recv_cb receive;
    FLO_LIST(flo_completion) completions;
    bool running;
    bool broken; /* The shelf failed: nothing more is written or said until libraft has been restarted. */
    flo_error error;

    double now;   /* Stands still while we are stalled, since that silence is not the others'. */
    double clock; /* The driver's. */
    double tick_at, restart_at;
    double quiet_until; /* Before this we stand for no election. */
    double grace_until; /* What we tell the others while we lead. */
    double leader_heard_at;

    flo_minutes minutes;
    FLO_LIST(flo_entry_brief) log; /* From minutes.first on. */
    bool owes_shrinking;
    FLO_LIST(flo_fellow) fellows;
    uint64_t matched; /* How far the Append in hand shows our log to be the leader's. */
    flo_catch_up catch_up;

    uint64_t led_term, reign, reigns;
    double led_since;
    struct raft_barrier barrier;
    bool barrier_is_out;
    flo_docket docket;
    FLO_LIST(flo_councillor) wanted;
    struct raft_change change;
    bool change_is_out;
};

/* council.c */
void flo_chamber_defer(flo_council *council, flo_completion completion);
/* Follows every call into libraft. */
void flo_chamber_settle(flo_council *council);
/* Makes libraft forget all but what is on the shelf. */
void flo_chamber_restart(flo_council *council);
/* Whether the status is FLO_OK. Otherwise the council is broken, for the reason in its `error`. */
bool flo_chamber_check(flo_council *council, flo_status status);

/* journal.c */
void flo_journal_attach(flo_council *council);
/* Reads the minutes; *found is false for a lone coordinator. FLO_EIO. The caller clears the base. */
flo_status flo_minutes_read(flo_shelf *shelf, flo_minutes *minutes, bool *found, flo_error *err);
flo_status flo_minutes_write(flo_shelf *shelf, const flo_minutes *minutes, flo_error *err);
/* Reads the minutes, and the entries for libraft. FLO_EIO, with the council's `error`. */
flo_status flo_journal_load(flo_council *council, struct raft_entry **entries, size_t *count);
/* Copies and checks a hostile message. On false, *base is empty. */
bool flo_base_read(const Flo__RaftBase *in, flo_raft_base *base);
/* Borrows from the base. */
Flo__RaftBase flo_base_write(const flo_raft_base *base);
/* Whether libraft can take this hostile entry, and we can apply it. */
bool flo_entry_is_sound(const Flo__RaftEntry *entry);
/* Borrows from the entry. */
Flo__RaftEntry flo_entry_write(const struct raft_entry *entry);
/* A transaction, which ends by saving the minutes. Both are false if the council is or gets broken. */
bool flo_journal_begin(flo_council *council);
bool flo_journal_commit(flo_council *council);
/* 0 if the log does not tell. */
uint64_t flo_journal_term(const flo_council *council, uint64_t index);
/* Whether an entry from this one on changes the membership. */
bool flo_journal_reseats(const flo_council *council, uint64_t from);
void flo_journal_truncate(flo_council *council, uint64_t from);
/* Notes it when the shelf has become whole by an entry that changes no row. */
void flo_journal_review(flo_council *council);
/* Whether it holds old entries that are worth a barrier, since only a new entry ends old ones. */
bool flo_journal_is_stale(const flo_council *council);

/* envoy.c */
void flo_envoy_attach(flo_council *council);
/* Made if need be, and valid until the next call. */
flo_fellow *flo_envoy_fellow(flo_council *council, const flo_key *key);
/* Fills in the envelope, but for the term. */
void flo_envoy_send(flo_council *council, const flo_key *to, Flo__Dispatch *dispatch);
/* Tells a follower only that we still lead. */
void flo_envoy_pulse(flo_council *council, const flo_key *to);

/* usher.c */
void flo_usher_take(flo_council *council, const flo_delivery *delivery);
/* As if the leader had asked whether our log reaches this base. True if it does. */
bool flo_usher_probe(flo_council *council, const flo_key *leader, uint64_t term, const flo_raft_base *base);

/* catch_up.c. False if the message is malformed. */
bool flo_catch_up_take_offer(flo_council *council, const flo_key *from, const Flo__Dispatch *dispatch);
bool flo_catch_up_take_inventory(flo_council *council, const flo_key *from, const Flo__Dispatch *dispatch);
bool flo_catch_up_take_supply(flo_council *council, const flo_key *from, const Flo__Dispatch *dispatch);
void flo_catch_up_abandon(flo_council *council);

/* docket.c */
void flo_docket_clear(flo_docket *docket);
/* Proposes what has gathered, unless an entry is under way. */
void flo_docket_review(flo_council *council);
/* When that next has something to do. */
double flo_docket_deadline(const flo_council *council);

/* chairs.c. To libraft, a member is a number from its key, and the "address" KEY@HOST:PORT. */
raft_id flo_chair_id(const flo_key *key);
/* The caller frees it. */
char *flo_chair_label(const flo_councillor *who);
/* Reads the key that a label begins with. */
bool flo_chair_key(const char *label, flo_key *key);
/* Decodes a hostile configuration, which the caller closes. On false it is empty. */
bool flo_chairs_decode(const uint8_t *data, size_t size, struct raft_configuration *seats);
/* The caller owns the bytes. */
flo_bytes flo_chairs_encode(const struct raft_configuration *seats);
/* NULL if it is no member. */
struct raft_server *flo_chairs_find(const flo_council *council, const flo_key *key);
/* Makes the next change towards what is wanted. */
void flo_chairs_review(flo_council *council);

#endif
