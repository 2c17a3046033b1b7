/* Chooses the order of the passes and their interpolation from a few whole lines along each axis.
 * The finest passes hold most of the points, so they go to the axis that is easiest to predict: a
 * waveform that is rough in space and slow in time then pays for its roughness only a few times. */
#include "proto/codec_vector.h"

#include "common/random.h"
#include "proto/codec_parts.h"
#include "proto/codec_pass.h"

enum {
    ORDERS = FLO_TAPS_MAX / 2,
    LINES_MIN = 4,
    LINES_MAX = 64,
    LINES_ONE_IN = 32,
};

/* Bits for each new point, by axis, halvings and taps / 2 - 1. */
typedef struct {
    double bits[FLO_BLOCK_AXES][FLO_PASSES_MAX][ORDERS];
    unsigned levels[FLO_BLOCK_AXES];
    size_t sampled, left_out;
} prices;

/* Copies some lines along the axis, as the multilevel coder would see them. Returns how many of their
 * points it would have to leave for mending. */
static size_t sample_lines(const flo_block_array *array, const double *base, size_t axis, size_t lines,
                           double *to)
{
    size_t inner = 1;
    for (size_t other = axis + 1; other < FLO_BLOCK_AXES; other++)
        inner *= array->shape[other];
    const size_t length = array->shape[axis], all = array->count / length;
    const double wild = array->unit * FLO_WILD, idle = base ? array->bound : -1;
    size_t left_out = 0;
    double last = 0;
    for (size_t line = 0; line < lines; line++) {
        const size_t chosen = line * all / lines + flo_mix(line + 1) % (all / lines);
        const size_t start = chosen / inner * length * inner + chosen % inner;
        for (size_t i = 0, at = start; i < length; i++, at += inner) {
            const double value = base ? array->values[at] - base[at] : array->values[at];
            if (wild == 0 || fabs(value) <= wild)
                last = fabs(value) <= idle ? 0 : value;
            else
                left_out += !base || flo_bits_of(base[at]) != flo_bits_of(array->values[at]);
            *to++ = last;
        }
    }
    return left_out;
}

/* In parts of a bit. Cubing makes misses well under the unit nearly free. */
FLO_VECTORISED static uint64_t price_misses(const double *targets, const double *guesses, size_t count,
                                            double unit)
{
    uint64_t cost = 0;
    if (unit == 0) {
        for (size_t i = 0; i < count; i++)
            cost += flo_cost_of_ulps(guesses[i], targets[i]);
        return cost;
    }
    const double scale = 1 / unit;
    for (size_t i = 0; i < count; i++) {
        const double ratio = fabs(targets[i] - guesses[i]) * scale;
        cost += flo_cost_of(ratio > 1 ? ratio : ratio * ratio * ratio);
    }
    return cost;
}

static double price_pass(const flo_level_pass *pass, const double *fine, const double *coarse, double unit)
{
    _Alignas(64) double guesses[FLO_PIECE_MAX], spare[FLO_PIECE_MAX];
    double cost = 0;
    for (flo_pass_piece piece = {0}; flo_pass_next(pass, &piece);) {
        flo_pass_predict(pass, &piece, coarse, guesses);
        cost += (double)price_misses(flo_pass_gather(pass, &piece, fine, spare), guesses, piece.count, unit);
    }
    return cost / (FLO_COST_PER_BIT * (double)(pass->outer * pass->added));
}

static void price_axis(flo_codec *codec, const flo_block_array *array, const double *base, size_t axis,
                       prices *table)
{
    const size_t length = array->shape[axis], all = array->count / length;
    table->levels[axis] = flo_level_count(length);
    if (length == 1)
        return;
    const size_t lines = flo_least(all, flo_least(LINES_MIN + all / LINES_ONE_IN, LINES_MAX));
    double *fine = flo_scratch_take(&codec->levels, lines * (length + length / 2 + 1) * sizeof *fine);
    double *coarse = fine + lines * length;
    table->left_out += sample_lines(array, base, axis, lines, fine);
    table->sampled += lines * length;
    for (unsigned halvings = 0; halvings < table->levels[axis]; halvings++) {
        double *bits = table->bits[axis][halvings];
        for (size_t order = 0; order < ORDERS; order++) {
            const flo_level_pass pass = flo_pass_of(lines, length, 1, halvings, 2 * order + 2);
            if (!order)
                flo_pass_thin(&pass, fine, coarse);
            bits[order] = !order || pass.coarse > 2 * order ? price_pass(&pass, fine, coarse, array->unit)
                                                            : bits[order - 1];
        }
        double *const spent = fine;
        fine = coarse;
        coarse = spent;
    }
}

/* Wider stencils amplify the noise of the rebuilt points, which the samples lack, so they must earn
 * their place. Where nothing tells, the cubic is safest for what the samples missed. */
