/* One block: what it builds on, and the layers that it then needs. The encoder chooses among
 * starting afresh, what is held and the block before, by estimates from samples. */
#include "proto/codec_vector.h"

#include <stdlib.h>

#include "common/memory.h"
#include "proto/codec_parts.h"

/* A unit is sent as the top bits of its double. Between these limits no step overflows or underflows. */
enum {
    UNIT_BITS = 15,
    UNIT_SHIFT = 63 - UNIT_BITS,
};
#define UNIT_MIN 0x1p-1010
#define UNIT_MAX 0x1p900

/* One way to code a block. */
typedef struct {
    const double *base; /* NULL to start afresh. */
    bool levelled;      /* Or else the base is only mended. */
    bool unchanged;
    flo_pass_plan plan;
    double bits;
} approach;

void *flo_scratch_take(flo_scratch *scratch, size_t size)
{
    if (!scratch->data || size > scratch->size) {
        free(scratch->data);
        scratch->size = size + 1;
        scratch->data = malloc(scratch->size);
        if (!scratch->data) /* This ends the process with a message, if it fails too. */
            scratch->data = flo_alloc(scratch->size, 1);
    }
    return scratch->data;
}

static unsigned code_of(double bound)
{
    return (unsigned)(flo_bits_of(bound) >> UNIT_SHIFT);
}

static double unit_of(unsigned code)
{
    return flo_double_of((uint64_t)code << UNIT_SHIFT);
}

FLO_VECTORISED static size_t count_wild(const flo_block_array *array)
{
    const double *values = array->values, wild = array->unit * FLO_WILD;
    size_t tame = 0;
    for (size_t i = 0; i < array->count; i++)
        tame += fabs(values[i]) <= wild;
    return array->count - tame;
}

/* What the multilevel coder is to aim at. Wild values are left for mending. */
FLO_VECTORISED static void subtract(const flo_block_array *array, const double *base,
                                    double *restrict targets)
{
    const double *values = array->values, wild = array->unit * FLO_WILD;
    const size_t count = array->count;
    if (base)
        for (size_t i = 0; i < count; i++)
            targets[i] = fabs(values[i] - base[i]) <= wild ? values[i] - base[i] : NAN;
    else
        for (size_t i = 0; i < count; i++)
            targets[i] = fabs(values[i]) <= wild ? values[i] : NAN;
}

/* Leaves -0.0 and NaN to the bit where there is nothing to add. */
FLO_VECTORISED static void add(const flo_block_array *array, const double *restrict differences)
{
    double *held = array->held;
    for (size_t i = 0, count = array->count; i < count; i++)
        held[i] = ((differences[i] != 0) & (fabs(held[i]) <= DBL_MAX)) ? held[i] + differences[i] : held[i];
}

static void start_from(const flo_block_array *array, const double *base)
{
    if (base && base != array->held)
        memcpy(array->held, base, array->count * sizeof *base);
}

/* Codes all of the approach but its plan, and the unit. */
static void code_header(flo_codec *codec, flo_block_array *array, const double *previous, approach *way)
{
    flo_code_stream *stream = &codec->stream;
    flo_coder *coder = &stream->coder;
    if (codec->correction && flo_code_flag(coder, &stream->on_held, way->base == array->held))
        way->base = array->held;
    else if (previous && flo_code_flag(coder, &stream->on_previous, way->base == previous))
        way->base = previous;
    way->unchanged = way->base && flo_code_flag(coder, &stream->unchanged, way->unchanged);
    if (way->unchanged)
        return;
    if (!flo_code_flag(coder, &stream->same_bound, code_of(array->unit) == stream->bound_code))
        stream->bound_code = (unsigned)flo_code_bits(coder, UNIT_BITS, code_of(array->unit));
    array->unit = unit_of(stream->bound_code);
    way->levelled = !way->base || (array->unit > 0 && flo_code_flag(coder, &stream->levelled, way->levelled));
}

/* Samples first: a base that is mostly off needs no exact count. */
static flo_flaws flaws_of_base(const flo_block_array *array, const double *base)
{
    if (array->count >= 1 << 14) {
        const flo_flaws sampled = flo_find_flaws(array, base, 13);
        if (sampled.off > array->count / 4)
            return sampled;
    }
    return flo_find_flaws(array, base, 1);
}

/* The cheapest way that only mends a base; infinitely dear if there is no base. */
static approach choose_mending(const flo_block_array *array, const double *const bases[2], flo_flaws flaws[2])
{
    approach best = {.bits = INFINITY};
    for (size_t i = 0; i < 2 && !best.unchanged; i++) {
        if (!bases[i])
            continue;
        flaws[i] = flaws_of_base(array, bases[i]);
        const double bits = flaws[i].off_bits + (double)flo_least(24 * flaws[i].unlike, flaws[i].faint / 32);
        const bool unchanged = !flaws[i].off && !flaws[i].unlike;
        if (unchanged || bits < best.bits)
            best = (approach){.base = bases[i], .unchanged = unchanged, .bits = unchanged ? 0 : bits};
    }
    return best;
}

