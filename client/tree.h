/* One part's place in the spanning tree, which detects convergence and spreads plans.
 *
 * A part at rest reports a *balance*: the hashes of the versions that it has published, less those
 * of the versions that it has used. The balances sum to zero exactly when every boundary in use is
 * the last one published. A part publishes only in answer to a new input, so nothing can change any
 * more, however old the reports: the window is over.
 *
 * A report is about the earliest window in its subtree, so neighbours that replay together settle
 * their old windows by the same means while the others wait. Reports and commits hold under one
 * roster only. Plans are decided once: the root adopts any that a part already knows. */
#ifndef FLO_CLIENT_TREE_H
#define FLO_CLIENT_TREE_H

#include "client/office.h"
#include "solvers/relax/mixer.h"
#include "solvers/relax/planner.h"

typedef struct {
    bool exists;
    uint64_t window;
    bool ready;
    uint64_t balance, known;
    double *measures; /* Meaningful when ready. */
    float loads[FLO_LOADS];
    double sums[FLO_SUMS_MAX];
    size_t sum_count;
} flo_report;

typedef struct {
    uint32_t part;
    bool greeted, heard;
    uint64_t known, committed; /* What it has, or has been sent. */
    flo_report report;         /* A child's; or, for the parent, our last to it. */
} flo_branch;

typedef struct {
    uint32_t part;
    FLO_LIST(flo_branch) branches; /* The parent first, unless this is the root. */
    FLO_LIST(flo_plan) plans;      /* Of consecutive windows; never empty. */
    uint64_t committed;            /* Under this roster, every window before it is over. */
    flo_report sum;
    size_t measure_count;
} flo_tree;

/* Starts with the plan of the roster's set. Release with flo_tree_clear. */
void flo_tree_init(flo_tree *tree, const flo_office *office, uint32_t part);
void flo_tree_clear(flo_tree *tree);
/* Forgets all reports and commits, for a new roster. */
void flo_tree_reset(flo_tree *tree);
/* Messages to the parts that this peer holds may have been lost. */
void flo_tree_repeat(flo_tree *tree, const flo_office *office, const flo_key *key);

/* NULL if it is not known. The contents stay put until they are pruned. */
const flo_plan *flo_tree_plan(const flo_tree *tree, uint64_t window);
const flo_plan *flo_tree_last_plan(const flo_tree *tree);
void flo_tree_prune(flo_tree *tree, uint64_t window);

/* False if the letter is malformed or not from a branch. */
bool flo_tree_receive(flo_tree *tree, const Flo__Letter *letter);
/* Adds our own report to the children's, and sends whatever is due. At the root, returns the sum
 * when its window has converged, and NULL otherwise. */
const flo_report *flo_tree_step(flo_tree *tree, flo_office *office, const flo_report *own);
/* The root ends a window. It gives the next plan, which the tree takes, unless that is known. */
void flo_tree_commit(flo_tree *tree, uint64_t window, flo_plan *next);

#endif
