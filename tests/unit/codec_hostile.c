/* The decoder against cut, corrupt and forged payloads. FLO_FUZZ_ROUNDS lengthens the fuzzing. */
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "tests/support/codec_trial.h"
#include "tests/support/suite.h"

/* Leaves a small payload in the trial: a fresh one, a correction or plain doubles, by the seed. */
static void send_sample(flo_trial *trial, unsigned seed)
{
    static const size_t shapes[][4] = {
        {9, 1, 1, 40}, {3, 4, 5, 6}, {1, 1, 1, 1}, {70, 1, 3, 1}, {2, 1, 1, 1030}};
    static const double bounds[] = {1e-3, 1e-9, 0};
    const flo_sample kind = seed % FLO_SAMPLE_KINDS;
    trial->random.state = seed;
    flo_trial_add(trial, shapes[seed % 5], kind, bounds[seed % 3]);
    flo_trial_add(trial, shapes[seed % 5], kind, 1e-6);
    flo_trial_add(trial, shapes[0], FLO_SAMPLE_FRONT, 1e-4);
    flo_trial_send(trial, seed % 16 == 2 ? FLO_CODEC_RAW : FLO_CODEC_FRESH);
    if (seed % 2) {
        flo_trial_fill(trial, 0, kind, 1e-3);
        flo_trial_send(trial, FLO_CODEC_CORRECTION);
    }
}

/* From a copy of just that size, so that the sanitizers see any read beyond it. */
static flo_status decode(const flo_trial *trial, const uint8_t *payload, size_t size, flo_error *err)
{
    uint8_t *copy = flo_copy(payload, size, 1);
    const flo_status status = flo_codec_decode(trial->receiver, trial->count, copy, size, err);
    free(copy);
    return status;
}

static void assert_ends_agree(const flo_trial *trial)
{
    for (size_t i = 0; i < trial->count; i++)
        ck_assert(!memcmp(trial->receiver[i].held, trial->sender[i].held, trial->points[i] * sizeof(double)));
}

START_TEST(every_cut_and_every_flipped_bit_is_refused_before_anything_is_written)
{
    flo_trial trial = {0};
    send_sample(&trial, (unsigned)_i);
    uint8_t *data = trial.payload.data;
    const size_t size = trial.payload.size;
    size_t accepted = 0;
    for (size_t cut = 0; cut < size; cut++)
        accepted += decode(&trial, data, cut, NULL) != FLO_EINVAL || flo_codec_intact(data, cut);
    for (size_t bit = 0; bit < 8 * size; bit++) {
        data[bit / 8] ^= 1 << bit % 8;
        accepted += decode(&trial, data, size, NULL) != FLO_EINVAL || flo_codec_intact(data, size);
        data[bit / 8] ^= 1 << bit % 8;
    }
    ck_assert_uint_eq(accepted, 0);
    assert_ends_agree(&trial);
    flo_trial_clear(&trial);
}
END_TEST

static void assert_refused(const flo_trial *trial, const char *reason)
{
    flo_error err;
    ck_assert_int_eq(decode(trial, trial->payload.data, trial->payload.size, &err), FLO_EINVAL);
    ck_assert_msg(strstr(err.text, reason), "%s", err.text);
    assert_ends_agree(trial);
}

START_TEST(a_payload_for_other_shapes_or_of_another_version_is_refused_by_name)
{
    flo_trial trial = {0};
    send_sample(&trial, 0);
    trial.count--;
    assert_refused(&trial, "other shapes");
    trial.count++;
    memcpy(trial.receiver[0].shape, (size_t[]){40, 1, 1, 9}, sizeof trial.receiver[0].shape);
    assert_refused(&trial, "other shapes");
    trial.payload.data[0] += 16;
    flo_codec_seal(trial.payload.data, trial.payload.size);
    assert_refused(&trial, "version 2");
    flo_trial_clear(&trial);
}
END_TEST

START_TEST(surplus_bytes_are_refused_even_under_a_good_checksum)
{
    flo_trial trial = {0};
    send_sample(&trial, (unsigned)_i);
    memset(trial.payload.data + trial.payload.size - 4, 0, 4);
    memset(flo_bytes_extend(&trial.payload, 64), 0, 64);
    flo_codec_seal(trial.payload.data, trial.payload.size);
    ck_assert_int_eq(decode(&trial, trial.payload.data, trial.payload.size, NULL), FLO_EINVAL);
    flo_trial_clear(&trial);
}
END_TEST

static void mutate(flo_bytes *payload, flo_random *random)
{
    /* Everything after a change reads differently, so changes favour the early bytes. */
    const size_t span = flo_random_next(random) % payload->size + 1;
    const size_t at = flo_random_next(random) % span, rest = payload->size - at;
    const uint64_t word = flo_random_next(random);
    switch (flo_random_next(random) % 6) {
    case 0:
        payload->data[at] ^= 1 << word % 8;
        break;
    case 1:
        memset(payload->data + at, word >> 63 ? 0xff : 0, word % rest + 1);
        break;
    case 2:
        payload->size = at + 1;
        break;
    case 3:
        memmove(payload->data + at, payload->data + word % (at + 1), rest);
        break;
    case 4:
        flo_bytes_append(payload, &word, sizeof word);
        break;
    default:
        for (size_t i = at; i < payload->size; i++)
            payload->data[i] = (uint8_t)flo_random_next(random);
    }
}

START_TEST(forged_payloads_never_crash_the_decoder)
{
    const char *asked = getenv("FLO_FUZZ_ROUNDS");
    const long rounds = asked ? strtol(asked, NULL, 10) : 250;
    flo_trial trial = {0};
    send_sample(&trial, (unsigned)_i);
    long refused = 0, accepted = 0;
    for (long round = 0; round < rounds; round++) {
        flo_bytes forged = flo_bytes_of(trial.payload.data, trial.payload.size);
        for (long changes = round % 3; changes >= 0; changes--)
            mutate(&forged, &trial.random);
        flo_codec_seal(forged.data, forged.size);
        const flo_status status = decode(&trial, forged.data, forged.size, NULL);
        refused += status == FLO_EINVAL;
        accepted += status == FLO_OK;
        flo_bytes_clear(&forged);
    }
    ck_assert_int_eq(refused + accepted, rounds);
    ck_assert_msg(refused && accepted, "the forgeries must get past the checksum, and some be caught");
    flo_trial_send(&trial, FLO_CODEC_FRESH);
    flo_trial_clear(&trial);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, every_cut_and_every_flipped_bit_is_refused_before_anything_is_written, 0, 3);
    tcase_add_test(tests, a_payload_for_other_shapes_or_of_another_version_is_refused_by_name);
    tcase_add_loop_test(tests, surplus_bytes_are_refused_even_under_a_good_checksum, 0, 3);
    tcase_add_loop_test(tests, forged_payloads_never_crash_the_decoder, 0, 3 * FLO_SAMPLE_KINDS);
}
