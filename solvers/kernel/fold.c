/* Folding takes two passes. Going up, factors that are the same along a row are drawn out of
 * products. Going down from each rate, they are handed to the terms of sums, as weights. */
#include "solvers/kernel/fold.h"

#include <math.h>
#include <stdlib.h>

#include "common/memory.h"

enum {
    /* Weights are summed apart, so that each sum is worked out as seldom as it can be. */
    FIXED_IN_SPACE,
    FIXED_IN_TIME,
    CHANGING,
    WEIGHT_KINDS,
    GROWTH_MAX = 1 << 18, /* Nodes that folding may add; later rates are left as they are. */
};

typedef struct {
    flo_graph *graph;
    uint8_t *uses;
    size_t known, capacity; /* Nodes that `uses` covers. */
    flo_ref zero, one;
} folder;

/* A node is worth scale*core, and the scale is the same along a row. */
typedef struct {
    flo_ref scale, core;
} factors;

typedef struct {
    flo_ref parts[WEIGHT_KINDS];
} weight;

/* Folding adds no coordinates, so a new node has only those of its arguments. */
static uint8_t uses_of(folder *self, flo_ref ref)
{
    if (ref >= self->known) {
        self->uses = flo_grow(self->uses, &self->capacity, self->graph->count, 1);
        for (; self->known < self->graph->count; self->known++) {
            const flo_node *node = &self->graph->nodes[self->known];
            uint8_t *uses = &self->uses[self->known];
            *uses = node->op == FLO_OP_VARIABLE ? FLO_USES_VARIABLES : 0;
            *uses |= node->op == FLO_OP_TIME ? FLO_USES_TIME : 0;
            for (unsigned k = 0; k < flo_op_arity(node->op); k++)
                *uses |= self->uses[node->arguments[k]];
        }
    }
    return self->uses[ref];
}

static bool is_scale(folder *self, flo_ref ref)
{
    return !(uses_of(self, ref) & (FLO_USES_X | FLO_USES_VARIABLES));
}

static flo_ref times(folder *self, flo_ref a, flo_ref b)
{
    return flo_graph_binary(self->graph, FLO_OP_MULTIPLY, a, b);
}

static flo_ref plus(folder *self, flo_ref a, flo_ref b)
{
    return flo_graph_binary(self->graph, FLO_OP_ADD, a, b);
}

static flo_ref over(folder *self, flo_ref a, flo_ref b)
{
    return flo_graph_binary(self->graph, FLO_OP_DIVIDE, a, b);
}

static flo_ref negated(folder *self, flo_ref a)
{
    return flo_graph_unary(self->graph, FLO_OP_NEGATE, a);
}

static flo_ref whole(folder *self, factors of)
{
    return times(self, of.scale, of.core);
}

/* A sum or an `if` gives up only a finite factor that both sides share. */
static factors factor_pair(folder *self, flo_node node, const factors *known)
{
    flo_ref *sides = node.arguments + (node.op == FLO_OP_IF);
    const factors a = known[sides[0]], b = known[sides[1]];
    const flo_node *scale = &self->graph->nodes[a.scale];
    const bool shared = a.scale == b.scale && scale->op == FLO_OP_CONSTANT && isfinite(scale->value);
    sides[0] = shared ? a.core : whole(self, a);
    sides[1] = shared ? b.core : whole(self, b);
    return (factors){shared ? a.scale : self->one, flo_graph_add(self->graph, node)};
}