static size_t best_order(const double bits[ORDERS])
{
    if (bits[0] < bits[1] * 0.98 - 1e-4)
        return bits[2] < bits[0] ? 2 : 0;
    return bits[2] < bits[1] * 0.98 - 0.003 ? 2 : 1;
}

static double price_plan(const prices *table, const flo_pass_plan *plan, size_t points)
{
    unsigned halvings[FLO_BLOCK_AXES] = {0};
    double bits = 0;
    for (size_t i = 0; i < plan->count; i++) {
        const size_t axis = plan->axis[i], length = plan->shape[axis];
        const unsigned done = halvings[axis]++;
        const size_t kept = points / flo_level_length(length, done) * flo_level_length(length, done + 1);
        bits += (double)(points - kept) * table->bits[axis][done][plan->taps[i] / 2 - 1];
        points = kept;
    }
    return bits;
}

/* Ties go to the slowest axis, whose passes work on whole rows. */
static void order_passes(const prices *table, flo_pass_plan *plan)
{
    unsigned halvings[FLO_BLOCK_AXES] = {0};
    for (;; plan->count++) {
        double least = INFINITY;
        for (size_t axis = 0; axis < FLO_BLOCK_AXES; axis++) {
            if (halvings[axis] == table->levels[axis])
                continue;
            const double *bits = table->bits[axis][halvings[axis]];
            const size_t order = best_order(bits);
            if (bits[order] < least) {
                least = bits[order] * 0.95;
                plan->axis[plan->count] = (uint8_t)axis;
                plan->taps[plan->count] = (uint8_t)(2 * order + 2);
            }
        }
        if (least == INFINITY)
            return;
        halvings[plan->axis[plan->count]]++;
    }
}

static bool fits(const flo_pass_plan *plan, const size_t *shape)
{
    return !memcmp(plan->shape, shape, sizeof plan->shape);
}

double flo_pass_plan_choose(flo_codec *codec, const flo_block_array *array, const double *base,
                            const flo_pass_plan *last, flo_pass_plan *plan)
{
    prices table;
    table.sampled = table.left_out = 0;
    for (size_t axis = 0; axis < FLO_BLOCK_AXES; axis++)
        price_axis(codec, array, base, axis, &table);
    *plan = (flo_pass_plan){0};
    memcpy(plan->shape, array->shape, sizeof plan->shape);
    order_passes(&table, plan);
    double bits = price_plan(&table, plan, array->count);
    if (fits(last, array->shape)) {
        const double as_before = price_plan(&table, last, array->count);
        if (as_before <= 1.03 * bits + 2 * (double)plan->count) {
            *plan = *last;
            bits = as_before;
        }
    }
    if (table.left_out)
        bits += 64 * (double)array->count * (double)table.left_out / (double)table.sampled;
    const double root = base ? array->values[0] - base[0] : array->values[0];
    return bits +
           (double)flo_cost_of(array->unit > 0 ? root / array->unit : root * INFINITY) / FLO_COST_PER_BIT;
}

/* One flag for each axis that can still be halved, but the last. */
static uint8_t code_axis(flo_coder *coder, flo_odds *odds, const unsigned *left, size_t passes_left,
                         uint8_t wanted)
{
    size_t axis = 0;
    for (; axis < FLO_BLOCK_AXES - 1; axis++) {
        passes_left -= left[axis];
        if (left[axis] && (!passes_left || flo_code_flag(coder, &odds[axis], axis == wanted)))
            break;
    }
    return (uint8_t)axis;
}

void flo_code_plan(flo_coder *coder, flo_level_odds *odds, const size_t *shape, const flo_pass_plan *plan)
{
    flo_pass_plan *coded = &odds->plan;
    if (fits(coded, shape) &&
        flo_code_flag(coder, &odds->same_plan, plan && !memcmp(plan, coded, sizeof *plan)))
        return;
    *coded = plan ? *plan : (flo_pass_plan){0};
    memcpy(coded->shape, shape, sizeof coded->shape);
    unsigned left[FLO_BLOCK_AXES];
    coded->count = 0;
    for (size_t axis = 0; axis < FLO_BLOCK_AXES; axis++)
        coded->count += left[axis] = flo_level_count(shape[axis]);
    uint8_t axis = 0, taps[FLO_BLOCK_AXES] = {4, 4, 4, 4};
    for (size_t i = 0; i < coded->count; i++) {
        axis = coded->axis[i] = code_axis(coder, odds->axis[axis], left, coded->count - i, coded->axis[i]);
        flo_odds *wider = odds->taps[taps[axis] / 2 - 1];
        /* The last two passes of an axis have at most two points to go by. */
        if (--left[axis] < 2)
            taps[axis] = 4;
        else if (!flo_code_flag(coder, &wider[0], coded->taps[i] > 2))
            taps[axis] = 2;
        else
            taps[axis] = flo_code_flag(coder, &wider[1], coded->taps[i] > 4) ? 6 : 4;
        coded->taps[i] = taps[axis];
    }
}
