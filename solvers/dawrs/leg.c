#include "solvers/dawrs/leg.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "solvers/integrators/pacer.h"

#define FIRST_SHARE 0.1    /* Of the run. */
#define HEADWAY_SHARE 1e-3 /* Of what is left of the run, which must be covered before patience ends. */
#define STILL_MOTION 1e-2
#define MEMORY_SURPRISE 16
enum {
    EASY_VERSIONS = 8,
    HARD_VERSIONS = 50,
    PATIENCE = 20000, /* In steps. A leg that is hard or given up counts as more: */
    HARD_WEIGHT = 50,
    RETRY_WEIGHT = 200,
    FUTILE_LEGS = 2000, /* That the rest of the run may take, */
    DEBT_MAX = 50,      /* as judged from so many. */
    FORGETFUL_DEBT = 5,
};

static double end_of(const flo_itinerary *route)
{
    return route->network->stops[route->network->stop_count - 1].time;
}

static flo_rules rules_of(const flo_itinerary *route)
{
    return flo_rules_make(route->settings, end_of(route) - route->network->stops[0].time);
}

static bool is_stepwise(const flo_itinerary *route)
{
    return route->settings->method == FLO_METHOD_MN;
}

static flo_element_name name_in(const flo_itinerary *route, double measure)
{
    return flo_network_name(route->network,
                            (size_t)fmin(fmax(measure, 1), (double)route->network->variable_count) - 1);
}

static flo_status report_cut(const flo_itinerary *route, const flo_leg *leg, double measure, flo_error *err)
{
    return flo_fail(
        err, FLO_EFAILED,
        "the cut at %s does not converge near t = %.9g: it is too tightly coupled to another part; try %s%s"
        "more --overlap or fewer parts",
        name_in(route, measure).text, leg->from, is_stepwise(route) ? "" : "--method mn, ",
        route->settings->partition == FLO_PARTITION_GRAPH ? "" : "--partition graph, ");
}

static flo_status report_collapse(const flo_itinerary *route, const flo_leg *leg, const double *measures,
                                  flo_error *err)
{
    const double culprit = fmax(measures[FLO_MEASURE_FAILED], measures[FLO_MEASURE_ROUGH]);
    if (culprit == 0 && measures[FLO_MEASURE_UNSETTLED] > 0)
        return report_cut(route, leg, measures[FLO_MEASURE_UNSETTLED], err);
    if (leg->kind != FLO_LEG_MARCH)
        return flo_fail(err, FLO_EFAILED,
                        "no consistent values were found at t = %.9g in the part that holds %s", leg->from,
                        name_in(route, culprit).text);
    const flo_rules rules = rules_of(route);
    flo_error cause;
    flo_gait_fail(&rules, FLO_TROUBLE_ERROR, name_in(route, culprit).text, leg->from, &cause);
    return flo_fail(err, FLO_EFAILED, "%s%s", cause.text,
                    route->settings->split[0] > 1
                        ? "; if 'flotilla solve' gets past it, a cut is too tight there, so try fewer parts"
                        : "");
}

static void march(const flo_itinerary *route, flo_leg *leg)
{
    const double limit = route->network->stops[leg->stop].time;
    leg->kind = FLO_LEG_MARCH;
    if (is_stepwise(route)) {
        const flo_rules rules = rules_of(route);
        const flo_stride stride = flo_gait_plan(&rules, &leg->gait, limit);
        leg->to = flo_stride_time(&stride, 1);
        return;
    }
    const double legs = ceil((limit - leg->from) / leg->length - 0.25); /* Equal ones, and no sliver. */
    leg->to = legs > 1 ? leg->from + (limit - leg->from) / legs : limit;
}

