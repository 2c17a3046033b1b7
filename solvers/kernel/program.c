/* Gathering the routines of a kernel, and the nodes that only kernels have. */
#include <stdlib.h>

#include "common/memory.h"
#include "solvers/kernel/kernel.h"

flo_ref flo_graph_variable(flo_graph *graph, size_t index)
{
    return flo_graph_add(graph, (flo_node){.op = FLO_OP_VARIABLE, .index = (uint32_t)index});
}

flo_ref flo_graph_step(flo_graph *graph)
{
    return flo_graph_add(graph, (flo_node){.op = FLO_OP_TIME, .index = 1});
}

flo_ref flo_graph_fused(flo_graph *graph, flo_ref a, flo_ref b, flo_ref c)
{
    if (flo_graph_is(graph, a, -1))
        return flo_graph_binary(graph, FLO_OP_SUBTRACT, c, b);
    if (flo_graph_is(graph, a, 1))
        return flo_graph_binary(graph, FLO_OP_ADD, c, b);
    const flo_ref product = flo_graph_binary(graph, FLO_OP_MULTIPLY, a, b);
    return flo_graph_add(graph, (flo_node){.op = FLO_OP_ADD, .index = 1, .arguments = {product, c}});
}

flo_program flo_program_begin(const flo_problem *problem)
{
    return (flo_program){.problem = problem, .graph = flo_graph_copy(&problem->graph)};
}

size_t flo_program_add(flo_program *program, flo_routine_kind kind, const flo_store *stores, size_t count)
{
    if (count == 0)
        return FLO_NO_ROUTINE;
    program->routines =
        flo_grow(program->routines, &program->capacity, program->count + 1, sizeof *program->routines);
    program->routines[program->count] = (flo_routine){kind, flo_copy(stores, count, sizeof *stores), count};
    return program->count++;
}

void flo_program_clear(flo_program *program)
{
    for (size_t i = 0; i < program->count; i++)
        free(program->routines[i].stores);
    free(program->routines);
    flo_graph_clear(&program->graph);
    *program = (flo_program){0};
}
