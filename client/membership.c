#include "client/membership.h"

#include <stdlib.h>

#include "common/folder.h"
#include "common/memory.h"
#include "common/terminal.h"
#include "proto/call.h"
#include "store/shelf.h"

#define MEMBERSHIP "membership.json"
#define IDENTITY "identity.key"

static flo_status open_identity(const char *folder, flo_identity *identity, flo_error *err)
{
    char *path = flo_format("%s/" IDENTITY, folder);
    const flo_status status = flo_identity_open(path, identity, err);
    free(path);
    return status;
}

bool flo_membership_exists(const char *folder)
{
    return flo_folder_has(folder, MEMBERSHIP) && flo_folder_has(folder, IDENTITY);
}

flo_status flo_membership_load(const char *folder, flo_membership *membership, flo_error *err)
{
    if (!flo_membership_exists(folder))
        return flo_fail(err, FLO_EINVAL,
                        "%s has not joined a project; get an invite and run 'flotilla-client join INVITE'",
                        folder);
    json_t *file;
    const flo_status status = flo_folder_read(folder, MEMBERSHIP, &file, err);
    if (status != FLO_OK)
        return status;
    flo_key project = {0};
    const bool sound =
        flo_key_parse(flo_json_text(file, "coordinator"), &membership->coordinator) &&
        flo_key_parse(flo_json_text(file, "project"), &project) &&
        flo_address_parse(flo_json_text(file, "address"), &membership->address, NULL) == FLO_OK;
    json_decref(file);
    memcpy(membership->project.bytes, project.bytes, sizeof project.bytes);
    if (!sound)
        return flo_fail(err, FLO_EIO, "%s/" MEMBERSHIP " is damaged; join again", folder);
    return open_identity(folder, &membership->identity, err);
}

flo_status flo_membership_save(const char *folder, bool durable, flo_membership *membership, flo_error *err)
{
    const flo_status status = open_identity(folder, &membership->identity, err);
    if (status != FLO_OK)
        return status;
    flo_key project;
    memcpy(project.bytes, membership->project.bytes, sizeof project.bytes);
    char coordinator_text[65], project_text[65], address[FLO_ADDRESS_TEXT_BYTES];
    return flo_folder_write(folder, MEMBERSHIP,
                            json_pack("{ss ss ss}", "address",
                                      flo_address_format(&membership->address, address), "coordinator",
                                      flo_key_text(&membership->coordinator, coordinator_text), "project",
                                      flo_key_text(&project, project_text)),
                            durable, err);
}

static flo_status enrol(const char *folder, const flo_invite *invite, const flo_address *proxy,
                        flo_error *err)
{
    flo_identity identity;
    flo_status status = open_identity(folder, &identity, err);
    if (status != FLO_OK)
        return status;
    Flo__Enrol enrolment = FLO__ENROL__INIT;
    enrolment.key = (ProtobufCBinaryData){sizeof identity.key.bytes, identity.key.bytes};
    Flo__Message message = FLO__MESSAGE__INIT;
    message.body_case = FLO__MESSAGE__BODY_ENROL;
    message.enrol = &enrolment;
    char key[65];
    const flo_call call = {.caller = invite->guest,
                           .coordinator = invite->coordinator,
                           .address = invite->address,
                           .proxy = proxy ? *proxy : (flo_address){.port = 0},
                           .connect_seconds = 3,
                           .silence_seconds = 30,
                           .refusal = "this invite; ask its operator for a new one",
                           .mention = flo_key_text(&identity.key, key)};
    char *text;
    status = flo_call_make(&call, &message, &text, err);
    free(text);
    return status;
}

flo_status flo_membership_join(const char *folder, const flo_invite *invite, bool unless_member,
                               flo_error *err)
{
    return flo_membership_join_via(folder, invite, NULL, unless_member, err);
}

flo_status flo_membership_join_via(const char *folder, const flo_invite *invite, const flo_address *proxy,
                                   bool unless_member, flo_error *err)
{
    if (invite->role != FLO_ROLE_VOLUNTEER)
        return flo_fail(err, FLO_EINVAL, "this invite is for a %s, not a volunteer",
                        flo_role_name(invite->role));
    flo_membership old;
    const bool member = flo_membership_load(folder, &old, NULL) == FLO_OK &&
                        flo_key_equal(&old.coordinator, &invite->coordinator);
    if (!member || !unless_member) {
        const flo_status status = enrol(folder, invite, proxy, err);
        if (status != FLO_OK)
            return status;
    }
    if (!member) { /* Another coordinator's jobs have the same numbers. */
        char *shelf = flo_format("%s/" FLO_CLIENT_SHELF, folder);
        flo_shelf_set_aside(shelf);
        free(shelf);
    }
    flo_membership fresh = {
        .coordinator = invite->coordinator, .project = invite->project, .address = invite->address};
    return flo_membership_save(folder, true, &fresh, err);
}
