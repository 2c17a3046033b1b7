/* A flat system as a space for the implicit step: one variable along x, in which every unknown has
 * a tolerance of its own. */
#include "solvers/integrators/system.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "solvers/integrators/rosenbrock.h"

enum {
    FORMAT = 1,
    HEAD_WORDS = 1 + FLO_GAIT_WORDS,
};

struct flo_marcher {
    flo_system system;
    flo_system_traits traits;
    flo_rules rules;
    double rtol, atol;
    double wanted; /* The first time of dense output. */
    flo_gait gait;
    flo_field state, next, result, rates[FLO_LANES];
    flo_step_lane lanes[FLO_LANES];
    flo_pool *pair;
    flo_step step;
    double sizes[FLO_LANES];
    size_t culprits[FLO_LANES];
    flo_outcome outcome;
    size_t worst; /* The unknown with the largest error. */
    double *watched;
    flo_marcher_counts counts;
};

static void residual(flo_step_lane *lane, unsigned stage, double c)
{
    const flo_marcher *self = lane->context;
    const double *y = lane->stages[stage].values, *base = lane->base.values;
    double *rate = self->rates[lane->number].values, *out = lane->corrections[stage].values;
    for (size_t i = 0; i < self->system.size; i++)
        rate[i] = c * y[i] + base[i];
    self->system.residual(self->system.context, lane->number, lane->times[stage], y, rate, out);
    for (size_t i = 0; i < self->system.size; i++)
        out[i] = -out[i];
}

static bool setup(flo_step_lane *lane, unsigned stage, double c)
{
    flo_marcher *self = lane->context;
    self->culprits[lane->number] = 0;
    return self->system.setup(self->system.context, lane->number, lane->times[stage],
                              lane->stages[stage].values, self->rates[lane->number].values, c,
                              &self->culprits[lane->number]);
}

static double solve(flo_step_lane *lane, const flo_field *vector)
{
    const flo_marcher *self = lane->context;
    self->system.solve(self->system.context, lane->number, vector->values);
    return 0;
}

static void mass(flo_step_lane *lane, const flo_field *vector, const flo_field *product)
{
    const flo_marcher *self = lane->context;
    self->system.mass(self->system.context, lane->number, vector->values, product->values);
}

/* DBL_MAX if it is not finite. */
static double share_of(const flo_marcher *self, double error, double share, double magnitude)
{
    const double ratio = fabs(error) / flo_allowance(self->rtol, self->atol, share, magnitude);
    if (ratio < 1e300)
        return ratio;
    return isfinite(error) ? 1e300 : DBL_MAX;
}

static double magnitude_of(const flo_marcher *self, size_t unknown, double y)
{
    const double old = fabs(self->state.values[unknown]);
    return fabs(y) > old ? fabs(y) : old;
}

static void weigh(flo_step_lane *lane, size_t variable, const flo_row *row, const double *correction,
                  const double *y)
{
    (void)variable;
    flo_marcher *self = lane->context;
    double largest = self->sizes[lane->number];
    for (size_t x = 0; x < row->length; x++) {
        const double size = share_of(self, correction[x], self->step.formula.newton_share,
                                     magnitude_of(self, (size_t)row->x + x, y[x]));
        largest = size > largest ? size : largest;
    }
    self->sizes[lane->number] = largest;
}

static double size(flo_step_lane *lane)
{
    flo_marcher *self = lane->context;
    const double largest = self->sizes[lane->number];
    self->sizes[lane->number] = 0;
    return largest;
}

static bool settle(flo_step_lane *lane)
{
    const flo_marcher *self = lane->context;
    return self->traits.settle(self->system.context, lane->times[0], lane->stages[0].values,
                               lane->base.values);
}

static const flo_space space = {residual, setup, solve, NULL, mass, weigh, size};

