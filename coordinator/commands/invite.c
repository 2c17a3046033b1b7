/* flotilla invite: a token with which volunteers join. */
#include "proto/invite.h"

#include <stdlib.h>

#include "common/terminal.h"
#include "coordinator/commands/commands.h"
#include "coordinator/office.h"

static flo_status record(const char *folder, flo_invite *invite, flo_error *err)
{
    Flo__Invitation invitation = FLO__INVITATION__INIT;
    invitation.key = (ProtobufCBinaryData){sizeof invite->guest.key.bytes, invite->guest.key.bytes};
    invitation.role = invite->role;
    Flo__Request request = FLO__REQUEST__INIT;
    request.body_case = FLO__REQUEST__BODY_INVITE;
    request.invite = &invitation;
    json_t *answer;
    const flo_status status = flo_office_ask(folder, &request, &answer, err);
    json_decref(answer);
    return status;
}

static flo_status invite_in(const flo_arguments *arguments, const char *folder, flo_error *err)
{
    const char *role_name = flo_argument(arguments, "role");
    flo_role role = FLO_ROLE_VOLUNTEER;
    flo_notice notice;
    flo_keyring keys;
    flo_status status = role_name ? flo_role_parse(role_name, &role, err) : FLO_OK;
    if (status == FLO_OK && role != FLO_ROLE_VOLUNTEER)
        status = flo_fail(err, FLO_EINVAL, "the role '%s' is not supported yet", flo_role_name(role));
    if (status == FLO_OK)
        status = flo_office_expect(folder, err);
    if (status == FLO_OK)
        status = flo_office_read_notice(folder, &notice, err);
    if (status == FLO_OK)
        status = flo_office_keys(folder, &keys, err);
    if (status != FLO_OK)
        return status;
    flo_invite invite = flo_invite_make(&keys.project, &keys.coordinator.key, &notice.advertise, role);
    status = record(folder, &invite, err);
    if (status == FLO_OK) {
        char *token = flo_invite_format(&invite);
        flo_print("%s", token);
        free(token);
    }
    return status;
}

static flo_status invite(const flo_arguments *arguments, flo_error *err)
{
    char *folder;
    flo_status status = flo_options_folder(arguments, &folder, err);
    if (status == FLO_OK)
        status = invite_in(arguments, folder, err);
    free(folder);
    return status;
}

static const flo_option options[] = {
    {"role", "ROLE", "volunteer, which is the default"},
    {0},
};

const flo_command flo_invite_command = {
    .name = "invite",
    .operands = "",
    .summary = "Prints a token with which any number of volunteers can join",
    .example = "> invite.txt",
    .options = {flo_folder_options, options},
    .run = invite,
};
