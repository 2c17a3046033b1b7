/* Lets are written far less often than rates are evaluated, so they are interpreted. */
#include "solvers/kernel/outputs.h"

#include "solvers/kernel/cut.h"
#include "solvers/kernel/edges.h"
#include "solvers/kernel/patch.h"

enum {
    PART_POINTS = 1 << 12
};

static void evaluate_part(const flo_edges *edges, flo_workspace *workspace, size_t routine, flo_patch *patch,
                          const flo_field *field, const flo_box *part, const flo_field *out)
{
    const flo_problem *problem = edges->problem;
    const flo_box grown = flo_box_grow(problem, part, 1), known = flo_box_clip(problem, &grown);
    const flo_box frame = flo_box_frame(problem, &known, part->low[0]);
    flo_patch_shape(patch, &frame, problem->variable_count, 2);
    flo_workspace_place(workspace, &frame);
    flo_field_copy_wrapped(&patch->field, problem, field, &known);
    flo_edges_surround(edges, workspace, 0, &known, &patch->field);
    flo_workspace_run(workspace, routine, 0, part, &patch->field, NULL, out);
}

void flo_output_evaluate(const flo_problem *problem, size_t output, const flo_field *field, double time,
                         const flo_box *box, double *packed)
{
    const flo_store store = {problem->outputs[output].value, {FLO_BANK_OUT, 0, {0}}};
    const flo_node *node = &problem->graph.nodes[store.value];
    if (node->op == FLO_OP_VARIABLE && !node->shift[0] && !node->shift[1] && !node->shift[2]) {
        flo_field_gather(field, node->index, box, packed);
        return;
    }
    flo_program program = flo_program_begin(problem);
    const size_t routine = flo_program_add(&program, FLO_ROUTINE_RARE, &store, 1);
    const flo_edges edges = flo_edges_add(&program, &store.value, 1);
    flo_kernel *kernel = flo_kernel_create(&program, FLO_BACKEND_REFERENCE);
    flo_workspace *workspace = flo_workspace_create(kernel);
    flo_workspace_schedule(workspace, &(flo_moment){.time = time}, 1);
    const flo_field out = flo_field_packed(box, 1, packed);
    const flo_cut cut = flo_cut_by_points(box, PART_POINTS);
    flo_patch patch = {0};
    for (size_t i = 0; i < flo_cut_count(&cut); i++) {
        const flo_box part = flo_cut_part(&cut, i);
        evaluate_part(&edges, workspace, routine, &patch, field, &part, &out);
    }
    flo_patch_clear(&patch);
    flo_workspace_destroy(&workspace);
    flo_kernel_destroy(&kernel);
    flo_program_clear(&program);
}