/* Just after a start, the slopes of algebraic unknowns are not known, and so neither are their errors. */
static void gauge(void *context, size_t variable, const flo_row *row, const double *solution,
                  const double *const estimates[FLO_ESTIMATES])
{
    (void)variable;
    flo_marcher *self = context;
    const flo_formula *formula = &self->step.formula;
    const bool *skipped = flo_history_is_fresh(&self->gait.history) ? self->system.algebraic : NULL;
    for (unsigned i = 0; i < FLO_ESTIMATES; i++)
        for (size_t x = 0, unknown = (size_t)row->x; estimates[i] && x < row->length; x++, unknown++) {
            const double estimate = skipped && skipped[unknown] ? 0 : formula->factors[i] * estimates[i][x];
            const double error = share_of(self, estimate, 1, magnitude_of(self, unknown, solution[x]));
            if (self->watched && i == FLO_OWN)
                self->watched[unknown] = error;
            if (error <= self->outcome.errors[i])
                continue;
            self->outcome.errors[i] = error;
            self->worst = i == FLO_OWN ? unknown : self->worst;
        }
}

static flo_status allot(flo_marcher *self, flo_error *err)
{
    const flo_box box = {.high = {(int64_t)self->system.size, 1, 1}};
    const unsigned lanes = self->rules.integrator == FLO_INTEGRATOR_IRK4 ? 2 : 1;
    flo_status status = flo_field_create(&box, self->rules.layers, &self->state, err);
    if (status == FLO_OK)
        status = flo_field_create(&box, self->rules.layers, &self->next, err);
    if (status == FLO_OK && lanes == 2)
        status = flo_field_create(&box, 1, &self->result, err);
    for (unsigned i = 0; status == FLO_OK && i < lanes; i++) {
        self->lanes[i] = (flo_step_lane){.space = &space, .context = self, .number = i, .box = box};
        status = flo_lane_allot(&self->lanes[i], &box, 1, lanes, err);
        if (status == FLO_OK)
            status = flo_field_create(&box, 1, &self->rates[i], err);
    }
    if (status == FLO_OK && self->rules.integrator == FLO_INTEGRATOR_RODAS4)
        status = flo_field_create(&box, FLO_RODAS_VECTORS_WITH_RATES, &self->lanes[0].increments, err);
    return status;
}

flo_status flo_marcher_create(const flo_system *system, const flo_settings *settings, double duration,
                              flo_marcher **out, flo_error *err)
{
    *out = NULL;
    if (!flo_integrator_is_implicit(settings->integrator))
        return flo_fail(err, FLO_EINVAL,
                        "these equations need --integrator bdf, rodas4, irk4 or backward-euler");
    flo_marcher *self = flo_alloc(1, sizeof *self);
    self->system = *system;
    self->wanted = -INFINITY;
    self->rules = flo_rules_make(settings, duration);
    self->rules.layers += settings->integrator == FLO_INTEGRATOR_RODAS4; /* For the rates. */
    self->gait = flo_gait_start(&self->rules, 0);
    flo_marcher_tolerate(self, settings->rtol, settings->atol);
    if (system->concurrent && system->size >= FLO_PAIR_UNKNOWNS_MIN) {
        self->pair = flo_pool_create(settings->threads);
        flo_pool_keep_alert(self->pair);
    }
    const flo_status status = allot(self, err);
    if (status != FLO_OK)
        flo_marcher_destroy(&self);
    *out = self;
    return status;
}

void flo_marcher_destroy(flo_marcher **marcher)
{
    flo_marcher *self = *marcher;
    if (!self)
        return;
    flo_pool_destroy(&self->pair);
    for (unsigned i = 0; i < FLO_LANES; i++) {
        flo_lane_clear(&self->lanes[i]);
        flo_field_clear(&self->rates[i]);
    }
    flo_field_clear(&self->state);
    flo_field_clear(&self->next);
    flo_field_clear(&self->result);
    free(self);
    *marcher = NULL;
}

void flo_marcher_know(flo_marcher *marcher, const flo_system_traits *traits)
{
    marcher->traits = *traits;
    for (unsigned i = 0; i < FLO_LANES; i++)
        marcher->lanes[i].linear = traits->constant_jacobian;
}

static double *layer(const flo_marcher *self, size_t number)
{
    return self->state.values + number * self->state.volume;
}

