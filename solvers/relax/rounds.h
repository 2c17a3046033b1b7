/* When a span of an implicit integrator needs another accelerated round, judged from the residuals of
 * all its parts. */
#ifndef FLO_SOLVERS_RELAX_ROUNDS_H
#define FLO_SOLVERS_RELAX_ROUNDS_H

#include "solvers/relax/mixer.h"

/* Plain data; zero is a fresh start. It can be lost at the cost of a few rounds. */
typedef struct {
    double first, best; /* Squared residuals. */
    unsigned tried, stalled, restarts;
    double gain; /* By which this iteration has been seen to magnify a residual into an error. */
} flo_rounds;

typedef struct {
    double slacks, limits; /* The largest residual, as in port.h, */
    double gain;           /* whose units allow for this gain. */
    const double *sums;    /* None before the first round. */
    size_t sum_count, parts;
    bool was_last;  /* The parts were told that no round would follow. */
    bool disturbed; /* One of them changed hands, and its history with it. */
} flo_round_report;

typedef enum {
    FLO_ROUNDS_OVER,  /* Judge the span by its measures, in which a last round notes a failure. */
    FLO_ROUNDS_BEGIN, /* With no history. */
    FLO_ROUNDS_GO_ON,
    FLO_ROUNDS_LAST,
} flo_rounds_verdict;

flo_rounds_verdict flo_rounds_judge(flo_rounds *rounds, const flo_round_report *report);

#endif
