/* Where the rebuilt values are within a unit of zero they say nothing of the true ones, and the tail
 * of an unstable front lives there. Their signs are coded as a picture, and their depths, which are
 * smooth where the values are not, as a second multilevel array. */
#include "proto/codec_depth.h"

#include "proto/codec_parts.h"

enum {
    RUN = 64,       /* Signs that one flag can declare to be as in the row above. */
    FAINT = 4,      /* Marks a sign that the payload gives. */
    MEND_BYTES = 3, /* About what one mend takes. */
};

/* The error in a depth: 9% of the value, or 41%. */
#define FINE_DEPTH 0.125
#define COARSE_DEPTH 0.5

static size_t row_length(const flo_block_array *array)
{
    size_t axis = FLO_BLOCK_AXES - 1;
    while (axis && array->shape[axis] == 1)
        axis--;
    return array->shape[axis];
}

FLO_VECTORISED static void mark_signs(const flo_block_array *array, uint8_t *restrict signs)
{
    const double *held = array->held, *values = array->values ? array->values : held, unit = array->unit;
    for (size_t i = 0, count = array->count; i < count; i++) {
        const uint8_t known = (uint8_t)(flo_bits_of(held[i]) >> 63), sent = flo_sign_of(values[i]) | FAINT;
        signs[i] = fabs(held[i]) <= unit ? sent : known;
    }
}

/* Returns whether the run differs from the row above. */
FLO_VECTORISED static bool code_run(flo_code_stream *stream, uint8_t *restrict signs, const uint8_t *above,
                                    size_t count, unsigned left, bool last_differed)
{
    uint8_t any = 0, differs = 0, edge = 0;
    for (size_t i = 0; i < count; i++) {
        any |= signs[i];
        differs |= (uint8_t)(signs[i] & FAINT ? signs[i] ^ above[i] : 0);
        edge |= (uint8_t)(above[i] ^ left);
    }
    if (!(any & FAINT))
        return false;
    if (!flo_code_flag(&stream->coder, &stream->run_differs[2 * last_differed + !!(edge & 3)], differs & 3)) {
        for (size_t i = 0; i < count; i++)
            signs[i] = signs[i] & FAINT ? above[i] | FAINT : signs[i];
        return false;
    }
    for (size_t i = 0; i < count; left = signs[i++]) {
        if (!(signs[i] & FAINT))
            continue;
        const unsigned around = (left & 3) << 4 | (above[i] & 3U) << 2 | (above[i + (i + 1 < count)] & 3U);
        signs[i] = (uint8_t)(flo_code_pair(&stream->coder, stream->sign[around], signs[i] & 3) | FAINT);
    }
    return true;
}

static const uint8_t *code_signs(flo_codec *codec, const flo_block_array *array)
{
    const size_t width = row_length(array);
    uint8_t *signs = flo_scratch_take(&codec->signs, array->count), first_above[RUN];
    mark_signs(array, signs);
    bool differed = false;
    for (size_t row = 0; row < array->count; row += width)
        for (size_t i = row; i < row + width; i += RUN) {
            const uint8_t left = i > row ? signs[i - 1] : row ? signs[i - width] : 0;
            if (!row)
                memset(first_above, left, RUN);
            differed = code_run(&codec->stream, signs + i, row ? signs + i - width : first_above,
                                flo_least(RUN, row + width - i), left, differed);
        }
    return signs;
}

/* Beyond the greatest depth that is kept they level off gently, so that underflow leaves no edge to
 * code. Returns whether any faint value is shallow enough to need its depth. */
FLO_VECTORISED static bool measure_depths(const flo_block_array *array, double *restrict depths)
{
    const double *values = array->values, *held = array->held, unit = array->unit, top = flo_rough_log(unit);
    const double ease = 2 * FLO_DEPTH_MAX;
    uint64_t any = 0;
    for (size_t i = 0, count = array->count; i < count; i++) {
        const double depth = top - flo_rough_log(values[i]);
        const double left = depth < FLO_DEPTH_MAX + ease ? (FLO_DEPTH_MAX + ease - depth) * (1 / ease) : 0;
        const double eased = FLO_DEPTH_MAX + ease / 3 * (1 - left * left * left);
        depths[i] = depth > FLO_DEPTH_MAX ? eased : depth;
        any |= ((depth <= FLO_DEPTH_MAX) & (fabs(held[i]) <= unit) & (values[i] != 0)) ? UINT64_MAX : 0;
    }
    return any;
}

