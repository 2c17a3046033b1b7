#include "solvers/integrators/jacobian.h"

#include <stdlib.h>

#include "solvers/kernel/rewrite.h"

enum {
    TERMS_MAX = 1 << 16,
    NODES_MAX = 1 << 20,
    VISITS_MAX = 1 << 27, /* Nodes passed over, by all the differentiations. */
    SHIFTS = 27,
};

typedef struct {
    flo_program *program;
    flo_jacobian *jacobian;
    size_t visits;
} builder;

static bool within_bounds(const builder *self)
{
    return self->visits <= VISITS_MAX && self->program->graph.count <= NODES_MAX &&
           self->jacobian->terms.count <= TERMS_MAX;
}

static bool has_unbounded_slope(const flo_graph *graph, const flo_node *node)
{
    if (node->op != FLO_OP_POWER)
        return node->op == FLO_OP_SQRT || node->op == FLO_OP_ASIN || node->op == FLO_OP_ACOS;
    const flo_node *exponent = &graph->nodes[node->arguments[1]];
    return exponent->op == FLO_OP_CONSTANT && exponent->value > 0 && exponent->value < 1;
}

/* Adds a term for each variable and shift that each root depends on. Root i is row i. */
static void add_terms(builder *self, const flo_ref *roots, flo_jacobian *into)
{
    flo_graph *graph = &self->program->graph;
    const size_t variables = self->program->problem->variable_count, nodes = graph->count;
    bool *needed = flo_graph_needed(graph, roots, variables), *seen = flo_alloc(variables, SHIFTS);
    for (flo_ref ref = 0; ref < nodes && within_bounds(self); ref++) {
        const flo_node leaf = graph->nodes[ref];
        if (!needed[ref] || leaf.op != FLO_OP_VARIABLE || leaf.index >= variables)
            continue;
        bool *done =
            &seen[leaf.index * SHIFTS + (size_t)(13 + leaf.shift[0] + 3 * leaf.shift[1] + 9 * leaf.shift[2])];
        if (*done)
            continue;
        *done = true;
        flo_ref slopes[FLO_VARIABLES_MAX];
        self->visits += graph->count;
        flo_graph_differentiate(graph, roots, variables, ref, slopes);
        for (uint32_t row = 0; row < variables; row++)
            if (!flo_graph_is(graph, slopes[row], 0))
                *FLO_PUSH(into->terms) = (flo_jacobian_term){{row, leaf.index},
                                                             {leaf.shift[0], leaf.shift[1], leaf.shift[2]},
                                                             FLO_INTERIOR,
                                                             slopes[row]};
    }
    free(seen);
    free(needed);
}

/* The chain rule through the outside point, which is the mirrored one -/+ 2h*slope. */
static void add_face_terms(builder *self, unsigned face)
{
    const flo_problem *problem = self->program->problem;
    flo_graph *graph = &self->program->graph;
    const unsigned axis = face / 2;
    const int outward = face % 2 ? 1 : -1;
    flo_ref slopes[FLO_VARIABLES_MAX];
    for (size_t v = 0; v < problem->variable_count; v++)
        slopes[v] = problem->variables[v].edges[axis][face % 2].value; /* A held value uses no variable. */
    flo_jacobian of_slopes = {0};
    add_terms(self, slopes, &of_slopes);
    const flo_ref run = flo_graph_constant(graph, 2 * outward * flo_axis_spacing(&problem->axes[axis]));
    for (size_t i = 0; i < self->jacobian->terms.count && within_bounds(self); i++) {
        const flo_jacobian_term outer = self->jacobian->terms.items[i];
        if (outer.shift[axis] != outward)
            continue;
        self->visits += of_slopes.terms.count;
        for (size_t j = 0; j < of_slopes.terms.count; j++) {
            const flo_jacobian_term *inner = &of_slopes.terms.items[j];
            if (inner->pair.row != outer.pair.column)
                continue;
            const flo_ref rise = flo_graph_binary(graph, FLO_OP_MULTIPLY, run, inner->value);
            const flo_ref value = flo_graph_binary(graph, FLO_OP_MULTIPLY, outer.value, rise);
            *FLO_PUSH(self->jacobian->terms) =
                (flo_jacobian_term){{outer.pair.row, inner->pair.column}, {0}, (uint8_t)face, value};
        }
    }
    flo_jacobian_clear(&of_slopes);
}

