/* Takes out the marks between thousands and turns the decimal one into a point. */
#include "store/numeral.h"

#include <math.h>
#include <string.h>

#include "common/number.h"

enum {
    NUMERAL_BYTES_MAX = 400
};

static size_t digits_at(const char *text)
{
    return strspn(text, "0123456789");
}

/* How many groups of three follow the first digits, each after the same mark. */
static size_t count_groups(const char *digits)
{
    const size_t lead = digits_at(digits);
    const char *mark = digits + lead;
    if (lead < 1 || lead > 3 || *digits == '0' || !*mark || !strchr("., '", *mark))
        return 0;
    size_t groups = 0;
    while (mark[4 * groups] == *mark && digits_at(mark + 4 * groups + 1) == 3)
        groups++;
    return groups;
}

bool flo_numeral_read(const char *text, flo_numeral *numeral)
{
    char plain[NUMERAL_BYTES_MAX];
    *numeral = (flo_numeral){0};
    size_t length = strlen(text);
    if (length == 0 || length >= sizeof plain)
        return false;
    memcpy(plain, text, length + 1);
    const bool percent = plain[length - 1] == '%';
    while (percent && length > 0 && strchr("% ", plain[length - 1]))
        plain[--length] = '\0';
    char *digits = plain + (*plain == '-' || *plain == '+'), *first = digits + digits_at(digits);
    size_t groups = count_groups(digits);
    const bool is_mark = *first == '.' || *first == ',';
    if (groups == 1 && is_mark && !strpbrk(first + 1, ".,")) {
        numeral->doubtful = first[4] == '\0' && !percent;
        groups = 0;
    }
    if (groups > 0 && is_mark)
        numeral->mark = *first == '.' ? ',' : '.';
    for (; groups > 0; groups--, first += 3)
        memmove(first, first + 1, strlen(first));
    if (*first == '.' || *first == ',') {
        if (numeral->mark && numeral->mark != *first)
            return false;
        numeral->mark = *first;
        *first = '.';
    }
    if (!flo_number_parse(plain, &numeral->value))
        return false;
    numeral->value /= percent ? 100 : 1;
    return isfinite(numeral->value);
}
