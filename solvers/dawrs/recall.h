/* A variable's *memory* is the share of its new value, in a step, that comes from its own part's past.
 * The rest follows the part's inputs, so a loop through other parts can magnify a residual by the
 * inverse, and an iteration that hardly moves may yet be far from its end. Private to solvers/dawrs/. */
#ifndef FLO_SOLVERS_DAWRS_RECALL_H
#define FLO_SOLVERS_DAWRS_RECALL_H

#include "solvers/dawrs/innards.h"

/* After a step: finds the memories from its factors. Unless `anew`, each keeps its least so far. */
void flo_recall_weigh(flo_subsystem *self, bool anew);
/* The share of an output's tolerance that its residual may take. */
double flo_recall_trust(const flo_subsystem *self, size_t source);
/* The least of those shares. */
double flo_recall_of_outputs(const flo_subsystem *self);
/* Fills in the record's measures of following and forgetting. */
void flo_recall_report(flo_subsystem *self);

#endif
