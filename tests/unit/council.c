/* Several coordinators: what they acknowledge survives, and their shelves end equal. */
#include <stdlib.h>

#include "coordinator/council/chamber.h"
#include "tests/support/assembly.h"
#include "tests/support/suite.h"

static assembly *seated(uint64_t seed, size_t count)
{
    assembly *all = assembly_create(seed);
    all->orders_every = 0.25;
    for (size_t i = 0; i < count; i++)
        assembly_start(all, i);
    assembly_run(all, 5);
    return all;
}

static bool acknowledges_within(assembly *all, double seconds)
{
    const size_t before = all->acknowledged;
    for (const double end = all->now + seconds; all->now < end && all->acknowledged == before;)
        assembly_run(all, 0.1);
    return all->acknowledged > before;
}

static void put_frames(flo_shelf *shelf, uint64_t count, size_t size)
{
    flo_bytes frame = {flo_alloc(size, 1), size, size};
    for (uint64_t i = 0; i < count; i++)
        ck_assert(flo_shelf_put(shelf, &(flo_piece_id){3, true, 0, i, 0}, &frame, NULL) == FLO_OK);
    flo_bytes_clear(&frame);
}

START_TEST(a_lone_coordinator_has_no_council)
{
    flo_error err;
    flo_shelf *shelf;
    flo_council *council;
    ck_assert_ok(flo_shelf_open(NULL, FLO_SHELF_SCRATCH, &shelf, &err), &err);
    ck_assert_ok(flo_council_open(&(flo_council_options){0}, shelf, &council, &err), &err);
    ck_assert_ptr_null(council);
    flo_shelf_close(&shelf);
}
END_TEST

START_TEST(a_held_message_leaves_only_when_released)
{
    flo_post *post = flo_post_create(1);
    flo_key to = {{1}};
    flo_bytes message = flo_bytes_of("word", 4), frame;
    const uint64_t before = flo_post_hold(post);
    flo_post_send(post, &to, FLO_TRAFFIC_CONTROL, 0, &message);
    flo_post_release(post, before);
    ck_assert(!flo_post_next_frame(post, 0, &to, &frame) && !flo_post_is_idle(post));
    flo_post_release(post, flo_post_hold(post));
    ck_assert(flo_post_next_frame(post, 0, &to, &frame));
    flo_bytes_clear(&frame);
    flo_post_destroy(&post);
}
END_TEST

START_TEST(an_odd_number_of_members_vote)
{
    assembly *all = seated(1, 1);
    static const size_t voters[] = {1, 1, 3, 3, 5, 5};
    for (size_t i = 1; i < ASSEMBLY_MAX; i++) {
        assembly_start(all, i);
        assembly_run(all, 5);
        ck_assert_uint_eq(assembly_voters(all), voters[i]);
    }
    ck_assert_uint_eq(all->reigns, 1);
    assembly_conclude(all);
    assembly_destroy(all);
}
END_TEST

START_TEST(the_second_of_two_can_be_lost_without_a_pause)
{
    assembly *all = seated(2, 2);
    assembly_kill(all, 1);
    assembly_run(all, 10);
    ck_assert(acknowledges_within(all, 1));
    ck_assert_uint_eq(all->reigns, 1);
    assembly_destroy(all);
}
END_TEST

START_TEST(the_survivors_of_a_leader_go_on_and_can_drop_it)
{
    assembly *all = seated((uint64_t)_i, 3);
    assembly_kill(all, 0);
    ck_assert(acknowledges_within(all, 6));
    all->delegates[0].wanted = false;
    assembly_run(all, 4);
    ck_assert_uint_eq(assembly_voters(all), 1);
    assembly_conclude(all);
    assembly_destroy(all);
}
END_TEST

START_TEST(a_minority_acknowledges_nothing_and_gives_up_leading)
{
    assembly *all = seated(3, 3);
    all->delegates[0].side = 1;
    const size_t cut = all->turns.count;
    assembly_run(all, 10);
    size_t refused = 0, taken = 0;
    for (size_t i = cut; i < all->turns.count; i++) {
        ck_assert(all->turns.items[i].proposer != 0 || !all->turns.items[i].acknowledged);
        refused += all->turns.items[i].proposer == 0;
        taken += all->turns.items[i].acknowledged;
    }
    ck_assert(refused > 0 && taken > 0 && !all->delegates[0].reign);
    all->delegates[0].side = 0;
    assembly_conclude(all);
    ck_assert_uint_eq(all->reigns, 2);
    assembly_destroy(all);
}
END_TEST

START_TEST(one_that_stands_by_takes_the_vote_of_one_that_stays_away)
{
    assembly *all = seated(4, 3);
    assembly_start(all, 3);
    assembly_kill(all, 1);
    assembly_run(all, 40);
    assembly_kill(all, 0);
    ck_assert(acknowledges_within(all, 10));
    assembly_conclude(all);
    assembly_destroy(all);
}
END_TEST

