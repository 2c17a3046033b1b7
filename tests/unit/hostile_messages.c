/* A hub and two peers run a small job over perfect links, with a forger in the middle: it passes every
 * message on, and beside it a damaged copy under the same sender's key. Nothing may crash. */
#include <math.h>
#include <stdlib.h>

#include "client/peer.h"
#include "coordinator/keeper.h"
#include "proto/job.h"
#include "proto/message.h"
#include "tests/support/suite.h"
#include "tests/support/voyage.h"

enum {
    HUB = 2,
    NODES
};

typedef struct {
    flo_voyage voyage;
    flo_hub *hub;
    flo_peer *peers[HUB];
    flo_workshop workshops[HUB];
    flo_post *posts[NODES], *masks[NODES]; /* The forger has a post office in each node's name. */
    flo_random random;
    double now;
    bool garbage; /* Copies are random bytes, rather than the message with a byte changed. */
} scene;

static flo_key key_of(size_t node)
{
    return (flo_key){{(uint8_t)(node + 1)}};
}

static void set_scene(scene *s, uint64_t seed, bool garbage)
{
    *s = (scene){.random = {seed}, .garbage = garbage};
    flo_error err;
    flo_voyage_prepare(&s->voyage, "burgers", "end=0.5 --step=0.004 --window=10 --split=3");
    ck_assert_ok(flo_shelf_open(NULL, FLO_SHELF_SCRATCH, &s->voyage.shelf, &err), &err);
    s->hub = flo_hub_create(&(flo_key){{99}}, 1);
    s->posts[HUB] = flo_hub_post(s->hub);
    for (size_t node = 0; node < NODES; node++)
        s->masks[node] = flo_post_create(10 + node);
    for (size_t node = 0; node < HUB; node++) {
        const flo_peer_config config = {key_of(node), key_of(HUB), 1, "peer", 1e4, 20 + node};
        s->peers[node] = flo_peer_create(&config);
        s->posts[node] = flo_peer_post(s->peers[node]);
        flo_hub_enrol(s->hub, &config.self);
        ck_assert_ok(flo_shelf_open(NULL, FLO_SHELF_SCRATCH, &s->workshops[node].shelf, &err), &err);
        s->workshops[node].threads = 1;
    }
    s->voyage.model.settings.backend = FLO_BACKEND_REFERENCE;
    flo_bytes job = flo_job_pack(&s->voyage.model.problem, &s->voyage.model.settings,
                                 &(flo_survey){.step = 0.004, .steps = 125});
    Flo__Submission submission = FLO__SUBMISSION__INIT;
    submission.job = flo_lend(job.data, job.size);
    submission.peers = 2;
    Flo__Request request = FLO__REQUEST__INIT;
    request.body_case = FLO__REQUEST__BODY_SUBMIT;
    request.submit = &submission;
    ck_assert_ok(flo_hub_request(s->hub, &request, 0, &s->voyage.job, &err), &err);
    flo_bytes_clear(&job);
}

static void forge(scene *s, size_t from, size_t to, const flo_bytes *message)
{
    const flo_key key = key_of(to);
    flo_bytes copy = flo_bytes_of(message->data, message->size);
    for (size_t i = 0; s->garbage && i < copy.size; i++)
        copy.data[i] = (uint8_t)flo_random_next(&s->random) | 0x80;
    if (copy.size > 0 && !s->garbage)
        copy.data[flo_random_next(&s->random) % copy.size] ^=
            (uint8_t)(1U << flo_random_next(&s->random) % 8);
    flo_post_send(s->masks[from], &key, FLO_TRAFFIC_CONTROL, 0, &copy);
}

static void carry(scene *s, flo_post *post, size_t from, flo_post **receivers)
{
    const flo_key sender = key_of(from);
    flo_key key;
    for (flo_bytes frame; flo_post_next_frame(post, s->now, &key, &frame); flo_bytes_clear(&frame))
        if (key.bytes[0] >= 1 && key.bytes[0] <= NODES)
            flo_post_receive(receivers[key.bytes[0] - 1], &sender, frame.data, frame.size, s->now);
}

static void take_turn(scene *s, unsigned one_in)
{
    s->now += 0.01;
    flo_hub_step(s->hub, s->now);
    flo_keeper_obey(s->hub, s->voyage.shelf, NULL);
    for (size_t node = 0; node < HUB; node++) {
        flo_peer_step(s->peers[node], s->now);
        flo_task *task = flo_peer_next_task(s->peers[node], s->now);
        if (task) {
            flo_task_run(task, &s->workshops[node]);
            flo_peer_task_done(s->peers[node], s->now);
        }
    }
    for (size_t node = 0; node < NODES; node++) {
        const flo_key key = key_of(node);
        carry(s, s->posts[node], node, s->masks);
        for (flo_delivery delivery; flo_post_take(s->masks[node], &delivery);
             flo_bytes_clear(&delivery.message)) {
            const size_t from = delivery.from.bytes[0] - 1U;
            if (!delivery.reset && flo_random_next(&s->random) % one_in == 0)
                forge(s, from, node, &delivery.message);
            if (!delivery.reset)
                flo_post_send(s->masks[from], &key, FLO_TRAFFIC_CONTROL, 0, &delivery.message);
        }
        carry(s, s->masks[node], node, s->posts);
    }
}

/* Returns how many messages were dropped. */
static uint64_t play(scene *s, unsigned one_in)
{
    flo_job_brief *brief = &s->voyage.brief;
    for (int turn = 0; turn < 1500 && brief->state <= FLO__JOB_RECORD__STATE__RUNNING; turn++) {
        take_turn(s, one_in);
        flo_hub_brief(s->hub, 1, brief);
    }
    uint64_t dropped = flo_hub_dropped(s->hub);
    for (size_t node = 0; node < HUB; node++) {
        dropped += flo_peer_describe(s->peers[node], s->now).dropped;
        flo_peer_destroy(&s->peers[node]);
        flo_shelf_close(&s->workshops[node].shelf);
    }
    for (size_t node = 0; node < NODES; node++)
        flo_post_destroy(&s->masks[node]);
    flo_hub_destroy(&s->hub);
    return dropped;
}

START_TEST(malformed_messages_are_counted_and_stop_nothing)
{
    scene s;
    set_scene(&s, 1, true);
    ck_assert_uint_ge(play(&s, 1), 50);
    ck_assert_int_eq(s.voyage.brief.state, FLO__JOB_RECORD__STATE__DONE);
    flo_voyage_clear(&s.voyage);
}
END_TEST

/* A member's lie that is well formed can spoil its job, so only survival is asked for. */
START_TEST(messages_with_a_bit_changed_crash_nothing)
{
    const char *asked = getenv("FLO_FUZZ_ROUNDS");
    const uint64_t seeds = asked ? strtoull(asked, NULL, 10) : 40;
    uint64_t dropped = 0;
    for (uint64_t seed = 1; seed <= seeds; seed++) {
        scene s;
        set_scene(&s, seed, false);
        dropped += play(&s, 1 + (unsigned)(seed % 7));
        flo_voyage_clear(&s.voyage);
    }
    ck_assert_uint_ge(dropped, seeds);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, malformed_messages_are_counted_and_stop_nothing);
    tcase_add_test(tests, messages_with_a_bit_changed_crash_nothing);
}
