/* Which client a command is about. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "client/commands/commands.h"
#include "common/folder.h"

#define SERVICE FLO_SERVICE_FOLDER "client"

const flo_option flo_client_folder_options[] = {
    {"dir", "DIR", "the client's state (default: $XDG_STATE_HOME/flotilla/client; for root, the service's)"},
    {0},
};

bool flo_client_is_service(const char *folder)
{
    return strcmp(folder, SERVICE) == 0;
}

flo_status flo_client_folder(const flo_arguments *arguments, bool existing, char **folder, flo_error *err)
{
    const char *given = flo_argument(arguments, "dir");
    const flo_status status = flo_folder_choose(given, "client", folder, err);
    if (status != FLO_OK)
        return status;
    if (existing && !given && !flo_folder_has(*folder, ".") && !getenv("XDG_STATE_HOME") &&
        access(SERVICE, F_OK) == 0)
        return flo_fail(err, FLO_EINVAL,
                        "this machine's client is a service: use sudo, or --dir for another client");
    return flo_folder_become_owner(*folder, err);
}
