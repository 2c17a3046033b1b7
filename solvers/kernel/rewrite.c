#include "solvers/kernel/rewrite.h"

#include <stdlib.h>

#include "common/memory.h"

void flo_graph_replace(flo_graph *graph, flo_ref *roots, size_t count, const flo_swap *swaps,
                       size_t swap_count)
{
    if (swap_count == 0)
        return;
    const size_t nodes = graph->count;
    bool *needed = flo_graph_needed(graph, roots, count);
    flo_ref *image = flo_alloc(nodes, sizeof *image);
    for (flo_ref ref = 0; ref < nodes; ref++)
        image[ref] = ref;
    for (size_t i = 0; i < swap_count; i++)
        image[swaps[i].old] = swaps[i].fresh;
    for (flo_ref ref = 0; ref < nodes; ref++) {
        if (!needed[ref] || image[ref] != ref)
            continue;
        flo_node node = graph->nodes[ref];
        bool changed = false;
        for (unsigned k = 0; k < flo_op_arity(node.op); k++) {
            changed |= image[node.arguments[k]] != node.arguments[k];
            node.arguments[k] = image[node.arguments[k]];
        }
        if (changed)
            image[ref] = flo_graph_add(graph, node);
    }
    for (size_t i = 0; i < count; i++)
        roots[i] = image[roots[i]];
    free(image);
    free(needed);
}

static bool is_slow(const flo_graph *graph, const flo_node *node)
{
    if (node->op == FLO_OP_POWER)
        return !flo_graph_is(graph, node->arguments[1], 2);
    return (node->op >= FLO_OP_SIN && node->op <= FLO_OP_SQRT) || node->op == FLO_OP_ERF ||
           node->op == FLO_OP_DIVIDE || node->op == FLO_OP_ATAN2 || node->op == FLO_OP_MOD ||
           flo_op_reads_data(node->op);
}

bool *flo_graph_costly(const flo_graph *graph, const uint8_t *uses, bool (*of_kind)(uint8_t uses))
{
    bool *costly = flo_alloc(graph->count, sizeof *costly);
    for (size_t i = 0; i < graph->count; i++) {
        if (!of_kind(uses[i]))
            continue;
        const flo_node *node = &graph->nodes[i];
        costly[i] = is_slow(graph, node);
        for (unsigned k = 0; k < flo_op_arity(node->op); k++)
            costly[i] |= costly[node->arguments[k]];
    }
    return costly;
}

/* What does not depend on x is worked out once a row anyway. */
static bool is_still(uint8_t uses)
{
    return uses & FLO_USES_X && uses & (FLO_USES_Y | FLO_USES_Z) &&
           !(uses & (FLO_USES_TIME | FLO_USES_VARIABLES));
}

size_t flo_program_cache(flo_program *program, flo_ref *roots, size_t count, size_t first_array,
                         flo_store stores[FLO_CACHED_MAX])
{
    flo_graph *graph = &program->graph;
    uint8_t *uses = flo_graph_uses(graph);
    bool *costly = flo_graph_costly(graph, uses, is_still), *needed = flo_alloc(graph->count, sizeof *needed);
    for (size_t i = 0; i < count; i++)
        needed[roots[i]] = true;
    flo_swap swaps[FLO_CACHED_MAX];
    size_t cached = 0;
    for (flo_ref ref = (flo_ref)graph->count; ref-- > 0 && cached < FLO_CACHED_MAX;) {
        if (needed[ref] && costly[ref]) {
            const size_t array = first_array + cached;
            stores[cached] = (flo_store){ref, {FLO_BANK_SIDE, (uint32_t)array, {0}}};
            swaps[cached++] =
                (flo_swap){ref, flo_graph_variable(graph, program->problem->variable_count + array)};
            continue;
        }
        for (unsigned k = 0; needed[ref] && k < flo_op_arity(graph->nodes[ref].op); k++)
            needed[graph->nodes[ref].arguments[k]] = true;
    }
    flo_graph_replace(graph, roots, count, swaps, cached);
    free(needed);
    free(costly);
    free(uses);
    return cached;
}
