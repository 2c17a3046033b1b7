/* Differences are taken of halves, so that no two doubles are too far apart. */
#include "coordinator/plot/scale.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

flo_scale flo_scale_empty(bool is_log)
{
    return (flo_scale){INFINITY, -INFINITY, is_log};
}

bool flo_scale_takes(const flo_scale *scale, double value)
{
    return isfinite(value) && (!scale->is_log || value >= DBL_MIN);
}

void flo_scale_cover(flo_scale *scale, double value)
{
    if (flo_scale_takes(scale, value))
        *scale = (flo_scale){fmin(scale->low, value), fmax(scale->high, value), scale->is_log};
}

static double half(const flo_scale *scale, double value)
{
    return (scale->is_log ? log10(value) : value) / 2;
}

double flo_scale_share(const flo_scale *scale, double value)
{
    const double low = half(scale, scale->low);
    return (half(scale, value) - low) / (half(scale, scale->high) - low);
}

double flo_scale_value(const flo_scale *scale, double share)
{
    const double place = 2 * ((1 - share) * half(scale, scale->low) + share * half(scale, scale->high));
    return fmin(scale->is_log ? fmax(pow(10, place), DBL_MIN) : fmax(place, -DBL_MAX), DBL_MAX);
}

flo_scale flo_scale_padded(flo_scale scale, double margin)
{
    if (scale.low > scale.high)
        return (flo_scale){scale.is_log, scale.is_log ? 10 : 1, scale.is_log};
    const double size = fmax(fabs(scale.low), fabs(scale.high));
    if (scale.high - scale.low > fmax(1e-12 * size, 1e-300))
        return margin > 0 ? (flo_scale){flo_scale_value(&scale, -margin), flo_scale_value(&scale, 1 + margin),
                                        scale.is_log}
                          : scale;
    if (scale.is_log)
        return (flo_scale){fmax(scale.low / 3, DBL_MIN), fmin(scale.high * 3, DBL_MAX), true};
    const double room = size > 1e-280 ? size / 10 : 1;
    return (flo_scale){fmax(scale.low - room, -DBL_MAX), fmin(scale.high + room, DBL_MAX), false};
}

/* The label is the value in units of 10 to the power, with so many decimals. */
static void add_tick(flo_ticks *ticks, double value, int power, int decimals)
{
    static const char *const raised[] = {"⁰", "¹", "²", "³", "⁴", "⁵", "⁶", "⁷", "⁸", "⁹"};
    if (ticks->count == FLO_TICKS_MAX)
        return;
    flo_tick *tick = &ticks->items[ticks->count++];
    tick->value = value;
    char figure[24], exponent[16];
    snprintf(figure, sizeof figure, "%.*f", value == 0 || decimals < 0 ? 0 : decimals,
             fabs(value) / pow(10, power));
    const bool plain = power == 0 || value == 0, bare = !plain && strcmp(figure, "1") == 0;
    int length =
        snprintf(tick->label, sizeof tick->label, "%s%s%s%s", value < 0 ? "−" : "", bare ? "" : figure,
                 plain  ? ""
                 : bare ? "10"
                        : "×10",
                 !plain && power < 0 ? "⁻" : "");
    snprintf(exponent, sizeof exponent, "%d", abs(power));
    for (const char *digit = exponent; !plain && *digit; digit++)
        length +=
            snprintf(tick->label + length, sizeof tick->label - (size_t)length, "%s", raised[*digit - '0']);
}

static flo_ticks even_ticks(const flo_scale *scale, double most)
{
    const double least = fmin((scale->high / 2 - scale->low / 2) / most * 2, DBL_MAX / 2);
    int decade = (int)floor(log10(least));
    const double ratio = least / pow(10, decade),
                 mark = ratio > 5   ? 10
                        : ratio > 2 ? 5
                        : ratio > 1 ? 2
                                    : 1,
                 step = mark * pow(10, decade), first = ceil(scale->low / step - 1e-9),
                 last = floor(scale->high / step + 1e-9);
    decade += mark == 10;
    const int magnitude = (int)floor(log10(fmax(fmax(fabs(first), fabs(last)), 1) * step) + 1e-9),
              power = magnitude < -3 || magnitude > 5 ? magnitude : 0;
    flo_ticks ticks = {0};
    for (int i = 0; i < FLO_TICKS_MAX && first + i <= last; i++)
        add_tick(&ticks, (first + i) * step, power, power - decade);
    return ticks;
}

flo_ticks flo_scale_ticks(const flo_scale *scale, double most)
{
    const double decades = scale->is_log ? log10(scale->high) - log10(scale->low) : 0;
    if (decades < 0.9) {
        const flo_ticks ticks = even_ticks(scale, most);
        return ticks.count >= 2 ? ticks : even_ticks(scale, 5);
    }
    static const double marks[] = {1, 2, 5};
    const size_t mark_count = 3 * decades <= most || decades < 2 ? 3 : 1;
    const int stride = (int)ceil(decades / most);
    const bool plain = scale->low > 1e-4 && scale->high < 1e5;
    flo_ticks ticks = {0};
    for (int power = (int)floor(log10(scale->low)); power <= log10(scale->high) + 1e-9; power++)
        for (size_t i = 0; i < mark_count && power % stride == 0; i++) {
            const double value = marks[i] * pow(10, power);
            if (fabs(flo_scale_share(scale, value) - 0.5) <= 0.5 + 1e-9)
                add_tick(&ticks, value, plain ? 0 : power, plain ? -power : 0);
        }
    return ticks;
}
