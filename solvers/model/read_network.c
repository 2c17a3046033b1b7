/* The sections of a model without a grid: its variables, its equations with their loops, and what
 * is written. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "solvers/model/data.h"
#include "solvers/model/gridless.h"
#include "solvers/model/model.h"

enum {
    SPARE_EQUATIONS_MAX = 1000 /* Beyond twice the variables. */
};

static flo_array array_of(const flo_symbol *symbol)
{
    return (flo_array){flo_copy_text(symbol->name), symbol->shape,
                       flo_alloc(flo_shape_size(&symbol->shape), sizeof(uint32_t))};
}

static bool read_initial(flo_expander *expander, const flo_symbol *symbol, size_t element)
{
    const flo_syntax *syntax = flo_expand_enter(expander, symbol, element);
    flo_value value;
    if (!flo_expand(expander, syntax, syntax->root, &value) ||
        !flo_expand_check_finite(syntax->entry, &value))
        return false;
    if (value.operand.uses & FLO_ON_STATE)
        return flo_fault(syntax->entry,
                         "an initial value may not depend on variables; put what they share in a let");
    if (value.operand.uses & FLO_ON_TIME)
        *FLO_PUSH(expander->lowering->initial_shadows) = value.shadow;
    flo_builder_initial(expander->builder, flo_family_of(expander, symbol)->first + element, value.operand);
    return true;
}

static bool read_variables(flo_expander *expander, const flo_entry *section)
{
    const flo_scope *scope = &expander->lowering->scope;
    flo_network *network = expander->network;
    network->variables = flo_alloc(scope->symbols.count, sizeof *network->variables);
    for (const flo_symbol *symbol = scope->symbols.items;
         symbol < scope->symbols.items + scope->symbols.count; symbol++) {
        const size_t size = flo_shape_size(&symbol->shape);
        if (symbol->kind != FLO_SYMBOL_VARIABLE || size == 0)
            continue;
        const flo_array *array = &network->variables[network->variable_array_count];
        network->variables[network->variable_array_count++] = array_of(symbol);
        for (size_t i = 0; i < size; i++) {
            array->cells[i] = (uint32_t)(flo_family_of(expander, symbol)->first + i);
            if (symbol->definitions.count > 0 && !read_initial(expander, symbol, i))
                return false;
        }
    }
    return network->variable_count > 0 ||
           flo_fault(section, "the model has no variables: every range is empty");
}

/* An equation, or a loop over statements. */
typedef struct statement statement;
typedef FLO_LIST(statement) statement_list;
struct statement {
    flo_syntax syntax;
    bool loop;
    statement_list body;
};

static void clear_statements(statement_list *list)
{
    for (size_t i = 0; i < list->count; i++) {
        free(list->items[i].syntax.forms.items);
        clear_statements(&list->items[i].body);
    }
    free(list->items);
}

static bool parse_statements(const flo_scope *scope, const flo_entry *entry, const flo_indices *outer,
                             statement_list *list)
{
    if (entry->kind == FLO_ENTRY_TEXT) {
        flo_syntax *syntax = &FLO_PUSH(*list)->syntax;
        return flo_syntax_within(entry, outer, true, syntax) &&
               flo_scope_check(scope, syntax, FLO_SYMBOLS_ALL);
    }
    for (size_t i = 0; entry->kind == FLO_ENTRY_LIST && i < entry->children.count; i++)
        if (!parse_statements(scope, &entry->children.items[i], outer, list))
            return false;
    for (size_t i = 0; i < flo_entry_pairs(entry); i++) {
        const flo_entry *key = flo_entry_key(entry, i), *body = flo_entry_value(entry, i);
        flo_indices indices = *outer;
        statement *loop = FLO_PUSH(*list);
        loop->loop = true;
        if (!flo_syntax_loop(key, &indices, &loop->syntax) ||
            !flo_scope_check(scope, &loop->syntax, FLO_SYMBOLS_ALL))
            return false;
        if (flo_entry_is_empty(body))
            return flo_fault(key, "this loop has no equations; indent them under it");
        if (body->line > key->line && !body->quoted && !body->block && body->text[0] == '-')
            return flo_fault(body, "an item of a list starts with a dash and a space");
        if (!parse_statements(scope, body, &indices, &loop->body))
            return false;
    }
    return true;
}

