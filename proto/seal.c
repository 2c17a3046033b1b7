/* A hail is its kind, the sender's ephemeral key, the receiver's as the sender knows it, and a keyed
 * BLAKE2b hash of those and of both identities in order. Any other body is its kind, its number, and
 * XChaCha20-Poly1305 of the content, with the number as nonce and the identities as associated data. */
#include "proto/seal.h"

#include <assert.h>
#include <sodium.h>

#include "common/memory.h"

enum {
    NUMBER_BYTES = 8,
    HEAD_BYTES = 1 + NUMBER_BYTES,
    TAG_BYTES = crypto_aead_xchacha20poly1305_ietf_ABYTES,
    WINDOW = 64,
};
_Static_assert(HEAD_BYTES + TAG_BYTES == FLO_SEAL_BYTES, "the header says so");

typedef struct {
    uint8_t kind;
    flo_key ephemeral, echo;
    uint8_t tag[TAG_BYTES];
} hail;

/* What a key or a tag is for, and between whom. All bytes, so without padding. */
typedef struct {
    char purpose[16];
    flo_key from, to, from_ephemeral, to_ephemeral;
    flo_secret fresh;
} context;

static void derive(uint8_t *out, size_t size, const flo_secret *key, const context *about)
{
    crypto_generichash(out, size, (const uint8_t *)about, sizeof *about, key->bytes, sizeof key->bytes);
}

/* The chain moves on, so that what is left in memory does not tell earlier pairs. */
static void draw_next(flo_seal *seal)
{
    flo_secret drawn[2];
    derive((uint8_t *)drawn, sizeof drawn, &seal->chain, &(context){.purpose = "flotilla chain"});
    seal->next = flo_identity_from_secret(drawn[0].bytes);
    seal->chain = drawn[1];
    sodium_memzero(drawn, sizeof drawn);
}

bool flo_seal_begin(flo_seal *seal, const flo_identity *self, const flo_key *other, const flo_secret *seed)
{
    *seal = (flo_seal){.self = self->key, .other = *other, .chain = *seed};
    draw_next(seal);
    return !flo_key_equal(&self->key, other) &&
           crypto_box_beforenm(seal->shared.bytes, other->bytes, self->secret) == 0;
}

void flo_seal_clear(flo_seal *seal)
{
    sodium_memzero(seal, sizeof *seal);
}

static void tag_hail(const flo_seal *seal, const hail *about, bool ours, uint8_t tag[TAG_BYTES])
{
    derive(tag, TAG_BYTES, &seal->shared,
           &(context){.purpose = "flotilla hail 1",
                      .from = ours ? seal->self : seal->other,
                      .to = ours ? seal->other : seal->self,
                      .from_ephemeral = about->ephemeral,
                      .to_ephemeral = about->echo});
}

static flo_bytes write_hail(const flo_seal *seal, const flo_key *ephemeral, const flo_key *echo)
{
    hail out = {.kind = FLO_SEALED_HAIL, .ephemeral = *ephemeral, .echo = *echo};
    tag_hail(seal, &out, true, out.tag);
    return flo_bytes_of(&out, sizeof out);
}

flo_bytes flo_seal_hail(const flo_seal *seal)
{
    return write_hail(seal, seal->ready ? &seal->mine : &seal->next.key, &(flo_key){0});
}

static bool start_session(flo_seal *seal, const flo_key *theirs)
{
    context out = {"flotilla seal 1", seal->self, seal->other, seal->next.key, *theirs, {{0}}};
    if (crypto_scalarmult(out.fresh.bytes, seal->next.secret, theirs->bytes) != 0)
        return false;
    context in = {"flotilla seal 1", out.to, out.from, out.to_ephemeral, out.from_ephemeral, out.fresh};
    derive(seal->sending.bytes, sizeof seal->sending, &seal->shared, &out);
    derive(seal->receiving.bytes, sizeof seal->receiving, &seal->shared, &in);
    sodium_memzero(&out, sizeof out);
    sodium_memzero(&in, sizeof in);
    seal->ready = true;
    seal->mine = seal->next.key;
    seal->theirs = *theirs;
    seal->sent = seal->highest = seal->window = 0;
    draw_next(seal);
    return true;
}

