/* The sections about the variables: their initial values, their equations, and what is written. */
#include <stdlib.h>
#include <string.h>

#include "solvers/model/algebraic.h"
#include "solvers/model/sections.h"

static bool read_initial(flo_lowering *lowering, const flo_syntax *syntax, flo_ref *initial)
{
    const flo_entry *entry = syntax->entry;
    flo_term term;
    if (!flo_lower_expression(lowering, syntax, &term))
        return false;
    if (term.variable)
        return flo_fault_at(
            entry, term.variable->offset,
            "an initial value may not depend on variables, as '%.*s' does; put what they share in a let",
            (int)term.variable->length, entry->text + term.variable->offset);
    *initial = term.ref;
    return flo_check_finite(lowering, entry, term.ref);
}

bool flo_read_variables(flo_lowering *lowering, const flo_entry *variables)
{
    flo_problem *problem = lowering->problem;
    const flo_edge closed = {FLO_EDGE_SLOPE, flo_graph_constant(&problem->graph, 0)};
    problem->variable_count = flo_entry_pairs(variables);
    problem->variables = flo_alloc(problem->variable_count, sizeof *problem->variables);
    bool ok = true;
    for (size_t i = 0; ok && i < problem->variable_count; i++) {
        flo_variable *variable = &problem->variables[i];
        variable->name = flo_copy_text(flo_entry_key(variables, i)->text);
        for (unsigned face = 0; face < 2 * FLO_AXES; face++)
            variable->edges[face / 2][face % 2] = closed;
        const flo_symbol *symbol = flo_scope_find(&lowering->scope, variable->name, strlen(variable->name));
        ok = read_initial(lowering, symbol->definitions.items, &variable->initial);
    }
    return ok;
}

/* given[] holds each variable's equation, if it has one so far. */
static bool read_equation(flo_lowering *lowering, const flo_syntax *syntax, const flo_entry *given[],
                          flo_constraint_list *constraints)
{
    flo_equation equation;
    if (!flo_lower_equation(lowering, syntax, FLO_SOLVE_FOR_DER, &equation))
        return false;
    if (!equation.variable) {
        *FLO_PUSH(*constraints) =
            (flo_constraint){syntax->entry, equation.solution.ref, {equation.left.ref, equation.right.ref}};
        return flo_check_finite(lowering, syntax->entry, equation.solution.ref);
    }
    const unsigned index = equation.variable->index;
    if (given[index])
        return flo_fault(syntax->entry, "'%s' already has an equation, on line %zu", equation.variable->name,
                         given[index]->line + 1);
    given[index] = syntax->entry;
    lowering->problem->variables[index].rate = equation.solution.ref;
    return flo_check_finite(lowering, syntax->entry, equation.solution.ref);
}

static bool check_no_loop(const flo_entry *item)
{
    const bool loop = flo_entry_pairs(item) > 0 && strncmp(flo_entry_key(item, 0)->text, "for ", 4) == 0;
    return !loop || flo_fault(item, "'for' is for models without a grid");
}

bool flo_read_equations(flo_lowering *lowering, const flo_entry *equations, const flo_entry *variables)
{
    const flo_entry *given[FLO_VARIABLES_MAX] = {0}, *items;
    flo_constraint_list constraints = {0};
    size_t count;
    bool ok = flo_entry_items(equations, "- der(u) = -u", &items, &count);
    for (size_t i = 0; ok && i < count; i++) {
        flo_syntax syntax = {0};
        ok = check_no_loop(&items[i]) && flo_syntax_equation(&items[i], &syntax) &&
             read_equation(lowering, &syntax, given, &constraints);
        free(syntax.forms.items);
    }
    for (size_t i = 0; i < lowering->problem->variable_count; i++)
        lowering->problem->variables[i].algebraic = !given[i];
    ok = ok && flo_match_constraints(lowering->problem, &constraints, variables);
    free(constraints.items);
    return ok;
}

static void add_output(flo_problem *problem, const flo_symbol *symbol)
{
    problem->outputs[problem->output_count++] = (flo_output){flo_copy_text(symbol->name), symbol->term.ref};
}

const flo_symbol *flo_output_symbol(const flo_scope *scope, const flo_entry *item, size_t length)
{
    const unsigned kinds = FLO_SYMBOL_VARIABLE | FLO_SYMBOL_LET | FLO_SYMBOL_DATA;
    const flo_symbol *symbol = flo_scope_find(scope, item->text, length);
    if (!symbol)
        flo_entry_report(item, 0, "an output is the name of a variable or a let, and '%.60s' is neither%s",
                         item->text, flo_scope_hint(scope, item->text, kinds).text);
    else if (!(symbol->kind & kinds))
        flo_entry_report(item, 0, "an output is a variable or a let, but '%s' is %s", symbol->name,
                         flo_symbol_describe(symbol));
    return symbol && symbol->kind & kinds ? symbol : NULL;
}

bool flo_output_items(const flo_entry *output, const flo_entry **items, size_t *count)
{
    if (!flo_entry_items(output, "[u, v]", items, count))
        return false;
    if (output && output->kind == FLO_ENTRY_LIST && *count == 0)
        return flo_fault(output, "the list of outputs is empty; leave it out to write all variables");
    return *count <= FLO_OUTPUTS_MAX ||
           flo_fault(output, "%zu outputs are more than the limit of %d", *count, FLO_OUTPUTS_MAX);
}

static bool read_output(flo_lowering *lowering, const flo_entry *item)
{
    const flo_symbol *symbol = flo_output_symbol(&lowering->scope, item, strlen(item->text));
    if (!symbol)
        return false;
    for (size_t i = 0; i < lowering->problem->output_count; i++)
        if (strcmp(lowering->problem->outputs[i].name, symbol->name) == 0)
            return flo_fault(item, "'%s' is listed twice", symbol->name);
    add_output(lowering->problem, symbol);
    return true;
}

bool flo_read_outputs(flo_lowering *lowering, const flo_entry *output)
{
    flo_problem *problem = lowering->problem;
    const flo_entry *items;
    size_t count;
    if (!flo_output_items(output, &items, &count))
        return false;
    problem->outputs = flo_alloc(count ? count : problem->variable_count, sizeof *problem->outputs);
    for (size_t i = 0; count == 0 && i < lowering->scope.symbols.count; i++)
        if (lowering->scope.symbols.items[i].kind == FLO_SYMBOL_VARIABLE)
            add_output(problem, &lowering->scope.symbols.items[i]);
    for (size_t i = 0; i < count; i++)
        if (!read_output(lowering, &items[i]))
            return false;
    return true;
}
