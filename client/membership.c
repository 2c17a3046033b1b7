#include "client/membership.h"

#include <stdio.h>
#include <stdlib.h>

#include "common/folder.h"
#include "common/memory.h"
#include "common/terminal.h"
#include "proto/call.h"
#include "store/shelf.h"

#define IDENTITY "identity.key"
#define SERVERS "servers.json"
#define COPY "copy.json"
#define NEW_IDENTITY "new-identity.key"

static flo_status open_identity(const char *folder, const char *name, flo_identity *identity, flo_error *err)
{
    char *path = flo_format("%s/%s", folder, name);
    const flo_status status = flo_identity_open(path, identity, err);
    free(path);
    return status;
}

bool flo_membership_exists(const char *folder)
{
    return flo_folder_has(folder, FLO_CLIENT_MEMBERSHIP) && flo_folder_has(folder, IDENTITY);
}

flo_status flo_membership_load(const char *folder, flo_membership *membership, flo_error *err)
{
    if (!flo_membership_exists(folder))
        return flo_fail(err, FLO_EINVAL,
                        "%s has not joined a project; get an invite and run 'flotilla-client join INVITE'",
                        folder);
    json_t *file;
    const flo_status status = flo_folder_read(folder, FLO_CLIENT_MEMBERSHIP, &file, err);
    if (status != FLO_OK)
        return status;
    const bool sound =
        flo_key_parse(flo_json_text(file, "coordinator"), &membership->coordinator) &&
        flo_project_key_parse(flo_json_text(file, "project"), &membership->project) &&
        flo_address_parse(flo_json_text(file, "address"), &membership->address, NULL) == FLO_OK;
    json_decref(file);
    if (!sound)
        return flo_fail(err, FLO_EIO, "%s/" FLO_CLIENT_MEMBERSHIP " is damaged; join again", folder);
    return open_identity(folder, IDENTITY, &membership->identity, err);
}

static flo_status write_membership(const char *folder, bool durable, const flo_membership *membership,
                                   flo_error *err)
{
    char coordinator[65], project[65], address[FLO_ADDRESS_TEXT_BYTES];
    return flo_folder_write(folder, FLO_CLIENT_MEMBERSHIP,
                            json_pack("{ss ss ss}", "address",
                                      flo_address_format(&membership->address, address), "coordinator",
                                      flo_key_text(&membership->coordinator, coordinator), "project",
                                      flo_project_key_text(&membership->project, project)),
                            durable, err);
}

flo_status flo_membership_save(const char *folder, bool durable, flo_membership *membership, flo_error *err)
{
    const flo_status status = open_identity(folder, IDENTITY, &membership->identity, err);
    return status == FLO_OK ? write_membership(folder, durable, membership, err) : status;
}

flo_status flo_membership_remember(const char *folder, const flo_membership *membership,
                                   const flo_servers *servers, flo_error *err)
{
    char project[65];
    json_t *list = flo_servers_to_json(servers);
    json_object_set_new(list, "project", json_string(flo_project_key_text(&membership->project, project)));
    const flo_status status = flo_folder_write(folder, SERVERS, list, true, err);
    flo_membership old;
    if (status != FLO_OK || (flo_membership_load(folder, &old, NULL) == FLO_OK &&
                             flo_key_equal(&old.coordinator, &membership->coordinator) &&
                             memcmp(&old.project, &membership->project, sizeof old.project) == 0 &&
                             flo_address_equal(&old.address, &membership->address)))
        return status;
    return write_membership(folder, true, membership, err);
}

void flo_membership_recall_servers(const char *folder, const flo_project_key *project, flo_servers *servers)
{
    json_t *file;
    char text[65];
    flo_folder_read(folder, SERVERS, &file, NULL);
    if (strcmp(flo_json_text(file, "project"), flo_project_key_text(project, text)) == 0)
        flo_servers_from_json(file, servers);
    json_decref(file);
}

void flo_membership_mark_copy(const char *folder, bool copy)
{
    char *path = flo_format("%s/" COPY, folder);
    if (copy)
        flo_folder_write(folder, COPY, json_object(), true, NULL);
    else
        remove(path);
    free(path);
}

/* Only once the project has the new key, so that a failed join changes nothing. */
static flo_status renew_identity(const char *folder, flo_error *err)
{
    char *from = flo_format("%s/" NEW_IDENTITY, folder), *to = flo_format("%s/" IDENTITY, folder);
    const bool renamed = rename(from, to) == 0;
    free(from);
    free(to);
    if (!renamed)
        return flo_fail(err, FLO_EIO, "cannot replace %s/" IDENTITY, folder);
    flo_membership_mark_copy(folder, false);
    flo_say("this folder was a copy of another machine's, and now has an identity of its own");
    return FLO_OK;
}

static flo_status enrol(const char *folder, const flo_invite *invite, const flo_address *proxy, bool renew,
                        flo_servers *servers, flo_error *err)
{
    flo_identity identity;
    flo_status status = open_identity(folder, renew ? NEW_IDENTITY : IDENTITY, &identity, err);
    Flo__Enrol enrolment = FLO__ENROL__INIT;
    enrolment.key = flo_lend(&identity.key, sizeof identity.key);
    if (status == FLO_OK)
        status = flo_call_enrol(invite, proxy, &enrolment, servers, NULL, err);
    return status == FLO_OK && renew ? renew_identity(folder, err) : status;
}

flo_status flo_membership_join(const char *folder, const flo_invite *invite, const flo_address *proxy,
                               bool unless_member, flo_error *err)
{
    if (invite->role != FLO_ROLE_VOLUNTEER)
        return flo_fail(err, FLO_EINVAL,
                        "this invite is for a %s, not a volunteer; give it to 'flotilla serve --join'",
                        flo_role_name(invite->role));
    flo_membership membership;
    const bool member = flo_membership_load(folder, &membership, NULL) == FLO_OK &&
                        memcmp(&membership.project, &invite->project, sizeof invite->project) == 0;
    if (member && unless_member) {
        if (flo_key_equal(&membership.coordinator, &invite->coordinator))
            membership.address = invite->address;
        return write_membership(folder, true, &membership, err);
    }
    flo_servers servers;
    const flo_status status = enrol(folder, invite, proxy, flo_folder_has(folder, COPY), &servers, err);
    if (status != FLO_OK)
        return status;
    if (!member) { /* Another project's jobs have the same numbers. */
        char *shelf = flo_format("%s/" FLO_CLIENT_SHELF, folder);
        flo_shelf_set_aside(shelf);
        free(shelf);
    }
    const bool sent_on = !flo_key_equal(&servers.leader, &invite->coordinator);
    membership = (flo_membership){.coordinator = servers.leader,
                                  .project = invite->project,
                                  .address = sent_on ? flo_servers_find(&servers, &servers.leader)->address
                                                     : invite->address};
    return flo_membership_remember(folder, &membership, &servers, err);
}
