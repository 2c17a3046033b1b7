/* flotilla-client status: what the client is doing or why it is not, and what it has contributed. */
#include <math.h>
#include <stdlib.h>

#include "client/bulletin.h"
#include "client/commands/commands.h"
#include "common/terminal.h"

enum {
    JOBS_SHOWN = 5
};

static bool is(const json_t *status, const char *name)
{
    return json_is_true(json_object_get(status, name));
}

static void print_state(const json_t *status)
{
    const char *state = flo_json_text(status, "state"), *reason = flo_json_text(status, "reason");
    const double job = flo_json_number(status, "job"), parts = flo_json_number(status, "parts");
    if (*reason)
        flo_print("state:        %s, because %s", state, reason);
    else if (job > 0 && parts > 0)
        flo_print("state:        working on %.0f part%s of job %.0f, which is %.0f%% done", parts,
                  flo_plural(parts), job, 100 * flo_json_number(status, "progress"));
    else if (job > 0)
        flo_print("state:        working on job %.0f", job);
    else
        flo_print("state:        %s%s", state,
                  strcmp(state, "idle") == 0 ? ", because the project has no work for it"
                  : is(status, "paused")     ? ", and paused"
                                             : "");
}

static void print_limits(const json_t *status, const char *folder, const flo_limits *limits)
{
    const char *source = flo_json_text(status, "idle_source");
    if (is(status, "running"))
        flo_print("may use:      %.3g core%s, %s of memory", flo_json_number(status, "cores"),
                  flo_plural(flo_json_number(status, "cores")),
                  flo_amount_bytes(flo_json_number(status, "memory_limit")).text);
    if (*source)
        flo_print("use is told:  %s%s",
                  strcmp(source, "logind") == 0 ? "by logind"
                  : strcmp(source, "load") == 0 ? "by the load of other programs"
                                                : "by nothing, which counts as in use",
                  is(status, "in_container")
                      ? "; in a container, the host's keyboard and mouse cannot be seen"
                      : "");
    flo_print("disk:         holds %s%s%s; free: %s",
              flo_amount_bytes(flo_json_number(status, "disk_held")).text,
              isfinite(limits->disk) ? " of " : "",
              isfinite(limits->disk) ? flo_amount_bytes(limits->disk).text : "",
              json_is_null(json_object_get(status, "disk_free"))
                  ? "unknown"
                  : flo_amount_bytes(flo_json_number(status, "disk_free")).text);
    flo_print("settings:     %s/" FLO_CLIENT_SETTINGS, folder);
}

static void print_given(const char *label, const flo_contribution *given)
{
    flo_print("%-13s %.3g updates in %s, with %s of traffic", label, given->updates,
              flo_amount_seconds(given->compute_seconds).text, flo_amount_bytes(given->bytes).text);
}

static void print_logbook(const json_t *status, const flo_limits *limits)
{
    const flo_logbook book = flo_logbook_unpack(json_object_get(status, "contributed"));
    if (book.month.number == 0)
        return;
    flo_print("traffic:      %s%s%s in %d-%02d", flo_amount_bytes(book.month.bytes).text,
              isfinite(limits->monthly) ? " of " : "",
              isfinite(limits->monthly) ? flo_amount_bytes(limits->monthly).text : "", book.month.number / 12,
              book.month.number % 12 + 1);
    flo_print("jobs:         %.0f", book.job_count);
    print_given("in all:", &book.total);
    for (size_t i = 0; i < JOBS_SHOWN && book.latest[i].job; i++) {
        char label[32];
        snprintf(label, sizeof label, "  job %llu:", (unsigned long long)book.latest[i].job);
        print_given(label, &book.latest[i].given);
    }
}

static void print_status(const json_t *status, const char *folder)
{
    flo_orders orders;
    flo_orders_read(folder, &orders);
    print_state(status);
    if (is(status, "joined")) {
        flo_print("id:           %s", flo_json_text(status, "id"));
        flo_print("coordinator:  %s (%s)", flo_json_text(status, "coordinator"),
                  is(status, "connected") ? "connected" : "not connected");
        print_limits(status, folder, &orders.limits);
    }
    print_logbook(status, &orders.limits);
    if (*flo_json_text(status, "warning"))
        flo_print("last warning: %s", flo_json_text(status, "warning"));
}

static flo_status show_status(const flo_arguments *arguments, flo_error *err)
{
    char *folder;
    json_t *answer = NULL;
    flo_status status = flo_client_folder(arguments, true, &folder, err);
    if (status == FLO_OK)
        status = flo_bulletin_read(folder, &answer, err);
    if (answer && flo_argument(arguments, "json"))
        flo_print_json(stdout, answer);
    else if (answer)
        print_status(answer, folder);
    json_decref(answer);
    free(folder);
    return status;
}

static const flo_option options[] = {
    {"json", NULL, "prints JSON"},
    {0},
};

const flo_command flo_client_status = {
    .name = "status",
    .operands = "",
    .summary = "Says what the client is doing or why it is not, and what it has contributed",
    .example = "--json",
    .options = {flo_client_folder_options, options},
    .run = show_status,
};
