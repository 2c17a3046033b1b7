/* What a client's folder says about who it is and whom it works for. */
#ifndef FLO_CLIENT_MEMBERSHIP_H
#define FLO_CLIENT_MEMBERSHIP_H

#include "proto/servers.h"

#define FLO_CLIENT_SHELF "shelf.db"
#define FLO_CLIENT_MEMBERSHIP "membership.json"

typedef struct {
    flo_identity identity;
    flo_key coordinator; /* The one that led last. */
    flo_project_key project;
    flo_address address; /* The coordinator's. */
} flo_membership;

/* FLO_EINVAL if it has not joined; FLO_EIO. */
flo_status flo_membership_load(const char *folder, flo_membership *membership, flo_error *err);
bool flo_membership_exists(const char *folder);
/* Records a membership that the coordinator knows of by other means, with the folder's identity,
 * which is made on first use and filled in. */
flo_status flo_membership_save(const char *folder, bool durable, flo_membership *membership, flo_error *err);
/* Records who leads now, and the list of servers. FLO_EIO. */
flo_status flo_membership_remember(const char *folder, const flo_membership *membership,
                                   const flo_servers *servers, flo_error *err);
/* Leaves *servers alone if there is no list, or it is damaged or another project's. */
void flo_membership_recall_servers(const char *folder, const flo_project_key *project, flo_servers *servers);
/* Records whether another machine has this identity. If so, the next join makes a new one. */
void flo_membership_mark_copy(const char *folder, bool copy);

/* Enrols the folder's identity in the invite's project, in place of any other. With
 * `unless_member`, a member of that project only takes the invite's address. The folder must be
 * locked. It goes through the proxy unless that is NULL or has port 0. Fails as flo_call_enrol does, and then
 * changes no membership. */
flo_status flo_membership_join(const char *folder, const flo_invite *invite, const flo_address *proxy,
                               bool unless_member, flo_error *err);

#endif
