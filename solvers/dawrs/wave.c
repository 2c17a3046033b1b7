#include "solvers/dawrs/wave.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"

size_t flo_wave_steps_max(size_t width)
{
    return (size_t)fmin(fmax(0x1p22 / (double)(width + 1), 32), FLO_WAVE_STEPS_MAX);
}

double *flo_wave_add(flo_wave *wave, double time, unsigned order)
{
    if (wave->count == wave->capacity) {
        const size_t point_bytes = (wave->width ? wave->width : 1) * sizeof(double);
        wave->times = flo_grow(wave->times, &(size_t){wave->capacity}, wave->count + 1, sizeof(double));
        wave->orders = flo_grow(wave->orders, &(size_t){wave->capacity}, wave->count + 1, sizeof(double));
        wave->values = flo_grow(wave->values, &wave->capacity, wave->count + 1, point_bytes);
    }
    wave->times[wave->count] = time;
    wave->orders[wave->count] = order;
    return flo_wave_point(wave, wave->count++);
}

void flo_wave_copy(flo_wave *to, const flo_wave *from)
{
    to->count = 0;
    for (size_t k = 0; k < from->count; k++)
        memcpy(flo_wave_add(to, from->times[k], (unsigned)from->orders[k]), flo_wave_point(from, k),
               from->width * sizeof(double));
}

void flo_wave_clear(flo_wave *wave)
{
    free(wave->times);
    free(wave->orders);
    free(wave->values);
    *wave = (flo_wave){.width = wave->width};
}

bool flo_wave_is_aligned(const flo_wave *a, const flo_wave *b)
{
    bool aligned = a->count == b->count;
    for (size_t k = 0; aligned && k < a->count; k++)
        aligned = a->times[k] == b->times[k] && a->orders[k] == b->orders[k];
    return aligned;
}

static size_t order_at(const flo_wave *wave, size_t point)
{
    return (size_t)fmin(wave->orders[point], (double)point);
}

/* Lagrange's polynomial through `last` and the `order` points before, in differences from `last`. */
static void evaluate(const flo_wave *wave, size_t last, size_t order, double time, double *values)
{
    const double *times = wave->times, *base = flo_wave_point(wave, last);
    memcpy(values, base, wave->width * sizeof *values);
    for (size_t k = last - order; k < last; k++) {
        double weight = 1;
        for (size_t j = last - order; j <= last; j++)
            weight *= j == k ? 1 : (time - times[j]) / (times[k] - times[j]);
        const double *point = flo_wave_point(wave, k);
        for (size_t i = 0; i < wave->width; i++)
            values[i] += weight * (point[i] - base[i]);
    }
}

void flo_wave_at(const flo_wave *wave, double time, double *values)
{
    size_t low = 0;
    for (size_t high = wave->count - 1; low < high;) {
        const size_t middle = (low + high) / 2;
        if (wave->times[middle] < time)
            low = middle + 1;
        else
            high = middle;
    }
    evaluate(wave, low, time < wave->times[low] ? order_at(wave, low) : 0, time, values);
}

void flo_wave_beyond(const flo_wave *wave, double time, double *values)
{
    evaluate(wave, wave->count - 1, order_at(wave, wave->count - 1), time, values);
}

/* Whether the highest term of Newton's form is no larger there than one of the two before it. */
static bool terms_fall(const flo_wave *wave, size_t order, double time, double *room)
{
    const size_t last = wave->count - 1;
    double *lower = room, *higher = room + wave->width, terms[FLO_LAYERS_MAX] = {0};
    const double *now = flo_wave_point(wave, last), *before = flo_wave_point(wave, last - order);
    evaluate(wave, last, 0, time, higher);
    for (size_t k = 0; k <= order; k++) {
        for (size_t i = 0; i < wave->width; i++)
            lower[i] = k ? higher[i] : 0;
        evaluate(wave, last, k, time, higher);
        for (size_t i = 0; i < wave->width; i++)
            terms[k] =
                fmax(terms[k], fabs(higher[i] - lower[i]) / (fabs(now[i]) + fabs(before[i]) + DBL_MIN));
    }
    return terms[order] <= fmax(terms[order - 1], order > 2 ? terms[order - 2] : 0) && terms[order] <= 1;
}

void flo_wave_predict(const flo_wave *wave, double length, flo_wave *guess)
{
    const size_t last = wave->count - 1, order = order_at(wave, last);
    const double from = wave->times[last], step = order ? from - wave->times[last - 1] : 0;
    double *room = flo_alloc(2 * wave->width, sizeof *room);
    while (order > 0 && length > step && !terms_fall(wave, order, from + length, room))
        length *= 0.7;
    free(room);
    guess->count = 0;
    flo_wave_at(wave, from, flo_wave_add(guess, from, 1));
    if (order == 0 || length < 64 * DBL_EPSILON * fabs(from) + DBL_MIN)
        return;
    /* Points before the start give each step its full order. */
    guess->count = 0;
    for (size_t k = last - order + 1; k <= last; k++)
        flo_wave_beyond(wave, wave->times[k], flo_wave_add(guess, wave->times[k], (unsigned)order));
    flo_wave_beyond(wave, from + length, flo_wave_add(guess, from + length, (unsigned)order));
}

void flo_wave_range(const flo_wave *wave, double from, double *least, double *largest)
{
    for (size_t i = 0; i < wave->width; i++)
        least[i] = largest[i] = fabs(flo_wave_point(wave, wave->count - 1)[i]);
    for (size_t k = wave->count - 1; k-- > 0 && wave->times[k] >= from;)
        for (size_t i = 0; i < wave->width; i++) {
            const double size = fabs(flo_wave_point(wave, k)[i]);
            least[i] = size < least[i] ? size : least[i];
            largest[i] = size > largest[i] ? size : largest[i];
        }
}

flo_wave_gap flo_wave_compare(const flo_wave *wave, const flo_wave *other, double from, const double *units)
{
    flo_wave_gap gap = {.agreed = from};
    double *theirs = flo_alloc(wave->width, sizeof *theirs);
    for (size_t k = 0; k < wave->count; k++) {
        if (wave->times[k] < from)
            continue;
        const double *ours = flo_wave_point(wave, k);
        flo_wave_at(other, wave->times[k], theirs);
        for (size_t i = 0; i < wave->width; i++) {
            const double size = (fabs(ours[i] - theirs[i]) - 4 * DBL_EPSILON * fabs(ours[i])) / units[i];
            if (!(size <= gap.size))
                gap = (flo_wave_gap){size < 1e300 ? size : 1e300, i, gap.agreed};
        }
        gap.agreed = gap.size <= 1 ? wave->times[k] : gap.agreed;
    }
    free(theirs);
    return gap;
}
