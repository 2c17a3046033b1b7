/* Outside an edge with slope g the point is u[1] - 2hg at the low end and u[n-2] + 2hg at the
 * high one; outside a held edge it is mirrored. */
#include "solvers/kernel/edges.h"

#include <stdlib.h>

#include "solvers/kernel/patch.h"

static bool needs_diagonals(const flo_graph *graph, const flo_ref *roots, size_t count)
{
    bool *needed = flo_graph_needed(graph, roots, count), found = false;
    for (size_t i = 0; i < graph->count; i++) {
        const flo_node *node = &graph->nodes[i];
        found |= needed[i] && node->op == FLO_OP_VARIABLE &&
                 abs(node->shift[0]) + abs(node->shift[1]) + abs(node->shift[2]) > 1;
    }
    free(needed);
    return found;
}

static flo_store outside_point(flo_program *program, uint32_t variable, unsigned axis, unsigned side)
{
    flo_graph *graph = &program->graph;
    const flo_edge *edge = &program->problem->variables[variable].edges[axis][side];
    const int outward = side ? 1 : -1;
    flo_node mirror = {.op = FLO_OP_VARIABLE, .index = variable};
    mirror.shift[axis] = (int8_t)-outward;
    flo_store store = {flo_graph_add(graph, mirror), {FLO_BANK_STATE, variable, {0}}};
    store.place.shift[axis] = (int8_t)outward;
    if (edge->kind == FLO_EDGE_SLOPE) {
        const flo_ref run =
            flo_graph_constant(graph, 2 * outward * flo_axis_spacing(&program->problem->axes[axis]));
        const flo_ref rise = flo_graph_binary(graph, FLO_OP_MULTIPLY, run, edge->value);
        store.value = flo_graph_binary(graph, FLO_OP_ADD, store.value, rise);
    }
    return store;
}

flo_edges flo_edges_add(flo_program *program, const flo_ref *roots, size_t count)
{
    const flo_problem *problem = program->problem;
    flo_edges edges = {.problem = problem, .diagonals = needs_diagonals(&program->graph, roots, count)};
    flo_store held[FLO_VARIABLES_MAX], outside[FLO_VARIABLES_MAX];
    for (unsigned face = 0; face < 2 * FLO_AXES; face++) {
        const unsigned axis = face / 2, side = face % 2;
        const bool exists = axis < problem->dimensions && !problem->axes[axis].periodic;
        size_t held_count = 0, outside_count = 0;
        for (uint32_t variable = 0; exists && variable < problem->variable_count; variable++) {
            const flo_edge *edge = &problem->variables[variable].edges[axis][side];
            if (edge->kind == FLO_EDGE_HELD)
                held[held_count++] = (flo_store){edge->value, {FLO_BANK_STATE, variable, {0}}};
            outside[outside_count++] = outside_point(program, variable, axis, side);
        }
        const flo_routine_kind kind = axis == 0 ? FLO_ROUTINE_POINTS : FLO_ROUTINE_ROWS;
        edges.hold[axis][side] = flo_program_add(program, kind, held, held_count);
        edges.outside[axis][side] = flo_program_add(program, kind, outside, outside_count);
    }
    return edges;
}

static bool covers(const flo_box *box, unsigned axis, int64_t index)
{
    return box->low[axis] <= index && index < box->high[axis];
}

static flo_box slice_of(const flo_box *box, unsigned axis, int64_t index)
{
    flo_box slice = *box;
    slice.low[axis] = index;
    slice.high[axis] = index + 1;
    return slice;
}

flo_box flo_edge_face(const flo_problem *problem, const flo_box *box, unsigned axis, unsigned side)
{
    const int64_t edge = side ? problem->axes[axis].points - 1 : 0;
    return covers(box, axis, edge) && !problem->axes[axis].periodic ? slice_of(box, axis, edge)
                                                                    : (flo_box){0};
}

flo_box flo_edges_free(const flo_problem *problem, size_t variable, const flo_box *box)
{
    flo_box inner = *box;
    for (unsigned axis = 0; axis < problem->dimensions; axis++) {
        const flo_edge *edges = problem->variables[variable].edges[axis];
        if (problem->axes[axis].periodic)
            continue;
        inner.low[axis] += edges[0].kind == FLO_EDGE_HELD && box->low[axis] == 0;
        inner.high[axis] -= edges[1].kind == FLO_EDGE_HELD && box->high[axis] == problem->axes[axis].points;
    }
    return inner;
}

static void run_on_face(flo_workspace *workspace, size_t routine, size_t moment, unsigned axis, flo_box face,
                        const flo_field *state)
{
    if (axis > 0 && face.low[0] < face.high[0])
        face = flo_box_align(&face, state);
    flo_workspace_run(workspace, routine, moment, &face, state, NULL, NULL);
}

void flo_edges_hold(const flo_edges *edges, flo_workspace *workspace, size_t moment, const flo_box *box,
                    const flo_field *state)
{
    for (unsigned face = 0; face < 2 * edges->problem->dimensions; face++) {
        const size_t routine = edges->hold[face / 2][face % 2];
        if (routine == FLO_NO_ROUTINE)
            continue;
        const flo_box points = flo_edge_face(edges->problem, box, face / 2, face % 2);
        run_on_face(workspace, routine, moment, face / 2, points, state);
    }
}

/* The box with the points beyond the earlier axes' ends, if they are needed. */
static flo_box with_corners(const flo_edges *edges, unsigned axis, const flo_box *box)
{
    flo_box wider = *box;
    for (unsigned earlier = 0; edges->diagonals && earlier < axis; earlier++) {
        wider.low[earlier] -= box->low[earlier] == 0;
        wider.high[earlier] += box->high[earlier] == edges->problem->axes[earlier].points;
    }
    return wider;
}

void flo_edges_reflect(const flo_edges *edges, flo_workspace *workspace, size_t moment, unsigned axis,
                       const flo_box *known, const flo_box *fresh, const flo_field *state)
{
    for (unsigned side = 0; side < 2; side++) {
        const int64_t last = edges->problem->axes[axis].points - 1, later = side ? last : 1;
        if (!covers(fresh, axis, later) || !covers(known, axis, later - 1))
            continue;
        const flo_box wider = with_corners(edges, axis, fresh);
        const flo_box face = slice_of(&wider, axis, side ? last : 0);
        run_on_face(workspace, edges->outside[axis][side], moment, axis, face, state);
    }
}

void flo_edges_surround(const flo_edges *edges, flo_workspace *workspace, size_t moment, const flo_box *known,
                        const flo_field *state)
{
    for (unsigned axis = 0; axis < edges->problem->dimensions; axis++)
        flo_edges_reflect(edges, workspace, moment, axis, known, known, state);
}

void flo_edges_wrap(const flo_edges *edges, unsigned axis, const flo_box *fresh, const flo_field *state)
{
    const int64_t period = edges->problem->axes[axis].points;
    const flo_box wider = with_corners(edges, axis, fresh);
    for (unsigned side = 0; side < 2; side++) {
        flo_field to = *state, image = *state;
        image.box.low[axis] += side ? period : -period;
        const flo_box outside = slice_of(&wider, axis, side ? period : -1);
        flo_field_copy(&to, &image, &outside);
    }
}
