/* One question to a coordinator and its answer, over a connection of its own: an enrolment, or an
 * operator's request. A server that does not lead says who does, and the question goes there. */
#ifndef FLO_PROTO_CALL_H
#define FLO_PROTO_CALL_H

#include "proto/servers.h"

typedef struct {
    flo_identity caller;
    flo_key coordinator;
    flo_address address;
    flo_project_key project; /* Only a leader that it has signed is followed. */
    flo_address proxy;       /* As in flo_wire_options. */
    double connect_seconds;  /* How long to go on dialling where nothing listens. */
    double silence_seconds;  /* How long to wait without a frame from it. */
    const char *refusal;     /* What it means if the caller's key is not admitted, */
    const char *revoked;     /* and if it is revoked. */
    /* NULL, or what a good answer must mention to be ours and not that of another with the same key. */
    const char *mention;
    /* NULL, or a list to bring up to date. Its leader is then the one that answered. */
    flo_servers *servers;
} flo_call;

/* Blocks until the Answer comes, and returns its status. On FLO_OK the caller frees *text; otherwise
 * that is NULL, and err has the coordinator's words. Without an answer, FLO_EIO tells apart silence,
 * refusal, another key and another protocol version; FLO_EFAILED is flo_interrupted. The question
 * may arrive more than once. Without a question it only fills call->servers, from the server dialled. */
flo_status flo_call_make(const flo_call *call, const Flo__Message *question, char **text, flo_error *err);

/* Enrols a key under an invite, through a proxy unless that is NULL, at the first of the invite's
 * coordinators that can be reached. *servers is then the project's, with the leader among them. Unless
 * `answer` is NULL the caller then owns the leader's, which has a coordinator's "signature" and the
 * project's sealed "secret". Fails as flo_call_make does, or with FLO_EFAILED and the cause of a refusal. */
flo_status flo_call_enrol(const flo_invite *invite, const flo_address *proxy, const Flo__Enrol *enrolment,
                          flo_servers *servers, json_t **answer, flo_error *err);

#endif
