#include "client/stream.h"

#include <stdlib.h>

#include "proto/waveform.h"

/* What a neighbour may make us hold. Logs are pruned long before they reach either. */
enum {
    WINDOWS_AHEAD_MAX = 1 << 20,
    INBOX_BYTES_MAX = 2000000000,
    BYTES_A_VERSION = 64
};

void flo_chain_clear(flo_chain *chain)
{
    for (size_t version = 0; version < chain->versions.count; version++)
        flo_bytes_clear(&chain->versions.items[version]);
    free(chain->versions.items);
}

size_t flo_chain_base(const flo_chain *chain, size_t floor)
{
    size_t base = chain->versions.count;
    while (base > floor) {
        const flo_bytes *payload = &chain->versions.items[--base];
        if (!flo_boundary_is_correction(payload->data, payload->size))
            break;
    }
    return base;
}

/* Drops the first chains, and returns the bytes that they were counted for. */
static size_t drop_chains(flo_chains *chains, size_t count)
{
    size_t bytes = 0;
    for (size_t i = 0; i < count; i++) {
        flo_chain *chain = &chains->items[i];
        for (size_t version = 0; version < chain->versions.count; version++)
            bytes += chain->versions.items[version].size + BYTES_A_VERSION;
        flo_chain_clear(chain);
    }
    FLO_REMOVE(*chains, 0, count);
    return bytes;
}

void flo_stream_meet(flo_stream *stream, uint64_t epoch, uint64_t window)
{
    stream->epoch = epoch;
    stream->passed = window;
    stream->inbox_bytes -= drop_chains(&stream->inbox, stream->inbox.count);
    stream->used = 0;
    flo_stream_rewind(stream);
}

void flo_stream_clear(flo_stream *stream)
{
    drop_chains(&stream->log, stream->log.count);
    drop_chains(&stream->inbox, stream->inbox.count);
    drop_chains(&stream->diary, stream->diary.count);
    free(stream->diary.items);
    free(stream->log.items);
    free(stream->inbox.items);
    *stream = (flo_stream){0};
}

void flo_stream_open(flo_stream *stream, uint64_t window)
{
    *FLO_PUSH(stream->log) = (flo_chain){.window = window};
    stream->owed = true;
    stream->coarse = false;
}

flo_chain *flo_stream_outgoing(const flo_stream *stream)
{
    return &stream->log.items[stream->log.count - 1];
}

void flo_stream_publish(flo_stream *stream, flo_bytes *payload)
{
    flo_chain *chain = flo_stream_outgoing(stream);
    if (!flo_boundary_is_correction(payload->data, payload->size))
        for (size_t version = 0; version < chain->versions.count; version++) {
            stream->log_bytes -= chain->versions.items[version].size;
            flo_bytes_clear(&chain->versions.items[version]);
        }
    if (stream->signs)
        flo_boundary_digest_add(&chain->digest, payload->data, payload->size);
    stream->last_size = payload->size;
    stream->log_bytes += payload->size + BYTES_A_VERSION;
    *FLO_PUSH(chain->versions) = flo_bytes_of(payload->data, payload->size); /* Without spare room. */
    flo_bytes_clear(payload);
}

void flo_stream_close(flo_stream *stream, bool converged)
{
    flo_chain *chain = flo_stream_outgoing(stream);
    chain->final = true;
    chain->vouched = stream->signs && converged && !stream->owed && !stream->coarse;
    if (flo_stream_incoming(stream, chain->window))
        flo_stream_discard(stream);
    stream->used = 0;
}

static void send_chain(flo_stream *stream, flo_office *office, const flo_chain *chain)
{
    Flo__Boundary boundary = FLO__BOUNDARY__INIT;
    boundary.window = chain->window;
    boundary.first = (uint32_t)stream->sent_versions;
    boundary.final = chain->final;
    boundary.round = chain->round;
    boundary.payloads = flo_alloc(chain->versions.count, sizeof *boundary.payloads);
    for (size_t version = stream->sent_versions; version < chain->versions.count; version++)
        boundary.payloads[boundary.n_payloads++] =
            flo_lend(chain->versions.items[version].data, chain->versions.items[version].size);
    flo_signature signature;
    if (stream->signs) {
        const flo_digest digest = flo_statement_digest(
            &(flo_statement){office->roster.job, office->roster.epochs[stream->self], chain->window,
                             stream->self, stream->other, chain->vouched, chain->digest});
        signature = flo_pen_sign(office->pen, &digest);
        boundary.signature = flo_lend(&signature, sizeof signature);
        boundary.vouched = chain->vouched;
    }
    Flo__Letter letter = FLO__LETTER__INIT;
    letter.body_case = FLO__LETTER__BODY_BOUNDARY;
    letter.boundary = &boundary;
    flo_office_send(office, stream->self, stream->other, &letter);
    free(boundary.payloads);
}

