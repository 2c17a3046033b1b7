#include "client/owner/hours.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

static void skip_spaces(const char **at)
{
    *at += strspn(*at, " \t");
}

static bool take(const char **at, char wanted)
{
    skip_spaces(at);
    const bool found = **at == wanted;
    *at += found;
    skip_spaces(at);
    return found;
}

static bool take_day(const char **at, unsigned *day)
{
    static const char *const names[] = {"monday", "tuesday",  "wednesday", "thursday",
                                        "friday", "saturday", "sunday"};
    size_t length = 0;
    while (isalpha((unsigned char)(*at)[length]))
        length++;
    for (*day = 0; length >= 3 && *day < 7; ++*day)
        if (strncasecmp(*at, names[*day], length) == 0) {
            *at += length;
            return true;
        }
    return false;
}

/* Returns how many digits there were, of two at most. */
static unsigned take_digits(const char **at, unsigned *value)
{
    unsigned count = 0;
    for (*value = 0; count < 2 && isdigit((unsigned char)**at); count++)
        *value = 10 * *value + (unsigned)(*(*at)++ - '0');
    return count;
}

static bool take_time(const char **at, unsigned *minute)
{
    unsigned hour, rest = 0;
    if (take_digits(at, &hour) == 0 || (take(at, ':') && take_digits(at, &rest) != 2))
        return false;
    *minute = 60 * hour + rest;
    return rest < 60 && *minute <= FLO_DAY_MINUTES;
}

typedef enum {
    MALFORMED,
    ONE_DAY,
    DAYS,
    TIMES,
    DAYS_AND_TIMES
} span_form;

static span_form take_span(const char **at, flo_hours *hours)
{
    unsigned first = 0, last = 6, from = 0, to = FLO_DAY_MINUTES;
    const bool has_days = isalpha((unsigned char)**at);
    if (has_days) {
        if (!take_day(at, &first))
            return MALFORMED;
        last = first;
        if (take(at, '-') && !take_day(at, &last))
            return MALFORMED;
        skip_spaces(at);
    }
    const bool has_times = !has_days || isdigit((unsigned char)**at);
    if (has_times && !(take_time(at, &from) && take(at, '-') && take_time(at, &to) && from != to &&
                       from < to + FLO_DAY_MINUTES))
        return MALFORMED;
    for (unsigned day = first; day <= last + (last < first ? 7 : 0); day++)
        for (unsigned minute = from; minute < to + (to < from ? FLO_DAY_MINUTES : 0); minute++) {
            const unsigned bit = (day * FLO_DAY_MINUTES + minute) % FLO_WEEK_MINUTES;
            hours->bits[bit / 8] |= (uint8_t)(1 << bit % 8);
        }
    if (has_times)
        return has_days ? DAYS_AND_TIMES : TIMES;
    return first == last ? ONE_DAY : DAYS;
}

/* "Mon, Wed 18-8" and "Sat 0-8, 18-24" read as one span to many, and would allow more than they meant. */
static bool is_ambiguous(span_form before, span_form next)
{
    return (before == ONE_DAY && next == DAYS_AND_TIMES) || (before != TIMES && next == TIMES);
}

bool flo_hours_parse(const char *text, flo_hours *hours)
{
    const char *at = strcasecmp(text, "always") == 0 ? "0-24" : text;
    flo_hours read = {0};
    span_form before = TIMES;
    do {
        const span_form form = take_span(&at, &read);
        if (form == MALFORMED || is_ambiguous(before, form))
            return false;
        before = form;
    } while (take(&at, ','));
    if (!*at)
        *hours = read;
    return !*at;
}

bool flo_hours_allow(const flo_hours *hours, unsigned minute)
{
    return hours->bits[minute % FLO_WEEK_MINUTES / 8] >> minute % 8 & 1;
}
