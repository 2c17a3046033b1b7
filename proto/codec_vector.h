/* What the codec's inner loops share. Include it before anything else: it turns the vectoriser on
 * for the whole file. Every loop is plain IEEE arithmetic in a fixed order, so each width of
 * vector gives the same bits. */
#ifndef FLO_PROTO_CODEC_VECTOR_H
#define FLO_PROTO_CODEC_VECTOR_H

#if defined(__GNUC__) && !defined(__clang__) && !defined(__SANITIZE_ADDRESS__) &&                            \
    !defined(__SANITIZE_THREAD__)
#pragma GCC optimize("O3", "no-trapping-math", "fp-contract=off")
#ifdef __x86_64__
#define FLO_VECTORISED __attribute__((target_clones("arch=x86-64-v4", "avx2", "default")))
#endif
#endif
#ifndef FLO_VECTORISED
#define FLO_VECTORISED
#endif
/* For the parts of a FLO_VECTORISED function, which would otherwise be built for the oldest processor. */
#define FLO_INLINE __attribute__((always_inline, unused)) static inline

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

_Static_assert(FLT_EVAL_METHOD == 0, "the codec needs arithmetic that rounds to double");
_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "payloads are little-endian");

FLO_INLINE size_t flo_least(size_t a, size_t b)
{
    return a < b ? a : b;
}

FLO_INLINE uint64_t flo_bits_of(double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

FLO_INLINE double flo_double_of(uint64_t bits)
{
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* Turns sign and magnitude into two's complement, and back. */
FLO_INLINE uint64_t flo_fold_sign(uint64_t bits)
{
    return bits ^ (0 - (bits >> 63)) >> 1;
}

/* How many doubles lie between the two, modulo 2^64. */
FLO_INLINE int64_t flo_ulps_between(double from, double to)
{
    return (int64_t)(flo_fold_sign(flo_bits_of(to)) - flo_fold_sign(flo_bits_of(from)));
}

FLO_INLINE double flo_add_ulps(double from, int64_t ulps)
{
    return flo_double_of(flo_fold_sign(flo_fold_sign(flo_bits_of(from)) + (uint64_t)ulps));
}

/* The nearest whole number, for magnitudes under 2^51. */
FLO_INLINE double flo_nearest(double value)
{
    return value + 0x1.8p52 - 0x1.8p52;
}

/* Estimates of size count in these parts of a bit, so that their sums are of integers. */
#define FLO_COST_PER_BIT 0x1p24

/* About log2(1 + |ratio|) bits; at most 64, NaN included. */
FLO_INLINE uint64_t flo_cost_of(double ratio)
{
    const double size = fabs(ratio) < 0x1p64 ? fabs(ratio) : 0x1p64;
    return (flo_bits_of(1 + size) - flo_bits_of(1)) >> 28;
}

/* The same for the distance between two doubles in ulps. */
FLO_INLINE uint64_t flo_cost_of_ulps(double from, double to)
{
    const int64_t ulps = flo_ulps_between(from, to);
    const uint64_t size = ulps < 0 ? 0 - (uint64_t)ulps : (uint64_t)ulps;
    const double small = flo_double_of(size | flo_bits_of(0x1p52)) - 0x1p52;
    return flo_cost_of(size >> 52 ? 0x1p58 : small);
}

#endif
