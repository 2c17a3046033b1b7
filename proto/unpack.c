#include "proto/unpack.h"

#include <stdlib.h>

#include "common/memory.h"

enum {
    BUDGET_BASE = 1 << 20,
    BUDGET_PER_BYTE = 32,
    MALLOC_OVERHEAD = 16,
};

static void *allocate(void *context, size_t size)
{
    size_t *budget = context;
    if (size > *budget || size + MALLOC_OVERHEAD > *budget)
        return NULL;
    *budget -= size + MALLOC_OVERHEAD;
    return malloc(size ? size : 1);
}

static void release(void *context, void *memory)
{
    (void)context;
    free(memory);
}

void *flo_unpack(const ProtobufCMessageDescriptor *type, const uint8_t *data, size_t size)
{
    if (size > INT32_MAX) /* Protobuf's own limit. */
        return NULL;
    size_t budget = BUDGET_BASE + BUDGET_PER_BYTE * size;
    ProtobufCAllocator allocator = {.alloc = allocate, .free = release, .allocator_data = &budget};
    return protobuf_c_message_unpack(type, &allocator, size, data);
}

void flo_unpack_free(void *message)
{
    if (message)
        protobuf_c_message_free_unpacked(message, NULL);
}

flo_bytes flo_pack(const ProtobufCMessage *message)
{
    const size_t size = protobuf_c_message_get_packed_size(message);
    const flo_bytes packed = {flo_alloc(size, 1), size, size};
    protobuf_c_message_pack(message, packed.data);
    return packed;
}
