/* The post office's table of nodes, and the choice of who sends next. Nodes with something to send
 * stand in lines, and those with a timer in a heap, so idle ones cost nothing. */
#include "proto/post.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

#include "proto/keymap.h"
#include "proto/post_channel.h"

enum {
    /* The first lines are those of the priorities. */
    LINE_URGENT = FLO_PRIORITIES,
    LINE_FORGOTTEN,
    LINES,
    FORGOTTEN_MAX = 4096,        /* Beyond this many, a forgotten node that returns is a stranger. */
    BOUNDARY_BYTES_PER_BULK = 4, /* Checkpoints and results get a fifth of a busy link. */
};

static const double FASTEST_MEMORY_SECONDS = 30;
/* How far control messages and acknowledgements may run ahead of our upload limit. */
static const double URGENT_AHEAD_SECONDS = 1;

typedef struct node node;
struct node {
    flo_channel channel;
    struct {
        node *before, *after;
        bool present;
    } places[LINES];
    double credit; /* Bytes left of its turn. */
    double due_at; /* Of its channel, or when its valve lets waiting messages go. */
    size_t heap_index;
    bool busy;
};

typedef struct {
    node *first, *last;
    size_t count;
    bool turn_begun; /* The first has had its credit. */
} line;

typedef struct {
    uint64_t number;
    flo_key to;
    flo_traffic kind;
    uint64_t tag;
    flo_bytes bytes;
} held_message;

struct flo_post {
    bool holds;
    uint64_t held_count;
    FLO_LIST(held_message) held;
    flo_key onlooker;
    bool has_onlooker;
    flo_post_commons office;
    flo_keymap nodes;
    line lines[LINES];
    FLO_LIST(node *) heap; /* Every node, by due_at. */
    size_t busy_count, taken_count;
    double bulk_credit, now;
    const node *fastest;
};

static void set_in_line(flo_post *post, node *n, int which, bool present)
{
    line *queue = &post->lines[which];
    if (n->places[which].present == present)
        return;
    n->places[which].present = present;
    if (present) {
        n->places[which].before = queue->last;
        n->places[which].after = NULL;
        *(queue->last ? &queue->last->places[which].after : &queue->first) = n;
        queue->last = n;
        queue->count++;
        return;
    }
    node *before = n->places[which].before, *after = n->places[which].after;
    *(before ? &before->places[which].after : &queue->first) = after;
    *(after ? &after->places[which].before : &queue->last) = before;
    queue->count--;
    if (!before)
        queue->turn_begun = false;
}

static void put_in_heap(flo_post *post, node *n, size_t index)
{
    post->heap.items[index] = n;
    n->heap_index = index;
}

/* Puts the node where it belongs, starting from a vacant place. */
static void sift(flo_post *post, node *n, size_t index)
{
    node **heap = post->heap.items;
    for (; index > 0 && n->due_at < heap[(index - 1) / 2]->due_at; index = (index - 1) / 2)
        put_in_heap(post, heap[(index - 1) / 2], index);
    for (size_t child; (child = 2 * index + 1) < post->heap.count; index = child) {
        child += child + 1 < post->heap.count && heap[child + 1]->due_at < heap[child]->due_at;
        if (n->due_at <= heap[child]->due_at)
            break;
        put_in_heap(post, heap[child], index);
    }
    put_in_heap(post, n, index);
}

/* Follows every change to a node's channel. */
static void reschedule(flo_post *post, node *n)
{
    const double opens_at = flo_valve_opens_at(&n->channel.valve, 0);
    n->due_at = flo_channel_due_at(&n->channel);
    for (flo_priority priority = 0; priority < FLO_PRIORITIES; priority++) {
        const bool ready = flo_channel_is_ready(&n->channel, priority);
        set_in_line(post, n, (int)priority, ready && opens_at <= post->now);
        if (ready && opens_at > post->now)
            n->due_at = fmin(n->due_at, opens_at);
    }
    set_in_line(post, n, LINE_URGENT, flo_channel_is_urgent(&n->channel));
    sift(post, n, n->heap_index);
    post->busy_count -= n->busy;
    n->busy = !flo_outbox_is_empty(&n->channel.outbox);
    post->busy_count += n->busy;
}

