/* flotilla status, peers and cancel: one request each, and its answer as JSON or a table. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "common/terminal.h"
#include "coordinator/commands/commands.h"
#include "coordinator/office.h"
#include "coordinator/submission.h"

static const char AUDITOR_WANTED[] = "another volunteer to join and audit its work";

static bool awaits_auditor(const json_t *job)
{
    return json_is_true(json_object_get(job, "awaits_auditor"));
}

static flo_amount time_left(const json_t *job)
{
    const json_t *left = json_object_get(job, "remaining_seconds");
    return json_is_number(left) && !flo_status_is_final(job)
               ? flo_amount_seconds(ceil(json_number_value(left)))
               : (flo_amount){"-"};
}

static void print_jobs(const json_t *jobs)
{
    flo_print("%5s  %-9s  %4s  %-12s  %5s  %s", "JOB", "STATE", "DONE", "REMAINING", "PEERS", "TITLE");
    for (size_t i = 0; i < json_array_size(jobs); i++) {
        const json_t *job = json_array_get(jobs, i);
        flo_print("%5.0f  %-9s  %3.0f%%  %-12s  %5.0f  %s", flo_json_number(job, "id"),
                  flo_json_text(job, "state"), floor(100 * flo_json_number(job, "progress")),
                  time_left(job).text, flo_json_number(job, "peers_wanted"), flo_json_text(job, "title"));
    }
    for (size_t i = 0; i < json_array_size(jobs); i++)
        if (awaits_auditor(json_array_get(jobs, i)))
            flo_print("job %.0f is waiting for %s", flo_json_number(json_array_get(jobs, i), "id"),
                      AUDITOR_WANTED);
}

static void print_parts(const json_t *parts)
{
    if (json_array_size(parts) > 0)
        flo_print("%5s  %-12s  %5s  %s", "PART", "PEER", "EPOCH", "POINTS (x, y, z)");
    for (size_t i = 0; i < json_array_size(parts); i++) {
        const json_t *part = json_array_get(parts, i);
        double box[2 * FLO_AXES];
        for (size_t k = 0; k < sizeof box / sizeof *box; k++)
            box[k] = json_number_value(json_array_get(json_object_get(part, "box"), k));
        flo_print("%5.0f  %-12.12s  %5.0f  %.0f..%.0f, %.0f..%.0f, %.0f..%.0f", flo_json_number(part, "part"),
                  flo_json_text(part, "peer"), flo_json_number(part, "epoch"), box[0], box[3] - 1, box[1],
                  box[4] - 1, box[2], box[5] - 1);
    }
}

static void print_audits(const json_t *job)
{
    const json_t *audits = json_object_get(json_object_get(job, "report"), "audits");
    const double passed = flo_json_number(audits, "passed"), unsure = flo_json_number(audits, "unsure"),
                 banned = flo_json_number(audits, "banned");
    if (passed + unsure + banned > 0 || awaits_auditor(job))
        flo_print("audits:    %.0f passed, %.0f unsure, %.0f %s banned", passed, unsure, banned,
                  banned == 1 ? "peer" : "peers");
    if (awaits_auditor(job))
        flo_print("waiting:   for %s", AUDITOR_WANTED);
}

static void print_job(const json_t *job)
{
    const json_t *report = json_object_get(job, "report");
    flo_print("job %.0f: %s", flo_json_number(job, "id"), flo_json_text(job, "title"));
    flo_print("state:     %s", flo_json_text(job, "state"));
    if (*flo_json_text(job, "error"))
        flo_print("error:     %s", flo_json_text(job, "error"));
    if (flo_json_number(report, "cases") > 0)
        flo_print("progress:  %.0f of %.0f case%s, %.0f failed", flo_json_number(job, "time"),
                  flo_json_number(report, "cases"), flo_plural(flo_json_number(report, "cases")),
                  flo_json_number(report, "failed_cases"));
    else
        flo_print("progress:  %.0f%%, t = %g, %.0f step%s", floor(100 * flo_json_number(job, "progress")),
                  flo_json_number(job, "time"), flo_json_number(report, "steps"),
                  flo_plural(flo_json_number(report, "steps")));
    flo_print("remaining: %s", time_left(job).text);
    flo_print("peers:     %.0f wanted, %.0f lost, %.0f reassignment%s", flo_json_number(job, "peers_wanted"),
              flo_json_number(report, "failures"), flo_json_number(report, "reassignments"),
              flo_plural(flo_json_number(report, "reassignments")));
    print_audits(job);
    print_parts(json_object_get(job, "parts"));
}

static void print_links(const json_t *peers)
{
    bool any = false;
    for (size_t i = 0; i < json_array_size(peers); i++) {
        const json_t *peer = json_array_get(peers, i), *links = json_object_get(peer, "links");
        for (size_t k = 0; k < json_array_size(links); k++, any = true) {
            const json_t *link = json_array_get(links, k);
            if (!any) {
                flo_print("%s", "");
                flo_print("%-12s  %-12s  %11s  %10s  %s", "LINK FROM", "TO", "RATE", "ROUND TRIP", "WAY");
            }
            flo_print("%-12.12s  %-12.12s  %9s/s  %7.1f ms  %s", flo_json_text(peer, "id"),
                      flo_json_text(link, "to"), flo_amount_bytes(flo_json_number(link, "rate")).text,
                      1000 * flo_json_number(link, "round_trip"),
                      json_is_true(json_object_get(link, "relayed")) ? "relayed" : "direct");
        }
    }
}

static void print_peers(const json_t *peers)
{
    flo_print("%-12s  %-7s  %5s  %5s  %9s  %10s  %12s  %9s  %6s  %-21s  %s", "PEER", "STATE", "JOB", "PARTS",
              "UPDATES/S", "ROUND TRIP", "COMPUTED", "SENT", "AUDITS", "ADDRESS", "NAME");
    for (size_t i = 0; i < json_array_size(peers); i++) {
        const json_t *peer = json_array_get(peers, i), *account = json_object_get(peer, "account");
        char job[32] = "-";
        if (flo_json_number(peer, "job") > 0)
            snprintf(job, sizeof job, "%.0f", flo_json_number(peer, "job"));
        flo_print("%-12.12s  %-7s  %5s  %5.0f  %9.3g  %7.1f ms  %12s  %9s  %6.0f  %-21s  %s",
                  flo_json_text(peer, "id"), flo_json_text(peer, "state"), job,
                  flo_json_number(peer, "parts"), flo_json_number(peer, "speed"),
                  1000 * flo_json_number(peer, "round_trip"),
                  flo_amount_seconds(flo_json_number(account, "compute_seconds")).text,
                  flo_amount_bytes(flo_json_number(account, "bytes_sent")).text,
                  flo_json_number(account, "audits_passed"), flo_json_text(peer, "address"),
                  flo_json_text(peer, "name"));
    }
    print_links(peers);
}

static void print_status(const json_t *answer)
{
    if (json_is_array(answer))
        print_jobs(answer);
    else
        print_job(answer);
}

static void print_ending(const json_t *job)
{
    flo_say("job %.0f is %s", flo_json_number(job, "id"), flo_json_text(job, "state"));
}

static flo_status ask(const flo_arguments *arguments, Flo__Request__BodyCase kind,
                      void (*print)(const json_t *), flo_error *err)
{
    uint64_t job;
    char *folder = NULL;
    json_t *answer = NULL;
    flo_status status = flo_options_job(arguments, &job, err);
    const Flo__Request request = flo_request_of(kind, job);
    if (status == FLO_OK)
        status = flo_options_folder(arguments, &folder, err);
    if (status == FLO_OK)
        status = flo_office_ask(folder, &request, &answer, err);
    if (status == FLO_OK && flo_argument(arguments, "json"))
        flo_print_json(stdout, answer);
    else if (status == FLO_OK)
        print(answer);
    json_decref(answer);
    free(folder);
    return status;
}

static flo_status show_status(const flo_arguments *arguments, flo_error *err)
{
    return ask(arguments, FLO__REQUEST__BODY_STATUS, print_status, err);
}

static flo_status show_peers(const flo_arguments *arguments, flo_error *err)
{
    return ask(arguments, FLO__REQUEST__BODY_PEERS, print_peers, err);
}

static flo_status cancel(const flo_arguments *arguments, flo_error *err)
{
    return ask(arguments, FLO__REQUEST__BODY_CANCEL, print_ending, err);
}

static const flo_option options[] = {
    {"json", NULL, "prints JSON"},
    {0},
};

const flo_command flo_status_command = {
    .name = "status",
    .operands = "[JOB]",
    .summary = "Lists the jobs, or describes one",
    .example = "3 --json",
    .options = {flo_folder_options, options},
    .run = show_status,
};

const flo_command flo_peers_command = {
    .name = "peers",
    .operands = "",
    .summary = "Lists the volunteers, what they have given, and their links",
    .example = "--json",
    .options = {flo_folder_options, options},
    .run = show_peers,
};

const flo_command flo_cancel_command = {
    .name = "cancel",
    .operands = "JOB",
    .summary = "Ends a job that is queued or running",
    .example = "3",
    .options = {flo_folder_options},
    .run = cancel,
};
