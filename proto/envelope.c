#include "proto/envelope.h"

enum {
    FIRST_PROTOBUF_TAG = 8
};

static size_t key_bytes(flo_envelope_kind kind)
{
    return sizeof(flo_key) * (kind == FLO_ENVELOPE_FORWARD ? 2 : kind == FLO_ENVELOPE_RELAY);
}

bool flo_envelope_read(const flo_bytes *frame, flo_envelope *envelope)
{
    *envelope = (flo_envelope){.body = frame->data, .size = frame->size};
    if (frame->size == 0 || frame->data[0] >= FIRST_PROTOBUF_TAG)
        return true;
    if (frame->data[0] == FLO_ENVELOPE_NONE || frame->data[0] > FLO_ENVELOPE_COUNCIL)
        return false;
    envelope->kind = frame->data[0];
    const size_t head = 1 + key_bytes(envelope->kind);
    if (frame->size <= head)
        return false;
    memcpy(envelope->keys, frame->data + 1, head - 1);
    envelope->body += head;
    envelope->size -= head;
    return true;
}

flo_bytes flo_envelope_write(const flo_envelope *envelope)
{
    const size_t head = 1 + key_bytes(envelope->kind), size = head + envelope->size;
    const flo_bytes frame = {flo_alloc(size, 1), size, size};
    frame.data[0] = (uint8_t)envelope->kind;
    memcpy(frame.data + 1, envelope->keys, head - 1);
    memcpy(frame.data + head, envelope->body, envelope->size);
    return frame;
}

flo_bytes flo_signal_write(Flo__Signal signal, const flo_servers *servers)
{
    flo_scaffold scaffold = {0};
    signal.version = FLO_PROTOCOL_VERSION;
    signal.servers = servers ? flo_servers_write(servers, &scaffold) : NULL;
    flo_bytes body = flo_pack(&signal.base);
    const flo_bytes frame = flo_envelope_write(
        &(flo_envelope){.kind = FLO_ENVELOPE_SIGNAL, .body = body.data, .size = body.size});
    flo_bytes_clear(&body);
    flo_scaffold_clear(&scaffold);
    return frame;
}

Flo__Signal *flo_signal_read(const flo_envelope *envelope)
{
    return flo_unpack(&flo__signal__descriptor, envelope->body, envelope->size);
}
