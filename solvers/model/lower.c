/* Walks a syntax tree and builds its nodes. An equation's unknown is carried along as a factor
 * beside each value, which both proves the equation linear in it and solves for it. */
#include "solvers/model/lower.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

typedef struct {
    flo_lowering *lowering;
    flo_graph *graph;
    const flo_syntax *syntax;
    bool constant;          /* Only parameters are allowed. */
    flo_equation *equation; /* NULL outside one. */
    int unknown_axis;
    const flo_form *unknown; /* Where it was last seen. */
    double indices[FLO_NESTING_MAX];
} walker;

static bool lower(walker *walk, const flo_form *form, flo_term *term);

static const flo_form *form_at(const walker *walk, size_t position)
{
    return position ? &walk->syntax->forms.items[position] : NULL;
}

/* Reports a fault at a form. Its text is the first argument of the format. */
#define refuse(walk, form, format)                                                                           \
    flo_fault_at((walk)->syntax->entry, (form)->offset, format, (int)(form)->length,                         \
                 (walk)->syntax->entry->text + (form)->offset)

static flo_term plain(flo_ref ref)
{
    return (flo_term){.ref = ref, .factor = FLO_NO_REF};
}

static void take_uses(flo_term *term, const flo_term *part)
{
    term->variable = term->variable ? term->variable : part->variable;
    term->stencil = term->stencil ? term->stencil : part->stencil;
}

static bool refuse_nonlinear(const walker *walk)
{
    assert(walk->unknown); /* Only lower_unknown gives a term a factor. */
    return refuse(walk, walk->unknown,
                  "the equation must be linear in %.*s(); other forms are not supported yet");
}

/* a + b or a - b, where either may be absent. */
static flo_ref add_parts(flo_graph *graph, flo_op op, flo_ref a, flo_ref b)
{
    if (b == FLO_NO_REF)
        return a;
    if (a == FLO_NO_REF)
        return op == FLO_OP_ADD ? b : flo_graph_unary(graph, FLO_OP_NEGATE, b);
    return flo_graph_binary(graph, op, a, b);
}

static flo_ref scale_part(flo_graph *graph, flo_op op, flo_ref part, flo_ref by)
{
    return part == FLO_NO_REF ? part : flo_graph_binary(graph, op, part, by);
}

/* *left = *left op right */
static bool combine(walker *walk, flo_op op, flo_term *left, const flo_term *right)
{
    flo_graph *graph = walk->graph;
    take_uses(left, right);
    if (op == FLO_OP_ADD || op == FLO_OP_SUBTRACT) {
        left->ref = add_parts(graph, op, left->ref, right->ref);
        left->factor = add_parts(graph, op, left->factor, right->factor);
    } else if (right->factor == FLO_NO_REF &&
               (left->factor == FLO_NO_REF || op == FLO_OP_MULTIPLY || op == FLO_OP_DIVIDE)) {
        left->ref = scale_part(graph, op, left->ref, right->ref);
        left->factor = scale_part(graph, op, left->factor, right->ref);
    } else if (op == FLO_OP_MULTIPLY && left->factor == FLO_NO_REF) {
        left->factor = scale_part(graph, op, right->factor, left->ref);
        left->ref = scale_part(graph, op, right->ref, left->ref);
    } else {
        return refuse_nonlinear(walk);
    }
    return true;
}

static bool is_constant(const walker *walk, const flo_term *term)
{
    return term->factor == FLO_NO_REF && walk->graph->nodes[term->ref].op == FLO_OP_CONSTANT;
}

static bool lower_chain(walker *walk, const flo_form *form, flo_term *term)
{
    const flo_form *link = form_at(walk, form->child);
    if (!lower(walk, link, term))
        return false;
    for (flo_term next; link->sibling;) {
        link = form_at(walk, link->sibling);
        if ((link->joint == FLO_OP_AND || link->joint == FLO_OP_OR) && is_constant(walk, term) &&
            flo_graph_is(walk->graph, term->ref, 0) == (link->joint == FLO_OP_AND)) {
            *term = plain(flo_graph_constant(walk->graph, link->joint == FLO_OP_OR));
            return true;
        }
        if (!lower(walk, link, &next) || !combine(walk, link->joint, term, &next))
            return false;
    }
    return true;
}

