/* flotilla-client: the volunteer's command. */
#include <stdlib.h>
#include <unistd.h>

#include "client/bulletin.h"
#include "client/volunteer.h"
#include "common/command.h"
#include "common/folder.h"
#include "common/process.h"
#include "common/terminal.h"
#include "common/text.h"

/* Locks the folder, for a command that may change it, and joins with the invite if one is given.
 * *lock is -1 or open, and the caller frees *folder, whatever the status. */
static flo_status enter(const flo_arguments *arguments, bool unless_member, char **folder, int *lock,
                        flo_error *err)
{
    const bool invited = arguments->operand_count > 0;
    flo_invite invite;
    flo_status status = flo_folder_choose(flo_argument(arguments, "dir"), "client", folder, err);
    if (status == FLO_OK)
        status = invited ? flo_invite_parse(arguments->operands[0], &invite, err)
                         : flo_membership_load(*folder, &(flo_membership){0}, err);
    if (status == FLO_OK)
        status = flo_folder_make(*folder, err);
    if (status == FLO_OK)
        status = flo_folder_lock(*folder, "another flotilla-client", lock, err);
    if (status != FLO_OK || !invited)
        return status;
    status = flo_membership_join(*folder, &invite, unless_member, err);
    char address[FLO_ADDRESS_TEXT_BYTES];
    if (status == FLO_OK)
        flo_say("joined the project at %s", flo_address_format(&invite.address, address));
    return status;
}

static void leave(char *folder, int lock)
{
    if (lock >= 0)
        close(lock);
    free(folder);
}

static flo_status join(const flo_arguments *arguments, flo_error *err)
{
    char *folder;
    int lock = -1;
    const flo_status status = enter(arguments, false, &folder, &lock, err);
    leave(folder, lock);
    return status;
}

static flo_status read_name(const flo_arguments *arguments, flo_volunteer_options *options, flo_error *err)
{
    const char *name = flo_argument(arguments, "name");
    if (name && (!*name || strlen(name) >= sizeof options->name))
        return flo_fail(err, FLO_EINVAL, "--name takes 1 to %zu bytes", sizeof options->name - 1);
    if (name)
        snprintf(options->name, sizeof options->name, "%s", name);
    else
        gethostname(options->name, sizeof options->name - 1);
    flo_text_make_printable(options->name);
    return FLO_OK;
}

static flo_status read_options(const flo_arguments *arguments, flo_volunteer_options *options, flo_error *err)
{
    *options = (flo_volunteer_options){.scratch = flo_argument(arguments, "scratch") != NULL,
                                       .no_listen = flo_argument(arguments, "no-listen") != NULL,
                                       .throttle = 1,
                                       .link_seed = flo_process_seed(),
                                       .site_file = flo_argument(arguments, "site-peers")};
    const char *listen = flo_argument(arguments, "listen"), *link = flo_argument(arguments, "link"),
               *site_link = flo_argument(arguments, "site-link");
    uint64_t threads = flo_process_cores();
    flo_status status = flo_argument_whole(arguments, "threads", 1, FLO_THREADS_MAX, &threads, err);
    options->threads = (uint32_t)threads;
    if (status == FLO_OK)
        status = read_name(arguments, options, err);
    if (status == FLO_OK)
        status = flo_argument_real(arguments, "throttle", 1e-6, 1, &options->throttle, err);
    if (status == FLO_OK)
        status = flo_argument_whole(arguments, "seed", 0, UINT64_MAX, &options->link_seed, err);
    if (status == FLO_OK && listen)
        status = flo_address_parse(listen, &options->listen, err);
    if (status == FLO_OK && link)
        status = flo_link_parse(link, &options->link, err);
    if (status == FLO_OK && site_link)
        status = flo_link_parse(site_link, &options->site_link, err);
    return status;
}

static flo_status run(const flo_arguments *arguments, flo_error *err)
{
    flo_volunteer_options options;
    char *folder = NULL;
    int lock = -1;
    flo_interrupt_catch();
    flo_status status = read_options(arguments, &options, err);
    if (status == FLO_OK)
        status = enter(arguments, true, &folder, &lock, err);
    if (status == FLO_OK)
        status = flo_membership_load(folder, &options.membership, err);
    if (status == FLO_OK) {
        options.folder = folder;
        if (!options.listen.host[0]) /* Others will dial the address from which the coordinator sees us. */
            snprintf(options.listen.host, sizeof options.listen.host, "%s",
                     strchr(options.membership.address.host, ':') ? "::" : "0.0.0.0");
        status = flo_volunteer_run(&options, err);
    }
    leave(folder, lock);
    return status;
}

