/* Liars are caught and undone; honest peers are never accused, whatever their processors. */
#include <math.h>

#include "coordinator/audits.h"
#include "proto/pen.h"
#include "proto/piece.h"
#include "tests/support/suite.h"
#include "tests/support/voyage.h"

static flo_voyage voyage;
static flo_stepper *other_processor;
static flo_error err;

static const char DIURNAL[] = "n=32 end=200 every=20 --integrator=euler --step=0.1 --split=1x3 --window=20";

static const char RING[] =
    "variables: {'y[i in 1..9]': 1 + i/4}\n"
    "equations: [{'for i in 1..9': 'der(y[i]) = sin(t + i) - y[i] + 0.3*y[1 + mod(i, 9)]'}]\n"
    "time: {from: 0, to: 6, every: 0.5}\n";

/* Rounding grows a million million times over; and a switch that flips on the last bit. */
static const char CHAOS[] = "grid: {x: {from: 0, to: 1, points: 24}}\n"
                            "variables: {u: 1 + x, v: 1, w: 20}\n"
                            "equations:\n"
                            "  - der(u) = 10*(v - u) + 1e-5*dxx(u)\n"
                            "  - der(v) = u*(28 - w) - v\n"
                            "  - der(w) = u*v - 8*w/3\n"
                            "time: {from: 0, to: 40, every: 10}\n";
static const char SWITCH[] = "grid: {x: {from: 0, to: 1, points: 60}}\n"
                             "variables: {u: sin(3*x)}\n"
                             "equations: ['der(u) = 0.01*dxx(u) + if(u > 0.5, -1, 0.7)']\n"
                             "time: {from: 0, to: 3, every: 1}\n";
static const char WAVE[] = "grid: {x: {from: 0, to: 1, points: 300}}\n"
                           "variables: {u: exp(-400*(x - 0.3)^2), v: 0}\n"
                           "equations: [der(u) = v, der(v) = dxx(u)]\n"
                           "boundary: {x: periodic}\n"
                           "time: {from: 0, to: 1, every: 0.5}\n";

static const struct {
    const char *model, *words;
    double speed, within, lie;
} runs[] = {
    {"diurnal", DIURNAL, 1e5, 1e-7, 1e5},
    {"pollutant", "n=12 end=1 --split=2x2", 1e5, 1e-6, 1e8},
    {"diurnal", "n=12 end=400 every=100 --integrator=bdf --method=mn --split=1x3", 3e4, 1e-4, 1e8},
    {"brusselator", "n=12 end=1 --integrator=irk4 --step=0.05 --method=wr --split=1x3", 1e5, 1e-5, 1e8},
    {RING, "--method=wr --split=3", 3e5, 1e-4, 1e8},
    {RING, "--method=mn --split=3", 3e5, 1e-4, 1e8},
    /* In these a lie may be lost in the noise. */
    {"dawrs-2", "--method=wr --split=2", 3e5, 1e-3, 0},
    {WAVE, "--split=3", 1e5, 1e-4, 0},
    {"fisher-kpp", "--split=3", 1e6, 1e-3, 0},
    {"diurnal", "n=32 end=50 every=10 --integrator=rk4 --step=0.1 --split=2x2 --tolerance=0", 1e5, 1e-11, 0},
    {CHAOS, "--split=3 --integrator=rk4 --step=0.01", 1e9, INFINITY, 0},
    {SWITCH, "--split=3 --integrator=euler --step=0.005", 1e9, INFINITY, 0},
};
enum {
    RUNS = sizeof runs / sizeof *runs,
    GRID_BY_MN = 2,
    RING_BY_MN = 5, /* Whose error control takes a lone false step back by itself. */
    RUNS_WITH_LIES = 6
};

static double audits(const char *name)
{
    return json_number_value(
        json_object_get(json_object_get(json_object_get(voyage.job, "report"), "audits"), name));
}

static void set_sail(const char *model, const char *words, const char *share, size_t hired, size_t peers,
                     double speed)
{
    flo_voyage_prepare(&voyage, model, words);
    voyage.audits_by_record = !*share;
    flo_voyage_set(&voyage, share);
    flo_voyage_hire(&voyage, hired, "cable", speed, 1);
    flo_voyage_launch(&voyage, peers);
}