/* Those that the form lacks have no value, nor has a branch that a constant condition rules out. */
static bool lower_arguments(walker *walk, const flo_form *form, flo_term arguments[3])
{
    const flo_form *child = form_at(walk, form->child);
    for (unsigned i = 0; i < 3; i++) {
        arguments[i] = plain(FLO_NO_REF);
        const bool ruled_out = i > 0 && form->op == FLO_OP_IF && is_constant(walk, &arguments[0]) &&
                               flo_graph_is(walk->graph, arguments[0].ref, 0) == (i == 1);
        if (child && !ruled_out && !lower(walk, child, &arguments[i]))
            return false;
        child = child ? form_at(walk, child->sibling) : NULL;
    }
    return true;
}

static flo_ref choose_part(flo_graph *graph, flo_ref condition, flo_ref then, flo_ref otherwise)
{
    if (then == otherwise)
        return then;
    const flo_ref zero = flo_graph_constant(graph, 0);
    return flo_graph_if(graph, condition, then == FLO_NO_REF ? zero : then,
                        otherwise == FLO_NO_REF ? zero : otherwise);
}

static bool choose(walker *walk, const flo_term arguments[3], flo_term *term)
{
    const flo_term *condition = &arguments[0], *then = &arguments[1], *otherwise = &arguments[2];
    if (is_constant(walk, condition)) {
        *term = flo_graph_is(walk->graph, condition->ref, 0) ? *otherwise : *then;
        return true;
    }
    if (condition->factor != FLO_NO_REF)
        return refuse_nonlinear(walk);
    if ((then->factor == FLO_NO_REF) != (otherwise->factor == FLO_NO_REF))
        return refuse(walk, walk->unknown,
                      "an equation with %.*s() in only one branch of an if is not supported yet");
    *term = *condition;
    take_uses(term, then);
    take_uses(term, otherwise);
    term->ref = choose_part(walk->graph, condition->ref, then->ref, otherwise->ref);
    term->factor = choose_part(walk->graph, condition->ref, then->factor, otherwise->factor);
    return true;
}

static bool lower_apply(walker *walk, const flo_form *form, flo_term *term)
{
    flo_term arguments[3];
    if (!lower_arguments(walk, form, arguments))
        return false;
    *term = arguments[0];
    if (form->op == FLO_OP_IF)
        return choose(walk, arguments, term);
    if (flo_op_arity(form->op) == 2)
        return combine(walk, form->op, term, &arguments[1]);
    if (form->op == FLO_OP_NEGATE) {
        *term = plain(FLO_NO_REF);
        return combine(walk, FLO_OP_SUBTRACT, term, &arguments[0]);
    }
    if (term->factor != FLO_NO_REF)
        return refuse_nonlinear(walk);
    term->ref = flo_graph_unary(walk->graph, form->op, term->ref);
    return true;
}

bool flo_round_whole(double *value)
{
    const double whole = round(*value);
    if (!(fabs(*value - whole) <= 1e-14 * fmax(1, fabs(whole))))
        return false;
    *value = whole;
    return true;
}

bool flo_check_whole(const flo_entry *entry, const flo_form *form, const flo_form *part, const double *value,
                     int64_t *whole)
{
    const char *what = form->kind == FLO_FORM_NAME ? "an index" : "the end of a range";
    if (!value)
        return flo_fault_at(entry, part->offset, "%s may use only parameters and indices", what);
    double rounded = *value;
    if (!flo_round_whole(&rounded) || fabs(rounded) > 1e12)
        return flo_fault_at(entry, part->offset, "%s must be a whole number within 1e12, not %.15g", what,
                            rounded);
    *whole = (int64_t)rounded;
    return true;
}

static bool lower_whole(walker *walk, const flo_form *form, const flo_form *part, int64_t *whole)
{
    flo_term term;
    return lower(walk, part, &term) &&
           flo_check_whole(walk->syntax->entry, form, part,
                           is_constant(walk, &term) ? &walk->graph->nodes[term.ref].value : NULL, whole);
}

