/* One table of options serves reading, checking and describing them. */
#include "solvers/model/settings.h"

#include <ctype.h>
#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "common/bytes.h"
#include "common/memory.h"
#include "common/number.h"
#include "common/suggest.h"

typedef enum {
    CHOICE, /* An enumeration. */
    REAL,   /* A double. */
    WHOLE,  /* 32 bits. */
    SPLIT,
    FLAG,
    SUBSET, /* Choices between commas, as 32 bits. */
} option_kind;

typedef struct {
    const char *name;
    option_kind kind;
    size_t offset;
    double low, high;           /* The range of a number. Its default may lie outside. */
    const char *takes;          /* That range in words, for a real. */
    const char *const *choices; /* By value, up to a NULL. */
} option;

_Static_assert(sizeof(flo_method) == sizeof(int32_t), "choices are copied as 32 bits");

static const char *const methods[] = {"auto", "wr", "mn", NULL};
static const char *const integrators[] = {"auto", "euler", "rk4",    "backward-euler",
                                          "bdf",  "irk4",  "rodas4", NULL};
static const char *const backends[] = {"auto", "avx512", "avx2", "scalar", "reference", NULL};
static const char *const exchanges[] = {"adaptive", "raw", NULL};
static const char *const partitions[] = {"graph", "block", "line", NULL};
static const char *const techniques[] = {"order",      "tail",      "merging", "prediction", "insertion",
                                         "relaxation", "looseness", "reuse",   NULL};

#define AT(member) .offset = offsetof(flo_settings, member)
static const option options[] = {
    {"method", CHOICE, AT(method), .choices = methods},
    {"integrator", CHOICE, AT(integrator), .choices = integrators},
    {"step", REAL, AT(step), DBL_MIN, DBL_MAX, "a number above 0", NULL},
    {"rtol", REAL, AT(rtol), DBL_MIN, 1, "a number above 0 and up to 1", NULL},
    {"atol", REAL, AT(atol), 0, DBL_MAX, "a number that is 0 or more", NULL},
    {"max-step", REAL, AT(max_step), DBL_MIN, INFINITY, "a number above 0", NULL},
    {"backend", CHOICE, AT(backend), .choices = backends},
    {"tolerance", REAL, AT(tolerance), 0, 1, "a number from 0 to 1", NULL},
    {"split", SPLIT, AT(split)},
    {"window", WHOLE, AT(window), .low = 1, .high = FLO_WINDOW_STEPS_MAX},
    {"overlap", WHOLE, AT(overlap), .low = 0, .high = FLO_OVERLAP_MAX},
    {"exchange", CHOICE, AT(exchange), .choices = exchanges},
    {"sync", FLAG, AT(sync)},
    {"partition", CHOICE, AT(partition), .choices = partitions},
    {"without", SUBSET, AT(without), .choices = techniques},
    {"audit", REAL, AT(audit), 0, 1, "a share from 0 to 1", NULL},
    {"threads", WHOLE, AT(threads), .low = 1, .high = FLO_THREADS_MAX},
};
enum {
    OPTIONS = sizeof options / sizeof *options
};

flo_settings flo_settings_default(void)
{
    return (flo_settings){
        .rtol = 1e-6, .atol = 1e-9, .max_step = INFINITY, .tolerance = 1e-9, .overlap = -1, .audit = -1};
}

static const option *find(const char *name)
{
    for (size_t i = 0; i < OPTIONS; i++)
        if (strcmp(options[i].name, name) == 0)
            return &options[i];
    return NULL;
}

bool flo_settings_knows(const char *name)
{
    return find(name) != NULL;
}

bool flo_settings_is_number(const char *name)
{
    const option *found = find(name);
    return found && (found->kind == REAL || found->kind == WHOLE);
}

/* Every option but the split is one number. */
static double get(const flo_settings *settings, const option *which)
{
    const void *member = (const char *)settings + which->offset;
    if (which->kind == REAL)
        return *(const double *)member;
    if (which->kind == FLAG)
        return *(const bool *)member;
    int32_t whole;
    memcpy(&whole, member, sizeof whole);
    return whole;
}

static void put(flo_settings *settings, const option *which, double value)
{
    void *member = (char *)settings + which->offset;
    if (which->kind == REAL)
        *(double *)member = value;
    else if (which->kind == FLAG)
        *(bool *)member = value != 0;
    else
        memcpy(member, &(int32_t){(int32_t)value}, sizeof(int32_t));
}

static bool is_default(const flo_settings *settings, const option *which)
{
    const flo_settings defaults = flo_settings_default();
    if (which->kind == SPLIT)
        return memcmp(settings->split, defaults.split, sizeof defaults.split) == 0;
    return get(settings, which) == get(&defaults, which);
}

static size_t count_choices(const option *which)
{
    size_t count = 0;
    while (which->choices[count])
        count++;
    return count;
}

static bool in_range(const option *which, double value)
{
    if (which->kind == CHOICE)
        return value >= 0 && value < (double)count_choices(which);
    if (which->kind == SUBSET)
        return value >= 0 && value < exp2((double)count_choices(which));
    return which->kind == FLAG ||
           (value >= which->low && value <= which->high && (which->kind == REAL || value == floor(value)));
}

static bool split_in_range(const uint32_t split[FLO_AXES])
{
    const double parts = (double)split[0] * split[1] * split[2];
    return parts >= 1 && parts <= FLO_PARTS_MAX;
}