static void take_gait(flo_marcher *self, flo_gait gait)
{
    self->gait = gait;
    for (unsigned i = 0; i < FLO_LANES; i++)
        flo_lane_forget(&self->lanes[i]);
}

void flo_marcher_start(flo_marcher *marcher, double time, const double *y, const double *rate)
{
    const size_t bytes = marcher->system.size * sizeof *y;
    memmove(layer(marcher, 0), y, bytes);
    for (size_t i = 0; i < marcher->system.size; i++)
        layer(marcher, 1)[i] = marcher->rules.unit * rate[i];
    for (size_t j = 2; j < marcher->rules.layers; j++)
        memset(layer(marcher, j), 0, bytes);
    if (marcher->rules.integrator == FLO_INTEGRATOR_RODAS4)
        for (size_t i = 0; !marcher->traits.constant_mass && i < marcher->system.size; i++)
            layer(marcher, marcher->rules.layers - 1)[i] = rate[i];
    take_gait(marcher, flo_gait_start(&marcher->rules, time));
}

void flo_marcher_tolerate(flo_marcher *marcher, double rtol, double atol)
{
    marcher->rtol = rtol;
    marcher->atol = atol;
}

static size_t blame(const flo_marcher *self, const flo_step_lane *lane)
{
    if (lane->trouble == FLO_TROUBLE_SINGULAR)
        return self->culprits[lane->number] < self->system.size ? self->culprits[lane->number] : 0;
    size_t worst = 0;
    double largest = 0;
    for (unsigned stage = 0; stage < lane->stage_count; stage++)
        for (size_t i = 0; i < self->system.size; i++) {
            const double share =
                share_of(self, lane->corrections[stage].values[i], 1, magnitude_of(self, i, 0));
            worst = share > largest ? i : worst;
            largest = fmax(largest, share);
        }
    return worst;
}

/* Fills in the outcome, and returns what would be to blame for a rejection. */
static flo_trouble attempt(flo_marcher *self, const flo_stride *stride, const flo_reach *reach)
{
    self->step =
        (flo_step){.rules = &self->rules,
                   .history = self->gait.history,
                   .time = flo_stride_time(stride, 0),
                   .end = flo_stride_time(stride, 1),
                   .earliest = reach->earliest,
                   .latest = reach->latest,
                   .formula = flo_formula_make(&self->rules, &self->gait.history, flo_stride_step(stride, 0)),
                   .from = &self->state,
                   .to = &self->next,
                   .lanes = {&self->lanes[0], &self->lanes[1]},
                   .pair = self->pair,
                   .result = &self->result,
                   .interpolated = flo_stride_time(stride, 1) > self->wanted,
                   .varying_mass = !self->traits.constant_mass,
                   .settle = self->traits.settle ? settle : NULL,
                   .gauge = gauge,
                   .context = self};
    flo_step_lane *failed = NULL;
    self->outcome = (flo_outcome){flo_step_solve(&self->step, &failed) == FLO_NEWTON_CONVERGED, {0, -1, -1}};
    if (!self->outcome.converged) {
        self->worst = blame(self, failed);
        return failed->trouble;
    }
    flo_step_finish(&self->step);
    return FLO_TROUBLE_ERROR;
}

void flo_marcher_watch(flo_marcher *marcher, double *errors)
{
    marcher->watched = errors;
}

void flo_marcher_expect(flo_marcher *marcher, double time)
{
    marcher->wanted = time;
}

/* The step itself is good, so it is better ended at the output than shortened. */
static bool only_dense_output_fails(const flo_marcher *self)
{
    const double *errors = self->outcome.errors;
    return self->rules.integrator == FLO_INTEGRATOR_RODAS4 && self->outcome.converged &&
           errors[FLO_OWN] <= 1 && errors[FLO_LOWER] > 1 && self->wanted > self->step.time;
}

