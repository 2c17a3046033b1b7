/* A payload's envelope: its version, the shapes that it was made for and its checksum, around either
 * coded blocks or plain doubles. docs/codec.md gives the layout. */
#include "proto/codec.h"

#include <fenv.h>
#include <stdlib.h>
#include <string.h>

#include "common/random.h"
#include "proto/codec_parts.h"

enum {
    VERSION = 1,
    SHAPES_AT = 1,
    SHAPES_SIZE = 3,
    BODY_AT = SHAPES_AT + SHAPES_SIZE,
    CHECKSUM_SIZE = 4,
    ENVELOPE = BODY_AT + CHECKSUM_SIZE,
    LANES = 4,
};
_Static_assert((int)ENVELOPE <= (int)FLO_CODEC_HEADER_MAX, "the envelope is all that a payload may grow by");

/* The low half of the first byte. */
enum {
    KIND_FRESH,
    KIND_CORRECTION,
    KIND_PLAIN,
};

/* Against accidents, not forgers. Independent lanes keep the multiplier busy. */
static uint32_t checksum(const uint8_t *data, size_t size)
{
    uint64_t lanes[LANES] = {1, 2, 3, 4}, words[LANES], sum = size;
    for (; size >= sizeof words; data += sizeof words, size -= sizeof words) {
        memcpy(words, data, sizeof words);
        for (size_t i = 0; i < LANES; i++)
            lanes[i] = flo_mix(lanes[i] ^ words[i]);
    }
    memset(words, 0, sizeof words);
    memcpy(words, data, size);
    for (size_t i = 0; i < LANES; i++)
        sum = flo_mix(sum + flo_mix(lanes[i] ^ words[i]));
    return (uint32_t)sum;
}

static uint64_t hash_shapes(const flo_block *blocks, size_t count)
{
    uint64_t hash = count;
    for (size_t i = 0; i < count; i++)
        for (size_t axis = 0; axis < FLO_BLOCK_AXES; axis++)
            hash = flo_mix(hash + 1) ^ blocks[i].shape[axis];
    return flo_mix(hash);
}

static size_t points_in(const flo_block *block)
{
    return block->shape[0] * block->shape[1] * block->shape[2] * block->shape[3];
}

static size_t plain_size(const flo_block *blocks, size_t count)
{
    size_t size = 0;
    for (size_t i = 0; i < count; i++)
        size += points_in(&blocks[i]) * sizeof(double);
    return size;
}

/* Runs either end over the blocks, rounding to nearest and with subnormals whatever the caller has
 * set. False if the payload is malformed. */
static bool code_blocks(const flo_block *blocks, size_t count, bool correction, flo_coder *coder)
{
    fenv_t callers;
    fegetenv(&callers);
    fesetenv(FE_DFL_ENV);
    flo_codec codec = {.stream.coder = *coder, .correction = correction};
    bool sound = true;
    for (size_t i = 0; sound && i < count; i++) {
        const flo_block *block = &blocks[i];
        const size_t points = points_in(block);
        const bool follows = i && !memcmp(block->shape, block[-1].shape, sizeof block->shape);
        const double *previous = follows ? block[-1].held : NULL;
        if (points && coder->out)
            flo_block_encode(&codec, block, points, previous);
        else if (points)
            sound = flo_block_decode(&codec, block, points, previous);
    }
    *coder = codec.stream.coder;
    free(codec.levels.data);
    free(codec.field.data);
    free(codec.signs.data);
    fesetenv(&callers);
    return sound;
}

static void write_plain(const flo_block *blocks, size_t count, flo_bytes *payload)
{
    for (size_t i = 0; i < count; i++) {
        const size_t size = plain_size(&blocks[i], 1);
        flo_bytes_append(payload, blocks[i].values, size);
        if (size)
            memcpy(blocks[i].held, blocks[i].values, size);
    }
}

