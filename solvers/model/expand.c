/* Walks a syntax tree under given indices. What indices and parameters settle is folded on the way,
 * and a branch that they rule out is never entered. */
#include "solvers/model/expand.h"

#include <math.h>

enum {
    SHADOW_NODES_MAX = 1 << 22
};

static const flo_value WAITING = {.waiting = true};

static flo_value constant(double value)
{
    return (flo_value){.operand = flo_operand_constant(value)};
}

static bool is_constant(const flo_value *value)
{
    return !value->waiting && value->operand.size == 0;
}

bool flo_expand_spend(flo_expander *expander, const flo_entry *entry, size_t offset, size_t steps)
{
    expander->steps += steps;
    if (expander->steps > FLO_EXPANSION_STEPS_MAX)
        return flo_fault_at(entry, offset, "written out, the expressions pass the limit of %d operations",
                            FLO_EXPANSION_STEPS_MAX);
    return (!flo_builder_is_full(expander->builder) &&
            expander->lowering->problem->graph.count < SHADOW_NODES_MAX) ||
           flo_fault_at(entry, offset,
                        "written out, the expressions pass the limit of %d operands, of %d lets or of %d "
                        "distinct operations",
                        FLO_NETWORK_SLOTS_MAX, FLO_NETWORK_LETS_MAX, FLO_NETWORK_NODES_MAX);
}

bool flo_expand_check_finite(const flo_entry *entry, const flo_value *value)
{
    return flo_check_number(entry, value->operand.value);
}

static flo_ref shadow_of(flo_graph *graph, const flo_value *value)
{
    if (value->operand.uses & FLO_ON_TIME)
        return value->shadow;
    return is_constant(value) ? flo_graph_constant(graph, value->operand.value)
                              : flo_graph_add(graph, (flo_node){.op = FLO_OP_VARIABLE});
}

static flo_ref cast_shadow(flo_graph *graph, flo_op op, const flo_value *arguments)
{
    flo_node node = {.op = op};
    for (unsigned i = 0; i < flo_op_arity(op); i++)
        node.arguments[i] = shadow_of(graph, &arguments[i]);
    /* Branches that differ may have the same shadow, and the condition must not fold away. */
    if (op == FLO_OP_IF && node.arguments[1] == node.arguments[2] && arguments[1].operand.uses & ~FLO_ON_TIME)
        node.arguments[2] = flo_graph_unary(graph, FLO_OP_NEGATE, node.arguments[2]);
    return flo_graph_add(graph, node);
}

/* Whether the operation may jump at a time that an open parameter sets. */
static bool jumps_with_parameter(flo_op op, const flo_operand *operands)
{
    const unsigned open = FLO_ON_TIME | FLO_ON_PARAMETER;
    if (op == FLO_OP_IF || op == FLO_OP_NOT || op == FLO_OP_AND || op == FLO_OP_OR)
        return operands[0].uses == open || (op != FLO_OP_IF && operands[1].uses == open);
    return (operands[0].uses | operands[1].uses) == open &&
           (op == FLO_OP_SIGN || op == FLO_OP_FLOOR || op == FLO_OP_MOD || op == FLO_OP_ATAN2 ||
            op >= FLO_OP_LESS);
}

/* The result replaces arguments[0]. */
static bool apply(flo_expander *self, const flo_syntax *syntax, const flo_form *form, flo_op op,
                  flo_value *arguments)
{
    flo_operand operands[3] = {0};
    for (unsigned i = 0; i < flo_op_arity(op); i++) {
        operands[i] = arguments[i].operand;
        if (arguments[i].waiting) {
            arguments[0] = WAITING;
            return true;
        }
    }
    flo_value result = {.operand = flo_builder_apply(self->builder, op, operands)};
    if (result.operand.uses & FLO_ON_TIME) {
        if (jumps_with_parameter(op, operands))
            return flo_fault_at(syntax->entry, form->offset,
                                "this jumps at a time that an open parameter sets");
        result.shadow = cast_shadow(&self->lowering->problem->graph, op, arguments);
        flo_note_origins(self->lowering, (flo_origin){syntax->entry, form->offset});
    }
    arguments[0] = result;
    return true;
}

