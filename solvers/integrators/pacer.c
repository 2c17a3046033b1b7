/* What follows from a problem and its settings alone. Every machine must find the same steps, so
 * nothing here or in the controller calls a function that libraries round differently. */
#include "solvers/integrators/pacer.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "solvers/integrators/eigen.h"

#define SERIES_STEPS_MAX 0x1p52
#define MARGIN 0.95 /* Of the method's reach, so that the shortest waves still die away. */

bool flo_stop_jumps(const flo_problem *problem, size_t stop)
{
    const flo_stop *at = &problem->stops[stop];
    return stop == 0 || (stop + 1 < problem->stop_count && (!at->output || at->before < at->after));
}

flo_pacer flo_pacer_make(const flo_problem *problem, const flo_settings *settings,
                         const flo_jacobian *jacobian)
{
    const flo_stop *stops = problem->stops;
    flo_pacer pacer = {.problem = problem,
                       .settings = settings,
                       .jacobian = jacobian,
                       .tableau = flo_tableau_of(settings),
                       .duration = stops[problem->stop_count - 1].time - stops[0].time,
                       .frames = flo_alloc(problem->stop_count, sizeof *pacer.frames)};
    int64_t frames = 0;
    double gap = 0;
    for (size_t i = 0; i < problem->stop_count; i++) {
        pacer.frames[i] = stops[i].output ? frames++ : -1;
        gap = i > 0 ? fmax(gap, stops[i].time - stops[i - 1].time) : 0;
    }
    pacer.rules = flo_rules_make(settings, pacer.duration);
    pacer.longest = fmin(gap, settings->step > 0 ? settings->step : pacer.rules.longest);
    const bool interpolates = settings->integrator == FLO_INTEGRATOR_BDF ||
                              (settings->integrator == FLO_INTEGRATOR_RODAS4 && settings->step == 0);
    pacer.landings = flo_alloc(problem->stop_count, sizeof *pacer.landings);
    for (size_t i = problem->stop_count; i-- > 0;) {
        const bool passed = interpolates && i + 1 < problem->stop_count && !flo_stop_jumps(problem, i);
        pacer.landings[i] = passed ? pacer.landings[i + 1] : (uint32_t)i;
    }
    return pacer;
}

void flo_pacer_clear(flo_pacer *pacer)
{
    free(pacer->frames);
    free(pacer->landings);
    *pacer = (flo_pacer){0};
}

size_t flo_explicit_measure_count(const flo_pacer *pacer)
{
    return flo_measure_sums(pacer->problem) + pacer->jacobian->pairs.count;
}

size_t flo_largest_of(const double *values, size_t count)
{
    size_t largest = 0;
    for (size_t i = 1; i < count; i++)
        largest = values[i] > values[largest] ? i : largest;
    return largest;
}

double flo_pacer_radius(const flo_pacer *pacer, const double *measures)
{
    return flo_perron_root(pacer->jacobian->pairs.items, measures + flo_measure_sums(pacer->problem),
                           pacer->jacobian->pairs.count, pacer->problem->variable_count);
}

double flo_pacer_cap(const flo_pacer *pacer, const double *measures)
{
    const double radius = flo_pacer_radius(pacer, measures);
    return radius > 0 ? fmin(pacer->longest, MARGIN * pacer->tableau->reach / radius) : pacer->longest;
}

double flo_pacer_shortest(const flo_pacer *pacer, double time)
{
    return fmax(16 * DBL_EPSILON * fmax(fabs(time), 1e-6 * pacer->duration), DBL_MIN);
}

double flo_pacer_step(const flo_pacer *pacer, int32_t rung)
{
    static const double quarters[] = {1, 1.189207115002721, 1.4142135623730951, 1.681792830507429};
    if (pacer->settings->step > 0)
        return pacer->settings->step;
    const int32_t quarter = (rung % 4 + 4) % 4;
    return fmin(ldexp(quarters[quarter], (rung - quarter) / 4), pacer->longest);
}

double flo_steps_between(double from, double to, double step)
{
    const double rounding = fmin(0.5, 1e-9 + 4 * DBL_EPSILON * fmax(fabs(from), fabs(to)) / step);
    return fmax(1, ceil((to - from) / step - rounding));
}

flo_span flo_pacer_series(const flo_pacer *pacer, size_t stop, double origin, int32_t rung)
{
    const flo_stop *stops = pacer->problem->stops;
    if (stop == 0 || stop == pacer->problem->stop_count) {
        const double time = stops[stop ? stop - 1 : 0].time;
        return (flo_span){.origin = time, .limit = time, .earliest = time, .latest = time};
    }
    const double step = flo_pacer_step(pacer, rung);
    return (flo_span){
        .origin = origin,
        .step = step,
        .limit = stops[stop].time,
        .earliest = stops[stop - 1].after,
        .latest = stops[stop].before,
        .last = (uint64_t)fmin(flo_steps_between(origin, stops[stop].time, step), SERIES_STEPS_MAX) - 1};
}

flo_stride flo_span_stride(const flo_span *span)
{
    return (flo_stride){span->origin, span->step, span->limit, span->first, span->last, span->steps};
}

double flo_span_time(const flo_span *span, uint32_t steps)
{
    const flo_stride stride = flo_span_stride(span);
    return flo_stride_time(&stride, steps);
}

double flo_pace_frame_time(const flo_pacer *pacer, const flo_pace *pace)
{
    return pacer->problem->stops[pace->stop - (pace->stop > 0)].time;
}

bool flo_span_equal(const flo_span *a, const flo_span *b)
{
    bool same = a->starting == b->starting && a->history.known == b->history.known &&
                a->history.order == b->history.order;
    for (unsigned j = 0; j < FLO_ORDER_MAX; j++)
        same &= a->history.past[j] == b->history.past[j];
    return same && a->origin == b->origin && a->step == b->step && a->limit == b->limit &&
           a->earliest == b->earliest && a->latest == b->latest && a->first == b->first &&
           a->last == b->last && a->steps == b->steps;
}
