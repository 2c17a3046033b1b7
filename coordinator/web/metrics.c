/* /metrics, in version 0.0.4 of Prometheus's text format. docs/web.md lists the families. */
#include <stdlib.h>

#include "common/command.h"
#include "common/number.h"
#include "common/terminal.h"
#include "coordinator/web/snapshot.h"

#define PEER "%.16s" /* Of a key's text. */

typedef struct {
    const char *name, *help; /* A counter's name ends in _total. */
    const char *field;
} family;

static const family job_families[] = {
    {"job_progress_ratio", "The share of the job that is done.", "progress"},
    {"job_remaining_seconds", "The time that the job is expected to need yet.", "remaining_seconds"},
    {"job_parts", "Subdomains.", "subdomains"},
    {"job_steps", "Time steps so far.", "steps"},
    {"job_failures_total", "Peers lost.", "failures"},
    {"job_reassignments_total", "Parts given to another peer.", "reassignments"},
    {"job_rollbacks_total", "Returns to older checkpoints.", "rollbacks"},
    {"job_checkpoints_total", "Sets of checkpoints made safe.", "checkpoints"},
    {"job_recovery_seconds", "The longest recovery from a lost peer.", "recovery_seconds"},
    {"job_compute_seconds_total", "Time that all its peers computed.", "compute_seconds"},
};

static void open_family(FILE *out, const char *name, const char *help)
{
    fprintf(out, "# HELP flotilla_%s %s\n# TYPE flotilla_%s %s\n", name, help, name,
            strstr(name, "_total") ? "counter" : "gauge");
}

/* The hub keeps no text with a control character, so no line ends here. */
static void put_label(FILE *out, const char *name, const char *text)
{
    fprintf(out, ",%s=\"", name);
    for (; *text; text++) {
        if (*text == '"' || *text == '\\')
            fputc('\\', out);
        fputc(*text, out);
    }
    fputc('"', out);
}

static void put_value(FILE *out, double value)
{
    fprintf(out, "} %s\n", flo_number(value).text);
}

static void open_job(FILE *out, const char *name, const json_t *job)
{
    /* Prometheus keeps the label `job` for itself. */
    fprintf(out, "flotilla_%s{job_id=\"%.0f\"", name, flo_json_number(job, "id"));
}

static void write_job_family(const flo_snapshot *snapshot, const family *one, FILE *out)
{
    open_family(out, one->name, one->help);
    for (size_t i = 0; i < snapshot->jobs.count; i++) {
        const json_t *job = snapshot->jobs.items[i].summary, *value = json_object_get(job, one->field);
        value = value ? value : json_object_get(json_object_get(job, "report"), one->field);
        if (json_is_number(value)) {
            open_job(out, one->name, job);
            put_value(out, json_number_value(value));
        }
    }
}

static void write_jobs(const flo_snapshot *snapshot, FILE *out)
{
    open_family(out, "jobs", "Jobs in each state.");
    for (size_t state = 0; state < FLO_JOB_STATES; state++)
        fprintf(out, "flotilla_jobs{state=\"%s\"} %zu\n", flo_job_states[state], snapshot->job_counts[state]);
    open_family(out, "job_info", "A job's state and title.");
    for (size_t i = 0; i < snapshot->jobs.count; i++) {
        const json_t *job = snapshot->jobs.items[i].summary;
        open_job(out, "job_info", job);
        put_label(out, "state", flo_json_text(job, "state"));
        put_label(out, "title", flo_json_text(job, "title"));
        put_value(out, 1);
    }
    for (size_t i = 0; i < sizeof job_families / sizeof *job_families; i++)
        write_job_family(snapshot, &job_families[i], out);
    open_family(out, "job_sent_bytes_total", "Traffic of each kind.");
    for (size_t i = 0; i < snapshot->jobs.count; i++) {
        const json_t *job = snapshot->jobs.items[i].summary;
        json_t *bytes = json_object_get(json_object_get(job, "report"), "bytes");
        for (void *at = json_object_iter(bytes); at; at = json_object_iter_next(bytes, at)) {
            open_job(out, "job_sent_bytes_total", job);
            put_label(out, "kind", json_object_iter_key(at));
            put_value(out, json_number_value(json_object_iter_value(at)));
        }
    }
}

