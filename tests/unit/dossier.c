/* Evidence for an audit is hostile: nobody can put words in a neighbour's mouth, or crash an auditor. */
#include <stdlib.h>

#include "client/inquest.h"
#include "tests/support/suite.h"
#include "tests/support/voyage.h"

static flo_voyage voyage;
static flo_error err;

/* The audit of part 0 of two, over window 0. Each part's diary has what the other signed. */
static struct {
    flo_scaffold scaffold;
    Flo__Command *submitted, *record;
    Flo__Commission commission;
    Flo__Exhibit *exhibits[2];
    flo_pen pens[2];
} file;

static ProtobufCBinaryData keep(const ProtobufCMessage *message)
{
    const flo_bytes bytes = flo_pack(message);
    *FLO_PUSH(file.scaffold) = bytes.data;
    return flo_lend(bytes.data, bytes.size);
}

static Flo__Command *read_slot(const char *slot)
{
    flo_bytes bytes;
    ck_assert_ok(flo_shelf_read_slot(voyage.shelf, slot, &bytes, &err), &err);
    Flo__Command *command = flo_unpack(&flo__command__descriptor, bytes.data, bytes.size);
    flo_bytes_clear(&bytes);
    return command;
}

static void sign(Flo__Exhibit *exhibit, const flo_pen *pen)
{
    flo_statement statement = {1,    exhibit->epoch, exhibit->window, exhibit->from, 1 - exhibit->from,
                               true, {{0}}};
    flo_boundary_digest_add(&statement.versions, exhibit->versions->data, exhibit->versions->len);
    const flo_digest digest = flo_statement_digest(&statement);
    flo_signature *signature = flo_scaffold_add(&file.scaffold, 1, sizeof *signature);
    *signature = flo_pen_sign(pen, &digest);
    exhibit->signature = flo_lend(signature, sizeof *signature);
}

static Flo__Diary *write_diary(uint32_t part)
{
    static ProtobufCBinaryData version = {6, (uint8_t *)"values"};
    Flo__Exhibit *exhibit = file.exhibits[part] =
        flo_scaffold_message(&file.scaffold, &flo__exhibit__descriptor);
    *exhibit = (Flo__Exhibit){exhibit->base,   .from = 1 - part,     .epoch = 1,
                              .n_versions = 1, .versions = &version, .vouched = true};
    sign(exhibit, &file.pens[1 - part]);
    Flo__Diary *diary = flo_scaffold_message(&file.scaffold, &flo__diary__descriptor);
    *diary = (Flo__Diary){diary->base,
                          .job = 1,
                          .epoch = 1,
                          .part = part,
                          .end = 1,
                          .n_exhibits = 1,
                          .exhibits = &file.exhibits[part]};
    return diary;
}

static void open_file(void)
{
    flo_voyage_prepare(&voyage, "heat-rod",
                       "n=8 end=0.1 --integrator=euler --step=0.001 --split=2 --audit=1 --backend=reference");
    flo_voyage_hire(&voyage, 2, "lan", 1e3, 1);
    flo_voyage_launch(&voyage, 2);
    ck_assert(flo_voyage_sail_for(&voyage, 0.1));
    file.submitted = read_slot("submitted/1");
    file.record = read_slot("record/1");
    Flo__Roster *roster = file.record->record->roster;
    for (uint8_t part = 0; part < 2; part++) {
        file.pens[part] = flo_pen_make((uint8_t[32]){part});
        memcpy(roster->holders[roster->holder_of[part]]->signer.data, &file.pens[part].signer,
               sizeof(flo_key));
    }
    static Flo__Diary *diaries[2];
    static ProtobufCBinaryData plans[2];
    Flo__Plan *next = flo_unpack(&flo__plan__descriptor, roster->set->plan.data, roster->set->plan.len);
    next->headway->window++;
    plans[0] = roster->set->plan;
    plans[1] = keep(&next->base);
    flo_unpack_free(next);
    diaries[0] = write_diary(0);
    diaries[1] = write_diary(1);
    diaries[0]->n_plans = 2;
    diaries[0]->plans = plans;
    file.commission = (Flo__Commission)FLO__COMMISSION__INIT;
    file.commission.serial = file.commission.since = 1;
    file.commission.job = file.submitted->submitted->submission->job;
    file.commission.roster = keep(&roster->base);
    file.commission.n_diaries = 2;
    file.commission.diaries = diaries;
}

