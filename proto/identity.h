/* Secret keys. Each node has a CURVE pair, which the network proves. A project has an Ed25519 pair
 * that vouches for its coordinators' CURVE keys. */
#ifndef FLO_PROTO_IDENTITY_H
#define FLO_PROTO_IDENTITY_H

#include "proto/key.h"

typedef struct {
    flo_key key;
    uint8_t secret[32];
} flo_identity;

/* A fresh pair from the system's randomness. */
flo_identity flo_identity_generate(void);
flo_identity flo_identity_from_secret(const uint8_t secret[32]);
/* Reads the pair at `path`, or on first use makes it there: whole or not at all, with mode 0600, in
 * a directory that must exist. Processes that race get the same pair. FLO_EINVAL: the file is
 * damaged or of a newer version, and is left alone. FLO_EIO: it cannot be read or written, or
 * others can read it and its mode cannot be mended. */
flo_status flo_identity_open(const char *path, flo_identity *identity, flo_error *err);

typedef struct {
    uint8_t bytes[32];
} flo_project_key;

typedef struct {
    uint8_t bytes[64];
} flo_signature;

enum {
    FLO_SIGNATURE_TEXT_BYTES = 129
};

/* In hex, as flo_key_text and flo_key_parse. */
const char *flo_signature_text(const flo_signature *signature, char text[FLO_SIGNATURE_TEXT_BYTES]);
bool flo_signature_parse(const char *text, flo_signature *signature);
const char *flo_project_key_text(const flo_project_key *key, char text[65]);
bool flo_project_key_parse(const char *text, flo_project_key *key);

typedef struct {
    flo_project_key key;
    uint8_t secret[64];
} flo_project;

flo_project flo_project_generate(void);
/* As flo_identity_open. */
flo_status flo_project_open(const char *path, flo_project *project, flo_error *err);
/* The project's secret, which only this coordinator can read. The caller frees the text. */
char *flo_project_seal(const flo_project *project, const flo_key *coordinator);
/* Keeps it at `path`, as flo_project_open would, unless a file is there. FLO_EIO, also for a text that is
 * not this project's secret sealed for us. */
flo_status flo_project_accept(const char *path, const char *sealed, const flo_identity *self,
                              const flo_project_key *project, flo_error *err);
/* States that this key is one of the project's coordinators. */
flo_signature flo_project_sign(const flo_project *project, const flo_key *coordinator);
bool flo_project_verify(const flo_project_key *project, const flo_key *coordinator,
                        const flo_signature *signature);

#endif
