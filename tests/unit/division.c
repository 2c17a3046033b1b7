/* Dividing a network, and what carries it and its waveforms between peers. */
#include <math.h>
#include <stdlib.h>

#include "common/random.h"
#include "proto/job.h"
#include "proto/waveform.h"
#include "solvers/dawrs/plant.h"
#include "solvers/partition/assign.h"
#include "solvers/partition/divide.h"
#include "solvers/partition/place.h"
#include "tests/support/model_trial.h"
#include "tests/support/suite.h"

static flo_model model;
static flo_division_figures figures;

static void divide(const char *text, flo_partition partition, size_t parts)
{
    flo_error err;
    model = flo_trial_model("%s\ntime: {to: 1}\n", text);
    model.settings.partition = partition;
    model.settings.integrator = FLO_INTEGRATOR_BDF;
    ck_assert_ok(flo_divide(&model.network, &model.settings, parts, &model.division, &figures, &err), &err);
    ck_assert(flo_division_is_sound(&model.division, model.network.variable_count));
}

static size_t part_of(uint32_t variable)
{
    size_t part = 0;
    for (size_t place = 0; model.division.order[place] != variable; place++)
        part += place + 1 == model.division.starts[part + 1];
    return part;
}

/* Two rings, whose members alternate in the file; the first feeds the second. */
static const char rings[] =
    "variables:\n  x[i in 0..7, r in 0..1]: i\n"
    "equations:\n  - for i in 0..7:\n"
    "    - der(x[i,1]) = x[if(i == 7, 0, i+1),1] + x[if(i == 0, 7, i-1),1] - 2*x[i,1]\n"
    "    - der(x[i,0]) = x[if(i == 7, 0, i+1),0] + x[if(i == 0, 7, i-1),0] - 2*x[i,0] + x[0,1]";

START_TEST(each_strategy_cuts_where_it_says)
{
    divide(rings, (flo_partition)_i, 2);
    for (uint32_t i = 0; i < 16; i++)
        ck_assert_uint_eq(part_of(i), _i == FLO_PARTITION_BLOCK  ? i / 8
                                      : _i == FLO_PARTITION_LINE ? i % 2
                                                                 : 1 - i % 2);
}
END_TEST

START_TEST(neighbours_are_mutual_though_only_one_reads)
{
    divide(rings, FLO_PARTITION_GRAPH, 2);
    flo_plant *plant;
    flo_error err;
    ck_assert_ok(flo_plant_create(&model.network, &model.division, FLO_BACKEND_REFERENCE, &plant, &err),
                 &err);
    for (uint32_t part = 0; part < 2; part++) {
        size_t count;
        free(flo_plant_neighbours(plant, part, &count));
        ck_assert_uint_eq(count, 1);
        flo_plant_reads(plant, part, 1 - part, &count);
        ck_assert_uint_eq(count, part);
    }
    flo_plant_destroy(&plant);
}
END_TEST

static const char *const pairs[] = {
    "equations: [a + 2*b = c, a - b = 0.5*c, der(c) = -a]",
    "equations: [der(a) + der(b) = -a, der(b) = -b, der(c) = a]",
    "let: {s: a*c}\nequations: [b = der(a), der(a) = -s, der(c) = b]",
    "equations: [der(a) = 1e6*(b - a), der(b) = 1e6*(a - b) + c, der(c) = a]",
};

START_TEST(loops_shared_derivatives_and_tight_pairs_are_never_cut)
{
    char *text = flo_format("variables: {a: 1, b: 1, c: 1}\n%s", pairs[_i]);
    divide(text, FLO_PARTITION_GRAPH, 3);
    free(text);
    ck_assert_uint_eq(figures.groups, 2);
    ck_assert_uint_eq(part_of(0), part_of(1));
    ck_assert_uint_ne(part_of(0), part_of(2));
}
END_TEST

/* In the first two loops the order of the equations offers tiny pivots, which would make c seem tightly
 * tied. In the last, both rows are largest at a, yet one must find b, which does swing with c. */