static bool lower_sum(walker *walk, const flo_form *form, flo_term *term)
{
    const flo_form *from = form_at(walk, form->child), *to = form_at(walk, from->sibling);
    int64_t first = 0, last = 0;
    if (!lower_whole(walk, form, from, &first) || !lower_whole(walk, form, to, &last))
        return false;
    *term = plain(first <= last ? FLO_NO_REF : flo_graph_constant(walk->graph, 0));
    for (int64_t i = first; i <= last; i++) {
        flo_term next;
        walk->indices[form->index] = (double)i;
        if (!lower(walk, form_at(walk, to->sibling), &next) || !combine(walk, FLO_OP_ADD, term, &next))
            return false;
    }
    return true;
}

/* The variable that is a call's only argument, or NULL. */
static const flo_symbol *lone_variable(const walker *walk, const flo_form *call)
{
    const flo_form *argument = form_at(walk, call->child);
    const flo_symbol *symbol = flo_scope_named(&walk->lowering->scope, walk->syntax, argument);
    return symbol && symbol->kind == FLO_SYMBOL_VARIABLE && !argument->sibling ? symbol : NULL;
}

static bool lower_unknown(walker *walk, const flo_form *form, flo_term *term)
{
    const flo_symbol *variable = lone_variable(walk, form);
    if (!variable)
        return refuse(walk, form, "%.*s() takes the name of a variable here, and nothing else");
    if (walk->equation->variable && walk->equation->variable != variable)
        return refuse(walk, form, "an equation with %.*s() of two variables is not supported yet");
    walk->equation->variable = variable;
    walk->unknown = form;
    *term = (flo_term){.ref = FLO_NO_REF, .factor = flo_graph_constant(walk->graph, 1)};
    return true;
}

static bool lower_operator(walker *walk, const flo_form *form, flo_term *term)
{
    const unsigned dimensions = walk->lowering->problem->dimensions;
    if (walk->constant)
        return refuse(walk, form, "%.*s() needs the grid, but only numbers and parameters may be used here");
    const unsigned lower_axis = form->kind == FLO_FORM_MIXED ? form->index / FLO_AXES : 0;
    if (form->index - lower_axis >= dimensions)
        return refuse(walk, form, "%.*s() is along an axis that the grid does not have");
    flo_term arguments[3];
    if (!lower_arguments(walk, form, arguments))
        return false;
    const flo_term *u = &arguments[0], *second = &arguments[1];
    if (u->factor != FLO_NO_REF || second->factor != FLO_NO_REF)
        return refuse(walk, walk->unknown, "%.*s() inside a differential operator is not supported yet");
    const flo_form *inner = u->stencil || form->kind == FLO_FORM_FIRST ? u->stencil : second->stencil;
    if (inner)
        return refuse(walk, inner,
                      "'%.*s' puts one differential operator inside another, which is not allowed; dxx(u, k) "
                      "is dx(k*dx(u))");
    flo_stencil *stencil = &walk->lowering->stencil;
    *term = *u;
    take_uses(term, second);
    term->stencil = form;
    if (form->kind == FLO_FORM_MIXED) {
        term->ref = flo_stencil_mixed(stencil, lower_axis, form->index - lower_axis, u->ref);
        return true;
    }
    term->ref = form->kind == FLO_FORM_FIRST ? flo_stencil_first(stencil, form->index, u->ref, second->ref)
                                             : flo_stencil_second(stencil, form->index, u->ref, second->ref);
    for (unsigned axis = 1; form->kind == FLO_FORM_LAPLACE && axis < dimensions; axis++)
        term->ref = flo_graph_binary(walk->graph, FLO_OP_ADD, term->ref,
                                     flo_stencil_second(stencil, axis, u->ref, second->ref));
    return true;
}

static bool find_element(walker *walk, const flo_form *form, const flo_symbol *symbol, size_t *element)
{
    int64_t indices[FLO_RANK_MAX] = {0}, *next = indices;
    for (const flo_form *part = form_at(walk, form->child); part; part = form_at(walk, part->sibling))
        if (!lower_whole(walk, form, part, next++))
            return false;
    return flo_symbol_element(symbol, walk->syntax->entry, form, indices, element);
}

