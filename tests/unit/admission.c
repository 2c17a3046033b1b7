/* Invites, revocations and bans in a hub, its quotas, and whom it seats beside whom. */
#include <stdlib.h>

#include "common/terminal.h"
#include "coordinator/crew.h"
#include "coordinator/keeper.h"
#include "tests/support/suite.h"

#define KEY(n) (&(flo_key){{0xab, 0xcd, n}})

enum {
    INVITE = 1,
    OPERATOR = 99,
    NOON = 1700000000
};

static flo_hub *hub;
static flo_shelf *shelf;
static flo_error err;

/* The first time it makes the hub. */
static void restart(void)
{
    if (!shelf)
        ck_assert_ok(flo_shelf_open(NULL, FLO_SHELF_SCRATCH, &shelf, &err), &err);
    if (hub)
        ck_assert_ok(flo_keeper_obey(hub, shelf, &err), &err);
    flo_hub_destroy(&hub);
    hub = flo_hub_create(KEY(OPERATOR), 1);
    ck_assert_ok(flo_keeper_recall(hub, shelf, &err), &err);
    flo_hub_set_date(hub, NOON);
}

static void end(void)
{
    flo_hub_destroy(&hub);
    flo_shelf_close(&shelf);
}

static flo_status invite(flo_role role, uint32_t seconds, uint32_t uses)
{
    const Flo__Invitation invitation = {
        .key = flo_lend(KEY(INVITE), sizeof(flo_key)), .role = role, .seconds = seconds, .uses = uses};
    json_t *answer = NULL;
    const flo_status status = flo_admission_invite(hub, &invitation, &answer, &err);
    json_decref(answer);
    return status;
}

/* If not, err has the cause. */
static bool enrols(uint8_t who)
{
    const Flo__Enrol enrol = {.key = flo_lend(KEY(who), sizeof(flo_key)),
                              .host = "server",
                              .port = 1,
                              .operator_key = flo_lend(KEY(who + 100), sizeof(flo_key))};
    json_t *answer = flo_admission_enrol(hub, flo_directory_find(hub, KEY(INVITE)), &enrol);
    const bool enrolled = json_object_get(answer, "enrolled");
    flo_error_set(&err, "%s", flo_json_text(answer, "because"));
    json_decref(answer);
    ck_assert(enrolled == flo_hub_admits(hub, KEY(who)));
    return enrolled;
}

static flo_status revoke_by(const char *word)
{
    json_t *answer = NULL;
    const flo_status status = flo_admission_revoke(hub, word, &answer, &err);
    json_decref(answer);
    return status;
}

START_TEST(an_invite_is_used_up_across_a_restart_and_a_repeated_enrolment_uses_nothing)
{
    restart();
    invite(FLO_ROLE_VOLUNTEER, 0, 2);
    ck_assert(enrols(2) && enrols(2));
    restart();
    ck_assert(enrols(3) && enrols(2));
    ck_assert(!enrols(4) && strstr(err.text, "used up"));
    end();
}
END_TEST

START_TEST(an_invite_expires_by_the_coordinators_date_and_a_wrong_date_does_no_lasting_harm)
{
    restart();
    invite(FLO_ROLE_VOLUNTEER, 3600, 0);
    restart();
    flo_hub_set_date(hub, NOON + 3600);
    ck_assert(!enrols(2) && strstr(err.text, "expired"));
    flo_hub_set_date(hub, NOON - 30 * 86400);
    ck_assert(!enrols(2) && strstr(err.text, "set back"));
    flo_hub_set_date(hub, NOON + 3599);
    ck_assert(enrols(2));
    end();
}
END_TEST

START_TEST(a_revocation_or_a_ban_outlasts_a_restart_and_an_ambiguous_word_revokes_nobody)
{
    restart();
    invite(FLO_ROLE_VOLUNTEER, 0, 0);
    for (uint8_t who = 2; who < 7; who++)
        ck_assert(enrols(who));
    strcpy(flo_directory_find(hub, KEY(2))->name, "laptop");
    ck_assert(revoke_by("abcd0") == FLO_EINVAL && strstr(err.text, "names 6"));
    ck_assert(revoke_by("") == FLO_EINVAL && revoke_by("ab") == FLO_EINVAL);
    ck_assert_ok(revoke_by("laptop"), &err);
    ck_assert_ok(revoke_by("ABCD03"), &err);
    ck_assert_ok(revoke_by(flo_key_text(KEY(4), (char[65]){0})), &err);
    flo_directory_ban(hub, flo_directory_find(hub, KEY(5)));
    restart();
    for (uint8_t who = 2; who < 6; who++)
        ck_assert(!enrols(who) && strstr(err.text, "revoked"));
    ck_assert(flo_hub_admits(hub, KEY(6)));
    ck_assert_int_eq(flo_directory_find(hub, KEY(5))->bar, FLO__MEMBER__BAR__BANNED);
    end();
}
END_TEST

START_TEST(a_coordinator_is_signed_and_its_operator_obeyed_but_a_super_nodes_is_not)
{
    restart();
    const flo_project project = flo_project_generate();
    const flo_server self = {*KEY(50), FLO_ROLE_COORDINATOR, {"first", 1}};
    ck_assert(invite(FLO_ROLE_COORDINATOR, 0, 0) == FLO_EFAILED && strstr(err.text, "project.key"));
    flo_hub_take_office(hub, &self, &project);
    ck_assert_ok(invite(_i ? FLO_ROLE_COORDINATOR : FLO_ROLE_SUPER_NODE, 0, 0), &err);
    ck_assert(enrols(2));
    restart();
    flo_hub_take_office(hub, &self, NULL);
    flo_servers servers = {.leader = *KEY(2)};
    flo_hub_list_servers(hub, &servers);
    ck_assert(servers.count == 2 && (flo_servers_signed_leader(&servers, &project.key) != NULL) == _i);
    ck_assert_int_eq(flo_hub_rank(hub, KEY(102)), _i ? FLO_RANK_OPERATOR : FLO_RANK_STRANGER);
    ck_assert_int_eq(revoke_by("first:1"), FLO_EINVAL);
    ck_assert_ok(revoke_by("server:1"), &err);
    ck_assert(!flo_hub_admits(hub, KEY(2)) && !flo_hub_admits(hub, KEY(102)));
    end();
}
END_TEST

