#include "solvers/network/explicit.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "solvers/integrators/formula.h"

enum {
    STAGE,
    SLOPE,
    SUM,
    MIDWAY_RATE,
    WHOLE,
    HALVES,
    PEAKS, /* Of the magnitudes so far. */
    LAST_RATE,
    VECTORS
};

/* A run that has taken this many steps, and would take that many more, is given up. */
static const double PATIENCE_STEPS = 1e6, HOPELESS_STEPS = 1e11;
static const double LURCH_SHARE = 0.02;

double flo_explicit_stability(flo_integrator integrator)
{
    return integrator == FLO_INTEGRATOR_EULER ? 2 : 2.785;
}

static double *vector(const flo_explicit *self, size_t which)
{
    return self->work + which * self->network->variable_count;
}

static double clamp(const flo_reach *reach, double time)
{
    return fmin(fmax(time, reach->earliest), reach->latest);
}

/* Where there are no rates, some are left not finite. */
static void find_rates(flo_explicit *self, const flo_reach *reach, double time, const double *y, double *rate)
{
    self->evaluations++;
    if (flo_settle_rates(self->settler, clamp(reach, time), y, rate))
        return;
    for (size_t i = 0; i < self->network->variable_count; i++)
        if (!isfinite(rate[i]))
            return;
    rate[0] = NAN;
}

/* `to` may be `from`, whose rates are given. */
static void leap(flo_explicit *self, const flo_reach *reach, double time, double step, const double *from,
                 const double *rate, double *to)
{
    const size_t size = self->network->variable_count;
    const bool euler = self->settings->integrator == FLO_INTEGRATOR_EULER;
    double *stage = vector(self, STAGE), *slope = memcpy(vector(self, SLOPE), rate, size * sizeof *rate);
    double *sum = memcpy(vector(self, SUM), rate, size * sizeof *rate);
    for (unsigned k = 0; !euler && k < 3; k++) {
        const double ahead = k < 2 ? step / 2 : step;
        for (size_t i = 0; i < size; i++)
            stage[i] = from[i] + ahead * slope[i];
        find_rates(self, reach, time + ahead, stage, slope);
        for (size_t i = 0; i < size; i++)
            sum[i] += (k < 2 ? 2 : 1) * slope[i];
    }
    for (size_t i = 0; i < size; i++)
        to[i] = from[i] + (euler ? step : step / 6) * sum[i];
}

/* The variable whose change in a step itself changed most since the last step, if by a good share of its
 * size. The number of variables if there is none. */
static size_t find_lurch(const flo_explicit *self, double step, const double *y, const double *rate)
{
    const size_t size = self->network->variable_count;
    double *peaks = vector(self, PEAKS), *earlier = vector(self, LAST_RATE), most = LURCH_SHARE;
    size_t worst = size;
    for (size_t i = 0; i < size; i++) {
        peaks[i] = fabs(y[i]) > peaks[i] ? fabs(y[i]) : peaks[i];
        const double lurch = step * fabs(rate[i] - earlier[i]), scale = peaks[i] + self->settings->atol;
        if (lurch > most * scale) {
            most = lurch / scale;
            worst = i;
        }
        earlier[i] = rate[i];
    }
    return worst;
}

/* The fastest rate is dear to estimate, and near the 0 of a root it is huge but harmless. So it is looked
 * at only after a lurch, and ever more seldom while it is not to blame. */
static flo_status check_stable(flo_explicit *self, const flo_reach *reach, double time, double step,
                               const double *y, const double *rate, flo_error *err)
{
    const size_t worst = find_lurch(self, step, y, rate);
    if (worst == self->network->variable_count || self->steps < self->next_look)
        return FLO_OK;
    self->next_look = self->steps + self->looks++ / 8;
    const double radius = flo_settler_radius(self->settler, clamp(reach, time), y, rate);
    const double stable = flo_explicit_stability(self->settings->integrator) / radius;
    if (!(step > FLO_STABILITY_MARGIN * stable))
        return FLO_OK;
    return flo_fail(err, FLO_EFAILED,
                    "the step of %g is unstable by t = %.6g: '%s' needs one of at most about %.3g; use a "
                    "smaller --step, leave it out, or use --integrator bdf",
                    self->settings->step, time, flo_network_name(self->network, worst).text, stable);
}

