/* Values below the error bound are coded by their sign and their depth: how many times the bound must
 * be halved to reach them. The logarithm and its inverse are our own, because those of libm differ
 * between machines. */
#ifndef FLO_PROTO_CODEC_DEPTH_H
#define FLO_PROTO_CODEC_DEPTH_H

#include "proto/codec_vector.h"

/* Anything deeper comes back as DBL_MIN. */
#define FLO_DEPTH_MAX 256.0
/* The magnitude of a value whose depth was too dear to send. Corrections know it and let it be. */
#define FLO_UNSIZED (1.5 * DBL_MIN)

enum {
    FLO_SIGN_NEGATIVE = 1,
    FLO_SIGN_ZERO = 2,
};

FLO_INLINE uint8_t flo_sign_of(double value)
{
    return (uint8_t)(flo_bits_of(value) >> 63 | (value == 0 ? FLO_SIGN_ZERO : 0));
}

FLO_INLINE double flo_with_sign(double magnitude, uint64_t sign)
{
    return flo_double_of((flo_bits_of(magnitude) & ((sign >> 1) - 1)) | sign << 63);
}

/* log2 |value| within 0.008; about -1023 for zero and 1024 for what is not finite. */
FLO_INLINE double flo_rough_log(double value)
{
    const uint64_t bits = flo_bits_of(fabs(value));
    const double exponent = flo_double_of(bits >> 52 | flo_bits_of(0x1p52)) - (0x1p52 + 1023);
    const double part = flo_double_of(bits << 12 >> 12 | flo_bits_of(1)) - 1;
    return exponent + part + 0.3466 * part * (1 - part);
}

/* 2^(top - depth) within 0.3%; always normal and positive. */
FLO_INLINE double flo_magnitude_at(double top, double depth)
{
    double power = depth <= FLO_DEPTH_MAX ? top - depth : -1022;
    power = power > -1021 ? power : -1021;
    power = power < 1000 ? power : 1000;
    const double shifted = power - 0.5 + 0x1.8p52, part = power - (shifted - 0x1.8p52);
    const double scale = flo_double_of((flo_bits_of(shifted) + 1023) << 52);
    return power > -1021 ? scale * (1 + part - 0.3431 * part * (1 - part)) : DBL_MIN;
}

#endif
