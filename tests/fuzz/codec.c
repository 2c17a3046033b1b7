/* Payloads of the codec, with their checksums put right so that the decoder itself is reached. The first
 * byte chooses the shape. */
#include <math.h>
#include <string.h>

#include "proto/codec.h"
#include "tests/fuzz/fuzz.h"

static const size_t SHAPES[][4] = {{1, 1, 1, 3}, {1, 1, 1, 90}, {1, 1, 17, 9}, {1, 12, 1, 33}, {3, 4, 5, 6}};
enum {
    SHAPE_COUNT = sizeof SHAPES / sizeof *SHAPES
};

/* The caller frees its `held`. */
static flo_block block_of(size_t choice, size_t *count)
{
    flo_block block = {0};
    memcpy(block.shape, SHAPES[choice % SHAPE_COUNT], sizeof block.shape);
    *count = block.shape[0] * block.shape[1] * block.shape[2] * block.shape[3];
    block.held = flo_alloc(*count, sizeof(double));
    for (size_t i = 0; i < *count; i++)
        block.held[i] = sin(0.1 * (double)i);
    return block;
}

void flo_fuzz_sow(void)
{
    for (unsigned choice = 0; choice < 9 * SHAPE_COUNT; choice++) {
        size_t count;
        flo_block block = block_of(choice, &count);
        double *values = flo_alloc(count, sizeof *values);
        for (size_t i = 0; i < count; i++)
            values[i] =
                choice % 2 && i % 29 == 1 ? (i % 2 ? INFINITY : 0) : block.held[i] * exp(-0.01 * (double)i);
        block.values = values;
        block.bound = (const double[]){0, 1e-9, 1e-3}[choice / SHAPE_COUNT % 3];
        flo_bytes payload = {0}, seed = flo_bytes_of(&(uint8_t){(uint8_t)choice}, 1);
        flo_codec_encode(&block, 1, (flo_codec_mode)(choice / SHAPE_COUNT / 3), &payload);
        flo_bytes_append(&seed, payload.data, payload.size);
        flo_fuzz_seed(seed.data, seed.size);
        flo_bytes_clear(&seed);
        flo_bytes_clear(&payload);
        free(values);
        free(block.held);
    }
}

void flo_fuzz_try(const uint8_t *bytes, size_t size)
{
    if (size < 2)
        return;
    size_t count;
    const flo_block block = block_of(bytes[0], &count);
    uint8_t *payload = flo_copy(bytes + 1, size - 1, 1);
    flo_codec_seal(payload, size - 1);
    flo_codec_decode(&block, 1, payload, size - 1, NULL);
    free(payload);
    free(block.held);
}
