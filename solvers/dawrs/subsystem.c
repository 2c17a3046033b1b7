#include "solvers/dawrs/subsystem.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "solvers/dawrs/feed.h"
#include "solvers/dawrs/tread.h"
#include "solvers/kernel/subnormal.h"
#include "solvers/network/settle.h"

#define LOOSE_SHARE 1e-4  /* Of the inputs' last change, which a sweep may be off by. */
#define LOOSEST_RTOL 1e-3 /* And never more than this. */
#define GUESS_CHANGE 1e7  /* What a guess is taken to be off by, in allowances. */
#define NOISE_SHARE 0.03  /* Of what a step may be off by. Rougher inputs would drive the steps down. */
#define MEMORY_MIN 1e-6
#define REUSE_CHANGE 30    /* Within this, a sweep takes the last one's steps; */
#define STALLED_CHANGE 300 /* or within this, if the changes have stopped falling. */
enum {
    MATRIX_STEPS_MAX = 20,
    SLOW_NEWTON = 3 /* Residuals in a step, beyond which an old matrix is renewed. */
};

typedef struct {
    double time;
    unsigned order;
} footprint;

struct flo_subsystem {
    flo_route route;
    flo_excerpt excerpt;
    flo_pencil *pencil;
    flo_settler *settler;
    flo_marcher *marcher;
    flo_tread tread;
    size_t size, count, steps_max;
    flo_feed *feeds;
    flo_outlet *outlets;
    uint32_t **sources; /* For each variable of each outlet, its number here. */
    double *y, *rate;

    /* The state: the values, then these. */
    double *state, *scales, *inputs, *work, *history;
    size_t words;
    double time;

    flo_leg leg;
    bool opened, sweeping, stale;
    double fed_at, change, last_change, looseness;
    /* With mn: the factors, which outlive the marcher's imports. */
    double factored_for; /* Their c; or 0. */
    uint32_t factors_age;
    bool factors_offered;
    FLO_LIST(footprint) trail; /* The last sweep's steps, which this one's replace. */
    size_t steps, reusable, culprit;
    uint64_t residuals; /* As the marcher had counted when the sweep began. */
    flo_sweep_record record;
};

static bool is_stepwise(const flo_subsystem *self)
{
    return self->route.settings->method == FLO_METHOD_MN;
}

static double duration_of(const flo_subsystem *self)
{
    return self->excerpt.network.stops[1].time - self->excerpt.network.stops[0].time;
}

static bool uses(const flo_subsystem *self, unsigned technique)
{
    return !(self->route.settings->without & technique);
}

static void feed(flo_subsystem *self, double time)
{
    double *inputs = flo_pencil_parameters(self->pencil) + self->route.network->parameter_count;
    for (size_t i = 0; time != self->fed_at && i < self->count; inputs += self->feeds[i++].now.width)
        flo_wave_at(&self->feeds[i].now, time, inputs);
    self->fed_at = time;
}

static void residual(void *context, unsigned lane, double time, const double *y, const double *rate,
                     double *out)
{
    (void)lane;
    feed(context, time);
    flo_pencil_residual(((flo_subsystem *)context)->pencil, time, y, rate, out);
}

static bool setup(void *context, unsigned lane, double time, const double *y, const double *rate, double c,
                  size_t *culprit)
{
    (void)lane;
    flo_subsystem *self = context;
    feed(self, time);
    const bool reusable = self->factors_offered && fabs(c - self->factored_for) <= 1e-6 * c;
    self->factors_offered = false;
    if (reusable)
        return true;
    flo_pencil_linearise(self->pencil, time, y, rate);
    const bool regular = flo_pencil_factor(self->pencil, c, culprit);
    self->factored_for = regular ? c : 0;
    self->factors_age = 0;
    return regular;
}

static void solve(void *context, unsigned lane, double *vector)
{
    (void)lane;
    flo_pencil_solve(((flo_subsystem *)context)->pencil, vector);
}

/* Only a number reaches the root, which names it. */
static void note_culprit(void *context, size_t unknown, char *text, size_t size)
{
    ((flo_subsystem *)context)->culprit = unknown;
    memset(text, 0, size);
}