bool flo_gridless_add_equation(flo_gridless *self, const flo_entry *entry, const flo_value *residual)
{
    flo_expander *expander = self->expander;
    const size_t variables = expander->network->variable_count;
    if (self->equations.count > 2 * variables + SPARE_EQUATIONS_MAX)
        return flo_fault(entry, "there are too many equations: over %zu, for %zu variables",
                         self->equations.count, variables);
    if (residual->operand.uses & FLO_ON_TIME) {
        flo_graph *graph = &expander->lowering->problem->graph;
        self->shadow = self->shadow == FLO_NO_REF
                           ? residual->shadow
                           : flo_graph_binary(graph, FLO_OP_ADD, self->shadow, residual->shadow);
    }
    *FLO_PUSH(self->equations) = entry;
    flo_builder_equation(expander->builder, residual->operand);
    flo_builder_forget(expander->builder);
    return flo_expand_spend(expander, entry, 0, 0);
}

static bool run_statements(flo_gridless *self, const statement_list *list);

/* Runs the loop's ranges from `range` on, and inside them its body. */
static bool run_loop(flo_gridless *self, const statement *loop, size_t range)
{
    if (!range)
        return run_statements(self, &loop->body);
    const flo_form *form = &loop->syntax.forms.items[range];
    int64_t ends[2] = {0};
    bool waiting;
    if (!flo_expand_range(self->expander, &loop->syntax, range, ends, &waiting) ||
        !flo_expand_spend(self->expander, loop->syntax.entry, form->offset,
                          ends[1] < ends[0] ? 0 : (size_t)(ends[1] - ends[0])))
        return false;
    for (int64_t i = ends[0]; i <= ends[1]; i++) {
        self->expander->indices[form->index] = (double)i;
        if (!run_loop(self, loop, form->sibling))
            return false;
    }
    return true;
}

static bool run_statements(flo_gridless *self, const statement_list *list)
{
    for (size_t i = 0; i < list->count; i++) {
        const flo_syntax *syntax = &list->items[i].syntax;
        flo_value residual;
        if (!(list->items[i].loop ? run_loop(self, &list->items[i], syntax->root)
                                  : flo_expand(self->expander, syntax, syntax->root, &residual) &&
                                        flo_gridless_add_equation(self, syntax->entry, &residual)))
            return false;
    }
    return true;
}

static bool read_equations(flo_gridless *self, const flo_entry *section)
{
    statement_list statements = {0};
    const flo_entry *items;
    size_t count;
    self->expander->in_equation = true;
    const bool ok =
        (section->kind == FLO_ENTRY_MAP || flo_entry_items(section, "- der(u) = -u", &items, &count)) &&
        parse_statements(&self->expander->lowering->scope, section, &(flo_indices){0}, &statements) &&
        run_statements(self, &statements);
    self->expander->in_equation = false;
    clear_statements(&statements);
    return ok;
}

static uint32_t cell_of(flo_expander *expander, const flo_symbol *symbol, size_t element)
{
    const flo_family *family = flo_family_of(expander, symbol);
    if (symbol->kind != FLO_SYMBOL_VARIABLE && family->values[element].operand.uses & FLO_ON_TIME)
        *FLO_PUSH(expander->lowering->output_shadows) = family->values[element].shadow;
    return flo_builder_cell(expander->network,
                            symbol->kind == FLO_SYMBOL_VARIABLE
                                ? (uint32_t)(family->first + element)
                                : flo_builder_let(expander->builder, family->values[element].operand).place);
}

static void add_output(flo_expander *expander, const flo_symbol *symbol)
{
    flo_network *network = expander->network;
    const size_t size = flo_shape_size(&symbol->shape);
    if (size == 0)
        return;
    const flo_array array = network->outputs[network->output_array_count++] = array_of(symbol);
    for (size_t i = 0; i < size; i++)
        array.cells[i] = cell_of(expander, symbol, i);
}

/* One element, which is written as a scalar with its indices in its name. */
static bool add_element(flo_expander *expander, const flo_syntax *syntax, const flo_symbol *symbol)
{
    flo_network *network = expander->network;
    size_t element;
    if (!flo_scope_check(&expander->lowering->scope, syntax, FLO_SYMBOLS_ALL) ||
        !flo_lower_element(expander->lowering, syntax, symbol, &element))
        return false;
    const uint32_t cell = cell_of(expander, symbol, element);
    network->outputs[network->output_array_count++] =
        (flo_array){.name = flo_copy_text(flo_shape_name(symbol->name, &symbol->shape, element).text),
                    .cells = flo_copy(&cell, 1, sizeof cell)};
    return true;
}

/* Whether one of two outputs is the other, or an element of it. */
static bool overlap(const char *a, const char *b)
{
    while (*a && *a == *b)
        a++, b++;
    return (!*a && (!*b || *b == '[')) || (!*b && *a == '[');
}

