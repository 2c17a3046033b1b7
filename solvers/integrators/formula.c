/* BDF with variable coefficients: the polynomial through the new solution and the last `order` ones
 * satisfies the equations at the new time. irk4 is the method of Iserles and Norsett, with the
 * embedded weights (23, 23, -16, -16)/14 of order 3. */
#include "solvers/integrators/formula.h"

#include <math.h>

#define RUN_STEPS_MIN 100 /* Longer steps could stride over a smooth pulse unawares. */
#define STIFF_WEIGHT 0.25 /* The error of a stiff component dies in the next step. */
#define NEWTON_SHARE 0.15

bool flo_integrator_is_implicit(flo_integrator integrator)
{
    return flo_integrator_layers(integrator) > 1;
}

bool flo_integrator_has_stages(flo_integrator integrator)
{
    return integrator == FLO_INTEGRATOR_IRK4 || integrator == FLO_INTEGRATOR_RODAS4;
}

uint32_t flo_integrator_layers(flo_integrator integrator)
{
    switch (integrator) {
    case FLO_INTEGRATOR_BACKWARD_EULER:
        return 2;
    case FLO_INTEGRATOR_IRK4:
    case FLO_INTEGRATOR_RODAS4:
        return 4;
    case FLO_INTEGRATOR_BDF:
        return FLO_LAYERS_MAX;
    default:
        return 1;
    }
}

flo_rules flo_rules_make(const flo_settings *settings, double duration)
{
    return (flo_rules){.integrator = settings->integrator,
                       .layers = flo_integrator_layers(settings->integrator),
                       .fixed = settings->step,
                       .longest = fmin(settings->max_step, duration / RUN_STEPS_MIN),
                       .duration = duration,
                       .unit = 1e-3 * duration};
}

void flo_history_weigh(const flo_rules *rules, const flo_history *history, unsigned degree, double ahead,
                       double values[FLO_LAYERS_MAX], double slopes[FLO_LAYERS_MAX])
{
    values[0] = 1;
    slopes[0] = 0;
    for (unsigned j = 0; j < degree; j++) {
        const double distance = j ? ahead + history->past[j - 1] : ahead;
        const double scale = flo_history_is_fresh(history) ? rules->unit : history->past[j];
        slopes[j + 1] = (slopes[j] * distance + values[j]) / scale;
        values[j + 1] = values[j] * distance / scale;
    }
}

static uint32_t known_after(const flo_rules *rules, const flo_history *history)
{
    if (flo_history_is_fresh(history))
        return 1;
    return history->order + 1 < rules->layers ? history->order + 1 : rules->layers - 1;
}

void flo_history_advance(const flo_rules *rules, flo_history *history, double step)
{
    if (rules->integrator == FLO_INTEGRATOR_RODAS4) {
        *history = (flo_history){3, 3, 3, {step / 3, 2 * step / 3, step, step, step}};
        return;
    }
    history->known = known_after(rules, history);
    history->degree = rules->integrator == FLO_INTEGRATOR_IRK4 ? history->known : history->order;
    for (unsigned j = FLO_ORDER_MAX; j-- > 0;)
        history->past[j] = j ? step + history->past[j - 1] : step;
    if (rules->integrator == FLO_INTEGRATOR_IRK4)
        history->order = history->known;
}

static void add_estimate(flo_formula *formula, unsigned which, const flo_history *history, uint32_t order,
                         double step)
{
    formula->differences[which] = order + 1;
    formula->factors[which] = step / (step + history->past[order - 1]);
}

flo_formula flo_formula_make(const flo_rules *rules, const flo_history *history, double step)
{
    const uint32_t order = history->order;
    flo_formula formula = {.known = known_after(rules, history), .newton_share = FLO_STRICT_NEWTON_SHARE};
    double slopes[FLO_LAYERS_MAX] = {0};
    flo_history_weigh(rules, history, history->known, step, formula.carry, slopes);
    for (unsigned j = 0; j < order; j++)
        formula.c += 1 / (j ? step + history->past[j - 1] : step);
    for (unsigned j = 0; j < order; j++) /* That of layer `order` vanishes. */
        formula.base[j] = slopes[j] - formula.c * formula.carry[j];
    if (flo_integrator_has_stages(rules->integrator)) {
        formula.factors[FLO_OWN] = 1;
        formula.factors[FLO_LOWER] = rules->integrator == FLO_INTEGRATOR_IRK4
                                         ? STIFF_WEIGHT * step / (6 * (step + history->past[0]))
                                         : 1;
        return formula;
    }
    if (rules->fixed > 0)
        return formula;
    add_estimate(&formula, FLO_OWN, history, order, step);
    if (order > 1)
        add_estimate(&formula, FLO_LOWER, history, order - 1, step);
    if (history->known > order)
        add_estimate(&formula, FLO_HIGHER, history, order + 1, step);
    formula.newton_share = NEWTON_SHARE;
    return formula;
}

static double invert(double matrix[2][2], double inverse[2][2])
{
    const double determinant = matrix[0][0] * matrix[1][1] - matrix[0][1] * matrix[1][0];
    for (unsigned i = 0; i < 2; i++) {
        inverse[i][i] = matrix[1 - i][1 - i] / determinant;
        inverse[i][1 - i] = -matrix[i][1 - i] / determinant;
    }
    return determinant;
}

flo_stage_pair flo_stage_pair_make(unsigned number)
{
    const double root = sqrt(3), weights[2] = {1.5, -1}, embedded[2] = {23. / 14, -16. / 14};
    double tableau[2][2][2] = {{{5. / 12, (1 - 2 * root) / 12}, {(1 + 2 * root) / 12, 5. / 12}},
                               {{0.5, -root / 6}, {root / 6, 0.5}}};
    /* The stand-in is exact on this vector, which is about how a predictor misses the two stages. */
    const double usual[2] = {0.2, 1};
    flo_stage_pair block = {.times = {(3 - root) / 6, (3 + root) / 6}};
    block.c = 1 / sqrt(invert(tableau[number], block.rates));
    for (unsigned i = 0; i < 2; i++) {
        const double column = block.rates[0][i] + block.rates[1][i];
        block.result[i] = weights[number] * column;
        block.error[i] = (weights[number] - embedded[number]) * column;
        block.basis[i][0] = usual[i];
        block.basis[i][1] = block.rates[i][0] * usual[0] + block.rates[i][1] * usual[1] - block.c * usual[i];
    }
    invert(block.basis, block.inverse);
    return block;
}
