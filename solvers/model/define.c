/* Works out the elements of parameters and lets in the order in which they need each other. An
 * element may use others of its own array, so the order is found element by element: one that
 * meets an unknown definition is tried again after it. The stack is our own, as such a chain may be
 * as long as an array. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "solvers/model/expand.h"

flo_expander flo_expander_begin(flo_lowering *lowering, flo_network *network)
{
    return (flo_expander){.lowering = lowering,
                          .builder = flo_builder_create(),
                          .network = network,
                          .families = flo_alloc(lowering->scope.symbols.count, sizeof(flo_family))};
}

void flo_expander_clear(flo_expander *expander)
{
    for (size_t i = 0; i < expander->lowering->scope.symbols.count; i++) {
        free(expander->families[i].progress);
        free(expander->families[i].values);
    }
    free(expander->families);
    free(expander->needs.items);
    flo_builder_destroy(&expander->builder);
}

flo_family *flo_family_of(const flo_expander *expander, const flo_symbol *symbol)
{
    return &expander->families[symbol - expander->lowering->scope.symbols.items];
}

static flo_progress progress_of(const flo_expander *self, const flo_need *need)
{
    const flo_family *family = flo_family_of(self, need->symbol);
    return need->element == FLO_ITS_SHAPE ? family->shape : (flo_progress)family->progress[need->element];
}

static void set_progress(const flo_expander *self, const flo_need *need, flo_progress progress)
{
    flo_family *family = flo_family_of(self, need->symbol);
    if (need->element == FLO_ITS_SHAPE)
        family->shape = progress;
    else
        family->progress[need->element] = (uint8_t)progress;
}

static flo_element_name name_of(const flo_need *need)
{
    return flo_shape_name(need->symbol->name,
                          need->element == FLO_ITS_SHAPE ? &(flo_shape){0} : &need->symbol->shape,
                          need->element);
}

bool flo_expand_need(flo_expander *expander, const flo_syntax *syntax, const flo_form *form, flo_need need)
{
    if (progress_of(expander, &need) == FLO_UNSEEN) {
        *FLO_PUSH(expander->needs) = need;
        return expander->needs.count <= (size_t)2 * FLO_DEFINED_MAX ||
               flo_expand_spend(expander, syntax->entry, form->offset, FLO_EXPANSION_STEPS_MAX);
    }
    char names[400] = "";
    for (size_t i = 0, shown = 0; i < expander->needs.count && shown <= 8; i++) {
        const flo_need *step = &expander->needs.items[i];
        const size_t used = strlen(names);
        if (step->begun && (shown > 0 || (step->symbol == need.symbol && step->element == need.element)))
            snprintf(names + used, sizeof names - used, "%.40s -> ",
                     ++shown > 8 ? "..." : name_of(step).text);
    }
    return flo_fault_at(syntax->entry, form->offset, "'%s' is defined by itself, in the cycle %s%s",
                        name_of(&need).text, names, name_of(&need).text);
}

const flo_syntax *flo_expand_enter(flo_expander *expander, const flo_symbol *symbol, size_t element)
{
    flo_builder_forget(expander->builder);
    flo_shape_indices(&symbol->shape, element, expander->indices);
    return &symbol->definitions.items[symbol->listed.rank ? element : 0];
}

static bool read_ranges(flo_expander *self, flo_symbol *symbol, bool *waiting)
{
    const flo_syntax *head = &symbol->head;
    size_t range = head->root;
    for (unsigned i = 0; range && !*waiting; i++, range = head->forms.items[range].sibling) {
        int64_t ends[2] = {0};
        if (!flo_expand_range(self, head, range, ends, waiting))
            return false;
        if (llabs(ends[0]) > FLO_INDEX_MAX || llabs(ends[1]) > FLO_INDEX_MAX)
            return flo_fault_at(head->entry, head->forms.items[range].offset,
                                "an index is beyond the limit of %d", FLO_INDEX_MAX);
        symbol->shape.low[i] = (int32_t)ends[0];
        symbol->shape.length[i] = ends[1] < ends[0] ? 0 : (uint32_t)(ends[1] - ends[0] + 1);
        if (!*waiting && symbol->listed.rank && symbol->shape.length[i] != symbol->listed.length[i])
            return flo_fault_at(head->entry, head->forms.items[range].offset,
                                "this range has %u value%s, but the list has %u", symbol->shape.length[i],
                                symbol->shape.length[i] == 1 ? "" : "s", symbol->listed.length[i]);
    }
    return true;
}

static bool define_shape(flo_expander *self, flo_symbol *symbol, bool *waiting)
{
    flo_family *family = flo_family_of(self, symbol);
    if (!read_ranges(self, symbol, waiting))
        return false;
    if (*waiting)
        return true;
    const size_t size = flo_shape_size(&symbol->shape);
    if (symbol->kind == FLO_SYMBOL_VARIABLE) {
        family->first = self->network->variable_count;
        self->network->variable_count += size;
        return self->network->variable_count <= FLO_ELEMENTS_MAX ||
               flo_fault(symbol->key, "with '%s' there are %zu variables, more than the limit of %d",
                         symbol->name, self->network->variable_count, FLO_ELEMENTS_MAX);
    }
    self->defined += size;
    if (self->defined > FLO_DEFINED_MAX)
        return flo_fault(symbol->key,
                         "with '%s' the parameters and lets have %zu elements, more than the limit of %d",
                         symbol->name, self->defined, FLO_DEFINED_MAX);
    family->progress = flo_alloc(size, 1);
    family->values = flo_alloc(size, sizeof *family->values);
    if (symbol->kind == FLO_SYMBOL_PARAMETER)
        symbol->values = flo_alloc(size, sizeof *symbol->values);
    return true;
}

static bool define_element(flo_expander *self, flo_symbol *symbol, size_t element, bool *waiting)
{
    const flo_family *family = flo_family_of(self, symbol);
    const flo_syntax *syntax = flo_expand_enter(self, symbol, element);
    flo_value value;
    if (!flo_expand(self, syntax, syntax->root, &value))
        return false;
    *waiting = value.waiting;
    if (value.waiting)
        return true;
    if (symbol->kind == FLO_SYMBOL_PARAMETER) {
        if (!flo_expand_check_finite(syntax->entry, &value))
            return false;
        if (family->first) {
            self->network->parameters[family->first - 1] = value.operand.size ? NAN : value.operand.value;
            value.operand = flo_operand_cell(FLO_KIND_INPUT + (uint32_t)family->first, FLO_ON_PARAMETER);
        }
        symbol->values[element] = value.operand.size ? NAN : value.operand.value;
    }
    if (value.operand.size)
        value.operand = flo_builder_let(self->builder, value.operand);
    family->values[element] = value;
    return true;
}

static bool define(flo_expander *self, flo_symbol *symbol, size_t element)
{
    *FLO_PUSH(self->needs) = (flo_need){.symbol = symbol, .element = element};
    while (self->needs.count > 0) {
        const size_t top = self->needs.count - 1;
        const flo_need need = self->needs.items[top];
        bool waiting = false;
        if (progress_of(self, &need) != FLO_DEFINED) {
            self->needs.items[top].begun = true;
            set_progress(self, &need, FLO_UNDER_WAY);
            if (!(need.element == FLO_ITS_SHAPE ? define_shape(self, need.symbol, &waiting)
                                                : define_element(self, need.symbol, need.element, &waiting)))
                return false;
        }
        if (!waiting) {
            set_progress(self, &need, FLO_DEFINED);
            self->needs.count = top;
        }
    }
    return true;
}

static bool check_names(const flo_scope *scope, const flo_symbol *symbol)
{
    const unsigned kinds = symbol->kind == FLO_SYMBOL_PARAMETER ? FLO_SYMBOLS_CONSTANT : FLO_SYMBOLS_ALL;
    for (size_t i = 0; i < symbol->definitions.count; i++)
        if (!flo_scope_check(scope, &symbol->definitions.items[i], kinds))
            return false;
    return flo_scope_check(scope, &symbol->head, FLO_SYMBOLS_CONSTANT);
}

bool flo_expand_symbols(flo_expander *expander, flo_symbol_kind kind)
{
    const flo_scope *scope = &expander->lowering->scope;
    flo_symbol *const first = scope->symbols.items, *const end = first + scope->symbols.count;
    for (const flo_symbol *symbol = first; symbol < end; symbol++)
        if (symbol->kind == kind && !check_names(scope, symbol))
            return false;
    for (flo_symbol *symbol = first; symbol < end; symbol++)
        if (symbol->kind == kind && !define(expander, symbol, FLO_ITS_SHAPE))
            return false;
    for (flo_symbol *symbol = first; kind != FLO_SYMBOL_VARIABLE && symbol < end; symbol++)
        for (size_t i = 0, size = flo_shape_size(&symbol->shape); symbol->kind == kind && i < size; i++)
            if (!define(expander, symbol, i))
                return false;
    return true;
}