START_TEST(a_leader_that_is_to_leave_hands_over)
{
    assembly *all = seated(5, (size_t)_i);
    all->delegates[0].wanted = false;
    assembly_run(all, 12);
    assembly_kill(all, 0);
    ck_assert_uint_eq(assembly_voters(all), 1);
    ck_assert(acknowledges_within(all, 1));
    assembly_conclude(all);
    assembly_destroy(all);
}
END_TEST

START_TEST(dropping_a_live_voter_beside_a_dead_one_leaves_a_majority)
{
    assembly *all = seated(6, 3);
    assembly_kill(all, 2);
    assembly_run(all, 2);
    all->delegates[1].wanted = false;
    assembly_run(all, 8);
    assembly_kill(all, 1);
    ck_assert(acknowledges_within(all, 1));
    assembly_destroy(all);
}
END_TEST

START_TEST(a_newcomer_gets_the_old_shelf_and_one_that_was_away_only_what_it_lacks)
{
    assembly *all = assembly_create(7);
    put_frames(all->delegates[0].shelf, 2500, 1000);
    all->parcel_bytes = 300000;
    all->orders_every = 0.1;
    all->rate = 1e6;
    assembly_start(all, 0);
    assembly_start(all, 1);
    assembly_run(all, 1.5);
    flo_shelf_standing standing;
    flo_council_standing(all->delegates[1].shelf, &standing, NULL);
    ck_assert_int_eq(standing, FLO_SHELF_BEHIND);
    assembly_run(all, 15);
    flo_council_seat seats[FLO_COUNCIL_MAX];
    flo_council_seats(all->delegates[0].council, seats);
    ck_assert_msg(seats[1].in_step, "it catches up although orders never stop");
    assembly_conclude(all);
    const uint64_t first = all->delegates[1].received;
    ck_assert_uint_gt(first, 2500000);

    assembly_kill(all, 1);
    all->orders_every = 0.1;
    assembly_run(all, 5);
    assembly_start(all, 1);
    assembly_conclude(all);
    ck_assert_uint_lt(all->delegates[1].received - first, 500000);
    assembly_destroy(all);
}
END_TEST

START_TEST(one_that_has_lost_its_shelf_is_refilled_while_nothing_happens)
{
    assembly *all = seated(12, 3);
    assembly_conclude(all);
    assembly_kill(all, 2);
    flo_shelf **shelf = &all->delegates[2].shelf;
    flo_shelf_close(shelf);
    ck_assert(flo_shelf_open(NULL, FLO_SHELF_SCRATCH, shelf, NULL) == FLO_OK &&
              flo_council_await(*shelf, NULL) == FLO_OK);
    assembly_start(all, 2);
    const double began = all->now;
    assembly_conclude(all);
    ck_assert_double_lt(all->now - began, 5);
    assembly_destroy(all);
}
END_TEST

START_TEST(a_large_entry_on_a_slow_link_is_sent_once_and_costs_no_election)
{
    assembly *all = seated(8, 3);
    all->orders_every = 0;
    all->rate = 5e5;
    const uint64_t before = all->delegates[1].received;
    assembly_order(all, 0, 5000000);
    assembly_run(all, 40);
    ck_assert(all->turns.items[all->turns.count - 1].acknowledged);
    ck_assert_uint_eq(all->reigns, 1);
    ck_assert_uint_lt(all->delegates[1].received - before, 5500000);
    assembly_destroy(all);
}
END_TEST

START_TEST(an_idle_log_keeps_no_frames)
{
    assembly *all = seated(9, 3);
    all->orders_every = 0;
    assembly_order(all, 0, 200000);
    assembly_run(all, 50);
    for (size_t i = 0; i < 3; i++) {
        const flo_council *council = all->delegates[i].council;
        flo_bytes note;
        ck_assert_uint_eq(council->log.count, 1);
        ck_assert_int_eq(council->log.items[0].type, RAFT_BARRIER);
        ck_assert(flo_shelf_read_note(all->delegates[i].shelf, council->minutes.first - 1, &note, NULL) ==
                      FLO_OK &&
                  !note.size);
    }
    assembly_destroy(all);
}
END_TEST

START_TEST(a_leader_with_a_full_disk_gives_way)
{
    assembly *all = seated(10, 3);
    flo_shelf_limit(all->delegates[0].shelf, 1, NULL);
    assembly_order(all, 0, 500000);
    assembly_run(all, 6);
    ck_assert(all->failures > 0 && assembly_leader(all) != 0 && acknowledges_within(all, 2));
    flo_shelf_limit(all->delegates[0].shelf, 1U << 30, NULL);
    assembly_conclude(all);
    assembly_destroy(all);
}
END_TEST

