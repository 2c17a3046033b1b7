/* The automatic step. It stands on a ladder and holds for a block of steps, after which the
 * largest error in the block says whether to keep the block, and on which rung to go on. */
#include <float.h>
#include <math.h>

#include "solvers/integrators/pacer.h"
#include "solvers/integrators/peak.h"

enum {
    CLIMB_MAX = 8,
    FALL_MAX = 12,
};
/* Errors as shares of what is allowed. The gaps between them keep the step from dithering. */
#define CLIMB_BELOW 0.4 /* As foreseen on the higher rung. */
#define FALL_ABOVE 0.85
#define FALL_TO 0.5
#define FIRST_STEP 1e-4 /* Of the run. */
/* Euler's errors add up, so each step may make only its share of the run's; but a jump in the
 * rate could never be passed on those terms. */
#define SHARE_MIN 1e-4

typedef struct {
    const flo_pacer *pacer;
    double step; /* The longest that was taken. */
    double errors[FLO_VARIABLES_MAX], magnitudes[FLO_VARIABLES_MAX];
} evidence;

/* The largest error foreseen for a step, as a share of what is allowed. */
static double foresee(const evidence *self, double step, size_t *variable)
{
    const flo_pacer *pacer = self->pacer;
    const double share = pacer->tableau->order == 1 ? fmax(step / pacer->duration, SHARE_MIN) : 1;
    double growth = 1, ratios[FLO_VARIABLES_MAX] = {0};
    for (unsigned i = 0; i < pacer->tableau->error_order; i++)
        growth *= step / self->step;
    for (size_t v = 0; v < pacer->problem->variable_count; v++) {
        const double wanted = share * (pacer->settings->atol + pacer->settings->rtol * self->magnitudes[v]);
        const double rounding = 64 * DBL_EPSILON * self->magnitudes[v] + DBL_MIN;
        ratios[v] = self->errors[v] * growth / fmax(wanted, rounding);
    }
    const size_t worst = flo_largest_of(ratios, pacer->problem->variable_count);
    if (variable)
        *variable = worst;
    return ratios[worst];
}

/* The lowest rung that gives the longest step no longer than `step`. */
static int32_t rung_for(const flo_pacer *pacer, double step)
{
    int exponent;
    frexp(fmax(step, DBL_MIN), &exponent);
    int32_t rung = 4 * exponent;
    while (rung > -FLO_RUNG_MAX &&
           (flo_pacer_step(pacer, rung) > step || flo_pacer_step(pacer, rung - 1) == pacer->longest))
        rung--;
    return rung;
}

static int32_t fall(const evidence *self, int32_t from)
{
    int32_t rung = from - 1;
    while (rung > from - FALL_MAX && foresee(self, flo_pacer_step(self->pacer, rung), NULL) > FALL_TO)
        rung--;
    return rung;
}

static int32_t climb(const evidence *self, int32_t from)
{
    int32_t rung = from;
    while (rung < from + CLIMB_MAX &&
           foresee(self, flo_pacer_step(self->pacer, rung + 1), NULL) <= CLIMB_BELOW)
        rung++;
    return rung;
}

uint32_t flo_control_longer_block(const flo_pace *pace)
{
    const bool full = pace->span.first + pace->span.steps == pace->block;
    return full && 2 * pace->block <= FLO_BLOCK_MAX ? 2 * pace->block : pace->block;
}

static flo_status collapse(const flo_pacer *pacer, double time, size_t variable, double peak,
                           const char *cause, const char *advice, flo_error *err)
{
    return flo_fail(err, FLO_EFAILED, "the step collapsed at t = %.9g: %s %s at %s; %s", time,
                    pacer->problem->variables[variable].name, cause,
                    flo_peak_place(pacer->problem, peak).text, advice);
}

static bool has_collapsed(const flo_pacer *pacer, const flo_verdict *verdict, double time)
{
    return flo_pacer_step(pacer, verdict->rung) < flo_pacer_shortest(pacer, time);
}

