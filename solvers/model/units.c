#include "solvers/model/units.h"

#include <regex.h>
#include <stdlib.h>
#include <string.h>

/* As in "days since 2020-01-31 12:00", which is the form that all readers of CF decode. */
static bool is_dated(const char *unit)
{
    static const char form[] =
        "^((milli|micro)?second|minute|hour|day)s? since ([0-9]{4})-([0-9]{1,2})-([0-9]{1,2})"
        "([ T]([01]?[0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9](\\.[0-9]+)?)?( ?(Z|UTC|[-+][0-9]{2}:[0-9]{2}))?)?$";
    regex_t pattern;
    regmatch_t parts[6];
    if (regcomp(&pattern, form, REG_EXTENDED) != 0)
        return false;
    const bool matches = regexec(&pattern, unit, 6, parts, 0) == 0;
    regfree(&pattern);
    if (!matches)
        return false;
    const long year = strtol(unit + parts[3].rm_so, NULL, 10),
               month = strtol(unit + parts[4].rm_so, NULL, 10), day = strtol(unit + parts[5].rm_so, NULL, 10);
    const bool leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    const long days = month == 2 ? 28 + leap : 30 + (month + month / 8) % 2;
    return year > 0 && month >= 1 && month <= 12 && day >= 1 && day <= days;
}

bool flo_check_units(const flo_scope *scope, const flo_entry *section)
{
    const unsigned kinds = FLO_SYMBOLS_ALL & ~(unsigned)FLO_SYMBOL_PI;
    if (!flo_entry_expect_map(section, "{t: s, x: m, u: K}"))
        return false;
    for (size_t i = 0; i < flo_entry_pairs(section); i++) {
        const flo_entry *key = flo_entry_key(section, i), *unit = flo_entry_value(section, i);
        const flo_symbol *symbol = flo_scope_find(scope, key->text, strlen(key->text));
        if (!symbol || !(symbol->kind & kinds))
            return flo_fault(key, "the model has no '%.60s' to give a unit%s", key->text,
                             strcmp(key->text, "time") == 0 ? "; time is 't'"
                                                            : flo_scope_hint(scope, key->text, kinds).text);
        if (unit->kind != FLO_ENTRY_TEXT || !flo_name_is_sound(unit->text))
            return flo_fault(unit->text[0] || unit->kind != FLO_ENTRY_TEXT ? unit : key,
                             "a unit is a short text on one line, without brackets, as in 'm s-1'");
        if (strstr(unit->text, "since") && !is_dated(unit->text))
            return flo_fault(unit, "a date's unit is days, hours, minutes or seconds since a day, as in "
                                   "'hours since 2020-01-31 12:00'");
    }
    return true;
}

void flo_units_read(const char *text, flo_units *units)
{
    units->source = (flo_source){.name = "", .text = text};
    if (!flo_document_read(&units->source, &units->root))
        flo_units_clear(units);
}

const char *flo_units_of(const flo_units *units, const char *name)
{
    const flo_entry *section = flo_entry_find(&units->root, "units");
    const size_t length = strcspn(name, "[");
    for (size_t i = 0; i < flo_entry_pairs(section); i++) {
        const char *key = flo_entry_key(section, i)->text;
        if (strncmp(key, name, length) == 0 && !key[length])
            return flo_entry_value(section, i)->text;
    }
    return NULL;
}

void flo_units_clear(flo_units *units)
{
    flo_entry_clear(&units->root);
    *units = (flo_units){0};
}
