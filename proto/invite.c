/* A token is "flotilla1_" and then, in URL-safe base64: the fixed part below, the host, for each
 * spare coordinator a zero byte, its key and its address as text, and the start of a BLAKE2b hash of all
 * that. The digit is the format's version. */
#include "proto/invite.h"

#include <ctype.h>
#include <sodium.h>
#include <stdlib.h>

#include "common/memory.h"

#define PREFIX "flotilla"

typedef struct {
    uint8_t role, port[2];
    flo_key coordinator;
    flo_project_key project;
    flo_signature signature;
    uint8_t secret[32];
} fixed_part;
_Static_assert(sizeof(fixed_part) == 163, "the fixed part is bytes, without padding");

enum {
    TOKEN_VERSION = 1,
    CHECKSUM_BYTES = 6,
    BODY_BYTES_MAX = sizeof(fixed_part) + 255 +
                     FLO_INVITE_SPARES_MAX * (1 + sizeof(flo_key) + FLO_ADDRESS_TEXT_BYTES) + CHECKSUM_BYTES,
    BASE64 = sodium_base64_VARIANT_URLSAFE_NO_PADDING,
};

static const char *const role_names[FLO_ROLES] = {"volunteer", "super-node", "coordinator"};

const char *flo_role_name(flo_role role)
{
    return role < FLO_ROLES ? role_names[role] : "unknown";
}

flo_status flo_role_parse(const char *text, flo_role *role, flo_error *err)
{
    for (flo_role candidate = 0; candidate < FLO_ROLES; candidate++) {
        if (strcmp(text, role_names[candidate]) == 0) {
            *role = candidate;
            return FLO_OK;
        }
    }
    return flo_fail(err, FLO_EINVAL,
                    "unknown role '%.40s': the roles are volunteer, super-node and coordinator", text);
}

flo_invite flo_invite_make_signed(const flo_project_key *project, const flo_signature *signature,
                                  const flo_key *coordinator, const flo_address *address, flo_role role)
{
    return (flo_invite){.address = *address,
                        .coordinator = *coordinator,
                        .project = *project,
                        .signature = *signature,
                        .role = role,
                        .guest = flo_identity_generate()};
}

flo_invite flo_invite_make(const flo_project *project, const flo_key *coordinator, const flo_address *address,
                           flo_role role)
{
    const flo_signature signature = flo_project_sign(project, coordinator);
    return flo_invite_make_signed(&project->key, &signature, coordinator, address, role);
}

static void write_checksum(const uint8_t *body, size_t size, uint8_t checksum[CHECKSUM_BYTES])
{
    uint8_t hash[crypto_generichash_BYTES];
    crypto_generichash(hash, sizeof hash, body, size, NULL, 0);
    memcpy(checksum, hash, CHECKSUM_BYTES);
}

char *flo_invite_format(const flo_invite *invite)
{
    fixed_part fixed = {.role = (uint8_t)invite->role,
                        .port = {(uint8_t)(invite->address.port >> 8), (uint8_t)invite->address.port},
                        .coordinator = invite->coordinator,
                        .project = invite->project,
                        .signature = invite->signature};
    memcpy(fixed.secret, invite->guest.secret, sizeof fixed.secret);
    const size_t host = strnlen(invite->address.host, sizeof invite->address.host - 1);
    size_t size = sizeof fixed + host;
    uint8_t body[BODY_BYTES_MAX];
    memcpy(body, &fixed, sizeof fixed);
    memcpy(body + sizeof fixed, invite->address.host, host);
    for (const flo_invite_spare *spare = invite->spares; spare < invite->spares + invite->spare_count;
         spare++) {
        body[size++] = 0;
        memcpy(body + size, &spare->key, sizeof spare->key);
        size += sizeof spare->key;
        size += strlen(flo_address_format(&spare->address, (char *)body + size));
    }
    write_checksum(body, size, body + size);
    char text[2 * BODY_BYTES_MAX];
    return flo_format(PREFIX "%d_%s", TOKEN_VERSION,
                      sodium_bin2base64(text, sizeof text, body, size + CHECKSUM_BYTES, BASE64));
}

