/* A key file is one line: "flotilla-KIND-key VERSION SECRET PUBLIC", both in hex. The public key is
 * there for people to read, and shows up damage to the secret. */
#include "proto/identity.h"

#include <errno.h>
#include <fcntl.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/folder.h"
#include "common/memory.h"

enum {
    FILE_VERSION = 1,
    LINE_BYTES = 256,
    SECRET_BYTES = 32,
};

typedef struct {
    const char *heading;
    void (*derive)(const uint8_t *secret, uint8_t *public_key);
} key_kind;

static const char SIGNING_CONTEXT[] = "flotilla coordinator key 1";

static void start_sodium(void)
{
    if (sodium_init() < 0) {
        fputs("flotilla: libsodium cannot start\n", stderr);
        _Exit(1);
    }
}

static void random_secret(uint8_t secret[SECRET_BYTES])
{
    start_sodium();
    randombytes_buf(secret, SECRET_BYTES);
}

flo_identity flo_identity_from_secret(const uint8_t secret[32])
{
    flo_identity identity;
    start_sodium();
    memcpy(identity.secret, secret, sizeof identity.secret);
    crypto_scalarmult_base(identity.key.bytes, secret);
    return identity;
}

flo_identity flo_identity_generate(void)
{
    uint8_t secret[SECRET_BYTES];
    random_secret(secret);
    return flo_identity_from_secret(secret);
}

static flo_project project_from_seed(const uint8_t *seed)
{
    flo_project project;
    start_sodium();
    crypto_sign_seed_keypair(project.key.bytes, project.secret, seed);
    return project;
}

flo_project flo_project_generate(void)
{
    uint8_t seed[SECRET_BYTES];
    random_secret(seed);
    return project_from_seed(seed);
}

static void derive_node(const uint8_t *secret, uint8_t *public_key)
{
    memcpy(public_key, flo_identity_from_secret(secret).key.bytes, sizeof(flo_key));
}

static void derive_project(const uint8_t *secret, uint8_t *public_key)
{
    memcpy(public_key, project_from_seed(secret).key.bytes, sizeof(flo_project_key));
}

static void write_line(const key_kind *kind, const uint8_t *secret, char line[LINE_BYTES])
{
    char secret_text[65], public_text[65];
    flo_key public_key;
    kind->derive(secret, public_key.bytes);
    snprintf(line, LINE_BYTES, "%s %d %s %s\n", kind->heading, FILE_VERSION,
             sodium_bin2hex(secret_text, sizeof secret_text, secret, SECRET_BYTES),
             flo_key_text(&public_key, public_text));
}

static flo_status read_line(const key_kind *kind, const char *line, uint8_t *secret, flo_error *err)
{
    const size_t heading = strlen(kind->heading);
    if (strncmp(line, kind->heading, heading) != 0)
        return flo_fail(err, FLO_EINVAL, "it is not a %s file", kind->heading);
    char *rest, expected[LINE_BYTES];
    const long version = strtol(line + heading, &rest, 10);
    if (version > FILE_VERSION)
        return flo_fail(err, FLO_EINVAL, "its format is version %ld, from a newer Flotilla", version);
    if (strlen(rest) > 64 && sodium_hex2bin(secret, SECRET_BYTES, rest + 1, 64, NULL, NULL, NULL) == 0) {
        write_line(kind, secret, expected);
        if (strcmp(line, expected) == 0)
            return FLO_OK;
    }
    return flo_fail(err, FLO_EINVAL, "it is damaged; restore it, or remove it to start with a new key");
}

/* Never replaces a file: of two processes that race, one wins and both read its key. */
static bool publish(const char *draft, const char *path)
{
    return renameat2(AT_FDCWD, draft, AT_FDCWD, path, RENAME_NOREPLACE) == 0 || errno == EEXIST ||
           link(draft, path) == 0 || errno == EEXIST;
}

static flo_status create_file(const key_kind *kind, const char *path, const uint8_t *secret, flo_error *err)
{
    char line[LINE_BYTES], *draft = flo_format("%s.XXXXXX", path);
    write_line(kind, secret, line);
    const int file = mkostemp(draft, O_CLOEXEC); /* With mode 0600. */
    const bool made = file >= 0 && dprintf(file, "%s", line) == (int)strlen(line) && fsync(file) == 0 &&
                      publish(draft, path);
    if (!made)
        flo_error_set(err, "cannot write it: %s", strerror(errno));
    if (file >= 0) {
        close(file);
        unlink(draft);
        flo_folder_sync_parent(path);
    }
    free(draft);
    return made ? FLO_OK : FLO_EIO;
}