/* Returns how many variables it reads in all. */
static size_t connect(flo_subsystem *self, const flo_plant *plant, const flo_division *division,
                      uint32_t part)
{
    uint32_t *neighbours = flo_plant_neighbours(plant, part, &self->count);
    self->feeds = flo_alloc(self->count, sizeof *self->feeds);
    self->outlets = flo_alloc(self->count, sizeof *self->outlets);
    self->sources = flo_alloc(self->count, sizeof *self->sources);
    size_t inputs = 0, outputs = 0;
    for (size_t i = 0, width; i < self->count; i++) {
        const uint32_t *places = flo_plant_reads(plant, part, neighbours[i], &width);
        self->feeds[i] = (flo_feed){{.width = width}, {.width = width}, {.width = width}};
        double *values = flo_wave_add(&self->feeds[i].past, self->time, 1);
        for (size_t k = 0; k < width; k++)
            values[k] = division->initial[division->order[places[k]]];
        inputs += width;

        places = flo_plant_reads(plant, neighbours[i], part, &width);
        self->outlets[i] = (flo_outlet){&self->feeds[i].now,
                                        {.width = width},
                                        flo_alloc(width, sizeof(uint32_t)),
                                        flo_alloc(width, sizeof(double)),
                                        flo_alloc(width, sizeof(double))};
        self->sources[i] = flo_alloc(width, sizeof(uint32_t));
        for (size_t k = 0; k < width; k++) {
            self->outlets[i].variables[k] = division->order[places[k]];
            self->sources[i][k] = places[k] - division->starts[part];
        }
        outputs += width;
    }
    self->steps_max = flo_wave_steps_max(outputs);
    free(neighbours);
    return inputs;
}

/* Makes the marcher's present state that of the next leg's start. */
static void drop_anchor(flo_subsystem *self)
{
    self->time = flo_marcher_time(self->marcher);
    memcpy(self->state, flo_marcher_state(self->marcher), self->size * sizeof(double));
    for (size_t i = 0; i < self->size; i++)
        self->scales[i] = fmax(self->scales[i], fabs(self->state[i]));
    double *inputs = self->inputs;
    for (size_t i = 0; i < self->count; inputs += self->feeds[i++].past.width)
        flo_wave_at(&self->feeds[i].past, self->time, inputs);
    flo_marcher_export(self->marcher, self->history);
}

static void start(flo_subsystem *self, const flo_division *division, size_t inputs)
{
    self->tread = flo_tread_make(self->marcher, self->route.settings, duration_of(self), self->size);
    self->words = 2 * self->size + inputs + 1 + flo_marcher_words(self->marcher);
    self->state = flo_alloc(self->words, sizeof(double));
    self->scales = self->state + self->size;
    self->inputs = self->scales + self->size;
    self->work = self->inputs + inputs;
    self->history = self->work + 1;
    self->y = flo_alloc(2 * self->size, sizeof(double));
    self->rate = self->y + self->size;
    for (size_t i = 0; i < self->size; i++)
        self->y[i] = division->initial[self->excerpt.members.items[i]];
    flo_marcher_start(self->marcher, self->time, self->y, self->rate);
    drop_anchor(self);
}

flo_status flo_subsystem_create(const flo_plant *plant, const flo_route *route, const flo_division *division,
                                uint32_t part, flo_subsystem **out, flo_error *err)
{
    flo_subsystem *self = *out = flo_alloc(1, sizeof *self);
    self->route = *route;
    flo_plant_excerpt(plant, part, &self->excerpt);
    const flo_network *network = &self->excerpt.network;
    self->size = network->variable_count;
    self->time = network->stops[0].time;
    flo_status status = flo_pencil_create(self->excerpt.evaluator, true, &self->pencil, err);
    if (status == FLO_OK) {
        const flo_system system = {.context = self,
                                   .size = self->size,
                                   .algebraic = flo_pencil_algebraic(self->pencil),
                                   .residual = residual,
                                   .setup = setup,
                                   .solve = solve,
                                   .name = note_culprit};
        self->settler = flo_settler_create(self->pencil, route->settings);
        flo_settings settings = *route->settings;
        /* With mn it is not the marcher that judges a step, so to the marcher each is fixed. */
        settings.step = is_stepwise(self) ? 2 * duration_of(self) : 0;
        status = flo_marcher_create(&system, &settings, duration_of(self), &self->marcher, err);
    }
    if (status == FLO_OK)
        start(self, division, connect(self, plant, division, part));
    else
        flo_subsystem_destroy(out);
    return status;
}