static factors factor(folder *self, flo_ref ref, const factors *known)
{
    if (is_scale(self, ref))
        return (factors){ref, self->one};
    if (!(uses_of(self, ref) & FLO_USES_VARIABLES))
        return (factors){self->one, ref};
    const flo_node node = self->graph->nodes[ref];
    const flo_ref divisor = node.arguments[1];
    const factors a = known[node.arguments[0]], b = known[node.arguments[1]];
    switch (node.op) {
    case FLO_OP_NEGATE:
        return (factors){negated(self, a.scale), a.core};
    case FLO_OP_MULTIPLY: {
        const flo_ref scale = times(self, a.scale, b.scale);
        return (factors){scale, times(self, a.core, b.core)};
    }
    case FLO_OP_DIVIDE:
        if (is_scale(self, divisor))
            return (factors){over(self, a.scale, divisor), a.core};
        if (uses_of(self, divisor) & FLO_USES_VARIABLES)
            return (factors){a.scale, over(self, a.core, divisor)};
        return (factors){a.scale, times(self, over(self, self->one, divisor), a.core)};
    case FLO_OP_ADD:
    case FLO_OP_SUBTRACT:
    case FLO_OP_IF:
        return factor_pair(self, node, known);
    default:
        return (factors){self->one, ref};
    }
}

static void draw_out_factors(folder *self, flo_ref *rates, size_t count)
{
    const size_t nodes = self->graph->count;
    bool *needed = flo_graph_needed(self->graph, rates, count);
    factors *known = flo_alloc(nodes, sizeof *known);
    for (flo_ref ref = 0; ref < nodes; ref++)
        if (needed[ref])
            known[ref] = factor(self, ref, known);
    for (size_t i = 0; i < count; i++)
        rates[i] = whole(self, known[rates[i]]);
    free(known);
    free(needed);
}

static void add_weight(folder *self, weight *to, flo_ref amount)
{
    const uint8_t uses = uses_of(self, amount);
    const unsigned in_space = uses & FLO_USES_TIME ? CHANGING : FIXED_IN_TIME;
    flo_ref *part = &to->parts[uses & (FLO_USES_Y | FLO_USES_Z) ? in_space : FIXED_IN_SPACE];
    *part = *part == FLO_NO_REF ? amount : plus(self, *part, amount);
}

/* first + scale*weight, or FLO_NO_REF if both are absent. */
static flo_ref total(folder *self, const weight *of, flo_ref scale, flo_ref first)
{
    flo_ref sum = first;
    for (unsigned kind = 0; kind < WEIGHT_KINDS; kind++) {
        if (of->parts[kind] == FLO_NO_REF)
            continue;
        const flo_ref part = times(self, scale, of->parts[kind]);
        sum = sum == FLO_NO_REF ? part : plus(self, sum, part);
    }
    return sum;
}

static bool *nodes_using(const flo_graph *graph, size_t count, uint32_t variable)
{
    bool *using = flo_alloc(count, sizeof *using);
    for (size_t i = 0; i < count; i++) {
        const flo_node *node = &graph->nodes[i];
        using[i] = node->op == FLO_OP_VARIABLE && node->index == variable;
        for (unsigned k = 0; k < flo_op_arity(node->op); k++)
            using[i] |= using[node->arguments[k]];
    }
    return using;
}

/* Hands a node's weight to its arguments, if it is linear in them. A difference of other variables
 * stays whole: their rounding could swamp this one. */
static bool hand_down(folder *self, flo_ref ref, flo_ref amount, weight *weights, const bool *own)
{
    const flo_node node = self->graph->nodes[ref];
    const flo_ref a = node.arguments[0], b = node.arguments[1];
    if ((node.op == FLO_OP_ADD || node.op == FLO_OP_SUBTRACT) && own[ref]) {
        add_weight(self, &weights[a], amount);
        add_weight(self, &weights[b], node.op == FLO_OP_ADD ? amount : negated(self, amount));
        return true;
    }
    if (node.op != FLO_OP_MULTIPLY || !is_scale(self, a) || is_scale(self, b))
        return false;
    add_weight(self, &weights[b], times(self, amount, a));
    return true;
}

/* Turns c*p*q + d*q into (c*p + d)*q. */
static void nest_products(folder *self, flo_ref *coefficients, size_t count)
{
    for (flo_ref ref = (flo_ref)count; ref-- > 0;) {
        const flo_node node = self->graph->nodes[ref];
        for (unsigned k = 0; node.op == FLO_OP_MULTIPLY && k < 2 && coefficients[ref] != FLO_NO_REF; k++) {
            flo_ref *shared = &coefficients[node.arguments[k]];
            if (*shared == FLO_NO_REF || !(uses_of(self, ref) & FLO_USES_VARIABLES))
                continue;
            *shared = flo_graph_fused(self->graph, coefficients[ref], node.arguments[1 - k], *shared);
            coefficients[ref] = FLO_NO_REF;
        }
    }
}

