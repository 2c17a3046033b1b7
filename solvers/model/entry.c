/* Looking into a document's tree, and pointing at the place of a fault. */
#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/suggest.h"
#include "common/text.h"
#include "solvers/model/document.h"

const char *flo_source_line(const flo_source *source, size_t line)
{
    const char *start = source->text;
    for (; line > 0 && *start; line--) {
        start = strchrnul(start, '\n');
        start += *start == '\n';
    }
    return start;
}

typedef struct {
    const char *at;
    size_t line, column;
} place;

static void advance(place *here)
{
    size_t length;
    const bool ends_line = flo_text_character(here->at, &length) == '\n';
    here->at += length;
    here->line += ends_line;
    here->column = ends_line ? 0 : here->column + 1;
}

/* YAML folds lines and drops quotes and indentation, but keeps the other characters in order. So
 * the place of one of them is found by matching all that come before it. */
static place locate(const flo_entry *entry, size_t offset)
{
    place here = {flo_source_line(entry->source, entry->line), entry->line, 0};
    while (here.column < entry->column && *here.at && *here.at != '\n')
        advance(&here);
    const place start = {here.at, entry->line, entry->column};
    if (!entry->text || !entry->text[0])
        return start;
    while (entry->block && *here.at && *here.at != '\n')
        advance(&here);
    if (entry->quoted && *here.at)
        advance(&here);
    for (size_t i = 0, length; entry->text[i]; i += length) {
        flo_text_character(entry->text + i, &length);
        if (isspace((unsigned char)entry->text[i]))
            continue;
        while (*here.at && strncmp(here.at, entry->text + i, length) != 0)
            advance(&here);
        if (!*here.at) /* The character was written as an escape. */
            return start;
        if (i >= offset)
            break;
        advance(&here);
    }
    return here;
}

void flo_entry_report(const flo_entry *entry, size_t offset, const char *format, ...)
{
    const flo_source *source = entry->source;
    if (!source->err)
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(source->err->text, sizeof source->err->text, format, arguments);
    va_end(arguments);
    if (source->text) {
        const place here = locate(entry, offset);
        flo_error_prefix(source->err, "%s:%zu:%zu", source->name, here.line + 1, here.column + 1);
    } else {
        flo_error_prefix(source->err, "%s", source->name);
    }
    flo_text_make_printable(source->err->text);
}

void flo_entry_clear(flo_entry *entry)
{
    for (size_t i = 0; i < entry->children.count; i++)
        flo_entry_clear(&entry->children.items[i]);
    free(entry->children.items);
    free(entry->text);
    *entry = (flo_entry){0};
}

bool flo_entry_is_empty(const flo_entry *entry)
{
    return !entry || (entry->children.count == 0 && !entry->text[0]);
}

size_t flo_entry_pairs(const flo_entry *map)
{
    return map && map->kind == FLO_ENTRY_MAP ? map->children.count / 2 : 0;
}

const flo_entry *flo_entry_key(const flo_entry *map, size_t pair)
{
    return &map->children.items[2 * pair];
}

const flo_entry *flo_entry_value(const flo_entry *map, size_t pair)
{
    return &map->children.items[2 * pair + 1];
}

const flo_entry *flo_entry_find(const flo_entry *map, const char *key)
{
    for (size_t i = 0; i < flo_entry_pairs(map); i++)
        if (strcmp(flo_entry_key(map, i)->text, key) == 0)
            return flo_entry_value(map, i);
    return NULL;
}

bool flo_entry_expect_map(const flo_entry *entry, const char *example)
{
    if (flo_entry_is_empty(entry) || entry->kind == FLO_ENTRY_MAP)
        return true;
    const char *hint = entry->kind == FLO_ENTRY_LIST ? ", without a dash or brackets"
                       : strchr(entry->text, ':')    ? "; put a space after the colon"
                       : strchr(entry->text, '=')    ? "; write a colon, not '='"
                                                     : "";
    return flo_fault(entry, "expected entries such as '%s'%s", example, hint);
}

bool flo_entry_expect_keys(const flo_entry *entry, const char *example, const char *const *keys)
{
    size_t count = 0;
    while (keys[count])
        count++;
    for (size_t i = 0; i < flo_entry_pairs(entry); i++) {
        const flo_entry *key = flo_entry_key(entry, i);
        size_t known = 0;
        while (known < count && strcmp(keys[known], key->text) != 0)
            known++;
        if (known == count)
            return flo_fault(key, "unknown key '%.60s'%s", key->text,
                             flo_suggest_choice(key->text, keys, count).text);
    }
    return flo_entry_expect_map(entry, example);
}

bool flo_entry_items(const flo_entry *entry, const char *example, const flo_entry **items, size_t *count)
{
    *items = entry;
    *count = !flo_entry_is_empty(entry);
    if (*count == 0)
        return true;
    if (entry->kind == FLO_ENTRY_MAP)
        return flo_fault(entry, "expected a list such as '%s'", example);
    if (entry->kind == FLO_ENTRY_LIST) {
        *items = entry->children.items;
        *count = entry->children.count;
    } else if (entry->text[0] == '-' && !entry->quoted) { /* Read as a minus, it would flip a sign. */
        return flo_fault(entry, "expected a list such as '%s'; an item starts with a dash and a space",
                         example);
    }
    return true;
}

char *flo_entry_path(const flo_entry *entry)
{
    const char *model = entry->source->name, *slash = strrchr(model, '/');
    return flo_format("%.*s%s", slash && entry->text[0] != '/' ? (int)(slash + 1 - model) : 0, model,
                      entry->text);
}
