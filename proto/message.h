/* Small things that everyone who builds or reads a Message needs. */
#ifndef FLO_PROTO_MESSAGE_H
#define FLO_PROTO_MESSAGE_H

#include "common/memory.h"
#include "messages.pb-c.h"
#include "proto/post.h"
#include "proto/unpack.h"

/* A Message that borrows one body, as in FLO_MESSAGE(HELLO, hello, &hello). */
#define FLO_MESSAGE(CASE, member, body)                                                                      \
    ((Flo__Message){.base = PROTOBUF_C_MESSAGE_INIT(&flo__message__descriptor),                              \
                    .body_case = FLO__MESSAGE__BODY_##CASE,                                                  \
                    .member = (body)})

/* Packs the message and queues it without a tag. */
void flo_message_send(flo_post *post, const flo_key *to, flo_traffic kind, const Flo__Message *message);

/* A bytes field that borrows its content. */
static inline ProtobufCBinaryData flo_lend(const void *data, size_t size)
{
    return (ProtobufCBinaryData){size, (uint8_t *)data};
}
/* Takes a bytes field out of an unpacked message. The caller owns the bytes. */
flo_bytes flo_field_take(ProtobufCBinaryData *field);
/* False, with a key of zeros, unless the field is the size of a key. */
bool flo_key_read(const ProtobufCBinaryData *field, flo_key *key);
bool flo_key_is_zero(const flo_key *key);
/* Copies a stranger's text, cut to fit, as valid UTF-8 without control characters. */
void flo_text_tame(char *to, size_t room, const char *text);

/* Owns the arrays and submessages of a message that is being built. Zero is empty. */
typedef FLO_LIST(void *) flo_scaffold;
/* Zeroed memory that lasts until flo_scaffold_clear. */
__attribute__((returns_nonnull)) void *flo_scaffold_add(flo_scaffold *scaffold, size_t count, size_t size);
/* A message with every field at its default. */
__attribute__((returns_nonnull)) void *flo_scaffold_message(flo_scaffold *scaffold,
                                                            const ProtobufCMessageDescriptor *type);
void flo_scaffold_clear(flo_scaffold *scaffold);

#endif
