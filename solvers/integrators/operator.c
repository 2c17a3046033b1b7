/* The rates are not folded as for explicit steps. Multiplying differences out costs digits in
 * proportion to the stiffness, and here that has no bound. */
#include "solvers/integrators/operator.h"

#include <stdlib.h>

#include "solvers/kernel/rewrite.h"

flo_operator flo_operator_add(flo_program *program, flo_edges *edges)
{
    const flo_problem *problem = program->problem;
    const size_t variables = problem->variable_count;
    flo_graph *graph = &program->graph;
    flo_ref rates[FLO_VARIABLES_MAX] = {0};
    for (size_t v = 0; v < variables; v++)
        rates[v] = problem->variables[v].rate;
    *edges = flo_edges_add(program, rates, variables);
    flo_store cached[FLO_CACHED_MAX], stores[FLO_VARIABLES_MAX];
    const size_t cached_count = flo_program_cache(program, rates, variables, variables, cached);
    for (uint32_t v = 0; v < variables; v++) {
        const flo_ref rate = flo_graph_fused(graph, flo_graph_step(graph), flo_graph_variable(graph, v),
                                             flo_graph_variable(graph, variables + v));
        stores[v] = (flo_store){problem->variables[v].algebraic
                                    ? rates[v]
                                    : flo_graph_binary(graph, FLO_OP_SUBTRACT, rates[v], rate),
                                {FLO_BANK_OUT, v, {0}}};
    }
    flo_operator made = {.side_arrays = variables + cached_count};
    made.residual = flo_program_add(program, FLO_ROUTINE_ROWS, stores, variables);
    made.prepare = flo_program_add(program, FLO_ROUTINE_ROWS, cached, cached_count);
    return made;
}

static flo_tap tap_of(const flo_jacobian_term *term, unsigned flips)
{
    flo_tap tap = {term->pair.row, term->pair.column, {0}};
    for (unsigned axis = 0; axis < FLO_AXES; axis++)
        tap.shift[axis] = (int8_t)(flips >> axis & 1 ? -term->shift[axis] : term->shift[axis]);
    return tap;
}

/* A slope that is not finite, as that of a root at 0, counts as none. */
static flo_ref finite_part(flo_graph *graph, flo_ref value)
{
    const flo_ref magnitude = flo_graph_unary(graph, FLO_OP_ABS, value);
    return flo_graph_if(graph,
                        flo_graph_binary(graph, FLO_OP_LESS, magnitude, flo_graph_constant(graph, 1e300)),
                        value, flo_graph_constant(graph, 0));
}

static size_t add_taps(flo_program *program, const flo_jacobian *jacobian, const flo_taps *taps,
                       unsigned face)
{
    const flo_problem *problem = program->problem;
    flo_graph *graph = &program->graph;
    flo_store *stores = flo_alloc(taps->count, sizeof *stores);
    for (uint32_t i = 0; i < taps->count; i++) {
        const flo_tap *tap = &taps->items[i];
        const bool massive =
            tap->row == tap->column && flo_tap_is_local(tap) && !problem->variables[tap->row].algebraic;
        stores[i] = (flo_store){FLO_NO_REF, {FLO_BANK_SIDE, i, {0}}};
        if (face == FLO_INTERIOR)
            stores[i].value = massive ? flo_graph_step(graph) : flo_graph_constant(graph, 0);
    }
    for (size_t i = 0; i < jacobian->terms.count; i++) {
        const flo_jacobian_term *term = &jacobian->terms.items[i];
        if (term->face != face)
            continue;
        flo_store *store = &stores[flo_taps_find(taps, tap_of(term, 0))];
        if (store->value == FLO_NO_REF)
            store->value = flo_graph_variable(graph, problem->variable_count + store->place.index);
        store->value =
            flo_graph_binary(graph, FLO_OP_SUBTRACT, store->value, finite_part(graph, term->value));
    }
    size_t count = 0;
    for (size_t i = 0; i < taps->count; i++)
        if (stores[i].value != FLO_NO_REF)
            stores[count++] = stores[i];
    const size_t routine =
        flo_program_add(program, face == FLO_INTERIOR ? FLO_ROUTINE_ROWS : FLO_ROUTINE_POINTS, stores, count);
    free(stores);
    return routine;
}

void flo_operator_add_matrix(flo_program *program, const flo_jacobian *jacobian, flo_operator *made)
{
    for (size_t i = 0; i < jacobian->terms.count; i++)
        for (unsigned flips = 0; flips < 1U << program->problem->dimensions; flips++)
            *FLO_PUSH(made->taps) = tap_of(&jacobian->terms.items[i], flips);
    flo_taps_arrange(&made->taps, program->problem->variable_count);
    made->matrix = add_taps(program, jacobian, &made->taps, FLO_INTERIOR);
    for (unsigned face = 0; face < FLO_FACES; face++)
        made->faces[face] = add_taps(program, jacobian, &made->taps, face);
}
