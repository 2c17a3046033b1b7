/* The list of a project's servers, and who leads them. Every server is a super-node; those with the
 * role of coordinator may lead, and the project's key has signed theirs. */
#ifndef FLO_PROTO_SERVERS_H
#define FLO_PROTO_SERVERS_H

#include <jansson.h>

#include "proto/invite.h"
#include "proto/message.h"
#include "servers.pb-c.h"

enum {
    FLO_SERVERS_MAX = 32
};

/* What a key is to a project. The numbers are stored and sent. */
typedef enum {
    FLO_RANK_STRANGER,
    FLO_RANK_VOLUNTEER,
    FLO_RANK_GUEST, /* An invite's. */
    FLO_RANK_OPERATOR,
    FLO_RANK_SERVER,
    FLO_RANK_BARRED, /* Revoked or banned. */
    FLO_RANKS
} flo_rank;

/* A coordinator's part among several. The numbers are sent. */
typedef enum {
    FLO_VOICE_NONE,
    FLO_VOICE_JOINING, /* It has yet to get a copy of the leader's shelf. */
    FLO_VOICE_STAND_BY,
    FLO_VOICE_VOTER,
    FLO_VOICES
} flo_voice;
/* "", "joining", "stand-by" or "voter". */
const char *flo_voice_name(flo_voice voice);

typedef struct {
    flo_key key;
    flo_role role;
    flo_address address;
    flo_signature signature;
    bool up;
    uint32_t load;
    flo_voice voice;
} flo_server;

/* A plain value. Zero is empty. */
typedef struct {
    uint64_t term;
    flo_key leader; /* Zeros: nobody leads. */
    size_t count;
    flo_server items[FLO_SERVERS_MAX];
} flo_servers;

/* NULL if it is not listed. */
const flo_server *flo_servers_find(const flo_servers *servers, const flo_key *key);
/* The leader, if there is one and this project has signed its key as a coordinator's; else NULL. */
const flo_server *flo_servers_signed_leader(const flo_servers *servers, const flo_project_key *project);
/* Of all but the loads. Never 0. */
uint64_t flo_servers_digest(const flo_servers *servers);

/* Copy and check hostile messages. On false the result is left alone. */
bool flo_server_read(const Flo__Server *in, flo_server *server);
bool flo_servers_read(const Flo__Servers *in, flo_servers *servers);
/* The messages borrow from their source and from the scaffold. */
Flo__Server *flo_server_write(const flo_server *server, flo_scaffold *scaffold);
Flo__Servers *flo_servers_write(const flo_servers *servers, flo_scaffold *scaffold);

/* An object with "term", "leader" and "servers", which the caller owns. */
json_t *flo_servers_to_json(const flo_servers *servers);
/* On false the result is left alone. */
bool flo_servers_from_json(const json_t *object, flo_servers *servers);

#endif
