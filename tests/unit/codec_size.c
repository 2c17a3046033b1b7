/* What the codec's payloads cost, and what becomes of values far below the bound. */
#include <math.h>
#include <string.h>

#include "tests/support/codec_trial.h"
#include "tests/support/suite.h"

enum {
    STEPS = 100,
    WIDTH = 1000,
    POINTS = STEPS * WIDTH,
    EMPTY = 8, /* The bytes of a payload with no blocks. */
};
static const size_t WAVEFORM[4] = {STEPS, 1, 1, WIDTH};

static flo_trial trial;

/* Starts a trial of one waveform, and returns the size of its first payload. */
static size_t send_afresh(flo_sample kind, double bound)
{
    flo_trial_clear(&trial);
    trial.random.state = 1;
    flo_trial_add(&trial, WAVEFORM, kind, bound);
    return flo_trial_send(&trial, FLO_CODEC_FRESH);
}

static void clear_trial(void)
{
    flo_trial_clear(&trial);
}

START_TEST(smooth_data_takes_a_small_fraction_of_a_byte_for_each_value)
{
    ck_assert_uint_lt(send_afresh(FLO_SAMPLE_SMOOTH, 1e-6), POINTS / 100);
    ck_assert_uint_lt(send_afresh(FLO_SAMPLE_SMOOTH, 1e-11), POINTS / 8);
    ck_assert_uint_lt(send_afresh(FLO_SAMPLE_SMOOTH, 0), POINTS);
    ck_assert_uint_lt(send_afresh(FLO_SAMPLE_CONSTANT, 0), 32);
}
END_TEST

START_TEST(rough_data_takes_little_more_than_its_entropy)
{
    const double bits = log2(1 / 1e-6);
    ck_assert_double_lt((double)send_afresh(FLO_SAMPLE_ROUGH, 1e-6), POINTS * (bits + 2) / 8);
}
END_TEST

START_TEST(data_that_is_rough_along_one_axis_pays_for_it_only_a_few_times)
{
    send_afresh(FLO_SAMPLE_ROUGH, 1e-6);
    double *values = trial.values[0];
    for (size_t i = POINTS; i-- > 0;) {
        const size_t step = i / WIDTH, column = i % WIDTH;
        values[i] = 2 + values[_i ? column : step * WIDTH];
    }
    ck_assert_uint_lt(flo_trial_send(&trial, FLO_CODEC_FRESH), 10 * (_i ? WIDTH : STEPS));
}
END_TEST

START_TEST(an_unchanged_correction_is_nearly_free)
{
    for (int lossless = 0; lossless < 2; lossless++) {
        send_afresh(_i, lossless ? 0 : 1e-6);
        ck_assert_uint_le(flo_trial_send(&trial, FLO_CODEC_CORRECTION), EMPTY + 1);
    }
}
END_TEST

START_TEST(a_correction_pays_only_for_what_changed)
{
    static const flo_sample kinds[] = {FLO_SAMPLE_ROUGH, FLO_SAMPLE_FRONT, FLO_SAMPLE_SMOOTH};
    for (int lossless = 0; lossless < 2; lossless++) {
        send_afresh(kinds[_i], lossless ? 0 : 1e-9);
        for (size_t i = 1; i <= 10; i++)
            trial.values[0][i * 9973] += 1e-3;
        ck_assert_uint_lt(flo_trial_send(&trial, FLO_CODEC_CORRECTION), EMPTY + 10 * 12);
    }
}
END_TEST

START_TEST(a_smooth_correction_does_not_code_the_old_noise_again)
{
    const size_t fresh = send_afresh(FLO_SAMPLE_ROUGH, 1e-6);
    for (size_t i = 0; i < POINTS; i++)
        trial.values[0][i] += 1e-3 * exp(-(double)(i % WIDTH) / 5);
    ck_assert_uint_lt(flo_trial_send(&trial, FLO_CODEC_CORRECTION), fresh / 100);
}
END_TEST

START_TEST(a_much_tighter_correction_costs_no_more_than_a_fresh_start)
{
    const size_t fresh = send_afresh(_i, 1e-10);
    send_afresh(_i, 1e-4);
    trial.sender[0].bound = 1e-10;
    ck_assert_uint_le(flo_trial_send(&trial, FLO_CODEC_CORRECTION), fresh + 1);
}
END_TEST

START_TEST(a_correction_to_unrelated_data_costs_no_more_than_a_fresh_start)
{
    const size_t fresh = send_afresh(FLO_SAMPLE_SMOOTH, 1e-8);
    send_afresh(_i, 1e-8);
    flo_trial_fill(&trial, 0, FLO_SAMPLE_SMOOTH, 0);
    ck_assert_uint_le(flo_trial_send(&trial, FLO_CODEC_CORRECTION), fresh + 1);
}
END_TEST

START_TEST(a_decoded_state_costs_about_what_the_true_one_did)
{
    const size_t fresh = send_afresh(FLO_SAMPLE_SMOOTH, 1e-8);
    memcpy(trial.values[0], trial.receiver[0].held, POINTS * sizeof(double));
    ck_assert_uint_lt(flo_trial_send(&trial, FLO_CODEC_FRESH), fresh * 3 / 2);
}
END_TEST

