/* Three servers and two clients on a virtual clock: the register, the relay, and who leads. */
#include "coordinator/switchboard.h"

#include <math.h>

#include "client/compass.h"
#include "common/random.h"
#include "proto/seal.h"
#include "tests/support/suite.h"

enum {
    FIRST,
    SECOND, /* A coordinator too. */
    SUPER,
    SERVERS,
    ANNA = SERVERS,
    BORIS,
    NODES,
    GUEST = NODES,
};

static struct {
    flo_project project;
    flo_servers servers;
    flo_switchboard *boards[SERVERS];
    flo_compass compasses[NODES];
    bool dead[NODES], mute[NODES]; /* A mute one's connections seem to stand. */
    size_t relayed[NODES];
    double now;
} world;

static flo_key key_of(size_t node)
{
    return (flo_key){{(uint8_t)(node + 1)}};
}
#define KEY(node) ((flo_key[]){key_of(node)})

static size_t node_of(const flo_key *key)
{
    return (size_t)key->bytes[0] - 1;
}

static void carry(size_t from, size_t to, flo_bytes frame)
{
    flo_envelope envelope;
    if (to >= NODES || !frame.size || world.dead[to] || world.mute[to] ||
        (from < NODES && world.mute[from])) {
    } else if (to < SERVERS) {
        flo_switchboard_receive(world.boards[to], KEY(from), &frame, world.now);
    } else if (flo_envelope_read(&frame, &envelope) && envelope.kind == FLO_ENVELOPE_RELAY) {
        world.relayed[to] += envelope.size;
    } else if (flo_compass_find(&world.compasses[to], KEY(from)) &&
               flo_compass_find(&world.compasses[to], KEY(from))->wanted) {
        Flo__Signal *signal = flo_signal_read(&envelope);
        ck_assert(flo_compass_take_signal(&world.compasses[to], KEY(from), signal, world.now));
        flo_unpack_free(signal);
    }
    flo_bytes_clear(&frame);
}

static void turn_server(size_t node)
{
    flo_switchboard *board = world.boards[node];
    flo_switchboard_step(board, world.now);
    for (flo_board_event event; flo_switchboard_next_event(board, &event);)
        continue;
    flo_key to;
    for (flo_bytes frame; flo_switchboard_next_frame(board, world.now, &to, &frame);)
        carry(node, node_of(&to), frame);
}

static void turn_client(size_t node)
{
    flo_compass *compass = &world.compasses[node];
    for (flo_bearing *one = compass->bearings.items; one < compass->bearings.items + compass->bearings.count;
         one++) {
        const bool there = !world.dead[node_of(&one->key)] && one->address.port == node_of(&one->key) + 1;
        one->state = !one->wanted ? FLO_DIAL_NONE : there ? FLO_DIAL_CONNECTED : FLO_DIAL_NO_ANSWER;
    }
    flo_compass_step(compass, true, true, world.now);
    for (flo_bearing *one = compass->bearings.items; one < compass->bearings.items + compass->bearings.count;
         one++)
        carry(node, node_of(&one->key), flo_compass_ask(compass, one, world.now));
}

static void pass(double seconds)
{
    for (long turns = lround(seconds / 0.05); turns > 0; turns--) {
        world.now += 0.05;
        for (size_t node = 0; node < NODES; node++)
            if (!world.dead[node])
                (node < SERVERS ? turn_server : turn_client)(node);
    }
}

static void start_server(size_t node)
{
    static uint64_t lives;
    flo_switchboard_destroy(&world.boards[node]);
    world.boards[node] = flo_switchboard_create(&(flo_switchboard_config){
        world.servers.items[node], key_of(50 + node), world.project.key, 1e4, ++lives});
    flo_switchboard_set_servers(world.boards[node], &world.servers);
}

