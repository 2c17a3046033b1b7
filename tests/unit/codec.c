/* The codec's promises, on every kind of data and shape. flo_trial_send checks them at each payload. */
#include <fenv.h>
#include <math.h>
#include <string.h>
#ifdef __x86_64__
#include <xmmintrin.h>
#endif

#include "tests/support/codec_trial.h"
#include "tests/support/suite.h"

static const double BOUNDS[] = {0,     5e-324, 1e-310, 1e-303, 1e-20, 3e-16,   2e-14,
                                1e-11, 1e-6,   1e-2,   3,      1e300, INFINITY};
enum {
    BOUND_COUNT = sizeof BOUNDS / sizeof *BOUNDS
};

static size_t below(flo_trial *trial, size_t limit)
{
    return flo_random_next(&trial->random) % limit;
}

START_TEST(every_kind_of_data_is_kept_at_every_bound)
{
    static const size_t shapes[][4] = {{1, 1, 1, 1}, {1, 1, 1, 2500}, {37, 1, 1, 150}, {300, 1, 7, 1},
                                       {5, 6, 7, 8}, {4, 1, 1, 1100}, {2, 2, 2, 2},    {3, 0, 1, 5}};
    flo_trial trial = {0};
    for (size_t shape = 0; shape < sizeof shapes / sizeof *shapes; shape++)
        for (size_t bound = 0; bound < BOUND_COUNT; bound++) {
            flo_trial_add(&trial, shapes[shape], _i, BOUNDS[bound]);
            flo_trial_send(&trial, FLO_CODEC_FRESH);
            flo_trial_clear(&trial);
        }
}
END_TEST

START_TEST(every_length_is_kept_along_every_axis)
{
    flo_trial trial = {0};
    for (size_t length = 1; length < 140; length++)
        for (size_t axis = 0; axis < 4; axis++) {
            size_t shape[4] = {1, 2, 1, 3};
            shape[axis] = length;
            flo_trial_add(&trial, shape, FLO_SAMPLE_SMOOTH, 1e-9);
            flo_trial_add(&trial, shape, FLO_SAMPLE_WAVES, 0);
            flo_trial_send(&trial, FLO_CODEC_FRESH);
            flo_trial_clear(&trial);
        }
}
END_TEST

static void change_at_random(flo_trial *trial, size_t block, flo_sample kind)
{
    double *values = trial->values[block];
    const size_t points = trial->points[block], first = below(trial, points);
    const double size = pow(10, -(double)below(trial, 14));
    switch (below(trial, 6)) {
    case 0:
        flo_trial_fill(trial, block, below(trial, FLO_SAMPLE_KINDS), 0);
        break;
    case 1:
        flo_trial_fill(trial, block, kind, size);
        break;
    case 2:
        for (size_t i = first; i < points; i++)
            values[i] += size * sin((double)(i - first) / 50);
        break;
    case 3:
        values[first] = -values[first];
        break;
    case 4:
        trial->sender[block].bound = BOUNDS[below(trial, BOUND_COUNT)];
        break;
    default:
        break;
    }
}

START_TEST(chains_of_corrections_keep_both_ends_alike)
{
    flo_trial trial = {.random = {(uint64_t)_i}};
    for (int chain = 0; chain < 40; chain++) {
        const flo_sample kind = below(&trial, FLO_SAMPLE_KINDS);
        const double bound = BOUNDS[below(&trial, BOUND_COUNT)];
        size_t shape[4];
        for (size_t block = 0, count = 1 + below(&trial, 4); block < count; block++) {
            if (!block || !below(&trial, 3))
                for (size_t axis = 0; axis < 4; axis++)
                    shape[axis] = below(&trial, 3) ? 1 + below(&trial, axis % 3 ? 4 : 50) : 1;
            flo_trial_add(&trial, shape, kind, bound);
        }
        flo_trial_send(&trial, FLO_CODEC_FRESH);
        for (int link = 0; link < 8; link++) {
            for (size_t block = 0; block < trial.count; block++)
                change_at_random(&trial, block, kind);
            flo_trial_send(&trial, FLO_CODEC_CORRECTION);
        }
        flo_trial_clear(&trial);
    }
}
END_TEST

