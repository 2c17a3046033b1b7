/* Every operation that can jump gets a watch: an expression of time that is constant between its
 * jumps. Interval arithmetic proves the watches constant over a span, or the span is halved, down
 * to adjacent doubles. So no pulse is missed, as sampling would miss a narrow one. */
#include "solvers/model/jumps.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/number.h"
#include "solvers/model/interval.h"

typedef struct {
    flo_graph graph;  /* The problem's, and the watches. */
    flo_ref *watched; /* For a watch, the node that it is about, plus one. */
    flo_interval *values;
    bool *wanted; /* Scratch; false between uses. */
    flo_stop_list *jumps;
    size_t work;
    flo_ref culprit;
} searcher;

/* Building the watches. */

typedef struct {
    flo_graph *graph;
    const uint8_t *uses;
    flo_ref *matters; /* For each node, the condition on time under which its value is used. */
    flo_ref_list watches, subjects;
} watcher;

static flo_ref logic(flo_graph *graph, flo_op op, flo_ref a, flo_ref b)
{
    const double neutral = op == FLO_OP_AND;
    if (a == b || flo_graph_is(graph, b, neutral))
        return a;
    return flo_graph_is(graph, a, neutral) ? b : flo_graph_binary(graph, op, a, b);
}

/* A jump in a branch that is not taken is no jump. */
static void watch(watcher *build, flo_ref subject, flo_ref steady)
{
    const flo_ref idle = flo_graph_constant(build->graph, 0);
    *FLO_PUSH(build->watches) = flo_graph_if(build->graph, build->matters[subject], steady, idle);
    *FLO_PUSH(build->subjects) = subject;
}

static void watch_operation(watcher *build, flo_ref ref, const flo_node *node)
{
    flo_graph *graph = build->graph;
    const flo_ref a = node->arguments[0], b = node->arguments[1], zero = flo_graph_constant(graph, 0);
    if (node->op == FLO_OP_SIGN || node->op == FLO_OP_FLOOR ||
        (node->op >= FLO_OP_LESS && node->op <= FLO_OP_NOT_EQUAL)) {
        watch(build, ref, ref);
    } else if (node->op == FLO_OP_MOD) {
        watch(build, ref, flo_graph_unary(graph, FLO_OP_FLOOR, flo_graph_binary(graph, FLO_OP_DIVIDE, a, b)));
    } else if (node->op == FLO_OP_ATAN2) { /* It jumps across the negative x axis and through the origin. */
        const flo_ref side = flo_graph_unary(graph, FLO_OP_SIGN, a),
                      left = flo_graph_binary(graph, FLO_OP_LESS_EQUAL, b, zero);
        watch(build, ref, flo_graph_if(graph, left, side, flo_graph_constant(graph, 2)));
    }
}

/* Watches the node and the conditions that it tests, and works out when its arguments matter. */
static void watch_node(watcher *build, flo_ref ref)
{
    flo_graph *graph = build->graph;
    const flo_node node = graph->nodes[ref];
    const bool joins = node.op == FLO_OP_AND || node.op == FLO_OP_OR;
    const unsigned conditions = joins ? 2 : node.op == FLO_OP_IF || node.op == FLO_OP_NOT;
    const flo_ref first = node.arguments[0];
    if (build->uses[ref] == FLO_USES_TIME)
        watch_operation(build, ref, &node);
    for (unsigned i = 0; i < flo_op_arity(node.op); i++) {
        const flo_ref argument = node.arguments[i];
        flo_ref when = build->matters[ref];
        if (i > 0 && conditions > 0 && build->uses[first] == FLO_USES_TIME) {
            const bool if_false = node.op == FLO_OP_OR || i == 2;
            when =
                logic(graph, FLO_OP_AND, when, if_false ? flo_graph_unary(graph, FLO_OP_NOT, first) : first);
        }
        build->matters[argument] = build->matters[argument] == FLO_NO_REF
                                       ? when
                                       : logic(graph, FLO_OP_OR, build->matters[argument], when);
        const flo_op op = graph->nodes[argument].op;
        const bool watched_itself = op == FLO_OP_NOT || (op >= FLO_OP_LESS && op <= FLO_OP_OR);
        if (i < conditions && build->uses[argument] == FLO_USES_TIME && !watched_itself)
            watch(build, ref, flo_graph_unary(graph, FLO_OP_NOT, argument));
    }
}

/* Adds the watches to the searcher's graph, and returns the nodes that they need. */
static flo_ref_list build_watches(searcher *search, const flo_problem *problem)
{
    const size_t count = problem->graph.count;
    uint8_t *uses = flo_graph_uses(&problem->graph);
    watcher build = {.graph = &search->graph, .uses = uses, .matters = flo_alloc(count, sizeof(flo_ref))};
    for (size_t i = 0; i < count; i++)
        build.matters[i] = FLO_NO_REF;
    const flo_ref always = flo_graph_constant(&search->graph, 1);
    for (size_t i = 0; i < problem->variable_count; i++) {
        build.matters[problem->variables[i].rate] = always;
        for (unsigned face = 0; face < 2 * FLO_AXES; face++)
            build.matters[problem->variables[i].edges[face / 2][face % 2].value] = always;
    }
    for (flo_ref ref = (flo_ref)count; ref-- > 0;)
        if (build.matters[ref] != FLO_NO_REF && uses[ref] & FLO_USES_TIME)
            watch_node(&build, ref);

    search->watched = flo_alloc(search->graph.count, sizeof *search->watched);
    for (size_t i = 0; i < build.watches.count; i++)
        search->watched[build.watches.items[i]] = build.subjects.items[i] + 1;
    bool *needed = flo_graph_needed(&search->graph, build.watches.items, build.watches.count);
    flo_ref_list nodes = {0};
    for (flo_ref ref = 0; ref < search->graph.count; ref++)
        if (needed[ref])
            *FLO_PUSH(nodes) = ref;
    free(needed);
    free(build.watches.items);
    free(build.subjects.items);
    free(build.matters);
    free(uses);
    return nodes;
}