/* Whether a message of this size from that key gets as far as the hub's mail. */
static bool is_buffered(uint8_t who, size_t size)
{
    flo_post *post = flo_post_create(who + size), *theirs = flo_hub_post(hub);
    flo_bytes message = {flo_alloc(size, 1), size, size}, frame;
    flo_post_send(post, KEY(50), FLO_TRAFFIC_RESULT, 0, &message);
    flo_key to;
    static double now;
    for (; !flo_post_is_idle(post); now += 0.01) {
        for (; flo_post_next_frame(post, now, &to, &frame); flo_bytes_clear(&frame))
            flo_post_receive(theirs, KEY(who), frame.data, frame.size, now);
        for (; flo_post_next_frame(theirs, now, &to, &frame); flo_bytes_clear(&frame))
            flo_post_receive(post, KEY(50), frame.data, frame.size, now + 0.005);
    }
    bool whole = false;
    for (flo_delivery delivery; flo_post_take(theirs, &delivery); flo_bytes_clear(&delivery.message))
        whole |= delivery.message.size == size;
    flo_post_destroy(&post);
    return whole;
}

START_TEST(the_longest_message_follows_the_senders_role)
{
    restart();
    invite(FLO_ROLE_VOLUNTEER, 0, 0);
    ck_assert(enrols(2));
    ck_assert(is_buffered(INVITE, 1000) && !is_buffered(INVITE, 10000));
    ck_assert(is_buffered(2, 10000) && !is_buffered(2, 100000));
    ck_assert(is_buffered(OPERATOR, 100000));
    end();
}
END_TEST

START_TEST(a_holder_that_stores_without_end_loses_its_job_and_a_safe_set_renews_its_quota)
{
    restart();
    flo_member member = {.key = *KEY(2)};
    flo_hub_job job = {.id = 1,
                       .state = FLO__JOB_RECORD__STATE__RUNNING,
                       .roster = {.layout.count = 1,
                                  .holders = {&(flo_holder){*KEY(2)}, 1},
                                  .holder_of = (uint32_t[]){0},
                                  .epochs = (uint64_t[]){0}}};
    *FLO_PUSH(hub->jobs) = &job;
    Flo__Piece piece = FLO__PIECE__INIT;
    piece.job = 1;
    piece.payload = flo_lend("", 60 << 20); /* Only its length is read. */
    for (int i = 0; i < 17; i++)
        ck_assert(flo_quota_charge(hub, &member, &piece));
    job.checkpoints++;
    for (int i = 0; i < 17; i++)
        ck_assert(flo_quota_charge(hub, &member, &piece));
    ck_assert(!flo_quota_charge(hub, &member, &piece) && member.unfit_job == 1);
    hub->jobs.count = 0;
    end();
}
END_TEST

START_TEST(peers_with_good_direct_links_are_chosen_first_and_hidden_ones_are_seated_apart)
{
    flo_member members[12] = {0};
    flo_crew crew = {0};
    for (uint8_t i = 0; i < 12; i++) {
        members[i] = (flo_member){.key = *KEY(i), .address.port = i % 2 || i > 5, .link_count = 1};
        members[i].links[0] = (flo_member_link){.round_trip = i == 6 ? 0.3F : 0.01F, .relayed = i < 6};
        *FLO_PUSH(crew) = (flo_hand){.member = &members[i], .speed = 1e9};
    }
    if (_i) {
        flo_crew_select(&crew, 5);
        for (size_t i = 0; i < 5; i++)
            ck_assert_ptr_eq(crew.items[i].member, &members[7 + i]);
    } else {
        FLO_REMOVE(crew, 0, 2);
        for (size_t i = 0; i < crew.count; i++)
            crew.items[i].parts = 1;
        flo_crew_arrange(&crew, (uint32_t[]){5, 2, 1}, 10);
        for (size_t i = 0; i < 10; i++)
            for (size_t j = 0; j < i; j++)
                if (j + 5 == i || (j + 1 == i && i != 5))
                    ck_assert(crew.items[i].member > &members[5] || crew.items[j].member > &members[5]);
    }
    free(crew.items);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, an_invite_is_used_up_across_a_restart_and_a_repeated_enrolment_uses_nothing);
    tcase_add_test(tests, an_invite_expires_by_the_coordinators_date_and_a_wrong_date_does_no_lasting_harm);
    tcase_add_test(tests, a_revocation_or_a_ban_outlasts_a_restart_and_an_ambiguous_word_revokes_nobody);
    tcase_add_loop_test(tests, a_coordinator_is_signed_and_its_operator_obeyed_but_a_super_nodes_is_not, 0,
                        2);
    tcase_add_test(tests, the_longest_message_follows_the_senders_role);
    tcase_add_test(tests, a_holder_that_stores_without_end_loses_its_job_and_a_safe_set_renews_its_quota);
    tcase_add_loop_test(tests, peers_with_good_direct_links_are_chosen_first_and_hidden_ones_are_seated_apart,
                        0, 2);
}