static bool expand_chain(flo_expander *self, const flo_syntax *syntax, const flo_form *form, flo_value *value)
{
    const flo_form *forms = syntax->forms.items;
    flo_value pair[2];
    if (!flo_expand(self, syntax, form->child, &pair[0]))
        return false;
    for (size_t link = forms[form->child].sibling; link; link = forms[link].sibling) {
        const flo_op op = forms[link].joint;
        if ((op == FLO_OP_AND || op == FLO_OP_OR) &&
            (pair[0].waiting ||
             (is_constant(&pair[0]) && (pair[0].operand.value != 0) == (op == FLO_OP_OR)))) {
            pair[0].operand.value = op == FLO_OP_OR;
            break;
        }
        if (!flo_expand(self, syntax, link, &pair[1]) || !apply(self, syntax, form, op, pair))
            return false;
    }
    *value = pair[0];
    return true;
}

static bool expand_apply(flo_expander *self, const flo_syntax *syntax, const flo_form *form, flo_op op,
                         flo_value *value)
{
    const flo_form *forms = syntax->forms.items;
    flo_value arguments[3] = {0};
    if (!flo_expand(self, syntax, form->child, &arguments[0]))
        return false;
    const size_t second = forms[form->child].sibling;
    *value = WAITING;
    if (op == FLO_OP_IF && arguments[0].operand.size == 0)
        return arguments[0].waiting ||
               flo_expand(self, syntax, arguments[0].operand.value != 0 ? second : forms[second].sibling,
                          value);
    for (size_t i = 1, child = second; child && i < 3; i++, child = forms[child].sibling)
        if (!flo_expand(self, syntax, child, &arguments[i]))
            return false;
    const bool ok = apply(self, syntax, form, op, arguments);
    *value = arguments[0];
    return ok;
}

/* The first `count` children of a form, which must be whole numbers. */
static bool expand_wholes(flo_expander *self, const flo_syntax *syntax, const flo_form *form, unsigned count,
                          int64_t *wholes, bool *waiting)
{
    const flo_form *forms = syntax->forms.items;
    *waiting = false;
    for (size_t i = 0, child = form->child; i < count; i++, child = forms[child].sibling) {
        flo_value value;
        if (!flo_expand(self, syntax, child, &value))
            return false;
        *waiting |= value.waiting;
        if (!value.waiting && !flo_check_whole(syntax->entry, form, &forms[child],
                                               is_constant(&value) ? &value.operand.value : NULL, &wholes[i]))
            return false;
    }
    return true;
}

bool flo_expand_range(flo_expander *expander, const flo_syntax *syntax, size_t position, int64_t ends[2],
                      bool *waiting)
{
    return expand_wholes(expander, syntax, &syntax->forms.items[position], 2, ends, waiting);
}

static bool expand_sum(flo_expander *self, const flo_syntax *syntax, const flo_form *form, flo_value *value)
{
    const flo_form *forms = syntax->forms.items;
    flo_graph *graph = &self->lowering->problem->graph;
    int64_t ends[2] = {0};
    *value = WAITING;
    if (!expand_wholes(self, syntax, form, 2, ends, &value->waiting))
        return false;
    if (value->waiting || ends[1] < ends[0])
        return true;
    if (!flo_expand_spend(self, syntax->entry, form->offset, (size_t)(ends[1] - ends[0])))
        return false;
    flo_total total = {0};
    flo_value timed = constant(0); /* The sum so far, for its shadow. */
    for (int64_t i = ends[0]; i <= ends[1]; i++) {
        flo_value term;
        self->indices[form->index] = (double)i;
        if (!flo_expand(self, syntax, forms[forms[form->child].sibling].sibling, &term))
            return false;
        value->waiting |= term.waiting;
        if (value->waiting)
            continue;
        flo_total_add(self->builder, &total, term.operand);
        if ((timed.operand.uses | term.operand.uses) & FLO_ON_TIME)
            timed.shadow = cast_shadow(graph, FLO_OP_ADD, (flo_value[]){timed, term});
        timed.operand = (flo_operand){.value = timed.operand.value + term.operand.value,
                                      .size = timed.operand.size || term.operand.size,
                                      .uses = timed.operand.uses | term.operand.uses};
    }
    if (!value->waiting)
        *value = (flo_value){.operand = flo_total_finish(self->builder, &total), .shadow = timed.shadow};
    return true;
}

