/* One question to a coordinator and its answer, over a connection of its own: an enrolment, or an
 * operator's request. */
#ifndef FLO_PROTO_CALL_H
#define FLO_PROTO_CALL_H

#include "messages.pb-c.h"
#include "proto/identity.h"

typedef struct {
    flo_identity caller;
    flo_key coordinator;
    flo_address address;
    flo_address proxy;      /* As in flo_wire_options. */
    double connect_seconds; /* How long to go on dialling where nothing listens. */
    double silence_seconds; /* How long to wait without a frame from it. */
    const char *refusal;    /* What it means if the caller's key is not admitted. */
    /* NULL, or what a good answer must mention to be ours and not that of another with the same key. */
    const char *mention;
} flo_call;

/* Blocks until the Answer comes, and returns its status. On FLO_OK the caller frees *text; otherwise
 * that is NULL, and err has the coordinator's words. Without an answer, FLO_EIO tells apart silence,
 * refusal, another key and another protocol version; FLO_EFAILED is flo_interrupted. The question
 * may arrive more than once. */
flo_status flo_call_make(const flo_call *call, const Flo__Message *question, char **text, flo_error *err);

#endif
