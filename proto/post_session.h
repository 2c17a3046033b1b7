/* Which life of a node a frame belongs to. Each end names its side of a session with a random
 * number. Such numbers have no order, so an unknown one may be newer or stale; we give up a session
 * only when a frame quotes the number that we offered for the next, which no stale frame can. */
#ifndef FLO_PROTO_POST_SESSION_H
#define FLO_PROTO_POST_SESSION_H

#include <stdbool.h>

#include "common/random.h"
#include "frame.pb-c.h"

typedef struct {
    uint32_t mine, next;
    uint32_t theirs;   /* 0 while unknown; it may change until the session is open. */
    uint32_t offer_to; /* A session of theirs that is owed an offer, or 0. */
    bool open;         /* We have accepted a frame. */
    bool confirmed;    /* They know `mine`, so the short form will do. */
    bool forgot;       /* We ended an earlier session, and have yet to report the reset. */
} flo_session;

/* What a frame calls for, in this order. */
typedef struct {
    bool restart; /* Drop all that belongs to the old session. */
    bool reset;   /* Tell the user. */
    bool resend;  /* They have thrown away what we sent so far. */
    bool accept;  /* The frame's contents belong to this session. */
    bool answer;  /* Send a frame at once, so that they learn our numbers. */
} flo_session_verdict;

flo_session flo_session_begin(flo_random *random);
flo_session_verdict flo_session_judge(flo_session *session, const Flo__Frame *frame, flo_random *random);
/* Writes the session's numbers into an ordinary frame. */
void flo_session_label(const flo_session *session, Flo__Frame *frame);
/* Makes the frame the offer that is owed. */
void flo_session_offer(flo_session *session, Flo__Frame *frame);

#endif
