/* Messages into a hub and its two peers in the middle of a job, each under a member's key. An input is the
 * turn at which it is sent, its sender, its receiver, and the message. The seeds are those of a quiet run. */
#include <string.h>

#include "client/peer.h"
#include "coordinator/keeper.h"
#include "proto/slabs.h"
#include "tests/fuzz/fuzz.h"

enum {
    HUB = 2,
    NODES,
    HEAD_BYTES = 3,
    TURNS = 64,
    TURNS_AFTER = 6,
};

typedef struct {
    flo_hub *hub;
    flo_peer *peers[HUB];
    flo_workshop workshops[NODES];
    flo_post *posts[NODES];
    flo_post *taps[NODES]; /* Each stands in for a node, and passes on what that is sent. */
    bool sowing;
} fleet;

static const flo_key KEYS[NODES + 1] = {{{1}}, {{2}}, {{3}}, {{4}}};
static flo_bytes job, fields;

/* Each input replays the job up to its turn, so the arithmetic is the least that it can be. */
static const char MODEL[] =
    "data: {h: {file: reservoir.yaml, variable: h, missing: 1}}\n"
    "grid: {x: {from: 0, to: 0.9, points: 8}, y: {from: 0, to: 1, points: 2}}\n"
    "variables: {u: h}\nequations: der(u) = 0.01*dxx(u)\ntime: {to: 0.04, every: 0.02}\n"
    "solver: {integrator: euler, step: 0.01, backend: reference, window: 2, split: 2, overlap: 1}\n";

static void submit(flo_hub *hub)
{
    Flo__Submission submission = FLO__SUBMISSION__INIT;
    submission.job = flo_lend(job.data, job.size);
    submission.fields = flo_lend(fields.data, fields.size);
    submission.peers = HUB;
    Flo__Request request = FLO__REQUEST__INIT;
    request.body_case = FLO__REQUEST__BODY_SUBMIT;
    request.submit = &submission;
    json_t *answer;
    flo_fuzz_require(flo_hub_request(hub, &request, 0, &answer, NULL) == FLO_OK);
    json_decref(answer);
}

static fleet assemble(void)
{
    fleet self = {.hub = flo_hub_create(&KEYS[NODES], 1)};
    for (size_t node = 0; node < NODES; node++) {
        self.taps[node] = flo_post_create(10 + node);
        self.workshops[node].threads = 1;
        flo_fuzz_require(flo_shelf_open(NULL, FLO_SHELF_SCRATCH, &self.workshops[node].shelf, NULL) ==
                         FLO_OK);
    }
    for (size_t node = 0; node < HUB; node++) {
        self.peers[node] = flo_peer_create(&(flo_peer_config){
            .self = KEYS[node], .coordinator = KEYS[HUB], .port = 1, .speed = 1e4, .seed = 20 + node});
        self.posts[node] = flo_peer_post(self.peers[node]);
        flo_hub_enrol(self.hub, &KEYS[node]);
    }
    self.posts[HUB] = flo_hub_post(self.hub);
    submit(self.hub);
    return self;
}

static void disband(fleet *self)
{
    for (size_t node = 0; node < HUB; node++)
        flo_peer_destroy(&self->peers[node]);
    flo_hub_destroy(&self->hub);
    for (size_t node = 0; node < NODES; node++) {
        flo_post_destroy(&self->taps[node]);
        flo_shelf_close(&self->workshops[node].shelf);
    }
}

static void move_frames(flo_post *post, size_t from, flo_post *const to[NODES], double now)
{
    flo_key key;
    for (flo_bytes frame; flo_post_next_frame(post, now, &key, &frame); flo_bytes_clear(&frame))
        for (size_t node = 0; node < NODES; node++)
            if (flo_key_equal(&key, &KEYS[node]))
                flo_post_receive(to[node], &KEYS[from], frame.data, frame.size, now);
}

static void pass_on(fleet *self, size_t to, unsigned turn)
{
    for (flo_delivery got; flo_post_take(self->taps[to], &got); flo_bytes_clear(&got.message)) {
        const uint8_t from = (uint8_t)(got.from.bytes[0] - 1);
        if (got.reset)
            continue;
        if (self->sowing) {
            flo_bytes seed = flo_bytes_of((uint8_t[]){(uint8_t)turn, from, (uint8_t)to}, HEAD_BYTES);
            flo_bytes_append(&seed, got.message.data, got.message.size);
            flo_fuzz_seed(seed.data, seed.size);
            flo_bytes_clear(&seed);
        }
        flo_post_send(self->taps[from], &KEYS[to], FLO_TRAFFIC_CONTROL, 0, &got.message);
    }
}

static void play_turn(fleet *self, unsigned turn)
{
    const double now = 0.05 * (turn + 1);
    flo_hub_step(self->hub, now);
    flo_keeper_obey(self->hub, self->workshops[HUB].shelf, NULL);
    for (size_t node = 0; node < HUB; node++) {
        flo_peer_step(self->peers[node], now);
        flo_task *task = flo_peer_next_task(self->peers[node], now);
        if (!task)
            continue;
        flo_task_run(task, &self->workshops[node]);
        flo_peer_task_done(self->peers[node], now);
    }
    for (size_t node = 0; node < NODES; node++)
        move_frames(self->posts[node], node, self->taps, now);
    for (size_t node = 0; node < NODES; node++)
        pass_on(self, node, turn);
    for (size_t node = 0; node < NODES; node++)
        move_frames(self->taps[node], node, self->posts, now);
}

void flo_fuzz_sow(void)
{
    flo_model model;
    flo_fuzz_require(flo_fuzz_read_model(MODEL, strlen(MODEL), &model) == FLO_OK);
    job = flo_job_pack(&model.problem, &model.settings, &(flo_survey){.step = 0.01, .steps = 4});
    fields = flo_slabs_pack_whole(&model.problem);
    flo_model_clear(&model);
    fleet self = assemble();
    self.sowing = true;
    for (unsigned turn = 0; turn < TURNS; turn++)
        play_turn(&self, turn);
    flo_job_brief brief;
    flo_fuzz_require(flo_hub_brief(self.hub, 1, &brief) &&
                     brief.frames > 1); /* So the seeds reach that far. */
    disband(&self);
}

void flo_fuzz_try(const uint8_t *bytes, size_t size)
{
    if (size <= HEAD_BYTES || bytes[1] % NODES == bytes[2] % NODES)
        return;
    Flo__Message *unpacked = flo_unpack(&flo__message__descriptor, bytes + HEAD_BYTES, size - HEAD_BYTES);
    if (!unpacked) /* Every node drops it at the same call. */
        return;
    flo_unpack_free(unpacked);
    fleet self = assemble();
    const unsigned due = bytes[0] % TURNS;
    for (unsigned turn = 0; turn < due + TURNS_AFTER; turn++) {
        if (turn == due) {
            flo_bytes message = flo_bytes_of(bytes + HEAD_BYTES, size - HEAD_BYTES);
            flo_post_send(self.taps[bytes[1] % NODES], &KEYS[bytes[2] % NODES], FLO_TRAFFIC_CONTROL, 0,
                          &message);
        }
        play_turn(&self, turn);
    }
    disband(&self);
}