static bool is_admitted(const flo_key *key)
{
    return flo_hub_rank(flo_simulator_hub(voyage.simulator), key) == FLO_RANK_VOLUNTEER;
}

static flo_key make_lie(uint32_t part, uint64_t lies, double tolerances)
{
    flo_key key;
    ck_assert(flo_hub_holder(flo_simulator_hub(voyage.simulator), 1, part, &key));
    flo_simulator_lie(voyage.simulator, flo_voyage_holder(&voyage, part), lies, tolerances);
    return key;
}

static void only_the_liar_is_banned(const flo_key *liar, double within)
{
    ck_assert_double_le(flo_voyage_finish(&voyage), within);
    ck_assert(!is_admitted(liar));
    ck_assert_double_eq(audits("banned"), 1);
}

START_TEST(honest_peers_on_unlike_processors_pass)
{
    set_sail(runs[_i].model, runs[_i].words, "--audit=1", 4, 3, runs[_i].speed);
    if (voyage.stepper) {
        flo_settings settings = voyage.model.settings;
        settings.backend = FLO_BACKEND_REFERENCE;
        ck_assert_ok(flo_stepper_create(&voyage.model.problem, &settings, &other_processor, &err), &err);
        flo_simulator_set_stepper(voyage.simulator, 1, other_processor);
    }
    ck_assert_double_le(flo_voyage_finish(&voyage), runs[_i].within);
    ck_assert_double_ge(audits("passed"), flo_voyage_figure(&voyage, "subdomains"));
    ck_assert_double_eq(audits("banned") + audits("unsure"), 0);
    ck_assert_double_eq(flo_voyage_figure(&voyage, "rollbacks") + flo_voyage_figure(&voyage, "dropped"), 0);
}
END_TEST

START_TEST(with_everything_audited_one_false_window_is_caught)
{
    set_sail(runs[_i].model, runs[_i].words, "--audit=1", 4, 3, runs[_i].speed);
    ck_assert(flo_voyage_sail_to(&voyage, 0.3));
    const flo_key liar = make_lie((uint32_t)_i % 2, _i == RING_BY_MN ? 8 : 1, runs[_i].lie);
    only_the_liar_is_banned(&liar, runs[_i].within);
    ck_assert_double_eq(flo_voyage_figure(&voyage, "rollbacks"), 1);
}
END_TEST

/* Each is far within what a step may be off by, but they would add up. */
START_TEST(small_lies_in_every_implicit_step_are_caught)
{
    const size_t run = _i ? RING_BY_MN : GRID_BY_MN;
    set_sail(runs[run].model, runs[run].words, "--audit=1", 4, 3, runs[run].speed);
    ck_assert(flo_voyage_sail_to(&voyage, 0.3));
    const flo_key liar = make_lie(1, UINT64_MAX, _i ? 2e4 : 2e3);
    only_the_liar_is_banned(&liar, runs[run].within);
}
END_TEST

START_TEST(without_audits_that_lie_spoils_the_answer)
{
    set_sail("diurnal", DIURNAL, "--audit=0", 4, 3, 1e5);
    ck_assert(flo_voyage_sail_to(&voyage, 0.3));
    make_lie(0, 1, runs[0].lie);
    ck_assert_double_ge(flo_voyage_finish(&voyage), 100 * runs[0].within);
}
END_TEST

START_TEST(by_default_one_that_always_lies_is_caught)
{
    set_sail("diurnal", DIURNAL, "", 3, 3, 1e5);
    ck_assert(flo_voyage_sail_for(&voyage, 0.2));
    const flo_key liar = make_lie((uint32_t)_i, UINT64_MAX, 1e5);
    only_the_liar_is_banned(&liar, 1e-7);
}
END_TEST

START_TEST(the_job_goes_back_to_before_a_liars_first_unaudited_work)
{
    set_sail("diurnal", "n=32 end=600 every=20 --integrator=euler --step=0.1 --split=1x3 --window=20",
             "--audit=0.5", 4, 3, 3e4);
    ck_assert(flo_voyage_sail_to(&voyage, 0.1 * (1 + _i)));
    const flo_key liar = make_lie(1, UINT64_MAX, 1e5);
    only_the_liar_is_banned(&liar, 1e-7);
}
END_TEST

