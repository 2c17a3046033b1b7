#include "common/bytes.h"

#include <stdlib.h>
#include <string.h>

#include "common/memory.h"

flo_bytes flo_bytes_of(const void *data, size_t size)
{
    return (flo_bytes){flo_copy(data, size, 1), size, size};
}

uint8_t *flo_bytes_extend(flo_bytes *bytes, size_t size)
{
    bytes->data = flo_grow(bytes->data, &bytes->capacity, bytes->size + size, 1);
    bytes->size += size;
    return bytes->data + bytes->size - size;
}

void flo_bytes_append(flo_bytes *bytes, const void *data, size_t size)
{
    if (size)
        memcpy(flo_bytes_extend(bytes, size), data, size);
}

flo_bytes flo_bytes_take(flo_bytes *bytes)
{
    const flo_bytes taken = *bytes;
    *bytes = (flo_bytes){0};
    return taken;
}

void flo_bytes_clear(flo_bytes *bytes)
{
    free(bytes->data);
    *bytes = (flo_bytes){0};
}
