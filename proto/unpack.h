/* Protobuf messages to and from bytes. protobuf-c alone lets a small hostile input claim a great
 * deal of memory, so everything from a peer or a disk is unpacked here, on a budget. No message
 * type may contain itself: protobuf-c has no limit on depth. */
#ifndef FLO_PROTO_UNPACK_H
#define FLO_PROTO_UNPACK_H

#include <protobuf-c/protobuf-c.h>

#include "common/bytes.h"

/* NULL when the bytes are malformed, or would take more than 1 MiB plus 32 times their size.
 * The fields are not checked. Release the message with flo_unpack_free. */
void *flo_unpack(const ProtobufCMessageDescriptor *type, const uint8_t *data, size_t size);
/* Harmless on NULL. Each field came from malloc, so the caller may first take one and leave NULL. */
void flo_unpack_free(void *message);
/* The caller owns the bytes. */
flo_bytes flo_pack(const ProtobufCMessage *message);

#endif
