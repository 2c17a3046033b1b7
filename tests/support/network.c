#include "tests/support/network.h"

#include <math.h>
#include <stdlib.h>

#include "tests/support/suite.h"

/* Unlike Check's assertions, this costs nothing when it holds. */
#define REQUIRE(condition)                                                                                   \
    if (!(condition))                                                                                        \
    ck_abort_msg("%s", #condition)

typedef struct {
    double sent_at;
    uint32_t kind, number;
} label;

void flo_test_set_link(flo_test_network *net, int node, const char *link)
{
    flo_link parsed;
    flo_error err;
    ck_assert_ok(flo_link_parse(link, &parsed, &err), &err);
    net->nodes[node].up = flo_lane_up(&parsed, flo_random_next(&net->random));
    net->nodes[node].down = flo_lane_down(&parsed, flo_random_next(&net->random));
}

void flo_test_restart(flo_test_network *net, int node)
{
    flo_post_destroy(&net->nodes[node].post);
    net->nodes[node].post = flo_post_create(flo_random_next(&net->random));
}

flo_test_network *flo_test_network_create(int count, const char *link, uint64_t seed)
{
    flo_test_network *net = flo_alloc(1, sizeof *net);
    net->count = count;
    net->random.state = seed;
    net->now = 4290; /* The clocks in frames wrap five seconds from now. */
    for (int i = 0; i < count; i++) {
        net->nodes[i].key.bytes[0] = (uint8_t)i;
        flo_test_restart(net, i);
        flo_test_set_link(net, i, link);
    }
    return net;
}

void flo_test_network_destroy(flo_test_network *net)
{
    for (int i = 0; i < net->count; i++)
        flo_post_destroy(&net->nodes[i].post);
    for (size_t i = 0; i < net->packets.count; i++)
        flo_bytes_clear(&net->packets.items[i].frame);
    free(net->packets.items);
    free(net);
}

static uint8_t pattern(uint32_t number, size_t place)
{
    return (uint8_t)(number + place + (place >> 8));
}

void flo_test_send(flo_test_network *net, int from, int to, flo_traffic kind, size_t size)
{
    const label head = {net->now, kind, ++net->nodes[to].from[from].sent[kind]};
    flo_bytes message = {0};
    memcpy(flo_bytes_extend(&message, size), &head, sizeof head);
    for (size_t i = sizeof head; i < size; i++)
        message.data[i] = pattern(head.number, i);
    flo_post_send(net->nodes[from].post, &net->nodes[to].key, kind, 0, &message);
}

static void check_message(const flo_test_network *net, flo_test_flow *flow, const flo_bytes *message)
{
    label head;
    REQUIRE(message->size >= sizeof head);
    memcpy(&head, message->data, sizeof head);
    REQUIRE(head.kind < FLO_TRAFFIC_KINDS);
    uint8_t difference = 0;
    for (size_t i = sizeof head; i < message->size; i++)
        difference |= message->data[i] ^ pattern(head.number, i);
    REQUIRE(difference == 0);
    REQUIRE(net->gaps_allowed ? head.number > flow->last[head.kind]
                              : head.number == flow->last[head.kind] + 1);
    flow->last[head.kind] = head.number;
    flow->count[head.kind]++;
    flow->bytes[head.kind] += (double)message->size;
    flow->longest_wait[head.kind] = fmax(flow->longest_wait[head.kind], net->now - head.sent_at);
    flow->last_at = net->now;
}

static void launch(flo_test_network *net, int from, int to, flo_bytes frame)
{
    flo_test_node *node = &net->nodes[from];
    flo_test_flow *flow = &net->nodes[to].from[from];
    REQUIRE(frame.size <= FLO_FRAME_BYTES_MAX);
    if (frame.size > flow->largest_frame)
        flow->largest_frame = frame.size;
    const size_t size = flo_frame_wire_size(frame.size);
    double at = fmax(net->now, node->stalled_until);
    if (node->bucket_rate > 0) {
        node->bucket_empty_at = fmax(node->bucket_empty_at, at - node->bucket_bytes / node->bucket_rate) +
                                (double)size / node->bucket_rate;
        at = fmax(at, node->bucket_empty_at);
    }
    flo_test_packet packet = {flo_lane_pass(&node->up, size, at), from, to, false, frame};
    if (net->tamper)
        net->tamper(net, &packet);
    int copies = flo_random_unit(&net->random) >= net->loss;
    for (copies += flo_random_unit(&net->random) < net->duplication; copies > 0; copies--) {
        flo_test_packet *copy = FLO_PUSH(net->packets);
        *copy = packet;
        copy->frame = flo_bytes_of(packet.frame.data, packet.frame.size);
        if (flo_random_unit(&net->random) < net->straggling)
            copy->at += net->straggle_seconds * flo_random_unit(&net->random);
    }
    flo_bytes_clear(&packet.frame);
}

static void step_node(flo_test_network *net, int index)
{
    flo_test_node *node = &net->nodes[index];
    for (flo_delivery delivery; flo_post_take(node->post, &delivery); flo_bytes_clear(&delivery.message)) {
        flo_test_flow *flow = &node->from[delivery.from.bytes[0]];
        flow->resets += delivery.reset;
        if (!delivery.reset && !net->unchecked)
            check_message(net, flow, &delivery.message);
    }
    flo_key to;
    flo_bytes frame;
    while (flo_post_next_frame(node->post, net->now, &to, &frame))
        launch(net, index, to.bytes[0], frame);
    REQUIRE(flo_post_deadline(node->post) > net->now);
}

static double when_awake(const flo_test_node *node, double at)
{
    return node->nap > 0 ? fmax(at, node->awake_at) : at;
}

static double due_of(const flo_test_network *net, const flo_test_packet *packet)
{
    return packet->on_last_hop ? when_awake(&net->nodes[packet->to], packet->at) : packet->at;
}

static void move_packets(flo_test_network *net)
{
    size_t kept = 0;
    for (size_t i = 0; i < net->packets.count; i++) {
        flo_test_packet packet = net->packets.items[i];
        flo_test_node *node = &net->nodes[packet.to];
        if (!packet.on_last_hop && packet.at <= net->now) {
            packet.at = flo_lane_pass(&node->down, flo_frame_wire_size(packet.frame.size),
                                      fmax(net->now, node->stalled_until));
            packet.on_last_hop = true;
        }
        if (due_of(net, &packet) > net->now) {
            net->packets.items[kept++] = packet;
            continue;
        }
        if (!node->dead)
            flo_post_receive(node->post, &net->nodes[packet.from].key, packet.frame.data, packet.frame.size,
                             net->now);
        flo_bytes_clear(&packet.frame);
    }
    net->packets.count = kept;
}

/* Does what is due now, and returns the time of the next event. */
static double step(flo_test_network *net)
{
    move_packets(net);
    double next = INFINITY;
    for (int i = 0; i < net->count; i++) {
        flo_test_node *node = &net->nodes[i];
        if (node->dead)
            continue;
        if (when_awake(node, net->now) <= net->now) {
            step_node(net, i);
            node->awake_at = net->now + node->nap * (0.5 + flo_random_unit(&net->random));
        }
        next = fmin(next, when_awake(node, flo_post_deadline(node->post)));
    }
    for (size_t i = 0; i < net->packets.count; i++)
        next = fmin(next, due_of(net, &net->packets.items[i]));
    return fmax(next, net->now);
}

/* True if all has fallen quiet. */
static bool run_until(flo_test_network *net, double end)
{
    for (;;) {
        const double next = step(net);
        if (next > end)
            return isinf(next);
        net->now = next;
    }
}

void flo_test_run(flo_test_network *net, double seconds)
{
    const double end = net->now + seconds;
    run_until(net, end);
    net->now = end;
}

double flo_test_settle(flo_test_network *net, double seconds)
{
    const double began = net->now;
    ck_assert_msg(run_until(net, began + seconds), "still talking after %g s", seconds);
    for (int i = 0; i < net->count; i++)
        ck_assert(net->nodes[i].dead || flo_post_is_idle(net->nodes[i].post));
    return net->now - began;
}

void flo_test_assert_delivered(const flo_test_network *net, int from, int to)
{
    const flo_test_flow *flow = &net->nodes[to].from[from];
    for (int kind = 0; kind < FLO_TRAFFIC_KINDS; kind++)
        ck_assert_uint_eq(flow->last[kind], flow->sent[kind]);
}

double flo_test_bytes_sent(const flo_test_network *net, int node)
{
    const flo_post_totals totals = flo_post_total(net->nodes[node].post);
    double bytes = 0;
    for (int kind = 0; kind < FLO_TRAFFIC_KINDS; kind++)
        bytes += (double)totals.sent[kind];
    return bytes;
}