START_TEST(an_auditor_that_accuses_falsely_is_banned_instead)
{
    set_sail("diurnal", DIURNAL, "--audit=1", 4, 3, 1e5);
    ck_assert(flo_voyage_sail_for(&voyage, 1));
    const size_t idle =
        6 - flo_voyage_holder(&voyage, 0) - flo_voyage_holder(&voyage, 1) - flo_voyage_holder(&voyage, 2);
    flo_simulator_lie(voyage.simulator, idle, 1, 0);
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-7);
    ck_assert_double_eq(audits("banned"), 1);
    ck_assert_double_eq(flo_voyage_figure(&voyage, "failures") + flo_voyage_figure(&voyage, "rollbacks"), 0);
}
END_TEST

START_TEST(a_lie_is_undone_although_the_liar_or_the_coordinator_vanishes)
{
    set_sail("diurnal", DIURNAL, "--audit=1", 5, 3, 1e5);
    ck_assert(flo_voyage_sail_to(&voyage, 0.3));
    make_lie(1, 1, 1e5);
    ck_assert(flo_voyage_sail_to(&voyage, 0.33));
    if (_i == 0) {
        flo_simulator_kill(voyage.simulator, flo_voyage_holder(&voyage, 1), true);
    } else {
        flo_simulator_kill_hub(voyage.simulator);
        ck_assert_ok(flo_simulator_start_hub(voyage.simulator, &err), &err);
    }
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-7);
    ck_assert_double_eq(audits("banned"), _i);
}
END_TEST

START_TEST(two_peers_that_disagree_wait_for_a_third)
{
    set_sail("diurnal", DIURNAL, "--audit=1", 3, 2, 1e5);
    flo_simulator_kill(voyage.simulator, 2, false);
    ck_assert(flo_voyage_sail_to(&voyage, 0.3));
    const flo_key liar = make_lie(0, 1, 1e5);
    ck_assert(flo_voyage_sail_for(&voyage, 100));
    ck_assert(is_admitted(&liar));
    ck_assert_uint_le(voyage.brief.frames, 4);
    ck_assert_ok(flo_simulator_start(voyage.simulator, 2, true, &err), &err);
    only_the_liar_is_banned(&liar, 1e-7);
}
END_TEST

static flo_hub *hub(void)
{
    return flo_simulator_hub(voyage.simulator);
}

static flo_member *holder(uint32_t part)
{
    return flo_directory_find(hub(), flo_roster_key_of(&flo_ledger_job(hub(), 1)->roster, part));
}

/* Gives a verdict in the member's name, before it has had time to give its own. */
static void say(flo_member *member, Flo__Verdict__Kind kind, uint32_t part)
{
    Flo__Verdict verdict = FLO__VERDICT__INIT;
    verdict.serial = member->commission;
    verdict.kind = kind;
    verdict.part = part;
    flo_hearing_take_verdict(hub(), member, &verdict);
}

/* An idle peer is the first choice, and part 0 the first to get an auditor. */
static flo_member *await_idle_auditor(const flo_member *other_than)
{
    for (;;) {
        ck_assert(flo_voyage_sail_for(&voyage, 0.01));
        for (size_t i = 0; i < hub()->members.count; i++) {
            flo_member *member = hub()->members.items[i];
            if (member->commission != 0 && member->job == 0 && member != other_than)
                return member;
        }
    }
}

static void sail_until_hearing(bool is_open)
{
    while ((flo_ledger_job(hub(), 1)->audit.hearing != NULL) != is_open)
        ck_assert(flo_voyage_sail_for(&voyage, 0.005));
}

START_TEST(a_liar_that_has_left_its_part_cannot_pass_its_own_work)
{
    set_sail("diurnal", DIURNAL, "--audit=1", 6, 3, 1e5);
    ck_assert(flo_voyage_sail_to(&voyage, 0.3));
    flo_member *liar = holder(0);
    const size_t place = flo_voyage_holder(&voyage, 0);
    sail_until_hearing(true);
    make_lie(0, UINT64_MAX, 1e5); /* In the stretch after the one that is being heard. */
    sail_until_hearing(false);
    sail_until_hearing(true);
    flo_simulator_kill(voyage.simulator, place, true);
    while (holder(0) == liar)
        ck_assert(flo_voyage_sail_for(&voyage, 0.01));
    ck_assert_ok(flo_simulator_start(voyage.simulator, place, false, &err), &err);
    while (flo_voyage_sail_for(&voyage, 0.01))
        say(liar, FLO__VERDICT__KIND__AGREES, 0);
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-7);
    ck_assert_double_eq(audits("banned"), 0);
    ck_assert_double_eq(flo_voyage_figure(&voyage, "rollbacks"), 1);
}
END_TEST

