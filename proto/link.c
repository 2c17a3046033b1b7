#include "proto/link.h"

#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))

enum {
    SEGMENT_BYTES = 1448,
    HEADER_BYTES = 52,  /* IPv4 and TCP with timestamps. */
    DUPLICATE_ACKS = 3, /* The packets that must follow a lost one for TCP to notice at once. */
    VALUE_TEXT_BYTES = 40,
};

static const double TIMEOUT_SECONDS = 0.2; /* Linux waits at least this, beyond the round trip. */

static const struct {
    const char *name;
    flo_link link;
} presets[] = {
    {"modem", {.up = 33e3, .down = 56e3, .round_trip = 0.25}},
    {"dsl", {.up = 256e3, .down = 2e6, .round_trip = 0.1}},
    {"cable", {.up = 5e6, .down = 50e6, .round_trip = 0.03}},
    {"lan", {.up = 1e9, .down = 1e9, .round_trip = 0.0002}},
    {"perfect", {.up = 0}},
};

typedef struct {
    struct {
        const char *suffix;
        double times, over;
    } units[6]; /* Largest first, and ended by a NULL suffix. */
    double least, most;
    const char *expected;
} quantity;

static const quantity rates = {{{"G", 1e9, 1}, {"M", 1e6, 1}, {"k", 1e3, 1}, {"K", 1e3, 1}, {"", 1, 1}},
                               1e3,
                               1e12,
                               "bits a second from 1k to 1000G, such as 256k or 2M"};
static const quantity times = {{{"s", 1, 1}, {"ms", 1, 1e3}, {"us", 1, 1e6}},
                               0,
                               60,
                               "a time from 0 to 60s with its unit, such as 100ms"};
static const quantity shares = {{{"%", 1, 100}, {"", 1, 1}}, 0, 0.5, "a share from 0 to 50%, such as 1%"};

typedef struct {
    const char *name;
    size_t offset;
    const quantity *kind;
} field;

static const field fields[] = {
    {"up", offsetof(flo_link, up), &rates},          {"down", offsetof(flo_link, down), &rates},
    {"rtt", offsetof(flo_link, round_trip), &times}, {"jitter", offsetof(flo_link, jitter), &times},
    {"loss", offsetof(flo_link, loss), &shares},
};

static double value_of(const flo_link *link, const field *f)
{
    return *(const double *)((const char *)link + f->offset);
}

/* NaN unless the text is a number with one of the units, within the range. */
static double read_value(const char *text, const quantity *kind)
{
    char *suffix;
    const double number = strtod(text, &suffix);
    if (suffix == text || suffix > text + strspn(text, "0123456789.eE+-"))
        return NAN;
    double value = number == 0 && !*suffix ? 0 : NAN;
    for (size_t i = 0; kind->units[i].suffix; i++)
        if (strcmp(suffix, kind->units[i].suffix) == 0)
            value = number * kind->units[i].times / kind->units[i].over;
    return value >= kind->least && value <= kind->most ? value : NAN;
}

static char *trimmed(char *text)
{
    for (size_t length = strlen(text); length > 0 && text[length - 1] == ' ';)
        text[--length] = '\0';
    return text + strspn(text, " ");
}

static flo_status read_preset(const char *name, bool first, flo_link *link, flo_error *err)
{
    for (size_t i = 0; i < COUNT(presets); i++) {
        if (strcmp(name, presets[i].name) != 0)
            continue;
        *link = presets[i].link;
        return first ? FLO_OK : flo_fail(err, FLO_EINVAL, "the preset '%s' must come first", name);
    }
    return flo_fail(err, FLO_EINVAL,
                    "'%.40s' is neither a preset (modem, dsl, cable, lan, perfect) nor FIELD=VALUE", name);
}

static flo_status read_field(const char *name, const char *text, unsigned *seen, flo_link *link,
                             flo_error *err)
{
    for (size_t i = 0; i < COUNT(fields); i++) {
        if (strcmp(name, fields[i].name) != 0)
            continue;
        if (*seen & 1U << i)
            return flo_fail(err, FLO_EINVAL, "%s is given twice", name);
        *seen |= 1U << i;
        const double value = read_value(text, fields[i].kind);
        if (isnan(value))
            return flo_fail(err, FLO_EINVAL, "%s must be %s, not '%.40s'", name, fields[i].kind->expected,
                            text);
        *(double *)((char *)link + fields[i].offset) = value;
        return FLO_OK;
    }
    return flo_fail(err, FLO_EINVAL, "unknown field '%.40s': the fields are up, down, rtt, jitter and loss",
                    name);
}