static void print_status(const json_t *status)
{
    const double job = flo_json_number(status, "job"), parts = flo_json_number(status, "parts");
    if (job > 0)
        flo_print("state:        working on %.0f part%s of job %.0f, which is %.0f%% done", parts,
                  flo_plural(parts), job, 100 * flo_json_number(status, "progress"));
    else
        flo_print("state:        %s", flo_json_text(status, "state"));
    if (!json_is_true(json_object_get(status, "joined")))
        return;
    flo_print("id:           %s", flo_json_text(status, "id"));
    flo_print("coordinator:  %s (%s)", flo_json_text(status, "coordinator"),
              json_is_true(json_object_get(status, "connected")) ? "connected" : "not connected");
    flo_print("latest run:   %.3g updates in %s; sent %s, received %s, dropped %.0f",
              flo_json_number(status, "updates"),
              flo_amount_seconds(flo_json_number(status, "compute_seconds")).text,
              flo_amount_bytes(flo_json_number(status, "bytes_sent")).text,
              flo_amount_bytes(flo_json_number(status, "bytes_received")).text,
              flo_json_number(status, "dropped"));
    if (*flo_json_text(status, "warning"))
        flo_print("last warning: %s", flo_json_text(status, "warning"));
}

static flo_status show_status(const flo_arguments *arguments, flo_error *err)
{
    char *folder;
    json_t *answer = NULL;
    flo_status status = flo_folder_choose(flo_argument(arguments, "dir"), "client", &folder, err);
    if (status == FLO_OK)
        status = flo_bulletin_read(folder, &answer, err);
    if (answer && flo_argument(arguments, "json"))
        flo_print_json(stdout, answer);
    else if (answer)
        print_status(answer);
    json_decref(answer);
    free(folder);
    return status;
}

static const flo_option folder_options[] = {
    {"dir", "DIR", "the client's state (default: $XDG_STATE_HOME/flotilla/client)"},
    {0},
};

static const flo_option run_options[] = {
    {"listen", "HOST:PORT", "where other peers connect (default: every address, any free port)"},
    {"no-listen", NULL, "accepts no connections; peers that cannot be dialled are reached by relay"},
    {"threads", "N", "how many threads compute (default: all cores)"},
    {"name", "NAME", "what the operator sees (default: the host name)"},
    {"link", "SPEC", "for experiments: slows its traffic to this access link, such as dsl"},
    {"seed", "N", "for experiments: seeds that link's jitter and loss"},
    {"throttle", "SHARE", "for experiments: computes only this share of the time, at most 1"},
    {"site-link", "SPEC", "for experiments: one more link, to peers at other sites"},
    {"site-peers", "FILE", "for experiments: the ids of the peers at this site, one a line"},
    {"scratch", NULL, "for experiments: never waits for the disk, and keeps no status"},
    {0},
};

static const flo_option status_options[] = {
    {"json", NULL, "prints JSON"},
    {0},
};

static const flo_command *const commands[] = {
    &(flo_command){"join",
                   "INVITE",
                   "Enrols this machine in a project",
                   "\"$(cat invite.txt)\"",
                   {folder_options},
                   join},
    &(flo_command){"run",
                   "[INVITE]",
                   "Works for the project until stopped, joining first if given an invite",
                   "--threads 2",
                   {folder_options, run_options},
                   run},
    &(flo_command){"status",
                   "",
                   "Says what the client is doing",
                   "--json",
                   {folder_options, status_options},
                   show_status},
    &(flo_command){.name = "pause"},
    &(flo_command){.name = "resume"},
    &(flo_command){.name = "set"},
    &(flo_command){.name = "leave"},
};

int main(int argc, char **argv)
{
    const flo_program program = {"flotilla-client", "Lends this machine to a Flotilla project.", commands,
                                 sizeof commands / sizeof *commands};
    return flo_program_run(&program, argc, argv);
}
