/* flotilla revoke: shuts a peer, an invite or a server out of the project. */
#include <stdlib.h>

#include "common/terminal.h"
#include "coordinator/commands/commands.h"
#include "coordinator/office.h"

static flo_status revoke_in(const char *word, const char *folder, flo_error *err)
{
    char id[65];
    flo_invite invite;
    if (strlen(word) > FLO_ADDRESS_TEXT_BYTES / 2 && strncmp(word, "flotilla1_", 10) == 0) {
        const flo_status status = flo_invite_parse(word, &invite, err);
        if (status != FLO_OK)
            return status;
        word = flo_key_text(&invite.guest.key, id);
    }
    Flo__Request request = FLO__REQUEST__INIT;
    request.body_case = FLO__REQUEST__BODY_REVOKE;
    request.revoke = (char *)word;
    json_t *answer;
    const flo_status status = flo_office_ask(folder, &request, &answer, err);
    const char *kind = flo_json_text(answer, "kind"), *name = flo_json_text(answer, "name");
    if (status == FLO_OK && strcmp(kind, "invite") == 0)
        flo_say("revoked the invite; the machines that joined with it remain members");
    else if (status == FLO_OK)
        flo_say("revoked the %s %.12s%s%s", kind, flo_json_text(answer, "revoked"), *name ? ", " : "", name);
    json_decref(answer);
    return status;
}

static flo_status revoke_named(const flo_arguments *arguments, flo_error *err)
{
    char *folder;
    flo_status status = flo_options_folder(arguments, &folder, err);
    if (status == FLO_OK)
        status = revoke_in(arguments->operands[0], folder, err);
    free(folder);
    return status;
}

const flo_command flo_revoke_command = {
    .name = "revoke",
    .operands = "PEER",
    .summary = "Shuts out a peer (by name or id), an invite or a server",
    .example = "3fa85c",
    .options = {flo_folder_options},
    .run = revoke_named,
};
