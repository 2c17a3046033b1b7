#include "coordinator/lab/simulator.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "client/peer.h"
#include "coordinator/keeper.h"
#include "coordinator/lab/agenda.h"

#define HOP_SECONDS 1e-4  /* For a frame to pass through the two processes. */
#define TASK_SECONDS 2e-5 /* To hand a task to the worker and back. */

/* A peer; or, after the last of them, the coordinator. */
typedef struct {
    flo_key key;
    uint64_t life; /* Changes at each start and each death. */
    flo_peer *peer;
    flo_workshop workshop;
    flo_lane up, down;
    double speed, wake_at, asleep_until;
    double lie;    /* In tolerances. */
    uint64_t lies; /* Still to tell. */
} node;

typedef struct {
    size_t from, to;
    double until;
    flo_cut_kind kind;
} cut;

struct flo_simulator {
    const flo_fleet *fleet;
    flo_shelf *shelf;
    flo_hub *hub;
    node *nodes;
    flo_lane **bridges; /* Between sites: for each sender, a lane to each receiver, made when first used. */
    FLO_LIST(cut) cuts;
    flo_agenda agenda;
    flo_random random;
    double now;
};

static const flo_key operator_key = {{0xff, 0xff, 0xff, 0xff}};

static node *hub_node(const flo_simulator *simulator)
{
    return &simulator->nodes[simulator->fleet->count];
}

/* A key starts with its node's place, so that finding it is quick. */
static flo_key make_key(flo_simulator *simulator, size_t place)
{
    flo_key key = {{(uint8_t)(place >> 8), (uint8_t)place}};
    const uint64_t word = flo_random_next(&simulator->random) | 1;
    memcpy(key.bytes + 2, &word, sizeof word);
    return key;
}

static node *find_node(const flo_simulator *simulator, const flo_key *key)
{
    const size_t place = (size_t)key->bytes[0] << 8 | key->bytes[1];
    if (place > simulator->fleet->count || !flo_key_equal(&simulator->nodes[place].key, key))
        return NULL;
    node *found = &simulator->nodes[place];
    return found->peer || (found == hub_node(simulator) && simulator->hub) ? found : NULL;
}

static void schedule(flo_simulator *simulator, const node *at, double time, flo_event event)
{
    event.time = time;
    event.node = (size_t)(at - simulator->nodes);
    event.life = at->life;
    flo_agenda_add(&simulator->agenda, event);
}

static void wake(flo_simulator *simulator, node *at, double time)
{
    time = fmax(fmax(time, simulator->now), at->asleep_until);
    if (time < at->wake_at)
        schedule(simulator, at, at->wake_at = time, (flo_event){.kind = FLO_EVENT_WAKE});
}

/* When a frame that has left one site gets to another. */
static double cross_sites(flo_simulator *simulator, const node *from, const node *to, size_t size,
                          double time)
{
    const flo_fleet *fleet = simulator->fleet;
    const size_t sender = (size_t)(from - simulator->nodes), receiver = (size_t)(to - simulator->nodes);
    if (sender == fleet->count || receiver == fleet->count ||
        fleet->peers[sender].site == fleet->peers[receiver].site)
        return time;
    flo_lane **lanes = &simulator->bridges[sender];
    if (!*lanes) {
        *lanes = flo_alloc(fleet->count, sizeof **lanes);
        for (size_t i = 0; i < fleet->count; i++)
            (*lanes)[i] = flo_lane_up(&fleet->between_sites, flo_random_next(&simulator->random));
    }
    return flo_lane_pass(&(*lanes)[receiver], size, time) + fleet->between_sites.round_trip / 4;
}

/* The cut that lies between two nodes now; NULL if none does. */
static const cut *find_cut(flo_simulator *simulator, const node *from, const node *to)
{
    for (size_t i = simulator->cuts.count; i-- > 0;) {
        const cut *one = &simulator->cuts.items[i];
        if (one->until <= simulator->now)
            FLO_REMOVE(simulator->cuts, i, 1);
        else if ((one->from == FLO_EVERYONE || &simulator->nodes[one->from] == from) &&
                 (one->to == FLO_EVERYONE || &simulator->nodes[one->to] == to))
            return one;
    }
    return NULL;
}