static flo_status take_fixed(flo_explicit *self, const flo_reach *reach, double *time, double *y,
                             const double *rate, flo_error *err)
{
    const double step = self->settings->step;
    if (self->taken == 0 || self->limit != reach->limit) {
        self->origin = *time;
        self->limit = reach->limit;
        self->taken = 0;
    }
    double end = self->origin + (double)++self->taken * step;
    end = end > reach->limit - 1e-9 * step ? reach->limit : end;
    if (check_stable(self, reach, *time, end - *time, y, rate, err) != FLO_OK)
        return FLO_EFAILED;
    leap(self, reach, *time, end - *time, y, rate, y);
    for (size_t i = 0; i < self->network->variable_count; i++)
        if (!isfinite(y[i]))
            return flo_fail(err, FLO_EFAILED,
                            "'%s' is not finite at t = %.6g; try a shorter --step, or --integrator bdf",
                            flo_network_name(self->network, i).text, end);
    *time = end;
    return FLO_OK;
}

/* The gap between the whole step and its halves, as a share of the tolerances. */
static double try_step(flo_explicit *self, const flo_reach *reach, double time, double step, const double *y,
                       const double *rate, size_t *worst)
{
    const size_t size = self->network->variable_count;
    double *whole = vector(self, WHOLE), *halves = vector(self, HALVES),
           *midway = memcpy(vector(self, MIDWAY_RATE), rate, size * sizeof *rate);
    leap(self, reach, time, step, y, rate, whole);
    leap(self, reach, time, step / 2, y, rate, halves);
    find_rates(self, reach, time + step / 2, halves, midway);
    leap(self, reach, time + step / 2, step / 2, halves, midway, halves);
    double error = 0;
    for (size_t i = 0; i < size; i++) {
        const double allowed =
            self->settings->rtol * fmax(fabs(y[i]), fabs(halves[i])) + self->settings->atol + DBL_MIN;
        const double share = fabs(whole[i] - halves[i]) / allowed;
        if (!(share <= error) && isfinite(error)) {
            error = isnan(share) ? INFINITY : share;
            *worst = i;
        }
    }
    return error;
}

static flo_status take_automatic(flo_explicit *self, const flo_reach *reach, double *time, double *y,
                                 const double *rate, flo_error *err)
{
    const flo_network *network = self->network;
    const double end = network->stops[network->stop_count - 1].time, duration = flo_network_duration(network);
    const double longest = flo_rules_make(self->settings, duration).longest;
    const double exponent = self->settings->integrator == FLO_INTEGRATOR_EULER ? -1 / 2.0 : -1 / 5.0;
    for (size_t worst = 0;;) {
        const double wanted = fmin(self->step > 0 ? self->step : 1e-6 * duration, longest);
        const bool lands = wanted >= reach->limit - *time;
        const double step = lands ? reach->limit - *time : wanted,
                     error = try_step(self, reach, *time, step, y, rate, &worst);
        if (error > 1 || !lands)
            self->step = step * fmin(2, fmax(0.1, 0.8 * pow(error, exponent)));
        const bool hopeless = (double)self->steps > PATIENCE_STEPS && end - *time > HOPELESS_STEPS * wanted;
        if (hopeless || (!lands && step <= 8 * DBL_EPSILON * fabs(*time) + 1e-200 * duration))
            return flo_fail(err, FLO_EFAILED,
                            "at t = %.6g '%s' holds the step down to %.3g: it blows up, or the system is "
                            "stiff; try --integrator bdf",
                            *time, flo_network_name(network, worst).text, step);
        if (error <= 1) {
            memcpy(y, vector(self, HALVES), network->variable_count * sizeof *y);
            *time = lands ? reach->limit : *time + step;
            return FLO_OK;
        }
    }
}

flo_status flo_explicit_step(flo_explicit *self, const flo_reach *reach, double *time, double *y,
                             double *rate, flo_error *err)
{
    if (!self->work)
        self->work = flo_alloc(VECTORS * self->network->variable_count, sizeof *self->work);
    find_rates(self, reach, *time, y, rate);
    self->steps++;
    return (self->settings->step > 0 ? take_fixed : take_automatic)(self, reach, time, y, rate, err);
}
