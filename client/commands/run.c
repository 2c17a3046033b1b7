/* flotilla-client join, run and self-test: becoming a member, and working as one. */
#include <stdlib.h>
#include <unistd.h>

#include "client/commands/commands.h"
#include "client/owner/orders.h"
#include "client/owner/self_test.h"
#include "client/volunteer.h"
#include "common/folder.h"
#include "common/process.h"
#include "common/terminal.h"
#include "common/text.h"
#include "proto/invite_paste.h"

enum {
    SELF_TEST_SECONDS = 120,
    LOOK_MILLISECONDS = 5000, /* For a membership, where the file system does not tell of one. */
    SERVICE_LOOKS = 50,
    PASTE_BYTES_MAX = 1 << 16,
    PASTE_MILLISECONDS = 200,
};

static flo_status read_proxy(const flo_arguments *arguments, flo_limits *limits, flo_error *err)
{
    const char *proxy = flo_argument(arguments, "proxy");
    return proxy ? flo_limits_set(limits, "proxy", proxy, err) : FLO_OK;
}

/* A terminal's input has no end, so a paste is over when no more of it follows. */
static bool more_may_come(void)
{
    return !isatty(STDIN_FILENO) ||
           poll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, PASTE_MILLISECONDS) > 0;
}

static flo_status read_invite(const char *operand, flo_invite *invite, flo_error *err)
{
    if (strcmp(operand, "-") != 0)
        return flo_invite_find(operand, strlen(operand), invite, err);
    char pasted[PASTE_BYTES_MAX];
    size_t size = 0;
    flo_status status = flo_fail(err, FLO_EINVAL, "there is no invite on standard input");
    for (ssize_t more; (more = read(STDIN_FILENO, pasted + size, sizeof pasted - size)) > 0;) {
        size += (size_t)more;
        status = flo_invite_find(pasted, size, invite, err);
        if (status == FLO_OK || !more_may_come())
            break;
    }
    return status;
}

/* Locks the folder, and joins with the invite if one is given. *lock is -1 or open, whatever the status. */
static flo_status enter(const flo_arguments *arguments, bool unless_member, const char *folder, int *lock,
                        flo_error *err)
{
    const bool invited = arguments->operand_count > 0;
    flo_invite invite;
    flo_orders orders;
    flo_orders_read(folder, &orders);
    flo_status status = read_proxy(arguments, &orders.limits, err);
    if (status == FLO_OK && invited && orders.fault.text[0]) /* It might be in the proxy's line. */
        status = flo_fail(err, FLO_EINVAL, "%s", orders.fault.text);
    if (status == FLO_OK)
        status = invited ? read_invite(arguments->operands[0], &invite, err)
                         : flo_membership_load(folder, &(flo_membership){0}, err);
    if (status == FLO_OK)
        status = flo_folder_make(folder, err);
    if (status == FLO_OK)
        status = flo_folder_lock(folder, "another flotilla-client", lock, err);
    if (status != FLO_OK || !invited)
        return status;
    status = flo_membership_join(folder, &invite, &orders.limits.proxy, unless_member, err);
    char address[FLO_ADDRESS_TEXT_BYTES];
    if (status == FLO_OK)
        flo_say("joined the project at %s", flo_address_format(&invite.address, address));
    return status;
}

static void tell_what_follows(const char *folder)
{
    if (!flo_client_is_service(folder)) {
        flo_say("'flotilla-client run' works for it");
        return;
    }
    for (int look = 0; look < SERVICE_LOOKS && !flo_folder_is_locked(folder); look++)
        flo_interrupt_wait(0.1);
    flo_say(flo_folder_is_locked(folder) ? "the service is at work; see 'flotilla-client status'"
                                         : "the service is not running: 'systemctl start flotilla-client'");
}

static flo_status join(const flo_arguments *arguments, flo_error *err)
{
    const char *proxy = flo_argument(arguments, "proxy");
    char *folder;
    int lock = -1;
    flo_status status = flo_client_folder(arguments, false, &folder, err);
    if (status == FLO_OK && flo_folder_is_locked(folder) && flo_membership_exists(folder))
        status = flo_fail(err, FLO_EFAILED,
                          "a client is already running in %s; 'flotilla-client leave' comes first", folder);
    if (status == FLO_OK)
        status = enter(arguments, false, folder, &lock, err);
    if (status == FLO_OK)
        status = proxy ? flo_orders_set(folder, "proxy", proxy, err) : flo_orders_prepare(folder, err);
    if (lock >= 0)
        close(lock);
    if (status == FLO_OK)
        tell_what_follows(folder);
    free(folder);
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
                                       .threads_given = flo_argument(arguments, "threads") != NULL,
                                       .throttle = 1,
                                       .link_seed = flo_process_seed(),
                                       .site_file = flo_argument(arguments, "site-peers")};
    const char *listen = flo_argument(arguments, "listen"), *link = flo_argument(arguments, "link"),
               *site_link = flo_argument(arguments, "site-link");
    uint64_t threads = flo_process_cores();
    flo_limits limits = {0};
    flo_status status = flo_argument_whole(arguments, "threads", 1, FLO_THREADS_MAX, &threads, err);
    options->threads = (uint32_t)threads;
    if (status == FLO_OK)
        status = read_name(arguments, options, err);
    if (status == FLO_OK)
        status = read_proxy(arguments, &limits, err);
    options->proxy = limits.proxy;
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

