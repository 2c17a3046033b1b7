/* One sweep of a subsystem over its leg, and how accurate its outputs must be. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "solvers/dawrs/recall.h"
#include "solvers/kernel/subnormal.h"

#define LOOSE_SHARE 1e-4  /* Of the inputs' last change, which a sweep may be off by. */
#define LOOSEST_RTOL 1e-3 /* And never more than this. */
#define GUESS_CHANGE 1e6  /* What a guess is taken to be off by, in allowances. */
#define NOISE_SHARE 0.03  /* Of what a step may be off by. Rougher inputs would drive the steps down. */
#define NEWTON_RTOL_MIN 1e-13
#define NEWTON_ATOL_SHARE_MIN 1e-4
#define REUSE_CHANGE 30    /* Within this, a sweep takes the last one's steps; */
#define STALLED_CHANGE 300 /* or within this, if the changes have stopped falling. */
enum {
    MATRIX_STEPS_MAX = 20,
    SLOW_NEWTON = 3 /* Residuals in a step, beyond which an old matrix is renewed. */
};

static bool uses(const flo_subsystem *self, unsigned technique)
{
    return !(self->route.settings->without & technique);
}

static void record_point(flo_subsystem *self, double time, unsigned order, const double *y)
{
    for (size_t i = 0; i < self->count; i++) {
        flo_wave *output = &self->outlets[i].output;
        double *values = flo_wave_add(output, time, uses(self, FLO_TECHNIQUE_ORDER) ? order : 2);
        for (size_t k = 0; k < output->width; k++)
            values[k] = y[self->sources[i][k]];
    }
}

static void record_between(flo_subsystem *self, double time)
{
    flo_marcher_dense(self->marcher, time, self->y, NULL);
    record_point(self, time, flo_marcher_degree(self->marcher), self->y);
}

/* The start of the leg, after the points before it that the first steps' polynomials go through. */
static void record_start(flo_subsystem *self)
{
    const flo_history history = flo_tread_look(&self->tread).history;
    for (unsigned j = uses(self, FLO_TECHNIQUE_TAIL) ? history.degree : 0; j-- > 0;)
        if (self->time - history.past[j] < self->time - (j > 0 ? history.past[j - 1] : 0))
            record_between(self, self->time - history.past[j]);
    record_point(self, self->time, flo_marcher_degree(self->marcher), self->state);
}

/* A step whose order needs more points than the waveform has gets them from its own polynomial. */
static void record_step(flo_subsystem *self, double from)
{
    const double to = flo_marcher_time(self->marcher);
    const unsigned order = flo_marcher_degree(self->marcher);
    const size_t points = self->count > 0 ? self->outlets[0].output.count : order;
    const bool inserts =
        uses(self, FLO_TECHNIQUE_INSERTION) && points < order && to - from > 64 * DBL_EPSILON * fabs(to);
    for (unsigned j = 1; inserts && j < order; j++)
        record_between(self, from + (to - from) * j / order);
    record_point(self, to, order, flo_marcher_state(self->marcher));
}

/* With nothing new to go by, the inputs may be final, so the sweep must be too. */
static double choose_looseness(const flo_subsystem *self)
{
    const bool guessing = self->record.sweeps == 0 && self->change == 0;
    if (is_stepwise(self) || self->leg.kind != FLO_LEG_MARCH || !uses(self, FLO_TECHNIQUE_LOOSENESS) ||
        self->work == self->inputs)
        return 1;
    const double looseness = fmin(LOOSE_SHARE * (guessing ? GUESS_CHANGE : self->change),
                                  LOOSEST_RTOL / self->route.settings->rtol);
    return looseness < 10 ? 1 : looseness;
}

void flo_subsystem_begin(flo_subsystem *subsystem)
{
    const flo_settings *settings = subsystem->route.settings;
    if (subsystem->sweeping || (!subsystem->stale && !subsystem->record.loose))
        return;
    const bool reuses =
        subsystem->looseness == 1 &&
        (subsystem->change < REUSE_CHANGE ||
         (subsystem->change < STALLED_CHANGE && subsystem->change > 0.9 * subsystem->last_change)) &&
        uses(subsystem, FLO_TECHNIQUE_REUSE);
    subsystem->reusable = reuses ? subsystem->trail.count : 0;
    subsystem->looseness = choose_looseness(subsystem);
    const double factor = subsystem->looseness;
    flo_marcher_tolerate(subsystem->marcher, factor * settings->rtol, factor * settings->atol);
    flo_marcher_import(subsystem->marcher, subsystem->history, flo_marcher_words(subsystem->marcher), NULL);
    subsystem->record =
        (flo_sweep_record){.sweeps = subsystem->record.sweeps + 1, .loose = subsystem->looseness > 1};
    subsystem->residuals = flo_marcher_count(subsystem->marcher).residuals;
    subsystem->sweeping = true;
    subsystem->stale = false;
    subsystem->fed_at = NAN;
    subsystem->last_change = subsystem->change;
    subsystem->change = 0;
    subsystem->steps = subsystem->culprit = 0;
    for (size_t i = 0; i < subsystem->count; i++)
        subsystem->outlets[i].output.count = 0;
}