/* The leg that follows one of this kind which ended on its stop. */
static void pass_stop(const flo_itinerary *route, flo_leg_kind ended, flo_leg *next)
{
    const flo_stop *stop = &route->network->stops[next->stop];
    if (ended == FLO_LEG_MARCH && stop->output && stop->before < stop->time) {
        next->kind = FLO_LEG_SETTLE_AT;
        return;
    }
    next->has_frame = stop->output && ended != FLO_LEG_SETTLE_AFTER;
    next->frames += next->has_frame;
    if (next->stop + 1 == route->network->stop_count) {
        next->kind = FLO_LEG_DONE;
    } else if (ended != FLO_LEG_SETTLE_AFTER &&
               (ended == FLO_LEG_MARCH ? stop->before : stop->time) < stop->after) {
        next->kind = FLO_LEG_SETTLE_AFTER;
    } else {
        next->stop++;
        march(route, next);
    }
}

/* These two judge a marching leg. They set next->origin, and are false if there is no hope. */
static bool judge_step(const flo_itinerary *route, const flo_leg *leg, const double *measures, flo_leg *next)
{
    const flo_rules rules = rules_of(route);
    const flo_stride stride = flo_gait_plan(&rules, &leg->gait, route->network->stops[leg->stop].time);
    flo_outcome outcome = {.converged =
                               measures[FLO_MEASURE_FAILED] == 0 && measures[FLO_MEASURE_UNSETTLED] == 0};
    for (unsigned i = 0; i < FLO_ESTIMATES; i++)
        outcome.errors[i] = measures[FLO_MEASURE_ERRORS + i] - 1;
    const flo_ruling ruling = flo_gait_judge(&rules, &next->gait, &stride, 1, &outcome);
    next->origin = ruling == FLO_STEP_ACCEPTED ? FLO_LEG_ONWARD : FLO_LEG_AGAIN;
    next->length = next->gait.step;
    return ruling != FLO_STEP_HOPELESS;
}

static bool judge_window(const flo_itinerary *route, const flo_leg *leg, const double *measures,
                         flo_leg *next)
{
    const double covered = leg->to - leg->from, versions = measures[FLO_MEASURE_VERSIONS];
    const double remainder = measures[FLO_MEASURE_REMAINDER], steps = fmax(measures[FLO_MEASURE_STEPS], 1);
    if (remainder > 0) {
        next->origin = measures[FLO_MEASURE_FAILED] == 0 && remainder < 0.95 ? FLO_LEG_MERGED : FLO_LEG_AGAIN;
        next->length = covered * fmin(fmax(1 - remainder, 0.1), 0.5);
        return next->length > 64 * DBL_EPSILON * fmax(fabs(leg->from), 1e-20 * rules_of(route).duration);
    }
    double growth = versions <= EASY_VERSIONS / 2.0          ? 4
                    : versions <= EASY_VERSIONS              ? 2
                    : versions <= HARD_VERSIONS || steps < 8 ? 1.1
                                                             : 0.7;
    growth = fmin(growth, 0.25 / fmax(measures[FLO_MEASURE_FULLNESS], 1e-3));
    if (route->settings->window > 0)
        growth =
            fmin(fmin(route->settings->window / steps, 4), 0.5 / fmax(measures[FLO_MEASURE_FULLNESS], 1e-3));
    /* One that a stop cut short says nothing against the length. */
    next->length = fmin(fmax(covered * growth, growth > 1 ? leg->length : 0), rules_of(route).duration);
    return true;
}

static double culprit_of_cut(const double *measures)
{
    if (measures[FLO_MEASURE_UNSETTLED] > 0)
        return measures[FLO_MEASURE_UNSETTLED];
    return measures[FLO_MEASURE_SLOWEST] > 0 ? measures[FLO_MEASURE_SLOWEST] : measures[FLO_MEASURE_ROUGH];
}

/* Two parts that only follow their inputs may follow each other, and then agree on any answer. */
static bool is_forgetful(const flo_itinerary *route, const double *measures)
{
    return measures[FLO_MEASURE_FORGETFUL] + measures[FLO_MEASURE_FORGETFUL_BACK] >
           (double)route->network->variable_count + 1;
}

static bool was_hard(const double *measures)
{
    return measures[FLO_MEASURE_UNSETTLED] > 0 || measures[FLO_MEASURE_VERSIONS] > 2 * EASY_VERSIONS;
}

