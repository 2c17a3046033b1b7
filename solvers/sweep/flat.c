/* Every instance of every template is copied into one graph. F = M y' - f is linear in the rates, so
 * M is its derivative by them, and f what is left without them. */
#include "solvers/sweep/flat.h"

#include <stdlib.h>

#include "common/memory.h"
#include "solvers/kernel/kernel.h"

static size_t root_count(const flo_flat *flat)
{
    return flat->size * (3 + 2 * flat->size) + flat->output_count;
}

static flo_node translated(flo_node node, const flo_ref *map)
{
    for (unsigned k = 0; k < flo_op_arity(node.op); k++)
        node.arguments[k] = map[node.arguments[k]];
    return node;
}

static flo_ref copy_instance(flo_graph *graph, const flo_template *template, size_t instance,
                             const flo_ref *cells)
{
    flo_ref map[FLO_TEMPLATE_NODES_MAX] = {0};
    for (size_t i = 0; i < template->graph.count; i++) {
        const flo_node *node = &template->graph.nodes[i];
        if (node->op != FLO_OP_VARIABLE)
            map[i] = flo_graph_add(graph, translated(*node, map));
        else if (node->index < template->inputs)
            map[i] = cells[template->cells[instance * template->inputs + node->index]];
        else
            map[i] = flo_graph_constant(
                graph, template->values[instance * template->constants + node->index - template->inputs]);
    }
    return map[template->graph.count - 1];
}

/* Leaves F in f. The rates are the variables from `first_rate` on. */
static bool write_out(const flo_network *network, flo_flat *flat, size_t first_rate)
{
    const size_t size = flat->size;
    flo_ref *cells = flo_alloc(flo_network_cells(network), sizeof *cells);
    for (size_t i = 0; i < flo_network_first_let(network); i++)
        cells[i] = flo_graph_variable(&flat->graph, i < size       ? i
                                                    : i < 2 * size ? first_rate + i - size
                                                                   : i - size);
    for (const flo_batch *batch = network->batches; batch < network->batches + network->batch_count;
         batch++) {
        const flo_template *template = &network->templates[batch->template];
        flo_ref *targets = template->purpose == FLO_FOR_LET        ? cells
                           : template->purpose == FLO_FOR_EQUATION ? flat->f
                                                                   : flat->initial;
        for (size_t i = batch->first;
             i < batch->first + batch->count && flat->graph.count <= FLO_FLAT_NODES_MAX; i++)
            targets[template->targets[i]] = copy_instance(&flat->graph, template, i, cells);
    }
    for (size_t i = 0, at = 0; i < network->output_array_count; i++)
        for (size_t k = 0; k < flo_shape_size(&network->outputs[i].shape); k++)
            flat->outputs[at++] = cells[network->outputs[i].cells[k]];
    free(cells);
    return flat->graph.count <= FLO_FLAT_NODES_MAX;
}

/* For each node, whether it reads a variable from `low` up to but without `high`. */
static bool *readers_of(const flo_graph *graph, size_t low, size_t high)
{
    bool *reads = flo_alloc(graph->count, sizeof *reads);
    for (size_t i = 0; i < graph->count; i++) {
        const flo_node *node = &graph->nodes[i];
        reads[i] = node->op == FLO_OP_VARIABLE && node->index >= low && node->index < high;
        for (unsigned k = 0; k < flo_op_arity(node->op); k++)
            reads[i] |= reads[node->arguments[k]];
    }
    return reads;
}

/* A node that reads rates, with those at 0; FLO_NO_REF unless it is linear in them. */
static flo_ref at_rest(flo_graph *graph, flo_node node, const bool *rates, const flo_ref *map)
{
    const flo_ref zero = flo_graph_constant(graph, 0);
    const bool first = rates[node.arguments[0]], second = rates[node.arguments[1]];
    node = translated(node, map);
    const bool first_zero = flo_graph_is(graph, node.arguments[0], 0);
    switch (node.op) {
    case FLO_OP_VARIABLE:
        return zero;
    case FLO_OP_SUBTRACT:
        return first_zero ? flo_graph_unary(graph, FLO_OP_NEGATE, node.arguments[1])
                          : flo_graph_add(graph, node);
    case FLO_OP_ADD:
    case FLO_OP_NEGATE:
        return flo_graph_add(graph, node);
    case FLO_OP_MULTIPLY:
        if (first && second)
            return FLO_NO_REF;
        return first_zero || flo_graph_is(graph, node.arguments[1], 0) ? zero : flo_graph_add(graph, node);
    case FLO_OP_DIVIDE:
        return second ? FLO_NO_REF : first_zero ? zero : flo_graph_add(graph, node);
    case FLO_OP_IF:
        return first ? FLO_NO_REF : flo_graph_add(graph, node);
    default:
        return FLO_NO_REF;
    }
}

static void differentiate(flo_flat *flat, size_t first_leaf, flo_ref *matrix)
{
    flo_ref column[FLO_FLAT_VARIABLES_MAX];
    for (size_t j = 0; j < flat->size && flat->graph.count <= FLO_FLAT_NODES_MAX; j++) {
        flo_graph_differentiate(&flat->graph, flat->f, flat->size,
                                flo_graph_variable(&flat->graph, first_leaf + j), column);
        for (size_t i = 0; i < flat->size; i++)
            matrix[i * flat->size + j] = column[i];
    }
}