static node *node_for(flo_post *post, const flo_key *key)
{
    node *n = flo_keymap_get(&post->nodes, key);
    if (!n) {
        n = flo_alloc(1, sizeof *n);
        n->channel = flo_channel_begin(key, &post->office);
        n->due_at = INFINITY;
        n->heap_index = post->heap.count;
        *FLO_PUSH(post->heap) = n;
        flo_keymap_put(&post->nodes, key, n);
    }
    set_in_line(post, n, LINE_FORGOTTEN, false);
    return n;
}

static void free_node(void *value)
{
    node *n = value;
    flo_channel_clear(&n->channel);
    free(n);
}

flo_post *flo_post_create(uint64_t seed)
{
    flo_post *post = flo_alloc(1, sizeof *post);
    post->office.random.state = flo_mix(seed);
    post->office.budget = flo_budget_begin();
    post->nodes.salt = flo_random_next(&post->office.random);
    return post;
}

void flo_post_destroy(flo_post **post)
{
    if (!*post)
        return;
    for (flo_delivery delivery; flo_post_take(*post, &delivery);)
        flo_bytes_clear(&delivery.message);
    free((*post)->office.deliveries.items);
    flo_keymap_clear(&(*post)->nodes, free_node);
    free((*post)->heap.items);
    for (size_t i = 0; i < (*post)->held.count; i++)
        flo_bytes_clear(&(*post)->held.items[i].bytes);
    free((*post)->held.items);
    free(*post);
    *post = NULL;
}

void flo_post_limit(flo_post *post, double up, double down)
{
    flo_valve_set(&post->office.up, up);
    flo_valve_set(&post->office.down, down);
}

static void enqueue(flo_post *post, const flo_key *to, flo_traffic kind, uint64_t tag, flo_bytes *message)
{
    node *n = node_for(post, to);
    flo_outbox_add(&n->channel.outbox, kind, tag, message);
    reschedule(post, n);
}

void flo_post_set_bound(flo_post *post, flo_post_bound bound, void *context)
{
    post->office.bound = bound;
    post->office.bound_context = context;
}

void flo_post_send(flo_post *post, const flo_key *to, flo_traffic kind, uint64_t tag, flo_bytes *message)
{
    assert(kind < FLO_TRAFFIC_KINDS && message->size <= FLO_MESSAGE_BYTES_MAX);
    if (post->holds)
        *FLO_PUSH(post->held) = (held_message){++post->held_count, *to, kind, tag, flo_bytes_take(message)};
    else
        enqueue(post, to, kind, tag, message);
}

uint64_t flo_post_hold(flo_post *post)
{
    post->holds = true;
    return post->held_count;
}

void flo_post_release(flo_post *post, uint64_t count)
{
    size_t gone = 0;
    for (; gone < post->held.count && post->held.items[gone].number <= count; gone++) {
        held_message *held = &post->held.items[gone];
        enqueue(post, &held->to, held->kind, held->tag, &held->bytes);
    }
    FLO_REMOVE(post->held, 0, gone);
}

static void drop_held(flo_post *post, const flo_key *key)
{
    size_t kept = 0;
    for (size_t i = 0; i < post->held.count; i++)
        if (flo_key_equal(&post->held.items[i].to, key))
            flo_bytes_clear(&post->held.items[i].bytes);
        else
            post->held.items[kept++] = post->held.items[i];
    post->held.count = kept;
}

