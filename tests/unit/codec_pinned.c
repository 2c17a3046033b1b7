/* Checkpoints and results outlive the program that wrote them. These payloads of format version 1 must
 * decode to the same bits for ever, on every processor: never regenerate them. */
#include <sodium.h>
#include <string.h>

#include "tests/support/codec_trial.h"
#include "tests/support/suite.h"

/* Smooth, nearly the same again, a front, faint noise, spiked, lossless, and patchy. */
static const size_t SHAPES[][4] = {{12, 1, 1, 70}, {12, 1, 1, 70}, {6, 1, 1, 90}, {2, 3, 2, 4},
                                   {6, 1, 1, 20},  {1, 1, 1, 11},  {8, 1, 1, 9}};

static const char FRESH[] =
    "10f5134f3eb03117658ef8b9a916d5e25ec2f5894b58d3d7c5dd0747845e438c2b28af2c1d7dfa30d76c944435d0c3a45aaa"
    "e9bc9311f96704e6f862edcd1d303aa464f1ca7319c59a6188e38cd2c12f2de51aa753fdaf04f87410ee86fbbe2d7bd9075a"
    "24370a767064540ead4040c4d9f6ff09edc998beb47200230f556f5aa26f93e397ee6cbfcf456ebb07a4c62213f7d9072c12"
    "de870aec96e7f80def8654d05d94c9564b106a063528d1a8617f4dc298a02f2af4d711a6426cc519513a1a3c855c9cfabc6b"
    "721a9bac95cfded60f49ae093686035580806e09f039dae3fead20721dd5fc0d0b71bdc27b736c223f9bdbfb6e3dd2bd0e34"
    "0b1d84a791b47b803736c97f6b18dbef89450b92a405dbec0bc7182a891ecf5950f4b7c08e8e0bf55122a05f679a7b8fd360"
    "90a6de1ba08271fab635e461fa3a5d68379a72c2325fdb5522f0ff643dfa95f234527abff251a6fc15fbc3963f19f899c790"
    "5f7b20965e469df58e2cf4d634ce0d463293dfd87f801fffa4f3bd4229d36338fcc285fd7abba5313d22fc9dd9756555d465"
    "ecf9aa046be08bba123e905d51768346a3d5d6f76c13fea8c36be378f8a2cb11c6f07a346eab12b6f47b1af6aaadf022f2c9"
    "376d1a22b11e3f4a631d1fc62424c238119a8f795822272669352194feb392e06cffb1c1b3c33c6825ad68949622cbca6b39"
    "a0ce01d2cf8e508204a840bedb123bfde2a59422cbdabb2d5e56fd3bf502f57000d34a2fdb111ab16585639284fd2b2026ef"
    "c4ae74d2c6135507343ad2ea8a9b6748ed64677b3897e8358f0d8e09fe9f1fabc79d94c6e68724892cf9fc6761a75032201a"
    "360c91109ca1cbb51213b52f915d9dd8b84c4961e8f62c003af1af0daa0193809c87be3f084ce0e97fee2cc8fcd173295b78"
    "c25761eae8950b23e8fa2014492bf909bc20feff6d0eff515731584a71f7509b3c9968fef152310d9fa977dd9b05a4211d05"
    "b1ded4666935a4f50ccae5295d70540b8c94184f3f1ac6e395cb608bdda96747801ea4560ff474681ee3ad92e07bc0108515"
    "d0c148f2ab4aab3ad3";
static const uint64_t FRESH_HASH = 0xe0e41bfb248280e3U;

static const char CORRECTION[] =
    "11f5134f8fabae6f1024e0951f4616cf3a4e0be70e65a8d8df8553be84431028b7c162f7a92cc70405b9bcaf55925dc490ee"
    "a77a588abfa3e20f7dbd71880e37952ec9106a85e3c04db38e850351fc";
static const uint64_t CORRECTION_HASH = 0x7f385d04a1d1987dU;

/* Returns a hash of what is then held. */
static uint64_t decode_hex(const flo_trial *trial, const char *hex)
{
    uint8_t payload[1024];
    size_t size;
    flo_error err;
    ck_assert_int_eq(sodium_hex2bin(payload, sizeof payload, hex, strlen(hex), NULL, &size, NULL), 0);
    ck_assert_ok(flo_codec_decode(trial->receiver, trial->count, payload, size, &err), &err);
    uint64_t hash = 0, bits;
    for (size_t block = 0; block < trial->count; block++)
        for (size_t i = 0; i < trial->points[block]; i++) {
            memcpy(&bits, &trial->receiver[block].held[i], sizeof bits);
            hash = flo_mix(hash + 1) ^ bits;
        }
    return hash;
}

START_TEST(payloads_of_version_1_decode_to_the_same_bits)
{
    flo_trial trial = {0};
    for (size_t i = 0; i < sizeof SHAPES / sizeof *SHAPES; i++)
        flo_trial_add(&trial, SHAPES[i], FLO_SAMPLE_SMOOTH, 0);
    ck_assert_uint_eq(decode_hex(&trial, FRESH), FRESH_HASH);
    for (size_t i = 0; i < trial.points[0]; i++)
        ck_assert_double_eq_tol(trial.receiver[0].held[i], trial.values[0][i], 1e-6);
    ck_assert_uint_eq(decode_hex(&trial, CORRECTION), CORRECTION_HASH);
    flo_trial_clear(&trial);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, payloads_of_version_1_decode_to_the_same_bits);
}