static void open_peer(FILE *out, const char *name, const flo_peer_facts *peer)
{
    char key[65];
    fprintf(out, "flotilla_%s{peer=\"" PEER "\"", name, flo_key_text(&peer->member.key, key));
}

static void write_peer_figures(const flo_peer_list *peers, FILE *out)
{
    static const char *const names[][2] = {
        {"peer_updates_total", "Values that it has advanced by a stage, ever."},
        {"peer_compute_seconds_total", "Time that it has computed, ever."},
        {"peer_sent_bytes_total", "What it has sent, ever."},
        {"peer_audits_passed_total", "Audits that it has passed."},
        {"peer_parts", "Parts that it holds."},
        {"peer_round_trip_seconds", "Between it and the coordinator; 0 while unknown."},
    };
    for (size_t which = 0; which < sizeof names / sizeof *names; which++) {
        open_family(out, names[which][0], names[which][1]);
        for (size_t i = 0; i < peers->count; i++) {
            const flo_peer_facts *peer = &peers->items[i];
            const flo_account *account = &peer->member.account;
            const double values[sizeof names / sizeof *names] = {
                (double)account->updates, account->compute_seconds, (double)account->bytes,
                account->audits_passed,   (double)peer->parts,      peer->round_trip};
            open_peer(out, names[which][0], peer);
            put_value(out, values[which]);
        }
    }
}

static void write_peers(const flo_peer_list *peers, FILE *out)
{
    size_t counts[FLO_PEER_STATES] = {0};
    open_family(out, "peer_info", "A volunteer's state and name.");
    for (size_t i = 0; i < peers->count; i++) {
        const flo_peer_facts *peer = &peers->items[i];
        counts[peer->state]++;
        open_peer(out, "peer_info", peer);
        put_label(out, "state", flo_peer_states[peer->state]);
        put_label(out, "name", peer->member.name);
        put_value(out, 1);
    }
    open_family(out, "peers", "Volunteers in each state.");
    for (size_t state = 0; state < FLO_PEER_STATES; state++)
        fprintf(out, "flotilla_peers{state=\"%s\"} %zu\n", flo_peer_states[state], counts[state]);
    write_peer_figures(peers, out);
}

static void write_links(const flo_peer_list *peers, bool rates, FILE *out)
{
    const char *name = rates ? "link_bytes_per_second" : "link_round_trip_seconds";
    open_family(out, name, "From a peer to its neighbour, as it measures it; 0 while unknown.");
    for (size_t i = 0; i < peers->count; i++)
        for (size_t k = 0; k < peers->items[i].member.link_count; k++) {
            const flo_member_link *link = &peers->items[i].member.links[k];
            char key[65];
            open_peer(out, name, &peers->items[i]);
            fprintf(out, ",to=\"" PEER "\",relayed=\"%s\"} %g\n", flo_key_text(&link->to, key),
                    link->relayed ? "true" : "false", rates ? link->rate : link->round_trip);
        }
}

void flo_snapshot_write_metrics(const flo_snapshot *snapshot, FILE *out)
{
    open_family(out, "build_info", "The release.");
    fputs("flotilla_build_info{version=\"" FLO_VERSION "\"} 1\n", out);
    open_family(out, "leader", "1 if this process directs the jobs; otherwise it has no more to tell.");
    fprintf(out, "flotilla_leader %d\n", snapshot->has_hub);
    if (!snapshot->has_hub)
        return;
    open_family(out, "dropped_total", "Frames and messages that were malformed or from strangers.");
    fprintf(out, "flotilla_dropped_total %s\n", flo_number((double)snapshot->dropped).text);
    write_jobs(snapshot, out);
    write_peers(&snapshot->peers, out);
    write_links(&snapshot->peers, true, out);
    write_links(&snapshot->peers, false, out);
}
