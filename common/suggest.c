/* Nearness is the edit distance, with a swap of two neighbouring letters as one edit. */
#include "common/suggest.h"

#include <ctype.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

enum {
    LENGTH_MAX = 64,
    EDIT = 4, /* The cost of an edit; a change of case costs 1. */
};

static size_t least(size_t a, size_t b)
{
    return a < b ? a : b;
}

static size_t change_cost(char a, char b)
{
    if (a == b)
        return 0;
    return tolower((unsigned char)a) == tolower((unsigned char)b) ? 1 : EDIT;
}

static size_t distance(const char *a, size_t a_length, const char *b, size_t b_length)
{
    size_t rows[3][LENGTH_MAX + 1] = {0};
    for (size_t i = 0; i <= a_length; i++) {
        size_t *row = rows[i % 3];
        const size_t *above = rows[(i + 2) % 3], *two_above = rows[(i + 1) % 3];
        for (size_t k = 0; k <= b_length; k++) {
            if (i == 0 || k == 0) {
                row[k] = (i + k) * EDIT;
                continue;
            }
            row[k] =
                least(least(row[k - 1], above[k]) + EDIT, above[k - 1] + change_cost(a[i - 1], b[k - 1]));
            if (i > 1 && k > 1 && a[i - 1] == b[k - 2] && a[i - 2] == b[k - 1])
                row[k] = least(row[k], two_above[k - 2] + EDIT);
        }
    }
    return rows[a_length % 3][b_length];
}

const char *flo_suggest(const char *name, const char *const *candidates, size_t count)
{
    const size_t length = strnlen(name, LENGTH_MAX);
    const char *nearest = NULL;
    size_t best = SIZE_MAX;
    for (size_t i = 0; i < count && length > 0; i++) {
        const size_t other = strnlen(candidates[i], LENGTH_MAX), longer = length > other ? length : other;
        const size_t cost = distance(name, length, candidates[i], other);
        const size_t allowed = (longer + 2) / 3 * EDIT + EDIT - 1;
        const size_t shared = least(length, other);
        if (cost < best && (cost <= allowed || (shared >= 3 && strncmp(name, candidates[i], shared) == 0))) {
            best = cost;
            nearest = candidates[i];
        }
    }
    return nearest;
}

flo_hint flo_suggest_hint(const char *name, const char *const *candidates, size_t count)
{
    flo_hint hint = {""};
    const char *nearest = flo_suggest(name, candidates, count);
    if (nearest)
        snprintf(hint.text, sizeof hint.text, "; did you mean '%s'?", nearest);
    return hint;
}

flo_hint flo_suggest_choice(const char *name, const char *const *candidates, size_t count)
{
    flo_hint hint = flo_suggest_hint(name, candidates, count);
    if (hint.text[0])
        return hint;
    for (size_t i = 0; i < count; i++) {
        const size_t used = strlen(hint.text);
        const char *joint = i == 0 ? "; expected " : i + 1 < count ? ", " : " or ";
        snprintf(hint.text + used, sizeof hint.text - used, "%s%s", joint, candidates[i]);
    }
    return hint;
}
