/* How a network's variables bear on each other, by the iteration matrix at the initial values: which
 * of them form *groups* that are not to be cut, and how strongly the groups are tied. */
#ifndef FLO_SOLVERS_PARTITION_COUPLING_H
#define FLO_SOLVERS_PARTITION_COUPLING_H

#include "common/memory.h"
#include "solvers/network/evaluator.h"

enum {
    FLO_STEPS_ASSUMED = 1000 /* In the run, for the iteration matrix. */
};

/* The largest entries between two groups, each over the pivot of its row. */
typedef struct {
    uint32_t from, to;
    float reads, is_read; /* `from` reads `to`, and is read by it. */
    float rate;           /* The first of them as a rate in time. */
} flo_tie;

/* Owns its arrays; release with flo_coupling_clear. */
typedef struct {
    size_t groups;          /* Numbered in the order of their first variables. */
    uint32_t *group_of;     /* For each variable. */
    uint32_t *sizes;        /* For each group: its variables, */
    double *costs;          /* and the operations of their residuals and of a step. */
    FLO_LIST(flo_tie) ties; /* Both ways, by `from`. */
    size_t *first_ties;     /* For each group, and one more. */
} flo_coupling;

/* Algebraic loops and equations that share a derivative are always one group. With `tight`, so are
 * variables that mostly follow each other. The values must be consistent. */
flo_coupling flo_coupling_find(const flo_evaluator *evaluator, const double *y, const double *rate,
                               bool tight);
void flo_coupling_clear(flo_coupling *coupling);

#endif