/* Turns F into f and M. False unless M depends on parameters alone, and nothing else on rates. */
static bool separate_mass(flo_flat *flat, size_t first_rate)
{
    differentiate(flat, first_rate, flat->mass);
    const size_t count = flat->graph.count;
    bool *rates = readers_of(&flat->graph, first_rate, SIZE_MAX),
         *varies = readers_of(&flat->graph, 0, flat->size + 1), plain = true;
    flo_ref *map = flo_alloc(count, sizeof *map);
    for (flo_ref ref = 0; plain && ref < count; ref++) {
        map[ref] = rates[ref] ? at_rest(&flat->graph, flat->graph.nodes[ref], rates, map) : ref;
        plain = map[ref] != FLO_NO_REF;
    }
    for (const flo_ref *root = flat->mass; plain && root < flat->f + root_count(flat); root++)
        plain = !rates[*root] && (root >= flat->initial || !varies[*root]);
    for (size_t i = 0; plain && i < flat->size; i++)
        flat->f[i] = flo_graph_unary(&flat->graph, FLO_OP_NEGATE, map[flat->f[i]]);
    free(map);
    free(varies);
    free(rates);
    return plain;
}

static bool can_jump(flo_op op)
{
    return op == FLO_OP_NOT || op == FLO_OP_SIGN || op == FLO_OP_FLOOR || op == FLO_OP_MOD ||
           op == FLO_OP_ATAN2 || (op >= FLO_OP_LESS && op <= FLO_OP_OR);
}

static void classify(flo_flat *flat)
{
    const flo_graph *graph = &flat->graph;
    free(flat->varies);
    free(flat->exact);
    flat->varies = readers_of(graph, 0, flat->size + 1);
    flat->exact = flo_alloc(graph->count, sizeof(bool));
    for (size_t i = graph->count; i-- > 0;) {
        const flo_node *node = &graph->nodes[i], *second = &graph->nodes[node->arguments[1]];
        for (unsigned k = 0; k < flo_op_arity(node->op); k++)
            flat->exact[node->arguments[k]] |=
                flat->exact[i] || can_jump(node->op) || (node->op == FLO_OP_IF && k == 0);
        flat->is_steep |=
            flat->varies[i] &&
            (node->op == FLO_OP_SQRT || node->op == FLO_OP_ASIN || node->op == FLO_OP_ACOS ||
             (node->op == FLO_OP_POWER && (second->op != FLO_OP_CONSTANT || second->value < 1)));
    }
}

/* Division is slow, and derivatives divide by the same few values over and over: each becomes a
 * product with a reciprocal, which the graph shares. The old graph's dead nodes go. */
static void share_divisions(flo_flat *flat)
{
    flo_graph old = flat->graph, *graph = &flat->graph;
    *graph = (flo_graph){0};
    bool *needed = flo_graph_needed(&old, flat->f, root_count(flat));
    flo_ref *map = flo_alloc(old.count, sizeof *map);
    for (flo_ref ref = 0; ref < old.count; ref++) {
        if (!needed[ref])
            continue;
        flo_node node = translated(old.nodes[ref], map);
        if (node.op == FLO_OP_DIVIDE && flat->varies[ref] && !flat->exact[ref]) {
            node.op = FLO_OP_MULTIPLY;
            node.arguments[1] =
                flo_graph_binary(graph, FLO_OP_DIVIDE, flo_graph_constant(graph, 1), node.arguments[1]);
        }
        map[ref] = flo_graph_add(graph, node);
    }
    for (size_t i = 0; i < root_count(flat); i++)
        flat->f[i] = map[flat->f[i]];
    free(map);
    free(needed);
    flo_graph_clear(&old);
}

static bool give_up(flo_flat *flat, flo_error *excuse, const char *why)
{
    flo_error_set(excuse, "%s", why);
    flo_flat_clear(flat);
    return false;
}

bool flo_flat_make(const flo_network *network, flo_flat *flat, flo_error *excuse)
{
    static const char large[] = "the model is too large for lanes";
    const size_t size = network->variable_count, first_rate = size + 1 + network->parameter_count;
    *flat = (flo_flat){.size = size, .output_count = flo_network_outputs(network)};
    if (size > FLO_FLAT_VARIABLES_MAX || flo_network_cells(network) + flat->output_count > FLO_FLAT_NODES_MAX)
        return give_up(flat, excuse, large);
    flat->f = flo_alloc(root_count(flat), sizeof *flat->f);
    flat->drift = flat->f + size;
    flat->jacobian = flat->drift + size;
    flat->mass = flat->jacobian + size * size;
    flat->initial = flat->mass + size * size;
    flat->outputs = flat->initial + size;
    flo_graph_constant(&flat->graph, 0); /* Node 0, which every root starts as. */
    if (!write_out(network, flat, first_rate))
        return give_up(flat, excuse, large);
    if (!separate_mass(flat, first_rate))
        return give_up(flat, excuse, "the factors of the rates are not constant");
    flo_graph_differentiate(&flat->graph, flat->f, size, flo_graph_variable(&flat->graph, size), flat->drift);
    differentiate(flat, 0, flat->jacobian);
    if (flat->graph.count > FLO_FLAT_NODES_MAX)
        return give_up(flat, excuse, large);
    classify(flat);
    share_divisions(flat);
    classify(flat);
    return true;
}

void flo_flat_clear(flo_flat *flat)
{
    flo_graph_clear(&flat->graph);
    free(flat->f);
    free(flat->varies);
    free(flat->exact);
    *flat = (flo_flat){0};
}
