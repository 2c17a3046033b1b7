/* The state machine of a coordinator and its super-node directory. It does no I/O: frames and the
 * time go in; orders for the shelf, frames and a deadline come out. One thread uses it at a time.
 * Each turn of a driver's loop is:
 *
 *     flo_hub_saw and flo_post_receive for each frame that came;
 *     flo_hub_step;
 *     flo_keeper_obey (keeper.h), so that nothing is said before it is durable;
 *     flo_post_next_frame until there is none;
 *     wait for a frame or flo_hub_deadline.
 */
#ifndef FLO_COORDINATOR_HUB_H
#define FLO_COORDINATOR_HUB_H

#include <jansson.h>

#include "ledger.pb-c.h"
#include "proto/post.h"
#include "proto/servers.h"
#include "store/shelf.h"

/* The slots of a job's Submitted and JobRecord commands, as formats for its number. */
#define FLO_SLOT_SUBMITTED "submitted/%" PRIu64
#define FLO_SLOT_RECORD "record/%" PRIu64

typedef struct flo_hub flo_hub;

/* Only `operator_key`, and those of enrolled coordinators, may send a Request. `seed` is different at
 * each start. The caller owns it. */
flo_hub *flo_hub_create(const flo_key *operator_key, uint64_t seed);
void flo_hub_destroy(flo_hub **handle);
/* After the recall of a backup, at this date: skips the numbers that may have been given out since it was
 * made, sends running jobs back to their safe sets, and revokes all coordinators but `self`. */
void flo_hub_start_over(flo_hub *hub, const flo_key *self, uint64_t date);
/* Applies a command of the log, before the first step. FLO_EINVAL if it makes no sense. */
flo_status flo_hub_recall(flo_hub *hub, const flo_bytes *bytes, flo_error *err);

/* Borrowed. The driver moves its frames, and leaves its messages to the hub. */
flo_post *flo_hub_post(flo_hub *hub);
flo_rank flo_hub_rank(const flo_hub *hub, const flo_key *key);
/* Whether it has a rank, and is not barred. */
bool flo_hub_admits(const flo_hub *hub, const flo_key *key);
/* The numeric address from which this key is connected: its neighbours will dial it. */
void flo_hub_saw(flo_hub *hub, const flo_key *key, const char *host);
/* Its connection closed: unless it is heard from very soon, it is gone. */
void flo_hub_hung_up(flo_hub *hub, const flo_key *key, double now);
/* What the carrier has refused, in total since the start. */
void flo_hub_count_carrier(flo_hub *hub, uint64_t dropped);
/* That, and the frames and messages that were malformed or not their sender's to send. */
uint64_t flo_hub_dropped(const flo_hub *hub);
void flo_hub_step(flo_hub *hub, double now);
/* The post's deadline included. */
double flo_hub_deadline(const flo_hub *hub);

/* Seconds since 1970, by which invites expire. Nothing else depends on it. */
void flo_hub_set_date(flo_hub *hub, uint64_t date);
/* After the recall: enters its own server in the list. Only with the project's secret, which may be
 * NULL, can it enrol other coordinators. */
void flo_hub_take_office(flo_hub *hub, const flo_server *self, const flo_project *project);
void flo_hub_move_server(flo_hub *hub, const flo_key *key, const flo_address *address);
/* Those that are not revoked. The term and the leader are left alone. */
void flo_hub_list_servers(const flo_hub *hub, flo_servers *servers);
/* The next key whose rank or address has changed, the recalled ones included; false if there is none. */
bool flo_hub_next_news(flo_hub *hub, flo_key *key);

typedef struct {
    enum {
        FLO_ORDER_LOG,
        FLO_ORDER_PUT,
        FLO_ORDER_DROP,
        FLO_ORDER_GET
    } kind;
    char slot[FLO_SLOT_BYTES]; /* Log. */
    flo_bytes bytes;           /* Log, put. The taker owns it. */
    flo_piece_id id;           /* Put, get. */
    flo_piece_range range;     /* Drop. */
    flo_key asker;             /* Get. */
} flo_order;
/* The next order for the shelf; false when there is none. */
bool flo_hub_next_order(flo_hub *hub, flo_order *order);
/* The answer to a get: the piece, or empty bytes. */
void flo_hub_found(flo_hub *hub, const flo_order *order, const flo_bytes *piece);

/* What a Request does, for a driver in the same process; step the hub afterwards. *answer is the
 * caller's on FLO_OK, and NULL otherwise. FLO_EINVAL: a bad submission, or no such job.
 *   submit, cancel, status N: the job (docs/commands.md lists its fields)
 *   status 0: an array of jobs; peers: an array of peers; invite: an empty object
 *   remove: an array of the numbers removed
 *   revoke: the id as "revoked", with its "kind" and "name" */
flo_status flo_hub_request(flo_hub *hub, const Flo__Request *request, double now, json_t **answer,
                           flo_error *err);
/* Enrols a volunteer's key without an invite. */
void flo_hub_enrol(flo_hub *hub, const flo_key *key);

/* A job in brief, cheap enough to ask for at every turn. */
typedef struct {
    Flo__JobRecord__State state;
    double progress; /* 0 to 1, by the model's time. */
    uint64_t window, safe_window;
    uint32_t frames; /* That no audit can take back. */
    bool recovering; /* It has committed nothing new since it started or last lost a peer. */
} flo_job_brief;
/* False if there is no such job. */
bool flo_hub_brief(const flo_hub *hub, uint64_t job, flo_job_brief *brief);
/* The live peer that holds this part; false if there is none. */
bool flo_hub_holder(const flo_hub *hub, uint64_t job, uint32_t part, flo_key *key);

#endif
