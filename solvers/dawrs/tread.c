#include "solvers/dawrs/tread.h"

#include <math.h>

#include "common/memory.h"

/* The history is a format's number, the gait, and then the layers. */
enum {
    GAIT_AT = 1,
    LAYERS_AT = GAIT_AT + FLO_GAIT_WORDS
};

flo_tread flo_tread_make(flo_marcher *marcher, const flo_settings *settings, double duration, size_t size)
{
    return (flo_tread){marcher, flo_rules_make(settings, duration), size,
                       flo_alloc(flo_marcher_words(marcher), sizeof(double))};
}

static flo_gait read_gait(const flo_tread *tread)
{
    flo_gait gait = {0};
    flo_gait_unpack(&tread->rules, tread->words + GAIT_AT, &gait);
    return gait;
}

flo_gait flo_tread_look(flo_tread *tread)
{
    flo_marcher_export(tread->marcher, tread->words);
    return read_gait(tread);
}

void flo_tread_aim(flo_tread *tread, double end, uint32_t order)
{
    flo_gait gait = flo_tread_look(tread);
    order = order < gait.history.known ? order : gait.history.known;
    if (gait.history.order == order && gait.step >= (end - gait.origin) * (1 - 1e-12) &&
        flo_gait_plan(&tread->rules, &gait, end).last == 0)
        return; /* An import would cost the marcher its matrix. */
    gait.history.order = order;
    gait.step = fmax(gait.step, end - gait.origin);
    flo_gait_pack(&gait, tread->words + GAIT_AT);
    flo_marcher_import(tread->marcher, tread->words, flo_marcher_words(tread->marcher), NULL);
}

size_t flo_tread_gauge(const flo_tread *tread, const flo_settings *settings, const bool *algebraic,
                       double errors[FLO_ESTIMATES])
{
    const flo_gait gait = read_gait(tread);
    const flo_formula formula =
        flo_formula_make(&tread->rules, &gait.history, flo_marcher_time(tread->marcher) - gait.origin);
    const double *old = tread->words + LAYERS_AT, *y = flo_marcher_state(tread->marcher);
    size_t worst = 0;
    for (unsigned k = 0; k < FLO_ESTIMATES; k++)
        errors[k] = formula.differences[k] ? 0 : -1;
    for (size_t i = 0; i < tread->size; i++) {
        if (algebraic[i]) /* It follows the others, and shows any noise in the inputs at any step. */
            continue;
        double differences[FLO_LAYERS_MAX + 1] = {y[i]};
        for (size_t j = 0; j <= gait.history.known; j++)
            differences[j + 1] = differences[j] - formula.carry[j] * old[j * tread->size + i];
        const double allowed =
            flo_allowance(settings->rtol, settings->atol, 1, fmax(fabs(y[i]), fabs(old[i])));
        for (unsigned k = 0; k < FLO_ESTIMATES; k++) {
            const double error =
                fmin(fabs(formula.factors[k] * differences[formula.differences[k]]) / allowed, 1e300);
            worst = k == FLO_OWN && error > errors[k] ? i : worst;
            errors[k] = formula.differences[k] ? fmax(errors[k], error) : -1;
        }
    }
    return worst;
}
