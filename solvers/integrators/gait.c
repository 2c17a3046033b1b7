/* bdf holds its step for a while after each change, which keeps it stable and lets one matrix serve
 * many steps. irk4 follows Soderlind's H211b filter, and rodas4 Gustafsson's predictive controller. As for
 * the explicit integrators, nothing here calls a function that libraries round differently. */
#include "solvers/integrators/gait.h"

#include <float.h>
#include <math.h>

#include "solvers/integrators/pacer.h"
#include "solvers/integrators/rodas.h"

#define FIRST_STEP 1e-6 /* Of the run. */
#define GROW_FROM 1.25  /* A smaller gain is not worth a new matrix. */
#define GROWTH_MAX 10.  /* Over the order. */
#define SHRINK_ABOVE 0.6
#define ROUGH 2.5
#define H211B_AIM 0.5
enum {
    RAMP_STEPS = 8, /* A fixed step of bdf is reached by doubling a small one at this count. */
    HALVINGS_MAX = 24,
};

static double shortest(const flo_rules *rules, double time)
{
    return fmax(16 * DBL_EPSILON * fmax(fabs(time), 1e-20 * rules->duration), DBL_MIN);
}

/* Small enough for an error of order 2 to vanish beside the run's, of order 5. */
static double ramp_foot(const flo_rules *rules, double time)
{
    const double share = fmin(rules->fixed / rules->duration, 1);
    const double wanted = fmax(rules->fixed * share * sqrt(share) / 16, 1024 * shortest(rules, time));
    double step = rules->fixed;
    for (unsigned i = 0; i < HALVINGS_MAX && step > wanted; i++)
        step /= 2;
    return step;
}

flo_gait flo_gait_start(const flo_rules *rules, double time)
{
    flo_gait gait = {.history = {.known = 1, .order = 1, .degree = 1}, .origin = time, .step = rules->fixed};
    if (rules->fixed == 0)
        gait.step = fmin(fmax(FIRST_STEP * rules->duration, 64 * shortest(rules, time)), rules->longest);
    else if (rules->integrator == FLO_INTEGRATOR_BDF)
        gait.step = ramp_foot(rules, time);
    return gait;
}

double flo_gait_time(const flo_gait *gait)
{
    return gait->origin + (double)gait->count * gait->step;
}

flo_stride flo_gait_plan(const flo_rules *rules, const flo_gait *gait, double limit)
{
    flo_stride stride = {gait->origin, gait->step, limit, gait->count, 0, 1};
    const double steps = fmin(flo_steps_between(gait->origin, limit, gait->step), 0x1p52);
    stride.last = (uint64_t)fmax(steps - 1, (double)gait->count);
    const uint64_t before_last = stride.last - stride.first;
    if (rules->fixed > 0) {
        const bool rising = rules->integrator == FLO_INTEGRATOR_BDF &&
                            (gait->step < rules->fixed || gait->history.order < FLO_ORDER_MAX);
        stride.steady = rising ? 1 : before_last + 1;
    } else if (before_last <= 1) { /* Equal steps, and no sliver. */
        stride.step = (limit - gait->origin) / steps;
    } else if (gait->wait > 1) {
        stride.steady = gait->wait < before_last - 1 ? gait->wait : before_last - 1;
    }
    return stride;
}

double flo_stride_time(const flo_stride *stride, uint64_t steps)
{
    const uint64_t k = stride->first + steps;
    return k > stride->last ? stride->limit : stride->origin + (double)k * stride->step;
}

/* As the clock moves, so that rounding the time costs a tiny step no accuracy. */
double flo_stride_step(const flo_stride *stride, uint64_t steps)
{
    return flo_stride_time(stride, steps + 1) - flo_stride_time(stride, steps);
}

double flo_allowance(double rtol, double atol, double share, double magnitude)
{
    const double wanted = share * (atol + rtol * magnitude), rounding = 16 * DBL_EPSILON * magnitude + 1e-290;
    return wanted > rounding ? wanted : rounding;
}

/* The factor on the step that takes an error of this order to `aim`: a root, by bisection. */
static double gain(double error, double aim, uint32_t order)
{
    double low = 0x1p-10, high = 0x1p6;
    for (unsigned i = 0; i < 12; i++) {
        const double middle = sqrt(low * high);
        double foreseen = error;
        for (uint32_t k = 0; k <= order; k++)
            foreseen *= middle;
        *(foreseen > aim ? &high : &low) = middle;
    }
    return low;
}

/* Whether the error of order 3 or 4 is hardly below that of the order beneath it. It then comes
 * from a wave too fast for the step, which that order would keep alive and order 2 would damp. */
static bool is_rough(uint32_t order, double error, double error_beneath)
{
    return (order == 3 || order == 4) && error_beneath >= 0 && error_beneath < ROUGH * error;
}