/* Tamed nodes stand in as spare variables while the rates are differentiated. */
static void add_rate_terms(builder *self, bool tamed)
{
    flo_graph *graph = &self->program->graph;
    const flo_problem *problem = self->program->problem;
    flo_ref rates[FLO_VARIABLES_MAX];
    for (size_t v = 0; v < problem->variable_count; v++)
        rates[v] = problem->variables[v].rate;
    FLO_LIST(flo_swap) swaps = {0};
    for (flo_ref ref = 0; tamed && ref < problem->graph.count; ref++) {
        if (!has_unbounded_slope(graph, &graph->nodes[ref]))
            continue;
        const flo_ref stand_in = flo_graph_variable(graph, (size_t)NODES_MAX + ref);
        *FLO_PUSH(swaps) = (flo_swap){ref, stand_in};
    }
    flo_graph_replace(graph, rates, problem->variable_count, swaps.items, swaps.count);
    add_terms(self, rates, self->jacobian);
    for (size_t i = 0; i < swaps.count; i++)
        swaps.items[i] = (flo_swap){swaps.items[i].fresh, swaps.items[i].old};
    const size_t count = self->jacobian->terms.count;
    flo_ref *values = flo_alloc(count, sizeof *values);
    for (size_t i = 0; i < count; i++)
        values[i] = self->jacobian->terms.items[i].value;
    flo_graph_replace(graph, values, count, swaps.items, swaps.count);
    for (size_t i = 0; i < count; i++)
        self->jacobian->terms.items[i].value = values[i];
    free(values);
    free(swaps.items);
}

flo_ref flo_graph_finite_magnitude(flo_graph *graph, flo_ref value)
{
    const flo_ref magnitude = flo_graph_unary(graph, FLO_OP_ABS, value);
    const flo_ref finite = flo_graph_binary(graph, FLO_OP_LESS, magnitude, flo_graph_constant(graph, 1e300));
    return flo_graph_if(graph, finite, magnitude, flo_graph_constant(graph, 0));
}

/* numbers[row*variables + column] is a pair's place in the list, plus one. */
static size_t add_sums(flo_program *program, const flo_jacobian *jacobian, const uint32_t *numbers,
                       unsigned face)
{
    flo_graph *graph = &program->graph;
    const size_t variables = program->problem->variable_count;
    flo_store *stores = flo_alloc(jacobian->pairs.count, sizeof *stores);
    for (uint32_t i = 0; i < jacobian->pairs.count; i++)
        stores[i] = (flo_store){face == FLO_INTERIOR ? flo_graph_constant(graph, 0) : FLO_NO_REF,
                                {FLO_BANK_SIDE, i, {0}}};
    for (size_t i = 0; i < jacobian->terms.count; i++) {
        const flo_jacobian_term *term = &jacobian->terms.items[i];
        if (term->face != face)
            continue;
        flo_store *sum = &stores[numbers[term->pair.row * variables + term->pair.column] - 1];
        if (sum->value == FLO_NO_REF)
            sum->value = flo_graph_variable(graph, variables + sum->place.index);
        sum->value =
            flo_graph_binary(graph, FLO_OP_ADD, sum->value, flo_graph_finite_magnitude(graph, term->value));
    }
    size_t count = 0;
    for (size_t i = 0; i < jacobian->pairs.count; i++)
        if (stores[i].value != FLO_NO_REF)
            stores[count++] = stores[i];
    const size_t routine =
        flo_program_add(program, face < 2 ? FLO_ROUTINE_POINTS : FLO_ROUTINE_ROWS, stores, count);
    free(stores);
    return routine;
}

static void add_routines(flo_program *program, flo_jacobian *jacobian)
{
    const size_t variables = program->problem->variable_count;
    uint32_t *numbers = flo_alloc(variables * variables, sizeof *numbers);
    flo_store *details = flo_alloc(jacobian->terms.count, sizeof *details);
    for (uint32_t i = 0; i < jacobian->terms.count; i++) {
        const flo_jacobian_term *term = &jacobian->terms.items[i];
        uint32_t *number = &numbers[term->pair.row * variables + term->pair.column];
        if (*number == 0) {
            *FLO_PUSH(jacobian->pairs) = term->pair;
            *number = (uint32_t)jacobian->pairs.count;
        }
        details[i] = (flo_store){term->value, {FLO_BANK_SIDE, i, {0}}};
    }
    jacobian->sums = add_sums(program, jacobian, numbers, FLO_INTERIOR);
    for (unsigned face = 0; face < FLO_FACES; face++)
        jacobian->face_sums[face] = add_sums(program, jacobian, numbers, face);
    jacobian->details = flo_program_add(program, FLO_ROUTINE_RARE, details, jacobian->terms.count);
    free(details);
    free(numbers);
}

flo_jacobian flo_jacobian_add(flo_program *program, bool tamed)
{
    flo_jacobian jacobian = {0};
    builder self = {program, &jacobian, 0};
    add_rate_terms(&self, tamed);
    for (unsigned face = 0; face < 2 * program->problem->dimensions; face++)
        if (!program->problem->axes[face / 2].periodic)
            add_face_terms(&self, face);
    jacobian.known = within_bounds(&self);
    if (!jacobian.known)
        flo_jacobian_clear(&jacobian);
    add_routines(program, &jacobian);
    return jacobian;
}

void flo_jacobian_clear(flo_jacobian *jacobian)
{
    free(jacobian->terms.items);
    free(jacobian->pairs.items);
    *jacobian = (flo_jacobian){0};
}