START_TEST(an_accused_neighbour_is_not_its_own_judge)
{
    set_sail("diurnal", "n=32 end=200 every=20 --integrator=euler --step=0.1 --split=1x2 --window=20",
             "--audit=1", 3, 2, 1e5);
    flo_member *accuser = await_idle_auditor(NULL);
    say(accuser, FLO__VERDICT__KIND__GUILTY, 1);
    ck_assert(flo_voyage_sail_for(&voyage, 30));
    ck_assert(is_admitted(&accuser->key));
    ck_assert(flo_ledger_job(hub(), 1)->audit.is_starved);
}
END_TEST

START_TEST(a_charge_that_the_third_cannot_decide_sends_the_job_back)
{
    set_sail("diurnal", "n=32 end=100 every=20 --integrator=euler --step=0.1 --split=1x1 --window=20",
             "--audit=1", 3, 1, 3e5);
    flo_member *accuser = await_idle_auditor(NULL);
    say(accuser, FLO__VERDICT__KIND__GUILTY, 0);
    say(await_idle_auditor(accuser), FLO__VERDICT__KIND__UNSURE, 0);
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-7);
    ck_assert_double_eq(flo_voyage_figure(&voyage, "rollbacks"), 1);
    ck_assert_double_eq(audits("banned"), 0);
}
END_TEST

START_TEST(a_checkpoint_cannot_be_swapped_once_its_audit_has_begun)
{
    set_sail("diurnal", DIURNAL, "--audit=1", 4, 3, 3e4);
    await_idle_auditor(NULL);
    flo_hub_job *job = flo_ledger_job(hub(), 1);
    const flo_member *swapper = holder(1);
    ck_assert_uint_lt(job->frames, job->frame_count);
    memset(&job->receipts[1].digest, 1, sizeof job->receipts[1].digest);
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-7);
    ck_assert_uint_eq(swapper->unfit_job, 1);
    ck_assert_double_eq(flo_voyage_figure(&voyage, "rollbacks"), 1);
}
END_TEST

START_TEST(parts_that_have_followed_different_plans_get_no_auditor)
{
    set_sail("diurnal", DIURNAL, "--audit=1", 4, 3, 3e4);
    sail_until_hearing(true);
    const flo_hub_job *job = flo_ledger_job(hub(), 1);
    Flo__Diary diary = FLO__DIARY__INIT;
    diary = (Flo__Diary){diary.base,
                         .job = 1,
                         .epoch = job->roster.epochs[2],
                         .part = 2,
                         .end = flo_plan_window(&job->pending_plan),
                         .summons = holder(2)->summons,
                         .n_plans = 1,
                         .plans = &(ProtobufCBinaryData){5, (uint8_t *)"other"}};
    flo_hearing_take_diary(hub(), holder(2), &diary);
    while (job->rollbacks == 0) {
        for (size_t i = 0; i < hub()->members.count; i++)
            ck_assert_uint_eq(hub()->members.items[i]->commission, 0);
        ck_assert(flo_voyage_sail_for(&voyage, 0.01));
    }
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-7);
}
END_TEST

START_TEST(a_lone_volunteer_is_not_kept_waiting_by_default)
{
    set_sail("diurnal", DIURNAL, "", 1, 1, 3e5);
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-7);
    ck_assert_double_eq(audits("passed"), 0);
}
END_TEST

/* Gives the coordinator's copy of a part's checkpoint the values of the set before, under sound checksums. */
static void alter_checkpoint(uint32_t part, uint64_t older, uint64_t newer)
{
    flo_piece_id id = {.job = 1, .generation = 1, .number = older, .part = part};
    flo_bytes bytes;
    ck_assert_ok(flo_shelf_get(voyage.shelf, &id, &bytes, &err), &err);
    Flo__Piece *piece = flo_unpack(&flo__piece__descriptor, bytes.data, bytes.size);
    flo_bytes_clear(&bytes);
    ck_assert_uint_gt(piece->payload.len, 0);
    id.number = piece->number = newer;
    bytes = flo_pack(&piece->base);
    ck_assert_ok(flo_shelf_put(voyage.shelf, &id, &bytes, &err), &err);
    flo_bytes_clear(&bytes);
    flo_unpack_free(piece);
}