static const struct {
    const char *loop;
    size_t groups;
} loops[] = {{"1e-9*a + b = c, a + 1e-9*b = c", 2},
             {"a + 1e-9*b = c, 1e-9*a + b = c", 2},
             {"a + 1e-9*b = c, a + 3e-9*b = 2*c", 1}};

START_TEST(equations_are_assigned_by_weight_and_not_by_pattern)
{
    char *text =
        flo_format("variables: {a: 1, b: 1, c: 1}\nequations: [%s, der(c) = -a - b]", loops[_i].loop);
    divide(text, FLO_PARTITION_GRAPH, 2);
    free(text);
    ck_assert_uint_eq(figures.groups, loops[_i].groups);
}
END_TEST

enum {
    SIDE = 7
};

static double best_product(const flo_candidate *entries, const size_t *starts, size_t row, unsigned taken)
{
    double best = row == SIDE;
    for (size_t at = starts[row]; row < SIDE && at < starts[row + 1]; at++)
        if (!(taken >> entries[at].column & 1))
            best = fmax(best, entries[at].size *
                                  best_product(entries, starts, row + 1, taken | 1U << entries[at].column));
    return best;
}

START_TEST(no_assignment_has_a_larger_product_of_pivots)
{
    flo_random random = {1};
    for (unsigned round = 0; round < 300; round++) {
        flo_candidate entries[SIDE * SIDE];
        size_t starts[SIDE + 1] = {0}, count = 0;
        for (uint32_t row = 0; row < SIDE; starts[++row] = count)
            for (uint32_t column = 0; column < SIDE; column++)
                if (column == row || flo_random_unit(&random) < 0.4)
                    entries[count++] =
                        (flo_candidate){column, (float)exp2((double)(flo_random_next(&random) % 20))};
        size_t *pivots = flo_assign(SIDE, starts, entries);
        double product = 1;
        unsigned taken = 0;
        for (size_t row = 0; row < SIDE; row++) {
            product *= entries[pivots[row]].size;
            taken |= 1U << entries[pivots[row]].column;
        }
        ck_assert_uint_eq(taken, (1U << SIDE) - 1);
        ck_assert_double_eq(product, best_product(entries, starts, 0, 0));
        free(pivots);
    }
}
END_TEST

static void divide_rod(const char *conductance, const char *more, flo_partition partition, size_t parts)
{
    char *text = flo_format("variables:\n  x[i in 1..n]: 1\nequations:\n  - for i in 1..n: der(x[i]) = "
                            "%s*(x[max(i-1, 1)] - 2*x[i] + x[min(i+1, n)]) %s",
                            conductance, more);
    divide(text, partition, parts);
    free(text);
}

START_TEST(lines_are_regrouped_only_where_they_would_hardly_converge)
{
    divide_rod(_i ? "1e5" : "2e3", "\nparameters: {n: 400}", FLO_PARTITION_LINE, 4);
    ck_assert(_i ? figures.run > 1 && figures.run < 100 : figures.run == 1);
    for (uint32_t stripe = 0; stripe < 8; stripe++)
        ck_assert_uint_eq(part_of((uint32_t)(stripe * figures.run + figures.run / 2)), stripe % 4);
}
END_TEST

/* The first quarter is at rest at the start, like all the others, and only later begins to swing. */
START_TEST(parts_that_a_trial_finds_busy_go_to_different_peers)
{
    divide_rod("1", "+ (i < 790)*t^2*sin(90*t)\nparameters: {n: 3200}", FLO_PARTITION_GRAPH, 2);
    ck_assert_uint_eq(model.division.parts, 8);
    ck_assert_uint_ne(part_of(200) / 4, part_of(600) / 4);
}
END_TEST

START_TEST(peers_get_equal_numbers_of_parts_and_even_loads)
{
    const double loads[] = {9, 1, 1, 1, 4, 4, 3, 1};
    uint32_t *numbers = flo_place_on_peers(loads, 8, 2);
    double sums[2] = {0};
    unsigned taken = 0;
    for (size_t part = 0; part < 8; part++) {
        sums[numbers[part] / 4] += loads[part];
        taken |= 1U << numbers[part];
    }
    ck_assert_uint_eq(taken, 0xff);
    ck_assert_double_eq(sums[0], sums[1]);
    free(numbers);
}
END_TEST

