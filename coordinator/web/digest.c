/* state.json, as assets/types.js declares it. A fleet of any size gets totals, the peers that have
 * given most, and the slowest links. */
#include <stdlib.h>

#include "common/command.h"
#include "coordinator/web/snapshot.h"

enum {
    FORMAT = 1,
    PEERS_MAX = 200,
    LINKS_MAX = 200,
    ID_DIGITS = 12
};

typedef struct {
    const flo_peer_facts *from;
    const flo_member_link *link;
} way;

/* [id, name] */
static json_t *identify(const flo_snapshot *snapshot, const flo_key *key)
{
    const flo_peer_facts *peer = flo_peer_list_find(&snapshot->peers, key);
    char text[65];
    return json_pack("[s# s]", flo_key_text(key, text), ID_DIGITS, peer ? peer->member.name : "");
}

static json_t *digest_job(const flo_snapshot *snapshot, const flo_job_facts *job)
{
    json_t *view = json_copy(job->summary), *parts = json_array(), *stored = json_array();
    for (size_t i = 0; i < job->parts.count; i++) {
        const flo_holding *part = &job->parts.items[i];
        json_array_append_new(parts, json_pack("{so so sb}", "peer", identify(snapshot, &part->holder), "box",
                                               flo_view_box(&part->box), "lost", part->is_lost));
    }
    for (size_t i = 0; i < job->stored.count; i++)
        json_array_append_new(stored, json_pack("[II]", (json_int_t)job->stored.items[i].first,
                                                (json_int_t)job->stored.items[i].end));
    json_object_update_new(view, json_pack("{so so}", "parts", parts, "stored", stored));
    return view;
}

static int by_contribution(const void *a, const void *b)
{
    const flo_peer_facts *first = *(const flo_peer_facts *const *)a;
    const flo_peer_facts *second = *(const flo_peer_facts *const *)b;
    const uint64_t x = first->member.account.updates, y = second->member.account.updates;
    return x != y ? (x < y) - (x > y) : (first > second) - (first < second);
}

static json_t *digest_peers(const flo_peer_list *peers)
{
    const flo_peer_facts **order = flo_alloc(peers->count, sizeof *order);
    for (size_t i = 0; i < peers->count; i++)
        order[i] = &peers->items[i];
    qsort(order, peers->count, sizeof *order, by_contribution);
    json_t *views = json_array();
    for (size_t i = 0; i < peers->count && i < PEERS_MAX; i++) {
        json_t *view = flo_view_peer(order[i]);
        json_object_del(view, "address"); /* Whoever may see the page need not learn where volunteers live. */
        json_object_del(view, "links");
        json_array_append_new(views, view);
    }
    free(order);
    return views;
}

static int by_delay(const void *a, const void *b)
{
    const flo_member_link *first = ((const way *)a)->link, *second = ((const way *)b)->link;
    if (first->round_trip != second->round_trip)
        return first->round_trip < second->round_trip ? 1 : -1;
    return (first > second) - (first < second);
}

static json_t *digest_links(const flo_snapshot *snapshot, size_t *count)
{
    FLO_LIST(way) ways = {0};
    for (size_t i = 0; i < snapshot->peers.count; i++) {
        const flo_peer_facts *peer = &snapshot->peers.items[i];
        for (size_t k = 0; k < peer->member.link_count; k++)
            *FLO_PUSH(ways) = (way){peer, &peer->member.links[k]};
    }
    if (ways.count)
        qsort(ways.items, ways.count, sizeof *ways.items, by_delay);
    json_t *views = json_array();
    for (size_t i = 0; i < ways.count && i < LINKS_MAX; i++) {
        json_t *view = flo_view_link(ways.items[i].link);
        json_object_set_new(view, "from", identify(snapshot, &ways.items[i].from->member.key));
        json_object_set_new(view, "to", identify(snapshot, &ways.items[i].link->to));
        json_array_append_new(views, view);
    }
    *count = ways.count;
    free(ways.items);
    return views;
}

static json_t *digest_totals(const flo_snapshot *snapshot, size_t links)
{
    json_int_t peers[FLO_PEER_STATES] = {0};
    double updates = 0, seconds = 0, bytes = 0;
    for (size_t i = 0; i < snapshot->peers.count; i++) {
        const flo_peer_facts *peer = &snapshot->peers.items[i];
        peers[peer->state]++;
        updates += (double)peer->member.account.updates;
        seconds += peer->member.account.compute_seconds;
        bytes += (double)peer->member.account.bytes;
    }
    json_t *peer_counts = json_object(), *job_counts = json_object();
    for (size_t state = 0; state < FLO_PEER_STATES; state++)
        json_object_set_new(peer_counts, flo_peer_states[state], json_integer(peers[state]));
    for (size_t state = 0; state < FLO_JOB_STATES; state++)
        json_object_set_new(job_counts, flo_job_states[state],
                            json_integer((json_int_t)snapshot->job_counts[state]));
    return json_pack("{so so sI so so so}", "peers", peer_counts, "jobs", job_counts, "links",
                     (json_int_t)links, "updates", flo_view_number(updates), "compute_seconds",
                     flo_view_number(seconds), "bytes", flo_view_number(bytes));
}

void flo_snapshot_write_digest(const flo_snapshot *snapshot, FILE *out)
{
    json_t *jobs = json_array(), *events = json_array();
    for (size_t i = 0; i < snapshot->jobs.count; i++)
        json_array_append_new(jobs, digest_job(snapshot, &snapshot->jobs.items[i]));
    for (size_t i = snapshot->happening_count; i-- > 0;) {
        const flo_happening *one = &snapshot->happenings[i];
        json_array_append_new(events, json_pack("{sf sI ss ss}", "age", snapshot->taken_at - one->at, "job",
                                                (json_int_t)one->job, "tone", one->tone, "text", one->text));
    }
    size_t link_count;
    json_t *links = digest_links(snapshot, &link_count);
    json_t *digest = json_pack("{si ss sb so so so so so}", "format", FORMAT, "release", FLO_VERSION, "leads",
                               snapshot->has_hub, "totals", digest_totals(snapshot, link_count), "jobs", jobs,
                               "peers", digest_peers(&snapshot->peers), "links", links, "events", events);
    json_dumpf(digest, out, JSON_COMPACT | JSON_REAL_PRECISION(8));
    json_decref(digest);
}