/* Terms with equal coefficients are added first. The term `last`, the largest, comes last. */
static flo_ref sum_terms(folder *self, const flo_ref *coefficients, size_t count, flo_ref sum, flo_ref last)
{
    FLO_LIST(factors) groups = {0};
    size_t *group_of = flo_alloc(self->graph->count, sizeof *group_of);
    for (flo_ref ref = 0; ref < count; ref++) {
        const flo_ref coefficient = coefficients[ref];
        if (coefficient == FLO_NO_REF || ref == last)
            continue;
        if (group_of[coefficient] == 0) {
            *FLO_PUSH(groups) = (factors){coefficient, ref};
            group_of[coefficient] = groups.count;
        } else if (groups.items) {
            factors *group = &groups.items[group_of[coefficient] - 1];
            group->core = plus(self, group->core, ref);
        }
    }
    if (coefficients[last] != FLO_NO_REF)
        *FLO_PUSH(groups) = (factors){coefficients[last], last};
    for (size_t i = 0; i < groups.count; i++)
        sum = flo_graph_fused(self->graph, groups.items[i].scale, groups.items[i].core, sum);
    free(group_of);
    free(groups.items);
    return sum;
}

static flo_ref fold_rate(folder *self, flo_ref rate, uint32_t variable, bool euler)
{
    const flo_ref centre = flo_graph_variable(self->graph, variable);
    const flo_ref scale = euler ? flo_graph_step(self->graph) : self->one;
    const size_t count = (rate > centre ? rate : centre) + (size_t)1;
    const weight none = {{FLO_NO_REF, FLO_NO_REF, FLO_NO_REF}};
    weight *weights = flo_alloc(count, sizeof *weights), constant = none;
    flo_ref *coefficients = flo_alloc(count, sizeof *coefficients);
    bool *own = nodes_using(self->graph, count, variable);
    for (size_t i = 0; i < count; i++)
        weights[i] = none;
    add_weight(self, &weights[rate], self->one);
    for (flo_ref ref = (flo_ref)count; ref-- > 0;) {
        const flo_ref amount = total(self, &weights[ref], self->one, FLO_NO_REF);
        if (amount != FLO_NO_REF && is_scale(self, ref)) {
            add_weight(self, &constant, times(self, amount, ref));
            weights[ref] = none;
        } else if (amount != FLO_NO_REF && hand_down(self, ref, amount, weights, own)) {
            weights[ref] = none;
        }
        coefficients[ref] =
            total(self, &weights[ref], scale, euler && ref == centre ? self->one : FLO_NO_REF);
    }
    nest_products(self, coefficients, count);
    const flo_ref sum =
        sum_terms(self, coefficients, count, total(self, &constant, scale, self->zero), centre);
    free(own);
    free(coefficients);
    free(weights);
    return sum;
}

void flo_program_fold(flo_program *program, flo_ref *rates, bool euler)
{
    flo_graph *graph = &program->graph;
    folder self = {.graph = graph, .zero = flo_graph_constant(graph, 0)};
    self.one = flo_graph_constant(graph, 1);
    self.uses = flo_graph_uses(graph);
    self.known = self.capacity = graph->count;
    draw_out_factors(&self, rates, program->problem->variable_count);
    const size_t most = graph->count + GROWTH_MAX;
    for (uint32_t variable = 0; variable < program->problem->variable_count; variable++) {
        if (graph->count < most) {
            rates[variable] = fold_rate(&self, rates[variable], variable, euler);
        } else if (euler) {
            const flo_ref step = flo_graph_step(graph);
            rates[variable] =
                flo_graph_fused(graph, step, rates[variable], flo_graph_variable(graph, variable));
        }
    }
    free(self.uses);
}
