#include "coordinator/council/reel.h"

#include <stdlib.h>
#include <sys/stat.h>

#include "proto/message.h"

#define FORMAT "flotilla backup "
static const char HEADING[] = FORMAT "1\n";

enum {
    LENGTH_BYTES = 4
};

static void put(flo_reel *reel, const void *data, size_t size)
{
    if (size == 0)
        return;
    crypto_generichash_update(&reel->hash, data, size);
    fwrite(data, 1, size, reel->stream);
}

void flo_reel_begin_writing(flo_reel *reel, FILE *stream)
{
    *reel = (flo_reel){.stream = stream};
    crypto_generichash_init(&reel->hash, NULL, 0, crypto_generichash_BYTES);
    put(reel, HEADING, strlen(HEADING));
}

void flo_reel_write(flo_reel *reel, const Flo__BackupRecord *record)
{
    flo_bytes bytes = record ? flo_pack(&record->base) : (flo_bytes){0};
    uint8_t length[LENGTH_BYTES], hash[crypto_generichash_BYTES];
    for (unsigned i = 0; i < LENGTH_BYTES; i++)
        length[i] = (uint8_t)(bytes.size >> 8 * i);
    put(reel, length, sizeof length);
    put(reel, bytes.data, bytes.size);
    flo_bytes_clear(&bytes);
    if (record)
        return;
    crypto_generichash_final(&reel->hash, hash, sizeof hash);
    fwrite(hash, 1, sizeof hash, reel->stream);
}

static bool get(flo_reel *reel, void *data, size_t size)
{
    if (size > reel->left || fread(data, 1, size, reel->stream) != size)
        return false;
    reel->left -= size;
    crypto_generichash_update(&reel->hash, data, size);
    return true;
}

flo_status flo_reel_begin_reading(flo_reel *reel, FILE *stream, const char *name, flo_error *err)
{
    struct stat facts;
    if (fstat(fileno(stream), &facts) != 0 || !S_ISREG(facts.st_mode))
        return flo_fail(err, FLO_EINVAL, "%s is not a regular file", name);
    rewind(stream);
    *reel = (flo_reel){.stream = stream, .name = name, .left = (uint64_t)facts.st_size};
    crypto_generichash_init(&reel->hash, NULL, 0, crypto_generichash_BYTES);
    char heading[sizeof HEADING] = "";
    if (!get(reel, heading, strlen(HEADING)) || strncmp(heading, FORMAT, strlen(FORMAT)) != 0)
        return flo_fail(err, FLO_EINVAL, "%s is not a backup of a Flotilla coordinator", name);
    if (strcmp(heading, HEADING) != 0)
        return flo_fail(err, FLO_EINVAL, "%s is from a newer release of Flotilla", name);
    return FLO_OK;
}

static bool ends_soundly(flo_reel *reel)
{
    uint8_t wanted[crypto_generichash_BYTES], found[crypto_generichash_BYTES];
    crypto_generichash_final(&reel->hash, wanted, sizeof wanted);
    return reel->left == sizeof found && fread(found, 1, sizeof found, reel->stream) == sizeof found &&
           memcmp(wanted, found, sizeof found) == 0;
}

flo_status flo_reel_read(flo_reel *reel, Flo__BackupRecord **record, flo_error *err)
{
    *record = NULL;
    uint8_t length[LENGTH_BYTES] = {0};
    const bool has_length = get(reel, length, sizeof length);
    size_t size = 0;
    for (unsigned i = 0; i < LENGTH_BYTES; i++)
        size |= (size_t)length[i] << 8 * i;
    if (has_length && size == 0 && ends_soundly(reel))
        return FLO_OK;
    if (has_length && size > 0 && size <= reel->left && size <= FLO_MESSAGE_BYTES_MAX) {
        uint8_t *data = flo_alloc(size, 1);
        *record = get(reel, data, size) ? flo_unpack(&flo__backup_record__descriptor, data, size) : NULL;
        free(data);
    }
    return *record ? FLO_OK : flo_fail(err, FLO_EINVAL, "%s is damaged or cut short", reel->name);
}