static bool expand_name(flo_expander *self, const flo_syntax *syntax, const flo_form *form, flo_value *value)
{
    flo_symbol *symbol = flo_scope_named(&self->lowering->scope, syntax, form);
    const flo_family *family = flo_family_of(self, symbol);
    *value = constant(M_PI);
    if (symbol->kind == FLO_SYMBOL_TIME)
        *value =
            (flo_value){.operand = flo_operand_cell(FLO_KIND_INPUT, FLO_ON_TIME), .shadow = symbol->term.ref};
    if (!symbol->key)
        return true;
    *value = WAITING;
    if (family->shape != FLO_DEFINED)
        return flo_expand_need(self, syntax, form, (flo_need){.symbol = symbol, .element = FLO_ITS_SHAPE});
    int64_t indices[FLO_RANK_MAX] = {0};
    size_t element;
    bool waiting;
    if (!expand_wholes(self, syntax, form, symbol->shape.rank, indices, &waiting))
        return false;
    if (waiting)
        return true;
    if (!flo_symbol_element(symbol, syntax->entry, form, indices, &element))
        return false;
    if (symbol->kind == FLO_SYMBOL_VARIABLE)
        *value = (flo_value){.operand = flo_operand_cell((uint32_t)(family->first + element), FLO_ON_STATE)};
    else if (family->progress[element] == FLO_DEFINED)
        *value = family->values[element];
    else
        return flo_expand_need(self, syntax, form, (flo_need){.symbol = symbol, .element = element});
    return true;
}

static bool expand_der(flo_expander *self, const flo_syntax *syntax, const flo_form *form, flo_value *value)
{
    const flo_form *argument = &syntax->forms.items[form->child];
    const flo_symbol *symbol = flo_scope_named(&self->lowering->scope, syntax, argument);
    if (!self->in_equation)
        return flo_fault_at(syntax->entry, form->offset, "der() may be used only under 'equations'");
    if (!symbol || symbol->kind != FLO_SYMBOL_VARIABLE)
        return flo_fault_at(syntax->entry, form->offset,
                            "der() takes the name of a variable, and nothing else; give the expression a "
                            "variable and an equation of its own");
    if (!expand_name(self, syntax, argument, value))
        return false;
    value->operand = flo_operand_cell(FLO_KIND_RATE + value->operand.place, FLO_ON_RATE);
    return true;
}

bool flo_expand(flo_expander *expander, const flo_syntax *syntax, size_t position, flo_value *value)
{
    const flo_form *form = &syntax->forms.items[position];
    if (++expander->steps % 1024 == 0 && !flo_expand_spend(expander, syntax->entry, form->offset, 0))
        return false;
    switch (form->kind) {
    case FLO_FORM_NUMBER:
    case FLO_FORM_INDEX:
        *value = constant(form->kind == FLO_FORM_NUMBER ? form->value : expander->indices[form->index]);
        return true;
    case FLO_FORM_NAME:
        return expand_name(expander, syntax, form, value);
    case FLO_FORM_APPLY:
    case FLO_FORM_EQUATION:
        return expand_apply(expander, syntax, form, form->kind == FLO_FORM_APPLY ? form->op : FLO_OP_SUBTRACT,
                            value);
    case FLO_FORM_CHAIN:
        return expand_chain(expander, syntax, form, value);
    case FLO_FORM_SUM:
        return expand_sum(expander, syntax, form, value);
    case FLO_FORM_DER:
        return expand_der(expander, syntax, form, value);
    default:
        return flo_fault_at(syntax->entry, form->offset, "%.*s() needs the grid, %s", (int)form->length,
                            syntax->entry->text + form->offset,
                            expander->lowering->problem->dimensions
                                ? "but only numbers and parameters may be used here"
                                : "and the model has no 'grid'");
    }
}
