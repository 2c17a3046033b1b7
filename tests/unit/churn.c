/* The harsh churn has the distributions that it says. */
#include <math.h>

#include "coordinator/lab/churn.h"
#include "tests/support/suite.h"

enum {
    PLACES = 4000
};

START_TEST(times_online_are_weibull_and_times_offline_log_normal)
{
    static double changed_at[PLACES];
    static unsigned turns[PLACES];
    const double hours[] = {0.01, 0.5, 20};
    double shorter[2][3] = {{0}};
    flo_churn churn = flo_churn_begin(PLACES, 1, 0);
    /* Each place's first time online and offline, for as long as the longest of those matter. */
    flo_churn_turn turn;
    for (double now; (now = flo_churn_due(&churn)) < 3600e3 && flo_churn_take(&churn, now, &turn);) {
        const unsigned which = turns[turn.place]++;
        for (size_t i = 0; which < 2 && i < 3; i++)
            shorter[turn.returns][i] += (now - changed_at[turn.place] < 3600 * hours[i]) / (double)PLACES;
        changed_at[turn.place] = now;
    }
    for (size_t i = 0; i < 3; i++) {
        ck_assert_double_eq_tol(shorter[0][i], 1 - exp(-pow(hours[i] / 2.964, 0.393)), 0.025);
        ck_assert_double_eq_tol(shorter[1][i], erfc(-(log(hours[i]) + 0.586) / 2.844 / sqrt(2)) / 2, 0.025);
    }
    flo_churn_clear(&churn);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, times_online_are_weibull_and_times_offline_log_normal);
}
