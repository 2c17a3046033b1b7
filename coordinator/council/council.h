/* Several coordinators that keep equal shelves. Consensus is libraft's; this is its transport, its
 * storage and its state machine. An entry is a batch of a hub's orders, and only the leader has a
 * hub. It has no sockets and no clock, and one thread uses it. Each turn of a driver's loop is:
 *
 *     flo_post_receive on flo_council_post for each frame from a coordinator;
 *     flo_council_step;
 *     if flo_council_reign has changed, destroy the hub, and unless it is 0 recall a new one;
 *     with a hub: step it, then flo_keeper_propose (keeper.h);
 *     flo_post_next_frame until there is none;
 *     wait for a frame or flo_council_deadline.
 */
#ifndef FLO_COORDINATOR_COUNCIL_COUNCIL_H
#define FLO_COORDINATOR_COUNCIL_COUNCIL_H

#include "coordinator/hub.h"

enum {
    FLO_COUNCIL_MAX = 9
};

typedef struct flo_council flo_council;

typedef struct {
    flo_key key;
    flo_address address; /* As it was when it joined. */
} flo_councillor;

/* Makes a lone coordinator's shelf that of a council of one, under a name that no other has. Its
 * terms are later than this one. FLO_EIO. */
flo_status flo_council_found(flo_shelf *shelf, const flo_councillor *self, uint64_t name, uint64_t term,
                             flo_error *err);
/* Marks an empty shelf as one that a council is to fill: FLO_EIO. */
flo_status flo_council_await(flo_shelf *shelf, flo_error *err);

typedef enum {
    FLO_SHELF_ALONE,
    FLO_SHELF_SHARED, /* As the leader's is, or once was. */
    FLO_SHELF_BEHIND, /* It is catching up, and has some rows of one moment and some of another. */
} flo_shelf_standing;
flo_status flo_council_standing(flo_shelf *shelf, flo_shelf_standing *standing, flo_error *err);

typedef struct {
    flo_key key;
    uint64_t seed;       /* Different at each start. */
    size_t kept_entries; /* About how many the log keeps once they are applied. 0: 1,024. */
    size_t parcel_bytes; /* About how much of a shelf one message carries. 0: 2 MiB. */
} flo_council_options;

/* Borrows the shelf. The caller owns *out, which is NULL if the coordinator stands alone. FLO_EIO. */
flo_status flo_council_open(const flo_council_options *options, flo_shelf *shelf, flo_council **out,
                            flo_error *err);
void flo_council_destroy(flo_council **handle);

/* Borrowed. The driver moves its frames, and lets in only those of the project's coordinators. */
flo_post *flo_council_post(flo_council *council);
/* After FLO_EIO it keeps silent for some seconds, and then goes on from what is on the shelf. */
flo_status flo_council_step(flo_council *council, double now, flo_error *err);
/* The post's deadline included. */
double flo_council_deadline(const flo_council *council);
/* Messages that were malformed or impossible. */
uint64_t flo_council_dropped(const flo_council *council);

/* 0 unless it leads and its shelf holds all that was ever committed; then a number for this spell of
 * leading. When it ends, the orders that were not yet committed may or may not take effect. */
uint64_t flo_council_reign(const flo_council *council);
/* Raft's. */
uint64_t flo_council_term(const flo_council *council);
/* Ends a reign, and lets another be elected. */
void flo_council_resign(flo_council *council);
/* False while it knows of no leader. */
bool flo_council_leader(const flo_council *council, flo_key *key);

/* These are for a reign. Takes the order's bytes; orders between two marks commit together. */
void flo_council_order(flo_council *council, flo_order *order);
/* Ends a turn's orders with a number that never falls. */
void flo_council_mark(flo_council *council, uint64_t mark);
/* The last mark before which all is committed and on our shelf. */
uint64_t flo_council_passed(const flo_council *council);
/* How many orders it has been given, and how many of those are behind it. */
uint64_t flo_council_ordered(const flo_council *council);
uint64_t flo_council_settled(const flo_council *council);
/* The next get whose turn has come; false when there is none. */
bool flo_council_next_get(flo_council *council, flo_order *order);

/* For a reign: who the members should be, ourselves included unless we are to leave. It gets there
 * one safe change at a time. Those beyond FLO_COUNCIL_MAX wait for a vacancy. */
void flo_council_want(flo_council *council, const flo_councillor *members, size_t count);

typedef struct {
    flo_councillor who;
    bool votes;
    /* Only the leader can tell these. */
    bool has_copy; /* It has caught up once. */
    bool in_step;  /* It answers, and has all but the last entries. */
} flo_council_seat;
/* The members as far as we know, and how many there are. */
size_t flo_council_seats(const flo_council *council, flo_council_seat seats[FLO_COUNCIL_MAX]);
bool flo_council_has(const flo_council *council, const flo_key *key);

#endif