static void read_plain(const flo_block *blocks, size_t count, const uint8_t *body)
{
    for (size_t i = 0; i < count; i++) {
        const size_t size = plain_size(&blocks[i], 1);
        if (size)
            memcpy(blocks[i].held, body, size);
        body += size;
    }
}

void flo_codec_encode(const flo_block *blocks, size_t count, flo_codec_mode mode, flo_bytes *payload)
{
    const size_t start = payload->size;
    const uint64_t shapes = hash_shapes(blocks, count);
    memcpy(flo_bytes_extend(payload, BODY_AT) + SHAPES_AT, &shapes, SHAPES_SIZE);
    unsigned kind = mode == FLO_CODEC_CORRECTION ? KIND_CORRECTION : KIND_FRESH;
    if (mode != FLO_CODEC_RAW) {
        flo_coder coder = flo_coder_writer(payload);
        code_blocks(blocks, count, kind == KIND_CORRECTION, &coder);
        flo_coder_finish(&coder);
    }
    if (mode == FLO_CODEC_RAW || payload->size - start - BODY_AT > plain_size(blocks, count)) {
        kind = KIND_PLAIN;
        payload->size = start + BODY_AT;
        write_plain(blocks, count, payload);
    }
    payload->data[start] = (uint8_t)(VERSION << 4 | kind);
    flo_bytes_extend(payload, CHECKSUM_SIZE);
    flo_codec_seal(payload->data + start, payload->size - start);
}

void flo_codec_seal(uint8_t *payload, size_t size)
{
    if (size < ENVELOPE)
        return;
    const uint32_t sum = checksum(payload, size - CHECKSUM_SIZE);
    memcpy(payload + size - CHECKSUM_SIZE, &sum, CHECKSUM_SIZE);
}

static flo_status check_envelope(const uint8_t *payload, size_t size, flo_error *err)
{
    if (size < ENVELOPE)
        return flo_fail(err, FLO_EINVAL, "the payload is cut short at %zu bytes", size);
    if (payload[0] >> 4 != VERSION)
        return flo_fail(err, FLO_EINVAL, "the payload is of format version %d, and this program reads %d",
                        payload[0] >> 4, VERSION);
    const uint32_t sum = checksum(payload, size - CHECKSUM_SIZE);
    if (memcmp(payload + size - CHECKSUM_SIZE, &sum, CHECKSUM_SIZE) != 0)
        return flo_fail(err, FLO_EINVAL, "the payload is cut or corrupt: its checksum is wrong");
    return FLO_OK;
}

flo_status flo_codec_decode(const flo_block *blocks, size_t count, const uint8_t *payload, size_t size,
                            flo_error *err)
{
    const flo_status status = check_envelope(payload, size, err);
    if (status != FLO_OK)
        return status;
    const uint64_t shapes = hash_shapes(blocks, count);
    if (memcmp(payload + SHAPES_AT, &shapes, SHAPES_SIZE) != 0)
        return flo_fail(err, FLO_EINVAL, "the payload was made for arrays of other shapes");
    const unsigned kind = payload[0] & 15;
    const size_t body = size - ENVELOPE, plain = plain_size(blocks, count);
    if (kind == KIND_PLAIN && body == plain) {
        read_plain(blocks, count, payload + BODY_AT);
        return FLO_OK;
    }
    flo_coder coder = flo_coder_reader(payload + BODY_AT, body);
    if (kind >= KIND_PLAIN || body > plain || !code_blocks(blocks, count, kind == KIND_CORRECTION, &coder) ||
        coder.taken < body)
        return flo_fail(err, FLO_EINVAL, "the payload is malformed");
    return FLO_OK;
}

bool flo_codec_intact(const uint8_t *payload, size_t size)
{
    return check_envelope(payload, size, NULL) == FLO_OK;
}

bool flo_codec_is_correction(const uint8_t *payload, size_t size)
{
    return size >= ENVELOPE && payload[0] == (VERSION << 4 | KIND_CORRECTION);
}
