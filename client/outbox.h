/* Frames and checkpoints on their way to safety. Each is kept until the coordinator says that it
 * is durable, and sent again whenever it may have been lost. A checkpoint also goes to another
 * peer, each time the next. */
#ifndef FLO_CLIENT_OUTBOX_H
#define FLO_CLIENT_OUTBOX_H

#include "client/office.h"

typedef struct {
    flo_bytes message;
    bool is_frame;
    uint64_t number, epoch;
    uint32_t part;
    flo_key holder; /* Zeros if there is no other peer to ask. */
    bool sent, offered, answered, kept, reported;
} flo_parcel;

/* Zero is empty. */
typedef struct {
    FLO_LIST(flo_parcel) parcels;
    size_t bytes, turn;
    bool has_news;
} flo_outbox;

/* Takes a packed Message holding a Piece of one of our parts. */
void flo_outbox_add(flo_outbox *outbox, const flo_office *office, uint32_t part, bool is_frame,
                    uint64_t number, flo_bytes *message);
/* So much is waiting that no more windows should begin. */
bool flo_outbox_is_full(const flo_outbox *outbox);
/* Drops what is safe or no longer ours, and replaces holders that have left. Call it after a
 * Standing or a new roster. */
void flo_outbox_review(flo_outbox *outbox, const flo_office *office);
void flo_outbox_repeat(flo_outbox *outbox, const flo_office *office, const flo_key *key);
void flo_outbox_take_receipt(flo_outbox *outbox, const flo_key *from, const Flo__PieceName *receipt);
void flo_outbox_flush(flo_outbox *outbox, flo_office *office);
void flo_outbox_clear(flo_outbox *outbox);

#endif