/* Sets *size to that of the body without its checksum. */
static bool decode(const char *text, uint8_t body[BODY_BYTES_MAX], size_t *size)
{
    uint8_t checksum[CHECKSUM_BYTES];
    for (const char *c = text; *c; c++) /* libsodium takes some bytes beyond ASCII for digits. */
        if (!isascii(*c))
            return false;
    if (sodium_base642bin(body, BODY_BYTES_MAX, text, strlen(text), " \t\r\n", size, NULL, BASE64) != 0 ||
        *size <= sizeof(fixed_part) + CHECKSUM_BYTES)
        return false;
    *size -= CHECKSUM_BYTES;
    write_checksum(body, *size, checksum);
    return memcmp(checksum, body + *size, CHECKSUM_BYTES) == 0;
}

/* Takes the text up to a zero byte or the end. False if it does not fit. */
static bool take_text(const uint8_t **at, const uint8_t *end, char *text, size_t room)
{
    const size_t length = strnlen((const char *)*at, (size_t)(end - *at));
    if (length >= room)
        return false;
    memcpy(text, *at, length);
    text[length] = '\0';
    *at += length;
    return true;
}

static bool read_addresses(const uint8_t *at, const uint8_t *end, flo_invite *invite)
{
    bool valid = take_text(&at, end, invite->address.host, sizeof invite->address.host);
    while (valid && at < end) {
        if (invite->spare_count == FLO_INVITE_SPARES_MAX || (size_t)(end - at) <= 1 + sizeof(flo_key))
            return false;
        flo_invite_spare *spare = &invite->spares[invite->spare_count++];
        char text[FLO_ADDRESS_TEXT_BYTES];
        memcpy(&spare->key, at + 1, sizeof spare->key);
        at += 1 + sizeof spare->key;
        valid = take_text(&at, end, text, sizeof text) &&
                flo_address_parse(text, &spare->address, NULL) == FLO_OK;
    }
    return valid && flo_address_is_valid(&invite->address) && invite->address.port != 0;
}

flo_status flo_invite_parse(const char *token, flo_invite *invite, flo_error *err)
{
    token += strspn(token, " \t\r\n");
    if (strncmp(token, PREFIX, strlen(PREFIX)) != 0 || !isdigit((unsigned char)token[strlen(PREFIX)]))
        return flo_fail(err, FLO_EINVAL, "this is not an invite: one begins with '" PREFIX "%d_'",
                        TOKEN_VERSION);
    char *rest;
    const long version = strtol(token + strlen(PREFIX), &rest, 10);
    if (*rest == '_' && version > TOKEN_VERSION)
        return flo_fail(err, FLO_EINVAL, "the invite is of version %ld, and needs a newer Flotilla", version);
    uint8_t body[BODY_BYTES_MAX];
    size_t size;
    if (*rest != '_' || version != TOKEN_VERSION || !decode(rest + 1, body, &size))
        return flo_fail(err, FLO_EINVAL, "the invite is damaged or cut short: copy the whole line again");
    fixed_part fixed;
    memcpy(&fixed, body, sizeof fixed);
    flo_invite read = {.address.port = (uint16_t)(fixed.port[0] << 8 | fixed.port[1]),
                       .coordinator = fixed.coordinator,
                       .project = fixed.project,
                       .signature = fixed.signature,
                       .role = fixed.role,
                       .guest = flo_identity_from_secret(fixed.secret)};
    if (!read_addresses(body + sizeof fixed, body + size, &read))
        return flo_fail(err, FLO_EINVAL, "the invite holds no usable address");
    if (read.role >= FLO_ROLES)
        return flo_fail(err, FLO_EINVAL, "the invite is for a role that this Flotilla does not know");
    if (!flo_key_is_canonical(&read.coordinator) ||
        !flo_project_verify(&read.project, &read.coordinator, &read.signature))
        return flo_fail(err, FLO_EINVAL, "the invite's coordinator is not signed by its project's key");
    *invite = read;
    return FLO_OK;
}