/* Takes the frame, which leaves the sender's side at `time`. */
static void carry(flo_simulator *simulator, const node *from, const node *to, flo_bytes *frame, double time)
{
    const cut *between = find_cut(simulator, from, to);
    flo_event event = {.kind = FLO_EVENT_SENT, .from = from->key, .frame = flo_bytes_take(frame)};
    if (between && between->kind == FLO_CUT_LOSES) {
        flo_bytes_clear(&event.frame);
        return;
    }
    if (between && between->kind == FLO_CUT_ECHOES) {
        schedule(simulator, to, time, event);
        event.frame = flo_bytes_of(event.frame.data, event.frame.size);
    }
    schedule(simulator, to, between ? fmax(time, between->until) : time, event);
}

static void send_frames(flo_simulator *simulator, node *from, flo_post *post)
{
    flo_key key;
    for (flo_bytes frame; flo_post_next_frame(post, simulator->now, &key, &frame);) {
        const node *to = find_node(simulator, &key);
        if (!to) {
            flo_bytes_clear(&frame);
            continue;
        }
        const size_t size = flo_frame_wire_size(frame.size);
        const double sent =
            cross_sites(simulator, from, to, size, flo_lane_pass(&from->up, size, simulator->now));
        carry(simulator, from, to, &frame, sent + HOP_SECONDS);
    }
}

static flo_status turn_hub(flo_simulator *simulator, const flo_event *event, flo_error *err)
{
    flo_hub *hub = simulator->hub;
    if (event->kind == FLO_EVENT_HUNG_UP)
        flo_hub_hung_up(hub, &event->from, simulator->now);
    if (event->kind == FLO_EVENT_ARRIVED && flo_hub_admits(hub, &event->from)) {
        flo_hub_saw(hub, &event->from, "simulated");
        flo_post_receive(flo_hub_post(hub), &event->from, event->frame.data, event->frame.size,
                         simulator->now);
    }
    flo_hub_step(hub, simulator->now);
    const flo_status status = flo_keeper_obey(hub, simulator->shelf, err);
    if (status == FLO_OK)
        send_frames(simulator, hub_node(simulator), flo_hub_post(hub));
    return status;
}

static void turn_peer(flo_simulator *simulator, node *at, const flo_event *event)
{
    flo_post *post = flo_peer_post(at->peer);
    if (event->kind == FLO_EVENT_ARRIVED && flo_peer_admits(at->peer, &event->from))
        flo_post_receive(post, &event->from, event->frame.data, event->frame.size, simulator->now);
    if (event->kind == FLO_EVENT_TASK_DONE)
        flo_peer_task_done(at->peer, simulator->now);
    flo_peer_step(at->peer, simulator->now);
    send_frames(simulator, at, post);
    flo_task *task = flo_peer_next_task(at->peer, simulator->now);
    if (task) {
        flo_task_run(task, &at->workshop);
        at->lies -= at->lies > 0 && flo_task_falsify(task, at->lie, &simulator->random);
        schedule(simulator, at, simulator->now + TASK_SECONDS + flo_task_cost(task) / at->speed,
                 (flo_event){.kind = FLO_EVENT_TASK_DONE});
    }
    wake(simulator, at, flo_peer_deadline(at->peer));
}

