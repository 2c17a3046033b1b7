/* An invite: one shell-safe word that tells a newcomer where the coordinator is, which keys to
 * trust, and lends it a key to get in with. The newcomer opens a wire as `guest`, only to enrol its
 * own key, and then opens another as itself; so every link admits only known keys. */
#ifndef FLO_PROTO_INVITE_H
#define FLO_PROTO_INVITE_H

#include "proto/identity.h"

/* The numbers are stored and sent. */
typedef enum {
    FLO_ROLE_VOLUNTEER,
    FLO_ROLE_SUPER_NODE,
    FLO_ROLE_COORDINATOR,
    FLO_ROLES
} flo_role;

/* "volunteer", "super-node" or "coordinator". */
const char *flo_role_name(flo_role role);
flo_status flo_role_parse(const char *text, flo_role *role, flo_error *err);

enum {
    FLO_INVITE_SPARES_MAX = 4
};

typedef struct {
    flo_key key;
    flo_address address;
} flo_invite_spare;

typedef struct {
    flo_address address;
    flo_key coordinator;
    flo_project_key project;
    flo_signature signature; /* The project's, of `coordinator`. */
    flo_role role;           /* For the holder to read: the coordinator goes by its own record. */
    flo_identity guest;      /* The coordinator keeps guest.key and the role, not the secret. */
    size_t spare_count;
    flo_invite_spare spares[FLO_INVITE_SPARES_MAX]; /* Other coordinators, in case that one is gone. */
} flo_invite;

/* An invite with a fresh guest pair. The address must be valid, with a port. */
flo_invite flo_invite_make(const flo_project *project, const flo_key *coordinator, const flo_address *address,
                           flo_role role);
/* The same, by a coordinator that has only the project's signature of its key. */
flo_invite flo_invite_make_signed(const flo_project_key *project, const flo_signature *signature,
                                  const flo_key *coordinator, const flo_address *address, flo_role role);
/* The token, without a newline. The caller frees it. */
char *flo_invite_format(const flo_invite *invite);
/* Passes over white space, and verifies the checksum and the signature. FLO_EINVAL says what is
 * wrong, without quoting the token. */
flo_status flo_invite_parse(const char *token, flo_invite *invite, flo_error *err);

#endif
