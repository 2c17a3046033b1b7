#include "proto/waveform.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"

static const uint8_t MAGIC[] = {'W', 'A', 'V', '1'};
enum {
    POINTS_AT = sizeof MAGIC,
    TIMES_SIZE_AT = POINTS_AT + 4,
    HEADER_BYTES = TIMES_SIZE_AT + 4
};

static void put_word(uint8_t *bytes, size_t value)
{
    for (unsigned i = 0; i < 4; i++)
        bytes[i] = (uint8_t)(value >> 8 * i);
}

static size_t get_word(const uint8_t *bytes)
{
    return bytes[0] | (size_t)bytes[1] << 8 | (size_t)bytes[2] << 16 | (size_t)bytes[3] << 24;
}

static bool has_header(const uint8_t *payload, size_t size)
{
    return size >= HEADER_BYTES && memcmp(payload, MAGIC, sizeof MAGIC) == 0 &&
           get_word(payload + TIMES_SIZE_AT) <= size - HEADER_BYTES;
}

static void transpose(const double *from, size_t rows, size_t columns, double *to)
{
    for (size_t row = 0; row < rows; row++)
        for (size_t column = 0; column < columns; column++)
            to[column * rows + row] = from[row * columns + column];
}

/* A block for each variable, followed in the same memory by what they hold. The caller frees it. */
static flo_block *list_blocks(const flo_wave *wave, double **held)
{
    flo_block *blocks = flo_alloc(wave->width, sizeof *blocks + wave->count * sizeof(double));
    *held = (double *)(blocks + wave->width);
    transpose(wave->values, wave->count, wave->width, *held);
    for (size_t i = 0; i < wave->width; i++)
        blocks[i] = (flo_block){.shape = {1, 1, 1, wave->count}, .held = *held + i * wave->count};
    return blocks;
}

void flo_waveform_encode(const flo_wave *wave, const double *bounds, flo_wave *held, flo_bytes *payload)
{
    const size_t start = payload->size, count = wave->count;
    const bool corrects = bounds && flo_wave_is_aligned(wave, held);
    const flo_codec_mode whole = bounds ? FLO_CODEC_FRESH : FLO_CODEC_RAW;
    memcpy(flo_bytes_extend(payload, HEADER_BYTES), MAGIC, sizeof MAGIC);
    if (!corrects) {
        flo_wave_copy(held, wave);
        const flo_block times[] = {{{1, 1, 1, count}, held->times, wave->times, 0},
                                   {{1, 1, 1, count}, held->orders, wave->orders, 0}};
        flo_codec_encode(times, 2, whole, payload);
    }
    put_word(payload->data + start + POINTS_AT, count);
    put_word(payload->data + start + TIMES_SIZE_AT, payload->size - start - HEADER_BYTES);

    double *theirs, *ours = flo_alloc(count * wave->width, sizeof *ours);
    flo_block *blocks = list_blocks(held, &theirs);
    transpose(wave->values, count, wave->width, ours);
    for (size_t i = 0; i < wave->width; i++) {
        blocks[i].values = ours + i * count;
        blocks[i].bound = bounds ? bounds[i] : 0;
    }
    flo_codec_encode(blocks, wave->width, corrects ? FLO_CODEC_CORRECTION : whole, payload);
    transpose(theirs, wave->width, count, held->values);
    free(blocks);
    free(ours);
}

static bool decode_times(const uint8_t *bytes, size_t size, size_t count, flo_wave *wave)
{
    if (count == 0 || count > flo_wave_steps_max(wave->width) + FLO_WAVE_SPARE_POINTS)
        return false;
    while (wave->count < count)
        flo_wave_add(wave, 0, 0);
    const flo_block times[] = {{.shape = {1, 1, 1, count}, .held = wave->times},
                               {.shape = {1, 1, 1, count}, .held = wave->orders}};
    bool sound = flo_codec_decode(times, 2, bytes, size, NULL) == FLO_OK;
    for (size_t k = 0; sound && k < count; k++)
        sound = isfinite(wave->times[k]) && (k == 0 || wave->times[k - 1] < wave->times[k]) &&
                wave->orders[k] >= 1 && wave->orders[k] <= FLO_ORDER_MAX;
    return sound;
}

static bool decode(const uint8_t *payload, size_t size, const flo_wave *held, flo_wave *wave)
{
    const size_t count = get_word(payload + POINTS_AT), times_size = get_word(payload + TIMES_SIZE_AT);
    if (times_size == 0)
        flo_wave_copy(wave, held);
    if (times_size == 0 ? count == 0 || count != held->count
                        : !decode_times(payload + HEADER_BYTES, times_size, count, wave))
        return false;
    double *values;
    flo_block *blocks = list_blocks(wave, &values);
    const size_t before = HEADER_BYTES + times_size;
    const bool sound = flo_codec_decode(blocks, wave->width, payload + before, size - before, NULL) == FLO_OK;
    transpose(values, wave->width, count, wave->values);
    free(blocks);
    return sound;
}

flo_status flo_waveform_decode(const uint8_t *payload, size_t size, flo_wave *held, flo_error *err)
{
    flo_wave wave = {.width = held->width};
    if (!has_header(payload, size) || !decode(payload, size, held, &wave)) {
        flo_wave_clear(&wave);
        return flo_fail(err, FLO_EINVAL, "the waveform is malformed");
    }
    flo_wave_clear(held);
    *held = wave;
    return FLO_OK;
}

bool flo_boundary_is_intact(const uint8_t *payload, size_t size)
{
    if (!has_header(payload, size))
        return flo_codec_intact(payload, size);
    const size_t times_size = get_word(payload + TIMES_SIZE_AT), before = HEADER_BYTES + times_size;
    return (times_size == 0 || flo_codec_intact(payload + HEADER_BYTES, times_size)) &&
           flo_codec_intact(payload + before, size - before);
}

bool flo_boundary_is_correction(const uint8_t *payload, size_t size)
{
    return has_header(payload, size) ? get_word(payload + TIMES_SIZE_AT) == 0
                                     : flo_codec_is_correction(payload, size);
}