START_TEST(a_damaged_job_is_refused_or_is_still_sound)
{
    divide(rings, FLO_PARTITION_LINE, 3);
    flo_bytes packed = flo_job_pack_network(&model.network, &model.division, &model.settings);
    size_t refused = 0;
    for (size_t trial = 0; trial <= 4 * packed.size; trial++) {
        const uint8_t damage = trial < 4 * packed.size ? (uint8_t)(1 << flo_mix(trial) % 8) : 0;
        packed.data[trial % packed.size] ^= damage;
        flo_job job;
        flo_plant *plant = NULL;
        const bool taken = flo_job_unpack(packed.data, packed.size, &job, &(flo_error){""}) == FLO_OK;
        if (taken)
            flo_plant_create(&job.network, &job.division, FLO_BACKEND_REFERENCE, &plant, NULL);
        if (damage == 0)
            ck_assert(plant && job.division.parts == 3 && job.division.initial[15] == 7);
        refused += !taken;
        flo_plant_destroy(&plant);
        flo_job_clear(&job);
        packed.data[trial % packed.size] ^= damage;
    }
    ck_assert_uint_gt(refused, packed.size);
    flo_bytes_clear(&packed);
}
END_TEST

START_TEST(a_waveform_arrives_within_its_bounds_and_is_then_corrected)
{
    flo_wave wave = {.width = 2}, sent = {.width = 2}, held = {.width = 2};
    for (unsigned k = 0; k < 40; k++) {
        double *values = flo_wave_add(&wave, k * k / 1600.0, 3);
        values[0] = pow(wave.times[k], 3);
        values[1] = 1e6 * sin(wave.times[k]);
    }
    for (unsigned version = 0; version < 2; version++) {
        flo_bytes payload = {0};
        const double bounds[] = {version ? 1e-12 : 1e-3, 1};
        flo_waveform_encode(&wave, bounds, &sent, &payload);
        ck_assert(flo_boundary_is_intact(payload.data, payload.size));
        ck_assert_int_eq(flo_boundary_is_correction(payload.data, payload.size), version);
        for (size_t size = 0; size < payload.size; size += 3)
            ck_assert_int_eq(flo_waveform_decode(payload.data, size, &held, NULL), FLO_EINVAL);
        ck_assert_int_eq(flo_waveform_decode(payload.data, payload.size, &held, NULL), FLO_OK);
        ck_assert(flo_wave_is_aligned(&wave, &held));
        ck_assert_mem_eq(held.values, sent.values, 80 * sizeof(double));
        ck_assert_double_le(flo_wave_compare(&wave, &held, 0, bounds).size, 1);
        flo_bytes_clear(&payload);
    }
    double values[2];
    flo_wave_at(&held, 0.5, values);
    ck_assert_double_eq_tol(values[0], 0.125, 1e-11);
    flo_wave_clear(&wave);
    flo_wave_clear(&sent);
    flo_wave_clear(&held);
}
END_TEST

static void clear(void)
{
    flo_model_clear(&model);
}

void flo_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, clear);
    tcase_add_loop_test(tests, each_strategy_cuts_where_it_says, 0, 3);
    tcase_add_test(tests, neighbours_are_mutual_though_only_one_reads);
    tcase_add_loop_test(tests, loops_shared_derivatives_and_tight_pairs_are_never_cut, 0,
                        sizeof pairs / sizeof *pairs);
    tcase_add_loop_test(tests, equations_are_assigned_by_weight_and_not_by_pattern, 0,
                        sizeof loops / sizeof *loops);
    tcase_add_test(tests, no_assignment_has_a_larger_product_of_pivots);
    tcase_add_loop_test(tests, lines_are_regrouped_only_where_they_would_hardly_converge, 0, 2);
    tcase_add_test(tests, parts_that_a_trial_finds_busy_go_to_different_peers);
    tcase_add_test(tests, peers_get_equal_numbers_of_parts_and_even_loads);
    tcase_add_test(tests, a_damaged_job_is_refused_or_is_still_sound);
    tcase_add_test(tests, a_waveform_arrives_within_its_bounds_and_is_then_corrected);
}