/* Anna is homed on the first coordinator. Boris comes when only the super-node has no load. */
static void begin(void)
{
    world.project = flo_project_generate();
    world.servers = (flo_servers){.term = 1, .leader = key_of(FIRST), .count = SERVERS};
    for (size_t node = 0; node < SERVERS; node++)
        world.servers.items[node] = (flo_server){key_of(node),
                                                 node == SUPER ? FLO_ROLE_SUPER_NODE : FLO_ROLE_COORDINATOR,
                                                 {"server", (uint16_t)(node + 1)},
                                                 flo_project_sign(&world.project, KEY(node))};
    for (size_t node = 0; node < SERVERS; node++)
        start_server(node);
    for (size_t node = ANNA; node < NODES; node++) {
        flo_switchboard_set_rank(world.boards[FIRST], KEY(node), FLO_RANK_VOLUNTEER);
        flo_compass_begin(&world.compasses[node], KEY(node), &world.project.key, KEY(FIRST),
                          &world.servers.items[FIRST].address, &(flo_servers){0});
    }
    flo_switchboard_set_rank(world.boards[FIRST], KEY(GUEST), FLO_RANK_GUEST);
    world.dead[SECOND] = world.dead[SUPER] = world.dead[BORIS] = true;
    pass(1);
    world.dead[SUPER] = false;
    pass(2);
    world.dead[BORIS] = false;
    pass(1);
    world.dead[SECOND] = false;
    pass(3);
    ck_assert(node_of(&world.compasses[ANNA].home) == FIRST &&
              node_of(&world.compasses[BORIS].home) == SUPER);
}

static void end(void)
{
    for (size_t node = 0; node < NODES; node++)
        if (node < SERVERS)
            flo_switchboard_destroy(&world.boards[node]);
        else
            flo_compass_clear(&world.compasses[node]);
    memset(&world, 0, sizeof world);
}

static void send_envelope(size_t from, size_t server, flo_envelope_kind kind, size_t to, size_t size)
{
    static const uint8_t body[1000] = {FLO_SEALED_FRAME};
    carry(from, server, flo_envelope_write(&(flo_envelope){kind, {key_of(to), key_of(to)}, body, size}));
}

static bool relays(size_t from, size_t to)
{
    const size_t before = world.relayed[to];
    send_envelope(from, node_of(&world.compasses[from].home), FLO_ENVELOPE_RELAY, to, 50);
    pass(0.2);
    return world.relayed[to] == before + 50;
}

static void elect(size_t node, uint64_t term)
{
    flo_servers servers = world.servers;
    servers.leader = key_of(node);
    servers.term = term;
    flo_switchboard_set_servers(world.boards[node], &servers);
}

static size_t leader_of(size_t node)
{
    return node_of(node < SERVERS ? &flo_switchboard_servers(world.boards[node])->leader
                                  : &world.compasses[node].leader);
}

START_TEST(peers_on_different_super_nodes_are_relayed_until_one_is_revoked)
{
    begin();
    ck_assert(relays(ANNA, BORIS) && relays(BORIS, ANNA));
    flo_switchboard_set_rank(world.boards[FIRST], KEY(BORIS), FLO_RANK_BARRED);
    pass(0.2);
    ck_assert_int_eq(flo_switchboard_rank(world.boards[SUPER], KEY(BORIS)), FLO_RANK_BARRED);
    ck_assert(!relays(ANNA, BORIS) && !relays(BORIS, ANNA));
    ck_assert_uint_eq(flo_switchboard_total(world.boards[SUPER]).relayed, 50);
    start_server(SUPER);
    pass(2);
    ck_assert_int_eq(flo_switchboard_rank(world.boards[SUPER], KEY(BORIS)), FLO_RANK_BARRED);
    end();
}
END_TEST

START_TEST(a_client_moves_when_its_home_dies_or_falls_silent_and_the_servers_notice)
{
    begin();
    (_i ? world.mute : world.dead)[SUPER] = true;
    pass(_i ? 6 : 0.3);
    ck_assert_uint_eq(node_of(&world.compasses[BORIS].home), SECOND);
    ck_assert(relays(ANNA, BORIS) && relays(BORIS, ANNA));
    pass(4);
    ck_assert(!world.compasses[ANNA].servers.items[SUPER].up);
    end();
}
END_TEST