static bool read_output(flo_expander *expander, const flo_entry *item)
{
    const flo_network *network = expander->network;
    const size_t earlier = network->output_array_count;
    const flo_symbol *symbol = flo_output_symbol(&expander->lowering->scope, item, strcspn(item->text, "[ "));
    flo_syntax syntax = {0};
    bool ok = symbol && flo_syntax_expression(item, &syntax);
    if (ok && syntax.forms.items[syntax.root].kind != FLO_FORM_NAME)
        ok = flo_fault(item, "an output is a variable or a let; give this expression a name under 'let'");
    if (ok && syntax.forms.items[syntax.root].child)
        ok = add_element(expander, &syntax, symbol);
    else if (ok)
        add_output(expander, symbol);
    free(syntax.forms.items);
    for (size_t i = 0; ok && i < earlier && earlier < network->output_array_count; i++)
        if (overlap(network->outputs[i].name, network->outputs[earlier].name))
            return flo_fault(item, "'%s' is listed twice", network->outputs[earlier].name);
    return ok && (flo_network_outputs(network) <= FLO_ELEMENTS_MAX ||
                  flo_fault(item, "with this the outputs have more elements than the limit of %d",
                            FLO_ELEMENTS_MAX));
}

static bool read_outputs(flo_expander *expander, const flo_entry *section)
{
    const flo_scope *scope = &expander->lowering->scope;
    const flo_entry *items;
    size_t count;
    if (!flo_output_items(section, &items, &count))
        return false;
    expander->network->outputs = flo_alloc(count + scope->symbols.count, sizeof(flo_array));
    for (size_t i = 0; count == 0 && i < scope->symbols.count; i++)
        if (scope->symbols.items[i].kind == FLO_SYMBOL_VARIABLE)
            add_output(expander, &scope->symbols.items[i]);
    for (size_t i = 0; i < count; i++)
        if (!read_output(expander, &items[i]))
            return false;
    return expander->network->output_array_count > 0 || flo_fault(section, "every output is an empty array");
}

/* The jumps are those of a problem whose one rate is the sum of the equations' shadows. */
static bool read_time(const flo_gridless *self, const flo_entry *section)
{
    flo_lowering *lowering = self->expander->lowering;
    flo_problem *problem = lowering->problem;
    flo_network *network = self->expander->network;
    problem->variables = flo_alloc(1, sizeof *problem->variables);
    problem->variable_count = self->shadow != FLO_NO_REF;
    problem->variables->rate = self->shadow;
    const bool ok = flo_read_time(lowering, section);
    network->stops = problem->stops;
    network->stop_count = problem->stop_count;
    problem->stops = NULL;
    return ok;
}

/* Each series is a let, so it is looked up once however many equations use it. */
static bool read_data(flo_expander *expander, const flo_entry *root)
{
    const flo_scope *scope = &expander->lowering->scope;
    if (!flo_read_data(expander->lowering, root))
        return false;
    for (const flo_symbol *symbol = scope->symbols.items;
         symbol < scope->symbols.items + scope->symbols.count; symbol++) {
        if (symbol->kind != FLO_SYMBOL_DATA)
            continue;
        const flo_operand arguments[] = {
            flo_operand_constant(symbol->index * FLO_DATUM_ARRAYS + FLO_DATUM_TIME),
            flo_operand_cell(FLO_KIND_INPUT, FLO_ON_TIME)};
        const flo_value value = {
            .operand = flo_builder_let(expander->builder,
                                       flo_builder_apply(expander->builder, FLO_OP_SERIES, arguments)),
            .shadow = symbol->term.ref};
        *flo_family_of(expander, symbol) = (flo_family){.shape = FLO_DEFINED,
                                                        .progress = flo_copy(&(uint8_t){FLO_DEFINED}, 1, 1),
                                                        .values = flo_copy(&value, 1, sizeof value)};
    }
    return true;
}

bool flo_read_network(flo_expander *expander, const flo_entry *root)
{
    const flo_entry *linear = flo_entry_find(root, "linear"),
                    *equations = linear ? linear : flo_entry_find(root, "equations");
    flo_gridless self = {.expander = expander, .shadow = FLO_NO_REF};
    flo_error cause;
    const bool ok =
        read_data(expander, root) && (!linear || flo_read_linear(&self, linear)) &&
        flo_expand_symbols(expander, FLO_SYMBOL_VARIABLE) && flo_expand_symbols(expander, FLO_SYMBOL_LET) &&
        read_variables(expander, flo_entry_find(root, "variables")) &&
        (linear || read_equations(&self, equations)) &&
        read_outputs(expander, flo_entry_find(root, "output")) &&
        read_time(&self, flo_entry_find(root, "time")) && flo_gridless_match(&self, equations) &&
        (flo_network_validate(expander->network, &cause) == FLO_OK || flo_fault(equations, "%s", cause.text));
    free(self.equations.items);
    flo_network_share_data(expander->network, expander->lowering->problem->graph.data);
    return ok;
}