START_TEST(raw_payloads_are_the_plain_doubles)
{
    flo_trial trial = {0};
    const double *values = flo_trial_add(&trial, (size_t[]){3, 1, 1, 50}, FLO_SAMPLE_SPIKED, 0.1);
    ck_assert_uint_ge(flo_trial_send(&trial, FLO_CODEC_RAW), 150 * sizeof(double));
    ck_assert_mem_eq(trial.receiver[0].held, values, 150 * sizeof(double));
    flo_trial_clear(&trial);
}
END_TEST

START_TEST(a_payload_says_whether_it_is_a_correction)
{
    flo_trial trial = {0};
    flo_trial_add(&trial, (size_t[]){9, 1, 1, 50}, FLO_SAMPLE_SMOOTH, 1e-6);
    for (flo_codec_mode mode = FLO_CODEC_FRESH; mode <= FLO_CODEC_RAW; mode++) {
        const size_t size = flo_trial_send(&trial, mode);
        ck_assert(flo_codec_intact(trial.payload.data, size));
        ck_assert(flo_codec_is_correction(trial.payload.data, size) == (mode == FLO_CODEC_CORRECTION));
    }
    flo_trial_clear(&trial);
}
END_TEST

START_TEST(a_payload_is_appended_and_may_have_no_blocks)
{
    flo_error err;
    flo_bytes bytes = flo_bytes_of("head", 4);
    flo_codec_encode(NULL, 0, FLO_CODEC_FRESH, &bytes);
    ck_assert_mem_eq(bytes.data, "head", 4);
    ck_assert_ok(flo_codec_decode(NULL, 0, bytes.data + 4, bytes.size - 4, &err), &err);
    flo_bytes_clear(&bytes);
}
END_TEST

START_TEST(the_callers_floating_point_modes_change_nothing_and_are_kept)
{
    flo_trial trial = {0};
    flo_trial_add(&trial, (size_t[]){20, 1, 1, 90}, FLO_SAMPLE_TINY, 0);
    flo_trial_add(&trial, (size_t[]){20, 1, 1, 91}, FLO_SAMPLE_TINY, 1e-303);
    flo_trial_add(&trial, (size_t[]){20, 1, 1, 92}, FLO_SAMPLE_FRONT, 1e-6);
    const size_t size = flo_trial_send(&trial, FLO_CODEC_FRESH);
    fesetround(FE_UPWARD);
#ifdef __x86_64__
    const unsigned flushing = 0x8040;
    _mm_setcsr(_mm_getcsr() | flushing);
#endif
    flo_bytes again = {0};
    flo_codec_encode(trial.sender, trial.count, FLO_CODEC_FRESH, &again);
    ck_assert_int_eq(flo_codec_decode(trial.receiver, trial.count, again.data, again.size, NULL), FLO_OK);
    ck_assert_int_eq(fegetround(), FE_UPWARD);
#ifdef __x86_64__
    ck_assert_uint_eq(_mm_getcsr() & flushing, flushing);
#endif
    fesetenv(FE_DFL_ENV);
    ck_assert_uint_eq(again.size, size);
    ck_assert_mem_eq(again.data, trial.payload.data, size);
    for (size_t i = 0; i < trial.count; i++)
        ck_assert_mem_eq(trial.receiver[i].held, trial.sender[i].held, trial.points[i] * sizeof(double));
    flo_bytes_clear(&again);
    flo_trial_clear(&trial);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, every_kind_of_data_is_kept_at_every_bound, 0, FLO_SAMPLE_KINDS);
    tcase_add_test(tests, every_length_is_kept_along_every_axis);
    tcase_add_loop_test(tests, chains_of_corrections_keep_both_ends_alike, 0, 10);
    tcase_add_test(tests, raw_payloads_are_the_plain_doubles);
    tcase_add_test(tests, a_payload_says_whether_it_is_a_correction);
    tcase_add_test(tests, a_payload_is_appended_and_may_have_no_blocks);
    tcase_add_test(tests, the_callers_floating_point_modes_change_nothing_and_are_kept);
}