/* A hard leg in which the solution hardly moves is *futile*: only a cut keeps it short. Legs that grow
 * with the time that has passed are forgiven, as a run may span many decades. */
static double debt_after(const flo_itinerary *route, const flo_leg *leg, const double *measures,
                         bool accepted)
{
    const double covered = accepted ? leg->to - leg->from : 0;
    const double paid = FUTILE_LEGS * covered / (end_of(route) - leg->from) +
                        fmin(20 * covered / (leg->to - route->network->stops[0].time), 1);
    const double owed = is_forgetful(route, measures)
                            ? FORGETFUL_DEBT
                            : was_hard(measures) && measures[FLO_MEASURE_MOTION] < STILL_MOTION;
    return fmin(fmax(leg->debt + owed - paid, 0), DEBT_MAX);
}

/* Whether a cut has long kept the legs so short that the run would never end. */
static bool is_stuck(const flo_itinerary *route, const flo_leg *leg, const double *measures, flo_leg *next)
{
    const double covered = next->from - next->mark;
    if (covered > HEADWAY_SHARE * (end_of(route) - next->from) ||
        covered > next->mark - route->network->stops[0].time) {
        next->mark = next->from;
        next->slow = 0;
    }
    next->slow += measures[FLO_MEASURE_UNSETTLED] > 0 ? RETRY_WEIGHT : was_hard(measures) ? HARD_WEIGHT : 1;
    next->slow = next->slow < PATIENCE ? next->slow : PATIENCE;
    next->debt = debt_after(route, leg, measures, next->origin == FLO_LEG_ONWARD);
    return (next->slow == PATIENCE || next->debt == DEBT_MAX) && route->settings->split[0] > 1 &&
           culprit_of_cut(measures) > 0;
}

/* Whether algebraic outputs were allowed residuals that a loop through them may have magnified. */
static bool was_too_trusting(const flo_leg *leg, const double *measures)
{
    return leg->memory * fmin(measures[FLO_MEASURE_FOLLOWING], measures[FLO_MEASURE_ALGEBRAIC_FOLLOWING]) >
           MEMORY_SURPRISE;
}

static flo_status follow(const flo_itinerary *route, const flo_leg *leg, const double *measures,
                         flo_leg *next, flo_error *err)
{
    *next = *leg;
    next->origin = FLO_LEG_ONWARD;
    next->has_frame = false;
    if (leg->kind == FLO_LEG_DONE)
        return flo_fail(err, FLO_EINVAL, "the run is over");
    if (leg->kind != FLO_LEG_MARCH) {
        const flo_rules rules = rules_of(route);
        if (measures[FLO_MEASURE_FAILED] > 0 || measures[FLO_MEASURE_UNSETTLED] > 0)
            return report_collapse(route, leg, measures, err);
        next->gait = flo_gait_start(&rules, leg->from);
        pass_stop(route, leg->kind, next);
        return FLO_OK;
    }
    next->memory = 1 / fmin(fmax(measures[FLO_MEASURE_FOLLOWING], 1), 1e100);
    if (measures[FLO_MEASURE_REMAINDER] == 0 && measures[FLO_MEASURE_UNSETTLED] == 0 &&
        was_too_trusting(leg, measures)) {
        next->origin = is_stepwise(route) ? FLO_LEG_AGAIN : FLO_LEG_MERGED;
        return FLO_OK;
    }
    if (!(is_stepwise(route) ? judge_step : judge_window)(route, leg, measures, next))
        return report_collapse(route, leg, measures, err);
    if (is_stuck(route, leg, measures, next))
        return report_cut(route, leg, culprit_of_cut(measures), err);
    if (next->origin == FLO_LEG_ONWARD) {
        next->from = leg->to;
        next->steps += (uint64_t)fmin(measures[FLO_MEASURE_STEPS], 1e6);
    }
    if (next->from == route->network->stops[leg->stop].time) {
        pass_stop(route, FLO_LEG_MARCH, next);
        return FLO_OK;
    }
    march(route, next);
    return next->to > next->from ? FLO_OK : report_collapse(route, leg, measures, err);
}

