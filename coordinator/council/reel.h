/* The framing of a backup: a first line, records that each follow their length in four bytes, a length
 * of 0, and the BLAKE2b hash of all before it. */
#ifndef FLO_COORDINATOR_COUNCIL_REEL_H
#define FLO_COORDINATOR_COUNCIL_REEL_H

#include <sodium.h>
#include <stdbool.h>
#include <stdio.h>

#include "common/error.h"
#include "council.pb-c.h"

/* Borrows the stream, and its name for messages. */
typedef struct {
    crypto_generichash_state hash;
    FILE *stream;
    const char *name;
    uint64_t left; /* Bytes, when reading. */
} flo_reel;

/* These two leave errors in the stream. NULL is the end. */
void flo_reel_begin_writing(flo_reel *reel, FILE *stream);
void flo_reel_write(flo_reel *reel, const Flo__BackupRecord *record);

/* From the start of a regular file. FLO_EINVAL: it is no backup, or of another version. */
flo_status flo_reel_begin_reading(flo_reel *reel, FILE *stream, const char *name, flo_error *err);
/* The caller releases *record with flo_unpack_free. It is NULL at the end, and only then is all that was
 * read known to be sound. FLO_EINVAL: the file is damaged or cut short. */
flo_status flo_reel_read(flo_reel *reel, Flo__BackupRecord **record, flo_error *err);

#endif