START_TEST(clients_follow_a_new_leader_whether_the_old_is_dead_silent_or_there)
{
    begin();
    world.dead[FIRST] = _i == 0;
    world.mute[FIRST] = _i == 1;
    elect(SECOND, 2);
    pass(_i == 1 ? 6 : 1);
    for (size_t node = SECOND; node < NODES; node++)
        ck_assert_uint_eq(leader_of(node), SECOND);
    ck_assert(relays(ANNA, BORIS) && relays(BORIS, ANNA));
    world.dead[FIRST] = world.mute[FIRST] = false;
    pass(8);
    ck_assert(leader_of(FIRST) == SECOND && leader_of(ANNA) == SECOND && leader_of(SUPER) == SECOND);
    end();
}
END_TEST

START_TEST(a_super_node_can_neither_lead_nor_draw_clients_from_a_leader_that_answers)
{
    begin();
    flo_servers claim = world.servers;
    claim.term = 9;
    claim.leader = key_of(_i ? SECOND : SUPER);
    claim.items[SUPER].role = FLO_ROLE_COORDINATOR;
    claim.items[SUPER].signature = claim.items[FIRST].signature;
    flo_switchboard_set_servers(world.boards[SUPER], &claim);
    flo_switchboard_set_rank(world.boards[SUPER], KEY(ANNA), FLO_RANK_BARRED);
    world.dead[FIRST] = _i == 0;
    pass(8);
    ck_assert(leader_of(BORIS) == FIRST && leader_of(SECOND) == FIRST);
    ck_assert_int_eq(flo_switchboard_rank(world.boards[SECOND], KEY(ANNA)), FLO_RANK_VOLUNTEER);
    end();
}
END_TEST

START_TEST(a_client_that_was_sent_to_a_dead_coordinator_under_a_wild_term_comes_back)
{
    begin();
    flo_servers claim = world.servers;
    claim.term = INT64_MAX;
    claim.leader = key_of(SECOND);
    flo_switchboard_set_servers(world.boards[SUPER], &claim);
    world.dead[FIRST] = world.dead[SECOND] = true;
    pass(2);
    ck_assert_uint_eq(leader_of(BORIS), SECOND);
    world.dead[FIRST] = false;
    pass(2);
    ck_assert(leader_of(BORIS) == FIRST && !world.compasses[BORIS].lost);
    end();
}
END_TEST

START_TEST(a_client_finds_a_leader_whose_address_has_changed)
{
    begin();
    flo_compass *compass = &world.compasses[ANNA];
    flo_servers stored = compass->servers;
    stored.items[FIRST].address.port = 77;
    flo_compass_clear(compass);
    flo_compass_begin(compass, KEY(ANNA), &world.project.key, KEY(FIRST), &stored.items[FIRST].address,
                      &stored);
    pass(4);
    ck_assert(!compass->lost && flo_compass_find(compass, KEY(FIRST))->address.port == FIRST + 1);
    end();
}
END_TEST

START_TEST(each_kind_of_frame_is_taken_only_from_its_role)
{
    begin();
    send_envelope(GUEST, FIRST, FLO_ENVELOPE_RELAY, ANNA, 50);
    send_envelope(BORIS, FIRST, FLO_ENVELOPE_FORWARD, ANNA, 50);
    send_envelope(BORIS, FIRST, FLO_ENVELOPE_SERVERS, ANNA, 50);
    send_envelope(GUEST + 1, FIRST, FLO_ENVELOPE_RELAY, ANNA, 50);
    const flo_bytes of_post = {(uint8_t[]){8, 1}, 2};
    ck_assert(!flo_switchboard_receive(world.boards[FIRST], KEY(SUPER), &of_post, world.now));
    ck_assert(flo_switchboard_receive(world.boards[FIRST], KEY(ANNA), &of_post, world.now));
    ck_assert(!flo_switchboard_receive(world.boards[SECOND], KEY(ANNA), &of_post, world.now));
    pass(1);
    ck_assert_uint_eq(world.relayed[ANNA], 0);
    ck_assert_uint_eq(flo_switchboard_total(world.boards[FIRST]).dropped, 5);
    end();
}
END_TEST

