#include "client/owner/limits.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <strings.h>

#include "common/memory.h"
#include "common/number.h"
#include "common/suggest.h"
#include "common/text.h"
#include "proto/post.h"

enum {
    FORMAT = 1
};

typedef enum {
    CORES,
    CPU,
    MEMORY,
    DISK,
    UPLOAD,
    DOWNLOAD,
    MONTHLY,
    HOURS,
    ONLY_WHEN_IDLE,
    IDLE_AFTER,
    IDLE_SOURCE,
    NOT_ON_BATTERY,
    PRIORITY,
    HAND_OVER,
    PROXY,
    KEYS
} key_number;

const flo_option flo_limit_keys[KEYS + 1] = {
    [CORES] = {"cores", "all", "the most cores to use: a whole number, or all"},
    [CPU] = {"cpu", "100%", "the share of those cores' time to use: 1% to 100%"},
    [MEMORY] = {"memory", "50%", "the most memory to hold: 128MB or more, a share of the machine's, or none"},
    [DISK] = {"disk", "10GB", "the most disk to hold: 8MB or more, or none"},
    [UPLOAD] = {"upload", "none",
                "the rate of all that it sends: 32kbit/s or more, as in 2Mbit/s or 250kB/s, or none"},
    [DOWNLOAD] = {"download", "none",
                  "the rate of all that it receives: 32kbit/s or more, as in 2Mbit/s, or none"},
    [MONTHLY] = {"monthly-transfer", "none",
                 "a calendar month's traffic, both ways together: 1MB or more, or none"},
    [HOURS] = {"hours", "always",
               "when to work: always, or local times as in 22:00-7:00 or Mon-Fri 18-8, Sat-Sun"},
    [ONLY_WHEN_IDLE] = {"only-when-idle", "no",
                        "whether to work only while nobody uses the machine: yes or no"},
    [IDLE_AFTER] = {"idle-after", "3min",
                    "how long it must have been unused: a time up to 24h, as in 30s or 5min"},
    [IDLE_SOURCE] = {"idle-source", "auto", "what tells of use: auto (logind, else the load) or load"},
    [NOT_ON_BATTERY] = {"not-on-battery", "yes", "whether to stop while on battery: yes or no"},
    [PRIORITY] = {"priority", "idle", "the priority of the work: idle, low (nice 10) or normal"},
    [HAND_OVER] = {"hand-over", "60s",
                   "how long it may take to hand its work over: a time up to 1h, as in 30s"},
    [PROXY] = {"proxy", "none", "a SOCKS5 proxy for all connections: [socks5://]HOST:PORT, or none"},
};

typedef struct {
    const char *suffix;
    double worth;
} unit;

static const unit counts[] = {{"", 1}, {0}}, shares[] = {{"%", 0.01}, {0}};
static const unit times[] = {{"s", 1}, {"min", 60}, {"m", 60}, {"h", 3600}, {0}};
static const unit sizes[] = {{"kB", 1e3},     {"MB", 1e6},     {"GB", 1e9}, {"TB", 1e12},    {"k", 1e3},
                             {"M", 1e6},      {"G", 1e9},      {"T", 1e12}, {"KiB", 0x1p10}, {"MiB", 0x1p20},
                             {"GiB", 0x1p30}, {"TiB", 0x1p40}, {0}};
static const unit rates[] = {{"kbit/s", 125},
                             {"Mbit/s", 125e3},
                             {"Gbit/s", 125e6},
                             {"kbit", 125},
                             {"Mbit", 125e3},
                             {"Gbit", 125e6},
                             {"k", 125},
                             {"M", 125e3},
                             {"G", 125e6},
                             {"kB/s", 1e3},
                             {"MB/s", 1e6},
                             {"GB/s", 1e9},
                             {0}};

/* Case tells bits from bytes in a rate, and matters nowhere else. */
static bool read_amount(const char *text, const unit *units, double least, double most, double *amount)
{
    double number;
    const size_t length = flo_number_scan(text, &number);
    const char *suffix = text + length + strspn(text + length, " ");
    if (length == 0 || (units == rates && strstr(suffix, "b/s")))
        return false;
    for (; units->suffix; units++)
        if (strcasecmp(suffix, units->suffix) == 0) {
            *amount = number * units->worth;
            return *amount >= least && *amount <= most;
        }
    return false;
}

static bool read_limit(const char *text, const unit *units, double least, double *amount)
{
    *amount = INFINITY;
    return strcasecmp(text, "none") == 0 || strcasecmp(text, "all") == 0 ||
           read_amount(text, units, least, 1e18, amount);
}

