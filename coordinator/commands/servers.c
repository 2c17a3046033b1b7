/* flotilla servers: the project's coordinators and super-nodes, as the server in a folder sees them. */
#include <inttypes.h>
#include <stdlib.h>

#include "common/terminal.h"
#include "coordinator/commands/commands.h"
#include "coordinator/office.h"

static void print_servers(const flo_servers *servers)
{
    char id[65], address[FLO_ADDRESS_TEXT_BYTES];
    flo_print("%-12s  %-11s  %-5s  %-8s  %7s  %s", "ID", "ROLE", "STATE", "COUNCIL", "CLIENTS", "ADDRESS");
    for (const flo_server *one = servers->items; one < servers->items + servers->count; one++) {
        const char *state = !one->up ? "down" : flo_key_equal(&one->key, &servers->leader) ? "leads" : "up";
        flo_print("%.12s  %-11s  %-5s  %-8s  %7" PRIu32 "  %s", flo_key_text(&one->key, id),
                  flo_role_name(one->role), state, one->voice ? flo_voice_name(one->voice) : "-", one->load,
                  flo_address_format(&one->address, address));
    }
}

static flo_status list_servers(const flo_arguments *arguments, flo_error *err)
{
    char *folder;
    flo_servers servers;
    flo_status status = flo_options_folder(arguments, &folder, err);
    if (status == FLO_OK)
        status = flo_office_list_servers(folder, &servers, err);
    free(folder);
    if (status != FLO_OK)
        return status;
    json_t *list = flo_servers_to_json(&servers);
    if (flo_argument(arguments, "json"))
        flo_print_json(stdout, list);
    else
        print_servers(&servers);
    json_decref(list);
    return FLO_OK;
}

static const flo_option options[] = {
    {"json", NULL, "prints JSON"},
    {0},
};

const flo_command flo_servers_command = {
    .name = "servers",
    .operands = "",
    .summary = "Lists the coordinators and super-nodes, and says who leads",
    .example = "--json",
    .options = {flo_folder_options, options},
    .run = list_servers,
};
