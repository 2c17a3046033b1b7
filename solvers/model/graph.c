/* Building expression graphs: equal nodes are shared through a hash table, and constants folded. */
#include "solvers/model/graph.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "common/random.h"
#include "solvers/model/data.h"

unsigned flo_op_arity(flo_op op)
{
    if (op < FLO_OP_NEGATE)
        return 0;
    if (op < FLO_OP_ADD)
        return 1;
    return op == FLO_OP_IF ? 3 : 2;
}

double flo_op_apply(flo_op op, double a, double b, double c)
{
    switch (op) {
    case FLO_OP_NEGATE:
        return -a;
    case FLO_OP_NOT:
        return a == 0;
    case FLO_OP_SIN:
        return sin(a);
    case FLO_OP_COS:
        return cos(a);
    case FLO_OP_TAN:
        return tan(a);
    case FLO_OP_ASIN:
        return asin(a);
    case FLO_OP_ACOS:
        return acos(a);
    case FLO_OP_ATAN:
        return atan(a);
    case FLO_OP_SINH:
        return sinh(a);
    case FLO_OP_COSH:
        return cosh(a);
    case FLO_OP_TANH:
        return tanh(a);
    case FLO_OP_EXP:
        return exp(a);
    case FLO_OP_LOG:
        return log(a);
    case FLO_OP_LOG10:
        return log10(a);
    case FLO_OP_SQRT:
        return sqrt(a);
    case FLO_OP_ABS:
        return fabs(a);
    case FLO_OP_SIGN:
        return isnan(a) ? a : (a > 0) - (a < 0);
    case FLO_OP_FLOOR:
        return floor(a);
    case FLO_OP_ERF:
        return erf(a);
    case FLO_OP_ADD:
        return a + b;
    case FLO_OP_SUBTRACT:
        return a - b;
    case FLO_OP_MULTIPLY:
        return a * b;
    case FLO_OP_DIVIDE:
        return a / b;
    case FLO_OP_POWER:
        return b == 2 ? a * a : pow(a, b); /* The same bits, and far the most common. */
    case FLO_OP_ATAN2:
        return atan2(a, b);
    case FLO_OP_MOD:
        return a - b * floor(a / b);
    case FLO_OP_MIN:
        return isnan(a) || a < b ? a : b;
    case FLO_OP_MAX:
        return isnan(a) || a > b ? a : b;
    case FLO_OP_LESS:
        return a < b;
    case FLO_OP_LESS_EQUAL:
        return a <= b;
    case FLO_OP_EQUAL:
        return a == b;
    case FLO_OP_NOT_EQUAL:
        return a != b;
    case FLO_OP_AND:
        return a != 0 && b != 0;
    case FLO_OP_OR:
        return a != 0 || b != 0;
    case FLO_OP_IF:
        return a != 0 ? b : c;
    default:
        return NAN;
    }
}

/* A node without padding. Constants compare by their bits, so that NaN is itself and -0 is not 0. */
typedef struct {
    uint64_t words[4];
} node_key;

static node_key key_of(const flo_node *node)
{
    node_key key = {{(uint64_t)node->op << 32 | node->index,
                     (uint64_t)node->arguments[0] << 32 | node->arguments[1], node->arguments[2]}};
    for (unsigned axis = 0; axis < FLO_AXES; axis++)
        key.words[2] = key.words[2] << 8 | (uint8_t)node->shift[axis];
    memcpy(&key.words[3], &node->value, sizeof node->value);
    return key;
}

/* The slot that holds an equal node's position plus one, or else the empty slot where it belongs. */
static flo_ref *slot_of(const flo_graph *graph, const flo_node *node)
{
    const node_key key = key_of(node);
    uint64_t hash = 0;
    for (size_t i = 0; i < 4; i++)
        hash = flo_mix(hash + key.words[i]);
    for (;; hash++) {
        flo_ref *slot = &graph->table[hash & (graph->table_size - 1)];
        if (*slot == 0)
            return slot;
        const node_key other = key_of(&graph->nodes[*slot - 1]);
        if (memcmp(&key, &other, sizeof key) == 0)
            return slot;
    }
}

static bool table_has_room(const flo_graph *graph)
{
    return 2 * graph->count < graph->table_size;
}

static void enter(flo_graph *graph, flo_ref ref)
{
    flo_ref *slot = slot_of(graph, &graph->nodes[ref]);
    if (*slot == 0)
        *slot = ref + 1;
}

static void rebuild_table(flo_graph *graph)
{
    free(graph->table);
    for (graph->table_size = 64; !table_has_room(graph);)
        graph->table_size *= 4;
    graph->table = flo_alloc(graph->table_size, sizeof *graph->table);
    for (flo_ref ref = 0; ref < graph->count; ref++)
        enter(graph, ref);
}

flo_ref flo_graph_append(flo_graph *graph, flo_node node)
{
    graph->nodes = flo_grow(graph->nodes, &graph->capacity, graph->count + 1, sizeof node);
    const flo_ref ref = (flo_ref)graph->count++;
    graph->nodes[ref] = node;
    if (table_has_room(graph))
        enter(graph, ref);
    return ref;
}

static flo_ref intern(flo_graph *graph, flo_node node)
{
    if (!table_has_room(graph))
        rebuild_table(graph);
    const flo_ref found = *slot_of(graph, &node);
    return found ? found - 1 : flo_graph_append(graph, node);
}