void flo_subsystem_destroy(flo_subsystem **subsystem)
{
    flo_subsystem *self = *subsystem;
    if (!self)
        return;
    for (size_t i = 0; i < self->count; i++) {
        flo_feed_clear(&self->feeds[i]);
        flo_wave_clear(&self->outlets[i].output);
        free(self->outlets[i].variables);
        free(self->outlets[i].slacks);
        free(self->outlets[i].noises);
        free(self->sources[i]);
    }
    flo_marcher_destroy(&self->marcher);
    flo_settler_destroy(&self->settler);
    flo_pencil_destroy(&self->pencil);
    flo_excerpt_clear(&self->excerpt);
    void *const owned[] = {self->feeds, self->outlets,     self->sources,     self->y,
                           self->state, self->trail.items, self->tread.words, self};
    for (size_t i = 0; i < sizeof owned / sizeof *owned; i++)
        free(owned[i]);
    *subsystem = NULL;
}

size_t flo_subsystem_words(const flo_subsystem *subsystem)
{
    return subsystem->words;
}

const double *flo_subsystem_state(const flo_subsystem *subsystem)
{
    return subsystem->state;
}

flo_status flo_subsystem_restore(flo_subsystem *subsystem, double time, const double *words, flo_error *err)
{
    const size_t head = (size_t)(subsystem->history - subsystem->state);
    for (size_t i = 0; i < head; i++)
        if (!isfinite(words[i]))
            return flo_fail(err, FLO_EINVAL, "the checkpoint holds a value that is not finite");
    if (flo_marcher_import(subsystem->marcher, words + head, subsystem->words - head, err) != FLO_OK)
        return FLO_EINVAL;
    if (flo_marcher_time(subsystem->marcher) != time)
        return flo_fail(err, FLO_EINVAL, "the checkpoint is of another time");
    memcpy(subsystem->state, words, subsystem->words * sizeof *words);
    const double *inputs = subsystem->inputs;
    for (size_t i = 0; i < subsystem->count; inputs += subsystem->feeds[i++].past.width)
        flo_feed_reset(&subsystem->feeds[i], time, inputs);
    subsystem->time = time;
    return FLO_OK;
}

flo_status flo_subsystem_open(flo_subsystem *subsystem, const flo_leg *leg, flo_error *err)
{
    const flo_settings *settings = subsystem->route.settings;
    const bool accepts = subsystem->opened && leg->origin == FLO_LEG_ONWARD;
    if (accepts ? subsystem->record.sweeps == 0 || subsystem->record.measures[FLO_MEASURE_REMAINDER] > 0 ||
                      leg->from != subsystem->leg.to
                : leg->from != subsystem->time)
        return flo_fail(err, FLO_EINVAL, "this part did not get to t = %.9g, where the next window starts",
                        leg->from);
    for (size_t i = 0; i < subsystem->count; i++) {
        if (accepts)
            flo_feed_accept(&subsystem->feeds[i], settings, &subsystem->leg);
        flo_feed_guess(&subsystem->feeds[i], settings, leg);
    }
    if (accepts)
        drop_anchor(subsystem);
    subsystem->factors_age++;
    subsystem->leg = *leg;
    subsystem->opened = subsystem->stale = true;
    subsystem->sweeping = false;
    subsystem->record = (flo_sweep_record){0};
    subsystem->change = 0;
    subsystem->looseness = INFINITY;
    subsystem->trail.count = 0;
    return FLO_OK;
}

const flo_outlet *flo_subsystem_outlets(const flo_subsystem *subsystem, size_t *count)
{
    *count = subsystem->count;
    return subsystem->outlets;
}

const flo_sweep_record *flo_subsystem_record(const flo_subsystem *subsystem)
{
    return &subsystem->record;
}