static bool read_flag(const char *text, bool *flag)
{
    static const char *const words[] = {"no", "yes", "false", "true", "off", "on"};
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        if (strcasecmp(text, words[i]) == 0) {
            *flag = i % 2;
            return true;
        }
    return false;
}

static bool read_priority(const char *text, flo_priority_class *priority)
{
    static const char *const words[] = {
        [FLO_CLASS_IDLE] = "idle", [FLO_CLASS_LOW] = "low", [FLO_CLASS_NORMAL] = "normal"};
    for (*priority = FLO_CLASS_IDLE; *priority <= FLO_CLASS_NORMAL; ++*priority)
        if (strcasecmp(text, words[*priority]) == 0)
            return true;
    return false;
}

static bool read_proxy(const char *text, flo_address *proxy)
{
    *proxy = (flo_address){0};
    if (strcasecmp(text, "none") == 0)
        return true;
    if (strncasecmp(text, "socks5://", 9) == 0 || strncasecmp(text, "socks5h://", 10) == 0)
        text = strchr(text, '/') + 2;
    return !strpbrk(text, "/@") && flo_address_parse(text, proxy, NULL) == FLO_OK && proxy->port != 0;
}

static bool read_value(flo_limits *limits, key_number key, const char *text)
{
    switch (key) {
    case CORES:
        return read_limit(text, counts, 1, &limits->cores) && limits->cores == floor(limits->cores);
    case CPU:
        return read_amount(text, shares, 0.01, 1, &limits->cpu);
    case MEMORY:
        return read_amount(text, shares, 0.01, 1, &limits->memory) ||
               read_limit(text, sizes, FLO_MEMORY_LIMIT_MIN, &limits->memory);
    case DISK:
        return read_limit(text, sizes, 8e6, &limits->disk);
    case UPLOAD:
    case DOWNLOAD:
        return read_limit(text, rates, FLO_RATE_MIN, key == UPLOAD ? &limits->upload : &limits->download);
    case MONTHLY:
        return read_limit(text, sizes, 1e6, &limits->monthly);
    case HOURS:
        return flo_hours_parse(text, &limits->hours);
    case ONLY_WHEN_IDLE:
        return read_flag(text, &limits->only_when_idle);
    case IDLE_AFTER:
        return read_amount(text, times, 0, 86400, &limits->idle_after);
    case IDLE_SOURCE:
        limits->idle_by_load = strcasecmp(text, "load") == 0;
        return limits->idle_by_load || strcasecmp(text, "auto") == 0;
    case NOT_ON_BATTERY:
        return read_flag(text, &limits->not_on_battery);
    case PRIORITY:
        return read_priority(text, &limits->priority);
    case HAND_OVER:
        return read_amount(text, times, 0, 3600, &limits->hand_over);
    default:
        return read_proxy(text, &limits->proxy);
    }
}

flo_limits flo_limits_default(void)
{
    flo_limits limits = {0};
    for (key_number key = 0; key < KEYS; key++)
        read_value(&limits, key, flo_limit_keys[key].value);
    return limits;
}

static char *trim(char *text)
{
    text += strspn(text, " \t");
    for (char *end = strchr(text, '\0'); end > text && (end[-1] == ' ' || end[-1] == '\t');)
        *--end = '\0';
    return text;
}

static bool is_quote(uint32_t character)
{
    return character == '"' || character == '\'' || (character >= 0x2018 && character <= 0x201e);
}

/* No value holds a quote or a long dash, but those that are pasted do. The caller frees it. */
static char *plain_value(const char *value)
{
    flo_bytes clean = {0};
    flo_text_decode((flo_encoding){.unit = 1}, (const uint8_t *)value, strlen(value), &clean);
    char *text = (char *)clean.data;
    size_t used = 0;
    for (size_t at = 0, length; text[at]; at += length) {
        const uint32_t character = flo_text_character(text + at, &length);
        if (is_quote(character)) {
            text[used++] = ' ';
        } else if (character >= 0x2010 && character <= 0x2014) {
            text[used++] = '-';
        } else {
            memmove(text + used, text + at, length);
            used += length;
        }
    }
    text[used] = '\0';
    char *plain = flo_copy_text(trim(text));
    flo_bytes_clear(&clean);
    return plain;
}