/* A hail that does not quote our offer may be an old one, so it changes nothing, and gets the offer. */
static flo_opened open_hail(flo_seal *seal, const uint8_t *body, size_t size)
{
    hail in;
    uint8_t tag[TAG_BYTES];
    if (size != sizeof in)
        return (flo_opened){0};
    memcpy(&in, body, sizeof in);
    tag_hail(seal, &in, false, tag);
    if (sodium_memcmp(tag, in.tag, sizeof tag) != 0)
        return (flo_opened){0};
    const bool known = seal->ready && flo_key_equal(&in.ephemeral, &seal->theirs);
    if (known && flo_key_equal(&in.echo, &seal->mine))
        return (flo_opened){.what = FLO_OPENED_HAIL};
    const bool fresh = flo_key_equal(&in.echo, &seal->next.key);
    if (fresh && !start_session(seal, &in.ephemeral))
        return (flo_opened){0};
    return (flo_opened){FLO_OPENED_HAIL,
                        write_hail(seal, known || fresh ? &seal->mine : &seal->next.key, &in.ephemeral)};
}

typedef struct {
    uint8_t nonce[crypto_aead_xchacha20poly1305_ietf_NPUBBYTES];
    flo_key parties[2];
} wrapping;

static wrapping wrapping_of(const uint8_t head[HEAD_BYTES], const flo_key *from, const flo_key *to)
{
    wrapping made = {.parties = {*from, *to}};
    memcpy(made.nonce, head, HEAD_BYTES);
    return made;
}

flo_bytes flo_seal_close(flo_seal *seal, flo_sealed_kind kind, const uint8_t *data, size_t size)
{
    assert(seal->ready && kind != FLO_SEALED_HAIL);
    flo_bytes body = {0};
    uint8_t *head = flo_bytes_extend(&body, HEAD_BYTES + size + TAG_BYTES);
    head[0] = (uint8_t)kind;
    seal->sent++;
    for (unsigned i = 0; i < NUMBER_BYTES; i++)
        head[1 + i] = (uint8_t)(seal->sent >> 8 * i);
    const wrapping with = wrapping_of(head, &seal->self, &seal->other);
    crypto_aead_xchacha20poly1305_ietf_encrypt(head + HEAD_BYTES, NULL, data, size,
                                               (const uint8_t *)with.parties, sizeof with.parties, NULL,
                                               with.nonce, seal->sending.bytes);
    return body;
}

/* False if the number has been opened, or is too old to tell. */
static bool cross_off(flo_seal *seal, uint64_t number)
{
    if (number > seal->highest) {
        seal->window = number - seal->highest < WINDOW ? seal->window << (number - seal->highest) : 0;
        seal->highest = number;
    }
    const uint64_t age = seal->highest - number;
    if (age >= WINDOW || seal->window >> age & 1)
        return false;
    seal->window |= UINT64_C(1) << age;
    return true;
}

flo_opened flo_seal_open(flo_seal *seal, const uint8_t *body, size_t size)
{
    if (size > 0 && body[0] == FLO_SEALED_HAIL)
        return open_hail(seal, body, size);
    if (!seal->ready || size <= HEAD_BYTES + TAG_BYTES)
        return (flo_opened){0};
    uint64_t number = 0;
    for (unsigned i = 0; i < NUMBER_BYTES; i++)
        number |= (uint64_t)body[1 + i] << 8 * i;
    flo_opened opened = {.what = body[0] == FLO_SEALED_NOTE ? FLO_OPENED_NOTE : FLO_OPENED_FRAME};
    const wrapping with = wrapping_of(body, &seal->other, &seal->self);
    const bool sound = crypto_aead_xchacha20poly1305_ietf_decrypt(
                           flo_bytes_extend(&opened.bytes, size - HEAD_BYTES - TAG_BYTES), NULL, NULL,
                           body + HEAD_BYTES, size - HEAD_BYTES, (const uint8_t *)with.parties,
                           sizeof with.parties, with.nonce, seal->receiving.bytes) == 0;
    if (sound && cross_off(seal, number))
        return opened;
    flo_bytes_clear(&opened.bytes);
    return (flo_opened){.what = sound ? FLO_OPENED_REPEAT : FLO_OPENED_NOTHING};
}
