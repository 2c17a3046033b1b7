/* Finding names, and putting definitions in the order in which they need each other. */
#include "solvers/model/scope.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

const char *flo_symbol_describe(const flo_symbol *symbol)
{
    switch (symbol->kind) {
    case FLO_SYMBOL_PARAMETER:
        return "a parameter";
    case FLO_SYMBOL_TIME:
        return "the time";
    case FLO_SYMBOL_COORDINATE:
        return "a coordinate";
    case FLO_SYMBOL_VARIABLE:
        return "a variable";
    case FLO_SYMBOL_LET:
        return "a let";
    case FLO_SYMBOL_DATA:
        return "data";
    default:
        return "a built-in constant";
    }
}

static size_t line_of(const flo_symbol *symbol)
{
    return symbol->key ? symbol->key->line + 1 : 0;
}

static int by_name_then_line(const void *left, const void *right)
{
    const flo_symbol *a = *(flo_symbol *const *)left, *b = *(flo_symbol *const *)right;
    const int order = strcmp(a->name, b->name);
    return order ? order : (line_of(a) > line_of(b)) - (line_of(a) < line_of(b));
}

bool flo_scope_seal(flo_scope *scope)
{
    const size_t count = scope->symbols.count;
    scope->sorted = flo_alloc(count, sizeof *scope->sorted);
    for (size_t i = 0; i < count; i++)
        scope->sorted[i] = &scope->symbols.items[i];
    qsort(scope->sorted, count, sizeof *scope->sorted, by_name_then_line);
    for (size_t i = 1; i < count; i++) {
        const flo_symbol *first = scope->sorted[i - 1], *second = scope->sorted[i];
        if (strcmp(first->name, second->name) != 0)
            continue;
        if (!first->key)
            return flo_fault(second->key, "'%s' is already %s; choose another name", first->name,
                             flo_symbol_describe(first));
        return flo_fault(second->key, "'%s' is already %s, on line %zu", first->name,
                         flo_symbol_describe(first), line_of(first));
    }
    return true;
}

flo_symbol *flo_scope_find(const flo_scope *scope, const char *name, size_t length)
{
    for (size_t low = 0, high = scope->symbols.count; low < high;) {
        const size_t middle = (low + high) / 2;
        flo_symbol *symbol = scope->sorted[middle];
        const int order = strncmp(symbol->name, name, length);
        if (order == 0 && symbol->name[length] == '\0')
            return symbol;
        if (order < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return NULL;
}

flo_symbol *flo_scope_named(const flo_scope *scope, const flo_syntax *syntax, const flo_form *form)
{
    return form->kind == FLO_FORM_NAME
               ? flo_scope_find(scope, syntax->entry->text + form->offset, form->length)
               : NULL;
}

flo_hint flo_scope_hint(const flo_scope *scope, const char *name, unsigned kinds)
{
    const char **names = flo_alloc(scope->symbols.count, sizeof *names);
    size_t count = 0;
    for (size_t i = 0; i < scope->symbols.count; i++)
        if (scope->symbols.items[i].kind & kinds)
            names[count++] = scope->symbols.items[i].name;
    const flo_hint hint = flo_suggest_hint(name, names, count);
    free(names);
    return hint;
}

static bool refuse_unknown(const flo_scope *scope, const flo_entry *entry, const flo_form *form,
                           unsigned kinds)
{
    char name[FLO_NAME_BYTES_MAX + 1] = {0};
    memcpy(name, entry->text + form->offset, form->length);
    if (form->length == 1 && strchr("yz", name[0]) && scope->on_grid)
        return flo_fault_at(entry, form->offset, "unknown name '%s': the grid has no %s axis", name, name);
    if (flo_function_find(name))
        return flo_fault_at(entry, form->offset, "unknown name '%s'; the function is written %s(...)", name,
                            name);
    const flo_hint hint = strcmp(name, "e") == 0 ? (flo_hint){"; Euler's number is exp(1)"}
                                                 : flo_scope_hint(scope, name, kinds);
    return flo_fault_at(entry, form->offset, "unknown name '%s'%s", name, hint.text);
}

bool flo_scope_check(const flo_scope *scope, const flo_syntax *syntax, unsigned kinds)
{
    for (size_t i = 0; i < syntax->forms.count; i++) {
        const flo_form *form = &syntax->forms.items[i];
        const flo_symbol *symbol = flo_scope_named(scope, syntax, form);
        if (form->kind == FLO_FORM_NAME && !symbol)
            return refuse_unknown(scope, syntax->entry, form, kinds);
        if (symbol && !(symbol->kind & kinds))
            return flo_fault_at(syntax->entry, form->offset,
                                "'%s' is %s, but only numbers and parameters may be used here", symbol->name,
                                flo_symbol_describe(symbol));
        if (symbol && form->index != symbol->shape.rank)
            return flo_fault_at(syntax->entry, form->offset, "'%s' takes %u ind%s in [ ], not %u",
                                symbol->name, symbol->shape.rank, symbol->shape.rank == 1 ? "ex" : "ices",
                                form->index);
    }
    return true;
}

/* A depth-first walk with a stack of its own: a chain of definitions may be as long as the file. */
typedef struct {
    flo_symbol *symbol;
    size_t next_form;
} visit_step;

typedef enum {
    UNSEEN,
    ON_PATH,
    VISITED
} visit_state;

static bool refuse_cycle(const visit_step *path, size_t depth, const flo_symbol *again, const flo_form *use)
{
    size_t first = 0;
    while (path[first].symbol != again)
        first++;
    char names[400] = "";
    for (size_t i = first; i < depth; i++) {
        const size_t used = strlen(names);
        if (i < first + 8 || i + 1 == depth)
            snprintf(names + used, sizeof names - used, "%s -> ", path[i].symbol->name);
        else if (i == first + 8)
            snprintf(names + used, sizeof names - used, "... -> ");
    }
    return flo_fault_at(path[depth - 1].symbol->definitions.items->entry, use->offset,
                        "'%s' is defined by itself, in the cycle %s%s", again->name, names, again->name);
}

bool flo_scope_visit(flo_scope *scope, flo_symbol_kind kind, bool (*visit)(void *context, flo_symbol *symbol),
                     void *context)
{
    flo_symbol *symbols = scope->symbols.items;
    visit_state *states = flo_alloc(scope->symbols.count, sizeof *states);
    visit_step *path = flo_alloc(scope->symbols.count, sizeof *path);
    bool ok = true;
    for (size_t start = 0, depth = 0; ok && start < scope->symbols.count; start++) {
        if (symbols[start].kind == kind && states[start] == UNSEEN)
            path[depth++] = (visit_step){&symbols[start], 0};
        while (ok && depth > 0) {
            visit_step *step = &path[depth - 1];
            const flo_syntax *definition = step->symbol->definitions.items;
            const bool done = step->next_form == definition->forms.count;
            states[step->symbol - symbols] = done ? VISITED : ON_PATH;
            if (done) {
                ok = visit(context, path[--depth].symbol);
                continue;
            }
            const flo_form *form = &definition->forms.items[step->next_form++];
            flo_symbol *used = flo_scope_named(scope, definition, form);
            if (used && used->kind == kind && states[used - symbols] == ON_PATH)
                ok = refuse_cycle(path, depth, used, form);
            else if (used && used->kind == kind && states[used - symbols] == UNSEEN)
                path[depth++] = (visit_step){used, 0};
        }
    }
    free(path);
    free(states);
    return ok;
}
