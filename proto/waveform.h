/* A version of a waveform with uneven times, as a payload of a boundary. The codec does not carry
 * shapes, so a header goes before it:
 *
 *     "WAV1" | points, u32 | size of the times, u32 | times and orders | values
 *
 * The last two are payloads of the codec. A correction has the times of the version before, and
 * leaves them out. */
#ifndef FLO_PROTO_WAVEFORM_H
#define FLO_PROTO_WAVEFORM_H

#include "proto/codec.h"
#include "solvers/dawrs/wave.h"

/* Appends a version of *wave with each variable within its bound, or as plain doubles for NULL bounds.
 * *held is what the receiver holds in this window, which may be empty, and is updated. */
void flo_waveform_encode(const flo_wave *wave, const double *bounds, flo_wave *held, flo_bytes *payload);
/* Decodes a hostile payload into *held, likewise. On FLO_EINVAL, *held is as it was. */
flo_status flo_waveform_decode(const uint8_t *payload, size_t size, flo_wave *held, flo_error *err);

/* As flo_codec_intact and flo_codec_is_correction, for a payload of the codec or a waveform. */
bool flo_boundary_is_intact(const uint8_t *payload, size_t size);
bool flo_boundary_is_correction(const uint8_t *payload, size_t size);

#endif