/* Picks the order that allows the longest step, and returns the factor. */
static double best_gain(const flo_outcome *outcome, bool may_rise, uint32_t *order)
{
    const double aims[FLO_ESTIMATES] = {0.2, 0.15, 0.12}; /* A change of order must earn its place. */
    const uint32_t orders[FLO_ESTIMATES] = {*order, *order - 1, *order + 1};
    const double *errors = outcome->errors;
    if (is_rough(*order, errors[FLO_OWN], errors[FLO_LOWER]))
        return gain(errors[FLO_LOWER], aims[FLO_OWN], --*order);
    may_rise = may_rise && !is_rough(*order + 1, errors[FLO_HIGHER], errors[FLO_OWN]);
    double best = 0;
    for (unsigned i = 0; i < FLO_ESTIMATES; i++) {
        if (outcome->errors[i] < 0 || orders[i] == 0 || (i == FLO_HIGHER && !may_rise))
            continue;
        const double factor = gain(outcome->errors[i], aims[i], orders[i]);
        if (factor > best) {
            best = factor;
            *order = orders[i];
        }
    }
    return best;
}

static void steer_bdf(flo_gait *gait, double taken, uint32_t steps, const flo_outcome *outcome)
{
    gait->wait -= steps < gait->wait ? steps : gait->wait;
    const bool pressed = outcome->errors[FLO_OWN] > SHRINK_ABOVE;
    if (gait->wait > 0 && !pressed)
        return;
    uint32_t order = gait->history.order;
    const double factor =
        best_gain(outcome, gait->wait == 0 && order < FLO_ORDER_MAX && gait->history.known > order, &order);
    const double step = taken * fmin(factor, GROWTH_MAX / order);
    const bool rough = is_rough(gait->history.order, outcome->errors[FLO_OWN], outcome->errors[FLO_LOWER]);
    if (!pressed && !rough && step < GROW_FROM * gait->step && (order == gait->history.order || factor < 1.1))
        return;
    gait->step = step;
    gait->history.order = order;
    gait->wait = order + 1;
}

static double error_of(const flo_rules *rules, const flo_outcome *outcome)
{
    const double *errors = outcome->errors;
    return flo_integrator_has_stages(rules->integrator) ? fmax(errors[FLO_OWN], errors[FLO_LOWER])
                                                        : errors[FLO_OWN];
}

static void steer_irk4(flo_gait *gait, double taken, double before, double error)
{
    const double earlier = gait->error;
    gait->error = fmax(error, 1e-12);
    double factor = fmin(gain(gait->error, H211B_AIM, 3), 10);
    /* Far below its aim the step is still finding its size, which the filter would only slow. */
    if (earlier > 0 && factor < 2) {
        const double errors = sqrt(sqrt(H211B_AIM / gait->error * H211B_AIM / earlier));
        factor = sqrt(sqrt(errors * before / taken));
    }
    gait->step = taken * fmax(factor, 0.5);
}

/* `before` is the step before the one taken. */
static void steer_rodas(flo_gait *gait, double taken, double before, double error, bool rejected)
{
    error = fmax(error, 1e-12);
    double factor = FLO_RODAS_SAFETY / sqrt(sqrt(error));
    if (gait->error > 0)
        factor *= fmin(1, taken / before * sqrt(sqrt(gait->error / error)));
    gait->error = fmax(error, FLO_RODAS_ERROR_FLOOR);
    gait->step = taken * fmax(fmin(factor, rejected ? 1 : FLO_RODAS_GROW), FLO_RODAS_SHRINK);
}

static void steer_fixed(const flo_rules *rules, flo_gait *gait)
{
    gait->history.order = gait->history.known;
    if (gait->step < rules->fixed && gait->count >= RAMP_STEPS && gait->count % 2 == 0) {
        gait->step *= 2;
        gait->count /= 2;
    }
}

static void accept(const flo_rules *rules, flo_gait *gait, const flo_stride *stride, uint32_t steps,
                   const flo_outcome *outcome)
{
    const double before = gait->history.past[rules->integrator == FLO_INTEGRATOR_RODAS4 ? 2 : 0];
    const bool rejected = gait->failures > 0;
    for (uint32_t i = 0; i < steps; i++)
        flo_history_advance(rules, &gait->history, flo_stride_step(stride, i));
    gait->count += steps;
    if (rules->fixed == 0 || gait->count > stride->last) {
        gait->origin = flo_stride_time(stride, steps);
        gait->count = 0;
    }
    gait->failures = 0;
    if (rules->fixed > 0) {
        steer_fixed(rules, gait);
        return;
    }
    if (rules->integrator == FLO_INTEGRATOR_IRK4)
        steer_irk4(gait, stride->step, before, error_of(rules, outcome));
    else if (rules->integrator == FLO_INTEGRATOR_RODAS4)
        steer_rodas(gait, stride->step, before, error_of(rules, outcome), rejected);
    else
        steer_bdf(gait, stride->step, steps, outcome);
    gait->step = fmax(fmin(gait->step, rules->longest), shortest(rules, gait->origin));
}