flo_status flo_marcher_step(flo_marcher *marcher, const flo_reach *reach, flo_error *err)
{
    const double time = flo_marcher_time(marcher);
    for (double limit = reach->limit;;) {
        const flo_stride stride = flo_gait_plan(&marcher->rules, &marcher->gait, limit);
        if (!(flo_stride_step(&stride, 0) > 0))
            return flo_fail(err, FLO_EFAILED, "a step of %g is too small to move the time on from t = %.9g",
                            stride.step, time);
        const flo_trouble trouble = attempt(marcher, &stride, reach);
        if (only_dense_output_fails(marcher)) {
            marcher->counts.rejections++;
            limit = marcher->wanted;
            continue;
        }
        const flo_ruling ruling =
            flo_gait_judge(&marcher->rules, &marcher->gait, &stride, 1, &marcher->outcome);
        if (ruling == FLO_STEP_ACCEPTED)
            break;
        marcher->counts.rejections++;
        if (ruling == FLO_STEP_HOPELESS) {
            char name[256];
            marcher->system.name(marcher->system.context, marcher->worst, name, sizeof name);
            return flo_gait_fail(&marcher->rules, trouble, name, time, err);
        }
    }
    const flo_field old = marcher->state;
    marcher->state = marcher->next;
    marcher->next = old;
    marcher->counts.steps++;
    return FLO_OK;
}

double flo_marcher_time(const flo_marcher *marcher)
{
    return flo_gait_time(&marcher->gait);
}

const double *flo_marcher_state(const flo_marcher *marcher)
{
    return marcher->state.values;
}

unsigned flo_marcher_degree(const flo_marcher *marcher)
{
    return marcher->gait.history.degree;
}

void flo_marcher_dense(const flo_marcher *marcher, double time, double *y, double *rate)
{
    const flo_history *history = &marcher->gait.history;
    double weights[2][FLO_LAYERS_MAX], *const outs[2] = {y, rate};
    flo_history_weigh(&marcher->rules, history, history->degree, time - flo_marcher_time(marcher), weights[0],
                      weights[1]);
    for (unsigned i = 0; i < 2; i++) {
        flo_field layers[FLO_LAYERS_MAX];
        const flo_mix mix = flo_layers_mix(&marcher->state, 1, weights[i], history->degree + 1, layers);
        const flo_field out = flo_field_packed(&marcher->state.box, 1, outs[i]);
        if (outs[i])
            flo_mix_run(NULL, &out.box, &mix, &out);
    }
}

size_t flo_marcher_words(const flo_marcher *marcher)
{
    return HEAD_WORDS + marcher->rules.layers * marcher->system.size;
}

void flo_marcher_export(const flo_marcher *marcher, double *words)
{
    const size_t count = marcher->system.size;
    words[0] = FORMAT;
    flo_gait_pack(&marcher->gait, words + 1);
    for (size_t j = 0; j < marcher->rules.layers; j++)
        memcpy(words + HEAD_WORDS + j * count, layer(marcher, j), count * sizeof *words);
}

flo_status flo_marcher_import(flo_marcher *marcher, const double *words, size_t count, flo_error *err)
{
    const size_t unknowns = marcher->system.size;
    flo_gait gait;
    if (count != flo_marcher_words(marcher) || words[0] != FORMAT ||
        flo_row_magnitude(words, count) == DBL_MAX || !flo_gait_unpack(&marcher->rules, words + 1, &gait))
        return flo_fail(err, FLO_EINVAL,
                        "the integrator's history has the wrong length, or a number out of range");
    for (size_t j = 0; j < marcher->rules.layers; j++)
        memcpy(layer(marcher, j), words + HEAD_WORDS + j * unknowns, unknowns * sizeof *words);
    take_gait(marcher, gait);
    return FLO_OK;
}

flo_marcher_counts flo_marcher_count(const flo_marcher *marcher)
{
    flo_marcher_counts counts = marcher->counts;
    for (unsigned i = 0; i < FLO_LANES; i++) {
        counts.residuals += marcher->lanes[i].residuals;
        counts.setups += marcher->lanes[i].setups;
        counts.solves += marcher->lanes[i].solves;
    }
    return counts;
}
