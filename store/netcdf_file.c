/* Walks the header of a classic NetCDF file, which lists dimensions, attributes and variables, to
 * learn how long the file must be. Sizes are doubles, so that no damaged count can overflow. */
#include "store/netcdf_file.h"

#include <math.h>
#include <netcdf.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "common/memory.h"

static pthread_mutex_t library = PTHREAD_MUTEX_INITIALIZER;

void flo_netcdf_lock(void)
{
    pthread_mutex_lock(&library);
}

void flo_netcdf_unlock(void)
{
    pthread_mutex_unlock(&library);
}

flo_netcdf_path flo_netcdf_path_of(int file)
{
    flo_netcdf_path path;
    snprintf(path.text, sizeof path.text, "/proc/self/fd/%d", file);
    return path;
}

typedef struct {
    FILE *file;
    double size;
    int count_bytes, offset_bytes;
    bool sound; /* Once false, all numbers read as 0. */
    FLO_LIST(double) dimensions;
    double fixed_end;   /* Of the variables without a record dimension. */
    double record_end;  /* Of the first record. */
    double record_size; /* Without padding, which makes it a lower bound. */
} header;

static double number(header *head, int bytes)
{
    double value = 0;
    for (int i = 0; head->sound && i < bytes; i++) {
        const int byte = getc(head->file);
        head->sound = byte != EOF;
        value = 256 * value + byte;
    }
    return head->sound ? value : 0;
}

static size_t count_up_to(header *head, double limit)
{
    const double count = number(head, head->count_bytes);
    head->sound &= count <= limit;
    return head->sound ? (size_t)count : 0;
}

static size_t list_length(header *head)
{
    number(head, 4); /* Its tag. */
    return count_up_to(head, head->size);
}

static void skip_padded(header *head, size_t bytes)
{
    head->sound &= fseeko(head->file, (off_t)((bytes + 3) / 4 * 4), SEEK_CUR) == 0;
}

static void skip_name(header *head)
{
    const size_t length = count_up_to(head, NC_MAX_NAME);
    head->sound &= length > 0;
    skip_padded(head, length);
}

static size_t type_size(header *head)
{
    static const size_t sizes[] = {0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8};
    const double type = number(head, 4);
    head->sound &= type >= NC_BYTE && type <= NC_UINT64;
    return head->sound ? sizes[(size_t)type] : 0;
}

static void skip_attributes(header *head)
{
    for (size_t left = list_length(head); head->sound && left > 0; left--) {
        skip_name(head);
        const size_t size = type_size(head);
        skip_padded(head, size * count_up_to(head, head->size));
    }
}

static void read_variable(header *head)
{
    bool has_records = false;
    double bytes = 1;
    skip_name(head);
    for (size_t left = count_up_to(head, NC_MAX_VAR_DIMS); left > 0; left--) {
        const size_t index = count_up_to(head, (double)head->dimensions.count - 1);
        const double length = index < head->dimensions.count ? head->dimensions.items[index] : 1;
        has_records |= length == 0;
        bytes *= fmax(length, 1);
    }
    skip_attributes(head);
    bytes *= (double)type_size(head);
    number(head, head->count_bytes); /* The size again, but capped. */
    double *end = has_records ? &head->record_end : &head->fixed_end;
    *end = fmax(*end, number(head, head->offset_bytes) + bytes);
    head->record_size += has_records ? bytes : 0;
}

bool flo_netcdf_is_whole(FILE *file)
{
    struct stat status;
    if (fstat(fileno(file), &status) != 0 || fseeko(file, 0, SEEK_SET) != 0)
        return false;
    header head = {.file = file, .size = (double)status.st_size, .sound = true};
    if (number(&head, 3) != ('C' << 16 | 'D' << 8 | 'F'))
        return head.sound;
    const double version = number(&head, 1);
    head.count_bytes = version == 5 ? 8 : 4;
    head.offset_bytes = version == 1 ? 4 : 8;
    const double records = number(&head, head.count_bytes);
    for (size_t left = list_length(&head); head.sound && left > 0; left--) {
        skip_name(&head);
        *FLO_PUSH(head.dimensions) = number(&head, head.count_bytes);
    }
    skip_attributes(&head);
    for (size_t left = list_length(&head); head.sound && left > 0; left--)
        read_variable(&head);
    free(head.dimensions.items);
    return head.sound && head.fixed_end <= head.size &&
           (records == 0 || head.record_end + (records - 1) * head.record_size <= head.size);
}
