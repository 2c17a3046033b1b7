/* What we send one node in one session: messages wait by priority, are cut into numbered parcels,
 * and are kept until acknowledged. A parcel is sent again only when the node shows that it lacks
 * it, never because time has passed: silence only brings a probe. Zero is an empty outbox. */
#ifndef FLO_PROTO_POST_OUTBOX_H
#define FLO_PROTO_POST_OUTBOX_H

#include "common/memory.h"
#include "frame.pb-c.h"
#include "proto/post.h"
#include "proto/post_path.h"

typedef enum {
    FLO_PRIORITY_CONTROL,
    FLO_PRIORITY_BOUNDARY,
    FLO_PRIORITY_BULK,
    FLO_PRIORITIES
} flo_priority;

enum {
    FLO_FRAME_PIECES_MAX = 512,
    FLO_PIECE_OVERHEAD = 12, /* The most that a piece takes beyond its data. */
};

typedef struct flo_letter flo_letter;

typedef struct {
    flo_letter *first, *last;
    size_t bytes; /* Yet to leave, with each piece's overhead. */
} flo_letters;

typedef struct {
    flo_bytes pieces; /* A packed frame with no other field. */
    size_t bytes[FLO_TRAFFIC_KINDS];
    flo_stamp stamp;
    uint32_t probes; /* How many had been sent when this last left. */
    bool lost, repeated;
} flo_post_parcel;

typedef struct {
    flo_letters waiting[FLO_PRIORITIES];
    FLO_LIST(flo_post_parcel) flight; /* Numbered from acked + 1. */
    uint64_t acked;
    size_t flight_bytes, lost_count;
    uint32_t probes, echoed;
} flo_outbox;

void flo_outbox_clear(flo_outbox *outbox);
/* Takes the message's bytes. */
void flo_outbox_add(flo_outbox *outbox, flo_traffic kind, uint64_t tag, flo_bytes *message);
bool flo_outbox_has_tag(const flo_outbox *outbox, uint64_t tag);
void flo_outbox_withdraw(flo_outbox *outbox, uint64_t tag);
bool flo_outbox_is_empty(const flo_outbox *outbox);

/* Puts a new parcel in flight, with up to `room` bytes of the given priority. If `top_up`, whole
 * messages of the others fill what is left of a small frame. The caller stamps the parcel, and adds
 * its size to flight_bytes. */
flo_post_parcel *flo_outbox_wrap(flo_outbox *outbox, flo_priority priority, size_t room, bool top_up);
/* The first lost parcel, now counted as sent again. There must be one. */
flo_post_parcel *flo_outbox_repeat(flo_outbox *outbox);
void flo_outbox_lose_all(flo_outbox *outbox);

/* Whether the frame speaks only of parcels and probes that we have sent. */
bool flo_outbox_is_plausible(const flo_outbox *outbox, const Flo__Frame *frame);
/* Frees what a plausible frame acknowledges, and marks what it shows to be lost. False when it
 * acknowledges nothing new. */
bool flo_outbox_acknowledge(flo_outbox *outbox, const Flo__Frame *frame, flo_receipt *receipt);

#endif
