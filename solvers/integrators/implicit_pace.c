/* The chain of spans for the implicit integrators. Every span is judged, and so starts at an anchor.
 * pace->stop is the first stop that has not been dealt with; bdf may already have passed it. */
#include <float.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "solvers/integrators/pacer.h"
#include "solvers/integrators/peak.h"
#include "solvers/linear/rows.h"

size_t flo_implicit_measure_count(const flo_pacer *pacer)
{
    return flo_measure_flags(pacer->problem) + FLO_FLAGS;
}

void flo_pacer_blame(const flo_pacer *pacer, size_t variable, const int64_t point[FLO_AXES], double excess,
                     double *measures)
{
    flo_measure_raise(&measures[flo_measure_stalls(pacer->problem) + variable],
                      flo_peak_make(pacer->problem, fmin(excess, 1e300), point));
}

static bool is_due(const flo_pacer *pacer, const flo_pace *pace)
{
    return pace->stop < pacer->problem->stop_count &&
           pacer->problem->stops[pace->stop].time <= flo_gait_time(&pace->gait);
}

/* Works out the span from the gait and the stop. It is empty while a stop is due. */
static void lay_span(const flo_pacer *pacer, flo_pace *pace, bool starting, uint32_t most_steps)
{
    const flo_stop *stops = pacer->problem->stops;
    const double time = flo_gait_time(&pace->gait);
    const bool due = is_due(pacer, pace);
    const double after = starting ? stops[due ? pace->stop : pace->stop - 1].after : time;
    flo_span *span = &pace->span;
    *span = (flo_span){.origin = time,
                       .limit = time,
                       .earliest = after,
                       .latest = after,
                       .starting = starting,
                       .history = pace->gait.history};
    pace->done = pace->stop == pacer->problem->stop_count;
    if (starting || due || pace->done)
        return;
    const flo_stop *landing = &stops[pacer->landings[pace->stop]];
    const flo_stride stride = flo_gait_plan(&pacer->rules, &pace->gait, landing->time);
    const double to_stop = flo_steps_between(time, stops[pace->stop].time, stride.step);
    span->origin = stride.origin;
    span->step = stride.step;
    span->limit = stride.limit;
    span->earliest = stops[pace->stop - 1].after;
    span->latest = landing->before;
    span->first = stride.first;
    span->last = stride.last;
    span->steps = (uint32_t)fmax(1, fmin(fmin((double)stride.steady, to_stop), most_steps));
    /* Only the last step may pass a frame. */
    if (span->steps > 1 && flo_span_time(span, span->steps - 1) >= stops[pace->stop].time)
        span->steps--;
}

/* Deals with the stops that are due, as far as one frame or one start. The frame at a jump shows the
 * side that its own time belongs to. */
static void move_on(const flo_pacer *pacer, flo_pace *pace, uint32_t most_steps)
{
    bool starting = false;
    while (!starting && pace->frame < 0 && is_due(pacer, pace)) {
        const flo_stop *stop = &pacer->problem->stops[pace->stop];
        starting = flo_stop_jumps(pacer->problem, pace->stop) && !flo_history_is_fresh(&pace->gait.history);
        if (!starting || stop->before == stop->time)
            pace->frame = pacer->frames[pace->stop++];
    }
    lay_span(pacer, pace, starting, most_steps);
}

void flo_implicit_begin(const flo_pacer *pacer, flo_pace *pace)
{
    *pace = (flo_pace){
        .anchor = true, .frame = -1, .gait = flo_gait_start(&pacer->rules, pacer->problem->stops[0].time)};
    lay_span(pacer, pace, true, 1);
}

/* What would be to blame if the span were rejected. */
typedef struct {
    flo_trouble trouble;
    size_t variable;
    double peak;
} suspect;

static flo_outcome weigh_errors(const flo_pacer *pacer, const flo_pace *pace, const double *measures,
                                suspect *worst)
{
    const flo_problem *problem = pacer->problem;
    const flo_formula formula = flo_formula_make(&pacer->rules, &pace->span.history, pace->span.step);
    flo_outcome outcome = {true, {0, -1, -1}};
    double largest = 0; /* Of the estimates that can reject a step. */
    for (unsigned i = 0; i < FLO_ESTIMATES; i++) {
        const double *peaks = measures + flo_measure_estimates(problem, i);
        for (size_t v = 0; formula.factors[i] > 0 && v < problem->variable_count; v++) {
            const double error =
                flo_peak_magnitude(peaks[v]) / flo_allowance(pacer->settings->rtol, pacer->settings->atol, 1,
                                                             fmax(pace->magnitude[v], measures[v]));
            if (error > largest && (i == FLO_OWN || flo_integrator_has_stages(pacer->rules.integrator))) {
                largest = error;
                *worst = (suspect){FLO_TROUBLE_ERROR, v, peaks[v]};
            }
            outcome.errors[i] = fmax(outcome.errors[i], fmin(error, 1e300));
        }
    }
    return outcome;
}