/* Searching. */

static void evaluate(searcher *search, const flo_ref_list *nodes, double from, double to)
{
    flo_interval *values = search->values;
    search->work += nodes->count;
    for (size_t i = 0; i < nodes->count; i++) {
        const flo_node *node = &search->graph.nodes[nodes->items[i]];
        values[nodes->items[i]] = node->op == FLO_OP_TIME
                                      ? (flo_interval){from, to, false}
                                      : flo_interval_of_node(&search->graph, node, values);
    }
}

/* Those of the nodes just evaluated that still vary and go into a watch that does. The values of
 * the others hold for every part of the span. The last one is a watch. */
static flo_ref_list undecided(searcher *search, const flo_ref_list *nodes)
{
    size_t first = nodes->count;
    flo_ref *kept = flo_alloc(nodes->count, sizeof *kept);
    for (size_t i = nodes->count; i-- > 0;) {
        const flo_ref ref = nodes->items[i];
        const flo_node *node = &search->graph.nodes[ref];
        const bool wanted = search->wanted[ref] || search->watched[ref];
        search->wanted[ref] = false;
        if (!wanted || flo_interval_is_point(search->values[ref]))
            continue;
        kept[--first] = ref;
        for (unsigned k = 0; k < flo_op_arity(node->op); k++)
            search->wanted[node->arguments[k]] = !flo_interval_is_point(search->values[node->arguments[k]]);
    }
    flo_ref_list list = {kept, nodes->count, nodes->count};
    FLO_REMOVE(list, 0, first);
    return list;
}

/* Adds a jump if a watch differs between the two times. */
static void compare_sides(searcher *search, const flo_ref_list *nodes, double before, double after)
{
    flo_interval *earlier = flo_alloc(nodes->count, sizeof *earlier);
    evaluate(search, nodes, before, before);
    for (size_t i = 0; i < nodes->count; i++)
        earlier[i] = search->values[nodes->items[i]];
    evaluate(search, nodes, after, after);
    bool differs = false;
    for (size_t i = 0; i < nodes->count; i++) {
        const flo_interval later = search->values[nodes->items[i]];
        differs |=
            search->watched[nodes->items[i]] && (later.nan != earlier[i].nan || later.low != earlier[i].low);
    }
    free(earlier);
    if (!differs)
        return;
    /* The side that is shorter to write is the one that the model names: 1, not 0.9999999999999999. */
    const bool name_before = strlen(flo_number(before).text) < strlen(flo_number(after).text);
    *FLO_PUSH(*search->jumps) =
        (flo_stop){.time = name_before ? before : after, .before = before, .after = after};
}

/* Halfway in the order of doubles of one sign, so that 63 halvings reach any of them. */
static double midway(double from, double to)
{
    uint64_t low, high;
    memcpy(&low, &from, sizeof low);
    memcpy(&high, &to, sizeof high);
    const uint64_t bits = (low & high) + ((low ^ high) >> 1);
    double middle;
    memcpy(&middle, &bits, sizeof middle);
    return middle;
}

static void search_span(searcher *search, const flo_ref_list *nodes, double from, double to, bool may_split)
{
    if (!(from < to) || search->culprit != FLO_NO_REF)
        return;
    evaluate(search, nodes, from, to);
    flo_ref_list open = undecided(search, nodes);
    const double middle = midway(from, to);
    if (open.count > 0 && (search->work > FLO_JUMP_WORK_MAX || search->jumps->count > FLO_STOPS_MAX)) {
        search->culprit = search->watched[open.items[open.count - 1]] - 1;
    } else if (open.count > 0 && may_split && from < middle && middle < to) {
        search_span(search, &open, from, middle, true);
        search_span(search, &open, middle, to, true);
    } else if (open.count > 0) {
        compare_sides(search, &open, from, to);
    }
    free(open.items);
}

flo_ref flo_find_jumps(const flo_problem *problem, double from, double to, flo_stop_list *jumps)
{
    searcher search = {.graph = flo_graph_copy(&problem->graph), .jumps = jumps, .culprit = FLO_NO_REF};
    flo_ref_list nodes = build_watches(&search, problem);
    search.values = flo_alloc(search.graph.count, sizeof *search.values);
    search.wanted = flo_alloc(search.graph.count, sizeof *search.wanted);
    /* Kernels flush subnormal numbers to zero, so for them t > 0 is still false at the double after
     * 0. The times within `instant` of 0 therefore count as the two sides of one jump. */
    const double instant = 0x1p-200 * fmin(1, to - from);
    search_span(&search, &nodes, from, fmin(to, -instant), true);
    search_span(&search, &nodes, fmax(from, -instant), fmin(to, 0), false);
    search_span(&search, &nodes, fmax(from, 0), fmin(to, instant), false);
    search_span(&search, &nodes, fmax(from, instant), to, true);
    free(nodes.items);
    free(search.wanted);
    free(search.values);
    free(search.watched);
    flo_graph_clear(&search.graph);
    return search.culprit;
}