static approach choose_levels(flo_codec *codec, const flo_block_array *array, const double *const bases[2],
                              const flo_flaws flaws[2])
{
    const flo_pass_plan *last = &codec->stream.values.plan;
    approach best = {.levelled = true};
    best.bits = flo_pass_plan_choose(codec, array, NULL, last, &best.plan);
    /* A fresh start also loses the faint values that are held. */
    if (bases[0] && flaws[0].unlike + flaws[0].off < flaws[0].faint / 16)
        best.bits += (double)flaws[0].faint / 32;
    for (size_t i = 0; i < 2 && array->unit > 0; i++) {
        if (!bases[i])
            continue;
        approach way = {.base = bases[i], .levelled = true};
        /* The estimates are rough, and a base must never make matters worse. */
        way.bits = 1.25 * flo_pass_plan_choose(codec, array, bases[i], last, &way.plan);
        if (way.bits < best.bits)
            best = way;
    }
    return best;
}

/* Gives up, with nothing written or changed, if that takes more than bits_max. */
static bool write_levels(flo_codec *codec, flo_block_array *array, const double *previous, approach *way,
                         bool wild, double bits_max)
{
    flo_code_stream *stream = &codec->stream;
    const flo_code_stream before = *stream;
    const bool limited = bits_max < 8 * way->bits + 2 * (double)array->count && isfinite(bits_max);
    flo_levels levels = {array->shape,  array->unit, way->base,    array->held,
                         array->values, &way->plan,  array->bound, SIZE_MAX};
    if (limited)
        levels.size_max = flo_coder_size(&stream->coder) + (size_t)(bits_max / 8) + 4;
    if (limited || way->base)
        levels.rebuilt = flo_scratch_take(&codec->field, array->count * sizeof(double));
    if (wild || way->base) {
        subtract(array, way->base, levels.rebuilt);
        levels.targets = levels.rebuilt;
    }
    code_header(codec, array, previous, way);
    if (!flo_code_levels(codec, &stream->values, &levels)) {
        *stream = before;
        return false;
    }
    start_from(array, way->base ? way->base : levels.rebuilt);
    if (way->base)
        add(array, levels.rebuilt);
    return true;
}

void flo_block_encode(flo_codec *codec, const flo_block *block, size_t count, const double *previous)
{
    const double bound = block->bound >= UNIT_MIN ? fmin(block->bound, UNIT_MAX) : 0;
    flo_block_array array = {block->shape, count, block->held, unit_of(code_of(bound)), block->values, bound};
    const double *const bases[2] = {codec->correction ? block->held : NULL, previous};
    const size_t start = flo_coder_size(&codec->stream.coder);
    flo_flaws flaws[2] = {{0}};
    approach mending = choose_mending(&array, bases, flaws);
    bool levelled = false;
    if (mending.bits > 32) {
        const size_t wild = bound > 0 ? count_wild(&array) : 0;
        flo_block_array coded = array;
        if (wild > count / 8) /* The bound is about an ulp, or less. */
            coded.unit = coded.bound = 0;
        approach way = choose_levels(codec, &coded, bases, flaws);
        levelled = way.bits < mending.bits &&
                   write_levels(codec, &coded, previous, &way, wild && coded.unit > 0, mending.bits);
        if (levelled)
            array = coded;
    }
    if (!levelled) {
        code_header(codec, &array, previous, &mending);
        start_from(&array, mending.base);
    }
    if (mending.unchanged || (levelled && array.unit == 0))
        return;
    const flo_flaws left = flo_find_flaws(&array, array.held, 1);
    if (array.unit > 0)
        flo_faint_encode(codec, &array, &left, flo_coder_size(&codec->stream.coder) - start);
    flo_code_mends(&codec->stream, &array, left.off || left.unlike);
}

bool flo_block_decode(flo_codec *codec, const flo_block *block, size_t count, const double *previous)
{
    flo_block_array array = {.shape = block->shape, .count = count, .held = block->held};
    approach way = {0};
    code_header(codec, &array, previous, &way);
    if (array.unit != 0 && !(array.unit >= UNIT_MIN && array.unit <= UNIT_MAX))
        return false;
    start_from(&array, way.base);
    if (way.levelled) {
        const flo_levels levels = {
            .shape = array.shape,
            .unit = array.unit,
            .difference = way.base,
            .rebuilt = way.base ? flo_scratch_take(&codec->field, count * sizeof(double)) : array.held,
        };
        flo_code_levels(codec, &codec->stream.values, &levels);
        if (way.base)
            add(&array, levels.rebuilt);
    }
    if (way.unchanged || (way.levelled && array.unit == 0))
        return true;
    if (array.unit > 0)
        flo_faint_decode(codec, &array);
    flo_code_mends(&codec->stream, &array, false);
    return true;
}
