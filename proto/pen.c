#include "proto/pen.h"

#include <sodium.h>
#include <stdlib.h>

#include "proto/waveform.h"

/* Each kind of digest starts from a word of its own, so that none can pass for another. */
static void begin(crypto_generichash_state *state, const char *kind)
{
    crypto_generichash_init(state, NULL, 0, sizeof(flo_digest));
    crypto_generichash_update(state, (const uint8_t *)kind, strlen(kind) + 1);
}

static void add_word(crypto_generichash_state *state, uint64_t word)
{
    uint8_t bytes[sizeof word];
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (uint8_t)(word >> 8 * i);
    crypto_generichash_update(state, bytes, sizeof bytes);
}

static void add_bytes(crypto_generichash_state *state, const void *data, size_t size)
{
    add_word(state, size);
    if (size > 0)
        crypto_generichash_update(state, data, size);
}

static flo_digest finish(crypto_generichash_state *state)
{
    flo_digest digest;
    crypto_generichash_final(state, digest.bytes, sizeof digest.bytes);
    return digest;
}

flo_pen flo_pen_make(const uint8_t identity_secret[32])
{
    if (sodium_init() < 0)
        abort();
    crypto_generichash_state state;
    begin(&state, "flotilla pen 1");
    add_bytes(&state, identity_secret, 32);
    const flo_digest seed = finish(&state);
    flo_pen pen;
    crypto_sign_seed_keypair(pen.signer.bytes, pen.secret, seed.bytes);
    return pen;
}

flo_signature flo_pen_sign(const flo_pen *pen, const flo_digest *digest)
{
    flo_signature signature;
    crypto_sign_detached(signature.bytes, NULL, digest->bytes, sizeof digest->bytes, pen->secret);
    return signature;
}

bool flo_signature_holds(const flo_key *signer, const flo_digest *digest,
                         const ProtobufCBinaryData *signature)
{
    return signature->len == sizeof(flo_signature) &&
           crypto_sign_verify_detached(signature->data, digest->bytes, sizeof digest->bytes, signer->bytes) ==
               0;
}

flo_digest flo_piece_digest(const Flo__Piece *piece)
{
    crypto_generichash_state state;
    begin(&state, "flotilla piece 1");
    const uint64_t words[] = {piece->job,           piece->generation, piece->epoch, piece->part,
                              piece->is_frame != 0, piece->number,     piece->n_box};
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        add_word(&state, words[i]);
    for (size_t i = 0; i < piece->n_box; i++)
        add_word(&state, (uint64_t)piece->box[i]);
    add_bytes(&state, piece->plan.data, piece->plan.len);
    add_bytes(&state, piece->payload.data, piece->payload.len);
    return finish(&state);
}

void flo_boundary_digest_add(flo_digest *digest, const uint8_t *payload, size_t size)
{
    if (size == 0)
        return;
    crypto_generichash_state state;
    begin(&state, "flotilla boundary 1");
    add_bytes(&state, digest->bytes, flo_boundary_is_correction(payload, size) ? sizeof digest->bytes : 0);
    add_bytes(&state, payload, size);
    *digest = finish(&state);
}

flo_digest flo_statement_digest(const flo_statement *statement)
{
    crypto_generichash_state state;
    begin(&state, "flotilla statement 1");
    const uint64_t words[] = {statement->job,  statement->epoch, statement->window,
                              statement->from, statement->to,    statement->vouched};
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        add_word(&state, words[i]);
    add_bytes(&state, statement->versions.bytes, sizeof statement->versions.bytes);
    return finish(&state);
}
