#include "solvers/dawrs/recall.h"

#include <float.h>
#include <math.h>

#define MEMORY_MIN 1e-9
/* Where rates may cancel, a reader may be algebraic in effect. It would show an input's residual, amplified,
 * as an error of the common step that no shorter step removes. */
#define HIDDEN_SHARE 1e-3

void flo_recall_weigh(flo_subsystem *self, bool anew)
{
    if (self->count == 0 || self->factored_for == 0)
        return;
    const flo_settings *settings = self->route.settings;
    const double *now = flo_marcher_state(self->marcher), least = settings->atol / settings->rtol + 1e-150;
    for (size_t i = 0; i < self->size; i++)
        self->y[i] = (fabs(now[i]) > self->scales[i] ? fabs(now[i]) : self->scales[i]) + least;
    flo_pencil_multiply(self->pencil, NULL, self->y, false, self->rate);
    flo_pencil_solve(self->pencil, self->rate);
    for (size_t i = 0; i < self->size; i++) {
        const double memory = fabs(self->factored_for * self->rate[i]) / self->y[i],
                     most = anew ? 1 : self->memory[i];
        self->memory[i] = memory < most ? memory : most;
    }
    self->weighed_for = anew ? self->factored_for : fmin(self->weighed_for, self->factored_for);
    self->weighed = true;
}

/* An algebraic output may have no memory at all. But every loop that is cut also goes through a
 * differential variable, in this part or another. */
static double memory_of(const flo_subsystem *self, size_t source)
{
    return fmax(self->memory[source], flo_pencil_algebraic(self->pencil)[source] ? self->leg.memory : 0);
}

/* With wr, rho measures the gain of a loop, and memory only bounds what a wrong rho can do. */
double flo_recall_trust(const flo_subsystem *self, size_t source)
{
    if (self->leg.kind != FLO_LEG_MARCH)
        return 1;
    const double share = !is_stepwise(self) ? 10 : self->route.network->semi_explicit ? 1 : HIDDEN_SHARE;
    return fmin(fmax(memory_of(self, source), MEMORY_MIN) * share, 1);
}

double flo_recall_of_outputs(const flo_subsystem *self)
{
    double least = 1;
    for (size_t i = 0; i < self->count; i++)
        for (size_t k = 0; k < self->outlets[i].output.width; k++)
            least = fmin(least, flo_recall_trust(self, self->sources[i][k]));
    return least;
}

static void note_following(double *measure, double memory)
{
    if (*measure * memory < 1)
        *measure = 1 / fmax(memory, 1e-100);
}

/* An output is forgetful if it follows its inputs so fast that, over the run, their rounding would
 * outweigh its own motion. */
void flo_recall_report(flo_subsystem *self)
{
    const bool *algebraic = flo_pencil_algebraic(self->pencil);
    double *measures = self->record.measures;
    for (size_t i = 0; self->count > 0 && i < self->size; i++)
        if (!algebraic[i])
            note_following(&measures[FLO_MEASURE_FOLLOWING], self->memory[i]);
    const double drift = 4 * DBL_EPSILON * self->weighed_for * duration_of(self);
    const double least = drift / (drift + fmax(self->route.settings->rtol, 1e-6));
    for (size_t i = 0; i < self->count; i++)
        for (size_t k = 0; k < self->outlets[i].output.width; k++) {
            const uint32_t source = self->sources[i][k], variable = self->outlets[i].variables[k];
            if (algebraic[source])
                note_following(&measures[FLO_MEASURE_ALGEBRAIC_FOLLOWING], self->memory[source]);
            if (memory_of(self, source) >= least)
                continue;
            measures[FLO_MEASURE_FORGETFUL] = variable + 1.0;
            measures[FLO_MEASURE_FORGETFUL_BACK] = (double)(self->route.network->variable_count - variable);
        }
}