static void close_file(void)
{
    flo_unpack_free(file.submitted);
    flo_unpack_free(file.record);
    flo_scaffold_clear(&file.scaffold);
    flo_voyage_clear(&voyage);
}

/* Takes the message. */
static Flo__Verdict judge(Flo__Message *message)
{
    flo_dossier dossier = flo_dossier_make(message);
    Flo__Verdict verdict = FLO__VERDICT__INIT;
    flo_inquest *inquest = flo_dossier_is_whole(&dossier) ? flo_inquest_create(&dossier) : NULL;
    while (inquest && !flo_inquest_verdict(inquest))
        flo_inquest_work(inquest, &(flo_workshop){.threads = 1}, 1000, &(flo_effort){0});
    verdict = inquest ? *flo_inquest_verdict(inquest) : verdict;
    flo_inquest_destroy(&inquest);
    flo_dossier_clear(&dossier);
    return verdict;
}

static void finds(Flo__Verdict__Kind kind, uint32_t part)
{
    const ProtobufCBinaryData packed = keep(&FLO_MESSAGE(COMMISSION, commission, &file.commission).base);
    const Flo__Verdict verdict = judge(flo_unpack(&flo__message__descriptor, packed.data, packed.len));
    ck_assert_int_eq(verdict.kind, kind);
    ck_assert_uint_eq(verdict.part, part);
}

START_TEST(evidence_that_cannot_be_replayed_convicts_nobody)
{
    finds(FLO__VERDICT__KIND__DISPUTED, 0);
    file.commission.diaries[1]->n_exhibits = 0;
    finds(FLO__VERDICT__KIND__DISPUTED, 1);
}
END_TEST

START_TEST(whoever_alters_a_neighbours_boundary_is_the_guilty_one)
{
    file.exhibits[_i]->versions = &(ProtobufCBinaryData){6, (uint8_t *)"valuez"};
    finds(FLO__VERDICT__KIND__GUILTY, (uint32_t)_i);
    sign(file.exhibits[_i], &file.pens[_i]);
    finds(FLO__VERDICT__KIND__GUILTY, (uint32_t)_i);
}
END_TEST

START_TEST(so_is_one_that_puts_it_down_to_an_epoch_that_never_was)
{
    file.exhibits[1]->epoch = (uint64_t)_i * 2;
    finds(FLO__VERDICT__KIND__GUILTY, 1);
}
END_TEST

enum {
    TRUE_PLANS,
    SKIPPED_STEPS,
    REPEATED_STEPS,
    EARLY_END,
    UNCOUNTED_FRAME,
    OTHER_PLAN_IN_CHECKPOINT,
    PLAN_CASES,
    PLANS = 4
};