START_TEST(white_noise_as_large_as_the_bound_costs_about_a_bit_for_each_value)
{
    const size_t clean = send_afresh(FLO_SAMPLE_SMOOTH, 1e-6);
    for (size_t i = 0; i < POINTS; i++)
        trial.values[0][i] += 1e-6 * (2 * flo_random_unit(&trial.random) - 1);
    ck_assert_uint_lt(flo_trial_send(&trial, FLO_CODEC_FRESH), clean + POINTS * 3 / 16);
}
END_TEST

START_TEST(a_block_like_the_one_before_costs_less_than_a_byte)
{
    const size_t shape[4] = {10, 1, 1, 30};
    const double *first = flo_trial_add(&trial, shape, FLO_SAMPLE_ROUGH, 1e-6);
    const size_t one = flo_trial_send(&trial, FLO_CODEC_FRESH);
    while (trial.count < FLO_TRIAL_BLOCKS_MAX)
        memcpy(flo_trial_add(&trial, shape, FLO_SAMPLE_CONSTANT, 1e-6), first, 300 * sizeof *first);
    ck_assert_uint_lt(flo_trial_send(&trial, FLO_CODEC_FRESH), one + FLO_TRIAL_BLOCKS_MAX);
}
END_TEST

START_TEST(a_block_with_nothing_to_say_costs_under_two_bytes)
{
    for (size_t width = 1; width <= FLO_TRIAL_BLOCKS_MAX; width++)
        memset(flo_trial_add(&trial, (size_t[]){20, 1, 1, width}, FLO_SAMPLE_CONSTANT, 1e-6), 0,
               20 * width * sizeof(double));
    ck_assert_uint_lt(flo_trial_send(&trial, FLO_CODEC_FRESH), EMPTY + 2 * FLO_TRIAL_BLOCKS_MAX);
}
END_TEST

START_TEST(a_species_that_has_died_out_over_half_the_domain_is_cheap)
{
    ck_assert_uint_lt(send_afresh(FLO_SAMPLE_PATCHY, 1e-4), POINTS / 64);
}
END_TEST

START_TEST(the_tail_of_a_front_keeps_its_magnitude_cheaply_as_it_moves)
{
    send_afresh(FLO_SAMPLE_FRONT, 1e-6);
    for (int move = 1; move <= 3; move++) {
        flo_trial_fill(&trial, 0, FLO_SAMPLE_FRONT, 0.1 * move);
        const size_t size = flo_trial_send(&trial, FLO_CODEC_CORRECTION);
        double *values = trial.values[0], worst = 0;
        for (size_t i = 0; i < POINTS; i++) {
            if (values[i] > 1e-80 && values[i] < 1e-12)
                worst = fmax(worst, fabs(trial.receiver[0].held[i] / values[i] - 1));
            values[i] += 1;
        }
        ck_assert_double_lt(worst, 0.5);
        ck_assert_uint_lt(size, flo_trial_send(&trial, FLO_CODEC_FRESH) * 3 / 2);
        flo_trial_fill(&trial, 0, FLO_SAMPLE_FRONT, 0.1 * move);
        flo_trial_send(&trial, FLO_CODEC_FRESH);
    }
}
END_TEST

START_TEST(noise_far_below_the_bound_costs_only_its_signs)
{
    ck_assert_uint_lt(send_afresh(FLO_SAMPLE_FAINT_NOISE, 1e-6), POINTS / 8 * 105 / 100);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, clear_trial);
    tcase_add_test(tests, smooth_data_takes_a_small_fraction_of_a_byte_for_each_value);
    tcase_add_test(tests, rough_data_takes_little_more_than_its_entropy);
    tcase_add_loop_test(tests, data_that_is_rough_along_one_axis_pays_for_it_only_a_few_times, 0, 2);
    tcase_add_loop_test(tests, an_unchanged_correction_is_nearly_free, 0, FLO_SAMPLE_KINDS);
    tcase_add_loop_test(tests, a_correction_pays_only_for_what_changed, 0, 3);
    tcase_add_test(tests, a_smooth_correction_does_not_code_the_old_noise_again);
    tcase_add_loop_test(tests, a_much_tighter_correction_costs_no_more_than_a_fresh_start, 0,
                        FLO_SAMPLE_KINDS);
    tcase_add_loop_test(tests, a_correction_to_unrelated_data_costs_no_more_than_a_fresh_start,
                        FLO_SAMPLE_ROUGH, FLO_SAMPLE_KINDS);
    tcase_add_test(tests, a_decoded_state_costs_about_what_the_true_one_did);
    tcase_add_test(tests, white_noise_as_large_as_the_bound_costs_about_a_bit_for_each_value);
    tcase_add_test(tests, a_block_like_the_one_before_costs_less_than_a_byte);
    tcase_add_test(tests, a_block_with_nothing_to_say_costs_under_two_bytes);
    tcase_add_test(tests, a_species_that_has_died_out_over_half_the_domain_is_cheap);
    tcase_add_test(tests, the_tail_of_a_front_keeps_its_magnitude_cheaply_as_it_moves);
    tcase_add_test(tests, noise_far_below_the_bound_costs_only_its_signs);
}