static flo_outcome weigh(const flo_pacer *pacer, const flo_pace *pace, const double *measures, suspect *worst)
{
    const flo_problem *problem = pacer->problem;
    const double *faults = measures + flo_measure_faults(problem),
                 *stalls = measures + flo_measure_stalls(problem);
    const size_t faulty = flo_largest_of(faults, problem->variable_count),
                 stalled = flo_largest_of(stalls, problem->variable_count);
    const bool singular = measures[flo_measure_flags(problem) + FLO_FLAG_SINGULAR] > 0;
    if (faults[faulty] > 0)
        *worst = (suspect){FLO_TROUBLE_NOT_FINITE, faulty, faults[faulty]};
    else if (stalls[stalled] > 0)
        *worst = (suspect){singular ? FLO_TROUBLE_SINGULAR : FLO_TROUBLE_NEWTON, stalled, stalls[stalled]};
    else
        return pace->span.steps > 0 ? weigh_errors(pacer, pace, measures, worst)
                                    : (flo_outcome){.converged = true};
    return (flo_outcome){.converged = false};
}

static flo_status fail(const flo_pacer *pacer, const flo_pace *pace, const suspect *worst, flo_error *err)
{
    const double time = flo_span_time(&pace->span, 0);
    char what[FLO_NAME_BYTES_MAX + sizeof(flo_peak_text) + 8];
    snprintf(what, sizeof what, "%s at %s", pacer->problem->variables[worst->variable].name,
             flo_peak_place(pacer->problem, worst->peak).text);
    if (pace->span.steps > 0)
        return flo_gait_fail(&pacer->rules, worst->trouble, what, time, err);
    if (worst->trouble == FLO_TROUBLE_NOT_FINITE)
        return flo_fail(err, FLO_EFAILED,
                        "the value or the rate of %s is not finite at t = %.9g; check the equations there",
                        what, time);
    return flo_fail(
        err, FLO_EFAILED,
        "no consistent value was found for %s at t = %.9g; give a better guess under variables:, and "
        "check that the equations determine it (a field known only by its slopes must be held on an edge, "
        "or have a faint term such as 1e-6*p in its equation)",
        what, time);
}

/* A fixed span that fails is taken again a step at a time, so that the right one is blamed. */
static flo_ruling judge(const flo_pacer *pacer, flo_pace *pace, const flo_outcome *outcome)
{
    const flo_span *span = &pace->span;
    const flo_stride stride = flo_span_stride(span);
    if (span->steps > 1 && !outcome->converged && pacer->rules.fixed > 0) {
        pace->suspect = span->steps;
        return FLO_STEP_REJECTED;
    }
    pace->suspect -= pace->suspect > 0 && span->steps > 0;
    if (span->steps > 0)
        return flo_gait_judge(&pacer->rules, &pace->gait, &stride, span->steps, outcome);
    if (span->starting)
        pace->gait = flo_gait_start(&pacer->rules, span->origin);
    return outcome->converged ? FLO_STEP_ACCEPTED : FLO_STEP_HOPELESS;
}

flo_status flo_implicit_next(const flo_pacer *pacer, const flo_pace *pace, const double *measures,
                             uint32_t most_steps, flo_pace *next, flo_error *err)
{
    const flo_problem *problem = pacer->problem;
    if (measures[flo_measure_flags(problem) + FLO_FLAG_STARVED] > 0)
        return flo_fail(
            err, FLO_EFAILED,
            "there is too little memory for the linear solver at t = %.9g; use a coarser grid, or more peers",
            flo_span_time(&pace->span, 0));
    suspect worst = {0};
    const flo_outcome outcome = weigh(pacer, pace, measures, &worst);
    flo_pace after = *pace;
    const flo_ruling ruling = judge(pacer, &after, &outcome);
    if (ruling == FLO_STEP_HOPELESS)
        return fail(pacer, pace, &worst, err);
    after.rewind = ruling == FLO_STEP_REJECTED;
    after.frame = -1;
    after.steps_taken += after.rewind ? 0 : pace->span.steps;
    for (size_t v = 0; !after.rewind && v < problem->variable_count; v++) {
        after.magnitude[v] = fmin(measures[v], DBL_MAX);
        after.scale[v] = fmax(after.scale[v], after.magnitude[v]);
    }
    move_on(pacer, &after, after.suspect > 0 ? 1 : most_steps);
    if (after.span.steps > 0 && !(flo_span_time(&after.span, 1) > flo_span_time(&after.span, 0)))
        return flo_fail(err, FLO_EFAILED, "a step of %g is too small to move the time on from t = %.9g",
                        after.span.step, flo_span_time(&after.span, 0));
    *next = after;
    return FLO_OK;
}