START_TEST(an_altered_checkpoint_is_not_loaded)
{
    set_sail("diurnal", DIURNAL, "--audit=1e-9 --overlap=2", 4, 3, 3e4);
    uint64_t sets[2] = {0};
    while (sets[0] == 0) {
        ck_assert(flo_voyage_sail_for(&voyage, 0.1));
        sets[0] = voyage.brief.safe_window != sets[1] ? sets[1] : 0;
        sets[1] = voyage.brief.safe_window;
    }
    alter_checkpoint(1, sets[0], sets[1]);
    flo_simulator_kill(voyage.simulator, flo_voyage_holder(&voyage, 1), true);
    ck_assert_double_le(flo_voyage_finish(&voyage), 1e-7);
}
END_TEST

START_TEST(a_signature_holds_only_for_what_was_signed_and_by_whom)
{
    const flo_pen pen = flo_pen_make((uint8_t[32]){1}), other = flo_pen_make((uint8_t[32]){2});
    flo_statement statement = {.job = 1, .epoch = 2, .window = 3, .from = 4, .to = 5};
    flo_boundary_digest_add(&statement.versions, (const uint8_t *)"values", 6);
    const flo_digest digest = flo_statement_digest(&statement);
    const flo_signature signature = flo_pen_sign(&pen, &digest);
    const ProtobufCBinaryData whole = flo_lend(&signature, sizeof signature), cut = flo_lend(&signature, 63);
    ck_assert(flo_signature_holds(&pen.signer, &digest, &whole));
    ck_assert(!flo_signature_holds(&other.signer, &digest, &whole) &&
              !flo_signature_holds(&pen.signer, &digest, &cut));
    flo_statement changed[] = {statement, statement, statement, statement};
    changed[0].window++;
    changed[1].to++;
    changed[2].vouched = true;
    flo_boundary_digest_add(&changed[3].versions, (const uint8_t *)"valuez", 6);
    for (size_t i = 0; i < sizeof changed / sizeof *changed; i++) {
        const flo_digest forged = flo_statement_digest(&changed[i]);
        ck_assert(!flo_signature_holds(&pen.signer, &forged, &whole));
    }
}
END_TEST

static void clear(void)
{
    flo_simulator_destroy(&voyage.simulator);
    flo_stepper_destroy(&other_processor);
    flo_voyage_clear(&voyage);
}

void flo_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, clear);
    tcase_add_loop_test(tests, honest_peers_on_unlike_processors_pass, 0, RUNS);
    tcase_add_loop_test(tests, with_everything_audited_one_false_window_is_caught, 0, RUNS_WITH_LIES);
    tcase_add_loop_test(tests, small_lies_in_every_implicit_step_are_caught, 0, 2);
    tcase_add_test(tests, without_audits_that_lie_spoils_the_answer);
    tcase_add_loop_test(tests, by_default_one_that_always_lies_is_caught, 0, 2);
    tcase_add_loop_test(tests, the_job_goes_back_to_before_a_liars_first_unaudited_work, 0, 3);
    tcase_add_test(tests, an_auditor_that_accuses_falsely_is_banned_instead);
    tcase_add_loop_test(tests, a_lie_is_undone_although_the_liar_or_the_coordinator_vanishes, 0, 2);
    tcase_add_test(tests, two_peers_that_disagree_wait_for_a_third);
    tcase_add_test(tests, a_liar_that_has_left_its_part_cannot_pass_its_own_work);
    tcase_add_test(tests, an_accused_neighbour_is_not_its_own_judge);
    tcase_add_test(tests, a_charge_that_the_third_cannot_decide_sends_the_job_back);
    tcase_add_test(tests, a_checkpoint_cannot_be_swapped_once_its_audit_has_begun);
    tcase_add_test(tests, parts_that_have_followed_different_plans_get_no_auditor);
    tcase_add_test(tests, a_lone_volunteer_is_not_kept_waiting_by_default);
    tcase_add_test(tests, an_altered_checkpoint_is_not_loaded);
    tcase_add_test(tests, a_signature_holds_only_for_what_was_signed_and_by_whom);
}
