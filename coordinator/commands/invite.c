/* flotilla invite: a token with which volunteers or servers join. */
#include "proto/invite.h"

#include <math.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/terminal.h"
#include "coordinator/commands/commands.h"
#include "coordinator/office.h"

static flo_status read_lifetime(const char *text, uint32_t *seconds, flo_error *err)
{
    const double value = ceil(flo_duration_parse(text));
    if (!(value >= 1 && value <= UINT32_MAX))
        return flo_fail(err, FLO_EINVAL,
                        "--expires takes a time from now with a unit (s, m, h, d or w), such as 12h or 7d");
    *seconds = (uint32_t)value;
    return FLO_OK;
}

static flo_status read_terms(const flo_arguments *arguments, Flo__Invitation *invitation, flo_error *err)
{
    const char *role_name = flo_argument(arguments, "role"), *expires = flo_argument(arguments, "expires");
    flo_role role = FLO_ROLE_VOLUNTEER;
    flo_status status = role_name ? flo_role_parse(role_name, &role, err) : FLO_OK;
    uint64_t uses = 0;
    if (status == FLO_OK)
        status = flo_argument_whole(arguments, "uses", 1, UINT32_MAX, &uses, err);
    if (status == FLO_OK && expires)
        status = read_lifetime(expires, &invitation->seconds, err);
    invitation->role = role;
    invitation->uses = (uint32_t)uses;
    return status;
}

static flo_status record(const char *folder, const flo_invite *invite, Flo__Invitation invitation,
                         flo_error *err)
{
    invitation.key = flo_lend(&invite->guest.key, sizeof invite->guest.key);
    Flo__Request request = FLO__REQUEST__INIT;
    request.body_case = FLO__REQUEST__BODY_INVITE;
    request.invite = &invitation;
    json_t *answer;
    const flo_status status = flo_office_ask(folder, &request, &answer, err);
    json_decref(answer);
    return status;
}

/* Those that are up come first. */
static flo_status add_spares(const char *folder, flo_invite *invite, flo_error *err)
{
    flo_servers servers;
    const flo_status status = flo_office_list_servers(folder, &servers, err);
    for (int up = 1; status == FLO_OK && up >= 0; up--)
        for (const flo_server *one = servers.items; one < servers.items + servers.count; one++)
            if (one->role == FLO_ROLE_COORDINATOR && one->up == up && one->address.port &&
                !flo_key_equal(&one->key, &invite->coordinator) &&
                invite->spare_count < FLO_INVITE_SPARES_MAX)
                invite->spares[invite->spare_count++] = (flo_invite_spare){one->key, one->address};
    return status;
}

static flo_status invite_in(const flo_arguments *arguments, const char *folder, flo_error *err)
{
    Flo__Invitation invitation = FLO__INVITATION__INIT;
    flo_notice notice;
    flo_keyring keys;
    flo_status status = read_terms(arguments, &invitation, err);
    if (status == FLO_OK)
        status = flo_office_expect(folder, err);
    if (status == FLO_OK)
        status = flo_office_read_notice(folder, &notice, err);
    if (status == FLO_OK)
        status = flo_office_keys(folder, &keys, err);
    if (status != FLO_OK)
        return status;
    flo_invite invite = flo_invite_make_signed(&keys.project.key, &keys.signature, &keys.coordinator.key,
                                               &notice.advertise, invitation.role);
    status = add_spares(folder, &invite, err);
    if (status == FLO_OK)
        status = record(folder, &invite, invitation, err);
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
    {"role", "ROLE", "volunteer (the default), super-node or coordinator"},
    {"expires", "TIME", "from now, such as 30m, 12h or 7d (default: never)"},
    {"uses", "N", "how many machines may join with it (default: any number)"},
    {0},
};

const flo_command flo_invite_command = {
    .name = "invite",
    .operands = "",
    .summary = "Prints a token with which volunteers or servers can join",
    .example = "--expires 7d > invite.txt",
    .options = {flo_folder_options, options},
    .run = invite,
};
