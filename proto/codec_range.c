/* See codec_range.h. The carry is handled as in Martin's "Range encoding: an algorithm for removing
 * redundancy from a digitised message"; integers are a length, then the bits under the top one. */
#include "proto/codec_vector.h"

#include "proto/codec_range.h"

enum {
    RANGE_MIN = 1 << 24,
    SEEN_MAX = 62, /* Odds then move by a 64th at each decision. */
    LONG_GAP = 8,
};

FLO_INLINE unsigned length_of(uint64_t number)
{
    return number ? 64 - (unsigned)__builtin_clzll(number) : 0;
}

flo_coder flo_coder_writer(flo_bytes *out)
{
    return (flo_coder){.range = UINT32_MAX, .out = out, .start = out->size, .written = out->size};
}

FLO_INLINE uint8_t take_byte(flo_coder *coder)
{
    const size_t at = coder->taken++;
    return at < coder->size ? coder->in[at] : 0;
}

flo_coder flo_coder_reader(const uint8_t *data, size_t size)
{
    flo_coder coder = {.range = UINT32_MAX, .in = data, .size = size};
    for (int i = 0; i < 4; i++)
        coder.code = coder.code << 8 | take_byte(&coder);
    return coder;
}

size_t flo_coder_size(const flo_coder *coder)
{
    return coder->written + coder->owed - coder->start;
}

static void shift_out(flo_coder *coder)
{
    const unsigned top = (unsigned)(coder->low >> 24), carry = top >> 8;
    if (top != 0xff || !coder->owed) {
        if (coder->written + coder->owed > coder->out->size)
            flo_bytes_extend(coder->out, coder->owed + 256);
        for (size_t i = 0; i < coder->owed; i++)
            coder->out->data[coder->written++] = (uint8_t)((i ? 0xff : coder->first_owed) + carry);
        coder->owed = 0;
        coder->first_owed = (uint8_t)top;
    }
    coder->owed++;
    coder->low = (coder->low & (RANGE_MIN - 1)) << 8;
}

void flo_coder_finish(flo_coder *coder)
{
    /* Any number in the range will do, so take one that ends in zeros, and leave those out. */
    coder->low = (coder->low + RANGE_MIN - 1) & ~(uint64_t)(RANGE_MIN - 1);
    shift_out(coder);
    shift_out(coder);
    while (coder->written > coder->start && !coder->out->data[coder->written - 1])
        coder->written--;
    coder->out->size = coder->written;
}

FLO_INLINE void widen(flo_coder *coder, bool writing)
{
    while (coder->range < RANGE_MIN) {
        coder->range <<= 8;
        if (writing)
            shift_out(coder);
        else
            coder->code = coder->code << 8 | take_byte(coder);
    }
}

FLO_INLINE bool code_flag(flo_coder *coder, bool writing, flo_odds *odds, bool flag)
{
    const uint32_t unset = (uint32_t)(odds->lean + 32768), split = (coder->range >> 16) * unset;
    if (!writing)
        flag = coder->code >= split;
    const uint32_t mask = 0 - (uint32_t)flag;
    if (writing)
        coder->low += split & mask;
    else
        coder->code -= split & mask;
    coder->range = split + ((coder->range - 2 * split) & mask);
    const unsigned shift = length_of(odds->seen + 1U);
    const uint32_t moved = unset + ((65535 - unset) >> shift & ~mask) - (unset >> shift & mask);
    odds->lean = (int16_t)((int32_t)moved - 32768);
    odds->seen = (uint16_t)(odds->seen + (odds->seen < SEEN_MAX));
    widen(coder, writing);
    return flag;
}

FLO_INLINE uint64_t code_bits(flo_coder *coder, bool writing, unsigned count, uint64_t bits)
{
    uint64_t result = 0;
    while (count) {
        const unsigned now = count < 16 ? count : 16;
        const uint32_t mask = (1U << now) - 1;
        count -= now;
        coder->range >>= now;
        const uint32_t part = (writing ? (uint32_t)(bits >> count) : coder->code / coder->range) & mask;
        if (writing)
            coder->low += (uint64_t)part * coder->range;
        else
            coder->code -= part * coder->range;
        result = result << now | part;
        widen(coder, writing);
    }
    return result;
}

bool flo_code_flag(flo_coder *coder, flo_odds *odds, bool flag)
{
    return coder->out ? code_flag(coder, true, odds, flag) : code_flag(coder, false, odds, false);
}

