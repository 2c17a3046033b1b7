/* Sweeps on a simulated fleet: whatever befalls it, the result is that of one process, case for case. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/folder.h"
#include "coordinator/lab/simulator.h"
#include "coordinator/office.h"
#include "coordinator/reaper.h"
#include "proto/batch.h"
#include "proto/message.h"
#include "solvers/sweep/ensemble.h"
#include "store/table.h"
#include "tests/support/suite.h"

enum {
    CASES = 1500,
    PEERS = 3,
    FRAMES = 3,
    FAILING = 700
};

static const char MODEL[] = "parameters: {k: 1}\nvariables: {u: sqrt(k)}\nequations: [der(u) = -k*u]\n"
                            "time: {from: 0, to: 1, every: 0.5}\nsolver: {backend: reference, rtol: 1e-3}\n";

static struct {
    flo_model model;
    double cases[CASES];
    flo_bytes sweep;
    Flo__Submission submission;
    flo_fleet_peer peers[PEERS];
    flo_fleet fleet;
    flo_shelf *shelf;
    flo_simulator *simulator;
    flo_job_brief brief;
    json_t *job;
    flo_error err;
} rig;

static double audit_share;

static flo_status ask(const Flo__Request *request)
{
    json_decref(rig.job);
    return flo_hub_request(flo_simulator_hub(rig.simulator), request, flo_simulator_now(rig.simulator),
                           &rig.job, &rig.err);
}

static flo_status submit(size_t values)
{
    flo_bytes model = flo_job_pack_network(&rig.model.network, NULL, &rig.model.settings);
    Flo__Sweep sweep = FLO__SWEEP__INIT;
    sweep.model = flo_lend(model.data, model.size);
    sweep.n_names = 1;
    sweep.names = (char *[]){"k"};
    sweep.n_values = values;
    sweep.values = rig.cases;
    flo_bytes_clear(&rig.sweep);
    rig.sweep = flo_pack(&sweep.base);
    flo_bytes_clear(&model);
    rig.submission = (Flo__Submission)FLO__SUBMISSION__INIT;
    rig.submission.sweep = flo_lend(rig.sweep.data, rig.sweep.size);
    rig.submission.peers = PEERS;
    rig.submission.audit = audit_share;
    Flo__Request request = FLO__REQUEST__INIT;
    request.body_case = FLO__REQUEST__BODY_SUBMIT;
    request.submit = &rig.submission;
    return ask(&request);
}

static void launch(const char *link, double speed, uint64_t seed)
{
    memset(&rig, 0, sizeof rig);
    ck_assert_ok(flo_model_parse_open("model", MODEL, strlen(MODEL), NULL, 0, (const char *[]){"k"}, 1,
                                      &rig.model, &rig.err),
                 &rig.err);
    for (size_t i = 0; i < CASES; i++)
        rig.cases[i] = i == FAILING ? -1 : 1 + (double)i / CASES;
    for (size_t i = 0; i < PEERS; i++) {
        rig.peers[i].speed = 1;
        ck_assert_ok(flo_link_parse(link, &rig.peers[i].link, &rig.err), &rig.err);
    }
    rig.fleet = (flo_fleet){.peers = rig.peers, .count = PEERS, .peer_speed = speed, .seed = seed};
    ck_assert_ok(flo_shelf_open(NULL, FLO_SHELF_SCRATCH, &rig.shelf, &rig.err), &rig.err);
    ck_assert_ok(flo_simulator_create(&rig.fleet, rig.shelf, NULL, &rig.simulator, &rig.err), &rig.err);
    ck_assert_ok(submit(CASES), &rig.err);
}

static void sail_to(double progress)
{
    while (rig.brief.state <= FLO__JOB_RECORD__STATE__RUNNING && rig.brief.progress < progress) {
        if (flo_simulator_advance(rig.simulator, INFINITY, &rig.err) != FLO_OK ||
            flo_simulator_now(rig.simulator) > 2000)
            ck_abort_msg("stuck at %g: %s", rig.brief.progress, rig.err.text);
        flo_hub_brief(flo_simulator_hub(rig.simulator), 1, &rig.brief);
    }
}

static double figure(const char *name)
{
    const Flo__Request request = flo_request_of(FLO__REQUEST__BODY_STATUS, 1);
    ck_assert_ok(ask(&request), &rig.err);
    return json_number_value(json_object_get(json_object_get(rig.job, "report"), name));
}

static void solve_here(double values[CASES][FRAMES])
{
    static flo_case_outcome outcomes[CASES];
    flo_ensemble *ensemble;
    flo_pool *pool = flo_pool_create(1);
    for (size_t i = 0; i < CASES; i++)
        outcomes[i] = (flo_case_outcome){.values = values[i]};
    ck_assert_ok(flo_ensemble_create(&rig.model, &ensemble, &rig.err), &rig.err);
    flo_ensemble_run(ensemble, pool, rig.cases, CASES, NULL, outcomes);
    flo_outcome_clear(&outcomes[FAILING]);
    flo_ensemble_destroy(&ensemble);
    flo_pool_destroy(&pool);
}

static void write_result(const char *path)
{
    flo_reaper *reaper;
    flo_status status = flo_reaper_open(path, &rig.submission, &reaper, &rig.err);
    for (size_t i = 0; status == FLO_OK && i < CASES; i++)
        status = flo_reaper_next(reaper, rig.shelf, 1, &rig.err);
    ck_assert_ok(status, &rig.err);
    ck_assert_ok(flo_reaper_finish(reaper, &rig.err), &rig.err);
    flo_reaper_destroy(&reaper);
}

static void finds_every_case_once(void)
{
    static double values[CASES][FRAMES];
    sail_to(INFINITY);
    ck_assert(rig.brief.state == FLO__JOB_RECORD__STATE__DONE);
    ck_assert(figure("failed_cases") == 1 && figure("dropped") == 0);
    solve_here(values);
    char *folder;
    ck_assert_ok(flo_folder_scratch(&folder, &rig.err), &rig.err);
    char *path = flo_format("%s/result.csv", folder);
    write_result(path);
    flo_table table;
    ck_assert_ok(flo_table_open(path, &table, &rig.err), &rig.err);
    size_t rows = 0, wrong = 0;
    for (bool ended; flo_table_next(&table, &ended, &rig.err) == FLO_OK && !ended; rows++) {
        const size_t i = rows / FRAMES % CASES;
        wrong += table.row[0] != (double)(i + 1) || table.row[1] != rig.cases[i] ||
                 table.row[4] != (i == FAILING) || (i != FAILING && table.row[3] != values[i][rows % FRAMES]);
    }
    ck_assert_uint_eq(rows, (size_t)CASES * FRAMES);
    ck_assert_uint_eq(wrong, 0);
    flo_table_close(&table);
    flo_folder_remove(folder);
    free(path);
    free(folder);
}

static void disband(void)
{
    flo_simulator_destroy(&rig.simulator);
    flo_shelf_close(&rig.shelf);
    flo_bytes_clear(&rig.sweep);
    flo_model_clear(&rig.model);
    json_decref(rig.job);
}

START_TEST(killed_peers_and_a_restarted_coordinator_lose_no_case)
{
    launch(_i % 2 ? "up=256k,down=2M,rtt=100ms,loss=2%" : "lan", 2000, (uint64_t)_i);
    sail_to(0.1 + 0.02 * _i);
    flo_simulator_kill(rig.simulator, 0, true);
    sail_to(0.3);
    flo_simulator_kill(rig.simulator, 1, false);
    ck_assert_ok(flo_simulator_start(rig.simulator, 0, _i < 2, &rig.err), &rig.err);
    sail_to(0.6);
    ck_assert_double_ge(figure("reassignments"), 1);
    const double before = rig.brief.progress;
    flo_simulator_kill_hub(rig.simulator);
    ck_assert_ok(flo_simulator_start_hub(rig.simulator, &rig.err), &rig.err);
    flo_hub_brief(flo_simulator_hub(rig.simulator), 1, &rig.brief);
    ck_assert_double_eq(rig.brief.progress, before);
    flo_simulator_suspend(rig.simulator, 2, 4 * _i);
    finds_every_case_once();
    disband();
}
END_TEST

START_TEST(a_stragglers_batches_are_given_to_the_idle_too)
{
    launch("lan", 2000, 1);
    sail_to(0.3);
    flo_simulator_set_speed(rig.simulator, 1, 1e-6);
    finds_every_case_once();
    ck_assert(figure("duplicates") >= 1 && figure("failures") == 0);
    disband();
}
END_TEST

START_TEST(batches_grow_with_the_speed_of_the_peers_and_of_their_links)
{
    const char *const links[] = {"lan", "lan", "up=4k,down=2M,rtt=1ms"};
    double batches[3];
    for (size_t i = 0; i < 3; i++) {
        launch(links[i], i == 1 ? 500 : 1e6, 1);
        sail_to(INFINITY);
        batches[i] = figure("batches");
        disband();
    }
    ck_assert_double_gt(batches[1], 2 * batches[0]);
    ck_assert_double_gt(batches[2], 2 * batches[0]);
}
END_TEST

START_TEST(a_sweep_without_cases_and_a_harvest_that_does_not_fit_are_refused)
{
    launch("lan", 1e6, 1);
    flo_case_list list;
    ck_assert_ok(flo_case_list_unpack(&rig.submission.sweep, &list, &rig.err), &rig.err);
    Flo__Harvest good = FLO__HARVEST__INIT, bad[4];
    good.first = CASES - 1;
    good.count = 1;
    good.n_values = FRAMES;
    good.n_failed = good.n_causes = 1;
    good.failed = &(uint32_t){0};
    good.causes = (char *[]){"why"};
    bad[0] = bad[1] = bad[2] = bad[3] = good;
    bad[0].first++;
    bad[1].n_values--;
    bad[2].n_causes--;
    bad[3].failed = &(uint32_t){1};
    ck_assert(flo_harvest_fits(&good, &list));
    for (size_t i = 0; i < 4; i++)
        ck_assert(!flo_harvest_fits(&bad[i], &list));
    flo_case_list_clear(&list);
    ck_assert(submit(0) == FLO_EINVAL);
    disband();
}
END_TEST

/* With everything audited it lies once; by its record, always; and at a half, some lies are stored first. */
START_TEST(a_liars_cases_are_solved_again)
{
    audit_share = (double[]){1, -1, 0.5, 0.5}[_i];
    launch("lan", 3e4, (uint64_t)_i);
    sail_to(_i == 1 ? 0 : 0.1);
    flo_simulator_lie(rig.simulator, 1, _i == 0 ? 1 : UINT64_MAX, 5e8);
    finds_every_case_once();
    const json_t *audits = json_object_get(json_object_get(rig.job, "report"), "audits");
    ck_assert_int_eq(json_integer_value(json_object_get(audits, "banned")), 1);
    ck_assert_int_gt(json_integer_value(json_object_get(audits, "passed")), 0);
    audit_share = 0;
    disband();
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_liars_cases_are_solved_again, 0, 4);
    tcase_add_loop_test(tests, killed_peers_and_a_restarted_coordinator_lose_no_case, 0, 4);
    tcase_add_test(tests, a_stragglers_batches_are_given_to_the_idle_too);
    tcase_add_test(tests, batches_grow_with_the_speed_of_the_peers_and_of_their_links);
    tcase_add_test(tests, a_sweep_without_cases_and_a_harvest_that_does_not_fit_are_refused);
}