flo_status flo_link_parse(const char *text, flo_link *link, flo_error *err)
{
    for (const char *comma = strchr(text, ','); comma; comma = strchr(comma + 1, ','))
        if (comma > text && strspn(comma - 1, "0123456789") && strspn(comma + 1, "0123456789"))
            return flo_fail(err, FLO_EINVAL, "link: '%.60s' holds a decimal comma; write a decimal point",
                            text);
    char *copy = flo_copy_text(text), *rest = copy;
    flo_link read = {0};
    unsigned seen = 0;
    flo_status status = FLO_OK;
    for (bool first = true; rest && status == FLO_OK; first = false) {
        char *value = strsep(&rest, ",");
        const char *name = trimmed(strsep(&value, "="));
        status = value ? read_field(name, trimmed(value), &seen, &read, err)
                       : read_preset(name, first, &read, err);
    }
    free(copy);
    if (status == FLO_OK)
        *link = read;
    else
        flo_error_prefix(err, "link");
    return status;
}

/* In the largest unit that reads back exactly, and failing that in the plain one at full length. */
static void write_value(double value, const quantity *kind, char text[VALUE_TEXT_BYTES])
{
    const char *plain = "";
    for (size_t i = 0; kind->units[i].suffix; i++) {
        const double number = value * kind->units[i].over / kind->units[i].times;
        snprintf(text, VALUE_TEXT_BYTES, "%.6g%s", number, kind->units[i].suffix);
        if (number >= 1 && read_value(text, kind) == value)
            return;
        if (kind->units[i].times == kind->units[i].over)
            plain = kind->units[i].suffix;
    }
    snprintf(text, VALUE_TEXT_BYTES, "%.6g%s", value, plain);
    if (read_value(text, kind) != value)
        snprintf(text, VALUE_TEXT_BYTES, "%.17g%s", value, plain);
}

char *flo_link_describe(const flo_link *link)
{
    for (size_t i = 0; i < COUNT(presets); i++) {
        bool same = true;
        for (size_t k = 0; k < COUNT(fields); k++)
            same &= value_of(link, &fields[k]) == value_of(&presets[i].link, &fields[k]);
        if (same)
            return flo_copy_text(presets[i].name);
    }
    char text[COUNT(fields) * (VALUE_TEXT_BYTES + 8)] = "", value[VALUE_TEXT_BYTES];
    for (size_t k = 0; k < COUNT(fields); k++) {
        if (value_of(link, &fields[k]) == 0)
            continue;
        write_value(value_of(link, &fields[k]), fields[k].kind, value);
        const size_t length = strlen(text);
        snprintf(text + length, sizeof text - length, "%s%s=%s", length ? "," : "", fields[k].name, value);
    }
    return flo_copy_text(text);
}

static flo_lane lane_of(const flo_link *link, double rate, uint64_t seed)
{
    if (link->loss > 0 && link->round_trip > 0) { /* The limit of Mathis, Semke, Mahdavi and Ott. */
        const double limit = 8.0 * (SEGMENT_BYTES + HEADER_BYTES) / link->round_trip * sqrt(1.5 / link->loss);
        rate = rate > 0 ? fmin(rate, limit) : limit;
    }
    /* A packet passes two lanes, and a round trip four. */
    return (flo_lane){.rate = rate,
                      .delay = link->round_trip / 4,
                      .jitter = link->jitter / 4,
                      .loss = 1 - sqrt(1 - link->loss),
                      .round_trip = link->round_trip,
                      .free_at = -INFINITY,
                      .last_arrival = -INFINITY,
                      .random = {flo_mix(seed)}};
}

flo_lane flo_lane_up(const flo_link *link, uint64_t seed)
{
    return lane_of(link, link->up, seed);
}

flo_lane flo_lane_down(const flo_link *link, uint64_t seed)
{
    return lane_of(link, link->down, ~seed);
}

/* The longest that any of these packets waits to be sent again. Adds the repeats to *bytes. */
static double recover_losses(flo_lane *lane, size_t packets, bool streaming, double *bytes)
{
    const double packet_bytes = *bytes / (double)packets;
    double longest = 0;
    for (size_t i = 0; lane->loss > 0 && i < packets; i++) {
        double wait = 0;
        for (bool noticed = streaming || packets - i > DUPLICATE_ACKS;
             flo_random_unit(&lane->random) < lane->loss; noticed = false) {
            wait += lane->round_trip + (noticed ? 0 : TIMEOUT_SECONDS);
            *bytes += packet_bytes;
        }
        longest = fmax(longest, wait);
    }
    return longest;
}

double flo_lane_pass(flo_lane *lane, size_t size, double now)
{
    const size_t packets = size ? (size + SEGMENT_BYTES - 1) / SEGMENT_BYTES : 1;
    double bytes = (double)(size + packets * HEADER_BYTES);
    const double held_up = recover_losses(lane, packets, lane->free_at > now, &bytes);
    lane->free_at = fmax(lane->free_at, now) + (lane->rate > 0 ? 8 * bytes / lane->rate : 0);
    const double delay = fmax(0, lane->delay + lane->jitter * (2 * flo_random_unit(&lane->random) - 1));
    lane->last_arrival = fmax(lane->last_arrival, lane->free_at + delay + held_up);
    return lane->last_arrival;
}