static void strike(assembly *all, size_t count)
{
    ck_assert(count > 0);
    const uint64_t dice = flo_random_next(&all->random);
    const size_t leader = assembly_leader(all),
                 place = dice % 2 && leader < count ? leader : (dice >> 8) % count;
    delegate *one = &all->delegates[place];
    switch ((dice >> 16) % 8) {
    case 0:
        assembly_kill(all, place);
        break;
    case 1:
        assembly_kill(all, place);
        assembly_start(all, place);
        break;
    case 2:
        one->side = !one->side;
        break;
    case 3:
        flo_shelf_limit(one->shelf, 1, NULL);
        break;
    case 4:
        all->loss = dice >> 32 & 1 ? 0.2 : 0;
        one->wanted = place == 0 || dice >> 33 & 1;
        break;
    default:
        for (size_t i = 0; i < count; i++)
            if (dice >> (32 + i) & 1) {
                all->delegates[i].side = 0;
                flo_shelf_limit(all->delegates[i].shelf, 1U << 30, NULL);
                if (!all->delegates[i].council)
                    assembly_start(all, i);
            }
    }
}

START_TEST(nothing_acknowledged_is_lost_to_kills_partitions_full_disks_and_loss)
{
    const size_t count = 3 + (size_t)_i % 3;
    assembly *all = assembly_create(100 + (uint64_t)_i);
    all->orders_every = 0.2;
    for (size_t i = 0; i < count; i++)
        assembly_start(all, i);
    for (int i = 0; i < 40; i++) {
        const double pause = flo_random_unit(&all->random);
        assembly_run(all, 5 * pause * pause);
        strike(all, count);
    }
    all->loss = 0;
    for (size_t i = 0; i < count; i++) {
        all->delegates[i].side = 0;
        all->delegates[i].wanted = true;
        flo_shelf_limit(all->delegates[i].shelf, 1U << 30, NULL);
        if (!all->delegates[i].council)
            assembly_start(all, i);
    }
    ck_assert(acknowledges_within(all, 30));
    assembly_conclude(all);
    for (size_t i = 0; i < count; i++)
        ck_assert_uint_eq(flo_council_dropped(all->delegates[i].council), 0);
    assembly_destroy(all);
}
END_TEST

/* Mostly near the truth, where the checks are. */
static uint64_t near(assembly *all, uint64_t truth)
{
    const uint64_t dice = flo_random_next(&all->random), wild[] = {0, 1, UINT64_MAX, dice};
    return dice % 8 == 0 ? wild[(dice >> 8) % 4] : dice % 2 ? truth : truth + (dice >> 8) % 5 - 2;
}

static void forge(assembly *all, flo_council *victim)
{
    const uint64_t dice = flo_random_next(&all->random), term = victim->minutes.term;
    const uint64_t last = victim->minutes.first + victim->log.count - 1;
    flo_bytes seating = flo_bytes_of(victim->minutes.base.seating.data, victim->minutes.base.seating.size);
    if (dice >> 40 & 1)
        seating.data[(dice >> 44) % seating.size] = (uint8_t)(dice >> 56 & 3);
    seating.size -= dice >> 41 & 1 ? 0 : (dice >> 44) % seating.size;
    const ProtobufCBinaryData data = flo_lend(seating.data, seating.size);
    int64_t words[14] = {(int64_t)near(all, 0), (int64_t)near(all, 1), 0, 0, 0, 0};
    Flo__RaftEntry entry = flo_entry_write(&(struct raft_entry){
        near(all, term), (unsigned short)near(all, RAFT_CHANGE), {data.data, data.len}, NULL});
    Flo__Row row = {PROTOBUF_C_MESSAGE_INIT(&flo__row__descriptor), 6, words, "", data};
    Flo__Append append = {PROTOBUF_C_MESSAGE_INIT(&flo__append__descriptor),
                          near(all, last),
                          near(all, flo_journal_term(victim, last)),
                          near(all, last),
                          dice >> 8 & 1,
                          (Flo__RaftEntry *[]){&entry}};
    Flo__Appended appended = {PROTOBUF_C_MESSAGE_INIT(&flo__appended__descriptor),
                              dice >> 8 & 1 ? 0 : near(all, last), near(all, last)};
    Flo__Candidacy candidacy = {PROTOBUF_C_MESSAGE_INIT(&flo__candidacy__descriptor), near(all, last),
                                near(all, term), (dice >> 8 & 1) != 0};
    Flo__Ballot ballot = {PROTOBUF_C_MESSAGE_INIT(&flo__ballot__descriptor), (dice >> 8 & 1) != 0,
                          (dice >> 9 & 1) != 0};
    Flo__RaftBase offer =
        flo_base_write(&(flo_raft_base){near(all, last), near(all, term), near(all, 1), seating});
    Flo__Inventory inventory = {PROTOBUF_C_MESSAGE_INIT(&flo__inventory__descriptor),
                                1,
                                near(all, 6) % 8,
                                words,
                                near(all, 7) % 15,
                                words};
    Flo__Supply supply = {PROTOBUF_C_MESSAGE_INIT(&flo__supply__descriptor),
                          victim->catch_up.round,
                          1,
                          (Flo__Row *[]){&row},
                          dice >> 8 & 6,
                          words,
                          near(all, last + 2)};
    const uint64_t said = near(all, term);
    Flo__Dispatch choices[] = {FLO_DISPATCH(said, APPEND, append, &append),
                               FLO_DISPATCH(said, APPENDED, appended, &appended),
                               FLO_DISPATCH(said, CANDIDACY, candidacy, &candidacy),
                               FLO_DISPATCH(said, BALLOT, ballot, &ballot),
                               FLO_DISPATCH(said, OFFER, offer, &offer),
                               FLO_DISPATCH(said, INVENTORY, inventory, &inventory),
                               FLO_DISPATCH(said, SUPPLY, supply, &supply)};
    Flo__Dispatch *dispatch = &choices[(dice >> 16) % 8 % 7];
    dispatch->council = victim->minutes.council;
    flo_delivery delivery = {.from = all->delegates[(dice >> 24) % 4].who.key,
                             .message = flo_pack(&dispatch->base)};
    flo_usher_take(victim, &delivery);
    flo_bytes_clear(&delivery.message);
    flo_bytes_clear(&seating);
}