bool flo_graph_is(const flo_graph *graph, flo_ref ref, double value)
{
    return graph->nodes[ref].op == FLO_OP_CONSTANT && graph->nodes[ref].value == value;
}

static bool is_true(const flo_graph *graph, flo_ref ref)
{
    return graph->nodes[ref].op == FLO_OP_CONSTANT && graph->nodes[ref].value != 0;
}

/* What an identity reduces the node to, or FLO_NO_REF. 0*x is not among them: x may be NaN. */
static flo_ref reduce(flo_graph *graph, const flo_node *node)
{
    const flo_ref a = node->arguments[0], b = node->arguments[1], c = node->arguments[2];
    switch (node->op) {
    case FLO_OP_NEGATE:
        return graph->nodes[a].op == FLO_OP_NEGATE ? graph->nodes[a].arguments[0] : FLO_NO_REF;
    case FLO_OP_ADD:
    case FLO_OP_MULTIPLY: {
        const double neutral = node->op == FLO_OP_MULTIPLY;
        if (flo_graph_is(graph, a, neutral))
            return b;
        return flo_graph_is(graph, b, neutral) ? a : FLO_NO_REF;
    }
    case FLO_OP_SUBTRACT:
        return flo_graph_is(graph, b, 0) ? a : FLO_NO_REF;
    case FLO_OP_DIVIDE:
    case FLO_OP_POWER:
        return flo_graph_is(graph, b, 1) ? a : FLO_NO_REF;
    case FLO_OP_AND:
        return flo_graph_is(graph, a, 0) || flo_graph_is(graph, b, 0) ? flo_graph_constant(graph, 0)
                                                                      : FLO_NO_REF;
    case FLO_OP_OR:
        return is_true(graph, a) || is_true(graph, b) ? flo_graph_constant(graph, 1) : FLO_NO_REF;
    case FLO_OP_IF:
        if (b == c || is_true(graph, a))
            return b;
        return flo_graph_is(graph, a, 0) ? c : FLO_NO_REF;
    default:
        return FLO_NO_REF;
    }
}

flo_ref flo_graph_add(flo_graph *graph, flo_node node)
{
    const unsigned arity = flo_op_arity(node.op);
    double values[3] = {0};
    bool constant = arity > 0 && !flo_op_reads_data(node.op);
    for (unsigned i = 0; i < arity; i++) {
        constant &= graph->nodes[node.arguments[i]].op == FLO_OP_CONSTANT;
        values[i] = graph->nodes[node.arguments[i]].value;
    }
    if (constant)
        return flo_graph_constant(graph, flo_op_apply(node.op, values[0], values[1], values[2]));
    const flo_ref reduced = reduce(graph, &node);
    return reduced != FLO_NO_REF ? reduced : intern(graph, node);
}

flo_ref flo_graph_constant(flo_graph *graph, double value)
{
    return intern(graph, (flo_node){.op = FLO_OP_CONSTANT, .value = value});
}

flo_ref flo_graph_unary(flo_graph *graph, flo_op op, flo_ref a)
{
    return flo_graph_add(graph, (flo_node){.op = op, .arguments = {a}});
}

flo_ref flo_graph_binary(flo_graph *graph, flo_op op, flo_ref a, flo_ref b)
{
    return flo_graph_add(graph, (flo_node){.op = op, .arguments = {a, b}});
}

flo_ref flo_graph_if(flo_graph *graph, flo_ref condition, flo_ref then, flo_ref otherwise)
{
    return flo_graph_add(graph, (flo_node){.op = FLO_OP_IF, .arguments = {condition, then, otherwise}});
}

flo_graph flo_graph_copy(const flo_graph *graph)
{
    return (flo_graph){.nodes = flo_copy(graph->nodes, graph->count, sizeof *graph->nodes),
                       .count = graph->count,
                       .capacity = graph->count,
                       .data = flo_data_share(graph->data)};
}

void flo_graph_clear(flo_graph *graph)
{
    free(graph->nodes);
    free(graph->table);
    flo_data_release(&graph->data);
    *graph = (flo_graph){0};
}

uint8_t *flo_graph_uses(const flo_graph *graph)
{
    uint8_t *uses = flo_alloc(graph->count, 1);
    for (size_t i = 0; i < graph->count; i++) {
        const flo_node *node = &graph->nodes[i];
        if (node->op == FLO_OP_TIME)
            uses[i] = FLO_USES_TIME;
        if (node->op == FLO_OP_COORDINATE)
            uses[i] = (uint8_t)(FLO_USES_X << node->index);
        if (node->op == FLO_OP_VARIABLE)
            uses[i] = node->shift[0] || node->shift[1] || node->shift[2]
                          ? FLO_USES_VARIABLES | FLO_USES_NEIGHBOURS
                          : FLO_USES_VARIABLES;
        for (unsigned k = 0; k < flo_op_arity(node->op); k++)
            uses[i] |= uses[node->arguments[k]];
    }
    return uses;
}

bool *flo_graph_needed(const flo_graph *graph, const flo_ref *roots, size_t count)
{
    bool *needed = flo_alloc(graph->count, sizeof *needed);
    for (size_t i = 0; i < count; i++)
        needed[roots[i]] = true;
    for (size_t i = graph->count; i-- > 0;)
        for (unsigned k = 0; needed[i] && k < flo_op_arity(graph->nodes[i].op); k++)
            needed[graph->nodes[i].arguments[k]] = true;
    return needed;
}