static void blame(flo_subsystem *self, unsigned measure)
{
    self->record.measures[measure] = self->excerpt.members.items[self->culprit] + 1.0;
}

static void fail(flo_subsystem *self)
{
    blame(self, FLO_MEASURE_FAILED);
    self->record.measures[FLO_MEASURE_REMAINDER] = 1;
}

static void settle(flo_subsystem *self)
{
    const flo_stop *stop = &self->route.network->stops[self->leg.stop];
    const double time = self->leg.kind == FLO_LEG_SETTLE_AT ? stop->time : stop->after;
    flo_marcher_dense(self->marcher, self->time, NULL, self->rate);
    memcpy(self->y, self->state, self->size * sizeof *self->y);
    feed(self, time);
    self->factored_for = 0;
    if (flo_settle(self->settler, time, self->y, self->rate, &(flo_error){""}) != FLO_OK)
        fail(self);
    flo_marcher_start(self->marcher, self->time, self->y, self->rate);
    record_point(self, self->time, 1, self->y);
}

static flo_reach reach_to(const flo_subsystem *self, double limit)
{
    const flo_stop *stop = &self->route.network->stops[self->leg.stop];
    return (flo_reach){limit, stop[-1].after, stop->before};
}

/* What Newton's iteration leaves in an output is magnified like any other residual on a cut, so its
 * tolerances are multiplied by the strictness. */
static bool try_common_step(flo_subsystem *self, bool with_old_factors, double strictness)
{
    const flo_settings *settings = self->route.settings;
    flo_marcher_tolerate(self->marcher,
                         fmin(settings->rtol, fmax(strictness * settings->rtol, NEWTON_RTOL_MIN)),
                         fmax(strictness, NEWTON_ATOL_SHARE_MIN) * settings->atol);
    const flo_reach reach = reach_to(self, self->leg.to);
    self->factors_offered = with_old_factors;
    flo_marcher_import(self->marcher, self->history, flo_marcher_words(self->marcher), NULL);
    flo_tread_aim(&self->tread, self->leg.to, self->leg.gait.history.order);
    return flo_marcher_step(self->marcher, &reach, &(flo_error){""}) == FLO_OK &&
           flo_marcher_time(self->marcher) == self->leg.to;
}

static void take_common_step(flo_subsystem *self)
{
    double errors[FLO_ESTIMATES] = {-1, -1, -1};
    const double strictness = flo_recall_of_outputs(self);
    const bool taken = try_common_step(self, self->factors_age < MATRIX_STEPS_MAX, strictness) ||
                       try_common_step(self, false, strictness) ||
                       (strictness < 1 && try_common_step(self, false, 1));
    if (self->factors_age > 0 && flo_marcher_count(self->marcher).residuals - self->residuals > SLOW_NEWTON)
        self->factors_age = MATRIX_STEPS_MAX;
    if (taken)
        self->culprit =
            flo_tread_gauge(&self->tread, self->route.settings, flo_pencil_algebraic(self->pencil), errors);
    else
        fail(self);
    for (unsigned i = 0; i < FLO_ESTIMATES; i++)
        self->record.measures[FLO_MEASURE_ERRORS + i] = 1 + errors[i];
    if (errors[FLO_OWN] > 1)
        blame(self, FLO_MEASURE_ROUGH);
    if (self->record.sweeps == 1 || !self->weighed)
        flo_recall_weigh(self, true);
    self->steps = 1;
    record_point(self, self->leg.to, 1, flo_marcher_state(self->marcher));
}

/* Steps that moved with every change of the inputs would keep the iteration alive by themselves. */
static bool take_step(flo_subsystem *self)
{
    const bool reuses = self->steps < self->reusable;
    const flo_reach reach = reach_to(self, reuses ? self->trail.items[self->steps].time : self->leg.to);
    if (reuses)
        flo_tread_aim(&self->tread, reach.limit, self->trail.items[self->steps].order);
    const flo_status status = flo_marcher_step(self->marcher, &reach, &(flo_error){""});
    if (flo_marcher_time(self->marcher) != reach.limit)
        self->reusable = 0;
    return status == FLO_OK;
}

