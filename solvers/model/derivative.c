/* Symbolic differentiation in forward mode: one pass over the nodes that the roots need. Going
 * forwards keeps each branch of an `if` to itself, so a NaN in the other one does no harm. */
#include <math.h>
#include <stdlib.h>

#include "solvers/model/data.h"

/* A derivative that vanishes everywhere wipes out its factor, even one that is NaN. */
static flo_ref times(flo_graph *graph, flo_ref a, flo_ref b)
{
    if (flo_graph_is(graph, a, 0) || flo_graph_is(graph, b, 0))
        return flo_graph_constant(graph, 0);
    return flo_graph_binary(graph, FLO_OP_MULTIPLY, a, b);
}

static flo_ref over(flo_graph *graph, flo_ref a, flo_ref b)
{
    return flo_graph_is(graph, a, 0) ? a : flo_graph_binary(graph, FLO_OP_DIVIDE, a, b);
}

static flo_ref plus(flo_graph *graph, flo_ref a, flo_ref b)
{
    return flo_graph_binary(graph, FLO_OP_ADD, a, b);
}

static flo_ref negated(flo_graph *graph, flo_ref a)
{
    return flo_graph_unary(graph, FLO_OP_NEGATE, a);
}

static flo_ref minus(flo_graph *graph, flo_ref a, flo_ref b)
{
    return flo_graph_is(graph, a, 0) ? negated(graph, b) : flo_graph_binary(graph, FLO_OP_SUBTRACT, a, b);
}

static flo_ref square(flo_graph *graph, flo_ref a)
{
    return times(graph, a, a);
}

/* `value`, but 0 wherever `guard` is: sqrt(max(u, 0)) is flat below 0, not infinity times 0. */
static flo_ref unless_zero(flo_graph *graph, flo_ref guard, flo_ref value)
{
    const flo_ref zero = flo_graph_constant(graph, 0);
    return flo_graph_if(graph, flo_graph_binary(graph, FLO_OP_EQUAL, guard, zero), zero, value);
}

/* The derivative of self = op(a), given that of a. */
static flo_ref of_unary(flo_graph *graph, flo_op op, flo_ref self, flo_ref a, flo_ref da)
{
    const flo_ref one = flo_graph_constant(graph, 1);
    switch (op) {
    case FLO_OP_NEGATE:
        return negated(graph, da);
    case FLO_OP_SIN:
        return times(graph, flo_graph_unary(graph, FLO_OP_COS, a), da);
    case FLO_OP_COS:
        return negated(graph, times(graph, flo_graph_unary(graph, FLO_OP_SIN, a), da));
    case FLO_OP_TAN:
        return times(graph, plus(graph, one, square(graph, self)), da);
    case FLO_OP_ASIN:
    case FLO_OP_ACOS: {
        const flo_ref root = flo_graph_unary(graph, FLO_OP_SQRT, minus(graph, one, square(graph, a)));
        const flo_ref slope = unless_zero(graph, da, over(graph, da, root));
        return op == FLO_OP_ASIN ? slope : negated(graph, slope);
    }
    case FLO_OP_ATAN:
        return over(graph, da, plus(graph, one, square(graph, a)));
    case FLO_OP_SINH:
        return times(graph, flo_graph_unary(graph, FLO_OP_COSH, a), da);
    case FLO_OP_COSH:
        return times(graph, flo_graph_unary(graph, FLO_OP_SINH, a), da);
    case FLO_OP_TANH:
        return times(graph, minus(graph, one, square(graph, self)), da);
    case FLO_OP_EXP:
        return times(graph, self, da);
    case FLO_OP_LOG:
        return over(graph, da, a);
    case FLO_OP_LOG10:
        return over(graph, da, times(graph, flo_graph_constant(graph, M_LN10), a));
    case FLO_OP_SQRT:
        return unless_zero(graph, da, over(graph, da, plus(graph, self, self)));
    case FLO_OP_ABS:
        return times(graph, flo_graph_unary(graph, FLO_OP_SIGN, a), da);
    case FLO_OP_ERF: {
        const flo_ref bell = flo_graph_unary(graph, FLO_OP_EXP, negated(graph, square(graph, a)));
        return times(graph, times(graph, flo_graph_constant(graph, M_2_SQRTPI), bell), da);
    }
    default:
        return flo_graph_constant(graph, 0);
    }
}