static flo_status work(const flo_arguments *arguments, flo_volunteer_options options, flo_error *err)
{
    int lock = -1;
    flo_status status = enter(arguments, true, options.folder, &lock, err);
    if (status == FLO_OK)
        status = flo_membership_load(options.folder, &options.membership, err);
    if (status == FLO_OK) {
        if (!options.listen.host[0]) /* Others will dial the address from which the coordinator sees us. */
            snprintf(options.listen.host, sizeof options.listen.host, "::");
        status = flo_volunteer_run(&options, err);
    }
    if (status == FLO_OK && !flo_membership_exists(options.folder))
        flo_say("left the project");
    if (lock >= 0)
        close(lock);
    return status;
}

/* `join` holds the lock a moment longer than it takes to write the membership. */
static void await_membership(const char *folder)
{
    struct pollfd watches[] = {{.fd = flo_orders_watch(folder), .events = POLLIN}, flo_interrupt_watch()};
    if (!flo_membership_exists(folder))
        flo_say("waiting for 'flotilla-client join INVITE'");
    while (!flo_interrupted() && (!flo_membership_exists(folder) || flo_folder_is_locked(folder))) {
        poll(watches, 2, flo_membership_exists(folder) ? 100 : LOOK_MILLISECONDS);
        flo_orders_changed(watches[0].fd);
    }
    if (watches[0].fd >= 0)
        close(watches[0].fd);
}

static flo_status serve(const flo_arguments *arguments, const flo_volunteer_options *options, flo_error *err)
{
    if (arguments->operand_count > 0)
        return flo_fail(err, FLO_EINVAL, "--wait takes the place of an invite");
    flo_status status = flo_folder_make(options->folder, err);
    while (status == FLO_OK && !flo_interrupted()) {
        await_membership(options->folder);
        if (!flo_interrupted())
            status = work(arguments, *options, err);
    }
    return status;
}

static flo_status run(const flo_arguments *arguments, flo_error *err)
{
    flo_volunteer_options options;
    char *folder = NULL;
    flo_interrupt_catch_warning();
    flo_status status = read_options(arguments, &options, err);
    if (status == FLO_OK)
        status = flo_client_folder(arguments, false, &folder, err);
    options.folder = folder;
    if (status == FLO_OK)
        status =
            flo_argument(arguments, "wait") ? serve(arguments, &options, err) : work(arguments, options, err);
    free(folder);
    return status;
}

static flo_status self_test(const flo_arguments *arguments, flo_error *err)
{
    (void)arguments;
    const char *backend = "";
    alarm(SELF_TEST_SECONDS);
    const flo_status status = flo_self_test(&backend, err);
    if (status == FLO_OK)
        flo_print("the answers are right, with the backend %s", backend);
    return status;
}

static const flo_option join_options[] = {
    {"proxy", "HOST:PORT", "joins through this SOCKS5 proxy, and keeps it as a setting"},
    {0},
};

static const flo_option run_options[] = {
    {"wait", NULL, "as a service: waits for 'join' while it is not a member"},
    {"listen", "HOST:PORT", "where other peers connect (default: every address, any free port)"},
    {"no-listen", NULL, "accepts no connections; peers that cannot be dialled are reached by relay"},
    {"proxy", "HOST:PORT", "a SOCKS5 proxy for all connections, in place of the setting"},
    {"threads", "N", "how many cores the machine counts as having (default: all that it may use)"},
    {"name", "NAME", "what the operator sees (default: the host name)"},
    {"link", "SPEC", "for experiments: slows its traffic to this access link, such as dsl"},
    {"seed", "N", "for experiments: seeds that link's jitter and loss"},
    {"throttle", "SHARE", "for experiments: computes only this share of the time, at most 1"},
    {"site-link", "SPEC", "for experiments: one more link, to peers at other sites"},
    {"site-peers", "FILE", "for experiments: the ids of the peers at this site, one a line"},
    {"scratch", NULL, "for experiments: has no settings and no status, and never waits for the disk"},
    {0},
};

const flo_command flo_client_join = {
    .name = "join",
    .operands = "INVITE",
    .summary = "Enrols this machine in a project; the invite '-' is read from standard input",
    .example = "\"$(cat invite.txt)\"",
    .options = {flo_client_folder_options, join_options},
    .run = join,
};

const flo_command flo_client_run = {
    .name = "run",
    .operands = "[INVITE]",
    .summary = "Works for the project until stopped, joining first if given an invite",
    .example = "--threads 2",
    .options = {flo_client_folder_options, run_options},
    .run = run,
};

const flo_command flo_client_self_test = {
    .name = "self-test",
    .operands = "",
    .summary = "Checks that this machine gets a known answer, as 'run' does before it takes work",
    .example = "&& echo fit",
    .options = {flo_client_folder_options},
    .run = self_test,
};