/* Without depths, all have the same magnitude. */
FLO_VECTORISED static void rebuild(const flo_block_array *array, const uint8_t *restrict signs,
                                   const double *restrict depths, double magnitude)
{
    double *held = array->held;
    const double top = flo_rough_log(array->unit), unit = array->unit;
    const size_t count = array->count;
    if (depths)
        for (size_t i = 0; i < count; i++) {
            const double faint = flo_with_sign(flo_magnitude_at(top, depths[i]), signs[i] & 3U);
            held[i] = fabs(held[i]) <= unit ? faint : held[i];
        }
    else
        for (size_t i = 0; i < count; i++) {
            const double faint = flo_with_sign(magnitude, signs[i] & 3U);
            held[i] = fabs(held[i]) <= unit ? faint : held[i];
        }
}

/* Writes the depths, and leaves them as rebuilt, if that takes the payload no further than size_max. */
static bool try_depths(flo_codec *codec, const flo_block_array *array, double *depths, bool fine,
                       size_t size_max)
{
    flo_code_stream *stream = &codec->stream;
    const double unit = fine ? FINE_DEPTH : COARSE_DEPTH;
    const flo_block_array field = {array->shape, array->count, NULL, unit, depths, unit};
    flo_pass_plan plan;
    if (flo_pass_plan_choose(codec, &field, NULL, &stream->depths.plan, &plan) / 8 > 2 * (double)size_max)
        return false;
    const flo_code_stream before = *stream;
    flo_code_flag(&stream->coder, &stream->any_depths, true);
    flo_code_flag(&stream->coder, &stream->fine_depths, fine);
    const flo_levels levels = {array->shape, unit, false, depths, depths, &plan, unit, size_max};
    if (flo_code_levels(codec, &stream->depths, &levels))
        return true;
    *stream = before;
    measure_depths(array, depths);
    return false;
}

/* False if mending would be better, in which case nothing is rebuilt. */
static bool write_faint(flo_codec *codec, const flo_block_array *array, size_t mending, size_t allowance)
{
    flo_code_stream *stream = &codec->stream;
    const size_t no_gain = flo_coder_size(&stream->coder) + mending;
    flo_code_flag(&stream->coder, &stream->any_faint, true);
    const uint8_t *signs = code_signs(codec, array);
    if (flo_coder_size(&stream->coder) >= no_gain)
        return false;
    const size_t size_max = flo_least(no_gain, flo_coder_size(&stream->coder) + allowance);
    double *depths = flo_scratch_take(&codec->field, array->count * sizeof *depths);
    const bool shallow = measure_depths(array, depths);
    if (shallow && (try_depths(codec, array, depths, true, size_max - allowance / 2 * (size_max < no_gain)) ||
                    try_depths(codec, array, depths, false, size_max))) {
        rebuild(array, signs, depths, 0);
        return true;
    }
    if (shallow && size_max == no_gain)
        return false;
    flo_code_flag(&stream->coder, &stream->any_depths, false);
    flo_code_flag(&stream->coder, &stream->deep, !shallow);
    rebuild(array, signs, NULL, shallow ? FLO_UNSIZED : DBL_MIN);
    return true;
}

void flo_faint_encode(flo_codec *codec, const flo_block_array *array, const flo_flaws *flaws, size_t spent)
{
    flo_code_stream *stream = &codec->stream;
    const size_t mending = MEND_BYTES * flo_least(flaws->unlike + flaws->off, flaws->faint);
    if (flaws->unlike && mending > 4 + spent / 16) {
        const flo_code_stream before = *stream;
        /* Magnitudes may take as much as the values did, and a little where those took nothing. */
        if (write_faint(codec, array, mending, spent + 128 + array->count / 128))
            return;
        *stream = before;
    }
    flo_code_flag(&stream->coder, &stream->any_faint, false);
}

void flo_faint_decode(flo_codec *codec, const flo_block_array *array)
{
    flo_code_stream *stream = &codec->stream;
    if (!flo_code_flag(&stream->coder, &stream->any_faint, false))
        return;
    const uint8_t *signs = code_signs(codec, array);
    if (!flo_code_flag(&stream->coder, &stream->any_depths, false)) {
        rebuild(array, signs, NULL,
                flo_code_flag(&stream->coder, &stream->deep, false) ? DBL_MIN : FLO_UNSIZED);
        return;
    }
    const flo_levels levels = {
        .shape = array->shape,
        .unit = flo_code_flag(&stream->coder, &stream->fine_depths, false) ? FINE_DEPTH : COARSE_DEPTH,
        .rebuilt = flo_scratch_take(&codec->field, array->count * sizeof(double)),
    };
    flo_code_levels(codec, &stream->depths, &levels);
    rebuild(array, signs, levels.rebuilt, 0);
}