bool flo_implicit_guess(const flo_pacer *pacer, const flo_pace *pace, uint32_t most_steps, flo_span *next)
{
    if (pace->done || pace->suspect > 0 || pacer->rules.fixed == 0)
        return false;
    flo_pace after = *pace;
    after.frame = -1;
    judge(pacer, &after, &(flo_outcome){.converged = true});
    move_on(pacer, &after, most_steps);
    *next = after.span;
    return !after.done;
}

enum {
    FORMAT = 2
};

enum {
    WORD_FORMAT,
    WORD_STOP,
    WORD_STEPS,
    WORD_STARTING,
    WORD_REWIND,
    WORD_FRAME,
    WORD_TAKEN,
    WORD_SUSPECT,
    WORD_GAIT,                               /* Those before it are whole numbers. */
    WORD_LISTS = WORD_GAIT + FLO_GAIT_WORDS, /* The scales, and the magnitudes. */
};

size_t flo_implicit_pack(const flo_pacer *pacer, const flo_pace *pace, double *words)
{
    const size_t variables = pacer->problem->variable_count;
    const double head[WORD_GAIT] = {
        FORMAT,       pace->stop,          pace->span.steps,          pace->span.starting,
        pace->rewind, (double)pace->frame, (double)pace->steps_taken, pace->suspect};
    memcpy(words, head, sizeof head);
    flo_gait_pack(&pace->gait, words + WORD_GAIT);
    memcpy(words + WORD_LISTS, pace->scale, variables * sizeof *words);
    memcpy(words + WORD_LISTS + variables, pace->magnitude, variables * sizeof *words);
    return WORD_LISTS + 2 * variables;
}

static bool fits_stops(const flo_pacer *pacer, const flo_pace *pace, bool starting)
{
    const flo_problem *problem = pacer->problem;
    const double time = flo_gait_time(&pace->gait);
    if (pace->stop == 0)
        return starting && pace->frame == -1 && time == problem->stops[0].time;
    const size_t ahead = pace->stop - (pace->stop == problem->stop_count),
                 jump = pace->stop - !is_due(pacer, pace);
    return time >= problem->stops[pace->stop - 1].time &&
           time <= problem->stops[pacer->landings[ahead]].time &&
           (pace->frame == -1 || (pace->frame == pacer->frames[pace->stop - 1] && !pace->rewind)) &&
           (!starting || (flo_stop_jumps(problem, jump) && time == problem->stops[jump].time));
}

flo_status flo_implicit_unpack(const flo_pacer *pacer, const double *words, size_t count, flo_pace *pace,
                               flo_error *err)
{
    const size_t variables = pacer->problem->variable_count;
    const double ranges[WORD_GAIT][2] = {{FORMAT, FORMAT}, {0, (double)pacer->problem->stop_count},
                                         {0, UINT32_MAX},  {0, 1},
                                         {0, 1},           {-1, FLO_STOPS_MAX},
                                         {0, 0x1p62},      {0, UINT32_MAX}};
    flo_pace read = {.anchor = true};
    if (count != WORD_LISTS + 2 * variables || !flo_words_are_sound(words, WORD_GAIT, ranges, WORD_GAIT) ||
        !flo_words_are_sound(words + WORD_LISTS - 1, 1 + 2 * variables, ranges, 0) ||
        !flo_gait_unpack(&pacer->rules, words + WORD_GAIT, &read.gait))
        return flo_fail(err, FLO_EINVAL, "the pace has the wrong length, or a number out of range");
    read.stop = (uint32_t)words[WORD_STOP];
    read.rewind = words[WORD_REWIND] != 0;
    read.frame = (int64_t)words[WORD_FRAME];
    read.steps_taken = (uint64_t)words[WORD_TAKEN];
    read.suspect = (uint32_t)words[WORD_SUSPECT];
    memcpy(read.scale, words + WORD_LISTS, variables * sizeof *words);
    memcpy(read.magnitude, words + WORD_LISTS + variables, variables * sizeof *words);
    const bool starting = words[WORD_STARTING] != 0, fits = fits_stops(pacer, &read, starting);
    if (fits)
        lay_span(pacer, &read, starting, (uint32_t)words[WORD_STEPS]);
    if (!fits || read.span.steps != words[WORD_STEPS])
        return flo_fail(err, FLO_EINVAL, "the pace does not fit the problem's times");
    *pace = read;
    return FLO_OK;
}
