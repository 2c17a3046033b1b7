/* Declaring a name: a scalar, an array over ranges, or a list, which may hold lists. */
#include <stdlib.h>

#include "solvers/model/scope.h"

/* The first list at each depth sets the length of the others. */
static bool add_items(flo_symbol *symbol, const flo_entry *value, const flo_indices *indices, unsigned depth)
{
    const flo_shape *listed = &symbol->listed;
    if (depth == listed->rank)
        return flo_syntax_within(value, indices, false, FLO_PUSH(symbol->definitions));
    if (value->kind != FLO_ENTRY_LIST || value->children.count != listed->length[depth])
        return flo_fault(value, "expected a list of %u, like the first row of '%s'", listed->length[depth],
                         symbol->name);
    for (size_t i = 0; i < value->children.count; i++)
        if (!add_items(symbol, &value->children.items[i], indices, depth + 1))
            return false;
    return true;
}

static void clear_definitions(flo_symbol *symbol)
{
    for (size_t i = 0; i < symbol->definitions.count; i++)
        free(symbol->definitions.items[i].forms.items);
    symbol->definitions.count = 0;
}

bool flo_symbol_define(flo_symbol *symbol, const flo_entry *value)
{
    flo_shape *listed = &symbol->listed;
    *listed = (flo_shape){0};
    for (const flo_entry *list = value; list->kind == FLO_ENTRY_LIST; list = list->children.items) {
        if (listed->rank == FLO_RANK_MAX)
            return flo_fault(list, "the lists are nested deeper than the limit of %d", FLO_RANK_MAX);
        listed->low[listed->rank] = 1;
        listed->length[listed->rank++] = (uint32_t)list->children.count;
        if (list->children.count == 0)
            break;
    }
    const unsigned ranges = symbol->indices.count;
    if (ranges && listed->rank && ranges != listed->rank)
        return flo_fault(value, "'%s' has %u ind%s, but its lists are nested %u deep", symbol->name, ranges,
                         ranges == 1 ? "ex" : "ices", listed->rank);
    symbol->shape = ranges ? (flo_shape){.rank = ranges} : *listed;
    clear_definitions(symbol);
    return add_items(symbol, value, &symbol->indices, 0);
}

bool flo_scope_declare(flo_scope *scope, const flo_entry *section, flo_symbol_kind kind)
{
    if (!flo_entry_expect_map(section, "name: 1"))
        return false;
    for (size_t i = 0; i < flo_entry_pairs(section); i++) {
        const flo_entry *key = flo_entry_key(section, i), *value = flo_entry_value(section, i);
        flo_symbol *symbol = FLO_PUSH(scope->symbols);
        *symbol = (flo_symbol){.kind = kind, .index = (unsigned)i, .key = key};
        if (!flo_syntax_declaration(key, &symbol->own_name, &symbol->indices, &symbol->head))
            return false;
        symbol->name = symbol->own_name;
        if (flo_entry_is_empty(value) && value->kind != FLO_ENTRY_LIST)
            return flo_fault(key, "'%s' has no value", key->text);
        if (!flo_symbol_define(symbol, value))
            return false;
    }
    return true;
}

void flo_scope_clear(flo_scope *scope)
{
    for (size_t i = 0; i < scope->symbols.count; i++) {
        flo_symbol *symbol = &scope->symbols.items[i];
        clear_definitions(symbol);
        free(symbol->definitions.items);
        free(symbol->head.forms.items);
        free(symbol->own_name);
        free(symbol->values);
    }
    free(scope->symbols.items);
    free(scope->sorted);
    *scope = (flo_scope){0};
}

bool flo_symbol_element(const flo_symbol *symbol, const flo_entry *entry, const flo_form *form,
                        const int64_t *indices, size_t *element)
{
    const flo_shape *shape = &symbol->shape;
    *element = 0;
    for (unsigned i = 0; i < shape->rank; i++) {
        const int64_t low = shape->low[i], high = low + shape->length[i] - 1;
        static const char *const ordinals[FLO_RANK_MAX] = {"first ",  "second ", "third ",
                                                           "fourth ", "fifth ",  "sixth "};
        if (indices[i] < low || indices[i] > high)
            return flo_fault_at(entry, form->offset,
                                "the %sindex of '%s' is %lld here, out of its range %lld..%lld",
                                shape->rank > 1 ? ordinals[i] : "", symbol->name, (long long)indices[i],
                                (long long)low, (long long)high);
        *element = *element * shape->length[i] + (size_t)(indices[i] - low);
    }
    return true;
}
