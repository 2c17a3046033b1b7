/* A growable run of bytes; zero is empty. Its holder owns data. */
#ifndef FLO_COMMON_BYTES_H
#define FLO_COMMON_BYTES_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
    uint8_t *data;
    size_t size, capacity;
} flo_bytes;

flo_bytes flo_bytes_of(const void *data, size_t size);
/* Lengthens by `size` and returns the new part, for the caller to fill. */
uint8_t *flo_bytes_extend(flo_bytes *bytes, size_t size);
void flo_bytes_append(flo_bytes *bytes, const void *data, size_t size);
/* Returns the contents and leaves *bytes empty. */
flo_bytes flo_bytes_take(flo_bytes *bytes);
/* Frees the contents and leaves *bytes empty. */
void flo_bytes_clear(flo_bytes *bytes);

#endif