START_TEST(a_peer_beyond_its_quota_is_delayed_and_then_dropped_and_others_are_not)
{
    begin();
    for (int i = 0; i < 100; i++)
        send_envelope(ANNA, FIRST, FLO_ENVELOPE_RELAY, BORIS, 900);
    ck_assert(relays(BORIS, ANNA));
    pass(0.8);
    ck_assert_double_eq_tol(world.relayed[BORIS], 10000, 1500);
    pass(5);
    ck_assert_double_eq_tol(world.relayed[BORIS], 19000, 1500);

    const flo_bytes of_post = {(uint8_t[]){8, 1}, 2};
    size_t taken = 0;
    for (int i = 0; i < 30000; i++)
        taken += flo_switchboard_receive(world.boards[FIRST], KEY(GUEST), &of_post, world.now);
    ck_assert_double_eq_tol(taken, 10000, 200);
    ck_assert(flo_switchboard_receive(world.boards[FIRST], KEY(ANNA), &of_post, world.now));
    end();
}
END_TEST

START_TEST(a_client_on_another_version_is_told_ours)
{
    begin();
    const uint8_t ask[] = {FLO_ENVELOPE_SIGNAL, 8, FLO_PROTOCOL_VERSION + 1, 16, 1};
    flo_switchboard_receive(world.boards[FIRST], KEY(GUEST), &(flo_bytes){(uint8_t *)ask, sizeof ask},
                            world.now);
    flo_key to;
    flo_bytes frame;
    flo_envelope envelope;
    ck_assert(flo_switchboard_next_frame(world.boards[FIRST], world.now, &to, &frame) &&
              flo_envelope_read(&frame, &envelope));
    Flo__Signal *signal = flo_signal_read(&envelope);
    ck_assert(node_of(&to) == GUEST && signal->version == FLO_PROTOCOL_VERSION && !signal->servers);
    flo_unpack_free(signal);
    flo_bytes_clear(&frame);
    end();
}
END_TEST

START_TEST(damaged_frames_from_anyone_stop_nothing)
{
    begin();
    flo_random random = {7};
    flo_compass victim;
    flo_compass_begin(&victim, KEY(ANNA), &world.project.key, KEY(FIRST), &world.servers.items[FIRST].address,
                      &world.servers);
    for (int i = 0; i < 1500; i++) {
        flo_bytes frame = flo_signal_write((Flo__Signal)FLO__SIGNAL__INIT, &world.servers);
        frame.data[flo_random_next(&random) % frame.size] = (uint8_t)flo_random_next(&random);
        frame.size = i % 4 ? frame.size : 1 + flo_random_next(&random) % frame.size;
        flo_envelope envelope;
        Flo__Signal *signal = flo_envelope_read(&frame, &envelope) ? flo_signal_read(&envelope) : NULL;
        if (signal)
            flo_compass_take_signal(&victim, &victim.bearings.items[i % victim.bearings.count].key, signal,
                                    i);
        flo_unpack_free(signal);
        flo_compass_step(&victim, true, true, i);
        frame.data[0] = (uint8_t)(i % 9);
        carry(flo_random_next(&random) % NODES, SUPER, frame);
    }
    ck_assert_uint_eq(node_of(&victim.leader), FIRST);
    flo_compass_clear(&victim);
    pass(5);
    ck_assert(relays(ANNA, BORIS));
    end();
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, peers_on_different_super_nodes_are_relayed_until_one_is_revoked);
    tcase_add_loop_test(tests, a_client_moves_when_its_home_dies_or_falls_silent_and_the_servers_notice, 0,
                        2);
    tcase_add_loop_test(tests, clients_follow_a_new_leader_whether_the_old_is_dead_silent_or_there, 0, 3);
    tcase_add_loop_test(tests, a_super_node_can_neither_lead_nor_draw_clients_from_a_leader_that_answers, 0,
                        2);
    tcase_add_test(tests, a_client_that_was_sent_to_a_dead_coordinator_under_a_wild_term_comes_back);
    tcase_add_test(tests, a_client_finds_a_leader_whose_address_has_changed);
    tcase_add_test(tests, each_kind_of_frame_is_taken_only_from_its_role);
    tcase_add_test(tests, a_peer_beyond_its_quota_is_delayed_and_then_dropped_and_others_are_not);
    tcase_add_test(tests, a_client_on_another_version_is_told_ours);
    tcase_add_test(tests, damaged_frames_from_anyone_stop_nothing);
}