static flo_status read_file(const key_kind *kind, const char *path, uint8_t *secret, flo_error *err)
{
    char line[LINE_BYTES] = "";
    const int file = open(path, O_RDONLY | O_CLOEXEC);
    flo_status status = FLO_EIO;
    if (file >= 0 && read(file, line, sizeof line - 1) >= 0)
        status = read_line(kind, line, secret, err);
    else
        flo_error_set(err, "cannot read it: %s", strerror(errno));
    struct stat facts;
    if (status == FLO_OK && fstat(file, &facts) == 0 &&
        facts.st_mode & 077 && /* Restored from a copy, say. */
        (fchmod(file, 0600) != 0 || fstat(file, &facts) != 0 || facts.st_mode & 077))
        status = flo_fail(err, FLO_EIO, "others can read it, and its mode cannot be set to 0600");
    if (file >= 0)
        close(file);
    return status;
}

static flo_status open_secret(const key_kind *kind, const char *path, uint8_t *secret, flo_error *err)
{
    random_secret(secret);
    flo_status status =
        access(path, F_OK) != 0 && errno == ENOENT ? create_file(kind, path, secret, err) : FLO_OK;
    if (status == FLO_OK)
        status = read_file(kind, path, secret, err);
    if (status != FLO_OK)
        flo_error_prefix(err, "key file %s", path);
    return status;
}

flo_status flo_identity_open(const char *path, flo_identity *identity, flo_error *err)
{
    uint8_t secret[SECRET_BYTES];
    const flo_status status = open_secret(&(key_kind){"flotilla-node-key", derive_node}, path, secret, err);
    if (status == FLO_OK)
        *identity = flo_identity_from_secret(secret);
    return status;
}

static const key_kind PROJECT_KEY = {"flotilla-project-key", derive_project};

flo_status flo_project_open(const char *path, flo_project *project, flo_error *err)
{
    uint8_t seed[SECRET_BYTES];
    const flo_status status = open_secret(&PROJECT_KEY, path, seed, err);
    if (status == FLO_OK)
        *project = project_from_seed(seed);
    return status;
}

const char *flo_signature_text(const flo_signature *signature, char text[FLO_SIGNATURE_TEXT_BYTES])
{
    return sodium_bin2hex(text, FLO_SIGNATURE_TEXT_BYTES, signature->bytes, sizeof signature->bytes);
}

static bool read_hex(const char *text, uint8_t *bytes, size_t size)
{
    return strlen(text) == 2 * size && sodium_hex2bin(bytes, size, text, 2 * size, NULL, NULL, NULL) == 0;
}

char *flo_project_seal(const flo_project *project, const flo_key *coordinator)
{
    uint8_t seed[SECRET_BYTES], box[SECRET_BYTES + crypto_box_SEALBYTES];
    char text[2 * sizeof box + 1] = "";
    crypto_sign_ed25519_sk_to_seed(seed, project->secret);
    if (crypto_box_seal(box, seed, sizeof seed, coordinator->bytes) == 0)
        sodium_bin2hex(text, sizeof text, box, sizeof box);
    return flo_copy_text(text);
}

flo_status flo_project_accept(const char *path, const char *sealed, const flo_identity *self,
                              const flo_project_key *project, flo_error *err)
{
    uint8_t seed[SECRET_BYTES], box[SECRET_BYTES + crypto_box_SEALBYTES];
    if (!read_hex(sealed, box, sizeof box) ||
        crypto_box_seal_open(seed, box, sizeof box, self->key.bytes, self->secret) != 0 ||
        memcmp(project_from_seed(seed).key.bytes, project, sizeof *project) != 0)
        return flo_fail(err, FLO_EIO, "the leading coordinator did not send the project's key");
    const flo_status status = create_file(&PROJECT_KEY, path, seed, err);
    if (status != FLO_OK)
        flo_error_prefix(err, "key file %s", path);
    return status;
}

bool flo_signature_parse(const char *text, flo_signature *signature)
{
    return read_hex(text, signature->bytes, sizeof signature->bytes);
}

const char *flo_project_key_text(const flo_project_key *key, char text[65])
{
    return sodium_bin2hex(text, 65, key->bytes, sizeof key->bytes);
}

bool flo_project_key_parse(const char *text, flo_project_key *key)
{
    return read_hex(text, key->bytes, sizeof key->bytes);
}

typedef struct {
    uint8_t bytes[sizeof SIGNING_CONTEXT + sizeof(flo_key)];
} statement;

static statement statement_about(const flo_key *coordinator)
{
    statement text;
    memcpy(text.bytes, SIGNING_CONTEXT, sizeof SIGNING_CONTEXT);
    memcpy(text.bytes + sizeof SIGNING_CONTEXT, coordinator->bytes, sizeof coordinator->bytes);
    return text;
}

flo_signature flo_project_sign(const flo_project *project, const flo_key *coordinator)
{
    const statement text = statement_about(coordinator);
    flo_signature signature;
    crypto_sign_detached(signature.bytes, NULL, text.bytes, sizeof text.bytes, project->secret);
    return signature;
}

bool flo_project_verify(const flo_project_key *project, const flo_key *coordinator,
                        const flo_signature *signature)
{
    const statement text = statement_about(coordinator);
    start_sodium();
    return crypto_sign_verify_detached(signature->bytes, text.bytes, sizeof text.bytes, project->bytes) == 0;
}
