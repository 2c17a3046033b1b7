/* An operand is evaluated beside the point by copying its nodes with their leaves moved. Copies
 * are remembered, so all operators together visit each node once for each shift. The differences
 * are plain sums times a constant, which the kernel compiler folds into stencil coefficients. */
#include "solvers/model/stencil.h"

#include <stdlib.h>

static flo_ref times(flo_graph *graph, flo_ref a, double factor)
{
    return flo_graph_binary(graph, FLO_OP_MULTIPLY, a, flo_graph_constant(graph, factor));
}

static flo_ref move_leaf(flo_graph *graph, flo_ref leaf, unsigned axis, int halves)
{
    flo_node node = graph->nodes[leaf];
    if (node.op == FLO_OP_COORDINATE && node.index == axis) {
        node.shift[axis] = (int8_t)halves;
        return flo_graph_add(graph, node);
    }
    if (node.op != FLO_OP_VARIABLE)
        return leaf;
    node.shift[axis] = halves > 0 ? 1 : -1;
    const flo_ref neighbour = flo_graph_add(graph, node);
    return abs(halves) == 2 ? neighbour
                            : times(graph, flo_graph_binary(graph, FLO_OP_ADD, leaf, neighbour), 0.5);
}

/* The value of `root`, `halves` half spacings along the axis. */
static flo_ref move(flo_stencil *stencil, flo_ref root, unsigned axis, int halves)
{
    flo_graph *graph = &stencil->problem->graph;
    flo_ref *moved = flo_grow(stencil->moved[axis][halves + 2].items,
                              &stencil->moved[axis][halves + 2].capacity, graph->count, sizeof *moved);
    stencil->moved[axis][halves + 2].items = moved;
    FLO_LIST(flo_ref) pending = {0};
    *FLO_PUSH(pending) = root;
    while (pending.count > 0) {
        const size_t waiting = pending.count;
        const flo_ref ref = pending.items[waiting - 1];
        flo_node node = graph->nodes[ref];
        const unsigned arity = flo_op_arity(node.op);
        for (unsigned i = 0; i < arity; i++) {
            if (!moved[node.arguments[i]])
                *FLO_PUSH(pending) = node.arguments[i];
            node.arguments[i] = moved[node.arguments[i]] - 1;
        }
        if (pending.count > waiting)
            continue;
        if (!moved[ref])
            moved[ref] = 1 + (arity ? flo_graph_add(graph, node) : move_leaf(graph, ref, axis, halves));
        pending.count--;
    }
    free(pending.items);
    return moved[root] - 1;
}

static flo_ref minus(flo_graph *graph, flo_ref a, flo_ref b)
{
    return flo_graph_binary(graph, FLO_OP_SUBTRACT, a, b);
}

flo_ref flo_stencil_first(flo_stencil *stencil, unsigned axis, flo_ref u, flo_ref velocity)
{
    flo_graph *graph = &stencil->problem->graph;
    const double h = flo_axis_spacing(&stencil->problem->axes[axis]);
    const flo_ref below = move(stencil, u, axis, -2), above = move(stencil, u, axis, 2);
    if (velocity == FLO_NO_REF)
        return times(graph, minus(graph, above, below), 1 / (2 * h));
    const flo_ref forwards =
        flo_graph_binary(graph, FLO_OP_LESS_EQUAL, flo_graph_constant(graph, 0), velocity);
    const flo_ref behind = minus(graph, u, below), ahead = minus(graph, above, u);
    return times(graph, flo_graph_if(graph, forwards, behind, ahead), 1 / h);
}

flo_ref flo_stencil_second(flo_stencil *stencil, unsigned axis, flo_ref u, flo_ref k)
{
    flo_graph *graph = &stencil->problem->graph;
    const double h = flo_axis_spacing(&stencil->problem->axes[axis]);
    const flo_ref below = move(stencil, u, axis, -2), above = move(stencil, u, axis, 2);
    if (k == FLO_NO_REF) {
        const flo_ref bend =
            flo_graph_binary(graph, FLO_OP_ADD, minus(graph, above, times(graph, u, 2)), below);
        return times(graph, bend, 1 / (h * h));
    }
    const flo_ref k_below = move(stencil, k, axis, -1), k_above = move(stencil, k, axis, 1);
    const flo_ref flux_below = flo_graph_binary(graph, FLO_OP_MULTIPLY, k_below, minus(graph, u, below));
    const flo_ref flux_above = flo_graph_binary(graph, FLO_OP_MULTIPLY, k_above, minus(graph, above, u));
    return times(graph, minus(graph, flux_above, flux_below), 1 / (h * h));
}

flo_ref flo_stencil_mixed(flo_stencil *stencil, unsigned first, unsigned second, flo_ref u)
{
    return flo_stencil_first(stencil, second, flo_stencil_first(stencil, first, u, FLO_NO_REF), FLO_NO_REF);
}

void flo_stencil_clear(flo_stencil *stencil)
{
    for (unsigned axis = 0; axis < FLO_AXES; axis++)
        for (unsigned shift = 0; shift < 5; shift++)
            free(stencil->moved[axis][shift].items);
    *stencil = (flo_stencil){0};
}
