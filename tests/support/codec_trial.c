/* See codec_trial.h. */
#include "tests/support/codec_trial.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "tests/support/suite.h"

static uint64_t bits_of(double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

/* x runs from 0 to 1 along a diagonal of the block, and y across it. */
static double sample(flo_sample kind, double x, double y, flo_random *random)
{
    static const double spikes[] = {INFINITY, -INFINITY, NAN, DBL_MAX, -1e308, 5e-324, -1e-310, 0.0, -0.0};
    const double smooth = 2 + sin(5 * x + y) * cos(3 * y);
    const uint64_t bits = flo_random_next(random);
    double any;
    switch (kind) {
    case FLO_SAMPLE_SMOOTH:
        return smooth;
    case FLO_SAMPLE_WAVES:
        return smooth - 2;
    case FLO_SAMPLE_ROUGH:
        return 2 * flo_random_unit(random) - 1;
    case FLO_SAMPLE_CONSTANT:
        return 0.7;
    case FLO_SAMPLE_FRONT:
        return exp(-log1p(exp(fmin(1200 * (x - 0.2), 700))) - fmax(1200 * (x - 0.2) - 700, 0));
    case FLO_SAMPLE_PATCHY:
        return x < 0.5 ? smooth * pow(0.5 - x, 4) : y < 0.3 ? 0.0 : y < 0.4 ? -0.0 : 1e-300;
    case FLO_SAMPLE_FAINT_NOISE:
        return 1e-17 * (flo_random_unit(random) - 0.5);
    case FLO_SAMPLE_TINY:
        return (smooth - 2) * 1e-306 * x * x;
    case FLO_SAMPLE_HUGE:
        return (smooth - 2) * DBL_MAX;
    case FLO_SAMPLE_SPIKED:
        return bits % 29 ? smooth : spikes[(bits >> 32) % (sizeof spikes / sizeof *spikes)];
    default:
        memcpy(&any, &bits, sizeof any);
        return any;
    }
}

void flo_trial_fill(flo_trial *trial, size_t block, flo_sample kind, double time)
{
    const size_t *shape = trial->sender[block].shape;
    for (size_t i = 0; i < trial->points[block]; i++) {
        double at[4];
        for (size_t axis = 4, rest = i; axis-- > 0; rest /= shape[axis])
            at[axis] = (double)(rest % shape[axis]) / (double)shape[axis];
        const double y = (at[0] + at[1] + at[2]) / 2;
        trial->values[block][i] = sample(kind, 0.9 * at[3] + 0.2 * y * y + 0.1 * time, y, &trial->random);
    }
}

double *flo_trial_add(flo_trial *trial, const size_t shape[4], flo_sample kind, double bound)
{
    const size_t block = trial->count++, points = shape[0] * shape[1] * shape[2] * shape[3];
    trial->points[block] = points;
    trial->values[block] = flo_alloc(points, sizeof(double));
    flo_block *ends[] = {&trial->sender[block], &trial->receiver[block]};
    for (size_t end = 0; end < 2; end++) {
        memcpy(ends[end]->shape, shape, sizeof ends[end]->shape);
        ends[end]->held = flo_alloc(points, sizeof(double));
        memset(ends[end]->held, end ? 0xff : 0x3f, points * sizeof(double));
    }
    ends[0]->values = trial->values[block];
    ends[0]->bound = bound;
    flo_trial_fill(trial, block, kind, 0);
    return trial->values[block];
}

static bool is_kept(double held, double value, double bound)
{
    if (bound == 0 || !isfinite(value))
        return bits_of(held) == bits_of(value);
    return fabs(held - value) <= bound && !signbit(held) == !signbit(value) && (held == 0) == (value == 0) &&
           fabs(held) <= fmax(4 * fabs(value), 2 * DBL_MIN);
}

size_t flo_trial_send(flo_trial *trial, flo_codec_mode mode)
{
    flo_error err;
    flo_bytes_clear(&trial->payload);
    flo_codec_encode(trial->sender, trial->count, mode, &trial->payload);
    ck_assert_ok(
        flo_codec_decode(trial->receiver, trial->count, trial->payload.data, trial->payload.size, &err),
        &err);
    size_t plain = 0;
    for (size_t block = 0; block < trial->count; block++) {
        const flo_block *sent = &trial->sender[block];
        const double *got = trial->receiver[block].held;
        for (size_t i = 0; i < trial->points[block]; i++)
            if (bits_of(got[i]) != bits_of(sent->held[i]) || !is_kept(got[i], sent->values[i], sent->bound))
                ck_abort_msg("%zux%zux%zux%zu at %zu, bound %g: %a is held as %a and received as %a",
                             sent->shape[0], sent->shape[1], sent->shape[2], sent->shape[3], i, sent->bound,
                             sent->values[i], sent->held[i], got[i]);
        plain += trial->points[block] * sizeof(double);
    }
    ck_assert_uint_le(trial->payload.size, plain + FLO_CODEC_HEADER_MAX);
    return trial->payload.size;
}

void flo_trial_clear(flo_trial *trial)
{
    for (size_t block = 0; block < trial->count; block++) {
        free(trial->values[block]);
        free(trial->sender[block].held);
        free(trial->receiver[block].held);
    }
    flo_bytes_clear(&trial->payload);
    *trial = (flo_trial){.random = trial->random};
}