static flo_status set_split(flo_settings *settings, const char *value, flo_error *err)
{
    uint32_t split[FLO_AXES] = {1, 1, 1};
    const char *rest = value;
    for (unsigned axis = 0; axis < FLO_AXES && isdigit((unsigned char)*rest); axis++) {
        char *end;
        const unsigned long parts = strtoul(rest, &end, 10);
        split[axis] = parts <= FLO_PARTS_MAX ? (uint32_t)parts : 0;
        if (*end == '\0' && split_in_range(split)) {
            memcpy(settings->split, split, sizeof split);
            return FLO_OK;
        }
        if (*end != 'x' && *end != 'X')
            break;
        rest = end + 1;
    }
    return flo_fail(err, FLO_EINVAL,
                    "split takes the parts along x, y and z, as in 4x2, and at most %d in all, not '%.60s'",
                    FLO_PARTS_MAX, value);
}

static flo_status read_choice(const option *which, const char *value, double *number, flo_error *err)
{
    const size_t count = count_choices(which);
    for (size_t i = 0; i < count; i++) {
        *number = (double)i;
        if (strcmp(which->choices[i], value) == 0)
            return FLO_OK;
    }
    return flo_fail(err, FLO_EINVAL, "unknown %s '%.60s'%s%s", which->name, value,
                    flo_suggest_choice("", which->choices, count).text,
                    flo_suggest_hint(value, which->choices, count).text);
}

static flo_status read_subset(const option *which, const char *value, double *number, flo_error *err)
{
    char *copy = flo_copy_text(value), *rest = copy;
    flo_status status = FLO_OK;
    uint32_t bits = 0;
    for (const char *word; status == FLO_OK && (word = strsep(&rest, ","));) {
        status = read_choice(&(option){.name = "technique", .choices = which->choices}, word, number, err);
        bits |= 1U << (unsigned)*number;
    }
    free(copy);
    *number = bits;
    return status;
}

static flo_status read_flag(const option *which, const char *value, double *number, flo_error *err)
{
    static const char *const words[] = {"false", "true", "no", "yes", "off", "on"};
    for (size_t i = 0; i < sizeof words / sizeof *words; i++) {
        *number = (double)(i % 2);
        if (strcasecmp(words[i], value) == 0)
            return FLO_OK;
    }
    return flo_fail(err, FLO_EINVAL, "%s takes true or false, not '%.60s'", which->name, value);
}

static flo_status read_number(const option *which, const char *value, double *number, flo_error *err)
{
    if (flo_number_parse(value, number) && in_range(which, *number))
        return FLO_OK;
    if (which->kind == WHOLE)
        return flo_fail(err, FLO_EINVAL, "%s takes a whole number from %.0f to %.0f, not '%.60s'",
                        which->name, which->low, which->high, value);
    return flo_fail(err, FLO_EINVAL, "%s takes %s, not '%.60s'%s", which->name, which->takes, value,
                    strchr(value, ',') ? "; write a decimal point, not a decimal comma" : "");
}

static flo_status refuse_unknown(const char *name, flo_error *err)
{
    const char *names[OPTIONS];
    for (size_t i = 0; i < OPTIONS; i++)
        names[i] = options[i].name;
    return flo_fail(err, FLO_EINVAL, "unknown option '%.60s'%s", name,
                    flo_suggest_choice(name, names, OPTIONS).text);
}

flo_status flo_settings_set(flo_settings *settings, const char *name, const char *value, flo_error *err)
{
    const option *which = find(name);
    if (!which)
        return refuse_unknown(name, err);
    if (which->kind == SPLIT)
        return set_split(settings, value, err);
    double number = 0;
    const flo_status status = which->kind == CHOICE   ? read_choice(which, value, &number, err)
                              : which->kind == SUBSET ? read_subset(which, value, &number, err)
                              : which->kind == FLAG   ? read_flag(which, value, &number, err)
                                                      : read_number(which, value, &number, err);
    if (status == FLO_OK)
        put(settings, which, number);
    return status;
}

flo_status flo_settings_validate(const flo_settings *settings, flo_error *err)
{
    for (const option *which = options; which < options + OPTIONS; which++) {
        const bool sound =
            which->kind == SPLIT ? split_in_range(settings->split) : in_range(which, get(settings, which));
        if (!sound && !is_default(settings, which))
            return flo_fail(err, FLO_EINVAL, "the option '%s' is out of range", which->name);
    }
    return FLO_OK;
}

static void append(flo_bytes *line, const char *joint, const char *text)
{
    flo_bytes_append(line, joint, strlen(joint));
    flo_bytes_append(line, text, strlen(text));
}

char *flo_settings_describe(const flo_settings *settings)
{
    flo_bytes line = {0};
    for (const option *which = options; which < options + OPTIONS; which++) {
        if (is_default(settings, which))
            continue;
        append(&line, line.size ? " --" : "--", which->name);
        if (which->kind == SPLIT) {
            const unsigned axes = settings->split[2] > 1 ? 3 : settings->split[1] > 1 ? 2 : 1;
            for (unsigned axis = 0; axis < axes; axis++)
                append(&line, axis ? "x" : " ", flo_number(settings->split[axis]).text);
        } else if (which->kind == CHOICE) {
            append(&line, " ", which->choices[(size_t)get(settings, which)]);
        } else if (which->kind == SUBSET) {
            const uint32_t bits = (uint32_t)get(settings, which);
            for (unsigned i = 0; which->choices[i]; i++)
                if (bits >> i & 1)
                    append(&line, bits % (1U << i) ? "," : " ", which->choices[i]);
        } else if (which->kind != FLAG) {
            append(&line, " ", flo_number(get(settings, which)).text);
        }
    }
    flo_bytes_append(&line, "", 1);
    return (char *)line.data;
}

const char *flo_method_name(flo_method method)
{
    return methods[method];
}

const char *flo_integrator_name(flo_integrator integrator)
{
    return integrators[integrator];
}

const char *flo_partition_name(flo_partition partition)
{
    return partitions[partition];
}

const char *flo_backend_name(flo_backend backend)
{
    return backends[backend];
}