flo_status flo_simulator_advance(flo_simulator *simulator, double until, flo_error *err)
{
    if (simulator->hub)
        wake(simulator, hub_node(simulator), flo_hub_deadline(simulator->hub));
    flo_event event;
    if (!flo_agenda_take(&simulator->agenda, until, &event)) {
        simulator->now = isfinite(until) ? fmax(simulator->now, until) : simulator->now;
        return FLO_OK;
    }
    simulator->now = event.time;
    node *at = &simulator->nodes[event.node];
    flo_status status = FLO_OK;
    if (event.life != at->life || (event.kind == FLO_EVENT_WAKE && event.time != at->wake_at)) {
        flo_bytes_clear(&event.frame);
    } else if (event.kind == FLO_EVENT_SENT) {
        event.kind = FLO_EVENT_ARRIVED;
        schedule(simulator, at, flo_lane_pass(&at->down, flo_frame_wire_size(event.frame.size), event.time),
                 event);
    } else if (event.time < at->asleep_until) {
        at->wake_at = event.kind == FLO_EVENT_WAKE ? at->asleep_until : at->wake_at;
        schedule(simulator, at, at->asleep_until, event);
    } else {
        at->wake_at = event.kind == FLO_EVENT_WAKE ? INFINITY : at->wake_at;
        if (at->peer)
            turn_peer(simulator, at, &event);
        else if (simulator->hub)
            status = turn_hub(simulator, &event, err);
        flo_bytes_clear(&event.frame);
    }
    return status;
}

static void begin_life(flo_simulator *simulator, node *at, const flo_link *link)
{
    at->life++;
    at->up = flo_lane_up(link, flo_random_next(&simulator->random));
    at->down = flo_lane_down(link, flo_random_next(&simulator->random));
    at->wake_at = INFINITY;
    at->asleep_until = 0;
    wake(simulator, at, simulator->now);
}

flo_status flo_simulator_start(flo_simulator *simulator, size_t place, bool fresh, flo_error *err)
{
    node *at = &simulator->nodes[place];
    const flo_fleet_peer *model = &simulator->fleet->peers[place];
    if (fresh) {
        flo_shelf_close(&at->workshop.shelf);
        const flo_status status = flo_shelf_open(NULL, FLO_SHELF_SCRATCH, &at->workshop.shelf, err);
        if (status != FLO_OK)
            return status;
        at->key = make_key(simulator, place);
        at->lies = 0;
    }
    if (simulator->hub)
        flo_hub_enrol(simulator->hub, &at->key);
    at->speed = model->speed * simulator->fleet->peer_speed;
    flo_peer_config config = {.self = at->key,
                              .coordinator = hub_node(simulator)->key,
                              .port = 1,
                              .speed = at->speed,
                              .seed = flo_random_next(&simulator->random)};
    memcpy(config.secret, &at->key, sizeof config.secret);
    snprintf(config.name, sizeof config.name, "peer-%zu", place + 1);
    at->peer = flo_peer_create(&config);
    begin_life(simulator, at, &model->link);
    return FLO_OK;
}

flo_status flo_simulator_start_hub(flo_simulator *simulator, flo_error *err)
{
    simulator->hub = flo_hub_create(&operator_key, flo_random_next(&simulator->random));
    const flo_status status = flo_keeper_recall(simulator->hub, simulator->shelf, err);
    for (size_t place = 0; place < simulator->fleet->count; place++)
        if (simulator->nodes[place].peer) /* Any that started meanwhile were waiting to enrol. */
            flo_hub_enrol(simulator->hub, &simulator->nodes[place].key);
    begin_life(simulator, hub_node(simulator), &(flo_link){0});
    return status;
}

flo_status flo_simulator_create(const flo_fleet *fleet, flo_shelf *shelf, flo_stepper *stepper,
                                flo_simulator **out, flo_error *err)
{
    flo_simulator *simulator = *out = flo_alloc(1, sizeof *simulator);
    *simulator = (flo_simulator){.fleet = fleet, .shelf = shelf, .random = {fleet->seed}};
    simulator->nodes = flo_alloc(fleet->count + 1, sizeof *simulator->nodes);
    simulator->bridges = flo_alloc(fleet->count, sizeof *simulator->bridges);
    hub_node(simulator)->key = make_key(simulator, fleet->count);
    flo_status status = flo_simulator_start_hub(simulator, err);
    for (size_t place = 0; status == FLO_OK && place < fleet->count; place++) {
        simulator->nodes[place].workshop.stepper = stepper;
        status = flo_simulator_start(simulator, place, true, err);
    }
    if (status != FLO_OK)
        flo_simulator_destroy(out);
    return status;
}