static void send_from(flo_stream *stream, uint64_t window)
{
    stream->sent_window = window;
    stream->sent_versions = stream->sent_round = 0;
}

void flo_stream_flush(flo_stream *stream, flo_office *office)
{
    if (stream->log.count == 0)
        return;
    const uint64_t oldest = stream->log.items[0].window,
                   needed = stream->passed > oldest ? stream->passed : oldest;
    if (stream->sent_window < needed)
        send_from(stream, needed);
    while (stream->sent_window - oldest < stream->log.count) {
        const flo_chain *chain = &stream->log.items[stream->sent_window - oldest];
        if (chain->final || stream->sent_versions < chain->versions.count ||
            stream->sent_round < chain->round)
            send_chain(stream, office, chain);
        stream->sent_versions = chain->versions.count;
        stream->sent_round = chain->round;
        if (!chain->final)
            break;
        send_from(stream, chain->window + 1);
    }
}

void flo_stream_rewind(flo_stream *stream)
{
    send_from(stream, 0);
}

void flo_stream_prune(flo_stream *stream, uint64_t safe_window)
{
    size_t old = 0;
    while (old < stream->log.count && stream->log.items[old].final &&
           stream->log.items[old].window < safe_window)
        old++;
    stream->log_bytes -= drop_chains(&stream->log, old);
    for (old = 0; old < stream->diary.count && stream->diary.items[old].window < safe_window;)
        old++;
    drop_chains(&stream->diary, old);
}

/* The chain of this window, made if it comes after all the others; else NULL. */
static flo_chain *find_chain(flo_chains *inbox, uint64_t window)
{
    if (inbox->count == 0 || inbox->items[inbox->count - 1].window < window)
        *FLO_PUSH(*inbox) = (flo_chain){.window = window};
    for (size_t i = inbox->count; i-- > 0 && inbox->items[i].window >= window;)
        if (inbox->items[i].window == window)
            return &inbox->items[i];
    return NULL;
}

/* Whether the new versions are whole, and each has what it builds on. */
static bool versions_follow(const Flo__Boundary *boundary, size_t held)
{
    bool has_base = held > 0;
    for (size_t i = held - boundary->first; i < boundary->n_payloads; i++) {
        const ProtobufCBinaryData *payload = &boundary->payloads[i];
        if (payload->len > 0 && (!flo_boundary_is_intact(payload->data, payload->len) ||
                                 (!has_base && flo_boundary_is_correction(payload->data, payload->len))))
            return false;
        has_base = payload->len > 0;
    }
    return has_base || (boundary->n_payloads == 0 && !boundary->final);
}

bool flo_stream_receive(flo_stream *stream, Flo__Boundary *boundary, uint64_t window)
{
    if (boundary->window > window + WINDOWS_AHEAD_MAX || stream->inbox_bytes > INBOX_BYTES_MAX)
        return false;
    flo_chain *chain = boundary->window >= window ? find_chain(&stream->inbox, boundary->window) : NULL;
    if (chain && !chain->final) {
        if (boundary->first > chain->versions.count || !versions_follow(boundary, chain->versions.count))
            return false;
        for (size_t i = chain->versions.count - boundary->first; i < boundary->n_payloads; i++) {
            stream->inbox_bytes += boundary->payloads[i].len + BYTES_A_VERSION;
            *FLO_PUSH(chain->versions) = flo_field_take(&boundary->payloads[i]);
        }
        chain->final = boundary->final;
        chain->round = boundary->round > chain->round ? boundary->round : chain->round;
    }
    if (boundary->final && boundary->window >= stream->passed)
        stream->passed = boundary->window + 1;
    return true;
}

const flo_chain *flo_stream_incoming(const flo_stream *stream, uint64_t window)
{
    return stream->inbox.count > 0 && stream->inbox.items[0].window == window ? &stream->inbox.items[0]
                                                                              : NULL;
}

void flo_stream_discard(flo_stream *stream)
{
    stream->inbox_bytes -= drop_chains(&stream->inbox, 1);
    stream->used = 0;
}
