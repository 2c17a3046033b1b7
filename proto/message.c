#include "proto/message.h"

#include <stdlib.h>

#include "common/text.h"

void flo_message_send(flo_post *post, const flo_key *to, flo_traffic kind, const Flo__Message *message)
{
    flo_bytes bytes = flo_pack(&message->base);
    flo_post_send(post, to, kind, 0, &bytes);
}

flo_bytes flo_field_take(ProtobufCBinaryData *field)
{
    const flo_bytes bytes = {field->data, field->len, field->len};
    *field = (ProtobufCBinaryData){0};
    return bytes;
}

bool flo_key_read(const ProtobufCBinaryData *field, flo_key *key)
{
    *key = (flo_key){0};
    if (field->len == sizeof key->bytes)
        memcpy(key->bytes, field->data, sizeof key->bytes);
    return field->len == sizeof key->bytes;
}

bool flo_key_is_zero(const flo_key *key)
{
    return flo_key_equal(key, &(flo_key){0});
}

void flo_text_tame(char *to, size_t room, const char *text)
{
    size_t used = 0;
    while (*text) {
        size_t size;
        flo_text_character(text, &size);
        if (used + size >= room)
            break;
        memcpy(to + used, text, size);
        used += size;
        text += size;
    }
    to[used] = '\0';
    flo_text_make_printable(to);
}

void *flo_scaffold_add(flo_scaffold *scaffold, size_t count, size_t size)
{
    void *memory = flo_alloc(count, size);
    *FLO_PUSH(*scaffold) = memory;
    return memory;
}

void *flo_scaffold_message(flo_scaffold *scaffold, const ProtobufCMessageDescriptor *type)
{
    void *message = flo_scaffold_add(scaffold, 1, type->sizeof_message);
    protobuf_c_message_init(type, message);
    return message;
}

void flo_scaffold_clear(flo_scaffold *scaffold)
{
    for (size_t i = 0; i < scaffold->count; i++)
        free(scaffold->items[i]);
    free(scaffold->items);
    *scaffold = (flo_scaffold){0};
}