void flo_simulator_destroy(flo_simulator **handle)
{
    flo_simulator *simulator = *handle;
    if (!simulator)
        return;
    for (size_t place = 0; place < simulator->fleet->count; place++) {
        flo_peer_destroy(&simulator->nodes[place].peer);
        flo_shelf_close(&simulator->nodes[place].workshop.shelf);
        free(simulator->bridges[place]);
    }
    flo_hub_destroy(&simulator->hub);
    flo_agenda_clear(&simulator->agenda);
    free(simulator->nodes);
    free(simulator->bridges);
    free(simulator->cuts.items);
    free(simulator);
    *handle = NULL;
}

flo_hub *flo_simulator_hub(flo_simulator *simulator)
{
    return simulator->hub;
}

double flo_simulator_now(const flo_simulator *simulator)
{
    return simulator->now;
}

bool flo_simulator_find(const flo_simulator *simulator, const flo_key *key, size_t *place)
{
    const node *found = find_node(simulator, key);
    *place = found ? (size_t)(found - simulator->nodes) : 0;
    return found && found->peer;
}

bool flo_simulator_lives(const flo_simulator *simulator, size_t place)
{
    return simulator->nodes[place].peer != NULL;
}

double flo_simulator_compute_seconds(const flo_simulator *simulator, size_t place)
{
    const flo_peer *peer = simulator->nodes[place].peer;
    return peer ? flo_peer_describe(peer, simulator->now).compute_seconds : 0;
}

flo_shelf *flo_simulator_shelf(const flo_simulator *simulator, size_t place)
{
    return place == simulator->fleet->count ? simulator->shelf : simulator->nodes[place].workshop.shelf;
}

void flo_simulator_cut(flo_simulator *simulator, size_t from, size_t to, flo_cut_kind kind, double seconds)
{
    *FLO_PUSH(simulator->cuts) = (cut){from, to, simulator->now + seconds, kind};
}

void flo_simulator_hang_up(flo_simulator *simulator, size_t place)
{
    node *at = &simulator->nodes[place];
    if (at->peer)
        schedule(simulator, hub_node(simulator), flo_lane_pass(&at->up, 1, simulator->now) + 2 * HOP_SECONDS,
                 (flo_event){.kind = FLO_EVENT_HUNG_UP, .from = at->key});
}

void flo_simulator_kill(flo_simulator *simulator, size_t place, bool noticed)
{
    node *at = &simulator->nodes[place];
    if (noticed)
        flo_simulator_hang_up(simulator, place);
    flo_peer_destroy(&at->peer);
    at->life++;
}

void flo_simulator_suspend(flo_simulator *simulator, size_t place, double seconds)
{
    node *at = &simulator->nodes[place];
    at->asleep_until = fmax(at->asleep_until, simulator->now + seconds);
}

void flo_simulator_set_speed(flo_simulator *simulator, size_t place, double speed)
{
    simulator->nodes[place].speed = speed * simulator->fleet->peer_speed;
}

void flo_simulator_rest(flo_simulator *simulator, size_t place, bool resting)
{
    node *at = &simulator->nodes[place];
    if (!at->peer)
        return;
    flo_peer_rest(at->peer, resting);
    wake(simulator, at, simulator->now);
}

bool flo_simulator_is_free(const flo_simulator *simulator, size_t place)
{
    return !simulator->nodes[place].peer || flo_peer_is_free(simulator->nodes[place].peer);
}

void flo_simulator_lie(flo_simulator *simulator, size_t place, uint64_t lies, double tolerances)
{
    simulator->nodes[place].lies = lies;
    simulator->nodes[place].lie = tolerances;
}

void flo_simulator_set_stepper(flo_simulator *simulator, size_t place, flo_stepper *stepper)
{
    simulator->nodes[place].workshop.stepper = stepper;
}

void flo_simulator_kill_hub(flo_simulator *simulator)
{
    flo_hub_destroy(&simulator->hub);
    hub_node(simulator)->life++;
}
