/* The chain of spans. Fixed steps form one series from each stop to the next. Automatic steps
 * begin a series at each block, so `first` counts the steps since the anchor. */
#include <float.h>
#include <math.h>

#include "solvers/integrators/pacer.h"
#include "solvers/integrators/peak.h"
#include "solvers/integrators/stability.h"

enum {
    GUESSED_BLOCK_MIN = 32 /* After a shorter block, the step is likely to change. */
};

static bool is_fixed(const flo_pacer *pacer)
{
    return pacer->settings->step > 0;
}

static bool reaches_stop(const flo_pace *pace)
{
    return pace->stop == 0 || pace->span.first + pace->span.steps > pace->span.last;
}

static bool ends_block(const flo_pacer *pacer, const flo_pace *pace)
{
    return is_fixed(pacer) || reaches_stop(pace) || pace->span.first + pace->span.steps >= pace->block;
}

/* A pace holds only finite numbers. */
static double bounded(double value)
{
    return fmin(value, DBL_MAX);
}

static uint64_t fewer(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static void set_steps(const flo_pacer *pacer, flo_pace *pace, uint32_t most_steps)
{
    uint64_t steps = fewer(most_steps ? most_steps : 1, pace->span.last + 1 - pace->span.first);
    if (!is_fixed(pacer))
        steps = fewer(steps, pace->block - pace->span.first);
    if (pace->suspect > 0)
        steps = fewer(steps, ((uint64_t)pace->suspect + 1) / 2);
    pace->span.steps = pace->done ? 0 : (uint32_t)steps;
}

/* Moves *pace to the end of its span. If that ends a block, the verdict is for the next. */
static void move_on(const flo_pacer *pacer, flo_pace *pace, const flo_verdict *verdict)
{
    flo_span *span = &pace->span;
    const double end = flo_span_time(span, span->steps);
    const bool arrived = reaches_stop(pace);
    pace->anchor = ends_block(pacer, pace);
    pace->frame = arrived ? pacer->frames[pace->stop] : -1;
    pace->suspect -= (uint32_t)fewer(pace->suspect, span->steps);
    span->first += span->steps;
    if (!pace->anchor)
        return;
    pace->steps_taken += is_fixed(pacer) ? span->steps : span->first;
    pace->rung = verdict->rung;
    pace->block = verdict->block;
    pace->stop += arrived;
    pace->done = pace->stop == pacer->problem->stop_count;
    if (arrived || !is_fixed(pacer))
        *span = flo_pacer_series(pacer, pace->stop, end, pace->rung);
}

static void move_back(const flo_pacer *pacer, flo_pace *pace, const flo_verdict *verdict)
{
    pace->anchor = pace->rewind = true;
    if (is_fixed(pacer)) {
        pace->suspect = pace->span.steps;
        return;
    }
    pace->rung = verdict->rung;
    pace->block = verdict->block;
    pace->span = flo_pacer_series(pacer, pace->stop, pace->span.origin, pace->rung);
}

/* A span that ends in a fault is taken again in halves, until one step is to blame. */
static flo_status judge_fixed(const flo_pacer *pacer, const flo_pace *pace, const double *measures,
                              flo_verdict *verdict, flo_error *err)
{
    const flo_problem *problem = pacer->problem;
    const double time = flo_span_time(&pace->span, pace->span.steps);
    const double *faults = measures + flo_measure_faults(problem),
                 *excess = measures + flo_measure_errors(problem);
    const size_t faulty = flo_largest_of(faults, problem->variable_count);
    const size_t unstable = flo_largest_of(excess, problem->variable_count);
    verdict->accepted = faults[faulty] == 0;
    if (!verdict->accepted && pace->span.steps <= 1)
        return flo_fail(err, FLO_EFAILED,
                        "the run blew up at t = %.9g: %s is not finite at %s; try a smaller --step, or check "
                        "the equations there",
                        time, problem->variables[faulty].name, flo_peak_place(problem, faults[faulty]).text);
    if (verdict->accepted && excess[unstable] > 0)
        return flo_fail(err, FLO_EFAILED,
                        "the step of %g is unstable by t = %.9g: %s at %s needs one of at most %g; use a "
                        "smaller --step, or leave it out",
                        pacer->settings->step, time, problem->variables[unstable].name,
                        flo_peak_place(problem, excess[unstable]).text,
                        flo_step_round_down(pacer->longest / flo_peak_magnitude(excess[unstable])));
    return FLO_OK;
}

void flo_explicit_begin(const flo_pacer *pacer, flo_pace *pace)
{
    *pace = (flo_pace){
        .span = flo_pacer_series(pacer, 0, 0, 0), .anchor = true, .frame = -1, .block = FLO_BLOCK_MIN};
}

flo_status flo_explicit_next(const flo_pacer *pacer, const flo_pace *pace, const double *measures,
                             uint32_t most_steps, flo_pace *next, flo_error *err)
{
    const flo_problem *problem = pacer->problem;
    const size_t variables = problem->variable_count;
    const double *faults = measures + flo_measure_faults(problem);
    const bool faulty = faults[flo_largest_of(faults, variables)] > 0;
    flo_pace after = *pace;
    after.rewind = false;
    after.frame = -1;
    for (size_t v = 0; v < variables; v++)
        after.error[v] = fmax(after.error[v], bounded(measures[flo_measure_errors(problem) + v]));
    /* Within a block only a fault is judged: what follows from it is the same wherever it is seen. */
    flo_verdict verdict = {true, pace->rung, pace->block};
    flo_status status = FLO_OK;
    if (is_fixed(pacer) || (faulty && pace->stop == 0))
        status = judge_fixed(pacer, pace, measures, &verdict, err);
    else if (!pace->done && (faulty || ends_block(pacer, pace)))
        status = flo_control_judge(pacer, pace, measures, after.error, &verdict, err);
    if (status != FLO_OK)
        return status;
    if (!verdict.accepted)
        move_back(pacer, &after, &verdict);
    else if (!pace->done)
        move_on(pacer, &after, &verdict);
    for (size_t v = 0; after.anchor && v < variables; v++) {
        after.error[v] = 0;
        const double magnitude = after.rewind ? after.magnitude[v] : bounded(measures[v]);
        after.magnitude[v] = is_fixed(pacer) ? 0 : magnitude;
        after.scale[v] = fmax(after.scale[v], magnitude);
    }
    if (after.anchor && !after.rewind)
        after.strain = bounded(fmin(after.span.step, pacer->longest) * flo_pacer_radius(pacer, measures) /
                               pacer->tableau->reach);
    set_steps(pacer, &after, most_steps);
    *next = after;
    return FLO_OK;
}

bool flo_explicit_guess(const flo_pacer *pacer, const flo_pace *pace, uint32_t most_steps, flo_span *next)
{
    if (pace->done || pace->suspect > 0 ||
        (!is_fixed(pacer) && ends_block(pacer, pace) && pace->block < GUESSED_BLOCK_MIN))
        return false;
    flo_pace after = *pace;
    move_on(pacer, &after, &(flo_verdict){true, pace->rung, flo_control_longer_block(pace)});
    set_steps(pacer, &after, most_steps);
    *next = after.span;
    return !after.done;
}
