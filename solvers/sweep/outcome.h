/* What comes of solving cases, and the solving of one by the ordinary solvers. */
#ifndef FLO_SOLVERS_SWEEP_OUTCOME_H
#define FLO_SOLVERS_SWEEP_OUTCOME_H

#include "solvers/model/model.h"

/* Whether to go on. It is asked often, from any thread. A NULL one always goes on. */
typedef struct {
    bool (*ask)(const void *context);
    const void *context;
} flo_go_on;

static inline bool flo_goes_on(const flo_go_on *go_on)
{
    return !go_on || go_on->ask(go_on->context);
}

/* Zero is empty; release with flo_outcome_clear. */
typedef struct {
    double *values; /* Borrowed: [frame][output][point]. What a failed case did not reach is NaN. */
    char *cause;    /* Of its failure, or NULL. */
    uint64_t steps, updates;
    bool redone; /* Its lane gave up on it. */
} flo_case_outcome;

/* FLO_EINVAL if this processor lacks the backend, so that every case would fail. */
flo_status flo_outcome_check_backend(const flo_settings *settings, flo_error *err);
/* The doubles in a case's values. */
size_t flo_outcome_size(const flo_model *model);
/* Gives the case a cause, and makes its values NaN from `reached` up to `size`. */
void flo_outcome_fail(flo_case_outcome *outcome, const char *cause, size_t reached, size_t size);
void flo_outcome_clear(flo_case_outcome *outcome);

/* Solves a model, of which it reads only the problem or network and the settings. `parameters` are
 * the open ones, or NULL for its own. It adds to the outcome's counts. */
void flo_outcome_solve(const flo_model *model, const double *parameters, const flo_go_on *go_on,
                       flo_case_outcome *outcome);

#endif
