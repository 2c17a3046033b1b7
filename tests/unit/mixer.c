/* Jacobi's iteration on a rod, whose unknowns two mixers share as two parts would. */
#include <math.h>

#include "solvers/relax/mixer.h"
#include "tests/support/suite.h"

enum {
    HALF = 10,
    SIZE = 2 * HALF
};

static double *unknown(flo_mixer mixers[2], int i)
{
    return &mixers[i / HALF].x[i % HALF];
}

/* The ends are held at 0 and SIZE + 1, so that unknown i should be i + 1. Returns the error. */
static double iterate(flo_mixer mixers[2])
{
    double error = 0;
    for (int i = 0; i < SIZE; i++) {
        const double left = i > 0 ? *unknown(mixers, i - 1) : 0,
                     right = i + 1 < SIZE ? *unknown(mixers, i + 1) : SIZE + 1;
        mixers[i / HALF].g[i % HALF] = (left + right) / 2;
        mixers[i / HALF].weights[i % HALF] = 1;
        error = fmax(error, fabs(*unknown(mixers, i) - (i + 1)));
    }
    return error;
}

START_TEST(it_needs_a_round_for_each_unknown_where_plain_iteration_needs_a_hundred)
{
    flo_mixer mixers[2] = {{0}};
    flo_error err;
    ck_assert_ok(flo_mixer_reset(&mixers[0], HALF, &err), &err);
    ck_assert_ok(flo_mixer_reset(&mixers[1], HALF, &err), &err);
    int rounds = 0;
    for (; iterate(mixers) > 1e-9 && rounds < 5000; rounds++) {
        double sums[FLO_SUMS_MAX], other[FLO_SUMS_MAX];
        const size_t count = flo_mixer_sum(&mixers[0], sums);
        ck_assert_uint_eq(flo_mixer_sum(&mixers[1], other), count);
        for (size_t i = 0; i < count; i++)
            sums[i] += other[i];
        flo_mixer_advance(&mixers[0], sums, _i ? count : 0);
        flo_mixer_advance(&mixers[1], sums, _i ? count : 0);
    }
    if (_i)
        ck_assert_int_le(rounds, SIZE + 3);
    else
        ck_assert_int_ge(rounds, 1500);
    flo_mixer_clear(&mixers[0]);
    flo_mixer_clear(&mixers[1]);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, it_needs_a_round_for_each_unknown_where_plain_iteration_needs_a_hundred, 0, 2);
}