flo_status flo_leg_next(const flo_itinerary *route, const flo_leg *leg,
                        const double measures[FLO_LEG_MEASURES], flo_leg *next, flo_error *err)
{
    double judged[FLO_LEG_MEASURES];
    memcpy(judged, measures, sizeof judged);
    if (is_forgetful(route, measures)) {
        judged[FLO_MEASURE_UNSETTLED] = measures[FLO_MEASURE_FORGETFUL];
        judged[FLO_MEASURE_REMAINDER] = 1;
    }
    return follow(route, leg, judged, next, err);
}

enum {
    WORD_KIND,
    WORD_ORIGIN,
    WORD_STOP,
    WORD_FRAMES,
    WORD_HAS_FRAME,
    WORD_SLOW,
    WORD_STEPS,
    WORD_FROM, /* Those before it are whole numbers. */
    WORD_TO,
    WORD_LENGTH,
    WORD_MARK,
    WORD_MEMORY,
    WORD_DEBT,
    WORD_GAIT
};

void flo_leg_pack(const flo_leg *leg, double words[FLO_LEG_WORDS])
{
    const double head[WORD_GAIT] = {leg->kind, leg->origin,        leg->stop, leg->frames, leg->has_frame,
                                    leg->slow, (double)leg->steps, leg->from, leg->to,     leg->length,
                                    leg->mark, leg->memory,        leg->debt};
    for (unsigned i = 0; i < WORD_GAIT; i++)
        words[i] = head[i];
    flo_gait_pack(&leg->gait, words + WORD_GAIT);
}

static bool read_leg(const flo_itinerary *route, const double *words, flo_leg *leg)
{
    const flo_stop *stops = route->network->stops;
    const double count = (double)route->network->stop_count;
    const double ranges[WORD_FROM][2] = {
        {0, FLO_LEG_DONE}, {0, FLO_LEG_MERGED}, {0, count - 1}, {0, count}, {0, 1},
        {0, PATIENCE},     {0, 0x1p53}};
    if (!flo_words_are_sound(words, WORD_FROM + 1, ranges, WORD_FROM))
        return false;
    *leg = (flo_leg){(flo_leg_kind)words[WORD_KIND],
                     (flo_leg_origin)words[WORD_ORIGIN],
                     (uint32_t)words[WORD_STOP],
                     (uint32_t)words[WORD_FRAMES],
                     words[WORD_HAS_FRAME] != 0,
                     (uint32_t)words[WORD_SLOW],
                     (uint64_t)words[WORD_STEPS],
                     words[WORD_FROM],
                     words[WORD_TO],
                     words[WORD_LENGTH],
                     words[WORD_MARK],
                     words[WORD_MEMORY],
                     words[WORD_DEBT],
                     .gait.step = 0};
    const flo_rules rules = rules_of(route);
    const bool placed = leg->kind == FLO_LEG_MARCH
                            ? leg->stop > 0 && stops[leg->stop - 1].time <= leg->from &&
                                  leg->from < leg->to && leg->to <= stops[leg->stop].time
                            : leg->from == stops[leg->stop].time && leg->to == leg->from;
    return placed && leg->length > 0 && leg->memory > 0 && leg->memory <= 1 &&
           leg->frames >= leg->has_frame && flo_gait_unpack(&rules, words + WORD_GAIT, &leg->gait);
}

flo_status flo_leg_unpack(const flo_itinerary *route, const double *words, size_t count, flo_leg *leg,
                          flo_error *err)
{
    const flo_rules rules = rules_of(route);
    const double start = route->network->stops[0].time;
    *leg = (flo_leg){.kind = FLO_LEG_SETTLE_AT,
                     .from = start,
                     .to = start,
                     .mark = start,
                     .memory = 1,
                     .length = FIRST_SHARE * rules.duration,
                     .gait = flo_gait_start(&rules, start)};
    if (count == 0 || (count == FLO_LEG_WORDS && read_leg(route, words, leg)))
        return FLO_OK;
    return flo_fail(err, FLO_EINVAL, "the plan's window makes no sense for this network");
}