static bool lower_name(walker *walk, const flo_form *form, flo_term *term)
{
    const flo_symbol *symbol = flo_scope_named(&walk->lowering->scope, walk->syntax, form);
    if (symbol->kind == FLO_SYMBOL_PARAMETER) {
        size_t element;
        if (!find_element(walk, form, symbol, &element))
            return false;
        *term = plain(flo_graph_constant(walk->graph, symbol->values[element]));
        return !isnan(symbol->values[element]) ||
               refuse(walk, form, "'%.*s' is left open, but its value is needed here");
    }
    *term = plain(symbol->term.ref);
    term->variable = symbol->kind == FLO_SYMBOL_VARIABLE || symbol->term.variable ? form : NULL;
    term->stencil = symbol->term.stencil ? form : NULL;
    return true;
}

static bool lower_form(walker *walk, const flo_form *form, flo_term *term)
{
    switch (form->kind) {
    case FLO_FORM_NUMBER:
    case FLO_FORM_INDEX:
        *term = plain(flo_graph_constant(
            walk->graph, form->kind == FLO_FORM_NUMBER ? form->value : walk->indices[form->index]));
        return true;
    case FLO_FORM_NAME:
        return lower_name(walk, form, term);
    case FLO_FORM_APPLY:
        return lower_apply(walk, form, term);
    case FLO_FORM_CHAIN:
        return lower_chain(walk, form, term);
    case FLO_FORM_SUM:
        return lower_sum(walk, form, term);
    case FLO_FORM_DER:
        if (walk->equation && walk->unknown_axis == FLO_SOLVE_FOR_DER)
            return lower_unknown(walk, form, term);
        return refuse(walk, form, "%.*s() may be used only under 'equations'");
    default:
        if (walk->equation && form->kind == FLO_FORM_FIRST && (int)form->index == walk->unknown_axis)
            return lower_unknown(walk, form, term);
        return lower_operator(walk, form, term);
    }
}

void flo_note_origins(flo_lowering *lowering, flo_origin origin)
{
    while (lowering->origins.count < lowering->problem->graph.count)
        *FLO_PUSH(lowering->origins) = origin;
}

static bool lower(walker *walk, const flo_form *form, flo_term *term)
{
    const flo_entry *entry = walk->syntax->entry;
    if (++walk->lowering->steps > FLO_LOWERING_STEPS_MAX || walk->graph->count > FLO_LOWERING_NODES_MAX)
        return flo_fault_at(entry, form->offset,
                            "written out, the expressions pass the limit of %d operations", FLO_NODES_MAX);
    if (!lower_form(walk, form, term))
        return false;
    flo_note_origins(walk->lowering, (flo_origin){entry, form->offset});
    return true;
}

static bool lower_root(flo_lowering *lowering, const flo_syntax *syntax, bool constant, flo_term *term)
{
    walker walk = {
        .lowering = lowering, .graph = &lowering->problem->graph, .syntax = syntax, .constant = constant};
    return flo_scope_check(&lowering->scope, syntax, constant ? FLO_SYMBOLS_CONSTANT : FLO_SYMBOLS_ALL) &&
           lower(&walk, form_at(&walk, syntax->root), term);
}

bool flo_lower_expression(flo_lowering *lowering, const flo_syntax *syntax, flo_term *term)
{
    return lower_root(lowering, syntax, false, term);
}

bool flo_lower_element(flo_lowering *lowering, const flo_syntax *syntax, const flo_symbol *symbol,
                       size_t *element)
{
    walker walk = {
        .lowering = lowering, .graph = &lowering->problem->graph, .syntax = syntax, .constant = true};
    const flo_form *root = form_at(&walk, syntax->root);
    for (const flo_form *form = syntax->forms.items; form < syntax->forms.items + syntax->forms.count;
         form++) {
        const flo_symbol *used = flo_scope_named(&lowering->scope, syntax, form);
        if (used && form != root && !(used->kind & FLO_SYMBOLS_CONSTANT))
            return flo_check_whole(syntax->entry, root, form, NULL, NULL);
    }
    return find_element(&walk, root, symbol, element);
}

bool flo_check_finite(const flo_lowering *lowering, const flo_entry *entry, flo_ref ref)
{
    return flo_check_number(entry, lowering->problem->graph.nodes[ref].value);
}

bool flo_check_number(const flo_entry *entry, double value)
{
    return isfinite(value) ||
           flo_fault(entry, "this is %s, but must be a finite number", isnan(value) ? "NaN" : "infinite");
}

