/* Frames and checkpoints on their way to safety. Each is kept until the coordinator says that it
 * is durable, and sent again whenever it may have been lost. A checkpoint also goes to another
 * peer, each time the next. */
#ifndef FLO_CLIENT_TRAY_H
#define FLO_CLIENT_TRAY_H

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
} flo_tray;

/* Takes a packed Message holding a Piece of one of our parts. */
void flo_tray_add(flo_tray *tray, const flo_office *office, uint32_t part, bool is_frame, uint64_t number,
                  flo_bytes *message);
/* So much is waiting that no more windows should begin. */
bool flo_tray_is_full(const flo_tray *tray);
/* Drops what is safe or no longer ours, and replaces holders that have left. Call it after a
 * Standing or a new roster. */
void flo_tray_review(flo_tray *tray, const flo_office *office);
void flo_tray_repeat(flo_tray *tray, const flo_office *office, const flo_key *key);
void flo_tray_take_receipt(flo_tray *tray, const flo_key *from, const Flo__PieceName *receipt);
void flo_tray_flush(flo_tray *tray, flo_office *office);
void flo_tray_clear(flo_tray *tray);

#endif
