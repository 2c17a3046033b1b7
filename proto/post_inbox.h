/* What one node sends us in one session: frames are put in order, their pieces are joined into
 * messages, and acknowledgements fall due. It holds only bytes that really came. Zero is empty. */
#ifndef FLO_PROTO_POST_INBOX_H
#define FLO_PROTO_POST_INBOX_H

#include "proto/post_outbox.h"

typedef struct {
    uint64_t sequence;
    flo_bytes frame;
} flo_early_frame;

typedef struct {
    flo_bytes partial[FLO_PRIORITIES];
    size_t message_bytes_max;        /* 0: FLO_MESSAGE_BYTES_MAX. */
    bool skipping[FLO_PRIORITIES];   /* The rest of a message that is too long. */
    FLO_LIST(flo_early_frame) early; /* In order. */
    size_t early_bytes;
    uint64_t received; /* Every frame up to this one has come. */
    double arrived;    /* When that one did. */
    bool fresh;        /* We have yet to say so. */
    uint32_t echo;
    bool owes_ack;
    double ack_at;
} flo_inbox;

typedef FLO_LIST(flo_delivery) flo_deliveries;

void flo_inbox_clear(flo_inbox *inbox);
/* Takes in a well-formed frame of this session, whose pieces' data it may take, and adds the
 * messages that it completes. False if something had to be dropped. */
bool flo_inbox_accept(flo_inbox *inbox, Flo__Frame *frame, const flo_key *from, flo_deliveries *deliveries,
                      double now);
/* Makes an acknowledgement due no later than this. */
void flo_inbox_owe_ack(flo_inbox *inbox, double at);
/* Writes the acknowledgement into a frame that is leaving. */
void flo_inbox_report(flo_inbox *inbox, Flo__Frame *frame, double now);

/* How long the acknowledgement of a small frame waits for a frame to ride on. */
#define FLO_ACK_DELAY_SECONDS 0.2

#endif