static void write_plans(int fault, ProtobufCBinaryData plans[PLANS])
{
    const flo_pacer *pacer = flo_stepper_pacer(voyage.stepper);
    const double *measures = flo_scaffold_add(&file.scaffold, flo_pacer_measure_count(pacer), sizeof(double));
    plans[0] = file.commission.diaries[0]->plans[0];
    Flo__Plan *first = flo_unpack(&flo__plan__descriptor, plans[0].data, plans[0].len);
    Flo__Plan plan = *first;
    double words[FLO_PACE_WORDS_MAX];
    flo_pace pace;
    flo_pace_begin(pacer, &pace);
    for (size_t i = 1; i < PLANS; i++) {
        const bool is_last = i + 1 == PLANS;
        ck_assert_ok(flo_pace_next(pacer, &pace, measures, 1, &pace, &err), &err);
        pace.span.first += is_last && fault == SKIPPED_STEPS;
        pace.span.first -= is_last && fault == REPEATED_STEPS;
        plan.headway->window = i;
        plan.headway->frames += pace.frame >= 0 && fault != UNCOUNTED_FRAME;
        plan.headway->done = is_last && fault == EARLY_END;
        plan.pace = words;
        plan.n_pace = flo_pace_pack(pacer, &pace, words);
        plans[i] = keep(&plan.base);
    }
    flo_unpack_free(first);
}

START_TEST(plans_must_follow_on_from_each_other)
{
    ProtobufCBinaryData plans[PLANS];
    write_plans(_i, plans);
    Flo__Diary *diary = file.commission.diaries[0];
    diary->plans = plans;
    diary->n_plans = PLANS;
    diary->end = file.commission.checkpoint = _i == EARLY_END ? 0 : PLANS - 1;
    const ProtobufCBinaryData packed = keep(&FLO_MESSAGE(COMMISSION, commission, &file.commission).base);
    flo_dossier dossier = flo_dossier_make(flo_unpack(&flo__message__descriptor, packed.data, packed.len));
    Flo__Piece piece = FLO__PIECE__INIT;
    piece = (Flo__Piece){piece.base,
                         .job = 1,
                         .generation = 1,
                         .number = PLANS - 1,
                         .plan = plans[PLANS - 1 - (_i == OTHER_PLAN_IN_CHECKPOINT)],
                         .payload = {6, (uint8_t *)"values"}};
    flo_dossier_offer(&dossier, &FLO_MESSAGE(FOUND, found, &piece));
    ck_assert(flo_dossier_is_whole(&dossier));
    dossier.office.engine = voyage.stepper;
    Flo__Verdict verdict = FLO__VERDICT__INIT;
    ck_assert_int_eq(flo_dossier_read(&dossier, &verdict) && flo_dossier_trace(&dossier, &verdict),
                     _i == TRUE_PLANS);
    ck_assert_int_eq(verdict.kind == FLO__VERDICT__KIND__DISPUTED, _i != TRUE_PLANS);
    flo_dossier_clear(&dossier);
}
END_TEST

START_TEST(mangled_evidence_is_never_passed)
{
    const ProtobufCBinaryData packed = keep(&FLO_MESSAGE(COMMISSION, commission, &file.commission).base);
    flo_random random = {1};
    size_t judged = 0, passed = 0;
    for (size_t round = 0; round < 2000; round++) {
        const size_t job_end = file.commission.job.len + 16; /* Jobs have tests of their own. */
        uint8_t *byte = &packed.data[job_end + flo_random_next(&random) % (packed.len - job_end)];
        const uint8_t was = *byte;
        *byte = (uint8_t)(round % 2 ? flo_random_next(&random) : was + 1U);
        Flo__Message *message = flo_unpack(&flo__message__descriptor, packed.data, packed.len);
        *byte = was;
        if (message) {
            judged++;
            passed += judge(message).kind == FLO__VERDICT__KIND__AGREES;
        }
    }
    ck_assert_uint_gt(judged, 1000);
    ck_assert_uint_eq(passed, 0);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, open_file, close_file);
    tcase_add_test(tests, evidence_that_cannot_be_replayed_convicts_nobody);
    tcase_add_loop_test(tests, whoever_alters_a_neighbours_boundary_is_the_guilty_one, 0, 2);
    tcase_add_loop_test(tests, so_is_one_that_puts_it_down_to_an_epoch_that_never_was, 0, 2);
    tcase_add_loop_test(tests, plans_must_follow_on_from_each_other, 0, PLAN_CASES);
    tcase_add_test(tests, mangled_evidence_is_never_passed);
}