static void reject(const flo_rules *rules, flo_gait *gait, double taken, const flo_outcome *outcome)
{
    flo_history *history = &gait->history;
    const bool multistep = !flo_integrator_has_stages(rules->integrator);
    double factor = 0.25;
    if (outcome->converged)
        factor = multistep ? best_gain(outcome, false, &history->order)
                           : gain(error_of(rules, outcome), H211B_AIM, 2);
    factor = fmin(fmax(factor, flo_history_is_fresh(history) ? 0.01 : 0.2), gait->failures ? 0.5 : 0.85);
    if (gait->failures < UINT16_MAX && ++gait->failures >= 3)
        history->order = 1;
    gait->step = taken * factor;
    gait->wait = multistep && !flo_history_is_fresh(history) ? history->order + 1 : 0;
    gait->error = 0;
}

flo_ruling flo_gait_judge(const flo_rules *rules, flo_gait *gait, const flo_stride *stride, uint32_t steps,
                          const flo_outcome *outcome)
{
    if (outcome->converged && (rules->fixed > 0 || error_of(rules, outcome) <= 1)) {
        accept(rules, gait, stride, steps, outcome);
        return FLO_STEP_ACCEPTED;
    }
    flo_gait shorter = *gait;
    reject(rules, &shorter, stride->step, outcome);
    if (rules->fixed > 0 || shorter.step < shortest(rules, gait->origin))
        return FLO_STEP_HOPELESS;
    *gait = shorter;
    return FLO_STEP_REJECTED;
}

flo_status flo_gait_fail(const flo_rules *rules, flo_trouble trouble, const char *what, double time,
                         flo_error *err)
{
    static const char *const words[FLO_TROUBLES][2] = {
        {"blows up or changes too abruptly", "check the equations there, or try a larger --rtol or --atol"},
        {"does not converge in Newton's method",
         "look there for a blow-up or a switch that chatters, or try a larger --rtol or --atol"},
        {"is not finite",
         "look there for a blow-up, a division by zero, or a root or logarithm of a negative number"},
        {"makes the Jacobian singular", "check that the equations determine it"},
    };
    if (rules->fixed > 0)
        return flo_fail(
            err, FLO_EFAILED,
            "the step of %g from t = %.9g failed: %s %s; use a smaller --step or leave it out, or %s",
            rules->fixed, time, what, words[trouble][0], words[trouble][1]);
    return flo_fail(err, FLO_EFAILED, "the step collapsed at t = %.9g: %s %s; %s", time, what,
                    words[trouble][0], words[trouble][1]);
}

enum {
    WORD_KNOWN,
    WORD_ORDER,
    WORD_DEGREE,
    WORD_COUNT,
    WORD_WAIT,
    WORD_FAILURES,
    WORD_ORIGIN, /* Those before it are whole numbers, and those after it are not negative. */
    WORD_STEP,
    WORD_ERROR,
    WORD_PAST,
};

void flo_gait_pack(const flo_gait *gait, double words[FLO_GAIT_WORDS])
{
    const flo_history *history = &gait->history;
    const double head[WORD_PAST] = {history->known,      history->order, history->degree,
                                    (double)gait->count, gait->wait,     gait->failures,
                                    gait->origin,        gait->step,     gait->error};
    for (unsigned i = 0; i < FLO_GAIT_WORDS; i++)
        words[i] = i < WORD_PAST ? head[i] : history->past[i - WORD_PAST];
}

bool flo_gait_unpack(const flo_rules *rules, const double words[FLO_GAIT_WORDS], flo_gait *gait)
{
    const double known = words[WORD_KNOWN], *past = words + WORD_PAST;
    const double ranges[WORD_ORIGIN][2] = {
        {1, past[0] == 0 ? 1 : rules->layers - 1}, {1, known},          {1, known},
        {0, rules->fixed > 0 ? 0x1p52 : 0},        {0, FLO_LAYERS_MAX}, {0, UINT16_MAX}};
    if (!flo_words_are_sound(words, FLO_GAIT_WORDS, ranges, WORD_ORIGIN) || words[WORD_STEP] < DBL_MIN)
        return false;
    *gait = (flo_gait){{(uint32_t)known, (uint32_t)words[WORD_ORDER], (uint32_t)words[WORD_DEGREE], {0}},
                       words[WORD_ORIGIN],
                       words[WORD_STEP],
                       (uint64_t)words[WORD_COUNT],
                       (uint32_t)words[WORD_WAIT],
                       (uint32_t)words[WORD_FAILURES],
                       words[WORD_ERROR]};
    bool rising = true;
    for (unsigned j = 0; j < FLO_ORDER_MAX; j++) {
        gait->history.past[j] = past[j];
        rising &= j == 0 || past[j] >= past[j - 1];
    }
    return rising && isfinite(flo_gait_time(gait)) && (rules->fixed == 0 || gait->step <= rules->fixed);
}