static flo_ref of_power(flo_graph *graph, flo_ref self, flo_ref a, flo_ref b, flo_ref da, flo_ref db)
{
    const flo_node exponent = graph->nodes[b];
    const flo_ref lowered =
        flo_graph_binary(graph, FLO_OP_POWER, a, minus(graph, b, flo_graph_constant(graph, 1)));
    flo_ref by_base = times(graph, times(graph, b, lowered), da);
    if (exponent.op != FLO_OP_CONSTANT || exponent.value < 1)
        by_base = unless_zero(graph, times(graph, b, da), by_base);
    if (flo_graph_is(graph, db, 0))
        return by_base;
    const flo_ref growth = times(graph, self, flo_graph_unary(graph, FLO_OP_LOG, a));
    return plus(graph, by_base, unless_zero(graph, a, times(graph, growth, db)));
}

static flo_ref of_binary(flo_graph *graph, flo_op op, flo_ref self, flo_ref a, flo_ref b, flo_ref da,
                         flo_ref db)
{
    switch (op) {
    case FLO_OP_ADD:
        return plus(graph, da, db);
    case FLO_OP_SUBTRACT:
        return minus(graph, da, db);
    case FLO_OP_MULTIPLY: {
        const flo_ref first = times(graph, da, b);
        return plus(graph, first, times(graph, a, db));
    }
    case FLO_OP_DIVIDE:
        return over(graph, minus(graph, da, times(graph, self, db)), b);
    case FLO_OP_POWER:
        return of_power(graph, self, a, b, da, db);
    case FLO_OP_ATAN2: {
        const flo_ref first = times(graph, b, da), turn = minus(graph, first, times(graph, a, db));
        const flo_ref a_squared = square(graph, a);
        return over(graph, turn, plus(graph, a_squared, square(graph, b)));
    }
    case FLO_OP_MOD:
        return minus(graph, da, times(graph, flo_graph_unary(graph, FLO_OP_FLOOR, over(graph, a, b)), db));
    case FLO_OP_MIN:
        return flo_graph_if(graph, flo_graph_binary(graph, FLO_OP_LESS, a, b), da, db);
    case FLO_OP_MAX:
        return flo_graph_if(graph, flo_graph_binary(graph, FLO_OP_LESS, b, a), da, db);
    case FLO_OP_SERIES:
        return times(graph, flo_graph_series_slope(graph, a, b), db);
    default:
        return flo_graph_constant(graph, 0);
    }
}

static flo_ref of_node(flo_graph *graph, flo_ref self, const flo_ref *slopes, flo_ref zero)
{
    const flo_node node = graph->nodes[self];
    const flo_ref *argument = node.arguments;
    const unsigned arity = flo_op_arity(node.op);
    bool varies = false;
    for (unsigned i = 0; i < arity; i++)
        varies |= slopes[argument[i]] != zero;
    if (!varies)
        return zero;
    if (arity == 1)
        return of_unary(graph, node.op, self, argument[0], slopes[argument[0]]);
    if (arity == 2)
        return of_binary(graph, node.op, self, argument[0], argument[1], slopes[argument[0]],
                         slopes[argument[1]]);
    return flo_graph_if(graph, argument[0], slopes[argument[1]], slopes[argument[2]]);
}

/* A graph that arrived whole may hold a leaf more than once. */
static bool same_leaf(const flo_node *a, const flo_node *b)
{
    return a->op == b->op && a->index == b->index && a->shift[0] == b->shift[0] &&
           a->shift[1] == b->shift[1] && a->shift[2] == b->shift[2];
}

void flo_graph_differentiate(flo_graph *graph, const flo_ref *roots, size_t count, flo_ref leaf,
                             flo_ref *derivatives)
{
    const size_t nodes = graph->count;
    bool *needed = flo_graph_needed(graph, roots, count);
    flo_ref *slopes = flo_alloc(nodes, sizeof *slopes);
    const flo_ref zero = flo_graph_constant(graph, 0), one = flo_graph_constant(graph, 1);
    for (flo_ref ref = 0; ref < nodes; ref++) {
        if (!needed[ref])
            continue;
        const flo_ref slope =
            same_leaf(&graph->nodes[ref], &graph->nodes[leaf]) ? one : of_node(graph, ref, slopes, zero);
        slopes[ref] = flo_graph_is(graph, slope, 0) ? zero : slope;
    }
    for (size_t i = 0; i < count; i++)
        derivatives[i] = slopes[roots[i]];
    free(slopes);
    free(needed);
}