unsigned flo_code_pair(flo_coder *coder, flo_odds odds[3], unsigned pair)
{
    const unsigned high = flo_code_flag(coder, odds, pair >> 1);
    return 2 * high + flo_code_flag(coder, &odds[1 + high], pair & 1);
}

uint64_t flo_code_bits(flo_coder *coder, unsigned count, uint64_t bits)
{
    return code_bits(coder, coder->out, count, bits);
}

/* A number up to `most`, in unary. The last of the `kinds` of odds serves all further steps. */
FLO_INLINE unsigned code_unary(flo_coder *coder, bool writing, flo_odds *odds, unsigned kinds, unsigned most,
                               unsigned number)
{
    unsigned count = 0;
    while (count < most && code_flag(coder, writing, &odds[flo_least(count, kinds - 1)], count < number))
        count++;
    return count;
}

/* A number whose length is known. Only the first bit under the top one is skewed enough to learn. */
FLO_INLINE uint64_t code_digits(flo_coder *coder, bool writing, flo_odds top[8], unsigned length,
                                uint64_t number)
{
    if (length < 2)
        return 1;
    const unsigned rest = length - 2;
    const uint64_t head = 2U + code_flag(coder, writing, &top[flo_least(rest, 7)], number >> rest & 1);
    return head << rest | code_bits(coder, writing, rest, number);
}

/* From 1 to `most`. A feature that runs down a column gives the same long gap again and again. */
static size_t code_gap(flo_coder *coder, flo_miss_odds *odds, size_t most, size_t gap)
{
    const bool writing = coder->out;
    flo_odds *lengths = odds->gap_length[flo_least(odds->last_gap_length / 2, 5)];
    const unsigned length =
        1 + code_unary(coder, writing, lengths, 16, length_of(most) - 1, length_of(gap) - 1);
    odds->last_gap_length = length;
    if (length == length_of(odds->last_long_gap) &&
        code_flag(coder, writing, &odds->gap_repeats, gap == odds->last_long_gap))
        gap = odds->last_long_gap;
    else
        gap = code_digits(coder, writing, odds->gap_top, length, gap);
    if (gap >= LONG_GAP)
        odds->last_long_gap = gap;
    return flo_least(gap, most);
}

size_t flo_code_place(flo_places *sparse, size_t place)
{
    const size_t left = sparse->count - sparse->done;
    if (!left)
        return sparse->count;
    flo_coder *coder = sparse->coder;
    flo_miss_odds *odds = sparse->odds;
    size_t gap = 0;
    const size_t kind = sparse->done || odds->recent ? flo_least(odds->recent / 5, 11) : 12;
    if (flo_code_flag(coder, &odds->any_gap[kind], place > sparse->done)) {
        const size_t ending = sparse->done ? 0 : odds->recent ? 1 : 2;
        if (left == 1 || flo_code_flag(coder, &odds->ends[ending], place == sparse->count))
            gap = left;
        else
            gap = code_gap(coder, odds, left - 1, place - sparse->done);
        odds->recent = (odds->recent * 5 / 4) >> flo_least(gap, 16);
    }
    place = sparse->done + gap;
    sparse->done = flo_least(place + 1, sparse->count);
    return place;
}

FLO_INLINE int64_t code_miss(flo_coder *coder, bool writing, flo_miss_odds *odds, int64_t miss)
{
    uint64_t size = miss < 0 ? 0 - (uint64_t)miss : (uint64_t)miss;
    /* The length is counted up or down from that of the recent misses. */
    const unsigned expected = odds->recent < 32 ? 1 : (unsigned)flo_least(odds->recent / 16, 63);
    const size_t kind = odds->recent < 96 ? odds->recent / 8 : 12 + odds->recent / 4 % 4;
    unsigned length = length_of(size);
    if (code_flag(coder, writing, &odds->longer[kind], length > expected))
        length = expected + 1 +
                 code_unary(coder, writing, odds->length[kind][1], 6, 63 - expected, length - expected - 1);
    else
        length =
            expected - code_unary(coder, writing, odds->length[kind][0], 6, expected - 1, expected - length);
    size = code_digits(coder, writing, odds->top, length, size);
    const bool negative = code_flag(coder, writing, &odds->negative[length > 2][odds->signs], miss < 0);
    odds->signs = (odds->signs << 1 | negative) & 3;
    odds->recent = (5 * odds->recent + 3 * 16 * length) / 8;
    return (int64_t)(negative ? 0 - size : size);
}

int64_t flo_code_miss(flo_coder *coder, flo_miss_odds *odds, int64_t miss)
{
    return coder->out ? code_miss(coder, true, odds, miss) : code_miss(coder, false, odds, 0);
}
