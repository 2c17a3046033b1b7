#include "proto/message.h"

#include <stdlib.h>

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

/* The length of the printable character that starts here, or 0. */
static size_t printable_length(const uint8_t *text)
{
    const size_t length = text[0] < 0x80   ? 1
                          : text[0] < 0xc2 ? 0
                          : text[0] < 0xe0 ? 2
                          : text[0] < 0xf0 ? 3
                          : text[0] < 0xf5 ? 4
                                           : 0;
    uint32_t code = length == 1 ? text[0] : text[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((text[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (text[i] & 0x3fU);
    }
    static const uint32_t least[] = {0, 0x20, 0xa0, 0x800, 0x10000};
    return code < least[length] || code == 0x7f || (code >= 0xd800 && code < 0xe000) || code > 0x10ffff
               ? 0
               : length;
}

void flo_text_tame(char *to, size_t room, const char *text)
{
    size_t used = 0;
    while (*text) {
        const size_t length = printable_length((const uint8_t *)text), size = length ? length : 1;
        if (used + size >= room)
            break;
        memcpy(to + used, length ? text : "?", size);
        used += size;
        text += size;
    }
    to[used] = '\0';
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
