#include "solvers/relax/rounds.h"

#include <math.h>

enum {
    ROUNDS_MAX = 300,
    RESTARTS_MAX = 3,
    PATIENCE = 12,     /* Rounds without progress, beyond those for news to cross all the parts. */
    NOISE_PATIENCE = 2 /* The same, once the residual is within its limit. */
};

static void follow(flo_rounds *rounds, const flo_round_report *report)
{
    const double square = report->sums[FLO_SUM_FF];
    if (rounds->tried++ == 0)
        rounds->first = rounds->best = square;
    rounds->stalled = square < 0.7 * rounds->best ? 0 : rounds->stalled + 1;
    rounds->best = rounds->stalled == 0 ? square : rounds->best;
    /* How far the boundaries have had to move for the residual that they started with. Only a residual
     * that has fallen shows that they moved the right way. */
    if (square < 0.01 * rounds->first)
        rounds->gain = fmax(rounds->gain, fmin(sqrt(report->sums[FLO_SUM_MOVED] / rounds->first), 1e9));
}

flo_rounds_verdict flo_rounds_judge(flo_rounds *rounds, const flo_round_report *report)
{
    const bool in_round = report->sum_count >= FLO_SUM_BASIS;
    if (in_round)
        follow(rounds, report);
    else
        rounds->gain *= 0.8; /* Steps change, so what was seen fades. */
    /* A small change is no small error when the iteration is slower than was thought. */
    const double surprise = in_round ? fmax(1, rounds->gain / report->gain) : 1;
    if (report->slacks * surprise <= 1 ||
        (in_round && report->limits * surprise <= 1 && rounds->stalled >= NOISE_PATIENCE))
        return FLO_ROUNDS_OVER;
    if (report->was_last && !report->disturbed)
        return FLO_ROUNDS_OVER;
    if (!in_round || report->disturbed) {
        *rounds = (flo_rounds){.gain = rounds->gain};
        return FLO_ROUNDS_BEGIN;
    }
    const bool lost = !(report->sums[FLO_SUM_FF] < 1e6 * rounds->best);
    if (!lost && rounds->tried < ROUNDS_MAX && rounds->stalled < PATIENCE + fmin((double)report->parts, 100))
        return FLO_ROUNDS_GO_ON;
    if (rounds->restarts == RESTARTS_MAX)
        return FLO_ROUNDS_LAST;
    /* A history from far away, or from rounding errors, can mislead. */
    *rounds = (flo_rounds){.gain = rounds->gain, .restarts = rounds->restarts + 1};
    return FLO_ROUNDS_BEGIN;
}