/* False once the sweep is over. */
static bool take_own_step(flo_subsystem *self)
{
    const flo_leg *leg = &self->leg;
    const double from = flo_marcher_time(self->marcher);
    if (self->steps == 0)
        record_start(self);
    const bool full = self->steps == self->steps_max;
    if (full || !take_step(self)) {
        blame(self, full ? FLO_MEASURE_ROUGH : FLO_MEASURE_FAILED);
        self->record.measures[FLO_MEASURE_REMAINDER] =
            fmax((leg->to - from) / (leg->to - leg->from), DBL_MIN);
        return false;
    }
    if (self->steps == 0 || !self->weighed)
        flo_recall_weigh(self, self->steps == 0);
    if (self->steps == self->trail.count)
        FLO_PUSH(self->trail);
    self->trail.items[self->steps++] =
        (footprint){flo_marcher_time(self->marcher), flo_marcher_degree(self->marcher)};
    record_step(self, from);
    return flo_marcher_time(self->marcher) < leg->to;
}

static void weigh_outlet(flo_subsystem *self, size_t number)
{
    const flo_settings *settings = self->route.settings;
    const flo_outlet *outlet = &self->outlets[number];
    flo_wave_range(&outlet->output, self->leg.from, outlet->noises, outlet->slacks);
    for (size_t k = 0; k < outlet->output.width; k++) {
        const double largest = outlet->slacks[k];
        const double scale =
            fmax(fmax(self->scales[self->sources[number][k]], largest), settings->atol / settings->rtol);
        const bool lax = settings->tolerance > settings->rtol && !is_stepwise(self);
        const double step_share = lax                 ? settings->tolerance / settings->rtol
                                  : is_stepwise(self) ? NOISE_SHARE / 2
                                                      : NOISE_SHARE;
        const double wanted =
            fmin(settings->tolerance * scale, step_share * (settings->atol + settings->rtol * largest));
        const uint32_t source = self->sources[number][k];
        const double memory = flo_recall_trust(self, source);
        outlet->slacks[k] =
            fmax(wanted * memory, 64 * DBL_EPSILON * largest + 1e-12 * settings->atol + 1e-290);
        outlet->noises[k] =
            self->looseness * (settings->atol + settings->rtol * outlet->noises[k]) * NOISE_SHARE * memory;
    }
}

static double measure_motion(const flo_subsystem *self)
{
    const double *now = flo_marcher_state(self->marcher);
    const double least = self->route.settings->atol / self->route.settings->rtol + DBL_MIN;
    double motion = 0;
    for (size_t i = 0; i < self->size; i++) {
        const double share = fabs(now[i] - self->state[i]) / (self->scales[i] + least);
        motion = share > motion ? share : motion;
    }
    return fmin(motion, 1);
}

static void end_sweep(flo_subsystem *self)
{
    flo_sweep_record *record = &self->record;
    self->sweeping = false;
    self->trail.count = is_stepwise(self) ? 0 : self->steps;
    if (self->leg.kind == FLO_LEG_MARCH && self->steps > 0)
        flo_recall_report(self);
    for (size_t i = 0; i < self->count; i++)
        weigh_outlet(self, i);
    record->evaluations = (double)(flo_marcher_count(self->marcher).residuals - self->residuals);
    *self->work = fmax(*self->work + record->evaluations * self->operations, 1);
    record->measures[FLO_MEASURE_STEPS] = (double)self->steps;
    record->measures[FLO_MEASURE_FULLNESS] = (double)self->steps / (double)self->steps_max;
    record->measures[FLO_MEASURE_MOTION] = measure_motion(self);
    record->measures[FLO_MEASURE_WORK] = *self->work;
    record->measures[FLO_MEASURE_IDLENESS] = 1 / *self->work;
}

bool flo_subsystem_advance(flo_subsystem *subsystem, uint64_t budget, uint64_t *updates)
{
    if (!subsystem->sweeping)
        return true;
    const unsigned mode = flo_subnormals_flush();
    const uint64_t before = flo_marcher_count(subsystem->marcher).residuals;
    bool goes_on = false;
    if (subsystem->leg.kind != FLO_LEG_MARCH)
        settle(subsystem);
    else if (is_stepwise(subsystem))
        take_common_step(subsystem);
    else
        while ((goes_on = take_own_step(subsystem)) &&
               (flo_marcher_count(subsystem->marcher).residuals - before) * subsystem->size < budget)
            continue;
    flo_subnormals_restore(mode);
    *updates += (flo_marcher_count(subsystem->marcher).residuals - before) * subsystem->size;
    if (!goes_on)
        end_sweep(subsystem);
    return !goes_on;
}