bool flo_post_is_queued(const flo_post *post, const flo_key *to, uint64_t tag)
{
    for (size_t i = 0; tag && i < post->held.count; i++)
        if (post->held.items[i].tag == tag && flo_key_equal(&post->held.items[i].to, to))
            return true;
    const node *n = flo_keymap_get(&post->nodes, to);
    return n && tag && flo_outbox_has_tag(&n->channel.outbox, tag);
}

void flo_post_withdraw(flo_post *post, const flo_key *to, uint64_t tag)
{
    node *n = flo_keymap_get(&post->nodes, to);
    if (!n || !tag)
        return;
    flo_outbox_withdraw(&n->channel.outbox, tag);
    reschedule(post, n);
}

bool flo_post_is_idle(const flo_post *post)
{
    return post->busy_count == 0 && post->held.count == 0;
}

static void evict_longest_forgotten(flo_post *post)
{
    node *n = post->lines[LINE_FORGOTTEN].first, *last = post->heap.items[--post->heap.count];
    set_in_line(post, n, LINE_FORGOTTEN, false);
    if (last != n)
        sift(post, last, n->heap_index);
    flo_keymap_remove(&post->nodes, &n->channel.key);
    free_node(n);
}

void flo_post_forget(flo_post *post, const flo_key *key)
{
    drop_held(post, key);
    node *n = flo_keymap_get(&post->nodes, key);
    if (!n)
        return;
    flo_channel_forget(&n->channel, &post->office);
    reschedule(post, n);
    if (post->fastest == n)
        post->fastest = NULL;
    set_in_line(post, n, LINE_FORGOTTEN, true);
    if (post->lines[LINE_FORGOTTEN].count > FORGOTTEN_MAX)
        evict_longest_forgotten(post);
}

void flo_post_receive(flo_post *post, const flo_key *from, const uint8_t *frame, size_t size, double now)
{
    node *n = node_for(post, from);
    post->now = now;
    flo_channel_receive(&n->channel, &post->office, frame, size, now);
    reschedule(post, n);
    const flo_meter *meter = &n->channel.path.meter;
    const flo_meter *best = post->fastest ? &post->fastest->channel.path.meter : NULL;
    if (!best || meter->rate > best->rate || meter->sampled_at > best->sampled_at + FASTEST_MEMORY_SECONDS)
        post->fastest = n;
}

bool flo_post_take(flo_post *post, flo_delivery *delivery)
{
    flo_deliveries *deliveries = &post->office.deliveries;
    if (post->taken_count == deliveries->count)
        return false;
    *delivery = deliveries->items[post->taken_count++];
    if (2 * post->taken_count >= deliveries->count) {
        FLO_REMOVE(*deliveries, 0, post->taken_count);
        post->taken_count = 0;
    }
    return true;
}

/* The priority whose turn it is; FLO_PRIORITIES if no node is ready. */
static flo_priority next_priority(const flo_post *post)
{
    const bool bulk = post->lines[FLO_PRIORITY_BULK].first;
    if (post->lines[FLO_PRIORITY_CONTROL].first)
        return FLO_PRIORITY_CONTROL;
    if (post->lines[FLO_PRIORITY_BOUNDARY].first && !(bulk && post->bulk_credit > 0))
        return FLO_PRIORITY_BOUNDARY;
    return bulk ? FLO_PRIORITY_BULK : FLO_PRIORITIES;
}

static node *take_turn(flo_post *post, flo_priority priority, double now, flo_bytes *frame)
{
    line *queue = &post->lines[priority];
    node *n = queue->first;
    const double turn = (double)flo_budget_turn(&post->office.budget);
    if (!queue->turn_begun)
        n->credit = fmin(n->credit + turn, 2 * turn);
    queue->turn_begun = true;
    *frame = flo_channel_write_paced(&n->channel, &post->office, priority, now);
    if (priority == FLO_PRIORITY_BOUNDARY && post->lines[FLO_PRIORITY_BULK].first)
        post->bulk_credit += (double)frame->size / BOUNDARY_BYTES_PER_BULK;
    if (priority == FLO_PRIORITY_BULK && post->bulk_credit > 0)
        post->bulk_credit -= (double)frame->size;
    n->credit = fmax(n->credit - (double)frame->size, -turn);
    if (n->credit <= 0)
        set_in_line(post, n, (int)priority, false); /* It joins again at the back. */
    return n;
}

