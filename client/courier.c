#include "client/courier.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "proto/waveform.h"

#define RELAXATION_MIN 0.3
#define RELAXATION_MAX 1.2
#define ALIGNED 0.95 /* The cosine between two corrections that show one mode. */

void flo_courier_open(flo_courier *courier)
{
    courier->received.count = courier->held.count = courier->correction.count = 0;
    courier->versions = 0;
    courier->change = courier->unsettled = courier->remainder = 0;
    courier->relaxation = 1;
}

void flo_courier_clear(flo_courier *courier)
{
    flo_wave_clear(&courier->received);
    flo_wave_clear(&courier->held);
    flo_wave_clear(&courier->correction);
}

/* What is left is rho/(1 - rho) times the change, where rho is the rate at which changes fall. Without
 * a rate below 1, only no change at all will do. */
static bool has_converged(const flo_courier *courier, double change)
{
    if (change >= courier->change)
        return change == 0;
    const double rho = change / courier->change;
    return change * fmax(1, courier->relaxation * rho / (1 - rho)) <= 1;
}

/* Aitken's parameter, where the last two corrections are one slow or alternating mode; else 1. */
static double choose_relaxation(flo_courier *courier, const flo_outlet *outlet)
{
    const flo_wave *output = &outlet->output;
    flo_wave *last = &courier->correction;
    const bool comparable = flo_wave_is_aligned(output, last);
    if (!comparable)
        flo_wave_copy(last, output);
    double before = 0, across = 0, now = 0;
    for (size_t at = 0; at < output->count * output->width; at++) {
        const double correction =
            (output->values[at] - courier->held.values[at]) / outlet->slacks[at % output->width];
        before += last->values[at] * last->values[at];
        across += last->values[at] * correction;
        now += correction * correction;
        last->values[at] = correction;
    }
    const double ratio = across / before;
    if (!comparable || !(across * across > ALIGNED * ALIGNED * before * now) ||
        !(fabs(ratio) > 0.5 && ratio < 1))
        return 1;
    return fmin(fmax(courier->relaxation / (1 - ratio), RELAXATION_MIN), RELAXATION_MAX);
}

/* The codec's error must hide neither the next change nor the neighbour's own error. */
static void send(flo_courier *courier, const flo_settings *settings, const flo_outlet *outlet, double slacks,
                 flo_bytes *payload)
{
    const flo_wave *output = &outlet->output;
    flo_wave relaxed = {.width = output->width};
    if (courier->relaxation != 1)
        flo_wave_copy(&relaxed, output);
    for (size_t at = 0; at < relaxed.count * relaxed.width; at++)
        relaxed.values[at] += (courier->relaxation - 1) * (output->values[at] - courier->held.values[at]);
    double *bounds = flo_alloc(output->width, sizeof *bounds);
    for (size_t i = 0; settings->tolerance > 0 && i < output->width; i++)
        bounds[i] = fmin(outlet->slacks[i] * slacks / 64, outlet->noises[i]);
    flo_waveform_encode(relaxed.count ? &relaxed : output,
                        settings->exchange == FLO_EXCHANGE_RAW ? NULL : bounds, &courier->held, payload);
    free(bounds);
    flo_wave_clear(&relaxed);
}

void flo_courier_publish(flo_courier *courier, const flo_settings *settings, const flo_leg *leg,
                         const flo_outlet *outlet, bool loose, flo_bytes *payload, flo_effort *effort)
{
    const flo_wave *output = &outlet->output;
    flo_wave_gap gap = {.size = INFINITY};
    courier->unsettled = courier->remainder = 0;
    if (courier->versions > 0) {
        gap = flo_wave_compare(output, &courier->held, leg->from, outlet->slacks);
        const bool same_end =
            output->times[output->count - 1] == courier->held.times[courier->held.count - 1];
        if (has_converged(courier, gap.size) && (same_end || output->width == 0))
            return;
        courier->change = gap.size;
        courier->slowest = output->width ? outlet->variables[gap.variable] : 0;
    }
    /* Where no time passes, there is nothing to split. */
    if (courier->versions >= (leg->kind == FLO_LEG_MARCH ? 1 : 10) * FLO_LEG_VERSIONS_MAX) {
        courier->unsettled = courier->slowest + 1.0;
        courier->remainder = leg->to > gap.agreed ? (leg->to - gap.agreed) / (leg->to - leg->from) : 0.5;
        return;
    }
    const bool relaxes =
        !(settings->without & FLO_TECHNIQUE_RELAXATION) && flo_wave_is_aligned(output, &courier->held);
    courier->relaxation = relaxes ? choose_relaxation(courier, outlet) : 1;
    courier->correction.count = relaxes ? courier->correction.count : 0;
    send(courier, settings, outlet, loose ? gap.size : fmin(gap.size, 4), payload);
    courier->versions++;
    effort->values_coded += output->count * output->width;
}
