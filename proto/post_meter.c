#include "proto/post_meter.h"

#include <math.h>
#include <stdbool.h>

static const double BUSY_MEMORY_SECONDS = 1, IDLE_MEMORY_SECONDS = 60;
/* A sample unlike the one before may be a pause of the receiver, and weighs no more than this. */
static const double LONE_WEIGHT_SECONDS = 2e-5;

static bool within(double a, double b, double factor)
{
    return a <= b * factor && b <= a * factor;
}

static double median_of(const flo_meter *meter)
{
    double median = INFINITY;
    for (int i = 0; i < FLO_METER_BINS; i++) {
        double below = 0;
        for (int k = 0; k < FLO_METER_BINS; k++)
            if (meter->bins[k].rate <= meter->bins[i].rate)
                below += meter->bins[k].weight;
        if (2 * below >= meter->evidence)
            median = fmin(median, meter->bins[i].rate);
    }
    return median;
}

void flo_meter_add(flo_meter *meter, double bytes, double seconds, double now)
{
    const double rate = bytes / seconds;
    const double weight =
        within(rate, meter->last_sample, 1.5) ? seconds : fmin(seconds, LONE_WEIGHT_SECONDS);
    const double kept =
        exp(-weight / BUSY_MEMORY_SECONDS - fmax(0, now - meter->sampled_at) / IDLE_MEMORY_SECONDS);
    int alike = -1, lightest = 0;
    for (int i = 0; i < FLO_METER_BINS; i++) {
        meter->bins[i].weight *= kept;
        if (within(rate, meter->bins[i].rate, 1.2))
            alike = i;
        if (meter->bins[i].weight < meter->bins[lightest].weight)
            lightest = i;
    }
    const int bin = alike >= 0 ? alike : lightest;
    if (alike < 0)
        meter->bins[bin].rate = meter->bins[bin].weight = 0;
    meter->bins[bin].weight += weight;
    meter->bins[bin].rate += (rate - meter->bins[bin].rate) * (weight / meter->bins[bin].weight);
    meter->evidence = 0;
    for (int i = 0; i < FLO_METER_BINS; i++)
        meter->evidence += meter->bins[i].weight;
    meter->last_sample = rate;
    meter->sampled_at = now;
    meter->rate = median_of(meter);
}
