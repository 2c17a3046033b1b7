/* Small models written as text, and a naive evaluator to check what they were lowered to. */
#ifndef FLO_TESTS_MODEL_TRIAL_H
#define FLO_TESTS_MODEL_TRIAL_H

#include "solvers/model/model.h"

/* Reads the text as the file m.yaml, or fails the test. The caller clears the model. */
__attribute__((format(printf, 1, 2))) flo_model flo_trial_model(const char *format, ...);
/* Fails the test unless the text is refused with a message that starts with `place` and holds `cause`. */
void flo_trial_refusal(const char *text, const char *place, const char *cause);

typedef struct {
    double time;
    int64_t point[FLO_AXES];
    /* Each variable as a function of the coordinates. May be NULL if none is needed. */
    double (*variable)(unsigned index, const double place[FLO_AXES]);
} flo_probe;

double flo_trial_value(const flo_problem *problem, flo_ref ref, flo_probe probe);

#endif