void flo_subsystem_take(flo_subsystem *subsystem, size_t neighbour, const flo_wave *wave)
{
    const flo_settings *settings = subsystem->route.settings;
    if (wave->width == 0)
        return;
    double *least = flo_alloc(2 * wave->width, sizeof *least), *units = least + wave->width;
    flo_wave_range(wave, subsystem->leg.from, least, units);
    for (size_t i = 0; i < wave->width; i++)
        units[i] = flo_allowance(settings->rtol, settings->atol, 1, units[i]);
    flo_wave *now = &subsystem->feeds[neighbour].now;
    subsystem->change = fmax(subsystem->change, flo_wave_compare(wave, now, subsystem->leg.from, units).size);
    flo_wave_copy(now, wave);
    subsystem->stale = true;
    free(least);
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

static bool try_common_step(flo_subsystem *self, bool with_old_factors)
{
    const flo_reach reach = reach_to(self, self->leg.to);
    self->factors_offered = with_old_factors;
    flo_marcher_import(self->marcher, self->history, flo_marcher_words(self->marcher), NULL);
    flo_tread_aim(&self->tread, self->leg.to, self->leg.gait.history.order);
    return flo_marcher_step(self->marcher, &reach, &(flo_error){""}) == FLO_OK &&
           flo_marcher_time(self->marcher) == self->leg.to;
}

/* Writes to `rate` the share of each new value that comes from this part's own past. The rest follows
 * the inputs, so a loop through them can magnify a residual by the inverse. */
static void weigh_memory(flo_subsystem *self)
{
    const flo_settings *settings = self->route.settings;
    for (size_t i = 0; i < self->size; i++)
        self->y[i] = fabs(self->state[i]) + settings->atol / settings->rtol + 1e-150;
    flo_pencil_multiply(self->pencil, NULL, self->y, false, self->rate);
    if (self->factored_for > 0)
        flo_pencil_solve(self->pencil, self->rate);
    for (size_t i = 0; i < self->size; i++)
        self->rate[i] = fmin(fmax(fabs(self->factored_for * self->rate[i]) / self->y[i], MEMORY_MIN), 1);
}

static void take_common_step(flo_subsystem *self)
{
    double errors[FLO_ESTIMATES] = {-1, -1, -1};
    const bool taken =
        try_common_step(self, self->factors_age < MATRIX_STEPS_MAX) || try_common_step(self, false);
    if (self->factors_age > 0 && flo_marcher_count(self->marcher).residuals - self->residuals > SLOW_NEWTON)
        self->factors_age = MATRIX_STEPS_MAX;
    if (self->record.sweeps == 1)
        weigh_memory(self);
    if (taken)
        self->culprit =
            flo_tread_gauge(&self->tread, self->route.settings, flo_pencil_algebraic(self->pencil), errors);
    else
        fail(self);
    for (unsigned i = 0; i < FLO_ESTIMATES; i++)
        self->record.measures[FLO_MEASURE_ERRORS + i] = 1 + errors[i];
    if (errors[FLO_OWN] > 1)
        blame(self, FLO_MEASURE_ROUGH);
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
        const double memory =
            is_stepwise(self) && self->leg.kind == FLO_LEG_MARCH ? self->rate[self->sources[number][k]] : 1;
        outlet->slacks[k] =
            fmax(wanted * memory, 64 * DBL_EPSILON * largest + 1e-12 * settings->atol + 1e-290);
        outlet->noises[k] =
            self->looseness * (settings->atol + settings->rtol * outlet->noises[k]) * NOISE_SHARE;
    }
}

static void end_sweep(flo_subsystem *self)
{
    flo_sweep_record *record = &self->record;
    self->sweeping = false;
    self->trail.count = is_stepwise(self) ? 0 : self->steps;
    for (size_t i = 0; i < self->count; i++)
        weigh_outlet(self, i);
    record->evaluations = (double)(flo_marcher_count(self->marcher).residuals - self->residuals);
    *self->work = fmax(*self->work + record->evaluations * (double)self->size, 1);
    record->measures[FLO_MEASURE_STEPS] = (double)self->steps;
    record->measures[FLO_MEASURE_FULLNESS] = (double)self->steps / (double)self->steps_max;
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