/* A coordinator that lies can make the others lose orders, so none are given; but it cannot crash them. */
START_TEST(forged_messages_are_dropped_or_survived)
{
    assembly *all = seated(200 + (uint64_t)_i, 3);
    assembly_conclude(all);
    all->turns.count = 0;
    for (size_t i = 0; i < 3; i++)
        all->delegates[i].passed = UINT64_MAX;
    for (int i = 0; i < 600; i++) {
        forge(all, all->delegates[flo_random_next(&all->random) % 3].council);
        assembly_run(all, i % 50 ? 0.002 : 2);
    }
    ck_assert_uint_gt(flo_council_dropped(all->delegates[1].council), 0);
    assembly_destroy(all);
}
END_TEST

START_TEST(the_members_of_another_council_are_not_heard)
{
    assembly *all = assembly_create(11);
    ck_assert(flo_council_found(all->delegates[1].shelf, &all->delegates[1].who, 8, 1, NULL) == FLO_OK);
    assembly_start(all, 0);
    assembly_start(all, 1);
    assembly_run(all, 3);
    ck_assert(all->delegates[0].reign && all->delegates[1].reign);
    ck_assert_uint_gt(flo_council_dropped(all->delegates[1].council), 0);
    assembly_destroy(all);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    const char *asked = getenv("FLOTILLA_SEEDS");
    const int seeds = asked ? (int)strtol(asked, NULL, 10) : 12;
    tcase_add_test(tests, a_lone_coordinator_has_no_council);
    tcase_add_test(tests, a_held_message_leaves_only_when_released);
    tcase_add_test(tests, an_odd_number_of_members_vote);
    tcase_add_test(tests, the_second_of_two_can_be_lost_without_a_pause);
    tcase_add_loop_test(tests, the_survivors_of_a_leader_go_on_and_can_drop_it, 0, 4);
    tcase_add_test(tests, a_minority_acknowledges_nothing_and_gives_up_leading);
    tcase_add_test(tests, one_that_stands_by_takes_the_vote_of_one_that_stays_away);
    tcase_add_loop_test(tests, a_leader_that_is_to_leave_hands_over, 2, 4);
    tcase_add_test(tests, dropping_a_live_voter_beside_a_dead_one_leaves_a_majority);
    tcase_add_test(tests, a_newcomer_gets_the_old_shelf_and_one_that_was_away_only_what_it_lacks);
    tcase_add_test(tests, one_that_has_lost_its_shelf_is_refilled_while_nothing_happens);
    tcase_add_test(tests, a_large_entry_on_a_slow_link_is_sent_once_and_costs_no_election);
    tcase_add_test(tests, an_idle_log_keeps_no_frames);
    tcase_add_test(tests, a_leader_with_a_full_disk_gives_way);
    tcase_add_test(tests, the_members_of_another_council_are_not_heard);
    tcase_add_loop_test(tests, nothing_acknowledged_is_lost_to_kills_partitions_full_disks_and_loss, 0,
                        seeds);
    tcase_add_loop_test(tests, forged_messages_are_dropped_or_survived, 0, seeds);
}