/* Lowers the verdict's rung to what stability allows. */
static flo_status keep_stable(const flo_pacer *pacer, const double *measures, double time,
                              flo_verdict *verdict, flo_error *err)
{
    const int32_t cap = rung_for(pacer, flo_pacer_cap(pacer, measures));
    if (verdict->rung < cap)
        return FLO_OK;
    verdict->rung = cap;
    if (!has_collapsed(pacer, verdict, time))
        return FLO_OK;
    if (pacer->longest < flo_pacer_shortest(pacer, time))
        return flo_fail(err, FLO_EFAILED, "a step of %g is too small to move the time on from t = %.9g",
                        pacer->longest, time);
    const double *sums = measures + flo_measure_sums(pacer->problem);
    const size_t pair = flo_largest_of(sums, pacer->jacobian->pairs.count);
    return collapse(pacer, time, pacer->jacobian->pairs.items[pair].row, sums[pair],
                    "blows up or is too stiff",
                    "check the equations and parameters there, or end the run earlier", err);
}

static flo_status judge_errors(const flo_pacer *pacer, const flo_pace *pace, const double *measures,
                               const double *errors, flo_verdict *verdict, flo_error *err)
{
    const flo_span *span = &pace->span;
    evidence self = {.pacer = pacer, .step = span->last == 0 ? span->limit - span->origin : span->step};
    for (size_t v = 0; v < pacer->problem->variable_count; v++) {
        self.errors[v] = flo_peak_magnitude(errors[v]) * self.step;
        self.magnitudes[v] = fmax(pace->magnitude[v], measures[v]);
    }
    size_t worst;
    const double ratio = foresee(&self, self.step, &worst);
    const int32_t taken = span->last == 0 ? rung_for(pacer, self.step) + 1 : pace->rung;
    *verdict = (flo_verdict){ratio <= 1, pace->rung, FLO_BLOCK_MIN};
    if (ratio > FALL_ABOVE)
        verdict->rung = fall(&self, taken < pace->rung ? taken : pace->rung);
    else if (self.step > span->step / 2) /* A much shorter step says little about this one. */
        verdict->rung = climb(&self, pace->rung);
    const double time = verdict->accepted ? flo_span_time(span, span->steps) : span->origin;
    if (verdict->rung < pace->rung && has_collapsed(pacer, verdict, time))
        return collapse(pacer, time, worst, errors[worst], "blows up or changes too abruptly",
                        "check the equations there, or try a larger --rtol or --atol", err);
    return verdict->accepted ? keep_stable(pacer, measures, time, verdict, err) : FLO_OK;
}

flo_status flo_control_judge(const flo_pacer *pacer, const flo_pace *pace, const double *measures,
                             const double *errors, flo_verdict *verdict, flo_error *err)
{
    const double *faults = measures + flo_measure_faults(pacer->problem), time = pace->span.origin;
    const size_t faulty = flo_largest_of(faults, pacer->problem->variable_count);
    if (pace->stop == 0) {
        const double first = fmax(FIRST_STEP * pacer->duration, 2 * flo_pacer_shortest(pacer, time));
        *verdict = (flo_verdict){true, rung_for(pacer, fmin(first, pacer->longest)), FLO_BLOCK_MIN};
        return keep_stable(pacer, measures, time, verdict, err);
    }
    if (faults[faulty] > 0) {
        *verdict = (flo_verdict){false, pace->rung - CLIMB_MAX, FLO_BLOCK_MIN};
        if (!has_collapsed(pacer, verdict, time))
            return FLO_OK;
        return collapse(
            pacer, time, faulty, faults[faulty], "is not finite",
            "look there for a blow-up, a division by zero, or a root or logarithm of a negative number", err);
    }
    const flo_status status = judge_errors(pacer, pace, measures, errors, verdict, err);
    const int32_t change = verdict->rung - pace->rung;
    if (verdict->accepted && change == 0)
        verdict->block = flo_control_longer_block(pace);
    else if (verdict->accepted && change * change == 1 && pace->block > FLO_BLOCK_MIN)
        verdict->block = pace->block / 2;
    return status;
}