static bool lower_finite(flo_lowering *lowering, const flo_syntax *syntax, flo_term *term)
{
    return lower_root(lowering, syntax, true, term) && flo_check_finite(lowering, syntax->entry, term->ref);
}

bool flo_lower_constant(flo_lowering *lowering, const flo_entry *entry, double *value)
{
    flo_syntax syntax;
    flo_term term;
    const bool ok = flo_syntax_expression(entry, &syntax) && lower_finite(lowering, &syntax, &term);
    *value = ok ? lowering->problem->graph.nodes[term.ref].value : 0;
    free(syntax.forms.items);
    return ok;
}

static bool lower_definition(void *lowering, flo_symbol *symbol)
{
    return flo_lower_expression(lowering, symbol->definitions.items, &symbol->term);
}

void flo_lower_leaves(flo_lowering *lowering)
{
    for (size_t i = 0; i < lowering->scope.symbols.count; i++) {
        flo_symbol *symbol = &lowering->scope.symbols.items[i];
        flo_node leaf = {.op = FLO_OP_CONSTANT, .value = M_PI};
        if (symbol->kind == FLO_SYMBOL_TIME)
            leaf = (flo_node){.op = FLO_OP_TIME};
        else if (symbol->kind & (FLO_SYMBOL_COORDINATE | FLO_SYMBOL_VARIABLE))
            leaf = (flo_node){.op = symbol->kind == FLO_SYMBOL_VARIABLE ? FLO_OP_VARIABLE : FLO_OP_COORDINATE,
                              .index = symbol->index};
        if (!symbol->key || (symbol->kind == FLO_SYMBOL_VARIABLE && lowering->scope.on_grid))
            symbol->term = plain(flo_graph_add(&lowering->problem->graph, leaf));
    }
    flo_note_origins(lowering, (flo_origin){0});
}

bool flo_lower_lets(flo_lowering *lowering)
{
    return flo_scope_visit(&lowering->scope, FLO_SYMBOL_LET, lower_definition, lowering);
}

bool flo_lower_equation(flo_lowering *lowering, const flo_syntax *syntax, int axis, flo_equation *equation)
{
    flo_graph *graph = &lowering->problem->graph;
    walker walk = {
        .lowering = lowering, .graph = graph, .syntax = syntax, .equation = equation, .unknown_axis = axis};
    flo_term sides[3];
    *equation = (flo_equation){0};
    if (!flo_scope_check(&lowering->scope, syntax, FLO_SYMBOLS_ALL) ||
        !lower_arguments(&walk, form_at(&walk, syntax->root), sides))
        return false;
    equation->left = sides[0];
    equation->right = sides[1];
    const bool on_left = sides[0].factor != FLO_NO_REF;
    const flo_term *near = &sides[!on_left], *far = &sides[on_left];
    const flo_ref factor = add_parts(graph, FLO_OP_SUBTRACT, near->factor, far->factor);
    const bool vanishes =
        factor == FLO_NO_REF || flo_graph_is(graph, factor, 0) || near->factor == far->factor;
    if (vanishes && factor != FLO_NO_REF && axis != FLO_SOLVE_FOR_DER)
        return refuse(&walk, walk.unknown, "the factor of %.*s() is 0; a held value is written 'u = value'");
    const flo_ref rest = add_parts(graph, FLO_OP_SUBTRACT, far->ref, near->ref);
    if (vanishes) {
        equation->variable = NULL;
        equation->solution = plain(rest == FLO_NO_REF ? flo_graph_constant(graph, 0) : rest);
        return true;
    }
    equation->solution = plain(rest == FLO_NO_REF ? flo_graph_constant(graph, 0)
                                                  : flo_graph_binary(graph, FLO_OP_DIVIDE, rest, factor));
    take_uses(&equation->solution, &sides[0]);
    take_uses(&equation->solution, &sides[1]);
    return true;
}

void flo_lowering_clear(flo_lowering *lowering)
{
    flo_stencil_clear(&lowering->stencil);
    flo_scope_clear(&lowering->scope);
    free(lowering->origins.items);
    free(lowering->initial_shadows.items);
    free(lowering->output_shadows.items);
    *lowering = (flo_lowering){0};
}