static const char *advise(key_number key, const char *value)
{
    const char *comma = strchr(value, ',');
    if (comma && key == HOURS)
        return "; give each span its own days and times, as in Mon 9-17, Sat 0-24";
    return comma && isdigit((unsigned char)comma[1]) ? "; write a decimal point, and no commas" : "";
}

static flo_status set_value(flo_limits *limits, key_number key, const char *value, flo_error *err)
{
    const flo_option *entry = &flo_limit_keys[key];
    flo_limits changed = *limits;
    char *plain = plain_value(value);
    const bool valid = read_value(&changed, key, strcmp(plain, "default") == 0 ? entry->value : plain);
    free(plain);
    if (!valid)
        return flo_fail(err, FLO_EINVAL, "%s takes%s; not '%.60s'%s", entry->name,
                        strchr(entry->help, ':') + 1, value, advise(key, value));
    *limits = changed;
    return FLO_OK;
}

flo_status flo_limits_set(flo_limits *limits, const char *key, const char *value, flo_error *err)
{
    const char *names[KEYS];
    for (key_number number = 0; number < KEYS; number++) {
        names[number] = flo_limit_keys[number].name;
        if (strcmp(key, names[number]) == 0)
            return set_value(limits, number, value, err);
    }
    const flo_hint hint = flo_suggest_hint(key, names, KEYS);
    return flo_fail(err, FLO_EINVAL, "unknown setting '%.60s'%s", key,
                    *hint.text ? hint.text : "; see 'flotilla-client set --help'");
}

static flo_status read_line(flo_limits *limits, char *line, flo_error *err)
{
    line[strcspn(line, "#")] = '\0';
    const char *key = trim(strsep(&line, "="));
    if (!line)
        return *key ? flo_fail(err, FLO_EINVAL, "expected KEY = VALUE") : FLO_OK;
    const char *value = trim(line);
    if (strcmp(key, "version") != 0)
        return flo_limits_set(limits, key, value, err);
    char *plain = plain_value(value);
    uint64_t version;
    const bool known = flo_whole_parse(plain, &version) && version == FORMAT;
    free(plain);
    return known ? FLO_OK
                 : flo_fail(err, FLO_EINVAL, "this release reads only version %d of the settings", FORMAT);
}

flo_status flo_limits_read(flo_limits *limits, const char *text, const char *name, flo_error *err)
{
    char *copy = flo_copy_text(text), *rest = copy;
    flo_status status = FLO_OK;
    for (size_t number = 1; rest; number++) {
        char *line = strsep(&rest, "\n");
        const size_t column = strspn(line, " \t") + 1;
        if (read_line(limits, line, status == FLO_OK ? err : NULL) != FLO_OK && status == FLO_OK) {
            flo_error_prefix(err, "%s:%zu:%zu", name, number, column);
            status = FLO_EINVAL;
        }
    }
    free(copy);
    return status;
}

static void append(char **text, char *more)
{
    char *both = flo_format("%s%s", *text, more);
    free(*text);
    free(more);
    *text = both;
}

char *flo_limits_template(void)
{
    char *text = flo_format("# What this machine lends. Edit it, or use 'flotilla-client set KEY VALUE';\n"
                            "# a running client follows at once. The values shown with # are the defaults.\n"
                            "version = %d",
                            FORMAT);
    for (const flo_option *key = flo_limit_keys; key->name; key++)
        append(&text, flo_format("\n\n# %c%s.\n#%s = %s", key->help[0] - 'a' + 'A', key->help + 1, key->name,
                                 key->value));
    return text;
}

static bool sets(const char *line, const char *key)
{
    line += strspn(line, " \t");
    return strncmp(line, key, strlen(key)) == 0 &&
           line[strlen(key) + strspn(line + strlen(key), " \t")] == '=';
}

char *flo_limits_rewrite(const char *text, const char *key, const char *value)
{
    char *copy = flo_copy_text(text), *rest = copy, *result = flo_copy_text("");
    bool placed = !value;
    for (const char *line; (line = strsep(&rest, "\n")) && (rest || *line);) {
        const char *gap = line == copy ? "" : "\n";
        if (!sets(line, key))
            append(&result, flo_format("%s%s", gap, line));
        if (!placed && (sets(line, key) || (*line == '#' && sets(line + 1, key)))) {
            append(&result, flo_format("%s%s = %s", *result ? "\n" : "", key, value));
            placed = true;
        }
    }
    if (!placed)
        append(&result, flo_format("%s%s = %s", *result ? "\n" : "", key, value));
    free(copy);
    return result;
}
