#include "solvers/relax/mixer.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"

/* Of a change's squared length: with less of it new than this, the rest is rounding. */
#define NEW_SHARE_MIN 1e-11

void flo_mixer_clear(flo_mixer *mixer)
{
    for (size_t j = 0; j < mixer->depth; j++) {
        free(mixer->basis[j]);
        free(mixer->changes[j]);
    }
    free(mixer->x);
    *mixer = (flo_mixer){0};
}

flo_status flo_mixer_reset(flo_mixer *mixer, size_t size, flo_error *err)
{
    flo_mixer_clear(mixer);
    double **const vectors[] = {&mixer->x,       &mixer->g,      &mixer->weights,
                                &mixer->first_x, &mixer->last_f, &mixer->last_g};
    const size_t count = sizeof vectors / sizeof *vectors;
    const flo_status status =
        flo_memory_check(8 * (double)size * (double)(count + 2 * (size_t)FLO_MIXER_DEPTH),
                         "the history of a window's boundaries", err);
    if (status != FLO_OK)
        return status;
    double *memory = flo_alloc(count * size, sizeof(double));
    for (size_t i = 0; i < count; i++)
        *vectors[i] = memory + i * size;
    mixer->size = size;
    return FLO_OK;
}

static double residual(const flo_mixer *mixer, size_t i)
{
    return mixer->weights[i] * (mixer->g[i] - mixer->x[i]);
}

size_t flo_mixer_sum(const flo_mixer *mixer, double sums[FLO_SUMS_MAX])
{
    memset(sums, 0, FLO_SUMS_MAX * sizeof *sums);
    for (size_t i = 0; i < mixer->size; i++) {
        const double f = residual(mixer, i), d = mixer->has_last ? f - mixer->last_f[i] : 0;
        const double moved = mixer->has_last ? mixer->weights[i] * (mixer->x[i] - mixer->first_x[i]) : 0;
        sums[FLO_SUM_FF] += f * f;
        sums[FLO_SUM_DD] += d * d;
        sums[FLO_SUM_DF] += d * f;
        sums[FLO_SUM_MOVED] += moved * moved;
    }
    for (size_t j = 0; j < mixer->depth; j++)
        for (size_t i = 0; i < mixer->size; i++) {
            const double f = residual(mixer, i);
            sums[FLO_SUM_BASIS + 2 * j] += mixer->basis[j][i] * (f - mixer->last_f[i]);
            sums[FLO_SUM_BASIS + 2 * j + 1] += mixer->basis[j][i] * f;
        }
    return FLO_SUM_BASIS + 2 * mixer->depth;
}

static void subtract(double *from, double factor, const double *vector, size_t size)
{
    for (size_t i = 0; i < size; i++)
        from[i] -= factor * vector[i];
}

static void drop_oldest(flo_mixer *mixer)
{
    free(mixer->basis[0]);
    free(mixer->changes[0]);
    mixer->depth--;
    memmove(mixer->basis, mixer->basis + 1, mixer->depth * sizeof *mixer->basis);
    memmove(mixer->changes, mixer->changes + 1, mixer->depth * sizeof *mixer->changes);
}

/* Adds what is new in the last change to the basis. */
static void extend(flo_mixer *mixer, const double *pairs, double length)
{
    double *vector = flo_alloc(mixer->size, sizeof(double)), *change = flo_alloc(mixer->size, sizeof(double));
    for (size_t i = 0; i < mixer->size; i++) {
        vector[i] = (residual(mixer, i) - mixer->last_f[i]) / length;
        change[i] = (mixer->g[i] - mixer->last_g[i]) / length;
    }
    for (size_t j = 0; j < mixer->depth; j++) {
        subtract(vector, pairs[2 * j] / length, mixer->basis[j], mixer->size);
        subtract(change, pairs[2 * j] / length, mixer->changes[j], mixer->size);
    }
    mixer->basis[mixer->depth] = vector;
    mixer->changes[mixer->depth++] = change;
}

/* The last change says how the iteration behaves here and now. Where the basis is full, or already holds
 * that direction, the oldest vectors make way for it. */
static void accelerate(flo_mixer *mixer, const double *sums, double *next)
{
    const double *pairs = sums + FLO_SUM_BASIS;
    double new_square = sums[FLO_SUM_DD], along_new = sums[FLO_SUM_DF];
    for (size_t j = 0; j < mixer->depth; j++) {
        new_square -= pairs[2 * j] * pairs[2 * j];
        along_new -= pairs[2 * j] * pairs[2 * j + 1];
    }
    for (; mixer->depth == FLO_MIXER_DEPTH ||
           (mixer->depth > 0 && !(new_square > NEW_SHARE_MIN * sums[FLO_SUM_DD]));
         pairs += 2) {
        new_square += pairs[0] * pairs[0];
        along_new += pairs[0] * pairs[1];
        drop_oldest(mixer);
    }
    for (size_t j = 0; j < mixer->depth; j++)
        subtract(next, pairs[2 * j + 1], mixer->changes[j], mixer->size);
    if (new_square > 0 && isfinite(new_square)) {
        extend(mixer, pairs, sqrt(new_square));
        subtract(next, along_new / sqrt(new_square), mixer->changes[mixer->depth - 1], mixer->size);
    }
}

void flo_mixer_advance(flo_mixer *mixer, const double *sums, size_t count)
{
    const size_t size = mixer->size;
    double *next = flo_copy(mixer->g, size, sizeof(double));
    if (!mixer->has_last) /* The first round's guess, whose residual is the first to be summed. */
        memcpy(mixer->first_x, next, size * sizeof(double));
    else if (count == FLO_SUM_BASIS + 2 * mixer->depth)
        accelerate(mixer, sums, next);
    for (size_t i = 0; i < size; i++) {
        mixer->last_f[i] = residual(mixer, i);
        mixer->last_g[i] = mixer->g[i];
        mixer->x[i] = next[i];
    }
    mixer->has_last = true;
    free(next);
}
