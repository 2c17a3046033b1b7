/* The side arrays hold, for each variable: the state at the start of the step, the rates of all
 * stages but the last, and the error. After them come the cached functions of position. */
#include "solvers/integrators/scheme.h"

#include "solvers/kernel/fold.h"
#include "solvers/kernel/rewrite.h"

enum {
    FOLDED_NODES_MAX = 50000 /* A longer graph will not be compiled anyway. */
};

static flo_ref side_array(flo_program *program, size_t array)
{
    return flo_graph_variable(&program->graph, program->problem->variable_count + array);
}

static flo_store store_at(flo_ref value, flo_bank bank, size_t index)
{
    return (flo_store){value, {bank, (uint32_t)index, {0}}};
}

/* first + scale*sum(weights[j]*k[j]). */
static flo_ref combine(flo_graph *graph, flo_ref first, flo_ref scale, const double *weights,
                       const flo_ref *k, unsigned count)
{
    flo_ref sum = first;
    for (unsigned j = 0; j < count; j++) {
        if (weights[j] == 0)
            continue;
        const flo_ref weight =
            flo_graph_binary(graph, FLO_OP_MULTIPLY, scale, flo_graph_constant(graph, weights[j]));
        sum = flo_graph_fused(graph, weight, k[j], sum);
    }
    return sum;
}

/* Writes one variable's stores for a stage, at most three, and returns how many. */
static size_t stage_stores(flo_program *program, const flo_scheme *scheme, unsigned stage, size_t variable,
                           flo_ref rate, flo_store *stores)
{
    flo_graph *graph = &program->graph;
    const flo_tableau *tableau = scheme->tableau;
    const size_t variables = program->problem->variable_count;
    flo_ref k[FLO_STAGES_MAX];
    for (unsigned j = 0; j <= stage; j++)
        k[j] = j == stage ? rate : side_array(program, (1 + j) * variables + variable);
    const flo_ref start = stage == 0 ? flo_graph_variable(graph, variable) : side_array(program, variable);
    size_t count = 0;
    stores[count++] =
        store_at(combine(graph, start, flo_graph_step(graph), tableau->next[stage], k, stage + 1),
                 FLO_BANK_OUT, variable);
    if (stage + 1 < tableau->stages) {
        stores[count++] = store_at(rate, FLO_BANK_SIDE, (1 + stage) * variables + variable);
        if (stage == 0)
            stores[count++] = store_at(start, FLO_BANK_SIDE, variable);
    } else if (tableau->error_order) {
        const flo_ref zero = flo_graph_constant(graph, 0),
                      so_far = side_array(program, scheme->errors + variable);
        const flo_ref error =
            combine(graph, zero, flo_graph_constant(graph, 1), tableau->error, k, stage + 1);
        const flo_ref largest =
            flo_graph_binary(graph, FLO_OP_MAX, flo_graph_unary(graph, FLO_OP_ABS, error), so_far);
        stores[count++] = store_at(largest, FLO_BANK_SIDE, scheme->errors + variable);
    }
    return count;
}

flo_scheme flo_scheme_add(flo_program *program, const flo_settings *settings)
{
    const flo_tableau *tableau = flo_tableau_of(settings);
    const size_t variables = program->problem->variable_count;
    flo_scheme scheme = {.tableau = tableau, .errors = tableau->stages > 1 ? tableau->stages * variables : 0};
    flo_ref rates[FLO_VARIABLES_MAX];
    for (size_t v = 0; v < variables; v++)
        rates[v] = program->problem->variables[v].rate;
    scheme.edges = flo_edges_add(program, rates, variables);
    /* The reference takes the equations as they are written. */
    const bool folded =
        settings->backend != FLO_BACKEND_REFERENCE && program->graph.count <= FOLDED_NODES_MAX;
    const bool step_folded = folded && tableau->stages == 1;
    if (folded)
        flo_program_fold(program, rates, step_folded);

    flo_store prepared[FLO_VARIABLES_MAX + FLO_CACHED_MAX], stores[3 * FLO_VARIABLES_MAX];
    size_t prepared_count = 0;
    for (size_t v = 0; tableau->error_order && v < variables; v++)
        prepared[prepared_count++] =
            store_at(flo_graph_constant(&program->graph, 0), FLO_BANK_SIDE, scheme.errors + v);
    prepared_count += flo_program_cache(program, rates, variables, scheme.errors + prepared_count,
                                        prepared + prepared_count);
    scheme.side_arrays = scheme.errors + prepared_count;

    for (unsigned stage = 0; stage < tableau->stages; stage++) {
        size_t count = 0;
        for (size_t v = 0; v < variables; v++) {
            if (step_folded)
                stores[count++] = store_at(rates[v], FLO_BANK_OUT, v);
            else
                count += stage_stores(program, &scheme, stage, v, rates[v], stores + count);
        }
        scheme.stages[stage] = flo_program_add(program, FLO_ROUTINE_ROWS, stores, count);
    }
    scheme.prepare = flo_program_add(program, FLO_ROUTINE_ROWS, prepared, prepared_count);
    return scheme;
}
