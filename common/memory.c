#include "common/memory.h"

#include <math.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#include "common/cgroup.h"

static _Atomic double allowance = INFINITY;

static void *must_exist(void *memory)
{
    if (!memory) {
        fputs("flotilla: out of memory\n", stderr);
        _Exit(1);
    }
    return memory;
}

void *flo_alloc(size_t count, size_t size)
{
    return must_exist(calloc(count ? count : 1, size ? size : 1));
}

void *flo_copy(const void *items, size_t count, size_t size)
{
    void *copy = flo_alloc(count, size);
    if (count && size)
        memcpy(copy, items, count * size);
    return copy;
}

char *flo_copy_text(const char *text)
{
    return must_exist(strdup(text));
}

char *flo_format(const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    const int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    return must_exist(length < 0 ? NULL : text);
}

void *flo_grow(void *items, size_t *capacity, size_t count, size_t size)
{
    if (items && count <= *capacity)
        return items;
    const size_t old = items ? *capacity : 0, room = count > 2 * old + 4 ? count : 2 * old + 4;
    char *grown = must_exist(reallocarray(items, room, size));
    memset(grown + old * size, 0, (room - old) * size);
    *capacity = room;
    return grown;
}

void flo_remove(void *items, size_t *count, size_t index, size_t removed, size_t size)
{
    if (removed == 0)
        return;
    char *gap = (char *)items + index * size;
    *count -= removed;
    memmove(gap, gap + removed * size, (*count - index) * size);
}

/* The number after `label` at the start of a line of the file, or infinity. */
static double read_figure(const char *path, const char *label)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return INFINITY;
    double figure = INFINITY;
    char line[256], *end;
    while (isinf(figure) && fgets(line, sizeof line, file)) {
        if (strncmp(line, label, strlen(label)) != 0)
            continue;
        const double value = strtod(line + strlen(label), &end);
        if (end != line + strlen(label))
            figure = value;
    }
    fclose(file);
    return figure;
}

static double room_under(int resource, const char *used_label)
{
    struct rlimit limit;
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY)
        return INFINITY;
    const double used = 1024 * read_figure("/proc/self/status", used_label);
    return fmax(0, (double)limit.rlim_cur - (isfinite(used) ? used : 0));
}

double flo_memory_resident(void)
{
    const double bytes = 1024 * read_figure("/proc/self/status", "VmRSS:");
    return isfinite(bytes) ? bytes : 0;
}

void flo_memory_allow(double bytes)
{
    allowance = bytes;
}

static double available_bytes(void)
{
    double bytes = 1024 * read_figure("/proc/meminfo", "MemAvailable:");
    bytes = fmin(bytes, fmax(0, fmin(allowance, flo_cgroup_memory_bytes("")) - flo_memory_resident()));
    return fmin(bytes, fmin(room_under(RLIMIT_AS, "VmSize:"), room_under(RLIMIT_DATA, "VmData:")));
}

flo_status flo_memory_check(double bytes, const char *what, flo_error *err)
{
    if (bytes < 1 << 22) /* Not worth the look. */
        return FLO_OK;
    const double available = available_bytes();
    if (bytes <= available)
        return FLO_OK;
    if (bytes > allowance - flo_memory_resident())
        return flo_fail(err, FLO_ENOMEM,
                        "%s needs %.3g GB of memory, and this machine's owner allows %.3g GB in all", what,
                        bytes / 1e9, allowance / 1e9);
    return flo_fail(err, FLO_ENOMEM, "%s needs %.3g GB of memory, and this machine has %.3g GB free", what,
                    bytes / 1e9, available / 1e9);
}