/* Puts back in line the nodes whose timer was only for their valve. */
static void release_held(flo_post *post, double now)
{
    while (post->heap.count && post->heap.items[0]->due_at <= now &&
           flo_channel_due_at(&post->heap.items[0]->channel) > now)
        reschedule(post, post->heap.items[0]);
}

static double paced_at(const flo_post *post)
{
    return fmax(flo_budget_opens_at(&post->office.budget), flo_valve_opens_at(&post->office.up, 0));
}

static void charge(flo_post *post, node *n, const flo_bytes *frame, double now)
{
    const size_t size = flo_frame_wire_size(frame->size);
    post->office.totals.headers += flo_valve_headers(size);
    flo_valve_pass(&post->office.up, size, now);
    flo_valve_pass(&n->channel.valve, size, now);
}

bool flo_post_next_frame(flo_post *post, double now, flo_key *to, flo_bytes *frame)
{
    post->now = now;
    if (flo_valve_opens_at(&post->office.up, URGENT_AHEAD_SECONDS) > now)
        return false;
    release_held(post, now);
    const flo_priority priority = next_priority(post);
    const bool open = paced_at(post) <= now;
    const flo_post_totals before = post->office.totals;
    node *n = post->lines[LINE_URGENT].first;
    if (n) {
        *frame = flo_channel_write_urgent(&n->channel, &post->office, now);
    } else if (open && priority != FLO_PRIORITIES) {
        n = take_turn(post, priority, now, frame);
    } else if (post->heap.count && post->heap.items[0]->due_at <= now) {
        n = post->heap.items[0];
        *frame = flo_channel_write_due(&n->channel, &post->office, now);
    } else {
        post->office.budget.spell += priority == FLO_PRIORITIES && open;
        return false;
    }
    *to = n->channel.key;
    charge(post, n, frame, now);
    if (post->has_onlooker && flo_key_equal(to, &post->onlooker))
        post->office.totals = before;
    reschedule(post, n);
    return true;
}

double flo_post_deadline(const flo_post *post)
{
    const double earliest = fmax(post->now, flo_valve_opens_at(&post->office.up, URGENT_AHEAD_SECONDS));
    if (post->lines[LINE_URGENT].first)
        return earliest;
    double deadline = post->heap.count ? post->heap.items[0]->due_at : INFINITY;
    if (next_priority(post) != FLO_PRIORITIES)
        deadline = fmin(deadline, paced_at(post));
    return fmax(deadline, earliest);
}

flo_link_estimate flo_post_estimate(const flo_post *post, const flo_key *key)
{
    const node *n = flo_keymap_get(&post->nodes, key);
    if (!n)
        return (flo_link_estimate){.heard = -INFINITY};
    const flo_path *path = &n->channel.path;
    const double rate = flo_valve_cap(&post->office.up, flo_valve_cap(&n->channel.valve, path->meter.rate));
    return (flo_link_estimate){.rate = rate,
                               .round_trip = path->round_trip > 0 ? path->least.round_trip : 0,
                               .heard = n->channel.heard,
                               .version = n->channel.version};
}

flo_post_totals flo_post_total(const flo_post *post)
{
    flo_post_totals totals = post->office.totals;
    totals.rate =
        fmax(post->office.budget.meter.rate, post->fastest ? post->fastest->channel.path.meter.rate : 0);
    totals.rate = flo_valve_cap(&post->office.up, totals.rate);
    return totals;
}

void flo_post_overlook(flo_post *post, const flo_key *key)
{
    post->onlooker = *key;
    post->has_onlooker = true;
}
